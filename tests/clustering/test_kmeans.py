"""k-means against enumeration, plain NumPy and scikit-learn."""

from itertools import combinations, product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.cluster import KMeans

import panelcluster as pc
from panelcluster.clustering import Clusterer, nearest_centre
from panelcluster.clustering.clusterer import _row_order
from panelcluster.clustering.search import as_tiles, converge_starts
from panelcluster.clustering.vectors import TILE


def kmeans(points, n_groups, n_init=10, seed=0):
    return Clusterer(n_groups, n_init, seed).fit(np.asarray(points, dtype=float))


def sum_of_squares(points, labels):
    return sum(points[labels == g].var(axis=0).sum() * np.sum(labels == g) for g in set(labels))


@pytest.mark.parametrize("seed", range(30))
def test_one_dimension_is_exact(seed):
    rng = np.random.default_rng(seed)
    values = np.sort(rng.standard_t(3, size=rng.integers(8, 18)).round(1))
    n_groups = min(2 + seed % 4, len(set(values)))
    best = min(
        sum(part.var() * len(part) for part in np.split(values, cuts))
        for cuts in combinations(range(1, len(values)), n_groups - 1)
    )
    assert_allclose(kmeans(rng.permutation(values)[:, None], n_groups).inertia, best, atol=1e-12)


def test_a_long_line_agrees_with_the_plain_dynamic_programme():
    values = np.sort(np.random.default_rng(0).lognormal(size=150))
    cost = np.full((151, 151), np.inf)
    for first, end in combinations(range(151), 2):
        cost[first, end] = values[first:end].var() * (end - first)
    best = cost[0]
    for n_groups in range(2, 9):
        best = (best[:, None] + cost).min(axis=0)
        assert_allclose(kmeans(values[:, None], n_groups).inertia, best[-1])


@pytest.mark.parametrize("seed", range(4))
def test_small_problems_reach_the_optimum(seed):
    points = np.random.default_rng(seed).normal(size=(7, 2))
    best = min(sum_of_squares(points, np.array((0, *rest))) for rest in product(range(3), repeat=6))
    assert_allclose(kmeans(points, 3, n_init=100).inertia, best)


@pytest.mark.parametrize(("n", "d", "n_groups"), [(65, 2, 3), (500, 4, 8), (200, 9, 70), (9, 3, 9)])
def test_a_single_start_converges(n, d, n_groups):
    points = np.random.default_rng(0).standard_t(4, size=(n, d))
    found = kmeans(points, n_groups, n_init=1)
    assert_array_equal(nearest_centre(points, found.centres), found.labels)
    assert_allclose(
        found.centres, [points[found.labels == g].mean(axis=0) for g in range(n_groups)]
    )
    assert_allclose(found.inertia, sum_of_squares(points, found.labels), atol=1e-12)
    assert (np.diff(np.bincount(found.labels)) <= 0).all()


def test_no_worse_than_scikit_learn_on_average():
    rng, ratios = np.random.default_rng(0), []
    for n, d, n_groups in product((50, 300), (2, 5), (3, 8)):
        points = rng.standard_t(5, size=(n, d))
        peer = KMeans(n_groups, n_init=10, random_state=0, algorithm="elkan").fit(points)
        ratios.append(kmeans(points, n_groups).inertia / peer.inertia_)
    assert np.mean(ratios) <= 1


def test_rows_are_ordered_as_lexsort_orders_them():
    keys = np.random.default_rng(0).normal(0, [[1], [1], [30]], size=(3, 300)).round()
    assert_array_equal(_row_order(keys), np.lexsort(keys))


def test_an_empty_group_is_refilled():
    points = np.random.default_rng(0).normal(size=(TILE, 3))
    centres = np.array([[0, 0, 0], [50, 50, 50], [60, 60, 60]], np.float32)
    rows = np.column_stack([np.ones(TILE), points])
    labels, (weights, squares) = np.zeros((2, TILE), np.int32), np.ones((2, TILE), np.float32)
    tiles, room = as_tiles(points, np.float32), (labels, squares, np.zeros((3, 4)))
    converge_starts(tiles, weights, TILE, rows, centres[None], np.zeros(1), *room)
    held = labels[0]
    assert set(held) == {0, 1, 2}
    assert_array_equal(held, nearest_centre(points, centres))


@pytest.mark.parametrize("d", [1, 3])
def test_order_scale_and_origin_leave_the_groups_alone(d):
    rng = np.random.default_rng(0)
    points, order = rng.normal(size=(300, d)), rng.permutation(300)
    labels = kmeans(points, 7, n_init=1).labels
    assert_array_equal(kmeans(points[order], 7, n_init=1).labels, labels[order])
    for changed in (points * 1e-150, points * 3e140, points + 1e6):
        assert_array_equal(kmeans(changed, 7, n_init=1).labels, labels)


@pytest.mark.parametrize("d", [1, 2])
@pytest.mark.parametrize("distance", [1e4, -1e9, 1e14])
def test_far_outliers_do_not_blur_the_rest(d, distance):
    truth = np.repeat(range(5), [40, 30, 20, 10, 1])
    points = np.random.default_rng(0).normal(0, 0.05, size=(len(truth), d))
    points += np.array([0, 1, distance / 100, distance / 100 + 1, distance])[truth, None]
    assert_array_equal(kmeans(points, 5).labels, truth)


@pytest.mark.parametrize("d", [1, 2])
def test_copies_stay_together_and_do_not_count_as_distinct(d):
    points = np.repeat(np.arange(3.0 * d).reshape(3, d), [50, 2, 1], axis=0)
    assert np.bincount(kmeans(points, 3).labels).tolist() == [50, 2, 1]
    with pytest.raises(pc.UndefinedTestError, match="only 3 distinct values"):
        kmeans(points, 4)


@pytest.mark.parametrize("d", [1, 3])
def test_fit_each_gives_what_separate_fits_give(d):
    points = np.random.default_rng(0).normal(size=(200, d))
    together = Clusterer(2, n_init=3, seed=5).fit_each(range(1, 7), points)
    for n_groups, found in zip(range(1, 7), together, strict=True):
        alone = Clusterer(n_groups, n_init=3, seed=5).fit(points)
        assert_array_equal(found.labels, alone.labels)
        assert_allclose(((points - found.unit_centres) ** 2).sum(), alone.inertia)
