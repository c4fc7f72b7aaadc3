"""The finish, in double precision: Hartigan's single moves.

A move counts the shift of both centres, so it finds gains that Lloyd's algorithm cannot. Where no
move is left, every point is also nearest to its own centre.
"""

import numpy as np

from panelcluster._typing import FloatArray, IntArray
from panelcluster.clustering.compiling import compiled
from panelcluster.clustering.vectors import ROW_STEP, measure_point


def polish(points: FloatArray, weights: FloatArray, centres: FloatArray) -> tuple[IntArray, float]:
    """The labels that come of these centres, which are overwritten, and their sum of squares."""
    n_groups, n_dimensions = centres.shape
    labels, sizes = np.empty(len(points), np.intp), np.empty(n_groups)
    # With the centres as columns, one vector holds a point's distances from several.
    squares = np.empty(n_groups + -n_groups % ROW_STEP)
    columns = np.zeros((n_dimensions, len(squares)))
    as_rows = columns.T[:n_groups]
    as_rows[...] = centres
    _assign(points, labels, columns, n_groups, squares)
    inertia = np.inf
    while True:
        before, inertia = inertia, recentre(points, weights, labels, centres, sizes)
        as_rows[...] = centres
        # Moves that do not lower the sum of squares are rounding, and might never end.
        if not inertia < before or not _sweep(points, weights, labels, columns, sizes, squares):
            return labels, inertia


@compiled
def _assign(
    points: FloatArray, labels: IntArray, columns: FloatArray, n_groups: int, squares: FloatArray
) -> None:
    for point in range(len(points)):
        measure_point(points, point, columns, squares)
        nearest, least = 0, np.inf
        for group in range(n_groups):
            if squares[group] < least:
                nearest, least = group, squares[group]
        labels[point] = nearest


@compiled
def recentre(
    points: FloatArray,
    weights: FloatArray,
    labels: IntArray,
    centres: FloatArray,
    sizes: FloatArray,
) -> float:
    """Set the centres and the groups' total weights afresh, and return the sum of squares."""
    for group in range(len(centres)):
        sizes[group] = 0.0
        for dimension in range(points.shape[1]):
            centres[group, dimension] = 0.0
    for point in range(len(points)):
        group, weight = labels[point], weights[point]
        sizes[group] += weight
        for dimension in range(points.shape[1]):
            centres[group, dimension] += weight * points[point, dimension]
    for group in range(len(centres)):
        size = sizes[group] if sizes[group] else 1.0
        for dimension in range(points.shape[1]):
            centres[group, dimension] /= size
    inertia = 0.0
    for point in range(len(points)):
        group, square = labels[point], 0.0
        for dimension in range(points.shape[1]):
            gap = points[point, dimension] - centres[group, dimension]
            square += gap * gap
        inertia += weights[point] * square
    return inertia


@compiled
def _sweep(
    points: FloatArray,
    weights: FloatArray,
    labels: IntArray,
    columns: FloatArray,
    sizes: FloatArray,
    squares: FloatArray,
) -> bool:
    """Move each point whose move pays, and say whether any did. An empty group costs nothing."""
    moved = False
    for point in range(len(points)):
        old = new = labels[point]
        weight = weights[point]
        if sizes[old] <= weight:
            continue
        measure_point(points, point, columns, squares)
        least = (1 - 1e-12) * squares[old] * sizes[old] / (sizes[old] - weight)
        squares[old] = np.inf
        for group in range(len(sizes)):
            cost = squares[group] * sizes[group]
            if cost < least * (sizes[group] + weight):
                new, least = group, cost / (sizes[group] + weight)
        if new != old:
            labels[point], moved = new, True
            sizes[old] -= weight
            sizes[new] += weight
            for dimension in range(points.shape[1]):
                value = points[point, dimension]
                columns[dimension, old] -= weight * (value - columns[dimension, old]) / sizes[old]
                columns[dimension, new] += weight * (value - columns[dimension, new]) / sizes[new]
    return moved
