"""The base class of the least-squares models, which holds their design and checks it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from panelcluster._typing import IntArray
from panelcluster._wording import count
from panelcluster.diagnostics.estimator import empty_lags, near_unit_roots, uncorrected_lags
from panelcluster.diagnostics.false_values import false_values, variables_of_design
from panelcluster.diagnostics.feedback import feedback_bias, selective_exit
from panelcluster.diagnostics.free_slopes import unequal_free_slopes
from panelcluster.diagnostics.shocks import few_units_for_cce, shocks_in_regressors
from panelcluster.diagnostics.weights import responsive_weights
from panelcluster.errors import Finding, UndefinedTestError
from panelcluster.estimators.design import Design
from panelcluster.estimators.estimates import LinearEstimates, UnitEstimates
from panelcluster.inference.covariances import Covariance
from panelcluster.models.base import GroupedModel
from panelcluster.panel.calendar import check_model_calendar
from panelcluster.panel.panel import Panel
from panelcluster.questions.split_test.samples import Samples
from panelcluster.questions.split_test.serial_effects import Persistence, measure_persistence

# The checks of the residuals read at least this many units, and about this many observations.
_CHECKED_UNITS, _CHECKED_OBSERVATIONS = 100, 2**16


class DesignedModel(GroupedModel):
    """A model whose estimates come from a `Design`."""

    _design: Design
    _calendar_findings: Sequence[Finding] = ()

    def __repr__(self) -> str:
        subject, _, rest = super().__repr__().partition(f"; {count(len(self.units), 'unit')}")
        names = self._design.names
        on = (
            ""
            if self._design.is_means
            else f" on {', '.join(names[:8])}{', ...' * (len(names) > 8)}"
        )
        return f"{subject}{on}; {count(len(self.units), 'unit')}{rest}"

    def _set_labels(self, endog: Panel) -> None:
        self.units, self.periods, self.endog_names = endog.units, endog.periods, endog.variables

    def _set_design(self, design: Design) -> None:
        design.check_identified()
        self._calendar_findings = check_model_calendar(
            design.data.endog[:, 0],
            self.units,
            self.periods,
            time_effects=design.time_effects or design.cce,
            lags=design.dynamics.reach > 0,
            means=design.is_means,
        )
        self._design, self._observed = design, design.observed()
        self._needs_runs = design.dynamics.reach > 0

    def _estimate(self, positions: IntArray) -> UnitEstimates:
        return self._design.estimate(positions)

    def _estimate_for_homogeneity(self) -> UnitEstimates:
        if not self._design.bias_correction:
            return self._estimate(self._observed)
        # Swamy's and Pesaran and Yamagata's statistics are defined on plain OLS.
        return replace(self._design, bias_correction=False).estimate(self._observed)

    def _facts(self) -> tuple[tuple[str, str], ...]:
        return self._design.facts()

    def _data_findings(self) -> list[Finding]:
        return [*self._calendar_findings, *self._false_values, *self._biases]

    @cached_property
    def _false_values(self) -> list[Finding]:
        variables = variables_of_design(self._design, self._whole_fit)
        return false_values(variables, self.units, self.periods)

    def _persistence(self, samples: Samples) -> Persistence | None:
        return self._whole_persistence

    @cached_property
    def _whole_persistence(self) -> Persistence | None:
        fit = self._whole_fit
        return None if fit is None else measure_persistence(fit, len(self.units))

    @cached_property
    def _whole_fit(self) -> LinearEstimates | None:
        """Regressions on all periods, whose residuals the checks read, or None if there are none.

        A large panel is represented by evenly spaced units.
        """
        design, n_units = self._design, len(self.units)
        wanted = max(_CHECKED_UNITS, _CHECKED_OBSERVATIONS // max(len(self._observed), 1))
        rows = np.linspace(0, n_units - 1, min(wanted, n_units)).astype(np.intp)
        sample = design.data.for_units(rows).at(self._observed)
        try:
            fit = design.estimate_on(design.adjusted(sample.at(sample.observed())))
        except UndefinedTestError:
            return None
        unfit = fit.failures | fit.unfit_for_variance(fit.n_regressors + 2)
        kept = np.delete(np.arange(len(rows)), list(unfit))
        return fit.restricted_to(kept) if len(kept) else None

    @cached_property
    def _biases(self) -> list[Finding]:
        design, periods = self._design, self._observed
        checks = shocks_in_regressors, few_units_for_cce, responsive_weights
        return [finding for check in checks for finding in check(design, periods)]

    def _sample_findings(self, estimates: UnitEstimates, covariance: Covariance) -> list[Finding]:
        design = self._design
        findings = [*near_unit_roots(design, estimates), *uncorrected_lags(design, estimates)]
        if not any(finding.kind == "shocks_in_regressors" for finding in self._biases):
            findings += unequal_free_slopes(design, self._observed, covariance.allows_serial)
            findings += feedback_bias(design, self._whole_fit, estimates)
        findings += selective_exit(design, estimates, covariance.resamples)
        if covariance.allows_serial and "maxlags" in covariance.keys:
            findings += empty_lags(design.data)
        return findings
