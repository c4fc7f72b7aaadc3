"""k-means in several dimensions: many random starts, of which the best are refined.

1. `seed_starts` chooses each start's centres by greedy k-means++ (Arthur and Vassilvitskii, 2007).
2. `converge_starts` runs Lloyd's (1982) algorithm from them until no point changes group.
3. `polish` takes the best few starts, and moves single points for as long as that lowers the sum of
   squares (Hartigan and Wong, 1979).

The first two steps measure distances in single precision, which is twice as fast. The groups' sums
and the whole last step use double precision. The starts are shared among threads.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from panelcluster._compiling import compiled, helper
from panelcluster._threads import Meanwhile, run_on_threads
from panelcluster._typing import FloatArray, IntArray
from panelcluster.clustering.vectors import (
    ROW_STEP,
    TILE,
    Labels,
    Reals,
    add_row,
    assign_tile,
    lowest_bit,
    measure_point,
    sum_tile,
    try_tile,
)

# The size of a batch of starts, counted as starts × groups × coordinates. A batch takes about a
# millisecond, which is enough to be worth a thread and short enough for Ctrl-C to act at once.
_BATCH_WORK = 2_000_000
# When the best sum of squares is below this share of the points' total, as with a far outlier,
# single precision cannot rank two groupings, and the starts are run again in double precision.
_SINGLE_PRECISION_FLOOR = 1e-7
# Polishing can change the ranking of starts, so the best three are polished. A longer search ends
# in more local minima that are nearly as good, and one more is polished for every 200 starts.
_POLISHED, _STARTS_PER_EXTRA_POLISH = 3, 200
# Only rounding can make Lloyd's algorithm cycle. Such a start is stopped after this many passes.
_MAX_PASSES = 10_000
# A gain below this share of a sum of squares may be rounding error, and is ignored.
_ROUNDING = 1e-12
# Simulations use one seed for thousands of small searches, and seeding a generator costs as much as
# a few of their starts. So the random numbers of searches with up to this many starts are kept.
_FEW_STARTS = 100
# Arrays of at least `_WORTH_ALIGNING` entries start on a cache line, which has this many bytes.
_CACHE_LINE, _WORTH_ALIGNING = 64, 1024


class Search:
    """Points and their weights, laid out for the compiled loops. No coordinate exceeds 1."""

    def __init__(self, points: FloatArray, weights: FloatArray) -> None:
        self._points, self._weights = points, weights
        self._tiles = as_tiles(points, np.float32)
        n_points, n_dimensions = points.shape
        width = (n_dimensions // ROW_STEP + 1) * ROW_STEP
        self._rows = _aligned((len(self._tiles) * TILE, width), np.float64)
        weighted = weights[:, None] * points
        self._rows[:n_points, 0], self._rows[:n_points, 1 : n_dimensions + 1] = weights, weighted
        self._floor = _SINGLE_PRECISION_FLOOR * float(np.einsum("nd,nd", weighted, points))

    def labels(
        self, n_groups: int, n_init: int, seed: int, meanwhile: Meanwhile = None
    ) -> IntArray:
        """The best grouping found. A start's draws do not depend on the thread that runs it."""
        uniforms = (_kept_uniforms if n_init <= _FEW_STARTS else _uniforms)(n_groups, n_init, seed)
        centres, inertias = self._run(self._tiles, uniforms, meanwhile)
        if min(inertias) < self._floor:
            centres, inertias = self._run(as_tiles(self._points, np.float64), uniforms)
        best, lowest = np.zeros(len(self._points), np.intp), math.inf
        # Starts with equal sums of squares found the same groups, so only the first is polished.
        for leading in sorted(set(inertias))[: _POLISHED + n_init // _STARTS_PER_EXTRA_POLISH]:
            leader = centres[inertias.index(leading)].astype(np.float64)
            labels, inertia = polish(self._points, self._weights, leader)
            if inertia < lowest * (1 - _ROUNDING):
                best, lowest = labels, inertia
        return best

    def _run(
        self, tiles: Reals, uniforms: FloatArray, meanwhile: Meanwhile = None
    ) -> tuple[Reals, list[float]]:
        """The centres and the sum of squares at which each start ends."""
        n_init, n_groups, n_trials = uniforms.shape
        n_points, n_dimensions = self._points.shape
        rows, real = self._rows, tiles.dtype
        weights = rows[:, 0].astype(real)
        centres, inertias = np.empty((n_init, n_groups, n_dimensions), real), np.empty(n_init)
        size = max(1, _BATCH_WORK // (n_groups * self._points.size))

        def run_batch(first: int) -> None:
            batch = slice(first, first + size)
            tried = np.empty((n_trials, n_dimensions), real)
            costs, totals = _aligned((n_trials, len(rows)), real), np.zeros(len(tiles) + 1)
            seed_starts(
                tiles, weights, n_points, uniforms[batch], centres[batch], tried, costs, totals
            )
            labels = _aligned((2, len(rows)), np.int32)
            sums = _aligned(
                (n_groups, rows.shape[1]), np.float64, always=len(rows) > _WORTH_ALIGNING
            )
            converge_starts(
                tiles,
                weights,
                n_points,
                rows,
                centres[batch],
                inertias[batch],
                labels,
                costs[0],
                sums,
            )

        run_on_threads(run_batch, range(0, n_init, size), meanwhile)
        return centres, inertias.tolist()


def _uniforms(n_groups: int, n_init: int, seed: int) -> FloatArray:
    """A search's random numbers, as starts × groups × trials. A centre gets 2 + log(G) trials."""
    return np.random.default_rng(seed).random((n_init, n_groups, 2 + int(math.log(n_groups))))


_kept_uniforms = lru_cache(maxsize=32)(_uniforms)


def as_tiles(points: FloatArray, dtype: type[np.float32 | np.float64]) -> Reals:
    """The points as (tiles, dimensions, TILE), padded with zeros."""
    n_tiles, n_dimensions = -(-len(points) // TILE), points.shape[1]
    padded = np.zeros((n_tiles * TILE, n_dimensions))
    padded[: len(points)] = points
    tiles = _aligned((n_tiles, n_dimensions, TILE), dtype)
    tiles[...] = padded.reshape(n_tiles, TILE, n_dimensions).swapaxes(1, 2)
    return tiles


def _aligned(shape: tuple[int, ...], dtype: DTypeLike, always: bool = False) -> NDArray[Any]:
    """An array of zeros. A large one starts on a cache line, so that no vector straddles two."""
    if math.prod(shape) < _WORTH_ALIGNING and not always:
        return np.zeros(shape, dtype)
    room = np.zeros(math.prod(shape) + _CACHE_LINE, dtype)
    return np.ndarray(shape, dtype, room, -room.ctypes.data % _CACHE_LINE)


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
    """Choose the first centres of each start, by greedy k-means++.

    For each centre, a few trial points are drawn with probabilities proportional to their cost, and
    the one that lowers the total cost most is kept. A point's cost is its weight times its squared
    distance from the nearest centre so far. The first centre is drawn by weight alone.

    The result goes to `centres` (starts, groups, dimensions), and `uniforms` (starts, groups,
    trials) holds all the random numbers. The other arrays are working space: `tried` (trials,
    dimensions), `costs` (trials, padded points) and `totals` (tiles + 1), which starts with a zero.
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
    """Draw a point with these odds. `totals` holds their running sum at the start of each tile."""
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

    Each start's final sum of squares goes to `inertias`. A row of `rows` holds a point's weight and
    then its weighted coordinates. `sums` holds the total of those rows for each group, and is
    updated only for the points that change group. `labels` (2, padded points) and `squares` are
    working space.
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
                while done and moved:
                    point = tile * TILE + lowest_bit(moved)
                    moved &= moved - 1
                    add_row(sums, held[point], -1.0, rows, point)
                    held[point] = nearest[point]
                    add_row(sums, held[point], 1.0, rows, point)
            if not done:  # In the first pass every point joins a group.
                for point in range(len(held)):
                    held[point] = nearest[point]
                for point in range(n_points):
                    add_row(sums, nearest[point], 1.0, rows, point)
            if not any_moved:
                break
            for group in range(n_groups):
                # An empty group takes the worst fitted point that is not alone in its own group.
                if sums[group, 0] == 0:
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


def polish(points: FloatArray, weights: FloatArray, centres: FloatArray) -> tuple[IntArray, float]:
    """Refine a grouping by Hartigan's method, and return its labels and sum of squares.

    The gain from moving one point allows for the shift of both centres, so this finds gains that
    Lloyd's algorithm cannot. When no move is left, every point is also nearest to its own centre.
    `centres` is overwritten.
    """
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
        # Moves that do not lower the sum of squares come from rounding, and might never end.
        if not inertia < before or not _sweep(points, weights, labels, columns, sizes, squares):
            return labels, inertia


@compiled
def _assign(
    points: FloatArray, labels: IntArray, columns: FloatArray, n_groups: int, squares: FloatArray
) -> None:
    """Label each point with its nearest centre. The centres are the columns of `columns`."""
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
    """Move each point whose move lowers the sum of squares, and return whether any point moved."""
    moved = False
    for point in range(len(points)):
        old = new = labels[point]
        weight = weights[point]
        if sizes[old] <= weight:
            continue
        measure_point(points, point, columns, squares)
        least = (1 - _ROUNDING) * squares[old] * sizes[old] / (sizes[old] - weight)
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
