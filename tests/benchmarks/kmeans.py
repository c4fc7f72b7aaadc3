"""k-means alone: its sums of squares, its overhead, and its compilation."""

import tempfile
from itertools import product

import numpy as np
from sklearn.cluster import KMeans

from panelcluster.clustering import Clusterer
from tests.benchmarks.timing import duration, medians, python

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
        found = Clusterer(n_groups, n_init=10, seed=0).fit(points)
        peer = KMeans(n_groups, n_init=10, random_state=0).fit(points)
        ratios.append(found.inertia / peer.inertia_)
    ratios = np.array(ratios)
    print(
        f"\nSum of squares over scikit-learn's, at 10 starts, on {len(ratios)} problems: mean "
        f"{ratios.mean():.4f}, largest {ratios.max():.4f}; lower in {(ratios < 1 - 1e-9).sum()}, "
        f"higher in {(ratios > 1 + 1e-9).sum()}."
    )


def compilation():
    script = (
        "import numpy; from panelcluster.clustering import Clusterer; "
        "Clusterer(2, n_init=1, seed=0).fit(numpy.eye(9)[:, :{}])"
    )

    def run(n_dimensions, cache):
        python("-c", script.format(n_dimensions), NUMBA_CACHE_DIR=cache)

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
