"""Each unit's own covariance, with degrees of freedom for tests of that unit alone.

The split-sample test averages over many units, so errors in their variances cancel. A test of one
unit has no such help, and must allow for the error in that unit's estimated covariance.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from panelcluster._progress import track
from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster.estimators.estimates import LinearEstimates, UnitEstimates, gram
from panelcluster.inference.covariances import Covariance
from panelcluster.inference.covariances.by_unit import HAC, ByUnit, NonRobust
from panelcluster.inference.long_run import cosine_covariance, cosines, default_terms


@dataclass(frozen=True)
class NoisyPoints:
    """The units' estimates of the grouped parameters, with their sampling covariances.

    A unit with too few observations for a covariance has NaN in `covariances` and `df`.
    """

    points: FloatArray  # (units, b)
    covariances: FloatArray  # (units, b, b)
    df: FloatArray  # the degrees of freedom of each unit's covariance

    @property
    def unknown(self) -> BoolArray:
        """Whether each unit lacks a covariance."""
        return np.isnan(self.df)

    def for_units(self, keep: IntArray) -> "NoisyPoints":
        """Return the same for some of the units."""
        return NoisyPoints(self.points[keep], self.covariances[keep], self.df[keep])

    def scaled(self, scale: FloatArray) -> "NoisyPoints":
        """Return the same with each parameter divided by its scale."""
        return NoisyPoints(self.points / scale, self.covariances / np.outer(scale, scale), self.df)


def unit_formula(estimates: UnitEstimates, covariance: Covariance) -> ByUnit | None:
    """The covariance type for a single unit, given the type that the user chose.

    None means equal-weighted cosines (``ewc``), which replace every type that allows serial
    correlation, because their t distribution stays accurate far into the tail.
    """
    if not estimates.has_influence:
        return NonRobust()
    if isinstance(covariance, ByUnit) and not covariance.allows_serial:
        return replace(covariance, small_sample=True)
    return None


def formula_name(estimates: UnitEstimates, covariance: Covariance) -> str:
    """The name of `unit_formula`'s type, for a summary."""
    if not estimates.has_influence:
        return "the estimator's own"
    return getattr(unit_formula(estimates, covariance), "name", "ewc")


def noisy_points(
    estimates: UnitEstimates, covariance: Covariance, progress: bool | None = None
) -> NoisyPoints:
    """Give each unit the covariance of `unit_formula`. No unit may be among the failures."""

    def covariances(own: UnitEstimates) -> tuple[FloatArray, FloatArray]:
        if (formula := unit_formula(own, covariance)) is None:
            return _cosine_covariances(own, progress)
        # An estimator that does not count its observations is taken at its word.
        df = np.where(own.nobs > own.n_regressors, own.nobs - own.n_regressors, np.inf)
        return formula.of_units(own), df

    return _with_covariances(estimates, covariances)


def newey_west_points(estimates: UnitEstimates) -> NoisyPoints:
    """Give each unit Newey and West's covariance, with their rule for the number of lags.

    Residuals sum to zero, which takes about one observation from the estimate for each lag. So with
    n observations, k regressors and L lags the small-sample factor is n / (n − k − L).

    The degrees of freedom match the estimate's variance under independent errors. They are n − k
    over the sum of the kernel's squared weights, in which lag 0 counts 3 times in a regression:
    that is the kurtosis of a normal regressor.
    """

    def covariances(own: UnitEstimates) -> tuple[FloatArray, FloatArray]:
        lag_weights, residual_df = HAC().lag_weights(own.positions)[1:], own.nobs - own.n_regressors
        factors = residual_df / np.maximum(residual_df - len(lag_weights), 1)
        working = _at_least_classical(HAC().of_units(own) * factors[:, None, None], own)
        kurtosis = 1 if own.n_regressors == 1 else 3
        return working, residual_df / (kurtosis + 2 * np.square(lag_weights).sum())

    return _with_covariances(estimates, covariances)


def _with_covariances(
    estimates: UnitEstimates, formula: Callable[[UnitEstimates], tuple[FloatArray, FloatArray]]
) -> NoisyPoints:
    """Apply `formula` to the units that have enough observations, and add the rounding error.

    Without the rounding error, a unit that fits exactly would have no variance, and a difference
    in its sixteenth digit would be significant.
    """
    n_units, size = len(estimates.params), len(estimates.tested)
    covariances, df = np.full((n_units, size, size), np.nan), np.full(n_units, np.nan)
    unfit = estimates.unfit_for_variance(estimates.n_regressors + 1)
    able = np.delete(np.arange(n_units), list(unfit))
    if len(able):
        own = estimates.for_units(able) if unfit else estimates
        working, df[able] = formula(own)
        rounding = np.square(own.rounding_errors())[:, :, None] * np.eye(size)
        covariances[able] = own.to_tested @ working @ own.to_tested.T + rounding
    return NoisyPoints(estimates.params[:, estimates.tested], covariances, df)


def _cosine_covariances(
    estimates: UnitEstimates, progress: bool | None
) -> tuple[FloatArray, FloatArray]:
    """Each unit's ``ewc`` covariance of its working parameters, and its number of cosines."""
    n_units, size = len(estimates.params), len(estimates.tested)
    covariances, n_terms = np.zeros((n_units, size, size)), np.ones(n_units)
    k = estimates.n_regressors
    if isinstance(estimates, LinearEstimates):
        for fit in track(estimates.fits(), None, "blocks of units", progress):
            if fit.shares_weights:
                found = _with_shared_weights(fit.weights[0], fit.residuals[:, 0], k)
            else:
                found = _over_own_periods(fit.influence, k)
            covariances[fit.units], n_terms[fit.units] = found
    else:
        for units, terms in track(estimates.influence(), None, "blocks of units", progress):
            covariances[units], n_terms[units] = _over_own_periods(terms, k)
    covariances *= estimates.dof_factors[:, None, None]
    return _at_least_classical(covariances, estimates), n_terms


def _at_least_classical(covariances: FloatArray, estimates: UnitEstimates) -> FloatArray:
    """In an autoregression, scale each covariance up until its trace is at least the classical one.

    A large error also enlarges the later regressors, and robust covariances then reject too often
    in the far tail. Other models' covariances are returned as they are.
    """
    if not estimates.autoregressive:
        return covariances
    classical = np.einsum("nii->n", estimates.classical_covariances(small_sample=True))
    own = np.einsum("nii->n", covariances)
    factors = np.maximum(classical / np.where(own > 0, own, 1), 1)
    return np.asarray(covariances * factors[:, None, None])


def _over_own_periods(terms: FloatArray, n_regressors: int) -> tuple[FloatArray, FloatArray]:
    """The cosine covariances of influence terms shaped (units, b, periods), and their terms.

    The cosines span only the periods in which a unit is observed. Over a short history, cosines
    that spanned the whole sample would be nearly collinear.
    """
    n_units, size, _ = terms.shape
    covariances, n_terms = np.zeros((n_units, size, size)), np.ones(n_units)
    present = np.asarray(terms.any(axis=1))
    lengths = present.sum(axis=1)
    # Units with the same number of observations share their cosines, so they are put side by side.
    order = np.argsort(lengths, kind="stable")
    rows, start = terms[order].swapaxes(1, 2)[present[order]], 0
    histories = np.unique(lengths[order], return_index=True, return_counts=True)
    for length, first, count in zip(*histories, strict=True):
        own, alike = rows[start : start + count * length], order[first : first + count]
        start += len(own)
        if length > 1:
            number = max(1, default_terms(int(length), n_regressors, 1))
            series = own.reshape(count, length, size).swapaxes(1, 2)
            covariances[alike], n_terms[alike] = cosine_covariance(series, number), number
    return covariances, n_terms


def _with_shared_weights(
    weights: FloatArray, residuals: FloatArray, n_regressors: int
) -> tuple[FloatArray, FloatArray]:
    """`_over_own_periods` for units with the same regressors and no gaps, in one matrix product."""
    (size, n_periods), n_units = weights.shape, len(residuals)
    if not weights.any(axis=0).all():
        return _over_own_periods(weights * residuals[:, None], n_regressors)
    number = max(1, default_terms(n_periods, n_regressors, 1))
    waves = weights.T[:, :, None] * cosines(n_periods, number)[:, None]
    projections = (residuals @ waves.reshape(n_periods, -1)).reshape(n_units, size, number)
    return gram(projections) / number, np.full(n_units, float(number))
