"""The test for a valley."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import panelcluster as pc
from panelcluster.questions.separation import method as distinct
from panelcluster.questions.separation import valley


def panel(means, seed=1, n_periods=40):
    noise = np.random.default_rng(seed).normal(size=(means.shape[1], n_periods, len(means)))
    return means.T[:, None] + noise


def two_groups(n_units=200):
    means = np.random.default_rng(0).normal(size=(n_units, 2))
    means[::2, 1] += 7
    return panel(means)


def test_the_counts_give_the_pvalue_and_lie_between_the_groups():
    values = two_groups()
    result = pc.GroupedMeans(values).separation()
    near_a, middle, near_b = result.counts
    tests = [stats.binomtest(middle, middle + end, alternative="less") for end in (near_a, near_b)]
    assert_allclose(result.pvalue, 4 * max(test.pvalue for test in tests))
    assert result.pvalue < 1e-4
    assert_allclose(result.centres.iloc[:, 1], [0, 7], atol=1)
    held_out = result.places.query("held_out")["place"]
    assert np.histogram(held_out.dropna(), [-0.25, 0.25, 0.75, 1.25])[0].tolist() == [
        *result.counts
    ]
    assert (
        np.corrcoef(held_out.dropna(), values[1].mean(axis=0)[held_out.dropna().index])[0, 1] > 0.95
    )


def test_order_scale_and_origin_do_not_matter():
    values = two_groups()
    first = pc.GroupedMeans(values).separation()
    second = pc.GroupedMeans(values[:, :, ::-1] * [[[1e6]], [[1e-3]]] + 50).separation()
    assert_allclose(first.pvalue, second.pvalue)
    assert_allclose(first.centres * [1e6, 1e-3] + 50, second.centres)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: panel(rng.uniform(0, 9, (400, 2))),
        lambda rng: panel(rng.lognormal(0, 1.5, (2000, 2))),  # two long arms
        lambda rng: panel(rng.standard_t(2, (400, 2))),
        lambda rng: rng.random((8, 2000)) < 0.3,  # means on a grid
        lambda rng: rng.random((10, 2000)) < 0.03,
    ],
)
def test_one_cloud_has_no_valley(draw):
    result = pc.GroupedMeans(1.0 * draw(np.random.default_rng(0))).separation()
    assert result.pvalue > 0.05
    assert "weak evidence" in str(result)


@pytest.mark.parametrize("neighbourhood", [2500, 100])
def test_copies_fake_a_valley_and_count_once(monkeypatch, neighbourhood):
    monkeypatch.setattr(distinct, "_NEIGHBOURHOOD", neighbourhood)
    rng = np.random.default_rng(0)
    values = panel(np.linspace(0, 6, 120)[:, None], n_periods=80)[0]
    copies = np.repeat(values[:, [15, 105]], 70, axis=1) + 0.05 * rng.normal(size=(80, 140))
    model = pc.GroupedMeans(np.hstack([values, copies]))
    with pytest.warns(pc.DataWarning) as caught:
        merged, unmerged = model.separation(), model.separation(merge_copies=False)
    assert [warning.message.finding.kind for warning in caught] == ["copies"] * 2
    # A set of copies that straddles two neighbourhoods counts in each.
    assert 120 <= merged.n_units <= (120 if neighbourhood > 260 else 122)
    assert unmerged.pvalue < 0.01 < 0.5 < merged.pvalue


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("n_different", [0, 2])
def test_equal_estimates_have_no_valley_and_no_warning_from_numpy(n_different):
    values = np.zeros((60, 300))
    values[3, :n_different] = 1
    assert pc.GroupedMeans(values).separation(3).pvalue == 1


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_extreme_scales_are_not_taken_for_a_grid(scale):
    usual, scaled = (pc.GroupedMeans(two_groups(60) * each).separation(2) for each in (1, scale))
    assert_allclose(scaled.places["place"], usual.places["place"])


def test_independent_random_walks_are_no_copies():
    walks = np.random.default_rng(0).normal(size=(100, 200)).cumsum(axis=0)
    assert pc.GroupedMeans(walks).separation().n_units == 200


@pytest.mark.parametrize(("share", "removed"), [(0.4, False), (0.6, True)])
def test_a_common_shock_is_removed_if_it_explains_half_of_the_variance(share, removed):
    rng = np.random.default_rng(0)
    terms = share**0.5 * rng.normal(size=500) + (1 - share) ** 0.5 * rng.normal(size=(100, 500))
    assert distinct._strong_shock(terms).any() == removed


def test_28_units_are_the_fewest_that_can_reject():
    def least_pvalue(n_units):
        counted = n_units // 2
        return valley._MULTIPLIER * valley._pvalue(np.array([counted // 2, 0, -(-counted // 2)]))

    assert least_pvalue(valley.MIN_UNITS) < 0.05 < least_pvalue(valley.MIN_UNITS - 1)


@pytest.mark.parametrize(
    ("pvalue", "n_splits"), [(0.0019, 21), (0.0021, 101), (0.29, 101), (0.31, 21)]
)
def test_a_doubtful_pvalue_gets_more_splits(monkeypatch, pvalue, n_splits):
    monkeypatch.setattr(valley, "_pvalue", lambda counts: pvalue / 4)
    points = np.random.default_rng(0).normal(size=(40, 1))
    assert valley.find_valley(points, np.ones((40, 1)), 2, 0, False).n_splits == n_splits


@pytest.mark.parametrize(("n_ties", "jitter"), [(5, 0), (6, 2)])
def test_estimates_are_jittered_if_over_one_in_twenty_are_ties(n_ties, jitter):
    points = np.maximum(np.arange(100.0), n_ties)[:, None]
    assert valley._jitter(points, np.full((100, 1), 4.0)) == jitter


def test_threads_do_not_change_the_test(monkeypatch):
    alone = pc.GroupedMeans(two_groups()).separation(3)
    monkeypatch.setattr(valley, "_WORTH_THREADS", 0)
    monkeypatch.setattr("panelcluster._threads.thread_count", lambda: 3)
    shared = pc.GroupedMeans(two_groups()).separation(3)
    assert shared.pvalue == alone.pvalue
    pd.testing.assert_frame_equal(shared.places, alone.places)


def test_a_strong_common_shock_is_no_copying():
    values = two_groups(60) + 20 * np.random.default_rng(2).normal(size=(40, 1))
    assert pc.GroupedMeans(values).separation().n_units == 60


def test_estimates_made_elsewhere_are_tested_with_a_note_on_copies():
    means = pd.DataFrame(two_groups().mean(axis=1).T)
    result = pc.GroupedParams.from_estimates(means, means, [np.eye(2)] * 200).separation()
    assert result.pvalue < 1e-4
    assert "units are distinct" in " ".join(str(result).split())


def test_too_few_units_are_refused():
    with pytest.raises(pc.UndefinedTestError, match="there are 20"):
        pc.GroupedMeans(two_groups(20)).separation()
