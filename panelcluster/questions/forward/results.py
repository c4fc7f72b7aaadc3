"""The results of the forward test."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from panelcluster._saving import saved_as
from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import Phrase, count, show
from panelcluster.errors import Finding
from panelcluster.inference.covariances.base import USE_SHORT_PANEL_MODEL
from panelcluster.questions.forward.any_estimator import AnyEstimator
from panelcluster.questions.forward.checks import ForwardTest, detectable_differences
from panelcluster.questions.forward.least_squares import LeastSquares
from panelcluster.questions.split_test.method import ModelLabels
from panelcluster.questions.split_test.summary_text import MEANING
from panelcluster.results.summarized import Summarized
from panelcluster.results.tables import Facts, SafeSummary, Table, extent, number, probability

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# With this many periods or fewer, estimating each unit alone wastes most of the information.
SHORT_PANEL = 20
_MAX_NAMED = 4  # the parameters for which the note on power gives a figure
_METHOD = (
    "Each block scores groups that were found on earlier periods alone. The test allows shocks "
    "that hit units together, and serial correlation that ends within the gap."
)
_FORMS = {
    "instrumented": "Regressors that earlier errors move are instrumented, and the free "
    "coefficients are removed by forward orthogonal deviations.",
    "refitted": "The estimator runs on each block alone. Its small-sample bias must be the same "
    "for all units that have equally many periods.",
    "jackknifed": "The estimator runs on each block alone. Where it also runs on the block's "
    "halves, a jackknife takes out its first-order bias.",
}


@saved_as(
    "forward",
    "statistic df pvalue n_groups n_blocks gap findings _scores _starts _ends _n_past _n_units "
    "_dropped _title _facts _notes",
    added={"_power": ""},
)
@dataclass(frozen=True, repr=False, eq=False)
class ForwardResults(Summarized):
    """The forward test of the null that all units have the same grouped parameters.

    Attributes
    ----------
    statistic : float
        The t-ratio of the scores.
    df : int
        One less than there are scores.
    pvalue : float
        One-sided: only positive scores speak against the null.
    n_groups, n_blocks, gap : int
        As given or chosen. The gap counts periods in which some unit has data.
    findings : tuple of Finding
        What the fit warned of.
    """

    statistic: float
    df: int
    pvalue: float
    n_groups: int
    n_blocks: int
    gap: int
    findings: tuple[Finding, ...]
    _scores: FloatArray
    _starts: pd.Index
    _ends: pd.Index
    _n_past: IntArray
    _n_units: IntArray
    _dropped: pd.Index
    _title: str
    _facts: Facts
    _notes: list[str]
    _power: str  # what a test that did not reject could have found

    @classmethod
    def _of(
        cls,
        test: ForwardTest,
        estimator: LeastSquares | AnyEstimator,
        labels: ModelLabels,
        n_groups: int,
        findings: Sequence[Finding],
    ) -> "ForwardResults":
        """Put a model's labels on a test."""
        n_past, starts, stops = np.array(list(test.scores), dtype=np.intp).T
        periods, dropped = labels.periods[estimator.positions], labels.units[~test.scored_units]
        return cls(
            statistic=test.statistic,
            df=len(test.scores) - 1,
            pvalue=test.pvalue,
            n_groups=n_groups,
            n_blocks=test.schedule.n_blocks,
            gap=test.schedule.gap,
            findings=tuple(findings),
            _scores=np.array([score.value for score in test.scores.values()]),
            _starts=periods[starts],
            _ends=periods[stops - 1],
            _n_past=n_past,
            _n_units=np.array([score.units.sum() for score in test.scores.values()]),
            _dropped=dropped,
            _title=f"{labels.name}: forward test",
            _facts=[
                ("Dep. variable", ", ".join(labels.endog_names)),
                ("Grouped on", ", ".join(estimator.names)),
                *labels.facts,
                ("Units", f"{len(labels.units) - len(dropped):,} used, {len(dropped):,} dropped"),
                ("Periods", extent(labels.periods, estimator.positions)),
            ],
            _notes=[_METHOD, *([_FORMS[estimator.form]] if estimator.form in _FORMS else [])],
            _power=_power_note(test, estimator.names) if test.pvalue > 0.05 else "",
        )

    def __repr__(self) -> str:
        test = f"t({self.df}) = {number(self.statistic, 3)}, p = {probability(self.pvalue)}"
        return f"<ForwardResults: {test}; {count(self.n_blocks, 'block')}, gap {self.gap}>"

    @property
    def scores(self) -> pd.Series:
        """The score of each block that has one, by the last period that it reads."""
        return pd.Series(self._scores, self._ends, name="score")

    @property
    def blocks(self) -> pd.DataFrame:
        """For each score: its first and last period, the periods in its past, and its units."""
        columns = {"start": self._starts, "end": self._ends, "n_past": self._n_past}
        return pd.DataFrame(columns | {"n_units": self._n_units, "score": self._scores})

    @property
    def dropped(self) -> pd.Index:
        """The units that enter no score."""
        return self._dropped

    def summary(self) -> SafeSummary:
        """The test and its schedule, as a statsmodels Summary."""
        positive = np.count_nonzero(self._scores > 0)
        facts = [
            *self._facts,
            ("Groups", f"{self.n_groups}, by robust k-means before each block"),
            ("Blocks", f"{self.n_blocks}, with a gap of {count(self.gap, 'period')} before each"),
            ("Scores", f"{len(self._scores)}, of which {positive} positive"),
            ("Null", "all units have the same grouped parameters"),
            ("Statistic", f"t = {number(self.statistic, 3)}, against t({self.df}), one-sided"),
            ("P-value", probability(self.pvalue)),
        ]
        notes = [*(finding.message for finding in self.findings), *self._notes]
        if self._power:
            notes.append(self._power)
        elif self.df < 4:
            notes.append(f"With {self.df + 1} scores, the test has little power.")
        return SafeSummary([Table(facts, title=self._title)], [*notes, MEANING])

    def plot(self, *, ax: "Axes | None" = None, fig: "Figure | None" = None) -> "Figure":
        """The cumulative score over time. It climbs while the groups keep predicting.

        Parameters
        ----------
        ax : matplotlib Axes, optional
        fig : matplotlib Figure, optional
            Where to draw. By default, on a new figure.
        """
        from panelcluster.questions.forward.plots import plot_forward

        return plot_forward(self.blocks, self.statistic, self.pvalue, ax=ax, fig=fig)


def _power_note(test: ForwardTest, names: Sequence[str]) -> Phrase:
    """Say how large a difference the test could have found."""
    differences = detectable_differences(test)
    if differences is None:
        note = "The test had little power, and could have missed even a large difference."
    else:
        named = list(zip(names, differences, strict=True))[:_MAX_NAMED]
        sizes = ", or ".join(f"{float(f'{size:.2g}'):g} in {show(name)}" for name, size in named)
        note = (
            "The test would have had an 80% chance of finding a difference between two halves of "
            f"the units of roughly {sizes}. It could well have missed a smaller one."
        )
    is_short = test.schedule.limits.n_periods <= SHORT_PANEL
    return Phrase(note, " ", USE_SHORT_PANEL_MODEL) if is_short else Phrase(note)
