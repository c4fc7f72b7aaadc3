"""Weighted k-means, against brute force and scikit-learn."""

import itertools

import numpy as np
import pytest
from sklearn.cluster import KMeans

from panelcluster.clustering import Clusterer, nearest_centre, robust_weights
from panelcluster.errors import InputError, UndefinedTestError


def sum_of_squares(points, weights, labels):
    total = 0.0
    for group in set(labels):
        inside = np.equal(labels, group)
        gaps = points[inside] - np.average(points[inside], axis=0, weights=weights[inside])
        total += weights[inside] @ (gaps**2).sum(axis=1)
    return total


@pytest.mark.parametrize("n_dimensions", [1, 2, 3])
@pytest.mark.parametrize("seed", range(3))
def test_small_problems_reach_the_best_of_all_partitions(n_dimensions, seed):
    rng = np.random.default_rng(seed)
    points, weights = rng.normal(size=(7, n_dimensions)), rng.lognormal(0, 2, 7)
    partitions = ((0, *rest) for rest in itertools.product(range(3), repeat=6))
    best = min(sum_of_squares(points, weights, labels) for labels in partitions)
    found = Clusterer(3, n_init=50, seed=0).fit(points, weights)
    assert found.inertia == pytest.approx(best, rel=1e-9)
    assert sum_of_squares(points, weights, found.labels) == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize(("n_dimensions", "n_groups"), [(1, 5), (2, 4), (6, 8)])
def test_no_worse_than_scikit_learn(n_dimensions, n_groups):
    rng = np.random.default_rng(0)
    points, weights = rng.standard_t(5, (300, n_dimensions)), rng.random(300) ** 3
    found = Clusterer(n_groups, n_init=200, seed=0).fit(points, weights)
    peer = KMeans(n_groups, n_init=20, random_state=0).fit(points, sample_weight=weights)
    assert found.inertia <= peer.inertia_ * (1 + 1e-9)
    assert (nearest_centre(points, found.centres) == found.labels).all()
    assert (np.diff(np.bincount(found.labels)) <= 0).all()
    for group, centre in enumerate(found.centres):
        inside = found.labels == group
        np.testing.assert_allclose(centre, np.average(points[inside], 0, weights[inside]))


@pytest.mark.parametrize("n_dimensions", [1, 3])
def test_equal_weights_and_the_order_of_rows_change_nothing(n_dimensions):
    rng = np.random.default_rng(1)
    points, weights = rng.normal(size=(200, n_dimensions)), rng.random(200)
    order = rng.permutation(200)

    def labels(*cloud):
        return Clusterer(6, n_init=2, seed=0).fit(*cloud).labels

    assert (labels(points, np.full(200, 0.3)) == labels(points)).all()
    assert (labels(points[order], weights[order]) == labels(points, weights)[order]).all()


@pytest.mark.parametrize("n_dimensions", [1, 3])
@pytest.mark.parametrize("distance", [1e2, 1e4, 1e8, 1e30])
def test_a_wild_and_noisy_point_gets_no_group_of_its_own(n_dimensions, distance):
    truth = np.arange(101) % 2
    points = np.random.default_rng(2).normal(size=(101, n_dimensions)) + 10 * truth[:, None]
    points[0], variances = -distance, np.r_[distance**2, np.ones(100)]
    found = Clusterer(2, n_init=10, seed=0).fit(points, robust_weights(variances))
    assert len(set(zip(found.labels[1:], truth[1:], strict=True))) == 2
    assert np.bincount(found.labels).tolist() == [51, 50]


def test_points_without_weight_cannot_make_up_a_group():
    cloud = np.arange(8.0).reshape(4, 2), np.array([1.0, 0, 0, 2])
    assert Clusterer(2, n_init=5, seed=0).fit(*cloud).labels.tolist() == [0, 0, 1, 1]
    with pytest.raises(UndefinedTestError):
        Clusterer(3, n_init=5, seed=0).fit(*cloud)


@pytest.mark.parametrize("weights", [[0, 0], [1, -1], [1, np.nan], [1, np.inf], [1]])
def test_bad_weights_are_refused(weights):
    with pytest.raises(InputError):
        Clusterer(1, n_init=1, seed=0).fit(np.eye(2), np.array(weights))


@pytest.mark.parametrize(
    ("variances", "weights"),
    [
        ([1, 2, 8], [1, 1, 0.25]),
        ([0, 0, 0, 0, 1, 2, 8, np.nan, np.inf], [1, 1, 1, 1, 1, 1, 0.25, 0, 0]),
        ([0, 0], [1, 1]),
        ([np.nan, np.inf], [1, 1]),
    ],
)
def test_robust_weights(variances, weights):
    assert robust_weights(np.array(variances, dtype=float)).tolist() == weights
