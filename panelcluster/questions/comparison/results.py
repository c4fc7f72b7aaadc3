"""A fit's groups, set against labels that the units already have."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from panelcluster._defaults import LEVEL
from panelcluster._saving import saved_as
from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import count
from panelcluster.errors import Finding
from panelcluster.inference.false_discovery import qvalues
from panelcluster.questions.explained.dispersion import Dispersion
from panelcluster.results.summarized import Summarized
from panelcluster.results.tables import Facts, SafeSummary, Table, probability

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_GROUPS, _MOST_LABELS, _MOST_MISFITS = 12, 40, 10  # that a summary's tables show


@saved_as("share test", "of_groups of_labels pvalue n_units")
@dataclass(frozen=True)
class ShareTest:
    """What the groups and the labels explain, and the p-value of the null that it is the same."""

    of_groups: Dispersion
    of_labels: Dispersion
    pvalue: float
    n_units: int


@saved_as("label tests", "pvalues nearest")
@dataclass(frozen=True)
class LabelTests:
    """For each unit, the p-value of its own label, and the label whose centre is nearest."""

    pvalues: FloatArray  # NaN if the unit has too few observations for a covariance
    nearest: IntArray


@saved_as(
    "comparison",
    "_units _groups _labels _group_names _label_names _shares _tests _facts findings",
)
@dataclass(frozen=True, repr=False, eq=False)
class ComparisonResults(Summarized):
    """How a fit's groups compare with stated labels, over the units that have both.

    Attributes
    ----------
    findings : list of Finding
        The units that have no label, and any test that the fit could not support.
    """

    _units: pd.Index
    _groups: IntArray
    _labels: IntArray
    _group_names: pd.Index
    _label_names: pd.Index
    _shares: ShareTest | None
    _tests: LabelTests | None
    _facts: Facts
    findings: list[Finding]

    def __repr__(self) -> str:
        return (
            f"<ComparisonResults: ari={self.ari:.3f}, share={self.share:.3f}, "
            f"label_share={self.label_share:.3f}, pvalue={self.pvalue:.3g}>"
        )

    @property
    def crosstab(self) -> pd.DataFrame:
        """The number of units in each group (down) that have each label (across)."""
        counts = np.zeros((len(self._group_names), len(self._label_names)), dtype=np.int64)
        np.add.at(counts, (self._groups, self._labels), 1)
        axes = self._group_names.rename("group"), self._label_names.rename("label")
        return pd.DataFrame(counts, *axes)

    @property
    def ari(self) -> float:
        """The adjusted Rand index: 1 if groups and labels coincide, and near 0 if unrelated."""
        counts = self.crosstab.to_numpy(float)
        both, in_groups, in_labels, all_pairs = (
            float(np.sum(n * (n - 1) / 2))
            for n in (counts, counts.sum(axis=1), counts.sum(axis=0), counts.sum())
        )
        by_chance = in_groups * in_labels / all_pairs
        return (both - by_chance) / ((in_groups + in_labels) / 2 - by_chance)

    @property
    def share(self) -> float:
        """The share of the units' true dispersion that the groups explain, in the test sample.

        It is that of `GroupedResults.explained`, on the units that have a label. It is NaN if the
        dispersion cannot be told from zero, or cannot be measured.
        """
        return np.nan if self._shares is None else float(self._shares.of_groups.shares[-1])

    @property
    def label_share(self) -> float:
        """The share that the labels explain, on the same units."""
        return np.nan if self._shares is None else float(self._shares.of_labels.shares[-1])

    @property
    def pvalue(self) -> float:
        """The two-sided p-value of the null that `share` equals `label_share`."""
        return np.nan if self._shares is None else self._shares.pvalue

    @property
    def misfits(self) -> pd.DataFrame:
        """The units whose test estimate is significantly nearer to another label's train centre.

        At most 5% of them are expected to be false. The columns are the unit's ``label``, the
        ``nearest`` label, its ``group``, and the ``pvalue`` and ``qvalue`` of the null that its own
        label is nearest. The clearest misfits come first.
        """
        tests = self._tests or LabelTests(np.full(len(self._units), np.nan), self._labels)
        columns = {
            "label": self._label_names[self._labels],
            "nearest": self._label_names[tests.nearest],
            "group": self._group_names[self._groups],
            "pvalue": tests.pvalues,
            "qvalue": qvalues(tests.pvalues),
        }
        table = pd.DataFrame(columns, self._units)
        return table[table["qvalue"] <= LEVEL].sort_values("pvalue", kind="stable")

    def verdict(self) -> str:
        """The finding, in a few sentences."""
        sentences = [
            f"The {len(self._group_names)} groups and the {len(self._label_names):,} labels have "
            f"an adjusted Rand index of {self.ari:.2f}, where 1 is full agreement and 0 is chance."
        ]
        for finding in self.findings:
            if finding.kind == "dropped":
                unlabelled = count(finding.facts["n_dropped"], "unit")
                sentences.append(f"This leaves out {unlabelled} with no label.")
        if not np.isnan(self.share):
            winner = "groups" if self.share > self.label_share else "labels"
            extra_groups = len(self._group_names) - len(self._label_names)
            outcome = "the difference is not significant"
            if self.pvalue <= LEVEL and self.share != self.label_share:
                outcome = f"the {winner} explain significantly more"
                if extra_groups * (self.share - self.label_share) > 0:
                    outcome += ", but have the advantage of more classes"
            sentences.append(
                f"Out of sample the groups explain {self.share:.0%} of the true differences among "
                f"the units and the labels {self.label_share:.0%}: {outcome} (p-value "
                f"{probability(self.pvalue)})."
            )
        elif self._shares is not None:
            sentences.append(
                "The units' true differences cannot be told from zero, so there is nothing for "
                "either to explain."
            )
        if self._tests is not None:
            tested = count(int(np.isfinite(self._tests.pvalues).sum()), "unit")
            sentences.append(
                f"Another label fits significantly better for {len(self.misfits):,} of {tested}."
            )
        return " ".join(sentences)

    def summary(self) -> SafeSummary:
        """The shares, the cross table and the clearest misfits, as a statsmodels Summary."""
        facts = [*self._facts, ("Adjusted Rand index", f"{self.ari:.3f}")]
        tables = [Table(facts, title="The groups against the stated labels")]
        notes = [self.verdict()]
        if self._shares is not None and not np.isnan(self.share):
            found = {"groups": self._shares.of_groups, "labels": self._shares.of_labels}
            rows = [
                [name, *(f"{value:.1%}" for value in (each.shares[-1], *each.intervals(0.05)[-1]))]
                for name, each in found.items()
            ]
            title = f"Share explained (p-value of the difference {probability(self.pvalue)})"
            tables.append(Table(rows, ["", "share", "[0.025", "0.975]"], title))
            notes.append(
                "More classes explain more, so the contest is fair only with about as many groups "
                "as labels. Labels that were set with knowledge of the test periods have an edge."
            )
        if len(self._group_names) <= _MOST_GROUPS and len(self._label_names) <= _MOST_LABELS:
            rows = [
                [label, *(f"{n:,}" for n in counts)]
                for label, *counts in self.crosstab.T.itertuples()
            ]
            # The groups' names would make the table too wide, so they go in a note.
            names = {str(at): str(name) for at, name in enumerate(self._group_names, 1)}
            tables.append(Table(rows, ["label \\ group", *names], "Units by label and group"))
            if list(names) != list(names.values()):
                key = ", ".join(f"{at}: {name}" for at, name in names.items())
                notes.append(f"The groups in the cross table are {key}.")
        if len(misfits := self.misfits):
            rows = [
                [str(unit), label, nearest, group, probability(q)]
                for unit, label, nearest, group, _, q in misfits.head(_MOST_MISFITS).itertuples()
            ]
            headers = ["unit", "label", "nearest label", "group", "q-value"]
            tables.append(Table(rows, headers, "The clearest misfits"))
        if self._tests is not None:
            notes.append(
                "A unit is a misfit if its test estimate is significantly nearer to the train "
                "centre of another label than to that of its own. At most 5% of the misfits are "
                "expected to be false. A misfit's label may be true to something that the model "
                "does not measure."
            )
        return SafeSummary(tables, [*notes, *(finding.message for finding in self.findings)])

    def plot(self, *, ax: "Axes | None" = None, fig: "Figure | None" = None) -> "Figure":
        """The cross table, with each cell shaded by its share of the label's units.

        Parameters
        ----------
        ax, fig : optional
            The axes, or the empty figure, to draw on.
        """
        from panelcluster.questions.comparison.plots import plot_crosstab

        return plot_crosstab(self.crosstab, self.ari, ax, fig)
