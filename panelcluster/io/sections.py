"""Texts that hold several tables, one under another, as Kenneth French's files do."""

import io
import re
from dataclasses import dataclass
from itertools import islice

from panelcluster._arguments import check_integer
from panelcluster._wording import Option, Phrase, count, show
from panelcluster.errors import InputError
from panelcluster.io.headers import date_column
from panelcluster.io.text import Text
from panelcluster.panel.cells import fold, is_number, is_period
from panelcluster.panel.names import time_rank

_LIBRARY = re.compile(r"this file was created|kenneth r\. french|indicated by -99\.99", re.I)
_END_OF_RUN = re.compile(r"\n(?! *\d\d\d\d)")
_KEPT_ROWS = 8  # at the top of each table


@dataclass(frozen=True, slots=True)
class Section:
    """Which of a file's tables was read.

    Attributes
    ----------
    number : int
        Its place, from 0.
    title : str
        The lines of text just above it. Above the first table they may be prose.
    in_library_file : bool
        Whether the file's notes are those of Kenneth French's Data Library.
    header, time : int or None
        Its row of names, from 1, and the position of its periods if they have no name.
    """

    number: int = 0
    title: str = ""
    in_library_file: bool = False
    header: int | None = None
    time: int | None = None


def has_library_preamble(text: Text) -> bool:
    """Whether the first lines are those of a file from Kenneth French's Data Library."""
    return bool(_LIBRARY.search("".join(islice(text.lines(), 12))))


def select_section(text: Text, table: int | str) -> tuple[Text, Section]:
    """The table with this number, or with these words in its title."""
    whole = "".join(text.blocks(0))
    numbers, offsets, rows = _outline(text, whole)
    time = date_column(rows)
    starts = [at for at in range(len(rows) - 1) if _is_header(rows, at, time)]
    if not starts:
        if any(re.match(r"(19|20)\d{4,6} +-?\d*\.\d", row[0]) for row in rows if len(row) == 1):
            raise InputError("The columns are aligned with spaces. Use the library's CSV file.")
        choose_table([""], table)
        return text, Section()
    tops = [_title_start(rows, start) for start in starts]
    titles = [
        " ".join(" ".join(", ".join(filter(None, row)) for row in rows[top:start]).split())
        for top, start in zip(tops, starts, strict=True)
    ]
    number = choose_table(titles, table)
    top, start, stop = tops[number], starts[number], [*tops, len(rows)][number + 1]
    while stop > start + 2 and not any(is_number(x) or is_period(x) for x in rows[stop - 1]):
        stop -= 1  # blank lines and the copyright notice
    # Blank lines in place of the earlier tables keep the row numbers in errors true.
    part = "\n" * numbers[top] + whole[offsets[top] : offsets[stop]]
    notes = " ".join(cell for row in rows[: starts[0]] + rows[-5:] for cell in row)
    nameless = None if rows[start][time] else time
    section = Section(
        number, titles[number], bool(_LIBRARY.search(notes)), numbers[start] + 1, nameless
    )
    chosen = Text(io.BytesIO(part.encode()), text.sep, "utf-8", exact=text.exact)
    chosen.percent = text.percent
    return chosen, section


def _outline(text: Text, whole: str) -> tuple[list[int], list[int], list[list[str]]]:
    """The rows that can tell where tables start, each with its number and its offset in `whole`.

    A line that starts with a date is neither a title nor a header, so the middle of a long run of
    such lines is left out. The offsets end with the length of the text.
    """
    numbers, offsets, rows = [], [0], []
    lines, number = io.StringIO(whole), 0
    # A quoted cell may span lines, so a text with quotes is split in full.
    can_skip, n_dated = '"' not in whole, 0
    for row in text.rows(iter(lines.readline, "")):
        numbers.append(number)
        rows.append(row)
        number, position = number + 1, lines.tell()
        n_dated = n_dated + 1 if row and row[0].isdecimal() and is_period(row[0]) else 0
        if can_skip and n_dated == _KEPT_ROWS:
            end = _END_OF_RUN.search(whole, position - 1)
            last = whole.rfind("\n", position - 1, end.start() if end else position) + 1
            if last > position:
                number += whole.count("\n", position, last)
                position = lines.seek(last)
        offsets.append(position)
    return numbers, offsets, rows


def choose_table(titles: list[str], table: int | str) -> int:
    """The position of the one title that `table` picks."""
    if isinstance(table, str):
        words = set(re.findall(r"\w+", table.casefold()))
        found = [at for at, title in enumerate(titles) if fold(title) == fold(table)] or [
            at
            for at, title in enumerate(titles)
            if words <= set(re.findall(r"\w+", title.casefold()))
        ]
    else:
        number = check_integer("table", table, 0)
        found = [number] if number < len(titles) else []
    if len(found) != 1:
        menu = "; ".join(f"{at}: {show(title[:90])}" for at, title in enumerate(titles))
        raise InputError(
            Phrase(
                Option("table", table),
                f" matches {count(len(found), 'table')}. Choose one by its number or by words of "
                f"its title, from {menu}.",
            )
        )
    return found[0]


def _is_header(rows: list[list[str]], at: int, time: int) -> bool:
    """Whether row `at` is a table's header.

    A header has column names, nothing but a word such as date above the dates, and data below it.
    """
    row = rows[at]
    corner = row[time] if time < len(row) else None
    if corner is None or (corner and not time_rank(corner)):
        return False
    names = [cell for cell in row if cell and cell != corner]
    if any(is_number(name) and not name.isdigit() for name in names):
        return False
    if not any(map(str.isalnum, "".join(names))) or len(set(names)) == 1 < len(names):
        return False  # a row of units, or a rule under the header
    below = next((row for row in rows[at + 1 : at + 4] if any(row)), [])
    return time < len(below) and is_period(below[time])


def _title_start(rows: list[list[str]], header: int) -> int:
    """The first of the lines of text just above a header."""
    top = header
    for at in reversed(range(max(header - 8, 0), header)):
        cells = [cell for cell in rows[at] if cell]
        if any(map(is_number, cells)) or (cells and is_period(cells[0])):
            break
        if cells:
            top = at
        elif top < header:
            break
    return top
