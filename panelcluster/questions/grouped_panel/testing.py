"""Whether the groups are more than noise: `test_groups`, and its result."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from panelcluster._arguments import check_integer
from panelcluster._defaults import LEVEL
from panelcluster._saving import saved_as
from panelcluster._threads import one_blas_thread
from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import count
from panelcluster.errors import Finding, UndefinedTestError
from panelcluster.questions.grouped_panel.regression import CollinearError
from panelcluster.questions.grouped_panel.specification import (
    Specification,
    nonlinear_lag_findings,
)
from panelcluster.results.summarized import Summarized
from panelcluster.results.tables import SafeSummary, Table, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Choosing the number of groups takes a second test, whose errors add to those of the first.
SECOND_LEVEL = 0.01
# With fewer draws, no p-value could reach 0.05.
_FEWEST_REPS, _MOST_REPS = 19, 10_000_000


@saved_as(
    "panel test",
    "statistic pvalue null_groups n_groups findings _draws _endog_name _errors _has_paths "
    "_planted_in _detectable",
)
@dataclass(frozen=True, repr=False, eq=False)
class GroupsTest(Summarized):
    """The bootstrap test that fewer groups are enough.

    Attributes
    ----------
    statistic : float
        The logarithm of the sum of squares with `null_groups` over that with `n_groups`. It comes
        from the same light search that each draw gets, so it can differ a little from the fits'.
    pvalue : float
    null_groups, n_groups : int
        The numbers of groups under the null and under the alternative.
    findings : list of Finding
        What the test warned of.
    """

    statistic: float
    pvalue: float
    null_groups: int
    n_groups: int
    findings: Sequence[Finding]
    _draws: FloatArray
    _endog_name: str
    _errors: Sequence[float]  # φ and θ of the error process
    _has_paths: bool
    _planted_in: str | None = None  # the slope that `_detectable` is about, or None for the paths
    _detectable: float | None = None  # NaN if the test detects next to nothing

    def __repr__(self) -> str:
        return (
            f"<GroupsTest: {self.null_groups} against {self.n_groups} groups, "
            f"statistic={self.statistic:.6g}, pvalue={self.pvalue:.3g}>"
        )

    def _conclusion(self) -> str:
        fewer = "one" if self.null_groups == 1 else self.null_groups
        if self.pvalue <= LEVEL:
            return (
                f"The gain from {self.n_groups} groups over {fewer} is more than noise gives, at "
                f"the {LEVEL:.0%} level (p-value {number(self.pvalue)})."
            )
        opening = (
            f"The gain from {self.n_groups} groups over {fewer} could be noise (p-value "
            f"{number(self.pvalue)})."
        )
        if self._detectable is None or math.isnan(self._detectable):
            return (
                f"{opening} The test has little power here: in simulations it often missed even a "
                "very large difference."
            )
        halves = "the units" if self.null_groups == 1 else "the largest group"
        where = "every period's effect, up or down at random"
        if self._planted_in is not None:
            where = f"the slope on {self._planted_in}"
        return (
            f"{opening} Had one half of {halves} differed from the other by about "
            f"{self._detectable:.2g} in {where}, the test would have found it four times in five. "
            "It may well have missed a smaller difference."
        )

    def _notes(self) -> list[str]:
        meaning = (
            "The draws take the units as independent, apart from the time effects. Units that "
            "respond differently to common shocks have different paths, and count as groups. So "
            "do units with different levels, unless the model has unit effects."
        )
        return [
            *(finding.message for finding in self.findings),
            self._conclusion(),
            "A rejection shows that the units differ. It does not show that they fall into "
            "distinct groups, since a continuous spread of units rejects too.",
            *[meaning] * self._has_paths,
            "This test is panelcluster's own. It repeats the search for groups on wild bootstrap "
            "draws from the model with fewer groups.",
        ]

    def summary(self) -> SafeSummary:
        """The test and what it means, as a statsmodels Summary."""
        phi, theta = self._errors
        process = f"AR(1), coefficient {phi:.2f}"
        if theta:
            process = f"ARMA(1, 1), coefficients {phi:.2f} and {theta:.2f}"
        facts = [
            ("Dependent variable", self._endog_name),
            ("Null", count(self.null_groups, "group")),
            ("Alternative", count(self.n_groups, "group")),
            ("Log ratio of sums of squares", number(self.statistic)),
            ("Its 95th percentile in the draws", number(float(np.quantile(self._draws, 0.95)))),
            ("P-value", f"{number(self.pvalue)} ({count(len(self._draws), 'draw')})"),
            ("Errors in the draws", process),
        ]
        return SafeSummary([Table(facts, title="Are the groups more than noise?")], self._notes())

    def plot(self, *, ax: "Axes | None" = None, fig: "Figure | None" = None) -> "Figure":
        """The statistic beside its bootstrap draws.

        Parameters
        ----------
        ax, fig : optional
            matplotlib axes, or a figure, to draw on.
        """
        from panelcluster.questions.grouped_panel import plots

        title = f"{self.null_groups} against {self.n_groups} groups: p-value {self.pvalue:.3g}"
        return plots.plot_draws(self._draws, self.statistic, title, ax=ax, fig=fig)


def check_reps(reps: object) -> int:
    """`reps` as an int, if that many draws allow a test."""
    return check_integer("reps", reps, _FEWEST_REPS, _MOST_REPS)


class NullTester:
    """Tests of one null, which is that the groups in `null_labels` are all that there are."""

    def __init__(
        self,
        specification: Specification,
        null_labels: IntArray,
        reps: int,
        seed: int,
        progress: bool | None,
    ) -> None:
        from panelcluster.questions.grouped_panel.bootstrap import NullModel  # it loads numba

        self._specification, self._reps = specification, reps
        self._seed, self._progress = seed, progress
        # The draws need slopes that are free of the bias from lags, whatever the fit reports.
        regression = replace(specification.data("the test"), jackknife=specification.has_lag_bias)
        try:
            with one_blas_thread(regression.values.size):
                self._null = NullModel(regression, null_labels)
        except CollinearError as error:
            if not error.in_half:
                raise specification.unidentified(error, null_labels) from None
            raise UndefinedTestError(
                "The test has to correct the slopes for the lagged dependent variable, by fitting "
                "each half of the periods alone, and one half has too little data. It needs at "
                "least four periods, and regressors that vary within each half."
            ) from None

    def against(self, n_groups: int, level: float = LEVEL) -> GroupsTest:
        """The test against this many groups, with enough draws for a p-value to reach `level`."""
        null, reps = self._null, max(self._reps, round(1 / level) - 1)
        with one_blas_thread(null.regression.values.size):
            statistic, draws, pvalue = null.test(n_groups, reps, self._seed, self._progress)
        return GroupsTest(
            statistic=statistic,
            pvalue=pvalue,
            null_groups=null.n_groups,
            n_groups=n_groups,
            findings=nonlinear_lag_findings(self._specification),
            _draws=draws,
            _endog_name=self._specification.endog_name,
            _errors=(null.errors.phi, null.errors.theta),
            _has_paths=self._specification.has_paths,
        )

    def with_power(self, test: GroupsTest) -> GroupsTest:
        """The same test with the difference that it could have found, unless it has rejected."""
        if test.pvalue <= LEVEL:
            return test
        regression, column, name = self._null.regression, None, None
        if not regression.group_time_effects:
            grouped = range(regression.n_grouped)
            column = next((j for j in grouped if j not in regression.outcome_lags), 0)
            name = self._specification.names[column]
        with one_blas_thread(regression.values.size):
            found = self._null.detectable(test.n_groups, column, self._seed, self._progress)
        return replace(test, _planted_in=name, _detectable=found)
