"""Each unit's autoregression, with its small-sample bias removed."""

from dataclasses import replace

import numpy as np

from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster.estimators.estimates import too_few
from panelcluster.estimators.ols import RegressionEstimates


def lagged_regressors(values: FloatArray, lags: int, trend: bool) -> FloatArray:
    """Build a constant, each unit's lags and any trend, shaped (units, regressors, periods)."""
    exog = np.full((len(values), 1 + lags + trend, values.shape[1]), np.nan)
    exog[:, 0] = 1.0
    for lag in range(1, lags + 1):
        exog[:, lag, lag:] = values[:, :-lag]
    if trend:
        exog[:, -1] = np.arange(1, values.shape[1] + 1)
    return exog


def bias_terms(lags: int) -> tuple[FloatArray, FloatArray]:
    """Return the vector c and matrix D for which the bias of OLS is −(c + Dφ)/n, to first order.

    The closed form is that of Shaman and Stine (1988). One lag gives −(1 + 3φ)/n.
    """
    row, column = np.indices((lags + 1, lags + 1))
    above = (lags - column < row) & (row <= column)
    below = (column < row) & (row <= lags - column)
    matrix = np.diag(np.arange(lags + 1.0)) + (1.0 * above - below) * (2 - (row - column) % 2)
    return -matrix[1:, 0], matrix[1:, 1:]


def remove_ar_bias(estimates: RegressionEstimates) -> RegressionEstimates:
    """Correct each unit's autoregression, by solving OLS = φ + bias(φ) for φ.

    Merely subtracting the bias at the OLS values would leave a fifth of it with 14 observations.
    The regressors must be a constant, followed by the lags in order.
    """
    lags = len(estimates.names) - 1
    # D's largest eigenvalue is lags + 2, so with fewer observations the solution is unstable.
    failures = estimates.failures | too_few(estimates.nobs, lags + 3)
    lag_means = np.empty((len(estimates.nobs), lags))
    weights = np.empty(len(estimates.nobs))
    pairs = _close_pairs(estimates.positions)
    for block in estimates.sample.blocks():
        nobs = estimates.nobs[block.units]
        lag_means[block.units] = block.exog[:, 1:].sum(axis=2) / np.maximum(nobs, 1)[:, None]
        weights[block.units] = _contiguity(block.present, pairs, nobs) / (nobs + 1)
    weights[list(failures)] = 0.0
    constant, slope = bias_terms(lags)
    jacobians = np.asarray(np.linalg.inv(np.eye(lags) - weights[:, None, None] * slope))
    ols = estimates.ols_params
    corrected = np.einsum("nij,nj->ni", jacobians, ols[:, 1:] + weights[:, None] * constant)
    intercepts = ols[:, 0] + ((ols[:, 1:] - corrected) * lag_means).sum(axis=1)
    params = np.column_stack([intercepts, corrected])
    params[list(failures)] = np.nan
    whole = np.tile(np.eye(lags + 1), (len(ols), 1, 1))
    whole[:, 1:, 1:] = jacobians
    jacobians = whole[:, estimates.tested][:, :, estimates.tested]
    return replace(estimates, params=params, failures=failures, jacobians=jacobians)


def _close_pairs(positions: IntArray) -> list[tuple[IntArray, IntArray]]:
    """For each distance from 1 to 5, list the pairs of periods that far apart, as columns."""
    pairs = []
    for distance in range(1, 6):
        later = np.flatnonzero(np.isin(positions - distance, positions))
        pairs.append((later, np.searchsorted(positions, positions[later] - distance)))
    return pairs


def _contiguity(
    present: BoolArray, pairs: list[tuple[IntArray, IntArray]], nobs: IntArray
) -> FloatArray:
    """The share of the usual bias that a unit with gaps has. It is 1 for an unbroken history.

    The bias comes from pairs of observations that are close in time, and a pair's part in it about
    halves with each further period between them. Gaps remove such pairs.
    """
    found, possible = np.zeros(len(nobs)), np.zeros(len(nobs))
    for distance, (later, earlier) in enumerate(pairs, 1):
        both = present.take(later, axis=1) & present.take(earlier, axis=1)
        found += 0.5**distance * np.count_nonzero(both, axis=1)
        possible += 0.5**distance * np.maximum(nobs - distance, 0)
    return found / np.maximum(possible, 0.5)
