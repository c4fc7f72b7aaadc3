"""The best groups of points on a line, by dynamic programming."""

import math

import numpy as np

from panelcluster._typing import FloatArray, IntArray
from panelcluster.clustering.compiling import compiled, helper


def best_cuts(values: FloatArray, weights: FloatArray, n_groups: int) -> IntArray:
    """The position at which each group starts, for distinct increasing values and their weights."""
    n = len(values)
    moments = np.empty((n.bit_length(), n, 3))
    _fill_moments(values, weights, moments)
    # Entry [g, last] is for the best g + 1 groups of the values up to `last`.
    costs, starts = np.empty((n_groups, n), np.float64), np.empty((n_groups, n), np.intp)
    _fill_costs(moments, costs, starts)
    cuts, last = np.empty(n_groups, np.intp), n - 1
    for group in range(n_groups - 1, -1, -1):
        cuts[group] = first = starts[group, last]
        last = first - 1
    return cuts


@compiled
def _fill_costs(moments: FloatArray, costs: FloatArray, starts: IntArray) -> None:
    n_groups, n = costs.shape
    for last in range(n):
        costs[0, last], starts[0, last] = _cost(moments, 0, last), 0
    for group in range(1, n_groups):
        # The last group's start never falls as `last` grows. Solving every `step`-th entry, with
        # the step halved each round, confines each search between two known neighbours.
        step = 1 << len(moments)
        while step:
            for last in range(group + step - 1, n, 2 * step):
                low = starts[group, last - step] if last - step >= group else group
                high = starts[group, last + step] if last + step < n else last
                costs[group, last], starts[group, last] = np.inf, low
                for first in range(low, min(high, last) + 1):
                    cost = costs[group - 1, first - 1] + _cost(moments, first, last)
                    if cost < costs[group, last]:
                        costs[group, last], starts[group, last] = cost, first
            step //= 2


@compiled
def _fill_moments(values: FloatArray, weights: FloatArray, moments: FloatArray) -> None:
    """Weights, sums and sums of squares, run outwards from the middle of blocks of 2, 4, 8, ...

    Any range straddles the middle of one block, so its moments are taken about one of its own
    values. Running sums from one origin would let a far outlier swamp all the others' digits.
    """
    n = len(values)
    for level in range(len(moments)):
        half = 1 << level
        for middle in range(half, n, 2 * half):
            for side in range(2):
                size, total, squares = 0.0, 0.0, 0.0
                for offset in range(min(half, n - middle) if side else half):
                    at = middle + offset if side else middle - 1 - offset
                    gap = values[at] - values[middle]
                    size += weights[at]
                    total += weights[at] * gap
                    squares += weights[at] * gap * gap
                    moments[level, at, 0], moments[level, at, 1] = size, total
                    moments[level, at, 2] = squares


@helper
def _cost(moments: FloatArray, first: int, last: int) -> float:
    """The sum of squares of the values from `first` to `last`, about their mean."""
    if first == last:
        return 0.0
    level = math.frexp(first ^ last)[1] - 1
    size = moments[level, first, 0] + moments[level, last, 0]
    total = moments[level, first, 1] + moments[level, last, 1]
    return moments[level, first, 2] + moments[level, last, 2] - total * total / size  # type: ignore[no-any-return]
