"""k-means with restarts."""

from dataclasses import dataclass

import numpy as np

from panelcluster._typing import FloatArray, IntArray
from panelcluster.errors import UndefinedTestError, check_integer, count


@dataclass(frozen=True, eq=False)
class Clustering:
    """Groups of points, numbered from 0, largest first."""

    labels: IntArray
    centres: FloatArray
    inertia: float


def nearest_centre(points: FloatArray, centres: FloatArray) -> IntArray:
    """The number of the centre nearest to each point."""
    distances = np.array([((points - centre) ** 2).sum(axis=1) for centre in centres])
    labels: IntArray = distances.argmin(axis=0)
    return labels


def kmeans(points: FloatArray, n_groups: int, *, n_init: int = 100, seed: int = 0) -> Clustering:
    """Group the rows of `points` so that the sum of squares within groups is small."""
    n_groups = check_integer("n_groups", n_groups, 1)
    n_init = check_integer("n_init", n_init, 1)
    rng = np.random.default_rng(check_integer("seed", seed, 0))
    n_distinct = len(np.unique(points, axis=0))
    if n_distinct < n_groups:
        raise UndefinedTestError(
            f"{count(n_groups, 'group')} cannot be formed: the units' train estimates take only "
            f"{count(n_distinct, 'distinct value')}. Use fewer groups."
        )
    order = np.lexsort([*points.T, ((points - points.mean(axis=0)) ** 2).sum(axis=1)])
    ordered = points[order]
    best = min((_start(ordered, n_groups, rng) for _ in range(n_init)), key=lambda c: c.inertia)
    ranking = np.lexsort([*best.centres.T[::-1], -np.bincount(best.labels)])
    labels = np.argsort(ranking)[best.labels][np.argsort(order)]
    return Clustering(labels, best.centres[ranking], best.inertia)


def _start(points: FloatArray, n_groups: int, rng: np.random.Generator) -> Clustering:
    centres = np.empty((n_groups, points.shape[1]))
    weights = np.ones(len(points))
    for group in range(n_groups):
        centres[group] = points[rng.choice(len(points), p=weights / weights.sum())]
        distances = ((points - centres[group]) ** 2).sum(axis=1)
        weights = np.minimum(weights, distances) if group else distances
    labels = nearest_centre(points, centres)
    while True:
        for group in np.unique(labels):
            centres[group] = points[labels == group].mean(axis=0)
        labels, before = nearest_centre(points, centres), labels
        if (labels == before).all():
            inertia = float(((points - centres[labels]) ** 2).sum())
            return Clustering(labels, centres, inertia if len(set(labels)) == n_groups else np.inf)
