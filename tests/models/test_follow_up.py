"""Many splits, the number of groups, pooled fits and new units."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from linearmodels.panel import PanelOLS
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.cluster import KMeans

import panelcluster as pc
from tests import literal
from tests.panels import LABELS, NAMES, SPLIT, TEST, fit_both, long_frame, panel

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.PanelClusterWarning")


def samples_of_fit_splits(y, n_splits, **options):
    """The results for the means of `y`, and each pair of samples that the estimator was given."""
    seen = []

    def mean(frame):
        if tuple(frame.index) not in seen:
            seen.append(tuple(frame.index))
        values = frame["y"].to_numpy()
        n = len(values)
        return values.mean(), values.var(ddof=1) / n, (values - values.mean()) / n

    res = pc.GroupedParams(y, mean).fit_splits(2, n_splits, **options)
    assert len(seen) == 2 * n_splits
    return res, list(zip(seen[::2], seen[1::2], strict=True))


@pytest.mark.parametrize(
    ("options", "distance"),
    [
        ({"scheme": "random"}, 1),
        ({"gap": 2}, 3),
        ({"cov_type": "hansen", "cov_kwds": {"maxlags": 3}}, 4),
    ],
    ids=["random", "blocks", "hansen"],
)
def test_each_split_is_an_ordinary_fit_used_both_ways(options, distance):
    y = panel("mean").y[:, :, 0]
    res, samples = samples_of_fit_splits(y, 3, **options)
    covariance = {key: value for key, value in options.items() if key.startswith("cov")}
    expected = []
    for first, second in samples:
        assert np.abs(np.subtract.outer(first, second)).min() >= distance
        for train, test in ((first, second), (second, first)):
            split = pc.Split.periods(list(train), list(test))
            expected.append(pc.GroupedMeans(y).fit(2, split=split, **covariance).pvalue)
    assert_allclose(res.split_pvalues, expected)
    scheme = {"scheme": "random" if distance == 1 else "blocks"}
    assert_allclose(pc.GroupedMeans(y).fit_splits(2, 3, **scheme | options).split_pvalues, expected)


@pytest.mark.parametrize(
    ("kind", "cov_type", "scheme"),
    [
        ("mean", "nonrobust", "random"),
        ("own", "HC1", "random"),
        ("mean", "HAC", "blocks"),
        ("mean", "ewc", "blocks"),
        ("ar1", "nonrobust", "blocks"),
    ],
)
def test_serial_dependence_gets_blocks_by_default(kind, cov_type, scheme):
    model = panel(kind).model()
    default, chosen = (
        model.fit_splits(2, 2, cov_type=cov_type, scheme=each) for each in (None, scheme)
    )
    assert default.split_pvalues.equals(chosen.split_pvalues)


@pytest.mark.parametrize("shift", [0, 0.3])
@pytest.mark.parametrize(
    ("method", "rule"),
    [
        ("cauchy", lambda p: stats.cauchy.sf(stats.cauchy.isf(p).mean())),
        ("median", lambda p: min(1, 2 * np.quantile(p, 0.5, method="higher"))),
        ("bonferroni", lambda p: min(1, len(p) * p.min())),
    ],
)
def test_the_rules_that_join_the_pvalues(method, rule, shift):
    y = np.random.default_rng(0).normal(size=(40, 30)) + np.repeat([0, shift], 15)
    res = pc.GroupedMeans(y).fit_splits(2, 5, method=method)
    assert len(res.split_pvalues) == 10
    assert_allclose(res.pvalue, rule(res.split_pvalues.to_numpy()))


def test_the_cauchy_rule_keeps_the_digits_of_tiny_pvalues():
    y = np.random.default_rng(0).normal(size=(40, 30)) + np.repeat([0, 1.5], 15)
    res = pc.GroupedMeans(y).fit_splits(2, 5)
    assert 0 < res.split_pvalues.max() < 1e-20
    assert_allclose(res.pvalue, stats.hmean(res.split_pvalues))


def test_one_split_with_exactly_equal_groups_does_not_veto_the_others():
    y = np.random.default_rng(0).random((8, 12)) < np.repeat([0.3, 0.7], 6)
    res = pc.GroupedMeans(y.astype(float)).fit_splits(2)
    tied = np.isclose(res.split_pvalues, 1)
    assert tied.any()
    pvalues = np.where(tied, 1 - 1 / len(tied), res.split_pvalues)
    assert_allclose(res.pvalue, stats.cauchy.sf(stats.cauchy.isf(pvalues).mean()))
    assert res.pvalue < 0.05


def test_stability_is_the_share_of_fits_in_the_usual_group():
    y = np.random.default_rng(0).normal(size=(40, 22)) + np.repeat([0, 6, 3], [10, 10, 2])
    res, samples = samples_of_fit_splits(y, 6, scheme="random")
    in_upper = []
    for train in np.reshape(samples, (12, -1)):
        means = y[train].mean(axis=0)[:, None]
        labels = KMeans(2, n_init=30, random_state=0).fit_predict(means)
        in_upper.append(labels == labels[10])
    share = np.mean(in_upper, axis=0)
    assert_allclose(res.stability, np.maximum(share, 1 - share))
    assert res.stability[:20].min() == 1 > res.stability[20:].min()
    assert res.groups[:10].nunique() == res.groups[10:20].nunique() == 1


def test_the_seed_draws_the_splits():
    model = panel("mean").model()
    first, again, other = (model.fit_splits(2, 3, seed=seed).split_pvalues for seed in (1, 1, 2))
    assert first.equals(again)
    assert not np.isin(other, first).any()


def separated(n_groups, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(2, 40, 60)) + 2 * (np.arange(60) % n_groups)


@pytest.mark.parametrize("n_groups", [1, 2, 3, 4, 5])
def test_select_groups_finds_well_separated_groups(n_groups):
    models = [pc.GroupedMeans(separated(n_groups, seed)) for seed in range(10)]
    chosen = [model.select_groups(range(1, 8), n_init=10).n_groups for model in models]
    assert chosen.count(n_groups) >= 9


def test_the_criterion_is_a_two_way_holdout_with_a_one_standard_error_rule():
    y = np.random.default_rng(0).normal(size=(40, 30)) + 0.7 * (np.arange(30) % 3)
    halves = [y[:10].mean(axis=0)[:, None], y[10:20].mean(axis=0)[:, None]]
    losses = np.zeros((4, 30))
    for row in range(4):
        for fitted, held_out in (halves, halves[::-1]):
            found = KMeans(row + 1, n_init=100, random_state=0).fit(fitted)
            losses[row] += (held_out - found.cluster_centers_[found.labels_])[:, 0] ** 2 / 2
    gaps = losses - losses[losses.mean(axis=1).argmin()]
    errors = stats.sem(gaps, axis=1)
    res = pc.GroupedMeans(y).select_groups(range(1, 5))
    assert_allclose(res.table["criterion"], losses.mean(axis=1))
    assert_allclose(res.table["std_err"], errors, atol=1e-15)
    assert res.n_groups == 1 + np.flatnonzero(gaps.mean(axis=1) <= errors)[0]


@pytest.mark.parametrize("standardize", [False, True])
def test_the_choice_ignores_the_test_periods_and_is_then_tested_on_them(standardize):
    y, options = separated(3), {"cov_type": "ewc", "standardize": standardize, "n_init": 10}
    changed = y.copy()
    changed[:, 20:] = separated(5, seed=1)[:, 20:] * [[[1]], [[100]]]
    first, second = (pc.GroupedMeans(each).select_groups(**options) for each in (y, changed))
    assert first.table.drop(columns="explained").equals(second.table.drop(columns="explained"))
    assert second.pvalue == pc.GroupedMeans(changed).fit(3, **options).pvalue
    assert second.results.groups.equals(first.results.groups)


def test_groups_half_a_standard_deviation_apart_are_usually_found():
    noise = np.random.default_rng(0).normal(size=(20, 30, 100))
    chosen = [
        pc.GroupedMeans(each + np.repeat([0, 0.5], 50)).select_groups([1, 2, 3]) for each in noise
    ]
    assert sum(choice.n_groups > 1 for choice in chosen) >= 14


@pytest.mark.parametrize("method", ["select_groups", "fit_splits"])
def test_a_short_panel_is_told_of_the_grouped_regression(method):
    data = np.random.default_rng(0).normal(size=(4, 6, 40))
    with pytest.raises(pc.InputError, match="GroupedPanelOLS"):
        getattr(pc.GroupedOLS(data[0], data[1:]), method)()


def test_one_group_leaves_nothing_to_test():
    res = pc.GroupedMeans(separated(1)).select_groups(range(1, 4))
    assert (res.n_groups, res.results, res.pvalue) == (1, None, 1.0)


@pytest.mark.parametrize("balanced", [True, False])
@pytest.mark.parametrize("kind", ["shared", "own", "cluster_on", "ar2"])
def test_pooled_is_linearmodels_on_each_groups_test_sample(kind, balanced):
    case = panel(kind, balanced)
    x = literal.lagged(case.y, TEST, 2) if kind == "ar2" else case.x
    data = long_frame(np.dstack([case.y, x]), ["y", *NAMES]).dropna().query("time >= 32")
    options = {"cov_type": "clustered", "cluster_entity": True}
    fits = fit_both(kind, balanced)[0].pooled(**options)
    assert list(fits) == [1, 2, 3]
    for group, fit in fits.items():
        own = data[LABELS[data.index.get_level_values("unit")] == group]
        expected = PanelOLS(own["y"], own[NAMES], entity_effects=kind != "cluster_on").fit(
            **options
        )
        assert fit.nobs == expected.nobs
        assert_allclose(fit.params, expected.params)
        assert_allclose(fit.cov, expected.cov)


def test_pooled_means_weight_each_observation_equally():
    y = panel("means", False).y[TEST]
    y = np.where(np.isnan(y).any(axis=2), np.nan, y[:, :, 1])
    res = fit_both("means", False)[0]
    for group, fit in res.pooled("y2").items():
        assert_allclose(fit.params, np.nanmean(y[:, group == LABELS]))
    with pytest.raises(pc.InputError, match="y1"):
        res.pooled()


@pytest.mark.parametrize("standardize", [False, True])
def test_predict_group_is_the_nearest_train_centre(standardize):
    case = panel("own")
    res = (
        replace(case, x=case.x * [1, 1, 0.05]).model().fit(3, split=SPLIT, standardize=standardize)
    )
    assert res.predict_group(res.train_unit_params).equals(res.groups)
    points, new = res.train_unit_params[["x1", "x2"]], res.unit_params[["x1", "x2"]]
    scale = points.std() if standardize else 1
    centres = points.groupby(res.groups).mean()
    distances = {g: (((new - centre) / scale) ** 2).sum(axis=1) for g, centre in centres.iterrows()}
    expected = pd.DataFrame(distances).idxmin(axis=1).tolist()
    for params in (res.unit_params, new[["x2", "x1"]], new.to_numpy()):
        assert res.predict_group(params).tolist() == expected
    assert res.predict_group(new.iloc[3]).tolist() == [expected[3]]
    for bad in (new[["x1"]], new * np.nan):
        with pytest.raises(pc.InputError):
            res.predict_group(bad)
