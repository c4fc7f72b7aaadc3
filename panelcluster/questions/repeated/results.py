"""Results that rest on several fits: many numbers of groups, or many splits."""

from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from panelcluster._saving import saved_as
from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import Call, Phrase
from panelcluster.questions.repeated.combining import RULES, bonferroni
from panelcluster.questions.split_test import summary_text
from panelcluster.questions.split_test.record import decisive, findings_of
from panelcluster.questions.split_test.results import GroupedResults
from panelcluster.results.summarized import Summarized
from panelcluster.results.tables import Facts, SafeSummary, Table, number, probability

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NULL = ("Null hypothesis", "all units have the same parameters")


@saved_as("range", "results")
@dataclass(frozen=True, repr=False, eq=False)
class RangeResults(Summarized):
    """Tests with several numbers of groups, joined by Bonferroni's rule.

    Attributes
    ----------
    results : dict
        The `GroupedResults` for each number of groups.
    """

    results: dict[int, GroupedResults]

    def __repr__(self) -> str:
        return f"<RangeResults: n_groups={list(self.results)}, pvalue={self.pvalue:.3g}>"

    @property
    def pvalue(self) -> float:
        """The smallest p-value, times the number of tests, and at most 1."""
        return bonferroni(np.array([fit.pvalue for fit in self.results.values()]))

    @property
    def table(self) -> pd.DataFrame:
        """The statistic, df, p-value and inertia for each number of groups."""
        columns = ["statistic", "df", "pvalue", "inertia"]
        rows = [[getattr(fit, name) for name in columns] for fit in self.results.values()]
        return pd.DataFrame(rows, pd.Index(list(self.results), name="n_groups"), columns)

    def summary(self) -> SafeSummary:
        """The joint p-value and each test, as a statsmodels Summary."""
        records = [fit._record for fit in self.results.values()]
        first = records[0]
        facts = [
            *summary_text.model_facts(first),
            *summary_text.sample_facts(first),
            _NULL,
            ("Covariance", first.options.name),
            ("P-value", f"{probability(self.pvalue)} (Bonferroni, over {len(records)} tests)"),
        ]
        rows = [
            [
                len(record.grouping.sizes),
                record.grouping.sizes.min(),
                number(record.test.statistic, 3),
                summary_text.fit_reference(record),
                probability(record.test.pvalue),
            ]
            for record in records
        ]
        tables = [
            Table(facts, title=f"{first.model_name}: tests over a range of groups"),
            Table(rows, ["groups", "smallest", "Wald statistic", "reference", "p-value"]),
        ]
        notes = [
            *(finding.message for finding in findings_of(records)),
            *summary_text.covariance_notes(records[-1]),
            *summary_text.floor_notes(decisive(records), bonferroni, len(records)),
        ]
        caution = Phrase(
            "The smallest p-value does not estimate the number of groups: see ",
            Call("select_groups"),
            ".",
        )
        return SafeSummary(tables, [*notes, caution, summary_text.MEANING])

    def plot(self, *, ax: "Axes | None" = None, fig: "Figure | None" = None) -> "Figure":
        """The p-values over the number of groups.

        Parameters
        ----------
        ax, fig : optional
            matplotlib axes, or a figure, to draw on.
        """
        from panelcluster.questions.repeated import plots

        return plots.plot_range(self.table["pvalue"], self.pvalue, ax=ax, fig=fig)


@saved_as("splits", "n_groups method _pvalues _units _usual_groups _stability _facts _notes")
@dataclass(frozen=True, repr=False, eq=False)
class SplitsResults(Summarized):
    """The test repeated over many splits, each used both ways.

    Attributes
    ----------
    n_groups : int
    method : str
        The rule that joins the p-values.
    """

    n_groups: int
    method: str
    _pvalues: FloatArray  # (splits, 2)
    _units: pd.Index
    _usual_groups: IntArray
    _stability: FloatArray
    _facts: Facts
    _notes: list[str]

    def __repr__(self) -> str:
        return f"<SplitsResults: {len(self._pvalues)} splits, pvalue={self.pvalue:.3g}>"

    @property
    def pvalue(self) -> float:
        """The joint p-value of the null that all units have the same parameters."""
        return RULES[self.method](self._pvalues.ravel())

    @property
    def split_pvalues(self) -> pd.Series:
        """Each test's p-value, by split and direction."""
        pairs = product(range(1, len(self._pvalues) + 1), ["forward", "reverse"])
        index = pd.MultiIndex.from_tuples(list(pairs), names=["split", "direction"])
        return pd.Series(self._pvalues.flatten(), index, name="pvalue")

    @property
    def groups(self) -> pd.Series:
        """The group in which each unit most often falls. It uses all periods: do not test it."""
        return pd.Series(self._usual_groups + 1, self._units, name="group")

    @property
    def stability(self) -> pd.Series:
        """The share of its fits in which each unit falls in its usual group."""
        return pd.Series(self._stability.copy(), self._units, name="stability")

    def summary(self) -> SafeSummary:
        """The joint p-value, the spread of the single ones and the stability of the groups."""
        low, middle, high = map(probability, np.quantile(self._pvalues, [0, 0.5, 1]))
        facts = [
            *self._facts,
            _NULL,
            ("Single p-values", f"smallest {low}, median {middle}, largest {high}"),
            ("Below 0.05", f"{np.count_nonzero(self._pvalues < 0.05)} of {self._pvalues.size}"),
            ("P-value", f"{probability(self.pvalue)} ({self.method} rule)"),
        ]
        rows = [
            [group, len(shares), f"{shares.mean():.2f}", f"{shares.min():.2f}"]
            for group, shares in self.stability.groupby(self._usual_groups + 1)
        ]
        tables = [
            Table(facts, title="Split-sample test over many splits"),
            Table(rows, ["usual group", "units", "mean stability", "lowest"]),
        ]
        meaning = "Stability is the share of fits that put a unit in its usual group."
        return SafeSummary(tables, [*self._notes, meaning, summary_text.MEANING])
