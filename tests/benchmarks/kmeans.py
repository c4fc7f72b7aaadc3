"""The sums of squares that our k-means reaches, against scikit-learn's."""

from itertools import product

import numpy as np
from sklearn.cluster import KMeans

from panelcluster.clustering import Clusterer
from tests.studies.common import print_header, print_row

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
    print_header("problems", "mean ratio", "largest ratio", "ours is lower", "ours is higher")
    counts = (ratios < 1 - 1e-9).sum(), (ratios > 1 + 1e-9).sum()
    print_row(len(ratios), f"{ratios.mean():.4f}", f"{ratios.max():.4f}", *counts)
