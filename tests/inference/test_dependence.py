"""The check for dependence that a covariance ignores."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import block_diag

import panelcluster as pc
from tests import literal, literal_checks
from tests.panels import LABELS, SPLIT, TEST, panel


def with_common_shock(kind, balanced):
    """A shock on which the groups load differently, with loadings that average about zero."""
    case = panel(kind, balanced)
    shock = np.outer(np.random.default_rng(1).normal(size=len(case.y)), 3 * (LABELS - 2))
    return replace(case, y=case.y + (shock[..., None] if case.y.ndim == 3 else shock))


def ratio_test(units, cov_type, n_terms):
    """r, and its p-value from a χ² with the mean and about the variance of its null."""
    fitted = literal.Wald(units, LABELS, cov_type)
    robust = literal.Wald(units, LABELS, "ewc", n_terms=n_terms)
    times, n_terms = sorted({t for unit in units for t in unit.times}), int(robust.hotelling)
    terms = np.zeros((len(units), len(times), len(units[0].params)))
    for row, unit in zip(terms, units, strict=True):
        row[np.searchsorted(times, unit.times)] = unit.influence
    expected = len(times) / (len(times) - 1)
    if cov_type == "HAC":
        own = np.array([literal.cosine_covariance(row, n_terms) for row in terms])
        own *= np.array([unit.n / (unit.n - unit.k) for unit in units])[:, None, None]
        groups = [own[np.equal(LABELS, group)] for group in np.unique(LABELS)]
        fitted.cov, expected = block_diag(*(each.mean(axis=0) / len(each) for each in groups)), 1
    ratio = literal_checks.variance_ratio(fitted, robust)
    df = fitted.df * n_terms / unevenness(terms, n_terms)
    return ratio, stats.chi2.sf(df * ratio / expected, df)


def unevenness(terms, n_terms):
    """1, plus the power in the first cosines of each period's share of the variance."""
    squares = np.einsum("nti,ntj->tij", terms, terms)
    shares = np.linalg.solve(squares.sum(axis=0), squares)
    middles = (np.arange(len(shares)) + 0.5) / len(shares)
    waves = [np.sqrt(2) * np.cos(np.pi * j * middles) for j in range(1, n_terms + 1)]
    parts = np.tensordot(waves, shares, 1)
    return 1 + sum(np.trace(part @ part) for part in parts) / terms.shape[2]


@pytest.mark.filterwarnings("ignore::panelcluster.PanelClusterWarning")
@pytest.mark.parametrize("balanced", [True, False])
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC3", "HAC", "ewc"])
@pytest.mark.parametrize("kind", ["mean", "shared"])
def test_the_ratio_across_units(kind, cov_type, balanced):
    """The stronger of two bands, or the low one alone if serial correlation is allowed for."""
    case = with_common_shock(kind, balanced)
    units = case.units()
    every_term = len(TEST) - (not balanced) - units[0].k
    bands = [None] if cov_type == "HAC" else [None, every_term]
    tests = [ratio_test(units, cov_type.replace("ewc", "HC1"), n_terms) for n_terms in bands]
    ratio, pvalue = min(tests, key=lambda test: test[1])
    check = case.model().fit(groups=LABELS, split=SPLIT, cov_type=cov_type).dependence_check()
    assert check.kind == "across units"
    assert_allclose([check.statistic, check.pvalue], [ratio, len(bands) * pvalue], rtol=1e-7)


@pytest.mark.parametrize(
    ("cov_type", "warns"),
    [
        *((name, True) for name in ("nonrobust", "HC1", "HAC", "hansen", "cluster")),
        *((name, False) for name in ("driscoll-kraay", "ewc")),
    ],
)
def test_a_common_shock_warns_unless_the_covariance_allows_it(cov_type, warns):
    rng = np.random.default_rng(0)
    loadings = np.resize([-1, 1], 100)
    y = rng.normal(size=(200, 100)) + np.outer(rng.normal(size=200), loadings)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        res = pc.GroupedMeans(y).fit(groups=pd.Series(loadings), cov_type=cov_type)
    assert [each.category for each in caught] == warns * [pc.DependenceWarning]
    assert res.dependence_check().pvalue < 1e-6
    assert abs(res.cd_test().mean_correlation) < 0.01


def test_one_test_period_cannot_be_checked():
    res = pc.GroupedMeans(np.random.default_rng(0).normal(size=(2, 30))).fit(2, cov_type="cluster")
    with pytest.raises(pc.UndefinedTestError, match="longer test sample"):
        res.dependence_check()
    assert "could not be checked" in " ".join(str(res.summary()).split())
