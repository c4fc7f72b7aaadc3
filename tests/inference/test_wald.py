"""Every test and interval on the group parameters uses the fit's reference, with its own q."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats import multivariate
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.oneway import anova_oneway

import panelcluster as pc
from tests.panels import LABELS, TEST, fit_both, panel

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.PanelClusterWarning")


@pytest.fixture(
    scope="module",
    params=[
        (kind, cov_type, small_sample)
        for kind in ("own", "means")
        for cov_type in ("nonrobust", "cluster", "driscoll-kraay", "ewc")
        for small_sample in (True, False)
    ],
    ids=str,
)
def both(request):
    kind, cov_type, small_sample = request.param
    return fit_both(kind, False, cov_type, small_sample=small_sample)


def hypothesis_near(expected, q):
    rng = np.random.default_rng(q)
    matrix = rng.normal(size=(q, len(expected.params)))
    return matrix, matrix @ rng.multivariate_normal(expected.params, expected.cov)


@pytest.mark.parametrize("q", [1, 2, 5])
def test_wald_and_f_tests(both, q):
    ours, expected = both
    matrix, values = hypothesis_near(expected, q)
    statistic, pvalue = expected.test(matrix, values)
    divisor, df_denom = expected.reference(matrix)
    wald, f = ours.wald_test((matrix, values)), ours.f_test((matrix, values))
    assert_allclose([wald.pvalue, f.pvalue], pvalue, rtol=1e-8)
    assert_allclose([f.fvalue, f.df_num, f.df_denom], [statistic / divisor, q, df_denom])
    assert_allclose(wald.statistic, statistic if np.isinf(df_denom) else statistic / divisor)
    chi2 = ours.wald_test((matrix, values), use_f=False)
    assert_allclose([chi2.statistic, chi2.pvalue], [statistic, stats.chi2.sf(statistic, q)])


def test_any_basis_of_the_restrictions_gives_the_homogeneity_test(both):
    ours, _ = both
    assert ours.wald_test(ours.restrictions).pvalue == ours.pvalue
    mixing = np.random.default_rng(0).normal(size=(ours.df, ours.df))
    assert_allclose(ours.wald_test(mixing @ ours.restrictions).pvalue, ours.pvalue, rtol=1e-8)


def test_t_tests(both):
    ours, expected = both
    matrix, values = hypothesis_near(expected, 3)
    found = ours.t_test((matrix, values))
    tests = np.array([expected.test(matrix[[i]], values[i]) for i in range(3)])
    assert_allclose(found.effect, matrix @ expected.params)
    assert_allclose(np.square(found.tvalue), tests[:, 0])
    assert_allclose(found.pvalue, tests[:, 1])
    assert_allclose(found.conf_int(0.1), [expected.interval(row, 0.1) for row in matrix])


def test_each_parameters_pvalue_and_interval(both):
    ours, expected = both
    rows = np.eye(len(expected.params))
    assert_allclose(ours.bse, np.sqrt(np.diag(expected.cov)))
    assert_allclose(ours.pvalues, [expected.test(row[None])[1] for row in rows])
    assert_allclose(ours.conf_int(0.1), [expected.interval(row, 0.1) for row in rows])


@pytest.mark.parametrize("method", ["bonferroni", "fdr_bh"])
def test_pairwise(both, method):
    ours, expected = both
    pairs, groups = list(combinations(range(3), 2)), np.eye(3)
    tests = np.array(
        [expected.test(np.kron(groups[g] - groups[h], np.eye(expected.b))) for g, h in pairs]
    )
    reject, adjusted = multipletests(tests[:, 1], 0.5, method)[:2]
    table = ours.pairwise(method, alpha=0.5)
    assert_allclose(table[["group1", "group2"]], np.add(pairs, 1))
    assert_allclose(table[["statistic", "pvalue"]], tests)
    assert_allclose(table["pvalue_adj"], adjusted)
    assert table["reject"].tolist() == reject.tolist()
    assert (table["df"] == expected.b).all()


def test_pairwise_uses_holms_rule_by_default():
    table = fit_both("mean", True)[0].pairwise()
    assert_allclose(table["pvalue_adj"], multipletests(table["pvalue"], method="holm")[1])


def test_johansens_f_for_one_mean_is_welchs_anova():
    ours, _ = fit_both("mean", True, "cluster")
    welch = anova_oneway(panel("mean").y[TEST, :, 0].mean(axis=0), LABELS, use_var="unequal")
    found = ours.f_test(ours.restrictions)
    assert_allclose([found.fvalue, found.df_denom], [welch.statistic, welch.df_denom])
    assert_allclose(ours.pvalue, welch.pvalue)


def test_the_default_reference_for_single_units_is_welchs_anova_on_their_periods():
    y = np.random.default_rng(0).normal(size=(10, 3)) * [1, 2, 5]
    ours = pc.GroupedMeans(y).fit(groups=[1, 2, 3])
    welch = anova_oneway(y[5:].T, use_var="unequal")
    assert_allclose(ours.pvalue, welch.pvalue)
    assert_allclose(ours.pvalues, stats.ttest_1samp(y[5:], 0).pvalue)
    paper = pc.GroupedMeans(y).fit(groups=[1, 2, 3], small_sample=False)
    assert_allclose(paper.pvalue, stats.chi2.sf(paper.statistic, 2))


def test_ewc_with_every_cosine_is_hotellings_test_on_the_group_differences():
    ours, _ = fit_both("mean", True, "ewc", {"n_terms": len(TEST) - 1})
    y, P = panel("mean").y[TEST, :, 0], len(TEST)
    series = np.column_stack([y[:, g == LABELS].mean(axis=1) for g in (1, 2, 3)])
    hotelling = multivariate.test_mvmean(series[:, :1] - series[:, 1:])
    found = ours.f_test(ours.restrictions)
    # The residuals are scaled by √(n / (n − k)) on top of the cosines' own correction.
    assert_allclose(found.fvalue * P / (P - 1), hotelling.statistic)
    assert (found.df_num, found.df_denom) == hotelling.df


def test_more_restrictions_than_hotellings_reference_allows():
    ours, _ = fit_both("own", True, "ewc", {"n_terms": 4})
    with pytest.raises(pc.UndefinedTestError, match="at most 4 restrictions"):
        ours.wald_test(np.eye(6)[:5])


def test_redundant_restrictions_are_refused():
    ours, _ = fit_both("own", True)
    with pytest.raises(pc.InputError, match="redundant"):
        ours.wald_test("g1_x1 = g2_x1, g2_x1 = g3_x1, g1_x1 = g3_x1")


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("cov_type", ["nonrobust", "HAC", "cluster", "ewc"])
def test_a_covariance_that_overflows_says_so(cov_type):
    model = pc.GroupedMeans(1e160 * np.random.default_rng(0).normal(size=(60, 40)))
    with pytest.raises(pc.UndefinedTestError, match="overflows"):
        model.fit(cov_type=cov_type)
