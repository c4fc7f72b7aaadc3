"""Each compiled step of the search, against the same step written plainly in NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from panelcluster.clustering import Clusterer, search


def weighted_points(n_points, n_dimensions):
    rng = np.random.default_rng(0)
    points = rng.standard_t(5, size=(n_points, n_dimensions))
    return points / np.abs(points).max(), rng.integers(1, 9, n_points) / 8


def squared_distances(points, centres):
    return ((points[:, None] - centres) ** 2).sum(axis=2)


def means(points, weights, labels):
    return np.array([np.average(points, 0, weights * (labels == g)) for g in np.unique(labels)])


def sum_of_squares(points, weights, labels):
    return weights @ ((points - means(points, weights, labels)[labels]) ** 2).sum(axis=1)


def greedy_kmeans_plus_plus(points, weights, uniforms):
    centres, odds, least = [], weights, np.full(len(points), np.inf)
    for draws in [uniforms[0, :1], *uniforms[1:]]:
        tried = points[np.searchsorted(odds.cumsum(), draws * odds.sum(), side="right")]
        costs = np.minimum(weights * squared_distances(points, tried).T, least)
        best = costs.sum(axis=1).argmin()
        centres.append(tried[best])
        odds = least = costs[best]
    return np.array(centres)


def lloyd(points, weights, centres):
    labels = None
    while not np.array_equal(labels, labels := squared_distances(points, centres).argmin(axis=1)):
        centres = means(points, weights, labels)
    return centres, sum_of_squares(points, weights, labels)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("n", "d", "n_groups"), [(30, 2, 2), (200, 4, 8), (129, 7, 5)])
def test_each_start_ends_where_plain_seeding_and_lloyds_algorithm_do(n, d, n_groups, dtype):
    points, weights = weighted_points(n, d)
    uniforms = search._uniforms(n_groups, 10, seed=0)
    found = search.Search(points, weights)._run(search.as_tiles(points, dtype), uniforms)
    for centres, inertia, draws in zip(*found, uniforms, strict=True):
        expected = lloyd(points, weights, greedy_kmeans_plus_plus(points, weights, draws))
        assert_allclose(centres, expected[0], atol=1e-6)
        assert_allclose(inertia, expected[1], rtol=1e-5)


def test_after_the_polish_no_single_move_lowers_the_sum_of_squares():
    points, weights = weighted_points(60, 3)
    centres, before = lloyd(points, weights, points[:6])
    labels, inertia = search.polish(points, weights, centres)
    assert inertia < before
    assert_allclose(inertia, sum_of_squares(points, weights, labels))
    assert_allclose(centres, means(points, weights, labels))
    for point in np.flatnonzero(np.bincount(labels)[labels] > 1):
        for group in range(6):
            moved = np.where(np.arange(60) == point, group, labels)
            assert sum_of_squares(points, weights, moved) >= inertia * (1 - 1e-12)


@pytest.mark.parametrize(("n_init", "n_polished"), [(2, 2), (199, 3), (400, 5)])
def test_three_starts_are_polished_and_one_more_for_every_200(monkeypatch, n_init, n_polished):
    polished, polish = [], search.polish
    monkeypatch.setattr(
        search, "polish", lambda *given: polished.append(polish(*given)) or polished[-1]
    )
    Clusterer(8, n_init, seed=0).fit(*weighted_points(200, 4))
    assert len(polished) == n_polished


@pytest.mark.parametrize(
    ("name", "value"), [("_BATCH_WORK", 1), ("_FEW_STARTS", 0), ("_WORTH_ALIGNING", 0)]
)
def test_the_constants_that_tune_speed_do_not_change_the_groups(monkeypatch, name, value):
    clusterer, points = Clusterer(8, n_init=20, seed=0), weighted_points(200, 4)
    expected = clusterer.fit(*points).labels
    monkeypatch.setattr(search, name, value)
    assert_array_equal(clusterer.fit(*points).labels, expected)
