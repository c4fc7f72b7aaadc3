"""The interface that every file format gives the readers: names, first rows, and all rows."""

from abc import abstractmethod
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from panelcluster.panel.cells import tidy
from panelcluster.panel.layout import Preview


@dataclass(frozen=True, slots=True)
class ColumnChoice:
    """The columns to read, by position. A fault in any other does not matter.

    Attributes
    ----------
    times, text, values : collection of int
        The periods; other columns to keep as they are written; and columns of numbers.
    """

    times: Collection[int] = ()
    text: Collection[int] = ()
    values: Collection[int] = ()

    @property
    def labels(self) -> set[int]:
        """The columns that are not read as numbers."""
        return {*self.times, *self.text}

    @property
    def used(self) -> list[int]:
        """All of them, in the file's order."""
        return sorted({*self.labels, *self.values})


class Source(Preview):
    """A table in a file.

    Attributes
    ----------
    names : list of str
        The header.
    above, sample : list of list of str
        The rows of headings just above the header, and the first rows below it, as tidy text.
    sep : str
        The separator, which hints at the decimal mark.
    exact : bool
        Whether numbers were stored as binary values, which must come back to the last bit.
    percent : set of int
        The columns that a workbook shows in percent, and stores as decimals.
    marks : dict
        By position, the marks of a missing value that one column has of its own.
    takes_header : bool
        Whether ``header`` can make another row the header.
    """

    takes_header = False

    def __init__(self, names: list[str], above: list[list[str]], sample: list[list[str]]) -> None:
        self.names, self.above, self.sample = names, above, sample
        self.sep, self.exact = ",", True
        self.percent: set[int] = set()
        self.marks: dict[int, list[str]] = {}

    def cells(self, position: int) -> Iterator[str]:
        return (row[position] for row in self.sample)

    def last_cells(self, positions: Sequence[int]) -> dict[int, list[str]]:
        cells: dict[int, list[str]] = {at: [] for at in positions}
        for chunk in self.chunks(ColumnChoice(text=positions), ".", ()):
            for at in positions:
                cells[at] = [*cells[at], *map(tidy, chunk[at].dropna().iloc[-20:])][-20:]
        return cells

    def is_blank(self, position: int) -> bool:
        return super().is_blank(position) and not any(row[position] for row in self.above)

    @abstractmethod
    def chunks(
        self, choice: ColumnChoice, decimal: str, missing: Collection[str]
    ) -> Iterator[pd.DataFrame]:
        """Frames indexed by row number, with at least the chosen columns under their positions."""

    @abstractmethod
    def skip(self, n_rows: int) -> None:
        """Leave out the first rows of the sample, which are more headings."""
