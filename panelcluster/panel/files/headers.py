"""Finding the header row, and the columns in it."""

import itertools
from collections.abc import Sequence

from panelcluster.errors import InputError, listing, show
from panelcluster.panel.dates import is_date
from panelcluster.panel.files.cells import fold, is_number

Rows = Sequence[Sequence[str]]
TIME_NAMES = frozenset(
    {"date", "dates", "datetime", "timestamp", "time", "t", "period", "caldt"}
    | {"day", "week", "month", "quarter", "year"}
)


def find_header(rows: Rows, wanted: Sequence[str]) -> int:
    """The position of the row of column names, which titles and notes may precede."""
    names = set(map(fold, wanted))
    for position, row in enumerate(rows if names else []):
        if names <= set(map(fold, row)) and _n_names(row) > 1:
            return position
    width = max((sum(map(bool, row)) for row in rows), default=0)
    if not width:
        raise InputError("The file is empty. Export it again.")
    ranks, paragraph = [], 0
    for row in rows:
        if _is_data(row, width):
            break
        paragraph += not any(row)
        ranks.append((_n_names(row), not TIME_NAMES.isdisjoint(map(fold, row)), paragraph))
    if not ranks or not max(ranks)[0]:
        raise InputError(
            "No row of column names comes before the data. Add one, or give its number as header=."
        )
    best = rows[ranks.index(max(ranks))]
    return rows.index(best)


def locate(names: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """The positions of columns, whatever their letter case. An exact match comes first."""
    folded: dict[str, list[int]] = {}
    for position, name in enumerate(names):
        folded.setdefault(fold(name), []).append(position)
    positions = []
    for name in wanted:
        alike = folded.get(fold(name), [])
        matches = [position for position in alike if names[position] == name] or alike
        if not matches:
            raise InputError(
                f"There is no column {show(name)}. The columns are {listing(names, 12)}. "
                "If these are not the names, give header= or sep=."
            )
        if len(matches) > 1:
            raise InputError(
                f"More than one column is called {show(name)}: numbers "
                f"{listing([position + 1 for position in matches])}. Rename or remove the others."
            )
        positions.append(matches[0])
    return positions


def find_time(names: Sequence[str], sample: Rows, taken: Sequence[int] = ()) -> int:
    """The position of the time column: by its dates, else by its name, else the first one."""
    columns = {
        position: [row[position] for row in sample if row[position]]
        for position in range(len(names))
        if position not in taken
    }
    dated = [position for position, cells in columns.items() if _mostly_dates(cells)]
    named = [position for position in dated or columns if fold(names[position]) in TIME_NAMES]
    found = named or dated
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"Any of {listing([names[position] for position in found])} could be the time column. "
            "Name it with time=."
        )
    first = next((position for position, cells in columns.items() if cells), 0)
    counters = [int(cell) for cell in columns.get(first, []) if cell.isdecimal() and len(cell) < 19]
    steps = {after - before for before, after in itertools.pairwise(counters)}
    if not taken and steps in ({1}, {-1}):
        return first
    raise InputError(
        f"None of the columns {listing(names, 8)} holds dates. Name the time column with time=. "
        "Periods must run down the file, not across it."
    )


def spelled_as_date(text: str) -> bool:
    """Whether `text` is a date, and not a number with decimals such as 2023.10 or 1.2023."""
    return is_date(text) and (text.removesuffix(".0").isdigit() or not is_number(text))


def _mostly_dates(cells: Sequence[str]) -> bool:
    first = cells[:7]
    return 2 * sum(map(spelled_as_date, first)) > len(first)


def _n_names(row: Sequence[str]) -> int:
    return len({cell for cell in row if cell and (cell.isdigit() or not spelled_as_date(cell))})


def _is_data(row: Sequence[str], width: int) -> bool:
    """Whether a row holds observations. Whole numbers alone may be the names of units."""
    numbers = [cell for cell in row if is_number(cell)]
    if len(numbers) > 1 and (len(numbers) == width or not all(map(str.isdigit, numbers))):
        return True
    return bool(numbers) and any(is_date(cell) and not is_number(cell) for cell in row)
