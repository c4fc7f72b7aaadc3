"""Finding the columns that hold the periods, from the first rows of a table."""

import itertools
import math
from collections import Counter
from collections.abc import Sequence

from panelcluster._wording import listing
from panelcluster.errors import InputError
from panelcluster.io.cells import is_number, tidy, to_number
from panelcluster.io.headers import is_period, locate, spelled_as_date
from panelcluster.io.table import Choice, Source
from panelcluster.panel.dates import all_dates, may_be_period, ungrouped
from panelcluster.panel.names import (
    date_part,
    is_date_name,
    is_time_name,
    plain,
    stem,
    time_rank,
    without_copy_numbers,
)
from panelcluster.panel.own_dates import check_whole_dates, counts_time
from panelcluster.panel.time_columns import time_candidates


def first_cells(source: Source, position: int) -> list[str]:
    """The sample's cells in a column, less blanks, missing values and further headings."""
    cells = (row[position] for row in source.sample)
    filled = list(itertools.islice((cell for cell in cells if cell and not _is_missing(cell)), 24))
    headings = itertools.takewhile(
        lambda cell: not (may_be_period(cell) or is_number(cell)), filled
    )
    n_headings = len(list(headings))
    return filled if n_headings > 4 or n_headings == len(filled) else filled[n_headings:]


def holds_words(source: Source, position: int) -> bool:
    """Whether a column starts with text and no number."""
    cells = first_cells(source, position)
    return bool(cells) and not any(is_number(c) or c.lower() in ("true", "false") for c in cells)


def dated_columns(source: Source, taken: Sequence[int] = ()) -> list[int]:
    """The columns that start with dates. Bare digits must be valid ones, or be named as dates."""
    found = []
    for position, name in enumerate(source.names):
        cells = [] if position in taken else first_cells(source, position)
        if 2 * sum(map(spelled_as_date, cells[:7])) > len(cells[:7]):
            amounts = all(map(is_number, cells)) and not all_dates(list(map(ungrouped, cells)))
            if not amounts or time_rank(name) or not position:
                found.append(position)
    return found


def all_time_columns(source: Source) -> list[int]:
    """The columns of a wide table that hold dates, or that repeat its column of years."""
    dated = dated_columns(source)
    originals = without_copy_numbers(source.names)
    check_whole_dates(originals)
    copies = Counter(originals)
    stems = {stem(source.names[at]) for at in dated}
    found, blank = set(dated), []
    for at, name in enumerate(source.names):
        cells, whole = first_cells(source, at), is_whole(source, at)
        is_copy = not dated and time_rank(originals[at]) and copies[originals[at]] > 1
        counts = whole and counts_time(name, [int(cell.removesuffix(".0")[:18]) for cell in cells])
        if dated and (date_part(name) or (not at and not name)):  # a year, or the row numbers
            continue
        if counts or ((is_copy or is_date_name(stem(name))) and (whole or not cells)):
            found.add(at)
        elif not cells and (
            not name or len(dated) > 1 or stem(name) in stems or "dat" in plain(name)
        ):
            blank.append(at)
    last_named = max(at for at, name in enumerate(source.names) if name or not at)
    return sorted(found.union(_late_dates(source, [at for at in blank if at <= last_named])))


def _late_dates(source: Source, blank: list[int]) -> list[int]:
    """Those of the columns that start `blank` whose dates begin further down."""
    cells: dict[int, list[str]] = {at: [] for at in blank}
    for chunk in source.chunks(Choice(text=blank), ".", ()) if blank else ():
        for at in blank:
            texts = map(tidy, chunk[at].dropna().iloc[-20:])
            cells[at] += [text for text in texts if text and not _is_missing(text)]
    return [at for at in blank if all_dates(cells[at][-20:])]


def time_readings(source: Source, taken: Sequence[int] = ()) -> list[list[int]]:
    """The best readings of the time axis, as `time_candidates` gives them."""
    dated = dated_columns(source, taken)
    # Numbers with decimals under a name such as DAY are a ticker's.
    names = {
        at: name
        for at, name in enumerate(source.names)
        if at not in taken
        and (at in dated or is_time_name(name) or not date_part(name) or is_whole(source, at))
    }
    by_dates = time_candidates(names, dated)
    unnamed = not any(time_rank(names[at]) for at in dated)
    if taken and unnamed and all(_repeats(source, [*taken, *found]) for found in by_dates):
        # These dates say when a firm was founded, for example, and its periods are years.
        by_name = time_candidates({at: names[at] for at in names if at not in dated}, [])
        if len(by_name) == 1 and not _repeats(source, [*taken, *by_name[0]]):
            return by_name
    return by_dates


def find_time(source: Source, given: Sequence[str], taken: Sequence[int] = ()) -> list[int]:
    """The positions of the time columns: as `given`, by dates, by names, or else the first one."""
    if given:
        return locate(source.names, given)
    found = time_readings(source, taken)
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"Any of {listing([source.names[at] for at, *_ in found])} could be the time column. "
            "Name it with time=, or list several there that make up a date."
        )
    if not taken:
        filled = (at for at in range(len(source.names)) if any(row[at] for row in source.sample))
        first = next(filled, 0)
        if not source.names[first] and not _holds_years(source, first):
            second = next(filled, first)  # years may follow the row numbers
            if _holds_years(source, second) and not _repeats(source, [second]):
                return [second]
        cells = [row[first] for row in source.sample]
        counters = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 19]
        steps = {after - before for before, after in itertools.pairwise(counters)}
        if (counters and all(is_period(str(counter)) for counter in counters)) or steps in (
            {1},
            {-1},
        ):
            return [first]
    raise InputError(
        f"None of the columns {listing(source.names, 8)} holds dates. Name the time column with "
        "time=. If these are not the names, give header= or sep=."
    )


def is_whole(source: Source, position: int) -> bool:
    """Whether a column starts with whole numbers alone."""
    cells = first_cells(source, position)
    return bool(cells) and all(cell.removesuffix(".0").isdecimal() for cell in cells)


def is_calendar(source: Source, position: int) -> bool:
    """Whether a column, such as year beside a date, only repeats a part of the periods."""
    name = source.names[position]
    if is_time_name(name) and (date_part(name) or is_date_name(name)):
        return is_whole(source, position) or holds_words(source, position)
    return False


def _holds_years(source: Source, position: int) -> bool:
    cells = first_cells(source, position)
    steps = {
        int(b) - int(a) for a, b in itertools.pairwise(cells) if a.isdecimal() and b.isdecimal()
    }
    return len(steps) == 1 and all(len(cell) == 4 and is_period(cell) for cell in cells)


def _is_missing(cell: str) -> bool:
    return not cell[-1].isdigit() and math.isnan(to_number(cell, ".") or 0)


def _repeats(source: Source, positions: Sequence[int]) -> bool:
    keys = [key for row in source.sample if all(key := tuple(row[at] for at in positions))]
    return len(set(keys)) < len(keys)
