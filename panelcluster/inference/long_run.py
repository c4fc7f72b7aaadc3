"""Long-run covariances of series that run along the last axis."""

import math
from functools import lru_cache

import numpy as np
from scipy import fft

from panelcluster._typing import FloatArray, IntArray
from panelcluster.estimators.estimates import FitBlock, gram

# Past this many lags, one Fourier transform costs less than a product for each lag.
_DIRECT_LAGS = 12
# Past this many cosines, a discrete cosine transform costs less than a matrix product.
_DIRECT_TERMS = 127


def kernel_weights(kernel: str, maxlags: int, n_periods: int) -> FloatArray:
    """The weights of lags 0, 1, ... in a sample that spans `n_periods`."""
    # All kernels agree without lags, but linearmodels' spectral one gives lag 0 no weight.
    if kernel == "bartlett" or maxlags == 0:
        # Importing linearmodels takes seconds, which the default kernel should not cost.
        return 1 - np.arange(min(maxlags + 1, n_periods)) / (maxlags + 1)
    from linearmodels.iv.covariance import KERNEL_LOOKUP

    return np.asarray(KERNEL_LOOKUP[kernel](maxlags, n_periods - 1))[:n_periods]


def span(positions: IntArray) -> int:
    """The number of periods from a sample's first to its last."""
    return int(positions[-1] - positions[0] + 1)


def kernel_sum(scores: FloatArray, positions: IntArray, weights: FloatArray) -> FloatArray:
    """Γ₀ + Σ w_j (Γ_j + Γ_j'), where lags count periods on the panel's time axis.

    `weights` starts at lag 0. It is one vector, or one row for each matrix of `scores`.
    """
    n_periods, n_lags = span(positions), weights.shape[-1] - 1
    if n_periods > len(positions):
        spaced = np.zeros((*scores.shape[:-1], n_periods))
        spaced[..., positions - positions[0]] = scores
        scores = spaced
    if n_lags > _DIRECT_LAGS:
        length = fft.next_fast_len(n_periods + n_lags, real=True)
        lag_weights = np.where(np.arange(n_lags + 1) > 0, weights, 0.0)[..., None, :]
        spectrum = fft.rfft(scores, length) * fft.rfft(lag_weights, length)
        lagged = scores @ fft.irfft(spectrum, length)[..., :n_periods].swapaxes(-1, -2)
    else:
        lagged = np.zeros((*scores.shape[:-1], scores.shape[-2]))
        for lag in range(1, n_lags + 1):
            products = scores[..., lag:] @ scores[..., :-lag].swapaxes(-1, -2)
            lagged += weights[..., lag, None, None] * products
    return np.asarray(gram(scores) + lagged + lagged.swapaxes(-1, -2))


def fit_kernel_sum(fit: FitBlock, positions: IntArray, weights: FloatArray) -> FloatArray:
    """`kernel_sum` of a block's influence terms. Shared regressors need one product a lag."""
    n_periods, size = len(positions), fit.weights.shape[1]
    is_small = len(weights) <= _DIRECT_LAGS and size < len(fit.residuals)
    if not (fit.shares_weights and is_small and span(positions) == n_periods):
        return kernel_sum(fit.influence, positions, weights)
    rows, residuals = fit.weights[0], fit.residuals[:, 0]
    upper = np.triu_indices(size)
    sums, products = np.zeros((len(residuals), len(upper[0]))), np.empty(residuals.size)
    # The units' residuals lie end to end here, so that each lag takes one contiguous product. The
    # products that straddle two units fall on the zeros at the end of `pairs`.
    flat = residuals.ravel()
    for lag, weight in enumerate([0.5, *weights[1:]]):
        pairs = np.zeros((size, size, n_periods))
        pairs[:, :, : n_periods - lag] = weight * rows[:, None, lag:] * rows[:, : n_periods - lag]
        np.multiply(flat[lag:], flat[: len(flat) - lag], out=products[: len(flat) - lag])
        sums += products.reshape(residuals.shape) @ (pairs + pairs.swapaxes(0, 1))[upper].T
    full = np.empty((len(residuals), size, size))
    full[:, *upper] = full[:, *upper[::-1]] = sums
    return full


def cosines(n_periods: int, last: int, skip: int = 0) -> FloatArray:
    """Periods × terms: the cosines of frequencies `skip` + 1 to `last`, each of length √P."""
    # The periods are cut into √P runs, and cos(a + b) is built from the angle a of each run's start
    # and the angle b of each place in a run. That needs far fewer calls of the cosine.
    steps, width = np.arange(skip + 1, last + 1) * np.pi / n_periods, math.isqrt(n_periods)
    starts = np.outer(np.arange(0, n_periods, width), steps)[:, None]
    inside = np.outer(np.arange(width) + 0.5, steps)
    waves = np.sqrt(2) * np.cos(starts) * np.cos(inside)
    waves -= np.sqrt(2) * np.sin(starts) * np.sin(inside)
    return np.asarray(waves.reshape(len(waves) * width, len(steps))[:n_periods])


kept_cosines = lru_cache(maxsize=16)(cosines)


def cosine_projections(scores: FloatArray, n_terms: int | None = None) -> FloatArray:
    """The products with the first such cosines, or all. Each varies as the series' sum does."""
    n_periods = scores.shape[-1]
    n_terms = n_periods - 1 if n_terms is None else n_terms
    if n_terms <= _DIRECT_TERMS:
        products = scores.reshape(-1, n_periods) @ kept_cosines(n_periods, n_terms)
        return products.reshape(*scores.shape[:-1], n_terms)
    return np.asarray(np.sqrt(n_periods) * fft.dct(scores, norm="ortho")[..., 1 : n_terms + 1])


def cosine_shares(n_periods: int, n_terms: int) -> FloatArray:
    """Each period's mean square in the first cosines, by Dirichlet's sum."""
    angles = np.pi * (np.arange(n_periods) + 0.5) / n_periods
    return np.asarray(
        1 + np.sin(n_terms * angles) * np.cos((n_terms + 1) * angles) / (n_terms * np.sin(angles))
    )


def cosine_covariance(scores: FloatArray, n_terms: int) -> FloatArray:
    """The covariance of the series' sums, from their lowest-frequency cosines."""
    return gram(cosine_projections(scores, n_terms)) / n_terms


def default_lags(n_periods: int) -> int:
    """Newey and West's rule for the number of lags."""
    return int(4 * (n_periods / 100) ** (2 / 9))


def default_terms(n_periods: int, n_regressors: int, n_restrictions: int) -> int:
    """The number of cosines: Lazarus, Lewis, Stock and Watson's rule, plus one per restriction."""
    return min(n_periods - n_regressors, n_restrictions + int(0.4 * n_periods ** (2 / 3) + 1e-9))
