"""Many starts of k-means, shared among threads, and the best of them polished."""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache

import numpy as np

from panelcluster._threads import thread_count
from panelcluster._typing import FloatArray, IntArray
from panelcluster.clustering.distances import TILE
from panelcluster.clustering.hartigan import polish_best
from panelcluster.clustering.lloyd import Reals, run_starts

# Starts × groups × values in one call of compiled code: a few milliseconds, between which Ctrl-C
# is heard. Less than that is not worth a thread.
_BATCH_WORK = 2_000_000
# Below this share of the points' own sum of squares, single precision cannot rank two groupings.
_SINGLE_PRECISION_FLOOR = 1e-7


class Search:
    """Points of about unit size, laid out for the compiled loops."""

    def __init__(self, points: FloatArray, weights: FloatArray) -> None:
        self._points, self._weights = points, weights
        self._tiles = as_tiles(points, np.float32)
        self._floor = _SINGLE_PRECISION_FLOOR * float(np.vdot(weights[:, None] * points, points))

    def labels(self, n_groups: int, n_init: int, seed: int) -> IntArray:
        """The best grouping found. A start's draws do not depend on the thread that runs it."""
        # Seeding a generator costs as much as a few small starts, and simulations reuse one seed.
        uniforms = (_kept_uniforms if n_init <= 100 else _uniforms)(n_groups, n_init, seed)
        centres, inertias = self._run(self._tiles, uniforms)
        if inertias.min() < self._floor:
            centres, inertias = self._run(as_tiles(self._points, np.float64), uniforms)
        return polish_best(
            self._points, self._weights, centres.astype(np.float64), inertias, 3 + n_init // 200
        )

    def _run(self, tiles: Reals, uniforms: FloatArray) -> tuple[Reals, FloatArray]:
        n_init, n_groups, _ = uniforms.shape
        centres = np.empty((n_init, n_groups, self._points.shape[1]), dtype=tiles.dtype)
        inertias = np.empty(n_init)
        size = max(1, _BATCH_WORK // (n_groups * self._points.size))

        def run_batch(first: int) -> None:
            batch = slice(first, first + size)
            run_starts(
                self._points, self._weights, tiles, uniforms[batch], centres[batch], inertias[batch]
            )

        batches = range(0, n_init, size)
        if len(batches) == 1 or (n_threads := thread_count()) == 1:
            for first in batches:
                run_batch(first)
            return centres, inertias
        # A pool of our own, gone when we return, is safe after a fork and from several threads.
        pool = ThreadPoolExecutor(n_threads)
        try:
            # A call on no starts compiles here, where Ctrl-C is heard.
            run_batch(n_init)
            list(pool.map(run_batch, batches))
        finally:
            pool.shutdown(cancel_futures=True)
        return centres, inertias


def _uniforms(n_groups: int, n_init: int, seed: int) -> FloatArray:
    """Starts × groups × trials, with Arthur and Vassilvitskii's number of trials for a centre."""
    return np.random.default_rng(seed).random((n_init, n_groups, 2 + int(math.log(n_groups))))


_kept_uniforms = lru_cache(maxsize=32)(_uniforms)


def as_tiles(points: FloatArray, dtype: type[np.float32 | np.float64]) -> Reals:
    """The points as (tiles, dimensions, TILE), padded with zeros, and aligned on a cache line."""
    n_tiles, n_dimensions = -(-len(points) // TILE), points.shape[1]
    padded = np.zeros((n_tiles * TILE, n_dimensions))
    padded[: len(points)] = points
    room = np.empty(padded.size + 16, dtype=dtype)
    skip = -room.ctypes.data % 64 // room.itemsize
    tiles = room[skip : skip + padded.size].reshape(n_tiles, n_dimensions, TILE)
    tiles[...] = padded.reshape(n_tiles, TILE, n_dimensions).swapaxes(1, 2)
    return tiles
