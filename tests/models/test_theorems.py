"""Every estimator with every covariance, against the formulas with one statsmodels OLS per unit."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.linalg import block_diag

import panelcluster as pc
from tests import literal
from tests.firms import recorded
from tests.panels import (
    COV_TYPES,
    KINDS,
    LABELS,
    SPLIT,
    TEST,
    TRAIN,
    fit_both,
    panel,
    prepared,
)

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.PanelClusterWarning")
either_balance = pytest.mark.parametrize("balanced", [True, False], ids=["balanced", "unbalanced"])


def assert_same_test(ours, expected):
    assert_allclose(ours.params, expected.params, rtol=1e-9)
    assert_allclose(ours.cov_params(), expected.cov, rtol=1e-8, atol=1e-12 * expected.cov.max())
    assert_array_equal(ours.restrictions, expected.restrictions)
    assert ours.df == expected.df
    assert_allclose([ours.statistic, ours.pvalue], [expected.statistic, expected.pvalue], rtol=1e-8)


@either_balance
@pytest.mark.parametrize("cov_type", COV_TYPES)
@pytest.mark.parametrize("kind", KINDS)
def test_every_estimator_and_covariance(kind, cov_type, balanced):
    for small_sample in (True, False):
        assert_same_test(*fit_both(kind, balanced, cov_type, small_sample=small_sample))


@either_balance
@pytest.mark.parametrize(
    ("cov_type", "cov_kwds"),
    [
        *(("HAC", {"maxlags": lags}) for lags in (0, 1, 15, 30)),
        *(("hansen", {"maxlags": lags}) for lags in (0, 1, 4)),
        *(("driscoll-kraay", {"maxlags": lags}) for lags in (0, 1, 6)),
        *(("ewc", {"n_terms": terms}) for terms in (6, 28)),
        *(
            (cov_type, {"kernel": kernel, "maxlags": lags})
            for cov_type in ("HAC", "driscoll-kraay")
            for kernel in ("parzen", "qs")
            for lags in (0, 1, 4)
        ),
    ],
    ids=str,
)
def test_covariance_options(cov_type, cov_kwds, balanced):
    for kind, small_sample in [("own", True), ("means", True), ("shared", False)]:
        assert_same_test(*fit_both(kind, balanced, cov_type, cov_kwds, small_sample=small_sample))


@either_balance
@pytest.mark.parametrize("kind", KINDS)
def test_unit_estimates_and_groups_from_k_means(kind, balanced):
    model, units = prepared(kind, balanced)
    res = model.fit(3, split=SPLIT)
    points = np.array([unit.params for unit in panel(kind, balanced).units(TRAIN)])
    names, labels = res.group_params.columns, res.groups.to_numpy()
    assert_allclose(res.train_unit_params[names], points, rtol=1e-9)
    assert_allclose(res.unit_params[names], [unit.params for unit in units], rtol=1e-9)
    if kind != "corrected":
        assert_allclose(res.unit_params, [unit.coefficients for unit in units], rtol=1e-9)
    assert res.nobs == sum(unit.n for unit in units)

    centres = np.array([points[labels == g].mean(axis=0) for g in (1, 2, 3)])
    distances = np.square(points[:, None] - centres).sum(axis=2)
    assert_array_equal(distances.argmin(axis=1) + 1, labels)
    assert_allclose(res.inertia, distances.min(axis=1).sum())
    assert_allclose(res.train_group_params, centres)
    assert res.group_sizes.tolist() == sorted(np.bincount(labels)[1:], reverse=True)
    assert_same_test(res, literal.Wald(units, labels))


def test_theorem_1_in_the_papers_own_notation():
    y = panel("means").y[TEST]
    P, N, d = y.shape
    errors = y - y.mean(axis=0)
    mu, omega = [], []
    for g in (1, 2, 3):
        own = errors[:, g == LABELS].reshape(-1, d)
        mu.extend(y[:, g == LABELS].mean(axis=(0, 1)))
        omega.append(own.T @ own / (N * P) / np.mean(g == LABELS) ** 2)
    A = np.hstack([np.kron(np.ones((2, 1)), np.eye(d)), -np.eye(2 * d)])
    F = N * P * (A @ mu) @ np.linalg.inv(A @ block_diag(*omega) @ A.T) @ (A @ mu)
    res, _ = fit_both("means", True, small_sample=False)
    assert_allclose([res.statistic, res.pvalue], [F, stats.chi2.sf(F, 2 * d)], rtol=1e-10)


def test_theorem_5_with_two_periods_is_welchs_test():
    y = np.random.default_rng(0).normal(size=(2, 40)) * np.linspace(1, 3, 40)
    res = pc.GroupedMeans(y).fit(2, cov_type="cluster")
    welch = stats.ttest_ind(y[1, res.groups == 1], y[1, res.groups == 2], equal_var=False)
    assert_allclose([res.statistic, res.pvalue], [welch.statistic**2, welch.pvalue], rtol=1e-10)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HAC", "hansen", "driscoll-kraay", "ewc"])
def test_lags_count_periods_on_the_time_axis_when_the_samples_interleave(cov_type):
    case = panel("own")
    res = case.model().fit(groups=LABELS, split=pc.Split.alternate(), cov_type=cov_type)
    assert_same_test(res, literal.Wald(case.units(range(1, 64, 2)), LABELS, cov_type))


@pytest.mark.parametrize("cov_type", COV_TYPES)
@pytest.mark.parametrize("small", [1, 3])
def test_theorem_4_leaves_small_groups_out_of_the_test(cov_type, small):
    labels = np.where(small <= LABELS, LABELS + 1, LABELS)
    labels[:2] = small
    ours, expected = fit_both("own", False, cov_type, labels=labels, min_share=0.15)
    assert_same_test(ours, expected)
    assert ours.df == 4
    assert ours.tested_groups == [g for g in (1, 2, 3, 4) if g != small]


def test_a_group_exactly_at_min_share_is_tested():
    labels = np.repeat([1, 2, 3], [80, 13, 7])
    model = pc.GroupedMeans(np.random.default_rng(0).normal(size=(20, 100)))
    assert model.fit(groups=labels, min_share=0.07).df == 2  # 0.07 * 100 is just above 7
    assert model.fit(groups=labels, min_share=0.071).df == 1
    with pytest.raises(pc.UndefinedTestError, match="Fewer than two groups"):
        model.fit(groups=labels, min_share=0.14)


def test_a_lone_unit_outside_the_test_does_not_spoil_the_cluster_covariance():
    labels = np.r_[4, LABELS[1:]]
    with pytest.raises(pc.UndefinedTestError, match="min_share"):
        fit_both("own", True, "cluster", labels=labels)
    ours, expected = fit_both("own", True, "cluster", labels=labels, min_share=0.1)
    with pytest.warns(pc.SmallGroupWarning):
        assert ours.pvalues.isna().tolist() == 6 * [False] + 2 * [True]
    assert_allclose([ours.statistic, ours.pvalue], [expected.statistic, expected.pvalue])
    assert ours.bse.isna().tolist() == 6 * [False] + 2 * [True]
    assert_allclose(ours.wald_test(expected.restrictions[:2]).pvalue, ours.pairwise().pvalue[0])
    with pytest.raises(pc.UndefinedTestError, match="one unit"):
        ours.wald_test("g1_x1 = g4_x1")


def test_standardize_scales_by_the_train_spread_and_only_for_the_grouping():
    case = panel("means")
    case = replace(case, y=case.y * [1, 100, 0.01])
    spread = case.y[TRAIN].mean(axis=0).std(axis=0, ddof=1)
    res = case.model().fit(3, split=SPLIT, standardize=True)
    by_hand = replace(case, y=case.y / spread).model().fit(3, split=SPLIT)
    assert res.groups.equals(by_hand.groups)
    assert not res.groups.equals(case.model().fit(3, split=SPLIT).groups)
    assert_allclose(res.inertia, by_hand.inertia)
    assert_same_test(res, literal.Wald(case.units(), res.groups.to_numpy()))


@pytest.mark.parametrize("cov_type", ["nonrobust", "HAC", "ewc"])
@pytest.mark.parametrize("shift", [0, 0.6])
def test_fit_range_is_equation_5(cov_type, shift):
    case = panel("mean", False)
    case = replace(case, y=case.y + shift * LABELS[:, None])
    model, units = case.model(), case.units()
    res = model.fit_range(range(2, 6), split=SPLIT, cov_type=cov_type)
    assert list(res.results) == [2, 3, 4, 5]
    pvalues = []
    for n_groups, fit in res.results.items():
        assert fit.groups.equals(model.fit(n_groups, split=SPLIT).groups)
        pvalues.append(literal.Wald(units, fit.groups.to_numpy(), cov_type).pvalue)
    assert_allclose(res.table["pvalue"], pvalues, rtol=1e-8)
    assert_allclose(res.pvalue, min(1, 4 * min(pvalues)), rtol=1e-8)


def test_known_groups_align_by_label_and_are_numbered_largest_first():
    model, units = prepared("own")
    names = pd.Series(LABELS).replace({1: 30, 2: 10, 3: 20}).map("style {}".format)
    names[0] = "style 20"
    expected = literal.Wald(units, names.map({"style 30": 1, "style 20": 2, "style 10": 3}))
    for groups in (names, names[::-1], names.to_dict(), names.astype("category"), list(names)):
        res = model.fit(groups=groups, split=SPLIT)
        assert res.group_labels.tolist() == ["style 30", "style 20", "style 10"]
        assert_same_test(res, expected)


def test_labels_from_one_to_g_keep_their_numbers():
    ours, expected = fit_both("own", True, labels=4 - LABELS)
    assert ours.groups.tolist() == list(4 - LABELS)
    assert_same_test(ours, expected)


@pytest.mark.parametrize("cov_type", COV_TYPES)
def test_dropped_units_leave_no_trace(cov_type):
    case = panel("own", False)
    y, x = case.y.copy(), case.x.copy()
    y[:26, 0] = np.nan
    y[34:, 1] = np.nan
    x[32:, 2, 2] = 2 * x[32:, 2, 1]
    y[45, 0] = 1.0  # a period in which only a dropped unit is observed
    options = {"split": SPLIT, "cov_type": cov_type}
    with recorded() as caught:
        res = replace(case, y=y, x=x).model().fit(2, **options)
    dropped = [each.message.finding for each in caught if each.category is pc.DroppedUnitsWarning]
    assert [each.facts for each in dropped] == [{"n_dropped": 3}]
    assert res.dropped.str.partition(" (")[0].to_dict() == {
        0: "train sample: too few observations",
        1: "test sample: too few observations",
        2: "test sample: collinear regressors",
    }
    rest = replace(case, y=y[:, 3:], x=x[:, 3:])
    assert res.groups.tolist() == rest.model().fit(2, **options).groups.tolist()
    assert_same_test(res, literal.Wald(rest.units(), res.groups.to_numpy(), cov_type))


@pytest.mark.parametrize(
    ("options", "train", "test"),
    [
        ({}, range(31), range(31, 63)),
        ({"split": pc.Split.fraction(0.3, gap=2)}, range(16), range(18, 63)),
        ({"cov_type": "hansen"}, range(28), range(31, 63)),
        ({"cov_type": "hansen", "cov_kwds": {"maxlags": 1}}, range(30), range(31, 63)),
    ],
)
def test_splits_count_the_observed_periods(options, train, test):
    case, observed = panel("mean", False), np.delete(np.arange(64), 45)
    res = case.model().fit(2, **options)
    assert res.train_periods.tolist() == observed[train].tolist()
    assert res.test_periods.tolist() == observed[test].tolist()
    assert_allclose(res.train_unit_params, np.nanmean(case.y[observed[train]], axis=0))
    assert_allclose(res.unit_params, np.nanmean(case.y[observed[test]], axis=0))


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC3", "HAC", "hansen", "ewc"])
def test_a_panel_too_large_for_one_pass(cov_type):
    """Copies of each unit shrink an independent variance in proportion, and leave `ewc` alone."""
    case, copies = panel("own", False), 120
    large = replace(case, y=np.tile(case.y, copies), x=np.tile(case.x, (1, copies, 1)))
    res = large.model().fit(groups=np.tile(LABELS, copies), split=SPLIT, cov_type=cov_type)
    expected = literal.Wald(prepared("own", False)[1], LABELS, cov_type).statistic
    assert_allclose(res.statistic, expected * (1 if cov_type == "ewc" else copies), rtol=1e-9)
