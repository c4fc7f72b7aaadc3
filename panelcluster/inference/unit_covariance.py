"""Each unit's covariance, for the types that take the units to be independent."""

import numpy as np

from panelcluster._typing import FloatArray
from panelcluster.errors import UndefinedTestError
from panelcluster.estimators.estimates import LinearEstimates, UnitEstimates, gram
from panelcluster.inference.long_run import kernel_sum, kernel_weights, span
from panelcluster.inference.options import CovarianceOptions


def unit_covariances(estimates: UnitEstimates, options: CovarianceOptions) -> FloatArray:
    """The covariance of each unit's working parameters, shaped (units, b, b)."""
    if options not in estimates.memo:
        estimates.memo[options] = _FORMULAS[options.name](estimates, options)
    return np.asarray(estimates.memo[options])


def _classical(estimates: UnitEstimates, options: CovarianceOptions) -> FloatArray:
    return estimates.classical_covariances(options.small_sample)


def _white(estimates: UnitEstimates, options: CovarianceOptions) -> FloatArray:
    sums = np.concatenate([gram(terms) for _, terms in estimates.influence()])
    return sums * estimates.dof_factors[:, None, None] if options.name == "HC1" else sums


def _leverage_adjusted(estimates: UnitEstimates, options: CovarianceOptions) -> FloatArray:
    assert isinstance(estimates, LinearEstimates)
    sums = []
    for fit in estimates.fits():
        room = 1 - np.einsum("nkt,nkt->nt", fit.basis, fit.basis)[:, None]
        if (room < 1e-10).any():
            raise UndefinedTestError(
                f'cov_type="{options.name}" divides by zero here: a test observation has leverage '
                '1, as when a dummy is on in one period only. Use "HC1", or drop that regressor.'
            )
        sums.append(gram(fit.influence / (room if options.name == "HC3" else np.sqrt(room))))
    return np.concatenate(sums)


def _kernel(estimates: UnitEstimates, options: CovarianceOptions) -> FloatArray:
    positions = estimates.positions
    weights = kernel_weights(options.kernel, options.lags(len(positions)), span(positions))
    sums = np.concatenate(
        [kernel_sum(terms, positions, weights) for _, terms in estimates.influence()]
    )
    return sums * estimates.dof_factors[:, None, None] if options.small_sample else sums


def _hansen(estimates: UnitEstimates, options: CovarianceOptions) -> FloatArray:
    """Theorem 6. The small-sample form is unbiased for the mean of independent errors."""
    n, lags = estimates.nobs, options.lags(len(estimates.positions))
    if options.small_sample:
        weights = np.ones((len(n), lags + 1))
        factors = estimates.dof_factors * n * (n - 1) / ((n - lags) * (n - lags - 1))
    else:
        weights, factors = 1 - np.arange(lags + 1) / n[:, None], np.ones(len(n))
    sums = [
        kernel_sum(terms, estimates.positions, weights[units])
        for units, terms in estimates.influence()
    ]
    return np.asarray(np.concatenate(sums) * factors[:, None, None])


_FORMULAS = {
    "nonrobust": _classical,
    "HC0": _white,
    "HC1": _white,
    "HC2": _leverage_adjusted,
    "HC3": _leverage_adjusted,
    "HAC": _kernel,
    "hansen": _hansen,
}
