"""Find the header row of a table, and the columns that the user names in it."""

from collections import Counter
from collections.abc import Sequence
from itertools import filterfalse, islice

import numpy as np

from panelcluster._wording import Option, Phrase, listing, show
from panelcluster.errors import InputError
from panelcluster.io.table import Source
from panelcluster.io.vendors import FAILED_REQUEST
from panelcluster.panel.cells import (
    FRACTION,
    YEAR,
    fold,
    is_number,
    is_period,
    spelled_as_date,
    split_flag,
    to_number,
)
from panelcluster.panel.dates import is_date
from panelcluster.panel.names import time_rank

Rows = Sequence[Sequence[str]]
_ROWS_OF_UNITS = {"currency", "unit", "units"}


def find_header(rows: Rows, wanted: Sequence[str]) -> int:
    """Find the position of the row of column names, which titles and notes may precede.

    A row that has all the `wanted` names is the header. Otherwise it is one of the rows above the
    first row of data: a full row with a name such as date, or else the one with the most names.
    """
    if wanted and (named := _row_with(rows, set(map(fold, wanted)))) is not None:
        return named
    width = max((sum(map(bool, row)) for row in rows), default=0)
    if not width:
        raise InputError("The file is empty. Export it again.")
    time = date_column(rows)
    dated = [at for at, row in enumerate(rows) if any(map(is_period, row[time : time + 1]))]
    numeric = [at for at, row in enumerate(rows) if _is_data(row, width)]
    # Dates are the surer sign: notes may hold numbers, and whole numbers may be names.
    if 2 * len(dated) <= len(numeric) or len(dated) < 2:
        dated = []
    filled = (
        at
        for at in dated
        if sum(map(is_number, filter(None, rows[at]))) > is_number(rows[at][time])
    )
    start = next(filled, numeric[0] if numeric else len(rows))
    # A title with commas in it may split into more cells than the table has.
    n_columns = max(map(len, rows[start:]), default=width)
    n_filled = max((sum(map(bool, row)) for row in rows[start:]), default=width)
    ranks, paragraph = [], 0
    for at, row in enumerate(rows[:start]):
        paragraph += not any(row)
        n_names = 0 if at in numeric or at in dated else min(_n_names(row), n_columns)
        if (
            row
            and fold(row[0]) in _ROWS_OF_UNITS
            and at
            and rows[at - 1][:1] == [""]
            and any(rows[at - 1])
            and time == 0
        ):
            n_names = min(n_names, _n_names(rows[at - 1]))  # the row above has a blank corner
        timed = any(time_rank(cell) for cell in row)
        ranks.append((timed and n_names >= n_filled, n_names, timed, paragraph))
    if not ranks or not max(ranks)[1]:
        raise InputError(
            Phrase(
                "No row of column names comes before the data. Add one, or give its number as ",
                Option("header"),
                ".",
            )
        )
    return ranks.index(max(ranks))


def date_column(rows: Rows) -> int:
    """The column with the most periods in the first rows. Dates count for more than years."""
    hits: Counter[int] = Counter()
    for row in rows[:60]:
        periods = set(filter(is_period, filterfalse(FRACTION.fullmatch, set(row))))
        hits.update({at: 2 if len(x) > 4 else 1 for at, x in enumerate(row) if x in periods})
    return min(hits, key=lambda at: (-hits[at], at), default=0)


def locate(names: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """The positions of columns, whatever their letter case. An exact match comes first."""
    if not wanted:
        return []
    folded: dict[str, list[int]] = {}
    for position, name in enumerate(names):
        folded.setdefault(fold(name), []).append(position)
    positions = []
    for name in wanted:
        alike = folded.get(fold(name), [])
        matches = [position for position in alike if names[position] == name] or alike
        if not matches:
            raise InputError(
                Phrase(
                    f"There is no column {show(name)}. The columns are {listing(names, 12)}. If "
                    "these are not the names, give ",
                    Option("header"),
                    " or ",
                    Option("sep"),
                    ".",
                )
            )
        if len(matches) > 1:
            raise InputError(
                f"More than one column is called {show(name)}: numbers "
                f"{listing([position + 1 for position in matches])}. Rename or remove the others."
            )
        positions.append(matches[0])
    return positions


def respell(source: Source, wanted: Sequence[str]) -> None:
    """Give the `wanted` columns the spelling in which they were asked for."""
    for position, name in zip(locate(source.names, wanted), wanted, strict=True):
        source.names[position] = name


def _row_with(rows: Rows, names: set[str]) -> int | None:
    """The position of the first row that has these names, if it is the header.

    Where periods run across, the names may be those of units, and their row is then data.
    """
    n_across = 0
    for position, row in enumerate(rows):
        filled = [cell for cell in row if cell]
        if names <= set(map(fold, filled)) and _n_names(row) > 1:
            others = [cell for cell in filled if fold(cell) not in names and not is_period(cell)]
            numbers = any(to_number(cell, ".") is not None or is_number(cell) for cell in others)
            return None if n_across and (numbers or len(filled) < n_across) else position
        if not n_across and sum(bool(YEAR.search(cell)) for cell in row) > 1:
            n_across = len(filled)
    return None


def _n_names(row: Sequence[str]) -> int:
    """Count the distinct cells of a row that could be column names.

    Dates count only if the row has several of them and no numbers, as where periods run across.
    """
    cells = {cell for cell in row if cell and not cell.startswith((FAILED_REQUEST, "$$ER"))}
    dates = {cell for cell in cells if not cell.isdigit() and spelled_as_date(cell)}
    if len(dates) > 1 and not is_period(row[0]) and not any(map(is_number, cells)):
        return len(cells) if row[0] else len(cells) + 1
    return len(cells - dates)


def _is_data(row: Sequence[str], width: int) -> bool:
    """Whether a row holds observations. A row of whole numbers alone may name the units."""
    if len(list(islice(filter(FRACTION.fullmatch, row), 2))) == 2:  # most rows, at little cost
        return True
    numbers = [split_flag(cell)[0] for cell in row if cell and is_number(cell)]
    years = [int(cell) for cell in numbers if YEAR.fullmatch(cell)]
    if (
        2 < len(years) == len(numbers) < width
        and len(set(np.diff(years))) == 1
        and years[0] != years[1]
    ):
        return False  # periods that run across, before the columns of labels
    counted = len(numbers) == width or any(map(str.isdigit, row[:1]))
    if len(numbers) > 1 and (counted or not all(map(str.isdigit, numbers))):
        return True
    return bool(numbers) and any(is_date(cell) and not is_number(cell) for cell in row)
