"""Files from Kenneth French's Data Library, and WRDS's copy of the factors."""

import re
from typing import Unpack

import numpy as np
import pandas as pd

from panelcluster._arguments import as_list
from panelcluster._wording import listing
from panelcluster.errors import DataWarning, InputError, warn
from panelcluster.io import FileOptions, FilePath, Values, fold, naming, read_values
from panelcluster.panel.dates import parse_periods, require_dates

# WRDS's monthly table has these beside its date.
_CALENDAR = {"dateff", "year", "month"}
_RETURNS = re.compile(r"return|factor", re.I)
_NOT_RETURNS = re.compile(
    r"number of firms|average (firm size|market cap)|sum of|weight(ed)? average of (?!prior ret)",
    re.I,
)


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
    values = read_values(path, table=table, skip=_CALENDAR, **options)
    with naming(path):
        return in_decimals(values, percent)


def in_decimals(values: Values, percent: bool | None = None) -> pd.DataFrame:
    """A table of factors or portfolios on dates, with its returns as decimals."""
    frame, section = values.frame, values.section
    holds_returns = _holds_returns(section.title, section.number)
    frame.index = _as_dates(frame.index)
    bare = [name for name in frame.columns if name not in values.percent]
    if percent is None and holds_returns is None:
        raise InputError(
            f"The title of table={section.number} does not tell whether it holds returns. Give "
            "percent=True to divide its numbers by 100, or percent=False to keep them."
        )
    if percent is None and holds_returns and bare:
        percent = _in_percent(frame[bare], section.in_library_file)
        if percent and not section.in_library_file and "mktrf" in map(fold, bare):
            warn(
                "The factors have WRDS's names but are in percent. They were divided by 100.",
                DataWarning,
            )
    if percent and holds_returns is not False:
        frame[bare] /= 100
    return frame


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
