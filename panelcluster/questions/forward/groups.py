"""Step 4 of the forward test: group the units' past estimates, and predict each unit's parameters.

Arrays here have the units on their last axis, which makes sums over many small matrices fast.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster.clustering import Clusterer
from panelcluster.errors import UndefinedTestError

# Each unit's variance is shrunk towards the median unit's, which counts as this many observations.
# Without that, a unit whose first few errors happen to be small would dominate the early scores.
PRIOR_OBSERVATIONS = 20


@dataclass(frozen=True)
class PastEstimates:
    """Estimates on the periods before a block, for the units that have one.

    A model has b grouped coefficients for each of its dependent variables.
    """

    used: BoolArray  # (all units): whether the unit has an estimate
    params: FloatArray  # (b, variables, units)
    grams: FloatArray  # (b, b, units or 1): X'X, after the free regressors are taken out of X
    precisions: FloatArray  # (variables, units): 1/s²
    points: FloatArray  # (units, b × variables): the estimates, rescaled for k-means
    variances: FloatArray  # (units): the total variance of each point
    noise: FloatArray  # for each parameter, a typical unit's standard error from one period


class Score(NamedTuple):
    """A block's score, before its weight of √n, and which of all the units entered it."""

    value: float
    units: BoolArray
    # How strongly the score responds to a true difference, compared with an ideal one that loses
    # nothing to free coefficients and instruments.
    efficiency: float = 1.0


def shrink(variances: FloatArray, df: IntArray) -> FloatArray:
    """Shrink variances that are given as multiples of the median, and so towards 1."""
    return np.asarray((df * variances + PRIOR_OBSERVATIONS) / (df + PRIOR_OBSERVATIONS))


def expected_centres(past: PastEstimates, clusterer: Clusterer) -> FloatArray:
    """Each unit's w: the groups' centres, averaged by the chance that it belongs to each.

    A unit that lies between two centres then counts as lying between them, which gives more power
    than its label would. The result is shaped like `past.params`, and has mean zero over units.
    """
    labels = _robust_groups(past, clusterer)
    members = labels == np.arange(labels.max() + 1)[:, None]
    # Measuring from the median keeps a large common coefficient from costing digits.
    moments = times(past.grams, past.params - median(past.params)[:, :, None])
    centres = np.empty((*moments.shape[:2], len(members)))
    log_likelihoods = np.zeros(members.shape)
    for variable, precision in enumerate(past.precisions):
        if not precision.any():
            centres[:, variable] = 0.0
            continue
        # A group's centre c is its pooled least-squares estimate, with units weighted by 1/s².
        weights, xy = members * precision, moments[:, variable]
        rows = np.linalg.solve(pooled(past.grams, weights), (weights @ xy.T)[:, :, None])[:, :, 0]
        centres[:, variable] = rows.T
        # Up to a constant, a unit's log likelihood at c is (c'X'y − c'X'Xc/2)/s².
        squares = (rows[:, :, None] * rows[:, None]).reshape(len(rows), -1)
        fitted = squares @ past.grams.reshape(-1, past.grams.shape[2])
        log_likelihoods += (rows @ xy - fitted / 2) * precision
    odds = np.exp(log_likelihoods - log_likelihoods.max(axis=0)) * np.bincount(labels)[:, None]
    expected = centres @ (odds / odds.sum(axis=0))
    return np.asarray(expected - expected.mean(axis=2, keepdims=True))


def _robust_groups(past: PastEstimates, clusterer: Clusterer) -> IntArray:
    """Run k-means, with less weight on the units that are noisier than the median one."""
    weights = np.minimum(1, median(past.variances) / past.variances)
    try:
        return clusterer.fit(past.points, weights).labels
    except UndefinedTestError:
        # The estimates take fewer values than there are groups, so each value is a group.
        return np.unique(past.points, axis=0, return_inverse=True)[1].ravel()


def times(matrices: FloatArray, vectors: FloatArray) -> FloatArray:
    """Multiply each unit's matrix (b, b, units or 1) by its vectors (b, variables, units)."""
    if matrices.shape[2] == 1:
        return (matrices[:, :, 0] @ vectors.reshape(len(vectors), -1)).reshape(vectors.shape)
    return np.asarray(np.einsum("abn,bvn->avn", matrices, vectors))


def pooled(matrices: FloatArray, weights: FloatArray) -> FloatArray:
    """Sum the units' matrices (b, b, units or 1) with each row of weights, giving (rows, b, b)."""
    weights = weights.sum(axis=1, keepdims=True) if matrices.shape[2] == 1 else weights
    sums = weights @ matrices.reshape(-1, matrices.shape[2]).T
    return np.asarray(sums).reshape(len(weights), *matrices.shape[:2])


def median(values: FloatArray) -> FloatArray:
    """The median along the last axis. On small arrays it is much faster than NumPy's."""
    ordered, middle = np.sort(values), values.shape[-1] // 2
    return (ordered[..., middle] + ordered[..., -1 - middle]) / 2
