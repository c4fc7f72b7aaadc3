"""The specification of a least-squares model, from which it is estimated on any periods."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from panelcluster._typing import BoolArray, IntArray
from panelcluster._wording import Option, Phrase, listing
from panelcluster.errors import InputError, UndefinedTestError
from panelcluster.estimators import least_squares
from panelcluster.estimators.ar import remove_ar_bias
from panelcluster.estimators.effects import (
    SharedColumns,
    add_averages,
    periods_with_two_units,
    remove_time_effects,
    with_free_period_means,
    with_lagged_averages,
)
from panelcluster.estimators.estimates import COLLINEAR, LinearEstimates
from panelcluster.estimators.feedback import remove_feedback_bias
from panelcluster.estimators.means import estimate_means
from panelcluster.estimators.ols import RegressionEstimates, estimate_ols
from panelcluster.estimators.sample import Sample
from panelcluster.panel.consecutive import SHARE_PERIODS
from panelcluster.panel.lags import Dynamics

BIAS_FACT = "Bias from lags"  # the name of a row in the summaries

# A dynamic model with common effects gets further regressors only if the median unit has this many
# observations. With fewer, they added as much bias as they removed in tests/studies/dynamics.py.
_MIN_NOBS, _NOBS_PER_TERM, _NOBS_PER_CCE_TERM = 20, 5, 10
# Jointly estimated time effects are noisy with few units: with 10, the test rejects about 9%.
_MIN_UNITS = 30


@dataclass(frozen=True)
class Design:
    """The regression of a least-squares model. Means are the case with no regressors."""

    data: Sample  # all units and periods, with the weights, and with lags and trend as regressors
    names: tuple[str, ...]
    tested: IntArray
    dynamics: Dynamics = field(default_factory=Dynamics)
    time_effects: bool = False
    cce: bool = False  # common correlated effects, which include time effects
    trend: bool = False  # whether the last regressor is an autoregression's linear trend
    bias_correction: bool = False

    @property
    def is_means(self) -> bool:
        """Whether each variable is regressed on a constant alone."""
        return not self.data.exog.shape[1]

    @cached_property
    def shared(self) -> SharedColumns:
        """The regressors that are the same for all units in each period."""
        return SharedColumns.of(self.data.exog)

    def facts(self) -> tuple[tuple[str, str], ...]:
        """The options that are on, as rows of a summary."""
        corrected = "corrected" if self.bias_correction else "not corrected"
        rows = [
            (self.data.root_weights is not None, "Weights", "within each unit"),
            (self.time_effects and not self.cce, "Time effects", "removed in each sample"),
            (self.cce, "Common effects", "period averages (CCE)"),
            (self.trend, "Trend", "linear, for each unit"),
            (self.dynamics.reach and self.dynamics.filters, BIAS_FACT, corrected),
        ]
        return tuple((name, value) for on, name, value in rows if on)

    def sample(self, positions: IntArray) -> Sample:
        """The regression's data on these periods, less the rows whose lags lie outside them."""
        reach = self.dynamics.reach
        if not reach:
            return self.adjusted(self.data.at(positions))
        later = positions[reach:]
        sample = self.data.at(later[later - positions[: len(later)] == reach])
        return self.adjusted(sample.at(sample.observed()))

    def adjusted(self, sample: Sample) -> Sample:
        """Remove time effects or add CCE averages, computed from this sample alone, if asked to."""
        if self.cce:
            return add_averages(sample, self.shared, self.names)
        if self.time_effects:
            return remove_time_effects(sample, self.shared, self.names)
        return sample

    def observed(self) -> IntArray:
        """The periods in which some unit has a complete row, and those that its lags read."""
        rows, reach = np.flatnonzero(self.data.observed()), self.dynamics.reach
        return np.unique(rows[:, None] - np.arange(reach + 1)) if reach else rows

    def estimate(self, positions: IntArray) -> LinearEstimates:
        """Each unit's estimates from these periods alone."""
        return self.estimate_on(self.sample(positions))

    def estimate_halves(self, positions: IntArray) -> list[LinearEstimates] | None:
        """Estimates on each half, for the units that have residuals in both, if there are three."""
        try:
            halves = [self.estimate(half) for half in np.array_split(positions, 2)]
        except UndefinedTestError:
            return None
        unfit = [half.unfit_for_variance(half.n_regressors + 1) | half.failures for half in halves]
        kept = np.delete(np.arange(len(self.data.rows)), [*unfit[0], *unfit[1]])
        return [half.for_units(kept) for half in halves] if len(kept) >= 3 else None

    def estimate_on(self, sample: Sample) -> LinearEstimates:
        """Each unit's estimates on a sample that is already `adjusted`."""
        estimates: LinearEstimates
        if self.is_means:
            estimates = estimate_means(sample, self.names)
        else:
            estimates = estimate_ols(self._for_unequal_lags(sample), self.names, self.tested)
            estimates = estimates if sample.effects is None else _identified_alone(estimates)
            estimates = self._corrected(estimates) if self.bias_correction else estimates
        if not self._options:
            return estimates
        on_own_lags = self.dynamics.order and set(self.tested) == set(self.dynamics.filters)
        return replace(estimates, design_options=self._options, autoregressive=bool(on_own_lags))

    def _for_unequal_lags(self, sample: Sample) -> Sample:
        """Add the regressors that common effects need if the units' lag coefficients differ.

        A common shock then leaves a different trace in each unit, which one period effect cannot
        remove. Each added regressor brings a small-sample bias of its own, so a short sample gets
        none.
        """
        if not self.bias_correction or (sample.effects is None and sample.averages is None):
            return sample
        nobs = np.median(np.concatenate([block.present.sum(axis=1) for block in sample.blocks()]))
        if sample.averages is not None:
            room = (nobs / _NOBS_PER_CCE_TERM - sample.n_regressors) / max(len(sample.averages), 1)
            n_lags = int(min(np.cbrt(nobs), room))  # the cube root is Chudik and Pesaran's rule
            return with_lagged_averages(sample, self.shared, n_lags) if n_lags > 0 else sample
        n_regressors = sample.n_regressors + len(self.shared.others(sample))
        if nobs < max(_MIN_NOBS, _NOBS_PER_TERM * n_regressors) or len(sample.rows) < _MIN_UNITS:
            return sample
        return with_free_period_means(sample, self.shared)

    @cached_property
    def _options(self) -> dict[str, Any]:
        """The options that are not at their defaults, from which `Design.of` rebuilds it all."""
        flags = ("time_effects", "cce", "trend", "bias_correction")
        options: dict[str, Any] = {name: True for name in flags if getattr(self, name)}
        return options | ({} if self.dynamics == Dynamics() else {"dynamics": self.dynamics})

    @classmethod
    def of(cls, estimates: LinearEstimates) -> "Design":
        """The design behind some estimates, with their sample for its data."""
        options = dict(estimates.design_options)
        if estimates.autoregressive and not options:  # format 1 saved no options
            corrected = getattr(estimates, "jacobians", None) is not None
            dynamics = Dynamics.autoregression(len(estimates.tested))
            options = {"dynamics": dynamics, "bias_correction": corrected}
        data = replace(estimates.sample, effects=None, averages=None)
        return cls(data, estimates.names, estimates.tested, **options)

    def _corrected(self, estimates: RegressionEstimates) -> RegressionEstimates:
        """Remove the bias from lags: in closed form for a plain autoregression, else in general."""
        plain = estimates.sample.averages is None and self.data.root_weights is None
        if plain and self.dynamics.order == len(self.names) - 1 > 0 and self.is_constant(0):
            return remove_ar_bias(estimates)
        return remove_feedback_bias(estimates, self.dynamics)

    def is_constant(self, column: int) -> bool:
        """Whether this regressor takes one value throughout."""
        values = self.shared.values[self.shared.columns == column]
        return bool(values.size) and bool(np.nanmax(values) == np.nanmin(values))

    def check_identified(self) -> None:
        """Refuse to test a coefficient that cannot be told from the common effects."""
        if not (self.cce or self.time_effects):
            return
        option = Option("cce" if self.cce else "time_effects", True)
        if not self.data.complete and not len(periods_with_two_units(self.data).columns):
            raise InputError(
                Phrase(
                    option,
                    " needs periods that have two units or more, and there are none. ",
                    SHARE_PERIODS,
                )
            )
        alike = [j for j in self.tested if j in self.shared.columns]
        names = [self.names[j] for j in alike if self.cce or not self.is_constant(j)]
        if not names:
            return
        remedy = Phrase("Name other coefficients in ", Option("cluster_on"), ", or leave")
        raise InputError(
            Phrase(
                f"All units share the values of {listing(names)}, so with ",
                option,
                " no coefficient on them can be told from the common effects. ",
                remedy if len(self.shared.others(self.data)) else "Leave",
                " that option out and allow for shared shocks with ",
                Option("cov_type", "bootstrap"),
                ".",
            )
        )


def _identified_alone(estimates: RegressionEstimates) -> RegressionEstimates:
    """Fail the units whose regressors are collinear before the time effects are removed.

    If a unit's x never moves, x less its period effect still does, but only with the other units'
    values. The slope on that would be theirs. The unit still counts in the period effects.
    """
    collinear = least_squares.collinear_units(replace(estimates.sample, effects=None))
    failures = dict.fromkeys(np.flatnonzero(collinear).tolist(), COLLINEAR) | estimates.failures
    params = np.where(collinear[:, None], np.nan, estimates.params)
    return replace(estimates, params=params, failures=failures)


def reestimate(estimates: LinearEstimates, keep: IntArray | BoolArray) -> LinearEstimates:
    """Run the same estimator on some of its periods, with new effects and bias corrections."""
    design = Design.of(estimates)
    return design.estimate_on(design.adjusted(design.data.at(keep)))
