"""k-means alone: its sums of squares, its overhead, and its compilation."""

import os
import subprocess
import sys
import tempfile
from itertools import product

import numba
import numpy as np
from sklearn.cluster import KMeans

import panelcluster as pc
from panelcluster.clustering import PointCloud
from panelcluster.clustering.distances import TILE, assign_tile
from panelcluster.clustering.lloyd import run_starts
from panelcluster.clustering.search import as_tiles
from tests.benchmarks import panels
from tests.benchmarks.timing import duration, medians

SHAPES = {
    "noise": lambda rng, n, d: rng.normal(size=(n, d)),
    "blobs": lambda rng, n, d: (
        rng.normal(size=(n, d)) + rng.normal(0, 3, (7, d))[rng.integers(7, size=n)]
    ),
    "fat tails": lambda rng, n, d: rng.standard_t(2.5, size=(n, d)),
    "skewed": lambda rng, n, d: rng.lognormal(size=(n, d)) * np.geomspace(1, 10, d),
}


def quality():
    rng, ratios = np.random.default_rng(0), []
    for draw, n, d, n_groups in product(SHAPES.values(), (40, 300, 2000), (2, 4, 9), (3, 8)):
        points = draw(rng, n, d)
        found = PointCloud(points).kmeans(n_groups, n_init=10, seed=0)
        peer = KMeans(n_groups, n_init=10, random_state=0).fit(points)
        ratios.append(found.inertia / peer.inertia_)
    ratios = np.array(ratios)
    print(
        f"\nSum of squares over scikit-learn's, at 10 starts, on {len(ratios)} problems: mean "
        f"{ratios.mean():.4f}, largest {ratios.max():.4f}; lower in {(ratios < 1 - 1e-9).sum()}, "
        f"higher in {(ratios > 1 + 1e-9).sum()}."
    )


@numba.njit
def bare_passes(tiles, centres, n_passes):
    labels, squares = np.zeros(len(tiles) * TILE, np.int32), np.zeros(len(tiles) * TILE, np.float32)
    for _ in range(n_passes):
        for tile in range(len(tiles)):
            assign_tile(tiles, tile, centres, labels, labels, squares)
    return labels, squares


def overhead():
    fit = pc.GroupedOLS(*panels.funds()).fit(n_init=1, cov_type="ewc")
    points = np.ascontiguousarray(fit.train_unit_params.drop(columns="const"))
    tiles, uniforms = as_tiles(points, np.float32), np.random.default_rng(0).random((1000, 8, 4))
    centres, inertias = np.empty((1000, 8, 4), np.float32), np.empty(1000)
    starts, bare = medians(
        lambda: run_starts(points, tiles, uniforms, centres, inertias),
        lambda: bare_passes(tiles, centres[0], 10_000),
    )
    # Run to convergence, scikit-learn makes the same passes from the same kind of start.
    peers = [KMeans(8, n_init=1, tol=0, random_state=seed).fit(points) for seed in range(200)]
    lloyd, seeding = np.mean([peer.n_iter_ for peer in peers]), (7 * 5 + 1) / 8
    start, one_pass = starts / 1000, bare / 10_000
    print(
        f"\nOne start takes {1e6 * start:.0f} µs on one thread, and a bare distance pass "
        f"{1e6 * one_pass:.2f} µs. A start needs about {lloyd + seeding:.0f} passes, so the loop "
        f"takes {start / one_pass / (lloyd + seeding):.1f} times as long as its distances alone."
    )


def compilation():
    script = (
        "import numpy; from panelcluster.clustering import PointCloud; "
        "PointCloud(numpy.eye(9)[:, :{}]).kmeans(2, n_init=1, seed=0)"
    )

    def run(n_dimensions, cache):
        command = [sys.executable, "-c", script.format(n_dimensions)]
        subprocess.run(command, check=True, env={**os.environ, "NUMBA_CACHE_DIR": cache})

    def cold(n_dimensions):
        with tempfile.TemporaryDirectory() as cache:
            run(n_dimensions, cache)

    with tempfile.TemporaryDirectory() as kept:
        several, one, warm = medians(
            lambda: cold(2), lambda: cold(1), lambda: run(2, kept), rounds=3
        )
    print(
        f"\nThe first run compiles for {duration(several - warm)}, or {duration(one - warm)} "
        "with one parameter."
    )
