"""Theorem 7: the types that treat each period's group means as one observation."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import Call, Option, Phrase, count
from panelcluster.errors import InputError, UndefinedTestError
from panelcluster.estimators.estimates import FitBlock, UnitEstimates
from panelcluster.inference.covariances.base import (
    USE_SHORT_PANEL_MODEL,
    Covariance,
    GroupCovariance,
    Settings,
)
from panelcluster.inference.grouping import Grouping
from panelcluster.inference.long_run import (
    cosine_covariance,
    cosine_projections,
    cosine_shares,
    default_lags,
    default_terms,
    kernel_sum,
)

# With fewer blocks, too few sign patterns exist for a p-value below 5%.
MIN_BLOCKS = 6


class AcrossPeriods(Covariance):
    """These types allow dependence across units and over time, and need a long test sample."""

    allows_serial = allows_common_shocks = is_long_run = True

    def _check_periods(
        self, estimates: UnitEstimates, grouping: Grouping, needed: int, also: str = ""
    ) -> None:
        n_periods, size = len(estimates.positions), len(estimates.tested)
        if n_periods >= needed:
            return
        possible = 1 + (n_periods - estimates.n_regressors) // size
        advised = groups_with_power(n_periods - estimates.n_regressors, size)
        fewer = ""
        if also:
            fewer = f"{also}fewer groups, "
        elif possible >= 2:
            fewer = f"{advised} groups, "
        raise UndefinedTestError(
            Phrase(
                self.option,
                f" needs at least {needed} test periods for {grouping.tested.sum()} groups of "
                f"{count(size, 'coefficient')}, and there are {n_periods}. Use {fewer}a longer "
                "test sample, or ",
                Call("fit_forward"),
                ", which tests whether the units differ at all. ",
                USE_SHORT_PANEL_MODEL,
            )
        )


def groups_with_power(n_terms: int, n_params: int) -> int:
    """The most groups whose restrictions take at most half of these cosines, and at least two."""
    return max(2, 1 + n_terms // (2 * n_params))


class DriscollKraay(AcrossPeriods):
    """A kernel sum of the periods' group means."""

    name = "driscoll-kraay"
    keys = ("maxlags", "kernel")

    def of_groups(self, estimates: UnitEstimates, grouping: Grouping) -> GroupCovariance:
        positions, n_periods = estimates.positions, len(estimates.positions)
        settings, weights = self.lag_settings(n_periods), self.lag_weights(positions)
        if self.kernel == "bartlett":
            # The approximation would give a series with no lags more degrees than it has periods.
            degrees = min(1.5 / (self.lags(n_periods) + 1), 1.0) * n_periods
        else:
            degrees = n_periods / (2 * float(weights @ weights) - 1)
        q = grouping.n_restrictions(len(estimates.tested))
        needed = q + estimates.n_regressors
        if self.small_sample and degrees < q:
            needed = max(needed, int(np.ceil(q * n_periods / degrees)))
        self._check_periods(
            estimates, grouping, needed, f"fewer lags than {self.lags(n_periods)}, "
        )
        matrix = kernel_sum(grouping.influence(estimates, self.small_sample), positions, weights)
        return GroupCovariance(matrix, settings, degrees if self.small_sample else None)


class EWC(AcrossPeriods):
    """Equal weights on the lowest-frequency cosines of the periods' group means."""

    name = "ewc"
    keys: ClassVar[tuple[str, ...]] = ("n_terms",)

    def of_groups(self, estimates: UnitEstimates, grouping: Grouping) -> GroupCovariance:
        q, k = grouping.n_restrictions(len(estimates.tested)), estimates.n_regressors
        n_periods = len(estimates.positions)
        self._check_periods(estimates, grouping, q + k)
        n_terms = default_terms(n_periods, k, q) if self.n_terms is None else self.n_terms
        if not q <= n_terms <= n_periods - k:
            raise UndefinedTestError(
                Phrase(
                    Option("n_terms", n_terms),
                    f" must lie between the number of restrictions, {q}, and the "
                    f"{n_periods - k} that the test periods allow. Change it, or omit it.",
                )
            )
        matrix = cosine_covariance(grouping.influence(estimates, self.small_sample), n_terms)
        return GroupCovariance(matrix, {"n_terms": n_terms}, n_terms if self.small_sample else None)

    def lag_window(self, n_periods: int, n_lags: int) -> FloatArray:
        # The cosines average the spectrum up to the frequency of the last one.
        return np.sinc(np.arange(1, n_lags + 1) * (self._usual_terms(n_periods) + 0.5) / n_periods)

    def denominator_df(self, n_periods: int) -> float:
        is_f = self.small_sample or self.resamples
        return max(self._usual_terms(n_periods) - 1, 1) if is_f else np.inf

    def _usual_terms(self, n_periods: int) -> int:
        """The default depends on the groups, so the checks take the one for two restrictions."""
        return self.n_terms or default_terms(n_periods, 1, 2)

    def spectrum(
        self, fit: FitBlock, positions: IntArray, settings: Settings
    ) -> tuple[FloatArray, FloatArray]:
        n_terms = int(settings["n_terms"])
        absorbed = cosine_projections(fit.weights[:, :, None] * fit.basis[:, None], n_terms)
        seen = np.square(fit.weights) @ cosine_shares(len(positions), n_terms)
        return seen, np.square(absorbed).mean(axis=3).sum(axis=2)


class Bootstrap(EWC):
    """`ewc`'s small-sample covariance, with the wild bootstrap as its reference."""

    name = "bootstrap"
    keys = ("n_terms", "reps", "block")
    needs = "residuals"
    resamples = True

    def of_groups(self, estimates: UnitEstimates, grouping: Grouping) -> GroupCovariance:
        if not self.small_sample:
            return replace(self, small_sample=True).of_groups(estimates, grouping)
        if n_exact := int(np.count_nonzero(estimates.nobs <= estimates.n_regressors)):
            raise UndefinedTestError(
                Phrase(
                    "The bootstrap needs more test observations than coefficients in each unit, "
                    f"and this fit has kept {count(n_exact, 'unit')} with no more. Refit with ",
                    Option("cov_type", "bootstrap"),
                    ", which leaves such units out.",
                )
            )
        covariance, n_periods = super().of_groups(estimates, grouping), len(estimates.positions)
        # One more than the default `maxlags`, but short enough to leave about 25 blocks.
        block = self.block or max(1, min(default_lags(n_periods) + 1, n_periods // 25))
        if (n_blocks := -(-n_periods // block)) < MIN_BLOCKS:
            problem = (
                f"The bootstrap needs at least {MIN_BLOCKS} blocks, and {n_periods} test periods "
                f"in blocks of {block} make {n_blocks}. "
            )
            if block > 1:
                raise InputError(f"{problem}Use shorter blocks or a longer test sample.")
            raise UndefinedTestError(
                Phrase(problem, "Use a longer test sample. ", USE_SHORT_PANEL_MODEL)
            )
        settings = {**covariance.settings, "reps": self.reps, "block": block}
        return replace(covariance, settings=settings)
