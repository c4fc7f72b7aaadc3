"""Read the table in a delimited text, such as a CSV file, with pandas."""

import io
import sys
from collections.abc import Collection, Iterator, Sequence
from itertools import chain, islice, takewhile
from typing import Any

import numpy as np
import pandas as pd

from panelcluster._wording import Option, Phrase
from panelcluster.errors import DataWarning, Finding, InputError, warn_of
from panelcluster.io.headers import find_header
from panelcluster.io.table import ColumnChoice, Source
from panelcluster.io.text import Text, split
from panelcluster.panel.cells import is_number, tidy
from panelcluster.panel.dates import may_be_period
from panelcluster.panel.limits import check_grid

# From 3.1 on, pandas reads every number to the last bit, and warns of the option that asks for it.
_ROUNDS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)


class DelimitedSource(Source):
    """The table whose header is row `header`, or the row that has the `wanted` names."""

    takes_header = True

    def __init__(self, text: Text, wanted: Sequence[str], header: int | None) -> None:
        self._text = text
        self._short_rows: set[int] = set()
        self._header = header or find_header(text.head, wanted) + 1
        head = text.head
        if header:  # which may lie below the head
            head = list(islice(text.rows(text.lines()), min(header, sys.maxsize - 20) + 19))
        rows = head[self._header - 1 :]
        if not rows or not any(rows[0]):
            raise InputError(
                Phrase(
                    Option("header", header), " is not a row of column names. Rows count from 1."
                )
            )
        self._numbers = [number for number, row in enumerate(rows, self._header) if any(row)][1:]
        body = [row for row in rows[1:] if any(row)]
        names = ["", *rows[0]] if self._has_row_names(len(rows[0]), body) else rows[0]
        self._n_named = max(position for position, name in enumerate(names, 1) if name)
        above = list(takewhile(any, reversed(head[: self._header - 1])))[:3][::-1]

        def padded(rows: list[list[str]]) -> list[list[str]]:
            return [(row + [""] * len(names))[: len(names)] for row in rows]

        super().__init__(list(names), padded(above), padded(body))
        self.sep, self.exact, self.percent = text.sep, text.exact, text.percent

    def skip(self, n_rows: int) -> None:
        """Treat the first rows of the sample as headings, so that the data start below them."""
        if n_rows:
            self._header = self._numbers[n_rows - 1]
            del self._numbers[:n_rows], self.sample[:n_rows]

    def chunks(
        self, choice: ColumnChoice, decimal: str, missing: Collection[str]
    ) -> Iterator[pd.DataFrame]:
        """Yield blocks of rows with all their columns. Labels stay as text, just as written."""
        first_row, text = self._header + 1, choice.labels
        if len(self.names) > 100:  # pandas copies the marks for each column, which is slow
            missing = {"", "NA", *set(missing).intersection(chain.from_iterable(self.sample))}
        by_column = {at: [""] if at in text else missing for at in range(len(self.names))}
        marks: Any = by_column if text else missing
        precision: Any = {"float_precision": "round_trip"} if self.exact and _ROUNDS else {}
        for block in self._text.blocks(self._header):
            content = block.encode()
            width = len(self.names)
            if not _is_even(content, self.sep, width):
                width = self._checked_width(block, first_row)
            # A made-up header of full width keeps pandas from guessing the width. A made-up first
            # row puts a word among each column of labels, or pandas would read 001690 as a number.
            lines = [self.sep.join(['""'] * width)]
            if text:
                lines.append(self.sep.join("x" if at in text else "" for at in range(width)))
            try:
                chunk = pd.read_csv(
                    io.BytesIO("\n".join([*lines, ""]).encode() + content),
                    sep=self.sep,
                    header=0,
                    names=range(width),
                    dtype=dict.fromkeys(text, "category") or None,
                    decimal=decimal,
                    na_values=marks,
                    keep_default_na=False,
                    skipinitialspace=True,
                    skip_blank_lines=False,
                    low_memory=False,
                    **precision,
                )
            except ValueError as error:
                raise InputError(
                    f"The rows from {first_row:,} on cannot be split into cells "
                    f"({str(error).strip()}). Look for a quote that is not closed."
                ) from None
            chunk = chunk.iloc[1:].copy(deep=False) if text else chunk
            chunk.index = pd.RangeIndex(first_row, first_row + len(chunk))
            first_row += len(chunk)
            yield chunk

    def _has_row_names(self, width: int, body: list[list[str]]) -> bool:
        """Whether each row starts with a quoted name that has no header, as R writes them.

        The name is a number, a date, or a unit and a period pasted together.
        """
        longer = all(
            len(row) == width + 1
            and (may_be_period(row[0]) or any(row[0].startswith(x) for x in row[1:] if x))
            for row in body
        )
        if not longer or len({row[0] for row in body}) < max(len(body), 2):
            return False
        line = next(islice(self._text.lines(), self._header, None))
        return line.startswith('"') and any(row[-1] for row in body)

    def _checked_width(self, block: str, first_row: int) -> int:
        """Check that the rows fit the header, and return the number of cells in the longest.

        Without this check, pandas would silently pad a short row and shift the cells of a long one.
        """
        width = len(self.names)
        longest, short, quoted = width, None, '"' in block
        for number, row in enumerate(split(io.StringIO(block), self.sep), first_row):
            if quoted and any("\n" in cell and cell.count(self.sep) >= width - 1 for cell in row):
                raise InputError(f"A quote in row {number:,} takes in the next row. Close it.")
            if len(row) > width:
                longest = max(longest, len(row))
                if any(map(tidy, row[width:])) and _has_numbers(row):
                    raise InputError(
                        Phrase(
                            f"Row {number:,} has {len(row)} cells, and the header has {width}. "
                            f"Put quotes around cells that hold {self.sep!r}, or give ",
                            Option("sep"),
                            " or ",
                            Option("header"),
                            ".",
                        )
                    )
            elif short is None and 1 < len(row) < self._n_named and _has_numbers(row):
                short = number
        check_grid(longest, number - first_row + 1)
        if short and short not in self._short_rows:  # a file may be read more than once
            self._short_rows.add(short)
            problem = (
                f"Row {short:,} has fewer cells than the header, and its last columns were read "
                "as missing."
            )
            remedy = "Check that no cell was lost."
            warn_of([Finding(DataWarning, "short row", problem, remedy, {"row": short})])
        return longest


def _is_even(block: bytes, sep: str, width: int) -> bool:
    """Whether each line is one row of `width` cells, judged by its separators and quotes alone.

    This is quick and settles most files. Where it fails, the rows are split one by one.
    """
    others = bytes(set(range(256)) - set(f'{sep}"\n'.encode()))
    skeleton = block.translate(None, others)
    if b'"' in skeleton:
        marks = np.frombuffer(skeleton, np.uint8)
        is_quote = marks == ord('"')
        quoted = np.logical_xor.accumulate(is_quote)
        skeleton = marks[~(is_quote | quoted) | (marks == ord("\n"))].tobytes()
    line, n_lines = f"{sep * (width - 1)}\n".encode(), skeleton.count(b"\n")
    return len(skeleton) == len(line) * n_lines and skeleton == line * n_lines


def _has_numbers(row: Sequence[str]) -> bool:
    return any(is_number(tidy(cell)) for cell in row)
