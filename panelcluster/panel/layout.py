"""Decide which columns of a table hold time and which hold units, in frames and files alike.

Every decision is made from a `Preview`: the names of the columns and their first cells, as text.
A file and a DataFrame that hold the same table give the same preview, so they are read alike.
`find_time` answers for a long table, and `wide_layout` for a wide one.
"""

import itertools
import math
import re
from abc import ABC, abstractmethod
from bisect import bisect
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from panelcluster._typing import IntArray
from panelcluster._wording import Option, Phrase, listing
from panelcluster.errors import InputError
from panelcluster.panel.cells import (
    FRACTION,
    is_number,
    is_period,
    spelled_as_date,
    tidy,
    to_number,
)
from panelcluster.panel.date_parts import parts_of_a_date
from panelcluster.panel.dates import all_dates, may_be_period, ungrouped
from panelcluster.panel.names import (
    date_part,
    is_date_name,
    is_time_name,
    plain,
    stem,
    time_rank,
    without_copy_numbers,
    without_unnamed,
)

_FIRST_CELLS = 24  # enough for a run of days to pass the 12th, and of months to pass a year's end
_FEWEST_COUNTS = 12  # fewer whole numbers than this may be evenly spaced, or distinct, by chance
_MAX_HEADINGS = 4  # more words than this at the top of a column are data, and not headings


class Preview(ABC):
    """The top of a table. Columns are known by their positions, counted from 0.

    Attributes
    ----------
    names : list of str
        The header, with "" for a column that has no name.
    needs_time : bool
        Whether some column must hold the periods. That is so in a file, but the rows of a frame
        may simply be in time order.
    first_column : int
        The position of the first column that is not a level of a frame's index.
    typed_dates : collection of int
        The columns whose type says that they hold dates.
    """

    names: list[str]
    needs_time = True
    first_column = 0
    typed_dates: Collection[int] = ()

    @abstractmethod
    def cells(self, position: int) -> Iterator[str]:
        """A column's cells in the first rows, as tidy text, with "" for a blank."""

    @abstractmethod
    def last_cells(self, positions: Sequence[int]) -> dict[int, list[str]]:
        """The last few filled cells of some columns. In a file, this reads all the rows."""

    def holds_fractions(self, position: int) -> bool:
        """Whether a column starts with a number such as 0.015, which rules out dates at once."""
        return FRACTION.fullmatch(next(_filled(self, position), "")) is not None

    def is_blank(self, position: int) -> bool:
        """Whether a column has neither a name nor a cell in the first rows."""
        return not self.names[position] and not any(self.cells(position))


class FramePreview(Preview):
    """The top of a DataFrame. With `index`, the levels of its index come before its columns."""

    needs_time = False

    def __init__(self, frame: pd.DataFrame, *, index: bool = False) -> None:
        levels = list(frame.index.names) if index else []
        names = ("" if name is None else tidy(name) for name in [*levels, *frame.columns.tolist()])
        self.names, self.first_column = list(map(without_unnamed, names)), len(levels)
        head = frame.iloc[: max(_FIRST_CELLS, min(200, 100_000 // max(frame.shape[1], 1)))]
        keys = [head.index.get_level_values(level) for level in range(len(levels))]
        self._columns = [*(key.to_numpy(object) for key in keys), *head.to_numpy(object).T]
        self._frame = frame
        dtypes = [*(key.dtype for key in keys), *frame.dtypes.tolist()]
        self.typed_dates = {
            at
            for at, dtype in enumerate(dtypes)
            if dtype.kind == "M" or isinstance(dtype, pd.PeriodDtype)
        }
        self._fractions = set((len(keys) + fractional_columns(frame)).tolist())

    def holds_fractions(self, position: int) -> bool:
        return position in self._fractions or super().holds_fractions(position)

    def cells(self, position: int) -> Iterator[str]:
        column = self._columns[position]
        blank = pd.isna(column)
        return ("" if gap else tidy(cell) for cell, gap in zip(column, blank, strict=True))

    def last_cells(self, positions: Sequence[int]) -> dict[int, list[str]]:
        columns = {at: self._frame.iloc[:, at - self.first_column] for at in positions}
        return {at: list(map(tidy, cells.dropna().iloc[-20:])) for at, cells in columns.items()}


def fractional_columns(frame: pd.DataFrame, *, or_ones: bool = False) -> IntArray:
    """The positions of the columns of floats that show a fraction, and so hold no dates.

    A few rows from the whole span settle thousands of units at once, even those that start late.
    With `or_ones`, a regression's constant counts too.
    """
    spread = frame.iloc[:: len(frame) // _FIRST_CELLS + 1]
    floats = np.arange(frame.shape[1])
    if any(dtype.kind != "f" for dtype in spread.dtypes.unique()):
        floats = np.flatnonzero([dtype.kind == "f" for dtype in spread.dtypes.tolist()])
        spread = spread.iloc[:, floats]
    values = spread.to_numpy(float, na_value=np.nan)
    found = (np.abs(np.modf(values)[0]) > 0).any(axis=0)
    return np.asarray(floats[found | (or_ones & (values == 1).all(axis=0))])


@dataclass(frozen=True)
class WideLayout:
    """The role of each column of a wide table.

    Attributes
    ----------
    times : list of int
        The column of periods, the parts of a date, or every unit's own column of dates. It is
        empty for a frame that has none.
    units : list of int
        The columns of values.
    own_dates : dict
        Where units have their own dates, the position of each value column's dates.
    """

    times: list[int]
    units: list[int]
    own_dates: dict[int, int]


def wide_layout(
    table: Preview, given: Sequence[int] = (), keep: Collection[int] = (), *, trends: bool = False
) -> WideLayout:
    """Divide the columns of a wide table into time and units.

    `given` are the time columns if the user named them. Other columns of time, such as ``year``
    beside ``date``, are neither time nor units, unless they are in `keep`. With `trends` the
    columns are regressors, so one that merely counts 1, 2, 3 is a trend and not time.
    """
    dates = _all_time_columns(table)
    own_dates = {}
    if len(dates) > 1 and len(given) < 2 and set(given) <= set(dates):
        others = other_columns(table, dates)
        # Blank columns and notes have no say in whether the units have their own dates.
        live = [at for at in others if not table.is_blank(at) and not holds_words(table, at)]
        if paired := _pair_with_dates(table.names, dates, live):
            own_dates = _pair_with_dates(table.names, sorted(set(paired.values())), others) | paired
    times = sorted(set(own_dates.values())) or list(given) or find_time(table, trends=trends)
    if not times and not trends:
        times = _only_reading(table, [[at] for at in dates])
    spare = {
        at
        for at in dates
        if own_dates or not is_whole(table, at) or all_dates(first_cells(table, at))
    }
    units = [
        at
        for at in other_columns(table, times)
        if (at in keep and not (own_dates and at in spare))
        or not (at in spare or _repeats_calendar(table, at))
    ]
    return WideLayout(times, units, own_dates)


def find_time(table: Preview, units: Sequence[int] = (), *, trends: bool = False) -> list[int]:
    """The time column, or the parts of a date. `units` identify the units of a long table.

    Columns that hold dates come first, and then columns with names such as ``year``. In a wide
    table, the last resort is a column of years or of evenly spaced numbers. The answer is empty for
    a frame that has none of these.
    """
    readings = time_readings(table, units)
    if trends:
        dated = dated_columns(table)
        readings = [
            found for found in readings if found[0] in dated or is_time_name(table.names[found[0]])
        ]
    found = _only_reading(table, readings)
    if not (found or units or trends):
        found = _leading_counter(table) or _only_even_column(table)
    if not found and table.needs_time:
        raise InputError(
            Phrase(
                f"None of the columns {listing(table.names, 8)} holds dates. Name the time column "
                "with ",
                Option("time"),
                ". If these are not the names, give ",
                Option("header"),
                " or ",
                Option("sep"),
                ".",
            )
        )
    return found


def time_readings(table: Preview, taken: Sequence[int] = ()) -> list[list[int]]:
    """The equally good readings of the time axis, among the columns that are not `taken`."""
    excluded = [*taken, *_pasted_row_names(table, taken)]
    dated = dated_columns(table, excluded)
    names = {
        at: name
        for at, name in enumerate(table.names)
        if at not in excluded and (at in dated or _is_named_as_time(table, at, long=bool(taken)))
    }
    by_dates = _best_readings(names, dated)
    unnamed = not any(time_rank(names[at]) for at in dated)
    if taken and unnamed and all(_repeats(table, [*taken, *found]) for found in by_dates):
        # These dates say when a firm was founded, for example, and its periods are years.
        by_name = _best_readings({at: names[at] for at in names if at not in dated}, [])
        if len(by_name) == 1 and not _repeats(table, [*taken, *by_name[0]]):
            return by_name
    return by_dates


def other_columns(table: Preview, keys: Collection[int], *, long: bool = False) -> list[int]:
    """All columns but `keys` and the row names, which R and pandas write first, under no name.

    In a wide table only row numbers count as such, because the column could be a unit. They
    may be headed X or V1, as they are once R has read such a file and written it again.
    """
    first, taken = table.first_column, set(keys)
    if first < len(table.names) and table.names[first] in ("", "X", "V1"):
        cells = list(itertools.islice(table.cells(first), _FIRST_CELLS))
        if table.names[first]:
            are_row_names = not long and cells[:3] == ["1", "2", "3"]
        else:
            are_row_names = all(map(str.isdigit, cells[:3])) or (
                long and all(cells) and not _repeats(table, [first])
            )
        taken |= {first} if are_row_names else set()
    return [at for at in range(first, len(table.names)) if at not in taken]


def first_cells(table: Preview, position: int) -> list[str]:
    """The first cells of a column, without blanks, missing values and further headings."""
    filled = list(itertools.islice(_filled(table, position), _FIRST_CELLS))
    headings = itertools.takewhile(lambda x: not (may_be_period(x) or is_number(x)), filled)
    n_headings = len(list(headings))
    return (
        filled if n_headings > _MAX_HEADINGS or n_headings == len(filled) else filled[n_headings:]
    )


def holds_words(table: Preview, position: int) -> bool:
    """Whether a column starts with text and no number."""
    if table.holds_fractions(position):
        return False
    cells = first_cells(table, position)
    return bool(cells) and not any(is_number(c) or c.lower() in ("true", "false") for c in cells)


def is_whole(table: Preview, position: int) -> bool:
    """Whether a column starts with whole numbers alone."""
    cells = [] if table.holds_fractions(position) else first_cells(table, position)
    return bool(cells) and all(cell.removesuffix(".0").isdecimal() for cell in cells)


def dated_columns(table: Preview, taken: Sequence[int] = ()) -> list[int]:
    """The columns that start with dates.

    Numbers such as 202301 could be amounts, so they count only if every one is a valid date, or if
    the column's name or its place at the start of a file marks it as time.
    """
    found = []
    for at, name in enumerate(table.names):
        if at in taken or table.holds_fractions(at):
            continue
        cells = first_cells(table, at)
        if at in table.typed_dates:
            found += [at] if cells else []
        elif 2 * sum(map(spelled_as_date, cells[:7])) > len(cells[:7]):
            amounts = all(map(is_number, cells)) and not all_dates(list(map(ungrouped, cells)))
            marked = (time_rank(name) or not at) if table.needs_time else is_time_name(name)
            if not amounts or marked:
                found.append(at)
    return found


def _only_reading(table: Preview, readings: list[list[int]]) -> list[int]:
    if len(readings) > 1:
        raise InputError(
            Phrase(
                f"Any of {listing([table.names[at] for at, *_ in readings])} could be the time "
                "column. Name it with ",
                Option("time"),
                ", or list several there that make up a date.",
            )
        )
    return readings[0] if readings else []


def _best_readings(names: dict[int, str], dated: Sequence[int]) -> list[list[int]]:
    """Columns that hold dates come first, and their names decide among them."""
    if not dated and (parts := parts_of_a_date(names)):
        return [parts]
    ranks = {at: time_rank(names[at]) for at in dated or names}
    best = max(ranks.values(), default=0)
    return [[at] for at, rank in ranks.items() if rank == best and (dated or rank)]


def _is_named_as_time(table: Preview, position: int, *, long: bool) -> bool:
    """Whether a column's name marks it as time. T and DAY may be tickers, so the cells decide."""
    name = table.names[position]
    if is_time_name(name) or not (time_rank(name) or date_part(name)):
        return is_time_name(name)
    if date_part(name):
        return is_whole(table, position)
    cells = first_cells(table, position)
    steps = np.diff([to_number(cell, ".") or 0 for cell in cells[:4]])
    evenly_spaced = len(steps) > 0 and steps[0] != 0 and bool(np.allclose(steps, steps[0]))
    return evenly_spaced or ((long or table.needs_time) and not any(map(FRACTION.fullmatch, cells)))


def _leading_counter(table: Preview) -> list[int]:
    """The first filled column, if it holds years or counts up or down by one."""
    filled = (at for at in range(len(table.names)) if any(table.cells(at)))
    first = next(filled, None)
    if first is None:
        return []
    if not table.names[first] and not _holds_years(table, first):
        if found := _only_even_column(table):
            return found
        second = next(filled, first)  # years may follow the row numbers
        if _holds_years(table, second) and not _repeats(table, [second]):
            return [second]
    cells = list(table.cells(first))
    counters = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 19]
    if not counters or any(map(FRACTION.fullmatch, cells)):
        return []
    periods = all(is_period(str(counter)) for counter in counters)
    if not table.needs_time:  # the column could be a unit whose values lie near 2000
        distinct = len(counters) >= _FEWEST_COUNTS and not _repeats(table, [first])
        periods = periods and (distinct or _holds_years(table, first))
    return [first] if periods or set(np.diff(counters)) in ({1}, {-1}) else []


def _only_even_column(table: Preview) -> list[int]:
    """The one column that runs in equal steps, as no observed series does, if there is just one."""

    def is_even(position: int) -> bool:
        cells = itertools.islice(_filled(table, position), _FIRST_CELLS)
        first = to_number(next(cells, ""), ".") or 0.0
        if first % 1 and not 1700 < first < 2200:
            return False
        numbers = np.array([first, *(to_number(cell, ".") for cell in cells)], dtype=float)
        if len(numbers) < _FEWEST_COUNTS or not np.isfinite(numbers).all():
            return False
        steps = np.diff(numbers)
        if not (numbers % 1).any():
            return bool(steps[0] and (steps == steps[0]).all())
        # R writes the months of a time series as years with fractions: 2000.083 is February.
        return any(np.allclose(np.abs(steps), 1 / n, rtol=0, atol=0.011) for n in (2, 4, 12))

    found = list(filter(is_even, other_columns(table, [])))
    return found if len(found) == 1 else []


def _pasted_row_names(table: Preview, units: Sequence[int]) -> list[int]:
    """The first column, if it joins the unit and another cell as R's row names do: ``2001-5``."""
    first = table.first_column
    if len(units) != 1 or first in units or first >= len(table.names):
        return []
    if time_rank(table.names[first]):
        return []
    rows = zip(table.cells(first), table.cells(units[0]), strict=True)
    pairs = [pair for pair in itertools.islice(rows, _FIRST_CELLS) if all(pair)]
    pasted = (re.fullmatch(rf"{re.escape(unit)}[-._:].+", name) for name, unit in pairs)
    return [first] if pairs and all(pasted) else []


def _all_time_columns(table: Preview) -> list[int]:
    """The columns of a wide table that hold dates, or that repeat its column of years."""
    dated = dated_columns(table)
    originals = without_copy_numbers(table.names)
    _check_whole_dates(originals)
    copies = Counter(originals)
    stems = {stem(table.names[at]) for at in dated}
    found, blank = set(dated), []
    for at, name in enumerate(table.names):
        is_row_number = at <= table.first_column and not name
        if table.holds_fractions(at) or (dated and (is_row_number or date_part(name))):
            continue
        cells, whole = first_cells(table, at), is_whole(table, at)
        is_copy = not dated and time_rank(originals[at]) and copies[originals[at]] > 1
        counts = whole and _counts_time(name, [int(cell.removesuffix(".0")[:18]) for cell in cells])
        if counts or ((is_copy or is_date_name(stem(name))) and (whole or not cells)):
            found.add(at)
        elif not cells and (
            not name or len(dated) > 1 or stem(name) in stems or "dat" in plain(name)
        ):
            blank.append(at)
    # A unit that was launched late has a column of dates that starts below the first rows.
    last_named = max((at for at, name in enumerate(table.names) if name), default=0)
    blank = [at for at in blank if table.first_column <= at <= last_named]
    for at, cells in (table.last_cells(blank) if blank else {}).items():
        if all_dates([cell for cell in cells if cell and not _is_missing(cell)]):
            found.add(at)
    return sorted(found)


def _counts_time(name: str, first_numbers: Sequence[int]) -> bool:
    """Whether a column of whole numbers is a unit's years, or its dates in digits.

    Its name must mention a year or a date, or be blank, and its numbers must run one way in steps
    of the size that dates take.
    """
    words = re.findall("[a-z]+", plain(name))
    steps = np.diff(first_numbers)
    if not len(steps) or not ((steps > 0).all() or (steps < 0).all()):
        return False
    if 1800 < min(first_numbers) <= max(first_numbers) < 2200:
        return len(set(steps)) == 1 and (not name or "year" in map(date_part, words))
    # The day numbers of a spreadsheet have five digits, and 230131 has six.
    longest_step = 366 if max(first_numbers) < 100_000 else 10_000
    fits = min(first_numbers) > 10_000 and float(np.median(np.abs(steps))) <= longest_step
    return fits and (not name or any(map(is_date_name, words)))


def _check_whole_dates(names: Sequence[str]) -> None:
    """Refuse units whose own dates are each spread over several columns."""
    parts = Counter(map(date_part, names))
    finer = [part for part in parts if part not in (None, "year") and parts[part] > 1]
    if parts["year"] > 1 and finer:
        raise InputError(
            f"There are several columns each of year and of {finer[0]}, so the units seem to have "
            "their own dates. Join each unit's into one column, as in 2023-01 or 2023Q1."
        )


def _pair_with_dates(
    names: Sequence[str], dates: Sequence[int], values: Sequence[int]
) -> dict[int, int]:
    """The position of each value column's dates. Empty if they all have the same."""
    dates = sorted(at for at in dates if plain(names[at]) != "dateff")  # the same months, in WRDS
    if len(dates) < 2 or not values:
        return {}
    dates_follow = min(values) < dates[0] and max(values) < dates[-1]
    owners = {at: dates[max(bisect(dates, at) - (0 if dates_follow else 1), 0)] for at in values}
    return owners if len(set(owners.values())) > 1 else {}


def _repeats_calendar(table: Preview, position: int) -> bool:
    """Whether a column, such as ``year`` beside a date, only repeats a part of the periods."""
    name = table.names[position]
    if is_time_name(name) and (date_part(name) or is_date_name(name)):
        return is_whole(table, position) or holds_words(table, position)
    return False


def _holds_years(table: Preview, position: int) -> bool:
    cells = first_cells(table, position)
    if not all(len(cell) == 4 and cell.isdecimal() and is_period(cell) for cell in cells):
        return False
    return len(set(np.diff([int(cell) for cell in cells]))) == 1


def _filled(table: Preview, position: int) -> Iterator[str]:
    return (cell for cell in table.cells(position) if cell and not _is_missing(cell))


def _is_missing(cell: str) -> bool:
    return not cell[-1].isdigit() and math.isnan(to_number(cell, ".") or 0)


def _repeats(table: Preview, positions: Sequence[int]) -> bool:
    keys = [key for key in zip(*map(table.cells, positions), strict=True) if all(key)]
    return len(set(keys)) < len(keys)
