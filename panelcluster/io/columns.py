"""Reading chosen columns as labels and as numbers, in little memory."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from panelcluster._arguments import as_list
from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import listing, show
from panelcluster.errors import DataWarning, InputError, warn
from panelcluster.io.cells import (
    MISSING_MARKS,
    decimal_evidence,
    fold,
    is_number,
    tidy,
    to_number,
)
from panelcluster.io.file_options import FileOptions
from panelcluster.io.sources import Source
from panelcluster.panel.dates import is_date, may_be_period

_FLAGS = {"true": 1.0, "false": 0.0}


@dataclass(frozen=True, slots=True)
class Piece:
    """Some rows of a table.

    Attributes
    ----------
    rows : Index
        Their numbers in the file.
    text : dict
        By position, the label columns, and the value columns in which there are words.
    numbers : ndarray
        Rows × value columns, with NaN for words.
    """

    rows: pd.Index
    text: dict[int, pd.Categorical]
    numbers: FloatArray


class Columns:
    """The columns of `source` at the positions `labels` and `values`.

    Rows that hold no number, and whose first label does not look like a period or a number, are
    titles and notes. They are skipped. `check_size` sees the distinct texts of the labels so far
    and the number of rows so far, so that it can stop the reading early.
    """

    def __init__(
        self,
        source: Source,
        labels: Sequence[int],
        values: Sequence[int],
        options: FileOptions,
        check_size: Callable[[list[int], int], None] | None = None,
    ) -> None:
        self.names = source.names
        self.values = list(values)
        self.percent: set[int] = set()
        self._labels = list(labels)
        self._exact = source.exact
        self._given = [tidy(mark) for mark in as_list(options.get("na_values"))]
        self._marks = {mark.casefold() for mark in self._given}
        self.decimal = options.get("decimal") or _find_decimal(source, self.values)
        self._plain: set[int] = set()
        self.pieces: list[Piece] = []
        seen: list[set[str]] = [set() for _ in labels]
        n_rows = 0
        # Pandas reads the marks that it is told at full speed. `to_number` knows the others.
        marks = {*MISSING_MARKS, "nan", "null", "n/a", *filter(str.isalpha, self._given)}
        for chunk in source.chunks({*labels, *self._wordy(source)}, self.decimal, marks):
            for position, texts in zip(labels, seen, strict=True):
                chunk[position] = _categorical(chunk[position])
                texts.update(chunk[position].cat.categories.tolist())
            chunk = self._without_notes(chunk)
            n_rows += len(chunk)
            if check_size:
                check_size([len(texts) for texts in seen], n_rows)
            if len(chunk):
                self.pieces.append(self._piece(chunk))
        if not self.pieces:
            raise InputError(
                f"No row has both a value of {show(self.names[labels[0]])} and data. Check that "
                "this is the right column, and that the export is complete."
            )
        if mixed := sorted(self.percent & self._plain):
            warn(
                f"Only some numbers in {listing([self.names[column] for column in mixed])} have a "
                "percent sign. Those were divided by 100, and the others were not.",
                DataWarning,
            )

    def distinct(self, position: int) -> pd.Index:
        """The texts in a column."""
        found = [piece.text[position].categories for piece in self.pieces if position in piece.text]
        return found[0].append(found[1:]).unique()

    def codes(self, position: int, *, required: bool = True) -> Iterator[IntArray]:
        """For each piece, where its cells are in `distinct`, with -1 for the blank ones."""
        distinct = self.distinct(position)
        for piece in self.pieces:
            if position not in piece.text:
                yield np.full(len(piece.rows), -1)
                continue
            cells = piece.text[position]
            if required and cells.codes.min() < 0:
                raise InputError(
                    f"Row {piece.rows[int(cells.codes.argmin())]:,} has no "
                    f"{show(self.names[position] or 'period')}. Fill it in, or remove the row if "
                    "it is a total or a note."
                )
            yield np.append(distinct.get_indexer(cells.categories), -1)[cells.codes]

    def text_columns(self, *, allowed: bool = True) -> list[int]:
        """The value columns that are text. A column of numbers with stray words is an error."""
        wordy = {position for piece in self.pieces for position in piece.text} - set(self._labels)
        for position in sorted(wordy):
            words = [text for text in self.distinct(position) if self._number(text) is None]
            column = self.values.index(position)
            numbers = [pd.unique(piece.numbers[:, column]) for piece in self.pieces]
            n_numbers = sum(np.count_nonzero(~np.isnan(found)) for found in numbers)
            # Text that is partly digits must have been kept as text in every piece.
            whole = all(position in piece.text for piece in self.pieces)
            stray = n_numbers and not (whole and n_numbers < len(words))
            other_mark = all(map(is_number, words))
            if allowed and not stray and not other_mark:
                continue
            piece = next(piece for piece in self.pieces if position in piece.text)
            row = piece.rows[piece.text[position].isin(words)][0]
            remedy = (
                f"The file was read with decimal={self.decimal!r}. Write all its numbers with one "
                "decimal mark, or give the right decimal=."
                if other_mark
                else "Correct the cells, or name marks of missing values in na_values=."
            )
            raise InputError(
                f"Column {show(self.names[position])} should hold numbers, but it has "
                f"{listing(words)} (row {row:,}). {remedy}"
                + " If it is a column of text in a long file, list it in text=."
                * allowed
            )
        return sorted(wordy)

    def _number(self, text: str) -> float | None:
        if text.casefold() in self._marks:
            return math.nan
        number = to_number(text, self.decimal)
        if number is None and self._exact:  # a true number, among numbers typed as text
            number = to_number(text, ".")
        return _FLAGS.get(text.casefold()) if number is None else number

    def _wordy(self, source: Source) -> list[int]:
        """Value columns that start with words, in which a mark such as NA may be a word too."""
        rows = [row for row in source.sample if may_be_period(row[self._labels[0]])]
        rows = rows[: 3 + 10_000 // (1 + len(self.values))]
        return [at for at in self.values if any(self._number(row[at]) is None for row in rows)]

    def _without_notes(self, chunk: pd.DataFrame) -> pd.DataFrame:
        key = chunk[self._labels[0]].array
        likely = [may_be_period(text) for text in key.categories.tolist()]
        keep = np.array([*likely, False])[key.codes]
        if keep.all():
            return chunk
        inside = np.maximum.accumulate(keep) & np.maximum.accumulate(keep[::-1])[::-1]
        for at in np.flatnonzero(~keep)[chunk[~keep].notna().any(axis=1).to_numpy()]:
            cells = chunk.iloc[at].dropna().map(tidy)
            cells = cells[cells != ""]
            if self._is_header(cells):
                continue
            words = cells[cells.index.isin(self.values)].tolist()
            if any(map(is_number, words)) or (not self.values and any(map(_is_key, cells))):
                keep[at:] |= key.codes[at:] >= 0  # the error comes later, and needs no more search
                keep[at] = True
                break
            if len(cells) < 2:
                continue
            if words and inside[at]:
                raise InputError(
                    f"Row {chunk.index[at]:,} has words in place of data: {listing(cells)}. "
                    "Remove it, and keep one table in a file."
                )
            if words and not self.pieces and not keep[:at].any():
                warn(
                    f"Row {chunk.index[at]:,}, below the header, was skipped: {listing(cells)}. "
                    f"If it holds the column names, give header={chunk.index[at]}.",
                    DataWarning,
                )
        return chunk.take(np.flatnonzero(keep))

    def _is_header(self, cells: "pd.Series[str]") -> bool:
        """Whether a row repeats the names, as where one export was pasted under another."""
        named = cells[cells.index < len(self.names)]
        pairs = ((self.names[at], cell) for at, cell in zip(named.index, named, strict=True))
        # Pandas has read a name such as 001690 as a number.
        return all(fold(name).lstrip("0") == fold(cell).lstrip("0") for name, cell in pairs)

    def _piece(self, chunk: pd.DataFrame) -> Piece:
        text = {position: _categorical(chunk[position]) for position in self._labels}
        kinds = np.array([dtype.kind for dtype in chunk.dtypes])[self.values]
        ready = np.isin(kinds, list("fiub"))
        positions = np.array(self.values, dtype=np.intp)
        numbers = np.empty((len(chunk), len(positions)), order="F")
        numbers[:, ready] = chunk[positions[ready]].to_numpy(float, na_value=np.nan)
        self._plain.update(positions[ready][np.nan_to_num(numbers[:, ready]).any(axis=0)].tolist())
        for column in np.flatnonzero(~ready):
            position = self.values[column]
            cells = _categorical(chunk[position])
            texts = cells.categories.tolist()
            parsed = [self._number(text) for text in texts]
            numbers[:, column] = np.array([*parsed, None], dtype=float)[cells.codes]
            if None in parsed:
                text[position] = cells
            for cell, value in zip(texts, parsed, strict=True):
                if value and not math.isnan(value):
                    (self.percent if "%" in cell else self._plain).add(position)
        for code in (to_number(mark, ".") for mark in self._given):
            if code is not None:
                # Stata's single precision turns -99.99 into -99.98999786.
                numbers[(numbers == code) | (numbers == float(np.float32(code)))] = np.nan
        return Piece(chunk.index, text, numbers)


def code_columns(source: Source, positions: Sequence[int]) -> list[int]:
    """Columns of codes that look like numbers: 001690, or 037833100 beside 38259P508."""

    def holds_codes(cells: list[str]) -> bool:
        if not all(re.fullmatch(r"[0-9A-Z]+", cell) for cell in cells):
            return False
        padded = any(re.fullmatch(r"0\d{2,}", cell) for cell in cells)
        fixed = len(set(map(len, cells))) == 1 and len(cells[0]) > 5
        return padded or (fixed and not all(map(is_number, cells)))

    return [at for at in positions if holds_codes([row[at] for row in source.sample if row[at]])]


def _is_key(text: str) -> bool:
    return is_number(text) or is_date(text)


def _categorical(column: "pd.Series[float]") -> pd.Categorical:
    """Tidy text, each distinct text held once. Blank cells are missing."""
    codes, distinct = pd.factorize(column)
    texts = np.array([tidy(value) or None for value in distinct.tolist()], dtype=object)
    merged, categories = pd.factorize(texts)
    return pd.Categorical.from_codes(
        np.append(merged, -1)[codes], pd.Index(categories, dtype=object), validate=False
    )


def _find_decimal(source: Source, values: Sequence[int]) -> str:
    """The decimal mark that the first rows show, or else the first rows that show one."""

    def evidence(texts: Iterable[str]) -> tuple[str | None, list[str]]:
        # The point in a number that was stored as one says nothing of those typed as text.
        return decimal_evidence(text for text in texts if "," in text or not source.exact)

    decimal, unclear = evidence(row[at] for row in source.sample for at in values)
    if decimal:
        return decimal
    if source.sep == "," and not any("," in text for text in unclear):
        return "."
    for chunk in source.chunks(values, ".", ()):
        texts = (tidy(text) for at in values for text in chunk[at].dropna().unique())
        decimal, more = evidence(texts)
        if decimal:
            return decimal
        unclear += more[:1]
    if unclear:
        doubt = f"In numbers such as {show(unclear[0])}, the mark may be for decimals or thousands."
        if source.sep == ";" or any("," in text for text in unclear):
            raise InputError(f'{doubt} Give decimal="." or decimal=",".')
        warn(f'{doubt} It was read as decimal=".".', DataWarning)
    return "."
