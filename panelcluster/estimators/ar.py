"""Each unit's autoregression, with its small-sample bias removed."""

from dataclasses import replace

import numpy as np

from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster.estimators.estimates import too_few
from panelcluster.estimators.ols import RegressionEstimates, estimate_ols
from panelcluster.estimators.sample import Sample


def estimate_ar(
    values: FloatArray, positions: IntArray, lags: int, bias_correction: bool
) -> RegressionEstimates:
    """Regress each row of `values` on a constant and its lags, within the sample `positions`."""
    columns = np.flatnonzero(_ends_a_run(positions, lags))
    exog = np.ones((len(values), lags + 1, len(columns)))
    for lag in range(1, lags + 1):
        exog[:, lag] = values[:, positions[columns - lag]]
    endog = values[:, None, positions[columns]]
    sample = replace(Sample.of(endog, exog), positions=positions[columns])
    sample = sample.at(sample.observed())
    names = ("const", *(f"L{lag}" for lag in range(1, lags + 1)))
    estimates = replace(estimate_ols(sample, names, np.arange(1, lags + 1)), autoregressive=True)
    return _remove_bias(estimates) if bias_correction else estimates


def _ends_a_run(positions: IntArray, lags: int) -> BoolArray:
    """Whether each position's `lags` predecessors are all in the sample."""
    ends = np.zeros(len(positions), dtype=bool)
    ends[lags:] = positions[lags:] - positions[: max(0, len(positions) - lags)] == lags
    return ends


def bias_terms(lags: int) -> tuple[FloatArray, FloatArray]:
    """c and D such that OLS with a constant has the bias −(c + Dφ)/n, to first order.

    The closed form is that of Shaman and Stine (1988). One lag gives −(1 + 3φ)/n.
    """
    row, column = np.indices((lags + 1, lags + 1))
    above = (lags - column < row) & (row <= column)
    below = (column < row) & (row <= lags - column)
    matrix = np.diag(np.arange(lags + 1.0)) + (1.0 * above - below) * (2 - (row - column) % 2)
    return -matrix[1:, 0], matrix[1:, 1:]


def _remove_bias(estimates: RegressionEstimates) -> RegressionEstimates:
    """Solve OLS = φ + bias(φ) for φ. Subtracting bias(OLS) would leave a fifth of it at n = 14."""
    lags = len(estimates.tested)
    # D's largest eigenvalue is lags + 2, and the equation has no stable solution below that.
    failures = estimates.failures | too_few(estimates.nobs, lags + 3)
    lag_means = np.empty((len(estimates.nobs), lags))
    weights = np.empty(len(estimates.nobs))
    for block in estimates.sample.blocks():
        nobs = estimates.nobs[block.units]
        lag_means[block.units] = block.exog[:, 1:].sum(axis=2) / np.maximum(nobs, 1)[:, None]
        weights[block.units] = _contiguity(block.present, estimates.positions, nobs) / (nobs + 1)
    weights[list(failures)] = 0.0
    constant, slope = bias_terms(lags)
    jacobians = np.asarray(np.linalg.inv(np.eye(lags) - weights[:, None, None] * slope))
    ols = estimates.ols_params
    corrected = np.einsum("nij,nj->ni", jacobians, ols[:, 1:] + weights[:, None] * constant)
    intercepts = ols[:, 0] + ((ols[:, 1:] - corrected) * lag_means).sum(axis=1)
    params = np.column_stack([intercepts, corrected])
    params[list(failures)] = np.nan
    return replace(estimates, params=params, failures=failures, jacobians=jacobians)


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
