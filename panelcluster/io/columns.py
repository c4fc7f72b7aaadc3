"""Read some columns of a table as labels and as numbers, in little memory.

The rows are read in blocks, and each distinct label is held once, so that a long file of hundreds
of millions of rows fits in memory. Titles and notes among the rows are left out here.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from panelcluster._arguments import as_list
from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster._wording import Option, Phrase, listing, show
from panelcluster.errors import DataWarning, Finding, InputError, warn_of
from panelcluster.io.file_options import FileOptions
from panelcluster.io.table import ColumnChoice, Source
from panelcluster.panel.cells import (
    FRACTION,
    MISSING_MARKS,
    UNCALCULATED,
    decimal_evidence,
    fold,
    is_number,
    split_flag,
    tidy,
    to_number,
)
from panelcluster.panel.dates import is_date, may_be_period

_BOOLEANS = {"true": 1.0, "false": 0.0}


@dataclass(frozen=True, slots=True)
class RowBlock:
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

    The first `n_times` labels hold periods or numbers, which tell data from titles and notes.
    `check_size` sees the numbers of distinct texts in the labels and of rows so far, so that it can
    stop the reading early.
    """

    def __init__(
        self,
        source: Source,
        labels: Sequence[int],
        values: Sequence[int],
        options: FileOptions,
        check_size: Callable[[list[int], int], None] | None = None,
        *,
        n_times: int = 1,
    ) -> None:
        self.names = source.names
        self.values = list(values)
        self.percent: set[int] = set()
        self._labels, self._n_times = list(labels), n_times
        self._exact = source.exact
        self._given = given_marks(options)
        self._marks = {mark.casefold() for mark in self._given}
        self._own_marks = source.marks
        self.decimal = options.get("decimal") or find_decimal(source, self.values)
        self._plain: set[int] = set()
        self._flags: dict[int, set[str]] = {}
        self.pieces: list[RowBlock] = []
        seen: list[set[str]] = [set() for _ in labels]
        n_rows = 0
        times = labels[:n_times]
        choice = ColumnChoice(
            times, [*labels[n_times:], *self._starting_with_words(source, times)], values
        )
        for chunk in source.chunks(choice, self.decimal, known_marks(self._given)):
            for position, texts in zip(labels, seen, strict=True):
                chunk[position] = _categorical(chunk[position])
                texts.update(chunk[position].cat.categories.tolist())
            for position in times if self._exact else ():
                _check_calculated(chunk[position].cat.categories)
            if times:
                chunk = _without_notes(chunk, source, times, self.values, not self.pieces)
            n_rows += len(chunk)
            if check_size:
                check_size([len(texts) for texts in seen], n_rows)
            if len(chunk):
                self.pieces.append(self._piece(chunk))
        if not self.pieces:
            raise InputError(
                f"No row has both a value of {listing([self.names[at] for at in labels[:1]])} and "
                "data. Check that this is the right column, and that the export is complete."
            )
        warn_of(self._findings())
        self.percent |= source.percent.intersection(values)

    def _findings(self) -> Iterator[Finding]:
        if mixed := [self.names[at] for at in sorted(self.percent & self._plain)]:
            problem = (
                f"Only some numbers in {listing(mixed)} have a percent sign. Those were divided by "
                "100, and the others were not."
            )
            yield Finding(DataWarning, "some percent signs", problem, "", {"columns": mixed})
        as_text = {position for piece in self.pieces for position in piece.text}
        if flagged := sorted(self._flags.keys() - as_text):
            names = [self.names[at] for at in flagged]
            flags = sorted(set().union(*(self._flags[at] for at in flagged)))
            problem = (
                f"Some numbers in {listing(names)} are followed by the flags {listing(flags)}. The "
                "numbers were kept as they are, and the flags were left out."
            )
            remedy = "See the source for their meaning: at Eurostat, b marks a break in the series."
            facts = {"columns": names, "flags": flags}
            yield Finding(DataWarning, "flagged numbers", problem, remedy, facts)

    def other_names(self) -> list[str]:
        """The names of all the table's columns but the labels, whether they were read or not."""
        return [name for at, name in enumerate(self.names) if at not in self._labels]

    def rows(self) -> pd.Index:
        """The number of each row in the file."""
        return self.pieces[0].rows.append([piece.rows for piece in self.pieces[1:]])

    def numbers(self) -> pd.DataFrame:
        """The value columns, under their positions."""
        numbers = np.concatenate([piece.numbers for piece in self.pieces])
        return pd.DataFrame(numbers, columns=self.values, copy=False)

    def keep_rows(self, kept: BoolArray) -> None:
        """Keep only the marked rows, and drop the labels that no kept row has."""
        ends = np.cumsum([len(piece.rows) for piece in self.pieces])
        self.pieces = [
            RowBlock(
                piece.rows[own],
                {at: cells[own].remove_unused_categories() for at, cells in piece.text.items()},
                piece.numbers[own],
            )
            for piece, own in zip(self.pieces, np.split(kept, ends[:-1]), strict=True)
            if own.any()
        ]

    def join(self, positions: Sequence[int]) -> list[tuple[str, ...]]:
        """Combine several label columns, such as year and month, into the first of them.

        That column then numbers the distinct combinations, and the result lists the texts of each.
        """
        codes = np.array([self.all_codes(at) for at in positions])
        joined = pd.MultiIndex.from_arrays(list(codes)).factorize()[0]
        first = np.unique(joined, return_index=True)[1]
        texts = [self.distinct(at)[own[first]] for at, own in zip(positions, codes, strict=True)]
        numbers = pd.Index(np.arange(len(first)), dtype=object)
        ends = np.cumsum([len(piece.rows) for piece in self.pieces])
        for piece, own in zip(self.pieces, np.split(joined, ends[:-1]), strict=True):
            piece.text[positions[0]] = pd.Categorical.from_codes(own, numbers)
        return list(zip(*texts, strict=True))

    def is_missing(self, text: str) -> bool:
        """Whether `text` marks a missing value."""
        return math.isnan(self._number(text) or 0)

    def distinct(self, position: int) -> pd.Index:
        """The distinct texts in a column, in the order in which they first appear."""
        found = [piece.text[position].categories for piece in self.pieces if position in piece.text]
        texts = found[0].append(found[1:]).unique()
        if self._exact:
            _check_calculated(texts)
        return texts

    def codes(self, position: int, *, required: bool = True) -> Iterator[IntArray]:
        """Yield, for each block of rows, the position of each cell's text in `distinct`.

        A blank cell has the position -1, or is an error if the column is `required`.
        """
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

    def all_codes(self, position: int, *, required: bool = True) -> IntArray:
        """The `codes` of all the rows, in one array."""
        return np.concatenate(list(self.codes(position, required=required)))

    def text_columns(self, *, allowed: bool = True) -> list[int]:
        """Find the value columns that turned out to hold text.

        A column of numbers with a few words in it is an error, and so is any column of text unless
        that is `allowed`.
        """
        with_words = {position for piece in self.pieces for position in piece.text} - set(
            self._labels
        )
        for position in sorted(with_words):
            words = [
                text for text in self.distinct(position) if self._number(text, position) is None
            ]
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
                Phrase(
                    "The file was read with ",
                    Option("decimal", self.decimal),
                    ". Write all its numbers with one decimal mark, or give the right ",
                    Option("decimal"),
                    ".",
                )
                if other_mark
                else Phrase(
                    "Correct the cells, or name marks of missing values in ",
                    Option("na_values"),
                    ".",
                )
            )
            if allowed:
                remedy = Phrase(
                    remedy, " Or choose the other columns with ", Option("columns"), "."
                )
            if allowed and len(self._labels) > self._n_times:
                remedy = Phrase(
                    remedy, " If it is a column of text, list it in ", Option("text"), "."
                )
            raise InputError(
                Phrase(
                    f"Column {show(self.names[position])} should hold numbers, but it has "
                    f"{listing(words)} (row {row:,}). ",
                    remedy,
                )
            )
        return sorted(with_words)

    def _number(self, text: str, position: int = -1) -> float | None:
        """The number in a cell of the column at `position`: NaN if missing, and None for a word."""
        if text.casefold() in self._marks or text in self._own_marks.get(position, ()):
            return math.nan
        number = to_number(text, self.decimal)
        if number is None and self._exact:  # a true number, among numbers typed as text
            number = to_number(text, ".")
        return _BOOLEANS.get(text.casefold()) if number is None else number

    def _starting_with_words(self, source: Source, times: Sequence[int]) -> list[int]:
        """The value columns that start with words. In them NA may be a name, so it is kept."""
        rows = [row for row in source.sample if times and may_be_period(row[times[0]])]
        rows = rows[: 3 + 10_000 // (1 + len(self.values))]
        cells = ((at, row[at]) for row in rows for at in self.values if row[at])
        doubtful = (
            cell for cell in cells if not FRACTION.fullmatch(cell[1]) or self.decimal != "."
        )
        return sorted({at for at, text in doubtful if self._number(text, at) is None})

    def _piece(self, chunk: pd.DataFrame) -> RowBlock:
        """Convert the cells of one chunk, and note their percent signs and flags."""
        text = {at: _used_only(pd.Categorical(chunk[at])) for at in self._labels}
        kinds = [dtype.kind for dtype in chunk.dtypes[self.values]]
        ready = np.isin(kinds, list("fiub"))
        positions = np.array(self.values, dtype=np.intp)
        numbers = np.zeros((len(chunk), len(positions)), order="F")
        numbers[:, ready] = chunk[positions[ready]].to_numpy(float, na_value=np.nan)
        self._plain.update(positions[ready & (np.abs(numbers) > 0).any(axis=0)].tolist())
        for column in np.flatnonzero(~ready):
            position = self.values[column]
            cells = _categorical(chunk[position])
            texts = cells.categories.tolist()
            parsed = [self._number(text, position) for text in texts]
            numbers[:, column] = np.array([*parsed, None], dtype=float)[cells.codes]
            if None in parsed:
                text[position] = cells
            for cell, value in zip(texts, parsed, strict=True):
                if value and not math.isnan(value):
                    if not cell[-1].isdigit() and (flag := split_flag(cell)[1]):
                        self._flags.setdefault(position, set()).add(flag)
                    (self.percent if "%" in cell else self._plain).add(position)
        blank_codes(numbers, self._given)
        for own, position in zip(numbers.T, self.values, strict=True):
            blank_codes(own, self._own_marks.get(position, []))
        return RowBlock(chunk.index, text, numbers)


def given_marks(options: FileOptions) -> list[str]:
    """The user's marks of a missing value, as text."""
    return [tidy(mark) for mark in as_list(options.get("na_values"))]


def known_marks(given: Iterable[str]) -> set[str]:
    """The marks to tell pandas of, which reads them at full speed. `to_number` knows the others."""
    return {*MISSING_MARKS, "nan", "null", "n/a", *filter(str.isalpha, given)}


def find_decimal(source: Source, values: Sequence[int]) -> str:
    """Decide whether the decimal mark is the point or the comma.

    The first rows usually settle it. If they hold only numbers such as 1,234, which can be read
    both ways, the rest of the file is searched for one that cannot.
    """

    def evidence(texts: Iterable[str]) -> tuple[str | None, list[str]]:
        # The point in a number that was stored as one says nothing of those typed as text.
        return decimal_evidence(text for text in texts if "," in text or not source.exact)

    if source.sep == "," and not any("," in "".join(row) for row in source.sample):
        return "."
    decimal, unclear = evidence(row[at] for row in source.sample for at in values)
    if decimal:
        return decimal
    if source.sep == "," and not any("," in text for text in unclear):
        return "."
    for chunk in source.chunks(ColumnChoice(text=values), ".", ()):
        texts = (tidy(text) for at in values for text in chunk[at].dropna().unique())
        decimal, more = evidence(texts)
        if decimal:
            return decimal
        unclear += more[:1]
    if unclear:
        doubt = f"In numbers such as {show(unclear[0])}, the mark may be for decimals or thousands."
        if source.sep == ";" or any("," in text for text in unclear):
            raise InputError(
                Phrase(
                    f"{doubt} Give ", Option("decimal", "."), " or ", Option("decimal", ","), "."
                )
            )
        problem = f"{doubt} It was read as a decimal point."
        remedy = Phrase("If it separates thousands, give ", Option("decimal", ","), ".")
        warn_of([Finding(DataWarning, "decimal mark", problem, remedy, {"example": unclear[0]})])
    return "."


def blank_codes(numbers: FloatArray, marks: Sequence[str]) -> None:
    """Put NaN, in place, for the numbers that are among `marks`."""
    for code in (to_number(mark, ".") for mark in marks):
        if code is not None and not math.isnan(code):
            # Stata's single precision turns -99.99 into -99.98999786.
            numbers[(numbers == code) | (numbers == float(np.float32(code)))] = np.nan


def _check_calculated(texts: pd.Index) -> None:
    """Refuse a workbook's formula that has no stored value, which is not a missing value."""
    for text in texts.tolist():
        if str(text).startswith(UNCALCULATED):
            raise InputError(
                f"Cell {text.removeprefix(UNCALCULATED)} holds a formula that was never "
                "calculated. Open the workbook in a spreadsheet and save it."
            )


def _used_only(cells: pd.Categorical) -> pd.Categorical:
    """`cells` without the texts that only the rows of titles and notes had."""
    counts = np.bincount(cells.codes.astype(np.intp) + 1, minlength=len(cells.categories) + 1)
    return cells if counts[1:].all() else cells.remove_unused_categories()


def _categorical(column: "pd.Series[float]") -> pd.Categorical:
    """A column as tidy text, with each distinct text held once and blank cells missing."""
    codes, distinct = pd.factorize(column.to_numpy() if column.dtype == object else column)
    texts = np.array([tidy(value) or None for value in distinct.tolist()], dtype=object)
    merged, categories = pd.factorize(texts)
    return pd.Categorical.from_codes(
        np.append(merged, -1)[codes], pd.Index(categories, dtype=object), validate=False
    )


def _without_notes(
    chunk: pd.DataFrame,
    source: Source,
    times: Sequence[int],
    values: Sequence[int],
    first: bool,
) -> pd.DataFrame:
    """Remove the rows of `chunk` that have neither a period nor a number, such as footnotes.

    A row with numbers and no period stays, so that a later error can name it. `first` says that no
    data came before this chunk. The columns at the positions `times` must be categorical.
    """
    keep, labelled = np.zeros((2, len(chunk)), dtype=bool)
    for position in times:
        key = chunk[position].array
        keep |= np.array([*map(may_be_period, key.categories.tolist()), False])[key.codes]
        labelled |= key.codes >= 0
    if keep.all():
        return chunk
    started = np.maximum.accumulate(keep)
    inside = started & np.maximum.accumulate(keep[::-1])[::-1]
    for at in np.flatnonzero(~keep)[chunk[~keep].notna().any(axis=1).to_numpy()]:
        cells = chunk.iloc[at].dropna().map(tidy)
        cells = cells[cells != ""]
        if _repeats_header(cells, source.names):
            continue
        words = cells[cells.index.isin(values)].tolist()
        heading = first and not started[at]
        keys = "".join(cells[cells.index.isin(times)])
        # FRED-MD has a row of codes under its header, which starts with "Transform:".
        codes = heading and keep[at : at + 5].any() and keys and not any(map(str.isdigit, keys))
        has_numbers = any(map(is_number, words)) or (not values and any(map(_is_key, cells)))
        if has_numbers and not (codes and values):
            keep[at:] |= labelled[at:]  # the error comes later, and needs no more search
            keep[at] = True
            break
        if len(cells) > 1 and words and inside[at]:
            raise InputError(
                f"Row {chunk.index[at]:,} has words in place of data: {listing(cells)}. "
                "Remove it, and keep one table in a file."
            )
        if len(cells) > 1 and words and heading:
            row = int(chunk.index[at])
            problem = f"Row {row:,}, below the header, was skipped: {listing(cells)}."
            remedy = Phrase("If it holds the column names, give ", Option("header", row), ".")
            advice = remedy if source.takes_header and not has_numbers else ""
            warn_of([Finding(DataWarning, "skipped row", problem, advice, {"row": row})])
    return chunk.take(np.flatnonzero(keep))


def _repeats_header(cells: "pd.Series[str]", names: Sequence[str]) -> bool:
    """Whether a row repeats the names, as where one export was pasted under another."""
    named = cells[cells.index < len(names)]
    pairs = ((names[at], cell) for at, cell in zip(named.index, named, strict=True))
    # Pandas has read a name such as 001690 as a number.
    return all(fold(name).lstrip("0") == fold(cell).lstrip("0") for name, cell in pairs)


def _is_key(text: str) -> bool:
    return is_number(text) or is_date(text)
