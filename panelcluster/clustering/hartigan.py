"""The finish, in double precision: Hartigan's single moves, and the groups' numbers.

A move counts the shift of both centres, so it finds gains that Lloyd's algorithm cannot. Where no
move is left, every point is also nearest to its own centre.
"""

import numpy as np

from panelcluster._typing import FloatArray, IntArray
from panelcluster.clustering.compiling import compiled, helper


@compiled
def polish_best(
    points: FloatArray,
    weights: FloatArray,
    centres: FloatArray,
    inertias: FloatArray,
    n_leaders: int,
) -> IntArray:
    """The best labels that come of the first start to reach each of the lowest sums of squares."""
    best, labels = np.empty(len(points), np.intp), np.empty(len(points), np.intp)
    lowest, done = np.inf, -1.0
    for _ in range(n_leaders):
        leader = -1
        for start in range(len(inertias)):
            if inertias[start] > done and (leader < 0 or inertias[start] < inertias[leader]):
                leader = start
        if leader < 0:
            break
        done, inertia = inertias[leader], _polish(points, weights, centres[leader], labels)
        if inertia < lowest * (1 - 1e-12):
            best, labels, lowest = labels, best, inertia
    return best


@compiled
def renumber(
    points: FloatArray,
    weights: FloatArray,
    labels: IntArray,
    rows: IntArray,
    numbered: IntArray,
    centres: FloatArray,
) -> float:
    """Number the groups largest first, and then by their centres.

    Fills `numbered` at `rows`, and `centres`. Returns the sum of squares, or -1 for an empty group.
    """
    sizes, numbers = np.empty(len(centres), np.float64), np.empty(len(centres), np.intp)
    _recentre(points, weights, labels, centres, sizes)
    for group in range(len(centres)):
        if sizes[group] == 0:
            return -1.0
        sizes[group] = 0.0
    for point in range(len(points)):
        sizes[labels[point]] += 1
    for group in range(len(centres)):
        numbers[group] = 0
        for other in range(len(centres)):
            lead = sizes[other] - sizes[group]
            for dimension in range(points.shape[1]):
                lead = lead if lead else centres[group, dimension] - centres[other, dimension]
            numbers[group] += lead > 0 or (lead == 0 and other < group)
    for point in range(len(points)):
        labels[point] = numbered[rows[point]] = numbers[labels[point]]
    return _recentre(points, weights, labels, centres, sizes)


@helper
def _polish(
    points: FloatArray, weights: FloatArray, centres: FloatArray, labels: IntArray
) -> float:
    """Improve `centres` in place, fill `labels`, and return the sum of squares."""
    sizes = np.empty(len(centres), np.float64)
    for point in range(len(points)):
        labels[point], least = 0, np.inf
        for group in range(len(centres)):
            square = _square(points, point, centres, group)
            if square < least:
                labels[point], least = group, square
    inertia = np.inf
    while True:
        before, inertia = inertia, _recentre(points, weights, labels, centres, sizes)
        # Moves that do not lower the sum of squares are rounding, and might never end.
        if not inertia < before or not _sweep(points, weights, labels, centres, sizes):
            return inertia


@helper
def _square(points: FloatArray, point: int, centres: FloatArray, group: int) -> float:
    total = 0.0
    for dimension in range(points.shape[1]):
        gap = points[np.uintp(point), dimension] - centres[np.uintp(group), dimension]
        total += gap * gap
    return total


@helper
def _recentre(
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
        sizes[labels[point]] += weights[point]
        for dimension in range(points.shape[1]):
            centres[labels[point], dimension] += weights[point] * points[point, dimension]
    for group in range(len(centres)):
        for dimension in range(points.shape[1]):
            centres[group, dimension] /= sizes[group] if sizes[group] else 1.0
    inertia = 0.0
    for point in range(len(points)):
        inertia += weights[point] * _square(points, point, centres, labels[point])
    return inertia


@helper
def _sweep(
    points: FloatArray,
    weights: FloatArray,
    labels: IntArray,
    centres: FloatArray,
    sizes: FloatArray,
) -> bool:
    """Move each point whose move pays, and say whether any did. An empty group costs nothing."""
    moved = False
    for point in range(len(points)):
        old = new = labels[point]
        weight = weights[point]
        if sizes[old] <= weight:
            continue
        least = (
            (1 - 1e-12) * _square(points, point, centres, old) * sizes[old] / (sizes[old] - weight)
        )
        for group in range(len(centres)):
            cost = _square(points, point, centres, group) * sizes[group]
            if cost < least * (sizes[group] + weight) and group != old:
                new, least = group, cost / (sizes[group] + weight)
        if new != old:
            labels[point], moved = new, True
            sizes[old] -= weight
            sizes[new] += weight
            for dimension in range(points.shape[1]):
                value = points[point, dimension]
                centres[old, dimension] -= weight * (value - centres[old, dimension]) / sizes[old]
                centres[new, dimension] += weight * (value - centres[new, dimension]) / sizes[new]
    return moved
