"""The results of choosing the number of groups."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from panelcluster._saving import saved_as
from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import Call, Phrase
from panelcluster.questions.split_test import summary_text
from panelcluster.questions.split_test.results import GroupedResults
from panelcluster.results.summarized import Summarized
from panelcluster.results.tables import Facts, SafeSummary, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@saved_as(
    "selection",
    "n_groups results _candidates _criterion _std_err _facts",
    added={"_notes": (), "_units": None, "_explained": None},
)
@dataclass(frozen=True, repr=False, eq=False)
class SelectionResults(Summarized):
    """A number of groups chosen on the train periods, and its test on the test periods.

    Attributes
    ----------
    n_groups : int
    results : GroupedResults or None
        None if one group was chosen, which leaves nothing to test.
    """

    n_groups: int
    results: GroupedResults | None
    _candidates: IntArray
    _criterion: FloatArray
    _std_err: FloatArray
    _facts: Facts
    _notes: Sequence[str] = ()
    _units: pd.Index | None = None  # those with an estimate in both halves of the train periods
    _explained: FloatArray | None = None

    def __repr__(self) -> str:
        return f"<SelectionResults: n_groups={self.n_groups}, pvalue={self.pvalue:.3g}>"

    @property
    def pvalue(self) -> float:
        """The p-value of `results`, which needs no correction for the choice. 1 for one group."""
        return 1.0 if self.results is None else self.results.pvalue

    @property
    def table(self) -> pd.DataFrame:
        """Each candidate's criterion, the standard error of its gap to the lowest, and its share.

        ``explained`` is `GroupedResults.explained`'s share, on the test periods. It is NaN where
        no true dispersion can be told from zero.
        """
        columns = {"criterion": self._criterion, "std_err": self._std_err}
        table = pd.DataFrame(columns, pd.Index(self._candidates, name="n_groups"), copy=True)
        shares = np.nan if self._explained is None else self._explained
        return table.assign(chosen=self._candidates == self.n_groups, explained=shares)

    def summary(self) -> SafeSummary:
        """The criterion, the choice and its test, as a statsmodels Summary."""
        rows = [
            [
                groups,
                f"{loss:.5g}",
                f"{error:.3g}",
                "n/a" if np.isnan(share) else f"{share:.0%}",
                "yes" if chosen else "",
            ]
            for groups, loss, error, chosen, share in self.table.itertuples()
        ]
        tables = [
            Table(
                [*self._facts, ("Groups chosen", self.n_groups)],
                title="Choice of the number of groups",
            ),
            Table(rows, ["groups", "criterion", "std err", "explained", "chosen"]),
        ]
        notes = [
            "The criterion is the mean squared distance from a unit's estimate in one half of the "
            "train periods to its group's centre in the other. The choice is the fewest groups "
            "within one standard error of the lowest. Explained is the share of the true "
            "dispersion that the groups explain in the test periods, so a G chosen by it cannot be "
            "tested on them."
        ]
        notes += self._notes
        if self.n_groups == self._candidates[-1] and len(self._candidates) > 1:
            notes.append(
                Phrase(
                    "The choice is the largest candidate, so more groups may do better still. That "
                    "is what a continuous spread of units gives: ",
                    Call("separation"),
                    " asks whether any groups stand apart.",
                )
            )
        if self.results is None:
            notes.append(
                Phrase(
                    "One group leaves nothing to test. ",
                    Call("fit_forward"),
                    " can detect smaller differences.",
                )
            )
        else:
            record = self.results._record
            tables.append(
                Table(summary_text.fit_facts(record), title="Test on the untouched periods")
            )
            notes += summary_text.fit_notes(record)
        return SafeSummary(tables, notes)

    def plot(self, *, ax: "Axes | None" = None, fig: "Figure | None" = None) -> "Figure":
        """The criterion over the number of groups.

        Parameters
        ----------
        ax, fig : optional
            matplotlib axes, or a figure, to draw on.
        """
        from panelcluster.questions.selection import plots

        return plots.plot_selection(self.table, ax=ax, fig=fig)
