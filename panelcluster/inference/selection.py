"""Choosing the number of groups by how well they carry over to other periods."""

from collections.abc import Sequence

import numpy as np

from panelcluster._typing import FloatArray
from panelcluster.clustering import PointCloud


def holdout_losses(
    halves: tuple[FloatArray, FloatArray], candidates: Sequence[int], n_init: int, seed: int
) -> FloatArray:
    """Candidates × units: the squared distance to the centre found on the other half, both ways.

    Splitting a true group moves its centres apart along noise that the other half does not share,
    so the loss rises past the true number, as it does before it.
    """
    losses = np.zeros((len(candidates), len(halves[0])))
    for fitted, held_out in (halves, halves[::-1]):
        cloud = PointCloud(fitted)
        for row, n_groups in enumerate(candidates):
            found = cloud.kmeans(n_groups, n_init=n_init, seed=seed)
            losses[row] += np.square(held_out - found.centres[found.labels]).sum(axis=1) / 2
    return losses


def one_standard_error(losses: FloatArray) -> tuple[int, FloatArray, FloatArray]:
    """The first row within a standard error of the best, each row's mean, and those errors."""
    means = losses.mean(axis=1)
    gaps = losses - losses[means.argmin()]
    errors = gaps.std(axis=1, ddof=1) / np.sqrt(losses.shape[1])
    return int(np.argmax(means - means.min() <= errors)), means, errors
