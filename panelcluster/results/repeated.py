"""Results that rest on several fits: many numbers of groups, or many splits."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import Call, Phrase
from panelcluster.inference.combining import RULES, bonferroni
from panelcluster.results import summary_text
from panelcluster.results.grouped import GroupedResults
from panelcluster.results.record import decisive, findings_of
from panelcluster.results.summarized import Summarized
from panelcluster.results.tables import SafeSummary, Table, number, probability

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NULL = ("Null hypothesis", "all units have the same parameters")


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
        from panelcluster.results import plots

        return plots.plot_range(self.table["pvalue"], self.pvalue, ax=ax, fig=fig)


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
    _facts: summary_text.Facts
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
    _facts: summary_text.Facts
    _notes: Sequence[str] = ()
    _units: pd.Index | None = None  # those that had a say in the choice
    _explained: FloatArray | None = None

    def __repr__(self) -> str:
        return f"<SelectionResults: n_groups={self.n_groups}, pvalue={self.pvalue:.3g}>"

    @property
    def pvalue(self) -> float:
        """The p-value of `results`, to which no correction is due. It is 1 for one group."""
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
                *(groups, f"{loss:.5g}", f"{error:.3g}"),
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
        from panelcluster.results import plots

        return plots.plot_selection(self.table, ax=ax, fig=fig)
