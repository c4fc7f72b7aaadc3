"""Did a unit's own parameters change from one window to the next, whatever its group did?

Each unit has a Wald test of equal parameters in two windows that do not overlap, so that the
covariance of the change is the sum of the two windows' covariances.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from panelcluster._saving import saved_as
from panelcluster._typing import FloatArray, IntArray
from panelcluster.estimators.estimates import LinearEstimates, UnitEstimates, gram
from panelcluster.estimators.ols import RegressionEstimates
from panelcluster.inference.covariances import Covariance
from panelcluster.inference.covariances.by_unit import HAC
from panelcluster.inference.long_run import cosine_covariance, default_terms, kernel_sum
from panelcluster.inference.unit_noise import (
    NoisyPoints,
    newey_west_points,
    noisy_points,
    unit_formula,
)

# Newey and West's lags are too few for persistent errors. They are trusted unless the units'
# variances are below this share of their cosine estimates, by more than a standard error.
_MIN_VARIANCE_SHARE = 0.9
_RIDGE = 1e-10  # on a correlation matrix, so that parameters that repeat each other invert


@saved_as("drift", "pairs distances pvalues")
@dataclass(frozen=True)
class Drift:
    """One test for each unit and pair of windows in which the unit has both estimates."""

    pairs: IntArray  # (tests, 2): the unit, and the later window
    distances: FloatArray
    pvalues: FloatArray  # NaN where a unit has too few observations for a covariance


class Moments(NamedTuple):
    """Each unit's sums over one window, of the regressors whose coefficients are grouped."""

    counts: FloatArray  # (units,)
    means: FloatArray  # (units, b)
    squares: FloatArray  # (units, b, b): the cross products around those means

    def for_units(self, keep: IntArray) -> "Moments":
        """Return the same for some of the units."""
        return Moments(self.counts[keep], self.means[keep], self.squares[keep])


def drift_noise(estimates: UnitEstimates, covariance: Covariance) -> tuple[NoisyPoints, bool]:
    """Each unit's covariance for the test of drift, and whether it is Newey and West's.

    Theirs has more degrees of freedom than ``ewc``, and so gives more power. It is used if the
    chosen type allows serial correlation, unless that type is ``ewc`` or the errors are persistent.
    """
    allows_serial = unit_formula(estimates, covariance) is None
    if allows_serial and covariance.name != "ewc" and _lags_suffice(estimates.thinned):
        return newey_west_points(estimates), True
    return noisy_points(estimates, covariance, False), False


def _lags_suffice(estimates: UnitEstimates) -> bool:
    """Whether Newey and West's long-run variance of the residuals is about that of the cosines.

    Residuals are used where there are any. Influence terms also look persistent when the slopes
    change within a window, which is what the test should detect and not allow for.
    """
    if isinstance(estimates, LinearEstimates):
        series = np.concatenate([fit.residuals for fit in estimates.fits()])
    else:
        series = np.concatenate([terms for _, terms in estimates.influence()])
    positions = estimates.positions
    if (n_terms := default_terms(len(positions), estimates.n_regressors, 1)) < 2:
        return False
    short = np.einsum("nii->ni", kernel_sum(series, positions, HAC().lag_weights(positions)))
    long = np.einsum("nii->ni", cosine_covariance(series, n_terms))
    # Each unit counts in proportion to its own variance, so that no noisy unit dominates.
    squares = np.maximum(np.square(series).sum(axis=2), np.finfo(float).tiny)
    margins = ((short - _MIN_VARIANCE_SHARE * long) / squares).mean(axis=1)
    return bool(margins.mean() + margins.std() / np.sqrt(len(margins)) > 0)


def equality_pvalues(earlier: NoisyPoints, later: NoisyPoints) -> FloatArray:
    """For each unit, the p-value of the null that its parameters are equal in the two windows.

    This is the multivariate Behrens-Fisher problem. The reference is Hotelling's T², with the
    degrees of freedom of Krishnamoorthy and Yu (2004). For one parameter it is Welch's t-test.
    """
    size, known = earlier.points.shape[1], np.flatnonzero(~(earlier.unknown | later.unknown))
    pvalues = np.full(len(earlier.points), np.nan)
    if len(known) < len(pvalues):
        earlier, later = earlier.for_units(known), later.for_units(known)
    errors = np.sqrt(np.einsum("nii->ni", earlier.covariances + later.covariances))
    errors[errors == 0] = 1.0
    scale = errors[:, :, None] * errors[:, None]
    inverses = np.linalg.inv(
        (earlier.covariances + later.covariances) / scale + _RIDGE * np.eye(size)
    )
    changes = (later.points - earlier.points) / errors
    wald = np.einsum("ni,nij,nj->n", changes, inverses, changes)
    # These are the shares of the two windows in the covariance of the change.
    first = earlier.covariances / scale @ inverses
    uncertainty = np.zeros(len(known))
    for share, window in ((first, earlier), (np.eye(size) - first, later)):
        traces = np.einsum("nij,nji->n", share, share) + np.einsum("nii->n", share) ** 2
        uncertainty += traces / window.df
    df = size * (size + 1) / np.maximum(uncertainty, 1e-7)
    df_denom = np.where(df > size - 1, df - size + 1, np.nan)
    pvalues[known] = special.fdtrc(size, df_denom, np.maximum(wald, 0) * df_denom / (df * size))
    return pvalues


def regressor_moments(estimates: UnitEstimates) -> Moments | None:
    """The moments of the grouped regressors, or None if the estimates are not our regressions."""
    if not isinstance(estimates, RegressionEstimates) or estimates.own_covariance:
        return None
    blocks, parts = replace(estimates.sample, root_weights=None).blocks(), []
    if len(estimates.sample.exog) > 1:
        for block in blocks:
            values, present = block.exog[:, estimates.tested], block.present
            counts = present.sum(axis=1).astype(float)
            means = values.sum(axis=2) / counts[:, None]
            parts.append((counts, means, gram((values - means[:, :, None]) * present[:, None])))
        return Moments(*map(np.concatenate, zip(*parts, strict=True)))
    # The units share their regressors, so products with each unit's periods give all the sums.
    # They are taken around the overall mean, so that a large level costs no digits.
    values = next(blocks).exog[0, estimates.tested]
    gaps, size = values - values.mean(axis=1, keepdims=True), len(values)
    terms = np.vstack([gaps, (gaps[:, None] * gaps).reshape(size**2, -1)]).T
    if estimates.sample.complete:
        totals = np.tile(terms.sum(axis=0), (len(estimates.params), 1))
    else:
        totals = np.concatenate(
            [block.present @ terms for block in estimates.sample.blocks(for_fitting=True)]
        )
    counts, sums = estimates.nobs.astype(float), totals[:, :size]
    shifts = sums / counts[:, None]
    squares = totals[:, size:].reshape(-1, size, size) - shifts[:, :, None] * sums[:, None]
    return Moments(counts, values.mean(axis=1) + shifts, squares)


def distances(
    changes: FloatArray, moments: tuple[Moments, Moments] | None, periods_per_year: float | None
) -> FloatArray:
    """How far each unit's parameters moved, in the units of the dependent variable.

    For a change d in the slopes this is √(d'Σd), where Σ is the covariance of the unit's regressors
    over both windows. A change in a grouped constant adds its own square. Parameters without
    regressors, such as means, have the Euclidean distance.

    Given `periods_per_year`, the dependent variable is a return, and the result is in percent a
    year: the slopes' part is then a tracking error, and the constant's part a change in alpha.
    """
    if moments is None:
        return np.asarray(np.linalg.norm(changes, axis=1))
    first, second = moments
    total, gaps = first.counts + second.counts, second.means - first.means
    between = (
        (first.counts * second.counts / total)[:, None, None] * gaps[:, :, None] * gaps[:, None]
    )
    covariances = (first.squares + second.squares + between) / (total - 1)[:, None, None]
    variances = np.maximum(np.einsum("ni,nij,nj->n", changes, covariances, changes), 0)
    is_constant = np.einsum("nii->ni", covariances) <= (1e-12 * first.means) ** 2
    level = (changes * first.means * is_constant).sum(axis=1)
    if periods_per_year is None:
        return np.asarray(np.sqrt(variances + level**2))
    return np.asarray(100 * np.sqrt(periods_per_year * variances + (periods_per_year * level) ** 2))
