"""Each unit's autoregression, with its small-sample bias removed."""

from dataclasses import replace

import numpy as np

from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster.estimators.estimates import too_few
from panelcluster.estimators.ols import RegressionEstimates


def lagged_regressors(values: FloatArray, lags: int, trend: bool) -> FloatArray:
    """(units, regressors, periods): a constant, the lags of each row, and any trend."""
    exog = np.full((len(values), 1 + lags + trend, values.shape[1]), np.nan)
    exog[:, 0] = 1.0
    for lag in range(1, lags + 1):
        exog[:, lag, lag:] = values[:, :-lag]
    if trend:
        exog[:, -1] = np.arange(1, values.shape[1] + 1)
    return exog


def bias_terms(lags: int, trend: bool = False) -> tuple[FloatArray, FloatArray]:
    """c and D such that OLS with a constant has the bias −(c + Dφ)/n, to first order.

    The closed form is that of Shaman and Stine (1988). One lag gives −(1 + 3φ)/n. A trend adds
    the constant's share once more, which makes it −(2 + 4φ)/n.
    """
    row, column = np.indices((lags + 1, lags + 1))
    above = (lags - column < row) & (row <= column)
    below = (column < row) & (row <= lags - column)
    repeats = 2 + trend - (row - column) % 2
    matrix = np.diag(np.arange(lags + 1.0)) + (1.0 * above - below) * repeats
    return -matrix[1:, 0], matrix[1:, 1:]


def remove_ar_bias(estimates: RegressionEstimates, lags: int, trend: bool) -> RegressionEstimates:
    """Solve OLS = φ + bias(φ) for φ. Subtracting bias(OLS) would leave a fifth of it at n = 14.

    The regressors are those of `lagged_regressors`.
    """
    constant, slope = bias_terms(lags, trend)
    # The equation has no stable solution unless n exceeds D's largest eigenvalue.
    needed = round(np.abs(np.linalg.eigvals(slope)).max()) + 1 if trend else lags + 3
    failures = estimates.failures | too_few(estimates.nobs, needed)
    weights = np.empty(len(estimates.nobs))
    for block in estimates.sample.blocks():
        nobs = estimates.nobs[block.units]
        weights[block.units] = _contiguity(block.present, estimates.positions, nobs) / (nobs + 1)
    weights[list(failures)] = 0.0
    jacobians = np.asarray(np.linalg.inv(np.eye(lags) - weights[:, None, None] * slope))
    own, ols = slice(1, lags + 1), estimates.ols_params
    corrected = np.einsum("nij,nj->ni", jacobians, ols[:, own] + weights[:, None] * constant)
    params = ols + _refitting(estimates, own, corrected - ols[:, own], list(failures))
    params[:, own] = corrected
    params[list(failures)] = np.nan
    whole = np.tile(np.eye(ols.shape[1]), (len(ols), 1, 1))
    whole[:, own, own] = jacobians
    jacobians = whole[:, estimates.tested][:, :, estimates.tested]
    return replace(estimates, params=params, failures=failures, jacobians=jacobians)


def _refitting(
    estimates: RegressionEstimates, own: slice, shifts: FloatArray, failed: list[int]
) -> FloatArray:
    """How all coefficients move when the `own` ones are shifted and the others are refitted."""
    roots = estimates.roots.copy()
    roots[failed] = np.eye(roots.shape[1])
    basis, triangle = np.linalg.qr(roots[:, own].swapaxes(1, 2))
    steps = np.linalg.solve(triangle.swapaxes(1, 2), shifts[:, :, None])
    return np.asarray(roots @ basis @ steps)[:, :, 0]


def _contiguity(present: BoolArray, positions: IntArray, nobs: IntArray) -> FloatArray:
    """The share of the bias that is left by a unit's gaps: 1 for an unbroken history.

    The bias comes from pairs of observations that are close in time, and about half of it from
    each further distance. Gaps remove such pairs.
    """
    found, possible = np.zeros(len(nobs)), np.zeros(len(nobs))
    for distance in range(1, 6):
        later = np.flatnonzero(np.isin(positions - distance, positions))
        earlier = np.searchsorted(positions, positions[later] - distance)
        found += 0.5**distance * (present[:, later] & present[:, earlier]).sum(axis=1)
        possible += 0.5**distance * np.maximum(nobs - distance, 0)
    return found / np.maximum(possible, 0.5)
