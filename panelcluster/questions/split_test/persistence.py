"""How much of the train sample's noise persistent errors carry into the test sample."""

import numpy as np
from scipy import special

from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster.estimators.estimates import UnitEstimates

# The shift in the statistic's root, in standard errors, beyond which a fit warns.
_TOLERABLE_LEAK = 0.5
_MAX_VALUES = 2**22


def first_autocorrelations(estimates: UnitEstimates) -> FloatArray:
    """The mean autoregressive root, or else each coefficient's errors' autocorrelation."""
    n_units, nobs = len(estimates.params), float(estimates.nobs.mean())
    if estimates.autoregressive:
        return np.asarray(estimates.params[:, estimates.tested].sum(axis=1).mean(keepdims=True))
    if not estimates.has_influence or nobs < estimates.n_regressors + 3:
        return np.zeros(1)
    # In a short panel of many units, even a tiny autocorrelation matters.
    return _autocorrelations(estimates if 4 * n_units > nobs**3 else estimates.thinned)


def estimate_correlation(
    root: FloatArray, nobs: float, gap: IntArray | int, autoregressive: bool
) -> FloatArray:
    """How a unit's train and test estimates correlate, if its errors are like an AR(1).

    For a mean it is φ^(gap+1) / (P(1 − φ²)). For estimates of φ itself it is about the square of
    that, with a factor that the tests hold to simulation.
    """
    of_means = root ** (gap + 1) / (nobs * (1 - root**2))
    return np.asarray(1.3 * of_means**2 if autoregressive else of_means)


def gap_needed(estimates: UnitEstimates, roots: FloatArray, unused: IntArray) -> int:
    """The gap that keeps the train sample's noise out of the test, or 0 if `unused` already does.

    `unused` counts the periods at each boundary between the samples. The statistic's root shifts
    by the correlation of a unit's two estimates, times √(units).
    """
    n_units, size = estimates.working_params.shape
    nobs = float(estimates.nobs.mean())
    # A sample cannot tell roots this close to 1 apart.
    roots = np.minimum(np.abs(roots), 1 - 1 / nobs)

    def leak(gaps: IntArray) -> float:
        correlations = estimate_correlation(roots, nobs, gaps[:, None], estimates.autoregressive)
        return float(np.linalg.norm(correlations.sum(axis=0)) * np.sqrt(n_units / np.sqrt(size)))

    if leak(unused) <= _TOLERABLE_LEAK:
        return 0
    gap = int(unused.min()) + 1
    while leak(np.maximum(unused, gap)) > _TOLERABLE_LEAK / 2:
        gap += 1
    return gap


def _autocorrelations(estimates: UnitEstimates) -> FloatArray:
    """The influence terms' pooled first autocorrelations, less their bias; 0 unless significant."""
    adjacent = np.diff(estimates.positions) == 1
    sums = np.zeros((3, len(estimates.tested)))
    for units, terms in estimates.influence():
        products = terms[:, :, 1:] * terms[:, :, :-1] * adjacent
        nobs, squares = np.maximum(estimates.nobs[units, None], 2), np.square(terms).sum(axis=2)
        paired = np.count_nonzero(products, axis=2) / (nobs - 1)
        excess = products.sum(axis=2) / np.where(squares > 0, squares, 1) + paired / nobs
        sums += np.sum([excess, excess**2, paired * np.maximum(1 - 3 / nobs, 0.25)], axis=1)
    excess, squares, scale = sums
    return np.asarray(excess / np.where(_significant(excess, squares), scale, np.inf))


def too_persistent_to_interleave(estimates: UnitEstimates) -> bool:
    """Whether estimates on all periods show serial correlation that would spoil random halves."""
    return bool(
        _autocorrelations(estimates).max() * np.sqrt(len(estimates.params)) > _TOLERABLE_LEAK
    )


def _significant(totals: FloatArray, squares: FloatArray) -> BoolArray:
    """Which sums over independent units differ from zero, at 1% for all of them together."""
    return np.asarray(np.abs(totals) > -special.ndtri(0.005 / len(totals)) * np.sqrt(squares))


def neighbours_correlate(train: UnitEstimates, test: UnitEstimates) -> bool:
    """Whether interleaved samples share enough noise to matter, beyond reasonable chance.

    Their many neighbouring periods make even a slight serial correlation harmful. The products of
    those periods' influence terms estimate the covariance of a unit's two estimates directly.
    """
    if not train.has_influence or not test.has_influence:
        return False
    n_units, size = test.working_params.shape
    step = 1 + n_units * size * (len(train.positions) + len(test.positions)) // _MAX_VALUES
    first = min(train.positions[0], test.positions[0])
    last = max(train.positions[-1], test.positions[-1])
    terms = np.zeros((2, len(range(0, n_units, step)), size, last - first + 1))
    for on_axis, side in zip(terms, (train, test), strict=True):
        some = side if step == 1 else side.for_units(np.arange(0, n_units, step))
        for units, block in some.influence():
            on_axis[units, :, some.positions - first] = some.to_tested @ block
    before, after = terms[..., :-1], terms[..., 1:]
    products = np.einsum("snbt,snbt->nb", before, after[::-1])
    scale = np.sqrt(np.einsum("snbt,snbt->sb", terms, terms)).prod(axis=0)
    totals = products.sum(axis=0)
    matters = np.abs(totals) * np.sqrt(n_units) > _TOLERABLE_LEAK * scale
    return bool((matters & _significant(totals, np.square(products).sum(axis=0))).any())
