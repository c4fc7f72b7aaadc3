"""Finding the header row, and the columns in it."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence

from panelcluster._wording import listing, show
from panelcluster.errors import InputError
from panelcluster.io.cells import fold, is_number
from panelcluster.panel.dates import is_date, ungrouped

Rows = Sequence[Sequence[str]]
TIME_NAMES = frozenset(
    {"date", "dates", "datetime", "timestamp", "time", "t", "period", "caldt"}
    | {"day", "week", "month", "quarter", "year"}
)
_DECIMAL = re.compile(r"-?\d*\.(?!0$)\d+")


def find_header(rows: Rows, wanted: Sequence[str]) -> int:
    """The position of the row of column names, which titles and notes may precede."""
    names = set(map(fold, wanted))
    for position, row in enumerate(rows if names else []):
        if names <= set(map(fold, row)) and _n_names(row) > 1:
            return position
    width = max((sum(map(bool, row)) for row in rows), default=0)
    if not width:
        raise InputError("The file is empty. Export it again.")
    time = date_column(rows)
    dated = [at for at, row in enumerate(rows) if any(map(is_period, row[time : time + 1]))]
    numeric = [at for at, row in enumerate(rows) if _is_data(row, width)]
    # Dates are the surer sign: notes may hold numbers, and whole numbers may be names.
    if 2 * len(dated) <= len(numeric) or len(dated) < 2:
        dated = []
    filled = (at for at in dated if sum(map(is_number, rows[at])) > is_number(rows[at][time]))
    start = next(filled, numeric[0] if numeric else len(rows))
    # A title with commas in it may split into more cells than the table has.
    n_columns = max(map(len, rows[start:]), default=width)
    n_filled = max((sum(map(bool, row)) for row in rows[start:]), default=width)
    ranks, paragraph = [], 0
    for at, row in enumerate(rows[:start]):
        paragraph += not any(row)
        n_names = 0 if at in numeric or at in dated else min(_n_names(row), n_columns)
        timed = not TIME_NAMES.isdisjoint(map(fold, row))
        ranks.append((timed and n_names >= n_filled, n_names, timed, paragraph))
    if not ranks or not max(ranks)[1]:
        raise InputError(
            "No row of column names comes before the data. Add one, or give its number as header=."
        )
    return ranks.index(max(ranks))


def date_column(rows: Rows) -> int:
    """The column with the most periods in the first rows. Dates count for more than years."""
    hits: Counter[int] = Counter()
    for row in rows[:60]:
        hits.update({at: 1 + (len(cell) > 4) for at, cell in enumerate(row) if is_period(cell)})
    return min(hits, key=lambda at: (-hits[at], at), default=0)


def is_period(text: str) -> bool:
    """Whether `text` is a date or a year."""
    return bool(re.fullmatch(r"(19|20)\d\d", text)) or spelled_as_date(text)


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


def find_time(
    names: Sequence[str],
    sample: Rows,
    taken: Sequence[int] = (),
    remedy: str = "Name the time column with time=.",
) -> int:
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
            f"{remedy}"
        )
    first = next((position for position, cells in columns.items() if cells), 0)
    counters = [int(cell) for cell in columns.get(first, []) if cell.isdecimal() and len(cell) < 19]
    steps = {after - before for before, after in itertools.pairwise(counters)}
    across = [name for name in names if is_period(name)]
    if len(across) > 1 and 2 * len(across) >= len(names):
        raise InputError(
            f"The periods seem to run across the file: {listing(across, 3)}. Transpose it, so that "
            "they run down. If these are the names of units, name the time column with time=."
        )
    years = bool(counters) and all(is_period(str(counter)) for counter in counters)
    if not taken and (years or steps in ({1}, {-1})):
        return first
    raise InputError(
        f"None of the columns {listing(names, 8)} holds dates. {remedy} If these are not the "
        "names, give header= or sep=."
    )


def spelled_as_date(text: str) -> bool:
    """Whether `text` is a date, and not a number with decimals such as 2023.10 or 1.2023."""
    if _DECIMAL.fullmatch(text):  # most cells, which need not be tried against every spelling
        return False
    if len(text) > 9:  # 20,230,131 is a date, but 201,201 may well be an amount
        text = ungrouped(text)
    return is_date(text) and (text.removesuffix(".0").isdigit() or not is_number(text))


def _mostly_dates(cells: Sequence[str]) -> bool:
    first = list(itertools.dropwhile(str.isalpha, cells))[:7]  # past further rows of headings
    return 2 * sum(map(spelled_as_date, first)) > len(first)


def _n_names(row: Sequence[str]) -> int:
    return len({cell for cell in row if cell and (cell.isdigit() or not spelled_as_date(cell))})


def _is_data(row: Sequence[str], width: int) -> bool:
    """Whether a row holds observations. Whole numbers alone may be the names of units."""
    if len(row) > 2 and all(map(_DECIMAL.fullmatch, row[1:3])):
        return True
    numbers = [cell for cell in row if is_number(cell)]
    counted = len(numbers) == width or any(map(str.isdigit, row[:1]))
    if len(numbers) > 1 and (counted or not all(map(str.isdigit, numbers))):
        return True
    return bool(numbers) and any(is_date(cell) and not is_number(cell) for cell in row)
