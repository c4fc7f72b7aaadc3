"""One false value must not decide the groups, or their number."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.cluster import KMeans

import panelcluster as pc
from panelcluster._wording import Option
from panelcluster.simulation import draw_panel
from tests import literal
from tests.panels import SPLIT, TRAIN, panel

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.DependenceWarning")


def three_types(false_value=None):
    y = draw_panel(0, n_units=90, n_periods=80, n_vars=2, means=(0, 2, 4))
    if false_value:
        y[0, 3, 0] = false_value
    return pc.GroupedMeans(y)


@pytest.mark.parametrize("kind", ["means", "own", "cluster_on"])
def test_the_groups_are_those_of_weighted_kmeans(kind):
    case = panel(kind, False)
    units = case.units(TRAIN)
    points = np.array([unit.params for unit in units])
    variances = np.array([np.trace(literal.Wald([u, u], [1, 2]).cov) / 2 for u in units])
    weights = np.minimum(1, np.median(variances) / variances)
    best = KMeans(3, n_init=300, random_state=0).fit(points, sample_weight=weights)
    res = case.model().fit(3, split=SPLIT, robust=True)
    assert res.inertia == pytest.approx(best.inertia_)
    assert_allclose(np.sort(res.train_group_params, axis=0), np.sort(best.cluster_centers_, axis=0))
    assert res.predict_group(res.train_unit_params).equals(res.groups)
    assert res.statistic == pytest.approx(literal.Wald(case.units(), res.groups).statistic)


def test_standardized_robust_kmeans_weights_the_scale_too():
    y = draw_panel(0, n_units=40, n_periods=60, n_vars=2, means=(0, 1))
    y *= np.random.default_rng(1).uniform(0.3, 3, (2, 1, 40)) * [[[1]], [[100]]]
    points, variances = y[:, :30].mean(axis=1), y[:, :30].var(axis=1)

    def weights(variances):
        return np.minimum(1, np.median(variances) / variances)

    squares = np.array(
        [np.cov(x, aweights=weights(v), ddof=0) for x, v in zip(points, variances, strict=True)]
    )
    best = KMeans(3, n_init=50, random_state=0)
    best.fit(points.T / np.sqrt(squares), sample_weight=weights(1 / squares @ variances))
    res = pc.GroupedMeans(y).fit(3, robust=True, standardize=True)
    assert res.inertia == pytest.approx(best.inertia_)


@pytest.mark.parametrize("standardize", [False, True])
def test_the_default_warns_of_the_outlier_and_its_remedy_works(standardize):
    model = three_types(false_value=1e5)
    with pytest.warns(pc.SmallGroupWarning) as caught:
        assert model.fit(3, standardize=standardize).group_sizes.min() == 1
    assert caught.pop(pc.SmallGroupWarning).message.finding.remedy.terms == [Option("robust", True)]
    robust = model.fit(3, robust=True, standardize=standardize)
    assert pd.crosstab(robust.groups[1:], np.arange(1, 90) // 30).max().sum() == 89
    assert not [each for each in robust.findings if each.kind == "outlier group"]


def test_the_weights_never_read_the_test_periods():
    y = draw_panel(0, n_units=40, n_periods=60, n_vars=2)
    other = y * np.where(np.arange(60)[:, None] < 30, 1, np.arange(1, 41))
    first, second = (pc.GroupedMeans(each).fit(3, robust=True) for each in (y, other))
    assert first.train_group_params.equals(second.train_group_params)


def test_the_choice_of_groups_ignores_a_noisy_unit_unless_told_not_to():
    model = three_types(false_value=1e5)
    selection = model.select_groups()
    assert selection.n_groups == 3
    assert selection.results.group_sizes.min() >= 29
    assert "robust=True" in str(selection)
    assert model.select_groups(robust=False).n_groups == 1


def test_clean_data_keep_the_papers_kmeans():
    model = three_types()
    assert model.select_groups().table.equals(model.select_groups(robust=False).table)


def test_estimates_made_elsewhere_have_no_train_variance():
    params = np.random.default_rng(0).normal(size=(2, 20))
    with pytest.raises(pc.InputError, match="variance of its train estimate"):
        pc.GroupedParams.from_estimates(*params, np.ones(20)).fit(robust=True)


def test_a_count_that_contradicts_the_labels_warns():
    model, labels = three_types(), np.arange(90) % 2
    with pytest.warns(pc.DataWarning) as caught:
        model.fit(3, groups=labels)
    assert caught[0].message.finding.facts == {"asked": 3, "found": 2}
    assert model.fit(2, groups=labels).statistic == model.fit(groups=labels).statistic
