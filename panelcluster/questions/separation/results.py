"""The test of groups that stand apart, against one cloud."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from panelcluster._arguments import check_level
from panelcluster._saving import saved_as
from panelcluster.errors import Finding
from panelcluster.questions.separation.valley import CELL_EDGES, Valley
from panelcluster.results.summarized import Summarized
from panelcluster.results.tables import Facts, SafeSummary, Table, number, probability

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@saved_as("separation", "_valley _names _units _facts findings _notes")
@dataclass(frozen=True, repr=False, eq=False)
class SeparationResults(Summarized):
    """A test for a valley among the units. The null is one log-concave cloud.

    `centres`, `counts` and the plot describe the split of the units whose p-value is the median.
    Without a rejection they show only the best that the search could find.

    Attributes
    ----------
    findings : list of Finding
        The warnings that the test gave, in a form that a program can read.
    """

    _valley: Valley
    _names: tuple[str, ...]
    _units: pd.Index
    _facts: Facts
    findings: list[Finding]
    _notes: list[str]

    def __repr__(self) -> str:
        return f"<SeparationResults: {self.n_units:,} distinct units, pvalue={self.pvalue:.3g}>"

    @property
    def pvalue(self) -> float:
        """The p-value of the null of one cloud."""
        return self._valley.pvalue

    @property
    def n_units(self) -> int:
        """The number of units that count, with near-copies counted once."""
        return len(self._units)

    @property
    def centres(self) -> pd.DataFrame:
        """The parameters at the valley's two sides, ``A`` and ``B``."""
        sides = pd.Index(["A", "B"], name="side")
        return pd.DataFrame(self._valley.ends.copy(), sides, list(self._names))

    @property
    def counts(self) -> pd.Series:
        """The held-out units in three equal cells: around ``A``, the ``middle`` and ``B``."""
        cells = pd.Index(["A", "middle", "B"], name="cell")
        return pd.Series(self._valley.counts.copy(), cells, name="units")

    @property
    def places(self) -> pd.DataFrame:
        """Each unit's ``place`` on the line from A (0) to B (1), and whether it was ``held_out``.

        The place is NaN for a unit that lies too far from the line to be counted.
        """
        columns = {"place": self._valley.along, "held_out": self._valley.counted}
        return pd.DataFrame(columns, self._units)

    def verdict(self, alpha: float = 0.05) -> str:
        """The finding, in one sentence.

        Parameters
        ----------
        alpha : float
            The level of the test.
        """
        pvalue = "p < 0.0001" if self.pvalue < 1e-4 else f"p = {self.pvalue:.2g}"
        if self.pvalue >= check_level("alpha", alpha):
            return (
                f"No valley shows among the units ({pvalue}), so the groups may be slices of one "
                "cloud, though the test misses groups that overlap."
            )
        first, second = self._valley.ends[:, self._valley.main]
        where = (
            f"a valley lies between those with {self._names[self._valley.main]} near {first:.3g} "
            f"and those near {second:.3g}"
        )
        if any(finding.kind == "valley from shocks" for finding in self.findings):
            return f"Among the units' estimates {where} ({pvalue}), but shocks could have made it."
        return f"The units are not one cloud ({pvalue}): {where}."

    def summary(self) -> SafeSummary:
        """The test and its deepest valley, as a statsmodels Summary."""
        facts = [
            *self._facts,
            ("Units counted", f"{self.n_units:,}, in {self._valley.n_splits} random splits"),
            ("Null hypothesis", "the units' estimates form one log-concave cloud"),
            ("Alternative", "a valley lies between two groups"),
            ("P-value", probability(self.pvalue)),
        ]
        rows = [
            [name, *map(number, (first, (first + second) / 2, second))]
            for name, (first, second) in zip(self._names, self._valley.ends.T, strict=True)
        ]
        rows.append(["held-out units", *(f"{units:,}" for units in self._valley.counts)])
        tables = [
            Table(facts, title="Groups, or one cloud?"),
            Table(rows, ["", *self.counts.index], "The deepest valley in the median split"),
        ]
        meaning = (
            "A rejection shows one valley. It does not give the number of groups, or show that the "
            "groups of a fit lie on its sides. Units that share a shock can also form a clump."
            if self.pvalue < 0.05
            else "Finding no valley is weak evidence against groups. Among a few hundred units, "
            "the test finds two groups that are four standard deviations apart, and mostly misses "
            "them at three."
        )
        warned = [finding.message for finding in self.findings]
        return SafeSummary(tables, [self.verdict(), meaning, *warned, *self._notes])

    def plot(self, *, ax: "Axes | None" = None, fig: "Figure | None" = None) -> "Figure":
        """A histogram of the units along the line through the valley, with the three cells.

        Parameters
        ----------
        ax, fig : optional
            The axes, or the empty figure, to draw on.
        """
        from panelcluster.questions.separation.plots import plot_valley

        cells = self.counts.set_axis(pd.IntervalIndex.from_breaks(np.array(CELL_EDGES)))
        ends = self.centres.iloc[:, self._valley.main]
        return plot_valley(self.places, cells, ends, self.pvalue, ax, fig)
