"""The t-ratios of alpha that the funds would have if no fund had any.

Fama and French (2010) simulate these by resampling the dates. A fund with a short history then
gets few distinct dates, its simulated t-ratios have tails that are too fat, and the test rejects
too seldom. We keep every fund's dates and multiply its residuals by random signs, with one sign
for each block of dates and the same signs for all funds. That is a wild bootstrap with the null
imposed. It keeps the funds' correlations, their changing volatility and the gaps in their
histories. `tests/studies/performance.py` compares the two schemes.
"""

from collections.abc import Iterable

import numpy as np

from panelcluster._typing import FloatArray
from panelcluster.funds.performance.regressions import AlphaRegressions

_VALUES_AT_ONCE = 2**19  # few enough that the temporary arrays stay in the processor's cache


def simulate_ratios(
    regressions: Iterable[AlphaRegressions], signs: FloatArray, block: int
) -> tuple[FloatArray, FloatArray]:
    """Each fund's actual t-ratio, and its simulated ones, shaped (funds, draws).

    `signs` is shaped (blocks, draws), and each block has `block` consecutive periods. It must be
    longer than the lags of the standard errors. A fund that has no t-ratio gets NaN.
    """
    actual, simulated = [], []
    for fits in regressions:
        actual.append(fits.alphas / fits.std_errors)
        simulated.append(_simulated(fits, signs, block))
    return np.concatenate(actual), np.concatenate(simulated)


def _simulated(fits: AlphaRegressions, signs: FloatArray, block: int) -> FloatArray:
    """What refitting each fund to its residuals times the signs would give, without refitting.

    Let e be the residuals with alpha held at zero, s the signs, w the weights that give alpha, and
    Q the basis of the regressors. A draw has the alpha Σ s·w·e, the coefficients c = Σ s·Q·e in
    that basis, and the scores s·w·e − c'(w·Q). The Newey-West variance of those scores expands
    into sums over blocks of dates, so all draws together take a few matrix products.
    """
    weights, (n_funds, k, n_periods) = fits.alpha_weights, fits.basis.shape

    def by_block(series: FloatArray) -> FloatArray:
        return np.add.reduceat(series, np.arange(0, n_periods, block), axis=-1)

    shifts = fits.alphas / np.square(weights).sum(axis=1).clip(1e-300)
    residuals = fits.residuals + shifts[:, None] * weights
    scores, directions = weights * residuals, weights[:, None] * fits.basis
    smoothed = fits.smoothed(directions)
    curvature = smoothed @ directions.swapaxes(1, 2)
    coefficients = by_block(fits.basis * residuals[:, None])
    # The variance is that of s·w·e, plus c' times these terms summed with the signs.
    corrections = curvature @ coefficients - 2 * by_block(smoothed * scores[:, None])
    linear = np.concatenate([by_block(scores)[:, None], coefficients, corrections], axis=1)

    # In the variance of s·w·e, only the products that span two blocks depend on the signs.
    in_even_block = np.arange(n_periods) // block % 2 == 0
    from_earlier = np.zeros_like(scores)
    for lag, weight in enumerate(fits.lag_weights[1:], 1):
        crosses = in_even_block[lag:] != in_even_block[:-lag]
        from_earlier[:, lag:] += 2 * weight * crosses * scores[:, :-lag]
    across = by_block(scores * from_earlier)[:, 1:]
    within = (scores * fits.smoothed(scores)).sum(axis=1) - across.sum(axis=1)
    variances = within[:, None] + across @ (signs[1:] * signs[:-1])

    alphas = np.empty_like(variances)
    step = max(1, _VALUES_AT_ONCE // (linear.shape[1] * signs.shape[1]))
    for some in (slice(first, first + step) for first in range(0, n_funds, step)):
        sums = (linear[some].reshape(-1, len(signs)) @ signs).reshape(-1, 1 + 2 * k, signs.shape[1])
        alphas[some] = sums[:, 0]
        variances[some] += np.einsum("nkr,nkr->nr", sums[:, 1 : 1 + k], sums[:, 1 + k :])
    variances *= (fits.nobs / fits.df)[:, None]
    return np.asarray(alphas / np.sqrt(variances.clip(1e-300)))
