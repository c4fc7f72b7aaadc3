"""Files from Kenneth French's Data Library, and WRDS's copy of the factors."""

import csv
import io
import re
from dataclasses import dataclass
from itertools import islice
from typing import Unpack

import numpy as np
import pandas as pd

from panelcluster._arguments import as_list, check_integer
from panelcluster._wording import count, listing, show
from panelcluster.errors import DataWarning, InputError, warn
from panelcluster.io.cells import fold, is_number
from panelcluster.io.file_options import FileOptions, FilePath
from panelcluster.io.headers import TIME_NAMES, date_column, find_time, is_period
from panelcluster.io.reader import read_wide
from panelcluster.io.sources import find_table, open_file
from panelcluster.io.text import Text
from panelcluster.io.typed import TypedSource
from panelcluster.panel.dates import parse_periods, require_dates

_LIBRARY = re.compile(r"this file was created|kenneth r\. french|indicated by -99\.99", re.I)
# WRDS's monthly table has these beside its date.
_CALENDAR = {"dateff", "year", "month"}
_RETURNS = re.compile(r"return|factor", re.I)
_NOT_RETURNS = re.compile(
    r"number of firms|average (firm size|market cap)|sum of|weight(ed)? average of (?!prior ret)",
    re.I,
)


@dataclass(frozen=True, slots=True)
class _Table:
    content: Text | TypedSource
    header: int | None = None
    time: int | None = None
    in_library_file: bool = False
    holds_returns: bool | None = True  # None if the title does not tell


def read_french(
    path: FilePath,
    table: int | str = 0,
    *,
    percent: bool | None = None,
    **options: Unpack[FileOptions],
) -> pd.DataFrame:
    """Read a table from a CSV file of Kenneth French's Data Library, or WRDS's factor table.

    Parameters
    ----------
    path : str or path-like
        The file, zipped or not, as published or as a spreadsheet saved it.
    table : int or str
        The table's number, from 0, or words of its title, such as "equal weighted monthly".
    percent : bool, optional
        Whether the numbers are in percent. By default the file's text and the size of its numbers
        decide, and an unclear case is an error.
    **options
        As for `read_panel`.

    Returns
    -------
    DataFrame
        On a sorted DatetimeIndex, with months and years at their first day. Returns are decimals.
        Counts, firm sizes and ratios stay as they are. -99.99 and -999 are missing.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "factors.csv")
    >>> _ = path.write_text(",Mkt-RF,RF\\n202301,   6.65,   0.35\\n202302,  -2.58,   0.34\\n")
    >>> read_french(path)
                Mkt-RF      RF
    date
    2023-01-01  0.0665  0.0035
    2023-02-01 -0.0258  0.0034
    """
    options["na_values"] = [*as_list(options.get("na_values")), -99.99, -999]
    with open_file(path, options) as content:
        chosen = _select(content, table, options)
        source = find_table(chosen.content, [], {"header": chosen.header})
        time = chosen.time
        if time is None:
            remedy = "Use the library's CSV file, or a table with one column of dates."
            time = find_time(source.names, source.sample, remedy=remedy)
        frame, signed = read_wide(source, time, None, options, skip=_CALENDAR)
        frame.index = _as_dates(frame.index)
        bare = [name for name in frame.columns if name not in signed]
        if percent is None and chosen.holds_returns is None:
            raise InputError(
                f"The title of table={table!r} does not tell whether it holds returns. Give "
                "percent=True to divide its numbers by 100, or percent=False to keep them."
            )
        if percent is None and chosen.holds_returns and bare:
            percent = _in_percent(frame[bare], chosen.in_library_file)
            if percent and not chosen.in_library_file and "mktrf" in map(fold, bare):
                warn(
                    "The factors have WRDS's names but are in percent. They were divided by 100.",
                    DataWarning,
                )
        if percent and chosen.holds_returns is not False:
            frame[bare] /= 100
        return frame


def is_library_file(content: Text | TypedSource) -> bool:
    """Whether the first lines are the library's preamble."""
    return isinstance(content, Text) and bool(_LIBRARY.search("".join(islice(content.lines(), 12))))


def _select(content: Text | TypedSource, table: int | str, options: FileOptions) -> _Table:
    if isinstance(content, TypedSource) or options.get("header"):
        _choose([""], table)
        return _Table(content, options.get("header"))
    rows = list(content.rows(content.lines()))
    time = date_column(rows)
    starts = [at for at in range(len(rows) - 1) if _is_header(rows, at, time)]
    if not starts:
        _choose([""], table)
        return _Table(content, options.get("header"))
    titles = [_title(rows, start) for start in starts]
    number = _choose(titles, table)
    start, stop = [*starts, len(rows)][number : number + 2]
    text = io.StringIO()
    # Blank lines in place of the earlier tables keep the row numbers in errors true.
    csv.writer(text, delimiter=content.sep).writerows([[]] * start + rows[start:stop])
    part = Text(io.BytesIO(text.getvalue().encode()), content.sep, "utf-8")
    notes = " ".join(cell for row in rows[: starts[0]] + rows[-5:] for cell in row)
    return _Table(
        part,
        header=start + 1,
        time=time,
        in_library_file=bool(_LIBRARY.search(notes)),
        holds_returns=_holds_returns(titles[number], number),
    )


def _holds_returns(title: str, number: int) -> bool | None:
    """What a title says of its table. Above the first table there may be prose in its place."""
    if number == 0:
        return not _NOT_RETURNS.search(title) or title.endswith(".")
    if _NOT_RETURNS.search(title):
        return False
    return True if _RETURNS.search(title) or not title else None


def _is_header(rows: list[list[str]], at: int, time: int) -> bool:
    """Whether row `at` has names, none but a word like "date" above the dates, and data below."""
    row = rows[at]
    corner = row[time] if time < len(row) else None
    if corner is None or corner[:1].isdigit() or (corner and fold(corner) not in TIME_NAMES):
        return False
    names = [cell for cell in row if cell and cell != corner]
    if any(is_number(name) and not name.isdigit() for name in names):
        return False
    if not any(map(str.isalnum, "".join(names))) or len(set(names)) == 1 < len(names):
        return False  # a row of units, or a rule under the header
    below = next((row for row in rows[at + 1 : at + 4] if any(row)), [])
    return time < len(below) and is_period(below[time])


def _title(rows: list[list[str]], header: int) -> str:
    """The lines of text just above a header."""
    lines: list[str] = []
    for row in reversed(rows[max(header - 8, 0) : header]):
        cells = [cell for cell in row if cell]
        if any(map(is_number, cells)) or (lines and not cells):
            break
        if cells:
            lines.insert(0, ", ".join(cells))
    return " ".join(" ".join(lines).split())


def _choose(titles: list[str], table: int | str) -> int:
    if isinstance(table, str):
        words = set(re.findall(r"\w+", table.casefold()))
        found = [at for at, title in enumerate(titles) if fold(title) == fold(table)] or [
            at
            for at, title in enumerate(titles)
            if words <= set(re.findall(r"\w+", title.casefold()))
        ]
    else:
        number = check_integer("table", table, 0)
        found = [number] if number < len(titles) else []
    if len(found) != 1:
        menu = "; ".join(f"{at}: {show(title[:70])}" for at, title in enumerate(titles))
        raise InputError(
            f"table={table!r} matches {count(len(found), 'table')}. Choose one by its number or by "
            f"words of its title, from {menu}."
        )
    return found[0]


def _as_dates(periods: pd.Index) -> pd.DatetimeIndex:
    if periods.dtype.kind == "i" and 1700 < periods.min() <= periods.max() < 2200:
        periods = parse_periods(periods, date_format="%Y")
    return require_dates(periods).rename("date")


def _in_percent(returns: pd.DataFrame, in_library_file: bool) -> bool:
    """Whether `returns` are in percent. The two scales are too far apart to overlap."""
    days = np.diff(returns.index.to_numpy()) / np.timedelta64(1, "D")
    risky = returns.loc[:, [fold(name) != "rf" for name in returns.columns]].abs()
    risky = risky.where(risky > 0).dropna(axis=1, how="all")
    # For one day, a typical return is 0.001 to 0.02 as a decimal, and 0.1 to 2 in percent.
    sizes = risky.median() / np.sqrt(np.median(days) if len(days) else 1)
    large, small = sizes.index[sizes > 0.07], sizes.index[sizes < 0.03]
    two_places = bool(((returns - returns.round(2)).abs().fillna(0) < 1e-6).all(axis=None))
    if in_library_file and (two_places or not len(small)):
        return True
    if len(large) and len(small) and len(returns) >= 20:
        raise InputError(
            f"{listing(large)} seem to be in percent, and {listing(small)} in decimals. Put them "
            "on one scale, or give percent=True or percent=False if they are."
        )
    if sizes.median() > 0.07 or (returns < -1).any(axis=None):
        return True
    if sizes.median() < 0.03 and not two_places and not in_library_file:
        return False
    raise InputError(
        "The numbers could be in percent or in decimals. Give percent=True or percent=False."
    )
