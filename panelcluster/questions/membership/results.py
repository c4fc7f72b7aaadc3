"""The groups that each unit may belong to."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from panelcluster._saving import saved_as
from panelcluster._typing import FloatArray, IntArray
from panelcluster.results.summarized import Summarized
from panelcluster.results.tables import Facts, SafeSummary, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

STATUSES = ("sure", "open", "ruled out")


class _MembershipSets(NamedTuple):
    """All that the results are made from, which is also what is saved."""

    pvalues: FloatArray  # (units, groups)
    alpha: float
    units: pd.Index
    groups: pd.Index
    labels: IntArray  # each unit's group in the train sample
    shown: list[str]  # how each group is printed: by its name, its given label or its number
    facts: Facts


@saved_as(
    "membership",
    "pvalues alpha units groups labels shown facts",
    write=lambda membership: membership._found._asdict(),
)
class MembershipResults(pd.DataFrame, Summarized):
    """A boolean DataFrame of units × groups: True where a group cannot be ruled out.

    Each row is a confidence set for one unit's group, an idea due to Dzemski and Okui (2024). A
    selection from this frame, or any other frame that is derived from it, is a plain DataFrame.
    """

    _found: _MembershipSets

    def __init__(
        self,
        pvalues: FloatArray,
        alpha: float,
        units: pd.Index,
        groups: pd.Index,
        labels: IntArray,
        shown: list[str],
        facts: Facts,
    ) -> None:
        super().__init__(pvalues >= alpha, units, groups)  # type: ignore[call-arg]
        found = _MembershipSets(pvalues, alpha, units, groups, labels, shown, facts)
        # pandas would take an ordinary assignment for an attempt to add a column.
        object.__setattr__(self, "_found", found)

    def __str__(self) -> str:
        return repr(self)

    @property
    def alpha(self) -> float:
        """The significance level at which a group is ruled out."""
        return self._found.alpha

    @property
    def pvalues(self) -> pd.DataFrame:
        """For each unit and group, the p-value of the null that the unit belongs to that group."""
        return pd.DataFrame(self._found.pvalues.copy(), self._found.units, self._found.groups)

    @property
    def status(self) -> pd.Series:
        """What the test sample says of each unit's own group, the one from the train sample.

        The status is ``sure`` if every other group is ruled out, ``ruled out`` if the unit's own
        group is, and ``open`` if both its own group and another remain possible.
        """
        found = self._found
        possible = found.pvalues >= found.alpha
        own = possible[np.arange(len(possible)), found.labels]
        codes = np.where(own, possible.sum(axis=1) > 1, 2)
        return pd.Series(pd.Categorical.from_codes(codes, pd.Index(STATUSES)), found.units).rename(
            "status"
        )

    def summary_frame(self) -> pd.DataFrame:
        """A row for each group, with its number of ``units`` and how many have each `status`.

        The column ``others`` counts the units of other groups that may belong to this one.
        """
        found = self._found
        counts = np.zeros((len(found.groups), len(STATUSES)), dtype=np.intp)
        np.add.at(counts, (found.labels, self.status.cat.codes.to_numpy()), 1)
        others = (found.pvalues >= found.alpha).sum(axis=0) - counts[:, :2].sum(axis=1)
        values = np.column_stack([counts.sum(axis=1), counts, others])
        return pd.DataFrame(values, found.groups, ["units", *STATUSES, "others"])

    def verdict(self) -> str:
        """The finding, in one sentence."""
        sure, open_, ruled_out = self.status.value_counts(normalize=True, sort=False)
        return (
            f"In the test sample, {sure:.0%} of the units surely belong to their group, "
            f"{open_:.0%} could also belong to another, and {ruled_out:.0%} are clearly nearer to "
            f"another (at the {100 * self.alpha:g}% level)."
        )

    def summary(self) -> SafeSummary:
        """Each group's sure and doubtful members, as a statsmodels Summary."""
        table = self.summary_frame()
        rows = [
            [name, *(f"{value:,}" for value in row)]
            for name, row in zip(self._found.shown, table.to_numpy(), strict=True)
        ]
        rows.append(["all", *(f"{value:,}" for value in table.sum().iloc[:-1]), ""])
        tables = [
            Table(self._found.facts, title="Who belongs"),
            Table(rows, ["group", *table.columns]),
        ]
        notes = [
            self.verdict(),
            "A unit is sure if every other group is ruled out, and open if its own group and some "
            "other are not. Others are the units of other groups that may belong to this one.",
            "A group is ruled out if the unit's test estimate is significantly nearer to another "
            "train centre. The level holds for each unit, not for all at once. A sure member is on "
            "one side of a border, which does not show that the groups stand apart.",
        ]
        return SafeSummary(tables, notes)

    def plot(  # type: ignore[override]
        self, *, ax: "Axes | None" = None, fig: "Figure | None" = None
    ) -> "Figure":
        """A bar for each group, divided by its units' `status`.

        Parameters
        ----------
        ax, fig : optional
            The axes, or the empty figure, to draw on.
        """
        from panelcluster.questions.membership.plots import plot_membership

        counts = self.summary_frame()[list(STATUSES)].set_axis(self._found.shown)
        return plot_membership(counts, self.alpha, ax, fig)
