"""The names by which columns of periods and of units are known, in files and in frames alike."""

import re
from collections.abc import Sequence

# The parts of a date that may have a column each, from the longest to the shortest.
DATE_PARTS = {
    "year": {"year", "yr", "yyyy", "fyear", "fyearq"},
    "half": {"half", "semester"},
    "quarter": {"quarter", "qtr", "fqtr"},
    "month": {"month", "mon", "mm"},
    "week": {"week", "wk"},
    "day": {"day", "dd"},
}
_DATES = {"date", "dates", "datetime", "timestamp", "caldt", "datadate", "sasdate", "dateff"}
_DATES |= {"mthcaldt", "dlycaldt", "yyyymm", "yyyymmdd"}
# WRDS's labels for the same columns.
_DATES |= {"names date", "data date", "monthly calendar date", "daily calendar date"}
_TIMES = _DATES.union({"time", "period", "time_period", "t", "ym", "yq"}, *DATE_PARTS.values())
# A column with one of these names is time only if there is no better one. WRDS's factors, for
# example, have dateff beside date.
_SECOND_BEST = {"datadate", "dateff", "fqtr", "fyear", "fyearq", "qtr", "semester", "yr", "yyyy"}
_SECOND_BEST |= {"ym", "yq", "yyyymm", "yyyymmdd", "data date"}
# These are tickers too, and count only as parts of a date.
_TICKERS = {"dd", "half", "mm", "mon", "wk"}
_RANKS = {name: 1 if name in _SECOND_BEST else 2 for name in _TIMES - _TICKERS}
_WORDS = set(_RANKS) - {"t", "day", "ym", "yq"}
_UNITS = {"crsp_fundno", "entity", "firm", "gvkey", "id", "permno", "unit"}
_PART_NAMED = {name: part for part, names in DATE_PARTS.items() for name in names}
_UNNAMED = re.compile(r"Unnamed: \d+(_level_\d)?|\.\.\.\d+")


def without_unnamed(name: str) -> str:
    """A column's name, or "" for what pandas and R's readr call a blank one: Unnamed: 3, ...1"""
    return "" if _UNNAMED.fullmatch(name) else name


def plain(name: object) -> str:
    """A name without its padding and its letter case."""
    return str(name).strip().lower()


def stem(name: object) -> str:
    """The plain name, less the number that tells copies apart: "date" for "Date.1" or "date_2"."""
    return plain(name).rstrip("0123456789 ._-()")


def without_copy_numbers(names: Sequence[str]) -> list[str]:
    """The names before pandas told copies apart: Close and Close.1 were both Close."""
    known = set(names)
    splits = (name.rpartition(".") for name in names)
    return [
        start if start in known and number.isdecimal() and not start.isdecimal() else name
        for name, (start, _, number) in zip(names, splits, strict=True)
    ]


def time_rank(name: object) -> int:
    """How strongly a name marks the time column: 2 surely, 1 for want of a better, 0 not at all."""
    return _RANKS.get(plain(name), 0)


def is_time_name(name: object) -> bool:
    """Whether a name is enough to mark a column as time. T and DAY are not, being tickers too."""
    return plain(name) in _WORDS


def is_date_name(name: object) -> bool:
    """Whether a column of this name holds whole dates."""
    return plain(name) in _DATES


def is_unit_name(name: object) -> bool:
    """Whether a column of this name identifies units."""
    return plain(name) in _UNITS


def date_part(name: object) -> str | None:
    """The key of `DATE_PARTS` for a name such as "fqtr", if it has one."""
    return _PART_NAMED.get(plain(name))
