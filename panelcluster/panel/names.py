"""The names by which columns of periods and of units are known, in files and in frames alike."""

import re

_DATES = {"date", "dates", "datetime", "timestamp", "caldt", "datadate", "sasdate", "dateff"}
# The parts of a date that may have a column each, from the longest to the shortest.
DATE_PARTS = {
    "year": {"year", "yr", "yyyy", "fyear", "fyearq"},
    "half": {"half", "semester"},
    "quarter": {"quarter", "qtr", "fqtr"},
    "month": {"month", "mon", "mm"},
    "week": {"week", "wk"},
    "day": {"day", "dd"},
}
# Short names that are also tickers, such as T and MON, count only beside better evidence.
_AMBIGUOUS = {"t", "half", "mon", "mm", "wk", "dd"}
_TIMES = _DATES.union({"time", "period", "t"}, *DATE_PARTS.values())
_UNITS = {"crsp_fundno", "entity", "firm", "gvkey", "id", "permno", "unit"}


def _plain(name: object) -> str:
    return str(name).strip().lower()


def is_date_name(name: object) -> bool:
    """Whether a column of this name holds whole dates."""
    return _plain(name) in _DATES


def is_time_name(name: object, *, surely: bool = False) -> bool:
    """Whether a column of this name holds periods. With `surely`, it could not be a ticker."""
    return _plain(name) in (_TIMES - _AMBIGUOUS if surely else _TIMES)


def is_unit_name(name: object) -> bool:
    """Whether a column of this name identifies units."""
    return _plain(name) in _UNITS


def date_part(name: object) -> str | None:
    """The key of `DATE_PARTS` for a name such as "fqtr" or "Fiscal Year", if it has one."""
    words = set(re.findall(r"[a-z]+", _plain(name)))
    found = [part for part, names in DATE_PARTS.items() if words & names]
    return found[-1] if found else None  # "month of year" is a month
