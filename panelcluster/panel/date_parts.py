"""Dates that are spread over several columns, such as a year and a quarter."""

import re
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import TypeVar

import pandas as pd

from panelcluster._wording import Option, Phrase, listing
from panelcluster.errors import InputError
from panelcluster.panel.dates import is_date, parse_periods
from panelcluster.panel.names import DATE_PARTS, date_part, plain, time_rank

_Key = TypeVar("_Key", bound=Hashable)
_CLOCK = re.compile(r"\d\d?:\d\d.*")
_IN_A_YEAR = {"half": 2, "quarter": 4, "month": 12, "week": 53}
_PART = re.compile(r"(?:[hsqmw]|week ?)?0*(\d+)(?:\.0+)?", re.IGNORECASE)


def parts_of_a_date(names: Mapping[_Key, object]) -> list[_Key]:
    """The columns that make up a date, such as year and quarter, if there are such."""
    found = {part: [key for key in names if date_part(names[key]) == part] for part in DATE_PARTS}
    for parts in ["year", "month", "day"], *(["year", part] for part in reversed(_IN_A_YEAR)):
        keys = [key for part in parts for key in found[part]]
        # A fiscal year does not go with a calendar quarter.
        fiscal = {plain(names[key]).startswith("f") for key in keys}
        if all(len(found[part]) == 1 for part in parts) and len(fiscal) == 1:
            return keys
    return []


def join_parts(names: Sequence[object], rows: Iterable[Sequence[object]]) -> pd.Index:
    """One label for each row of parts: (2023, 1) under "year" and "quarter" becomes 2023q1."""
    columns = [[str(cell).strip() for cell in column] for column in zip(*rows, strict=True)]
    clocks = [column for column in columns if all(map(_CLOCK.fullmatch, column))]
    whole = [column for column in columns if all(map(is_date, column))]
    parts: dict[str, list[str]] = {}
    for name, column in zip(names, columns, strict=True):
        if column not in clocks and column not in whole:
            numbers = [found[1] if (found := _PART.fullmatch(cell)) else cell for cell in column]
            parts[_which_part(name, column, numbers, parts)] = numbers
    n_used = len(parts) + len(whole) + len(clocks)
    pattern = {
        frozenset({"year", "month", "day"}): "{year}-{month}-{day}",
        frozenset({"year", "half"}): "{year}h{half}",
        frozenset({"year", "quarter"}): "{year}q{quarter}",
        frozenset({"year", "month"}): "{year}-{month}",
        frozenset({"year", "quarter", "month"}): "{year}-{month}",
        frozenset({"year", "week"}): "{year}w{week}",
    }.get(frozenset(parts))
    if len(whole) == 1 and set(parts) <= {"year"}:
        labels = whole[0]
    elif pattern and not whole and n_used == len(columns):
        cells = zip(*parts.values(), strict=True)
        labels = [pattern.format_map(dict(zip(parts, row, strict=True))) for row in cells]
    else:
        raise InputError(
            Phrase(
                f"The columns {listing(names)} do not make up a date. ",
                Option("time"),
                " takes a year with its half, quarter, month or week; a year, month and day; or "
                "a date and a clock time. Make one column of any others.",
            )
        )
    for clock in clocks:
        labels = [
            f"{day[:-9] if day.endswith(' 00:00:00') else day} {time}"
            for day, time in zip(labels, clock, strict=True)
        ]
    return pd.Index(labels, dtype=object)


def joined_labels(parts: Sequence[pd.Index]) -> pd.Index:
    """The periods that several columns of a frame make up."""
    names = [part.name for part in parts]
    if any(part.hasnans for part in parts):
        raise InputError(
            f"Some cells of {listing(names)} are missing. Fill them in, or drop their rows."
        )
    codes, distinct = pd.MultiIndex.from_arrays(parts).factorize()
    return parse_periods(join_parts(names, distinct)).take(codes).rename("period")


def remedy_for_repeats(others: Collection[object], *, one_entity: bool = False) -> str:
    """Advise on two rows for one unit and period, given the names of the other columns."""
    if unused := [name for name in others if time_rank(name) or date_part(name)]:
        return Phrase(
            f"If the periods need {listing(unused)}, give ",
            Option("time"),
            " all the columns that make them up. If not, remove the extra rows.",
        )
    if one_entity:
        return "Keep one row for each unit and period."
    return Phrase(
        "Drop or combine the copies, or add the column that tells the units apart to ",
        Option("entity"),
        ".",
    )


def _which_part(name: object, cells: list[str], numbers: list[str], known: Collection[str]) -> str:
    """Decide which part of a date a column holds, by its name or else by its values."""
    words = [part for word in re.findall("[a-z]+", plain(name)) if (part := date_part(word))]
    if len(words) == 1:
        return words[0]
    if not all(map(str.isdecimal, numbers)):
        return "month"
    largest = max(map(int, numbers))
    if largest > 1000:
        return "year"
    if "month" in known:
        return "day"
    lettered = [part for part in _IN_A_YEAR if part[0] == cells[0][0].lower()]
    return next(iter(lettered or [p for p, most in _IN_A_YEAR.items() if largest <= most]), "")
