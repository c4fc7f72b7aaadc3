"""Near-copies: units whose residuals are almost the same series, as a fund's share classes are."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from panelcluster._progress import track
from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster.estimators import least_squares
from panelcluster.estimators.sample import Sample, SampleBlock

Rows = NDArray[np.float32]  # units × periods, zero where a unit has no observation

MIN_OVERLAP = 20  # periods. In fewer, some of many unrelated pairs match by chance.
_TILE = 1024  # units compared at a time, each way
# Of the pairs this near to the threshold whose histories differ, each unit's best are refitted.
_NEAR, _REFITS = 0.3, 4
_FALSE = 6.0  # robust standard deviations, past which a value is left out


def copies_in(sample: Sample, threshold: float = 0.95, progress: bool | None = None) -> IntArray:
    """`label_copies` for the regressions of a sample's first variable."""
    shared = sample.exog[0][:, sample.columns] if sample.shared else None
    shape = len(sample.rows), len(sample.columns)
    return label_copies(_robust_residuals(sample), shape, threshold, shared, progress)


def label_copies(
    residuals: Iterable[FloatArray],
    shape: tuple[int, int],
    threshold: float = 0.95,
    regressors: FloatArray | None = None,
    progress: bool | None = None,
) -> IntArray:
    """For each unit, the position of the unit that it copies, or else its own.

    `residuals` are consecutive blocks of a units × periods array of this `shape`, with NaN or
    zero for no observation. `regressors` (k × periods) are any that all units share.

    Units are taken in turn: the longest history first, and among equals the least noisy. Each
    joins the earlier original with which it correlates best over their common periods, if that
    reaches `threshold`, and else is an original. So no chain of copies joins unlike units, and
    the order of the input does not matter.
    """
    rows = np.zeros(shape, dtype=np.float32)
    nobs, noise = np.zeros(len(rows), dtype=np.intp), np.zeros(len(rows))
    block = slice(0, 0)
    for values in residuals:
        block = slice(block.stop, block.stop + len(values))
        rows[block], nobs[block], noise[block] = _standardized(values)
    order = np.lexsort((noise, -nobs))
    order = order[nobs[order] >= MIN_OVERLAP]
    basis = None
    if regressors is not None and len(regressors):
        basis = np.linalg.qr(np.nan_to_num(regressors).T)[0].T.astype(np.float32)
    labels, originals = np.arange(len(rows)), order[:0]
    tiles = _tiles(len(order))
    for tile in track(tiles, len(tiles), "blocks of units", progress):
        units = order[tile]
        own, best = rows[units], np.zeros(len(units), dtype=np.float32)
        for part in _tiles(len(originals)):
            matches = _matches(own, rows[originals[part]], threshold, basis)
            better = matches.max(axis=1) > best
            best[better] = matches[better].max(axis=1)
            labels[units[better]] = originals[part][matches[better].argmax(axis=1)]
        matches = _matches(own, own, threshold, basis)
        for at, unit in enumerate(units):
            if best[at] == 0:
                better = (matches[at] > best) & (np.arange(len(units)) > at)
                best[better], labels[units[better]] = matches[at, better], unit
        originals = np.append(originals, units[best == 0])
    return labels


def _robust_residuals(sample: Sample) -> Iterator[FloatArray]:
    """Blocks of residuals, from regressions that leave out false values.

    One false price moves a unit's coefficients, and through them every one of its OLS residuals.
    """
    for block in sample.blocks():
        values = block.endog[:, 0]
        centred = values - _medians(values, block.present)
        false = np.abs(centred) > _FALSE * _scales(centred, block.present)
        residuals = _residuals(block, false)
        false = np.abs(residuals) > _FALSE * _scales(residuals, block.present)
        yield _residuals(block, false)


def _residuals(block: SampleBlock, false: BoolArray) -> FloatArray:
    """All residuals of a fit to the values that are not `false`. Zero if the fit is exact."""
    fitted = block
    if false.any():
        keep = block.present & ~false
        exog = block.exog if len(block.exog) == 1 else block.exog * keep[:, None]
        endog = block.endog * keep[:, None]
        fitted = replace(block, endog=endog, exog=exog, present=keep, complete=False)
    solution = least_squares.solve(fitted)
    residuals = least_squares.residuals(block, solution.coefficients)
    exact = np.abs(residuals).max(axis=1) <= 1e-10 * np.abs(block.endog[:, 0]).max(axis=1)
    residuals[exact | solution.collinear] = 0.0
    return residuals


def _medians(values: FloatArray, present: BoolArray) -> FloatArray:
    """Each row's lower median, as a column."""
    ordered = np.sort(np.where(present, values, np.inf), axis=1)
    middle = np.maximum(present.sum(axis=1, keepdims=True) - 1, 0) // 2
    return np.take_along_axis(ordered, middle, axis=1)


def _scales(deviations: FloatArray, present: BoolArray) -> FloatArray:
    """Each row's robust standard deviation. Zeros, as of a price in cents, do not shrink it."""
    return _medians(np.abs(deviations), present & (deviations != 0)) / 0.6745


def _standardized(residuals: FloatArray) -> tuple[Rows, IntArray, FloatArray]:
    """Residuals in their own scale without outliers; each unit's count, and its mean size.

    A false price would hide a true copy, and one on a date that two funds share would fake one.
    """
    residuals = np.nan_to_num(residuals)
    scaled = residuals / _scales(residuals, residuals != 0)
    scaled[np.abs(scaled) > _FALSE] = 0.0
    nobs = np.count_nonzero(residuals, axis=1)
    return scaled.astype(np.float32), nobs, np.abs(residuals).sum(axis=1) / np.maximum(nobs, 1)


def _matches(left: Rows, right: Rows, threshold: float, basis: Rows | None) -> Rows:
    """The correlation over common periods of each pair that are copies, and 0 for other pairs."""
    in_left, in_right = (left != 0).astype(np.float32), (right != 0).astype(np.float32)
    squares = (left**2 @ in_right.T) * (in_left @ (right**2).T)
    correlations: Rows = (left @ right.T) / np.sqrt(np.maximum(squares, 1e-12))
    near = np.flatnonzero(correlations.max(axis=1) >= threshold - _NEAR)
    found, overlaps = correlations[near], in_left[near] @ in_right.T
    found[overlaps < MIN_OVERLAP] = 0
    if basis is not None and len(near):
        longer = np.maximum(in_left[near].sum(axis=1)[:, None], in_right.sum(axis=1))
        doubtful = (overlaps < 0.98 * longer) & (found >= threshold - _NEAR) & (found < threshold)
        ranked = np.argsort(-found * doubtful, axis=1)[:, :_REFITS]
        for columns in ranked.T:
            at = np.flatnonzero(doubtful[np.arange(len(near)), columns])
            found[at, columns[at]] = _refitted(left[near[at]], right[columns[at]], basis)
    # A short overlap must do better: by Fisher's z, three standard errors above a correlation
    # that is twice as far from 1 as the threshold.
    spare = np.maximum(overlaps - 3 - (0 if basis is None else len(basis) - 1), 1)
    needed = np.maximum(np.tanh(np.arctanh(2 * threshold - 1) + 3 / np.sqrt(spare)), threshold)
    correlations[:] = 0
    correlations[near] = found * (found >= needed)
    return correlations


def _refitted(left: Rows, right: Rows, basis: Rows) -> FloatArray:
    """Each pair's correlation once both are fitted again, on their common periods alone.

    Coefficients drift, so copies with different histories have different ones, and the gap
    between them stays in the residuals.
    """
    common, k = (left != 0) & (right != 0), len(basis)
    products = (basis[:, None] * basis).reshape(k * k, -1)
    grams = (common.astype(np.float32) @ products.T).reshape(-1, k, k)
    pairs = np.stack([left, right], axis=1) * common[:, None]
    moments = pairs @ basis.T
    explained = moments @ np.linalg.solve(grams + 1e-6 * np.eye(k), moments.swapaxes(1, 2))
    left_over = pairs @ pairs.swapaxes(1, 2) - explained
    squares = np.maximum(left_over[:, 0, 0] * left_over[:, 1, 1], 1e-12)
    return np.asarray(left_over[:, 0, 1] / np.sqrt(squares))


def _tiles(n_units: int) -> list[slice]:
    return [slice(start, start + _TILE) for start in range(0, n_units, _TILE)]
