"""k-means in one dimension, where dynamic programming finds the best groups exactly.

On a line the best groups are intervals of the sorted values, so only the cuts between them have to
be chosen (Fisher, 1958).
"""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils

from panelcluster._compiling import compiled, compiled_as, helper
from panelcluster._typing import FloatArray, IntArray


def best_cuts(values: FloatArray, weights: FloatArray, n_groups: int) -> IntArray:
    """The position at which each group starts, for distinct increasing values and their weights."""
    n = len(values)
    moments = np.empty((n.bit_length(), n, 3))
    _fill_moments(values, weights, moments)
    # Entry [g, last] describes the best g + 1 groups of the values up to position `last`: their sum
    # of squares, and the position at which the last of them starts.
    costs, starts = np.empty((n_groups, n), np.float64), np.empty((n_groups, n), np.intp)
    _fill_costs(moments, costs, starts)
    cuts, last = np.empty(n_groups, np.intp), n - 1
    for group in range(n_groups - 1, -1, -1):
        cuts[group] = first = starts[group, last]
        last = first - 1
    return cuts


@compiled
def _fill_costs(moments: FloatArray, costs: FloatArray, starts: IntArray) -> None:
    """Fill the table of best groupings, one more group in each row."""
    n_groups, n = costs.shape
    for last in range(n):
        # With a literal zero as its argument, numba would compile `_cost` a second time.
        starts[0, last] = 0
        costs[0, last] = _cost(moments, starts[0, last], last)
    for group in range(1, n_groups):
        # In the final row only the grouping of all the values is needed.
        earliest = group if group < n_groups - 1 else n - 1
        # The last group's start never falls as `last` grows. So we solve every `step`-th entry,
        # halve the step, and repeat: each search then lies between two neighbours' known starts.
        step = 1 << len(moments)
        while step:
            for last in range(earliest + step - 1, n, 2 * step):
                low = starts[group, last - step] if last - step >= earliest else group
                high = starts[group, last + step] if last + step < n else last
                costs[group, last], starts[group, last] = np.inf, low
                for first in range(low, (high if high < last else last) + 1):
                    cost = costs[group - 1, first - 1] + _cost(moments, first, last)
                    if cost < costs[group, last]:
                        costs[group, last], starts[group, last] = cost, first
            step //= 2


@compiled
def _fill_moments(values: FloatArray, weights: FloatArray, moments: FloatArray) -> None:
    """Accumulate weights, sums and sums of squares outwards from the middle of blocks of values.

    Each level has blocks of one length: 2, 4, 8 and so on. Any range of values straddles the middle
    of some block, so its moments are the sum of two entries, taken about one of its own values.
    With running sums from a single origin, one far outlier would swamp the other values' digits.
    """
    n = len(values)
    for level in range(len(moments)):
        half = 1 << level
        for middle in range(half, n, 2 * half):
            for side in range(2):
                size, total, squares = 0.0, 0.0, 0.0
                for offset in range(n - middle if side and n - middle < half else half):
                    at = middle + offset if side else middle - 1 - offset
                    gap = values[at] - values[middle]
                    size += weights[at]
                    total += weights[at] * gap
                    squares += weights[at] * gap * gap
                    moments[level, at, 0], moments[level, at, 1] = size, total
                    moments[level, at, 2] = squares


def _highest(builder: Any, bits: Any) -> Any:
    return builder.sub(bits.type(63), builder.ctlz(bits, cgutils.true_bit))


@compiled_as(_highest, types.int64)
def _highest_bit(bits: int) -> int:
    """The position of the highest bit that is set."""
    return int(bits).bit_length() - 1


@helper
def _cost(moments: FloatArray, first: int, last: int) -> float:
    """The sum of squares of the values from `first` to `last`, about their mean."""
    if first == last:
        return 0.0
    level = _highest_bit(first ^ last)
    size = moments[level, first, 0] + moments[level, last, 0]
    total = moments[level, first, 1] + moments[level, last, 1]
    return moments[level, first, 2] + moments[level, last, 2] - total * total / size  # type: ignore[no-any-return]
