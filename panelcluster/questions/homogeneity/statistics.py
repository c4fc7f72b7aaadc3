"""Swamy's test and Pesaran and Yamagata's Δ: do the units differ, in any pattern?"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from panelcluster._saving import saved_as
from panelcluster._typing import BoolArray, FloatArray
from panelcluster.estimators.estimates import LinearEstimates, UnitEstimates, gram


@saved_as("dispersion", "statistic pvalue df")
@dataclass(frozen=True)
class DispersionTest:
    """A test of the null that all units have the same coefficients. It assumes independent units.

    Attributes
    ----------
    statistic : float
    pvalue : float
    df : int or None
        The degrees of freedom of a χ² statistic, and None for a normal one.
    """

    statistic: float
    pvalue: float
    df: int | None = None

    def __str__(self) -> str:
        name = "z" if self.df is None else f"chi2({self.df})"
        return (
            f"Test of equal coefficients: {name} = {self.statistic:.6g}, p-value {self.pvalue:.3g}"
        )


def invertible(covariances: FloatArray) -> BoolArray:
    """Whether each unit's covariance can weight its estimate."""
    spread = np.sqrt(np.einsum("nii->ni", covariances))
    spread[spread == 0] = np.inf
    scaled = covariances / spread[:, :, None] / spread[:, None, :]
    return np.asarray(np.linalg.eigvalsh(scaled)[:, 0] > 1e-13)


def swamy(estimates: UnitEstimates) -> DispersionTest:
    """Swamy (1970): the dispersion of the estimates, weighted by each unit's own covariance."""
    params = estimates.working_params
    total = float(_distances(params, estimates.classical_covariances(True)).sum())
    df = params.shape[1] * (len(params) - 1)
    return DispersionTest(total, float(special.chdtrc(df, total)), df)


def delta_terms(estimates: LinearEstimates) -> FloatArray:
    """Each unit's term in Pesaran and Yamagata's (2008) Δ̃ (first row) and in its adjusted form.

    A term is the unit's squared distance from the pooled estimate, standardized to have mean 0 and
    variance 1 under the null. The statistic is their sum over √N.
    """
    params = estimates.working_params
    n_units, size = params.shape
    pooled = _weighted_mean(params, estimates.precisions())
    sums = []
    for fit in estimates.fits():
        sums.append(gram(fit.weights) * gram(estimates.restricted_residuals(fit, pooled)))
    # Under the null a unit fits only its free coefficients. Means have none.
    dof = estimates.nobs - max(estimates.n_regressors - size, 0)
    excess = _distances(params, np.concatenate(sums) / dof[:, None, None]) - size
    variances = np.array([np.full(n_units, 2.0 * size), 2 * size * (dof - size) / (dof + 2)])
    return np.asarray(excess / np.sqrt(variances))


def delta(terms: FloatArray, mean: float, deviation: float) -> DispersionTest:
    """The test from one row of `delta_terms`, against a normal with these moments.

    It is one-sided, because differences between the units can only raise the statistic.
    """
    statistic = float(terms.sum() / np.sqrt(len(terms)))
    return DispersionTest(statistic, float(special.ndtr((mean - statistic) / deviation)))


def _weighted_mean(params: FloatArray, precisions: FloatArray) -> FloatArray:
    """The mean of the units' estimates, each weighted by its precision matrix."""
    weighted = np.einsum("nij,nj->i", precisions, params)
    return np.asarray(np.linalg.solve(precisions.sum(axis=0), weighted))


def _distances(params: FloatArray, covariances: FloatArray) -> FloatArray:
    """Each unit's squared Mahalanobis distance from the precision-weighted mean."""
    precisions = np.asarray(np.linalg.inv(covariances))
    gaps = params - _weighted_mean(params, precisions)
    return np.asarray(np.einsum("ni,nij,nj->n", gaps, precisions, gaps))
