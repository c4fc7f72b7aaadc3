"""The search: greedy k-means++ starts, each run to convergence by Lloyd's algorithm.

Distances are taken on `tiles`, in single or double precision. Sums use `rows`, in double.
"""

import numpy as np

from panelcluster._typing import FloatArray
from panelcluster.clustering.compiling import compiled, helper
from panelcluster.clustering.vectors import (
    TILE,
    Labels,
    Reals,
    add_row,
    assign_tile,
    lowest_bit,
    sum_tile,
    try_tile,
)

# Only rounding can make Lloyd's algorithm cycle. The polish in double precision ends such a start.
_MAX_PASSES = 10_000


@compiled
def seed_starts(
    tiles: Reals,
    weights: Reals,
    n_points: int,
    uniforms: FloatArray,
    centres: Reals,
    tried: Reals,
    costs: Reals,
    totals: FloatArray,
) -> None:
    """Draw a few points for each centre, by their cost, and keep the one that helps most.

    Fills `centres` (starts, groups, dimensions). `uniforms` is (starts, groups, trials), and holds
    all the randomness. The rest is room to work: `tried` (trials, dimensions), `costs` (trials,
    padded points), and `totals` (tiles + 1), which starts with a zero.
    """
    n_tiles, n_dimensions, _ = tiles.shape
    n_starts, n_groups, n_trials = uniforms.shape
    for start in range(n_starts):
        odds, least = weights, costs[0]
        for point in range(len(least)):
            least[point] = np.inf
        for group in range(n_groups):
            for tile in range(n_tiles):
                totals[tile + 1] = totals[tile] + sum_tile(odds, tile)
            n_tried = n_trials if group else 1
            for trial in range(n_tried):
                point = _draw(odds, totals, uniforms[start, group, trial])
                point = point if point < n_points else n_points - 1
                for dimension in range(n_dimensions):
                    tried[trial, dimension] = tiles[point // TILE, dimension, point % TILE]
            for tile in range(n_tiles):
                try_tile(tiles, tile, tried[:n_tried], weights, least, costs)
            chosen, lowest = 0, np.inf
            for trial in range(n_tried):
                total = _sum(costs[trial], n_points)
                if total < lowest:
                    chosen, lowest = trial, total
            odds = least = costs[chosen]
            for dimension in range(n_dimensions):
                centres[start, group, dimension] = tried[chosen, dimension]


@helper
def _sum(values: Reals, length: int) -> float:
    total = values.dtype.type(0)
    for point in range(length):
        total += values[point]
    return total  # type: ignore[return-value]


@helper
def _draw(odds: Reals, totals: FloatArray, uniform: float) -> int:
    """A point drawn with these odds, whose sums before each tile are `totals`."""
    target, tile = uniform * totals[-1], 0
    for later in range(1, len(totals) - 1):
        tile += totals[later] <= target
    left = target - totals[tile]
    for point in range(tile * TILE, (tile + 1) * TILE):
        left -= odds[point]
        if left < 0:
            break
    return point


@compiled
def converge_starts(
    tiles: Reals,
    weights: Reals,
    n_points: int,
    rows: FloatArray,
    starts: Reals,
    inertias: FloatArray,
    labels: Labels,
    squares: Reals,
    sums: FloatArray,
) -> None:
    """Run Lloyd's algorithm from each of `starts` (starts, groups, dimensions), in place.

    `rows` holds each point's weight, and then its weighted coordinates. Only the points that change
    group touch `sums`, which has such a row for each group. `labels` (2, padded points) and
    `squares` are room to work.
    """
    n_starts, n_groups, n_dimensions = starts.shape
    held, nearest, flat = labels[0], labels[1], sums.flat
    for start in range(n_starts):
        centres = starts[start]
        for entry in range(sums.size):
            flat[entry] = 0.0
        for point in range(len(held)):
            held[point] = -1
        for done in range(_MAX_PASSES):
            any_moved = 0
            for tile in range(len(tiles)):
                moved = assign_tile(tiles, tile, centres, held, nearest, squares)
                any_moved |= moved
                while moved:
                    point = tile * TILE + lowest_bit(moved)
                    moved &= moved - 1
                    if done:
                        add_row(sums, held[point], -1.0, rows, point)
                    held[point] = nearest[point]
                    add_row(sums, held[point], 1.0, rows, point)
            if not any_moved:
                break
            for group in range(n_groups):
                if sums[group, 0] == 0:  # it gets the worst fitted point that is not alone
                    worst, largest = 0, -1.0
                    for point in range(n_points):
                        cost = weights[point] * squares[point]
                        if cost > largest and sums[held[point], 0] > rows[point, 0]:
                            worst, largest = point, cost
                    add_row(sums, held[worst], -1.0, rows, worst)
                    add_row(sums, group, 1.0, rows, worst)
                    held[worst] = group
            for group in range(n_groups):
                for dimension in range(n_dimensions):
                    centres[group, dimension] = sums[group, dimension + 1] / sums[group, 0]
        for point in range(n_points):
            squares[point] *= weights[point]
        inertias[start] = _sum(squares, n_points)
