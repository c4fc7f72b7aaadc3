"""One replicated table or figure."""

import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Exhibit:
    """A table or figure of the paper, as `replicate` returns it. ``print`` shows it.

    Attributes
    ----------
    name : str
        One of `EXHIBITS`.
    title : str
    tables : dict of DataFrame
        The numbers, ours beside the paper's. The keys are fit for file names, and the index of
        each frame holds nothing.
    notes : tuple of str
        The design, and how well the numbers agree.
    """

    name: str
    title: str
    tables: Mapping[str, pd.DataFrame]
    notes: tuple[str, ...]
    _layout: Mapping[str, pd.DataFrame] = field(kw_only=True)
    _plot: "Callable[[], Figure] | None" = field(default=None, kw_only=True)

    def figure(self) -> "Figure | None":
        """A new matplotlib figure, or None if the exhibit is a table."""
        return None if self._plot is None else self._plot()

    def __repr__(self) -> str:
        tables = [
            f"{caption}\n{frame.to_string(index=False, na_rep='', float_format='{:.3f}'.format)}"
            for caption, frame in self._layout.items()
        ]
        notes = "\n".join(textwrap.fill(note, 100) for note in self.notes)
        return "\n\n".join([f"{self.title}\n{'=' * len(self.title)}", *tables, notes])


def beside(ours: "pd.Series[float]", paper: "pd.Series[float]", digits: int = 3) -> list[str]:
    """Our numbers as text, each with the paper's in brackets."""
    return [f"{a:.{digits}f} ({b:.{digits}f})" for a, b in zip(ours, paper, strict=True)]


def widen(frame: pd.DataFrame, rows: list[str], column: str, value: str) -> pd.DataFrame:
    """A tidy frame with `column` across, and rows and columns in their order of appearance."""
    wide = frame.pivot(index=rows, columns=column, values=value)[frame[column].unique()]
    return frame[rows].drop_duplicates().join(wide, on=rows)


def match_groups(ours: pd.DataFrame, paper: ArrayLike) -> dict[int, int]:
    """Our group for each of the paper's, from 1: the pairing of rows with the least squared gap."""
    from scipy.optimize import linear_sum_assignment

    gaps = np.asarray(paper)[:, None] - ours.to_numpy()
    _, rows = linear_sum_assignment((gaps**2).sum(axis=2))
    return dict(enumerate(ours.index[rows].tolist(), start=1))
