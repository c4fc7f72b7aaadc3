"""The search: greedy k-means++ starts, each run to convergence by Lloyd's algorithm.

Distances are taken on `tiles`, in single or double precision. Sums use `points`, in double.
"""

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from panelcluster._typing import FloatArray
from panelcluster.clustering.compiling import compiled, helper
from panelcluster.clustering.distances import TILE, assign_tile

Reals = NDArray[np.floating[Any]]
Labels = NDArray[np.int32]

# Only rounding can make Lloyd's algorithm cycle. The polish in double precision ends such a start.
_MAX_PASSES = 10_000


@compiled
def run_starts(
    points: FloatArray,
    weights: FloatArray,
    tiles: Reals,
    uniforms: FloatArray,
    centres: Reals,
    inertias: FloatArray,
) -> None:
    """Fill `centres` (starts, groups, dimensions) and `inertias`, one start for each row.

    `uniforms` is (starts, groups, trials), and holds all the randomness.
    """
    padded = len(tiles) * TILE
    held, labels = np.empty(padded, np.int32), np.empty(padded, np.int32)
    squares, least = np.empty(padded, tiles.dtype), np.empty(padded, tiles.dtype)
    scales = np.empty(padded, tiles.dtype)
    for point in range(padded):
        scales[point] = weights[point] if point < len(points) else 0.0
    for start in range(len(uniforms)):
        _seed(points, scales, tiles, uniforms[start], centres[start], labels, squares, least)
        inertias[start] = _converge(points, weights, tiles, centres[start], held, labels, squares)


@helper
def _seed(
    points: FloatArray,
    scales: Reals,
    tiles: Reals,
    uniforms: FloatArray,
    centres: Reals,
    labels: Labels,
    squares: Reals,
    least: Reals,
) -> None:
    """Draw a few points for each centre, by squared distance, and keep the one that helps most."""
    n_points = len(points)
    totals = np.empty(len(tiles), np.float64)
    for tile in range(len(tiles)):
        totals[tile] = _sum(scales, tile * TILE, TILE) + (totals[tile - 1] if tile else 0.0)
    chosen = min(_draw(scales, totals, uniforms[0, 0]), n_points - 1)
    for point in range(len(least)):
        least[point] = np.inf if point < n_points else 0.0
    for group in range(len(centres)):
        centre = centres[group : group + 1]
        lowest = np.inf
        for trial in range(uniforms.shape[1] if group else 0):
            point = min(_draw(least, totals, uniforms[group, trial]), n_points - 1)
            _try_centre(points, scales, tiles, point, centre, labels, squares, least)
            total = _sum(squares, 0, n_points)
            if total < lowest:
                chosen, lowest = point, total
        _try_centre(points, scales, tiles, chosen, centre, labels, squares, least)
        least, squares = squares, least
        for tile in range(len(tiles)):
            totals[tile] = _sum(least, tile * TILE, TILE) + (totals[tile - 1] if tile else 0.0)


@helper
def _try_centre(
    points: FloatArray,
    scales: Reals,
    tiles: Reals,
    point: int,
    centre: Reals,
    labels: Labels,
    squares: Reals,
    least: Reals,
) -> None:
    """Put `centre` on a point, and write to `squares` what `least` would then become."""
    for dimension in range(points.shape[1]):
        centre[0, dimension] = points[point, dimension]
    for tile in range(len(tiles)):
        assign_tile(tiles, tile, centre, labels, labels, squares)
    for other in range(len(least)):
        square = scales[other] * squares[other]
        squares[other] = square if square < least[other] else least[other]


@helper
def _sum(values: Reals, first: int, length: int) -> float:
    total = values.dtype.type(0)
    for offset in range(length):
        total += values[np.uintp(first + offset)]
    return total  # type: ignore[return-value]


@helper
def _draw(weights: Reals, tile_totals: FloatArray, uniform: float) -> int:
    """A point drawn with these weights, whose running sums by tile are `tile_totals`."""
    target, tile = uniform * tile_totals[-1], 0
    for earlier in range(len(tile_totals) - 1):
        tile += tile_totals[earlier] <= target
    left = target - (tile_totals[tile - 1] if tile else 0.0)
    for point in range(tile * TILE, (tile + 1) * TILE):
        left -= weights[point]
        if left < 0:
            break
    return point


@helper
def _converge(
    points: FloatArray,
    weights: FloatArray,
    tiles: Reals,
    centres: Reals,
    held: Labels,
    labels: Labels,
    squares: Reals,
) -> float:
    """Lloyd's algorithm. Only the points that change group touch the sums."""
    n_points, n_groups, n_dimensions = len(points), len(centres), points.shape[1]
    # Every point starts in one more group, which is thrown away.
    sums = np.empty((n_groups + 1, n_dimensions + 1), np.float64)
    for group in range(n_groups + 1):
        for column in range(n_dimensions + 1):
            sums[group, column] = 0.0
    for point in range(len(held)):
        held[point] = n_groups
    for _ in range(_MAX_PASSES):
        n_moved = 0
        for tile in range(len(tiles)):
            moved = assign_tile(tiles, tile, centres, held, labels, squares)
            while moved:
                point = tile * TILE + int(np.intp(trailing_zeros(moved)))
                moved &= moved - np.uint64(1)
                if point < n_points:
                    _move(points, weights, point, labels[point], held, sums)
                    n_moved += 1
        if n_moved == 0:
            break
        for group in range(n_groups):
            if sums[group, n_dimensions] == 0:
                _move(
                    points, weights, _worst_fitted(weights, held, squares, sums), group, held, sums
                )
        for group in range(n_groups):
            for dimension in range(n_dimensions):
                centres[group, dimension] = sums[group, dimension] / sums[group, n_dimensions]
    for point in range(n_points):
        squares[point] *= weights[point]
    return _sum(squares, 0, n_points)


@helper
def _move(
    points: FloatArray, weights: FloatArray, point: int, group: int, held: Labels, sums: FloatArray
) -> None:
    """Hand a point to a group. The last column of `sums` is the members' weight."""
    row, old, new = np.uintp(point), np.uintp(held[point]), np.uintp(group)
    for dimension in range(points.shape[1]):
        sums[old, dimension] -= weights[row] * points[row, dimension]
        sums[new, dimension] += weights[row] * points[row, dimension]
    sums[old, points.shape[1]] -= weights[row]
    sums[new, points.shape[1]] += weights[row]
    held[row] = group


@helper
def _worst_fitted(weights: FloatArray, held: Labels, squares: Reals, sums: FloatArray) -> int:
    """The point that refills an empty group: the farthest from its centre that is not alone."""
    chosen, largest = 0, -1.0
    for point in range(len(weights)):
        if weights[point] * squares[point] > largest and sums[held[point], -1] > weights[point]:
            chosen, largest = point, weights[point] * squares[point]
    return chosen
