"""The rules that keep the structure's p-values honest, each against a version written out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.cluster import KMeans
from statsmodels.stats.multitest import multipletests

import panelcluster as pc
from panelcluster.inference.false_discovery import qvalues
from panelcluster.inference.unit_noise import NoisyPoints
from panelcluster.questions.explained.dispersion import Dispersion
from panelcluster.questions.separation import valley as separation
from panelcluster.questions.tracking.paths import Grouped, carried_over, move_pvalues


def two_types():
    return np.random.default_rng(0).normal(size=(30, 120)) + np.repeat([0, 1.1], 60)


def test_the_counted_units_have_no_say_in_the_centres():
    y = two_types()
    result, means = pc.GroupedMeans(y).separation(2), y.mean(axis=0)
    choosing = means.clip(*np.quantile(means, [0.01, 0.99]))[~result.places["held_out"]]
    centres = KMeans(2, n_init=10, random_state=0).fit(choosing[:, None]).cluster_centers_
    assert_allclose(result.centres, np.sort(centres, axis=0))


def test_separation_takes_four_times_the_median_split(monkeypatch):
    outcomes, split = [], separation._test_split
    monkeypatch.setattr(
        separation, "_test_split", lambda *given: outcomes.append(split(*given)) or outcomes[-1]
    )
    result = pc.GroupedMeans(two_types()).separation(2)
    pvalues = [outcome.pvalue for outcome in outcomes]
    assert len(set(pvalues)) > 10
    assert result.pvalue == pytest.approx(4 * np.median(pvalues), rel=1e-12, abs=0)


def test_moves_take_the_smaller_of_two_bounds_and_then_benjamini_and_hochbergs_rule():
    centres, ratios = np.array([[0.0, 0], [5, 0], [0, 5]]), np.array([1.5, 2, 3, 3.05, 5])

    def window(group, points):
        noisy = NoisyPoints(points, np.tile(np.eye(2) / 2, (5, 1, 1)), np.full(5, 30.0))
        return Grouped(np.arange(5), points, noisy.for_units, np.full(5, group), centres)

    _, found = move_pvalues(window(0, np.zeros((5, 2))), window(1, np.outer(ratios, [1, 0])))
    bonferroni, scheffe = 6 * stats.t.sf(ratios, 60), stats.f.sf(ratios**2 / 2, 2, 60)
    assert len(set(bonferroni < scheffe)) == 2
    assert_allclose(
        qvalues(found), multipletests(np.minimum(bonferroni, scheffe), method="fdr_bh")[1]
    )


def test_there_is_a_share_only_if_the_dispersion_is_significant_at_five_percent():
    ratios = stats.t.isf(0.025, 18) * np.array([0.99, 1.01])
    found = Dispersion(np.outer(ratios, [0.5, 1]), np.tile(np.eye(2), (2, 1, 1)), 18, {})
    assert_allclose(found.shares, [np.nan, 0.5])


def test_a_tube_reaches_half_the_segments_length_from_its_line():
    points, ends = np.array([[3, 2.99], [3, 3.01]]), np.array([[[1.0, 1], [5, 1]]])
    along, inside = separation._places(points, ends)
    assert (along.tolist(), inside.tolist()) == ([[0.5, 0.5]], [[True, False]])


@pytest.mark.parametrize("excess", [0.09, 0.11])
def test_the_earlier_cut_stays_if_it_fits_within_a_tenth_of_the_best(excess):
    # The earlier cut parts a rectangle's left from its right, and the best its top from its bottom.
    corners = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) * [1, np.sqrt(1 + excess)]
    earlier = Grouped(np.arange(4), corners, None, np.array([0, 0, 1, 1]), corners[[0, 2]] * [1, 0])
    best = Grouped(np.arange(4), corners, None, np.array([0, 1, 0, 1]), corners[:2] * [0, 1])
    kept = carried_over(earlier, best, None, 4.0)
    assert kept.labels.tolist() == (earlier if excess < 0.1 else best).labels.tolist()
