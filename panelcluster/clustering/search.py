"""Many starts of k-means, shared among threads, and the best of them polished."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from panelcluster._threads import run_on_threads
from panelcluster._typing import FloatArray, IntArray
from panelcluster.clustering.hartigan import polish
from panelcluster.clustering.lloyd import converge_starts, seed_starts
from panelcluster.clustering.vectors import ROW_STEP, TILE, Reals

# Starts × groups × values in one batch: a millisecond or two, after which Ctrl-C is heard. Less
# than that is not worth a thread.
_BATCH_WORK = 2_000_000
# Below this share of the points' own sum of squares, single precision cannot rank two groupings.
_SINGLE_PRECISION_FLOOR = 1e-7
_CACHE_LINE = 64
_WORTH_ALIGNING = 1024


class Search:
    """Points of about unit size and their weights, laid out for the compiled loops."""

    def __init__(self, points: FloatArray, weights: FloatArray) -> None:
        self._points, self._weights = points, weights
        self._tiles = as_tiles(points, np.float32)
        n_points, n_dimensions = points.shape
        width = (n_dimensions // ROW_STEP + 1) * ROW_STEP
        self._rows = _aligned((len(self._tiles) * TILE, width), np.float64)
        weighted = weights[:, None] * points
        self._rows[:n_points, 0], self._rows[:n_points, 1 : n_dimensions + 1] = weights, weighted
        self._floor = _SINGLE_PRECISION_FLOOR * float(np.einsum("nd,nd", weighted, points))

    def labels(self, n_groups: int, n_init: int, seed: int) -> IntArray:
        """The best grouping found. A start's draws do not depend on the thread that runs it."""
        # Seeding a generator costs as much as a few small starts, and simulations reuse one seed.
        uniforms = (_kept_uniforms if n_init <= 100 else _uniforms)(n_groups, n_init, seed)
        centres, inertias = self._run(self._tiles, uniforms)
        if min(inertias) < self._floor:
            centres, inertias = self._run(as_tiles(self._points, np.float64), uniforms)
        best, lowest = np.zeros(len(self._points), np.intp), math.inf
        # The first start to reach each of the lowest sums of squares.
        for leading in sorted(set(inertias))[: 3 + n_init // 200]:
            leader = centres[inertias.index(leading)].astype(np.float64)
            labels, inertia = polish(self._points, self._weights, leader)
            if inertia < lowest * (1 - 1e-12):
                best, lowest = labels, inertia
        return best

    def _run(self, tiles: Reals, uniforms: FloatArray) -> tuple[Reals, list[float]]:
        """The centres and the sum of squares at which each start ends."""
        (n_init, n_groups, n_trials), (n_points, n_dimensions) = uniforms.shape, self._points.shape
        rows, real = self._rows, tiles.dtype
        shared = tiles, rows[:, 0].astype(real), n_points
        centres, inertias = np.empty((n_init, n_groups, n_dimensions), real), np.empty(n_init)
        size = max(1, _BATCH_WORK // (n_groups * self._points.size))

        def run_batch(first: int) -> None:
            batch = slice(first, first + size)
            tried = np.empty((n_trials, n_dimensions), real)
            costs, totals = _aligned((n_trials, len(rows)), real), np.zeros(len(tiles) + 1)
            seed_starts(*shared, uniforms[batch], centres[batch], tried, costs, totals)
            labels = _aligned((2, len(rows)), np.int32)
            sums = np.empty((n_groups, rows.shape[1]))
            converge_starts(*shared, rows, centres[batch], inertias[batch], labels, costs[0], sums)

        run_on_threads(run_batch, range(0, n_init, size))
        return centres, inertias.tolist()


def _uniforms(n_groups: int, n_init: int, seed: int) -> FloatArray:
    """Starts × groups × trials, with Arthur and Vassilvitskii's number of trials for a centre."""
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


def _aligned(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no vector straddles two, if they are many."""
    if math.prod(shape) < _WORTH_ALIGNING:
        return np.zeros(shape, dtype)
    room = np.zeros(math.prod(shape) + _CACHE_LINE, dtype)
    return np.ndarray(shape, dtype, room, -room.ctypes.data % _CACHE_LINE)
