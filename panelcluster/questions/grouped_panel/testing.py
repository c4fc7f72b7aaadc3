"""Whether the groups are more than noise: `test_groups`, and its result."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from panelcluster._arguments import check_integer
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

LEVEL = 0.05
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
    _planted_in: str | None  # the slope that `_detectable` is about, or None for the paths
    _detectable: float | None  # NaN if nothing is detectable, and None after a rejection

    def __repr__(self) -> str:
        return (
            f"<GroupsTest: {self.null_groups} against {self.n_groups} groups, "
            f"statistic={self.statistic:.6g}, pvalue={self.pvalue:.3g}>"
        )

    def _conclusion(self) -> str:
        fewer = "one" if self.null_groups == 1 else self.null_groups
        if self._detectable is None:
            return (
                f"The gain from {self.n_groups} groups over {fewer} is more than noise gives, at "
                f"the {LEVEL:.0%} level (p-value {number(self.pvalue)})."
            )
        opening = (
            f"The gain from {self.n_groups} groups over {fewer} could be noise (p-value "
            f"{number(self.pvalue)})."
        )
        if math.isnan(self._detectable):
            return (
                f"{opening} The test has little power on a panel of this size: it often missed "
                "even very large differences in simulations."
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


def run_test(
    specification: Specification,
    null_labels: IntArray,
    n_groups: int,
    reps: int,
    seed: int,
    progress: bool | None,
) -> GroupsTest:
    """Test the groups in `null_labels` against `n_groups`, and find the power if they stand."""
    from panelcluster.questions.grouped_panel import bootstrap  # it loads the compiler

    # The draws need slopes that are free of the bias from lags, whatever the fit reports.
    regression = replace(specification.data("the test"), jackknife=specification.has_lag_bias)
    null_groups = int(null_labels.max()) + 1
    column = None
    if not specification.has_paths:
        grouped = range(regression.n_grouped)
        column = next((j for j in grouped if j not in regression.outcome_lags), 0)
    with one_blas_thread(regression.values.size):
        try:
            outcome = bootstrap.bootstrap_test(
                regression, null_groups, n_groups, reps, seed, null_labels, progress
            )
        except CollinearError as error:
            if not error.in_half:
                raise specification.unidentified(error, null_labels) from None
            raise UndefinedTestError(
                "The test must correct the slopes for the lagged dependent variable, by fitting "
                "each half of the periods alone, and one half has too little data. It needs at "
                "least four periods, and regressors that vary within each half."
            ) from None
        detectable = None
        if outcome.pvalue > LEVEL:
            detectable = bootstrap.detectable_difference(
                regression, outcome.null, null_labels, n_groups, column, seed, progress
            )
    return GroupsTest(
        statistic=outcome.statistic,
        pvalue=outcome.pvalue,
        null_groups=null_groups,
        n_groups=n_groups,
        findings=nonlinear_lag_findings(specification),
        _draws=outcome.draws,
        _endog_name=specification.endog_name,
        _errors=(outcome.null.errors.phi, outcome.null.errors.theta),
        _has_paths=specification.has_paths,
        _planted_in=None if column is None else specification.names[column],
        _detectable=detectable,
    )
