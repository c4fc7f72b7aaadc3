"""Steps 1 and 2 of the forward test: estimate each unit on the past, and group the estimates."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster.clustering import Clusterer, robust_weights
from panelcluster.errors import UndefinedTestError
from panelcluster.questions.forward.sums import Sums

# A unit's variance is pulled towards the median unit's, which counts as this many observations.
PRIOR_PERIODS = 20
# Below this share of the data's sum of squares, a residual one is rounding error.
_EXACT = 1e-14


def robust_groups(clusterer: Clusterer, points: FloatArray, variances: FloatArray) -> IntArray:
    """Robust k-means groups. Points that take too few values for them are a group each."""
    with suppress(UndefinedTestError):
        return clusterer.fit(points, robust_weights(variances)).labels
    return np.unique(points, axis=0, return_inverse=True)[1].ravel()


@dataclass(frozen=True)
class Guess:
    """What the past says of each unit. One that had too little data has no precision."""

    used: BoolArray  # (units)
    centres: FloatArray  # (grouped, variables, units): its expected centre, less the units' mean
    precisions: FloatArray  # (variables, units): 1 / s²
    on_free: FloatArray  # (free, grouped, units or 1): the grouped regressors' fit on the free ones
    spreads: FloatArray  # (grouped, grouped, units or 1): the mean products of what that fit leaves


def guess_from(past: Sums, n_free: int, clusterer: Clusterer) -> Guess | None:
    """Each unit's centre. None if the past has no two units to compare, or no noise."""
    k, n_vars, n_units = past.xy.shape
    partial, kept_free = past.swept(range(n_free))
    fit, kept = partial.swept(range(n_free, k), past.sizes)
    df = np.broadcast_to(past.nobs - kept_free.sum(axis=0) - len(kept), n_units)
    used = (df > 0) & kept.all(axis=0)
    if used.sum() < 2:
        return None
    squares = np.where(fit.yy > _EXACT * past.yy, fit.yy, 0.0)[:, used]
    typical = _typical(squares / df[used])
    if not typical.any():
        return None
    # A variable that no unit's past moves has no say.
    scale = (typical > 0) / np.where(typical > 0, typical, 1.0)
    relative = (df[used] + PRIOR_PERIODS) / (squares * scale[:, None] + PRIOR_PERIODS)

    def of_used(values: FloatArray) -> FloatArray:
        return values if values.shape[-1] == 1 else values.compress(used, axis=-1)

    grams, inverses = (of_used(sums.xx[n_free:, n_free:]) for sums in (partial, fit))
    params, nobs = of_used(fit.xy[n_free:]), of_used(past.nobs.astype(float))
    metric = (grams / nobs).mean(axis=2)
    whitened = times(np.linalg.cholesky(metric).T[:, :, None], params) * np.sqrt(scale)[:, None]
    variances = metric.ravel() @ inverses.reshape(metric.size, -1) * (1 / relative).sum(axis=0)
    labels = robust_groups(clusterer, whitened.reshape(-1, len(variances)).T, variances)

    # Around the median estimate, so that a large common coefficient costs no digits.
    moments = times(grams, params - _median(params)[:, :, None])
    precision = relative * scale[:, None]
    of_groups = _centres(grams, moments, relative, labels)
    found = of_groups @ chances(_log_likelihoods(of_groups, grams, moments, precision), labels)
    found -= found.mean(axis=2, keepdims=True)
    centres, precisions = np.zeros((k - n_free, n_vars, n_units)), np.zeros((n_vars, n_units))
    centres[:, :, used], precisions[:, used] = found, precision
    spreads = partial.xx[n_free:, n_free:] / np.maximum(past.nobs, 1)
    return Guess(used, centres, precisions, partial.xx[:n_free, n_free:], spreads)


def chances(log_likelihoods: FloatArray, labels: IntArray) -> FloatArray:
    """Groups × units: the chance that a unit is in each group, with the groups' sizes as the prior.

    A unit between two centres then counts as between them, which gives more power than its label.
    """
    odds = np.exp(log_likelihoods - log_likelihoods.max(axis=0)) * np.bincount(labels)[:, None]
    return np.asarray(odds / odds.sum(axis=0))


def times(matrices: FloatArray, vectors: FloatArray) -> FloatArray:
    """Each unit's matrix (b, b, units or 1) times its vectors (b, variables, units)."""
    if matrices.shape[2] == 1:
        return (matrices[:, :, 0] @ vectors.reshape(len(vectors), -1)).reshape(vectors.shape)
    return np.asarray(np.einsum("abn,bvn->avn", matrices, vectors))


def pooled(matrices: FloatArray, weights: FloatArray) -> FloatArray:
    """The units' matrices (b, b, units or 1), summed with each row of weights: (rows, b, b)."""
    weights = weights.sum(axis=1, keepdims=True) if matrices.shape[2] == 1 else weights
    return np.asarray(weights @ matrices.reshape(-1, matrices.shape[2]).T).reshape(
        len(weights), *matrices.shape[:2]
    )


def _median(values: FloatArray) -> FloatArray:
    """Along the last axis. `np.median`'s overhead was a sixth of a small panel's test."""
    ordered, middle = np.sort(values), values.shape[-1] // 2
    return (ordered[..., middle] + ordered[..., -1 - middle]) / 2


def _typical(variances: FloatArray) -> FloatArray:
    """Each variable's median variance, or its mean where most units have none."""
    medians = _median(variances)
    return np.asarray(np.where(medians > 0, medians, variances.mean(axis=1)))


def _centres(
    grams: FloatArray, moments: FloatArray, precisions: FloatArray, labels: IntArray
) -> FloatArray:
    """The groups' precision-weighted estimates, shaped (grouped, variables, groups)."""
    members = labels == np.arange(labels.max() + 1)[:, None]
    centres = np.empty((*moments.shape[:2], len(members)))
    for variable, precision in enumerate(precisions):
        weights = members * precision
        totals = weights @ moments[:, variable].T
        centres[:, variable] = np.linalg.solve(pooled(grams, weights), totals[:, :, None])[..., 0].T
    return centres


def _log_likelihoods(
    centres: FloatArray, grams: FloatArray, moments: FloatArray, precisions: FloatArray
) -> FloatArray:
    """Groups × units: (c'X'y − c'X'Xc/2)/s² for each centre c, summed over the variables."""
    total = np.zeros((centres.shape[2], moments.shape[2]))
    for variable, precision in enumerate(precisions):
        rows = centres[:, variable].T
        squares = (rows[:, :, None] * rows[:, None]).reshape(len(rows), -1)
        fitted = squares @ grams.reshape(-1, grams.shape[2])
        total += (rows @ moments[:, variable] - fitted / 2) * precision
    return total
