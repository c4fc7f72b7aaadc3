"""Files from Kenneth French's Data Library, and other tables of factors."""

import re
from collections.abc import Iterable
from typing import Unpack

import pandas as pd

from panelcluster._arguments import as_list, check_flag
from panelcluster._wording import Option, Phrase
from panelcluster.errors import DataWarning, Finding, InputError, warn_of
from panelcluster.funds import scale
from panelcluster.funds.factors import is_quoted_rate
from panelcluster.io import Data, FileOptions, Values, fold, naming, read_values
from panelcluster.panel.calendar import frame_on_shared_periods
from panelcluster.panel.dates import parse_periods, require_dates

_RETURNS = re.compile(r"return|factor", re.I)
_NOT_RETURNS = re.compile(
    r"number of firms|average (firm size|market cap)|sum of|weight(ed)? average of (?!prior ret)",
    re.I,
)


def read_french(
    path: Data,
    table: int | str = 0,
    *,
    percent: bool | None = None,
    entity: str | None = None,
    time: str | Iterable[str] | None = None,
    value: str | None = None,
    columns: str | Iterable[str] | None = None,
    **options: Unpack[FileOptions],
) -> pd.DataFrame:
    """Read a table from a CSV file of Kenneth French's Data Library, or other factors.

    The factor tables of WRDS, AQR and the q-factor library are read too, and FRED's short rates.

    Parameters
    ----------
    path : path, list of paths or DataFrame
        The file, zipped or not, as published or as a spreadsheet saved it.
    table : int or str
        The table's number, from 0, or words of its title, such as "equal weighted monthly".
    percent : bool, optional
        Whether the numbers are in percent. By default the file's text and the size of its numbers
        decide, and an unclear case is an error.
    entity, time, value : str, optional
        As for `read_returns`, where the layout needs them.
    columns : list of str, optional
        The columns to read. By default, all.
    **options
        As for `read_panel`.

    Returns
    -------
    DataFrame
        On a sorted DatetimeIndex, with months and years at their first day. Returns are decimals.
        Counts, firm sizes and ratios stay as they are, and so do FRED's rates, such as DTB3, which
        `fund_study` converts. -99.99 and -999 are missing, and so, with a warning, are other
        codes among returns, such as -99.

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
    found = read_values(
        path, entity=entity, time=time, value=value, columns=columns, table=table, **options
    )
    with naming(path):
        return french_table(found, percent)


def french_table(found: Values, percent: bool | None) -> pd.DataFrame:
    """A table on dates, with its returns as decimals."""
    frame, section = found.frame.set_axis(_as_dates(found.frame.index)), found.section
    frame = frame_on_shared_periods(frame)
    holds_returns = _holds_returns(section.title, section.number)
    bare = [name for name in frame if name not in found.percent and not is_quoted_rate(name)]
    if holds_returns is False or not bare:
        return frame
    if holds_returns and not section.in_library_file:
        frame = scale.without_codes(frame)
    if percent is not None:
        return scale.divided(frame, bare if check_flag("percent", percent) else [])
    if holds_returns is None:
        raise InputError(
            Phrase(
                f"The title of table {section.number} does not tell whether it holds returns. ",
                "Give ",
                Option("percent", True),
                " to divide its numbers by 100, or ",
                Option("percent", False),
                " to keep them.",
            )
        )
    stated = scale.headed_percent(frame, bare, found.name)
    others = [name for name in bare if not scale.says_percent(found.name or name)]
    if others and scale.in_percent(frame[others], section.in_library_file):
        stated += others
        if not section.in_library_file and "mktrf" in (fold(str(name)) for name in others):
            problem = "The factors have WRDS's names but are in percent. They were divided by 100."
            warn_of([Finding(DataWarning, "percent factors", problem, facts={"names": others})])
    return scale.divided(frame, stated)


def _holds_returns(title: str, number: int) -> bool | None:
    """What a title says of its table. Above the first table there may be prose in its place."""
    if number == 0:
        return not _NOT_RETURNS.search(title) or title.endswith(".")
    if _NOT_RETURNS.search(title):
        return False
    return True if _RETURNS.search(title) or not title else None


def _as_dates(periods: pd.Index) -> pd.DatetimeIndex:
    if periods.dtype.kind == "i" and 1700 < periods.min() <= periods.max() < 2200:
        periods = parse_periods(periods, date_format="%Y")
    return require_dates(periods).rename("date")
