"""Least squares for a block of units at once, accurate for ill-conditioned regressors."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from panelcluster._typing import BoolArray, FloatArray
from panelcluster.estimators.estimates import gram
from panelcluster.estimators.sample import Sample, SampleBlock

# Regressors are collinear past this condition number, taken once each has unit length.
_MAX_CONDITION = 1e12
# The normal equations lose twice as many digits as QR, so they are used only below this number.
_MAX_GRAM_CONDITION = 1e2


@dataclass(frozen=True)
class Solution:
    """The fits of a block of units. A unit with collinear regressors has zeros."""

    coefficients: FloatArray  # (units, k)
    roots: FloatArray  # (units, k, k), with roots @ roots' = (X'X)⁻¹
    collinear: BoolArray


def solve(block: SampleBlock) -> Solution:
    """Regress each unit's first variable on its regressors."""
    return _solve_block(block, *_roots(block))


def solve_each(sample: Sample) -> Iterator[tuple[SampleBlock, Solution]]:
    """Solve each block in turn. Regressors that all units share are inverted only once."""
    inverted = None
    for block in sample.blocks(for_fitting=True):
        if inverted is None or not (sample.shared and sample.complete):
            inverted = _roots(block)
        yield block, _solve_block(block, *inverted)


def _solve_block(block: SampleBlock, roots: FloatArray, condition: FloatArray) -> Solution:
    collinear = ~(condition < _MAX_CONDITION)
    roots[collinear] = 0.0
    coefficients = np.zeros((len(block.endog), block.exog.shape[1]))
    left = block.endog[:, 0]
    # Each further pass solves for the last one's error, which gives the accuracy of a full QR.
    for step in range(3 if (condition[~collinear] > 1e4).any() else 2):
        if step:
            left = residuals(block, coefficients)
        moments = _times(block.exog, left)
        coefficients += _times(roots, _times(roots.swapaxes(1, 2), moments))
    n_units = len(coefficients)
    roots = np.broadcast_to(roots, (n_units, *roots.shape[1:]))
    return Solution(coefficients, roots, np.broadcast_to(collinear, n_units))


def collinear_units(sample: Sample) -> BoolArray:
    """Whether each unit's regressors are collinear, by the standard of `solve`."""
    collinear = np.empty(len(sample.rows), dtype=bool)
    for block in sample.blocks():
        collinear[block.units] = ~(_roots(block)[1] < _MAX_CONDITION)
    return collinear


def residuals(block: SampleBlock, coefficients: FloatArray) -> FloatArray:
    """The residuals, as units × periods, with zeros where a unit has no observation."""
    if len(block.exog) == 1:
        fitted = coefficients @ block.exog[0]
    else:
        fitted = (coefficients[:, None] @ block.exog)[:, 0]
    np.subtract(block.endog[:, 0], fitted, out=fitted)
    if not block.complete:
        fitted *= block.present
    return np.asarray(fitted)


def _times(matrices: FloatArray, vectors: FloatArray) -> FloatArray:
    if len(matrices) == 1:
        return np.asarray(vectors @ matrices[0].T)
    return (matrices @ vectors[:, :, None])[:, :, 0]


def _roots(block: SampleBlock) -> tuple[FloatArray, FloatArray]:
    """Each unit's R⁻¹ and condition number: by normal equations if those are safe, else by QR."""
    if len(block.exog) > 1:
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            lower = np.asarray(np.linalg.cholesky(gram(block.exog)), dtype=np.float64)
            roots, condition = _invert(lower.swapaxes(1, 2))
            hard = ~(condition < _MAX_GRAM_CONDITION)
            if hard.any():
                roots[hard], condition[hard] = _invert(_qr_triangles(block.exog[hard]))
            return roots, condition
    return _invert(_triangles(block))


def _triangles(block: SampleBlock) -> FloatArray:
    """A triangular R with R'R = X'X for each unit, or a single one if all units share X."""
    if len(block.exog) > 1 or block.complete:
        return _qr_triangles(block.exog)
    k, n_periods = block.exog.shape[1:]
    if n_periods < k:
        return np.zeros((1, k, k))
    # In an orthonormal basis of the shared regressors, most units' X'X is well conditioned, and
    # one product with the presence mask gives them all.
    basis, shared = np.linalg.qr(block.exog[0].T)
    outer = (basis[:, :, None] * basis[:, None, :]).reshape(n_periods, k * k)
    grams = (block.present @ outer).reshape(-1, k, k)
    eigenvalues = np.linalg.eigvalsh(grams)
    hard = eigenvalues[:, 0] * _MAX_GRAM_CONDITION**2 <= eigenvalues[:, -1]
    grams[hard] = np.eye(k)
    triangles = np.asarray(np.linalg.cholesky(grams).swapaxes(1, 2) @ shared)
    if hard.any():
        triangles[hard] = _qr_triangles(block.exog * block.present[hard, None])
    return triangles


def _qr_triangles(exog: FloatArray) -> FloatArray:
    n_units, k, n_periods = exog.shape
    if n_periods < k:
        return np.zeros((n_units, k, k))
    return np.asarray(np.linalg.qr(exog.swapaxes(1, 2), mode="r"))


def _invert(triangles: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The inverses, and a condition number that does not depend on the regressors' scale."""
    lengths = np.sqrt(np.einsum("nij,nij->nj", triangles, triangles))
    lengths[lengths == 0] = 1.0
    scaled = triangles / lengths[:, None, :]
    singular = np.abs(np.einsum("nii->ni", scaled)).min(axis=1) * _MAX_CONDITION < 1
    scaled[singular] = np.eye(scaled.shape[1])
    inverses = np.linalg.inv(scaled)
    condition = np.where(singular, np.inf, np.sqrt(np.einsum("nij,nij->n", inverses, inverses)))
    return inverses / lengths[:, :, None], condition
