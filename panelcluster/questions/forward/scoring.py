"""Step 3 of the forward test: how far the next block bears out the groups' centres.

A score is Σh_it·y_it over its standard deviation. The contrast h is the fit that the centres
predict, less all that the null explains: free and common coefficients, and any time effects.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from panelcluster._typing import BoolArray, FloatArray
from panelcluster.questions.forward.past import Guess, pooled, times
from panelcluster.questions.forward.regression import Regression, Stretch
from panelcluster.questions.forward.sums import COLLINEAR, Sums


class Score(NamedTuple):
    """A block's score, before its weight of √n, and the units that gave it."""

    value: float
    units: BoolArray


def score_sums(block: Sums, guess: Guess, n_free: int) -> Score | None:
    """Σw'r / √Σw'Bw, once Σ Bw = 0. None if the block cannot tell the groups apart."""
    partial, kept = block.swept(range(n_free))
    grams, moments = partial.xx[n_free:, n_free:], partial.xy[n_free:]
    sizes, precisions = block.sizes[n_free:, None] * guess.precisions, guess.precisions
    totals = (times(grams, guess.centres) * precisions).sum(axis=2)
    by_variable = zip(pooled(grams, precisions), totals.T, sizes.sum(axis=2).T, strict=True)
    contrasts = guess.centres - np.array([_solve(*system) for system in by_variable]).T[:, :, None]
    variance = (contrasts * times(grams, contrasts) * precisions).sum()
    if not variance > COLLINEAR * (guess.centres**2 * sizes).sum():
        return None
    value = (contrasts * moments * precisions).sum() / np.sqrt(variance)
    return Score(float(value), guess.used & (block.nobs > kept.sum(axis=0)))


def score_periods(block: Stretch, guess: Guess, regression: Regression) -> Score | None:
    """The same score, built period by period, which time effects and instruments need."""
    n_free, (n_units, _, n_periods) = regression.n_free, block.endog.shape
    roots = np.broadcast_to(np.sqrt(block.weights), (n_units, n_periods))
    exog = block.exog * roots[:, None]
    free, grouped = exog[:, :n_free], exog[:, n_free:]
    basis = _orthonormal(free)
    if regression.instrumented:
        surprises = grouped - np.moveaxis(guess.on_free, -1, 0).swapaxes(1, 2) @ free
        instruments = _on_forward_deviations(surprises, basis)
    else:
        instruments = _less_fit(grouped, basis)
    total = variance = size = 0.0
    for variable, precision in enumerate(guess.precisions):
        centres = guess.centres[:, variable].T
        rows = np.concatenate([centres[:, None] @ instruments, instruments], axis=1)
        sizes = precision[:, None] * np.einsum("nbt,nbt->nb", grouped, grouped)
        if regression.design.time_effects:
            rows = _less_time_effects(rows, basis, roots, precision)
        products = np.tensordot(precision, rows @ grouped.swapaxes(1, 2), 1)
        common = _solve(products[1:].T, products[0], sizes.sum(axis=0))
        contrast = rows[:, 0] - common @ rows[:, 1:]
        total += precision @ np.einsum("nt,nt->n", contrast * roots, block.endog[:, variable])
        variance += precision @ np.einsum("nt,nt->n", contrast, contrast)
        size += (centres**2 * sizes).sum()
    if not variance > COLLINEAR * size:
        return None
    spare = np.count_nonzero(roots, axis=1) - basis.any(axis=2).sum(axis=1)
    if regression.instrumented:
        # The block's own lags hold its errors, and dividing by their size would bias the score.
        shifted = guess.centres - common[:, None, None]
        variance = (shifted * times(guess.spreads, shifted) * guess.precisions * spare).sum()
    return Score(float(total / np.sqrt(variance)), guess.used & (spare > 0))


def _solve(matrix: FloatArray, vector: FloatArray, sizes: FloatArray) -> FloatArray:
    """A solution that leaves out the directions which are rounding error next to `sizes`."""
    scale = 1 / np.sqrt(np.where(sizes > 0, sizes, 1.0))
    left, values, right = np.linalg.svd(matrix * scale * scale[:, None])
    kept = values > COLLINEAR
    return np.asarray(scale * ((vector * scale) @ left[:, kept] / values[kept] @ right[kept]))


def _orthonormal(rows: FloatArray) -> FloatArray:
    """A basis of each unit's rows, by Gram and Schmidt. A collinear row becomes zeros."""
    basis = np.zeros_like(rows)
    for j in range(rows.shape[1]):
        row = rows[:, j : j + 1]
        left = _less_fit(_less_fit(row, basis[:, :j]), basis[:, :j])
        squares = (left**2).sum(axis=2, keepdims=True)
        kept = squares > COLLINEAR * (row**2).sum(axis=2, keepdims=True)
        basis[:, j : j + 1] = left * kept / np.sqrt(np.where(kept, squares, 1.0))
    return basis


def _less_fit(rows: FloatArray, basis: FloatArray) -> FloatArray:
    return rows - rows @ basis.swapaxes(1, 2) @ basis


def _on_forward_deviations(instruments: FloatArray, basis: FloatArray) -> FloatArray:
    """Rows h such that Σh_t·y_t = Σd_t·y*_t, where y* is y's forward orthogonal deviation.

    That is its scaled residual from a fit of the free regressors on periods t and later. So h_t
    holds no instrument d from after period t, and the free coefficients still drop out.
    """
    n_units, n_free, n_periods = basis.shape
    if not n_free:
        return instruments
    free = basis.swapaxes(0, 1)
    later = (free[:, None] * free)[..., ::-1].cumsum(axis=3)[..., ::-1]
    cells = n_units * n_periods
    sums = Sums(
        later.reshape(n_free, n_free, cells),
        free.reshape(n_free, 1, cells),
        np.ones((1, cells)),
        np.ones(cells, dtype=np.intp),
    )
    # Each row of the basis has length 1, so what is small next to 1 is rounding error.
    fits, _ = sums.swept(range(n_free), np.ones((n_free, 1)))
    spare = fits.yy.reshape(n_units, 1, n_periods)  # one less the period's leverage
    scaled = instruments * (spare > 1e-6) / np.sqrt(np.maximum(spare, 1e-6))
    gains = fits.xy.reshape(n_free, n_units, 1, n_periods)
    return np.asarray(scaled - (free[:, :, None] * (gains * scaled).cumsum(axis=3)).sum(axis=0))


def _less_time_effects(
    rows: FloatArray, basis: FloatArray, roots: FloatArray, precisions: FloatArray
) -> FloatArray:
    """`rows` less their fit on period dummies, in a regression with each unit's free regressors."""
    overlap = (basis * (roots * np.sqrt(precisions)[:, None])[:, None]).reshape(-1, roots.shape[1])
    sizes = precisions @ roots**2
    # The dummies are collinear with the units' constants. A ridge picks one of the equal fits.
    gram = np.diag(np.where(sizes > 0, sizes * (1 + COLLINEAR), 1.0)) - overlap.T @ overlap
    totals = np.tensordot(precisions, rows * roots[:, None], 1)
    effects = scipy.linalg.cho_solve(scipy.linalg.cho_factor(gram), totals.T).T
    return rows - _less_fit(effects * roots[:, None], basis)
