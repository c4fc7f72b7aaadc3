"""Turn a worksheet into CSV text, so that sheets and text files are read by the same code."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Sequence
from itertools import islice

from panelcluster._wording import Option, Phrase, listing
from panelcluster.errors import InputError
from panelcluster.io.text import Text
from panelcluster.panel.cells import fold, is_number, tidy


def choose_sheet(
    titles: Sequence[str], name: str | None, rows: Callable[[str], Iterable[Sequence[object]]]
) -> str:
    """The title of the sheet called `name`, or of the only one whose `rows` hold numbers."""

    def has_numbers(title: str) -> bool:
        first = islice(rows(title), 200)
        return sum(any(is_number(tidy(value)) for value in row) for row in first) > 1

    if name is not None:
        chosen = [title for title in titles if fold(title) == fold(name)]
    else:
        chosen = [title for title in titles if len(titles) == 1 or has_numbers(title)]
    if len(chosen) != 1:
        raise InputError(
            Phrase(
                f"The workbook has the sheets {listing(titles, 10)}. Name one with ",
                Option("sheet"),
                ".",
            )
        )
    return chosen[0]


def cell_text(value: object) -> str:
    """A cell as the CSV holds it."""
    text = "" if value is None else tidy(value)
    if isinstance(value, float) and re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text):
        return text + "0"  # so that its point cannot be taken to separate thousands
    return text


def as_text(rows: list[list[str]], merged_down: Iterable[tuple[int, int, int]]) -> Text:
    """Write a sheet's rows as CSV text.

    `merged_down` has the column, first row and last row of each cell that is merged downwards,
    counted from 0. Its value is repeated in each row, because pandas writes the units of a
    MultiIndex that way.
    """
    width = max(map(len, rows), default=0)
    rows = [row + [""] * (width - len(row)) if row else row for row in rows]
    for column, first, last in merged_down:
        block = [row for row in rows[first : last + 1] if column < len(row)]
        for row in block[1:]:
            row[column] = block[0][column]
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return Text(io.BytesIO(text.getvalue().encode()), ",", "utf-8", exact=True)
