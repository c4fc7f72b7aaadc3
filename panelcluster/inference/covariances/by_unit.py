"""The types that give each unit a covariance, and take the units to be independent."""

from abc import abstractmethod

import numpy as np

from panelcluster._typing import FloatArray
from panelcluster._wording import Option, Phrase, listing
from panelcluster.errors import Finding, SmallGroupWarning, UndefinedTestError
from panelcluster.estimators.estimates import LinearEstimates, UnitEstimates, gram
from panelcluster.estimators.ols import RegressionEstimates
from panelcluster.inference.covariances.base import (
    Covariance,
    GroupCovariance,
    VarianceParts,
    block_diagonal,
    diagonal_blocks,
)
from panelcluster.inference.grouping import Grouping
from panelcluster.inference.long_run import fit_kernel_sum, kernel_sum

# The weight of the units' mean error variance beside a unit's own, in degrees of freedom. With one
# degree of freedom a unit, Johansen's F rejects about 7.5% of true nulls at a weight of 0, and as
# few as 1% at a weight of 1. The weight affects only the reference's degrees of freedom.
POOLED_DF = 0.1


def independent(covariances: FloatArray, grouping: Grouping) -> FloatArray:
    """The block-diagonal covariance of the group means of independent units."""
    return block_diagonal(grouping.means(covariances) / grouping.sizes[:, None, None])


class ByUnit(Covariance):
    """Group g's block is the sum of its units' covariances, over its size squared."""

    @abstractmethod
    def of_units(self, estimates: UnitEstimates) -> FloatArray:
        """The covariance of each unit's working parameters, shaped (units, b, b)."""

    def of_groups(self, estimates: UnitEstimates, grouping: Grouping) -> GroupCovariance:
        settings = self.lag_settings(len(estimates.positions))
        units = estimates.once(self.of_units)
        parts = None
        if self.small_sample and not self.allows_serial:
            parts = _variance_parts(units, estimates, grouping)
        matrix = independent(units, grouping)
        return GroupCovariance(matrix, settings, unit_parts=parts, of_units=units)


def _variance_parts(
    covariances: FloatArray, estimates: UnitEstimates, grouping: Grouping
) -> VarianceParts | None:
    """Each unit's part of its group's covariance, with the degrees of freedom of its residuals."""
    df = estimates.nobs - estimates.n_regressors
    if (df < 1).any():
        return None  # Estimates made elsewhere do not say how many observations they had.
    if isinstance(estimates, RegressionEstimates):
        covariances = _shrunk(covariances, estimates)
    matrices = covariances / np.square(grouping.sizes[grouping.labels, None, None])
    return VarianceParts(matrices, grouping.labels, df.astype(float))


def _shrunk(covariances: FloatArray, estimates: RegressionEstimates) -> FloatArray:
    """Move each covariance a little towards the one that the units' mean error variance implies.

    A unit of high leverage can decide its group's mean. If its few residuals are small by chance,
    its own covariance hides that, but its regressors still show it.
    """
    variance = (estimates.precisions() * covariances).sum(axis=2).mean()
    df = (estimates.nobs - estimates.n_regressors)[:, None, None]
    pooled = variance * estimates.inverse_precisions()
    return np.asarray((df * covariances + POOLED_DF * pooled) / (df + POOLED_DF))


class NonRobust(ByUnit):
    """Theorems 1 and 3: errors that are independent over time."""

    name = "nonrobust"
    needs = "estimate"

    def of_units(self, estimates: UnitEstimates) -> FloatArray:
        return estimates.classical_covariances(self.small_sample)


class HC0(ByUnit):
    """White's covariance."""

    name = "HC0"

    def of_units(self, estimates: UnitEstimates) -> FloatArray:
        return np.concatenate([gram(terms) for _, terms in estimates.influence()])


class HC1(HC0):
    """White's covariance, times n / (n − k)."""

    name = "HC1"

    def of_units(self, estimates: UnitEstimates) -> FloatArray:
        return super().of_units(estimates) * estimates.dof_factors[:, None, None]


class HC2(ByUnit):
    """White's covariance, with each squared residual divided by one less its leverage."""

    name = "HC2"
    needs = "leverage"
    power = 0.5

    def of_units(self, estimates: UnitEstimates) -> FloatArray:
        assert isinstance(estimates, LinearEstimates)
        sums = []
        for fit in estimates.fits():
            room = 1 - np.einsum("nkt,nkt->nt", fit.basis, fit.basis)[:, None]
            if (room < 1e-10).any():
                raise UndefinedTestError(
                    Phrase(
                        self.option,
                        " divides by zero here: a test observation has leverage 1, as when a dummy "
                        "is on in one period only. Use ",
                        Option("cov_type", "HC1"),
                        ", or drop that regressor.",
                    )
                )
            sums.append(gram(fit.influence / room**self.power))
        return np.concatenate(sums)


class HC3(HC2):
    """As HC2, with the square of that divisor."""

    name = "HC3"
    power = 1.0


class HAC(ByUnit):
    """Newey and West's kernel covariance, for each unit."""

    name = "HAC"
    keys = ("maxlags", "kernel")
    allows_serial = is_long_run = True

    def of_units(self, estimates: UnitEstimates) -> FloatArray:
        positions, weights = estimates.positions, self.lag_weights(estimates.positions)
        if isinstance(estimates, LinearEstimates):
            blocks = [fit_kernel_sum(fit, positions, weights) for fit in estimates.fits()]
        else:
            blocks = [kernel_sum(terms, positions, weights) for _, terms in estimates.influence()]
        sums = np.concatenate(blocks)
        return sums * estimates.dof_factors[:, None, None] if self.small_sample else sums


class Hansen(ByUnit):
    """Theorem 6. The small-sample form is unbiased for the mean of independent errors."""

    name = "hansen"
    keys = ("maxlags",)
    allows_serial = True

    def of_units(self, estimates: UnitEstimates) -> FloatArray:
        n, lags = estimates.nobs, self.lags(len(estimates.positions))
        if self.small_sample:
            weights = np.ones((len(n), lags + 1))
            factors = estimates.dof_factors * n * (n - 1) / ((n - lags) * (n - lags - 1))
        else:
            weights, factors = 1 - np.arange(lags + 1) / n[:, None], np.ones(len(n))
        sums = [
            kernel_sum(terms, estimates.positions, weights[units])
            for units, terms in estimates.influence()
        ]
        return np.asarray(np.concatenate(sums) * factors[:, None, None])

    def min_nobs(self, n_regressors: int, n_periods: int) -> int:
        return max(n_regressors + 1, self.lags(n_periods) + 2)

    def lag_window(self, n_periods: int, n_lags: int) -> FloatArray:
        return np.where(np.arange(n_lags) < self.lags(n_periods), 1.0, 0.0)

    def required_gap(self, n_periods: int) -> int:
        return self.lags(n_periods)

    def group_findings(self, grouping: Grouping, covariance: GroupCovariance) -> list[Finding]:
        blocks = diagonal_blocks(covariance.matrix, len(grouping.sizes))
        groups = (np.flatnonzero(np.linalg.eigvalsh(blocks)[:, 0] < 0) + 1).tolist()
        if not groups:
            return []
        problem = Phrase(
            self.option,
            f" gives group {listing(groups)} a negative variance, so its standard errors are "
            "missing or too small, and so is the p-value of any test that includes it.",
        )
        facts = {"groups": groups}
        return [Finding(SmallGroupWarning, "negative variance", problem, NOT_DEFINITE, facts)]


NOT_DEFINITE = Phrase(
    "Use fewer ",
    Option("maxlags", bare=True),
    ", raise ",
    Option("min_share", bare=True),
    ", or use ",
    Option("cov_type", "cluster"),
    " or ",
    Option("cov_type", "bootstrap"),
    ".",
)
