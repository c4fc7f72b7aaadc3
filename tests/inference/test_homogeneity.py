"""Swamy's test and Pesaran and Yamagata's Δ."""

import numpy as np
import pytest
from linearmodels.datasets import munnell
from numpy.testing import assert_allclose
from scipy import stats

import panelcluster as pc
from tests import literal, literal_checks
from tests.findings import finds
from tests.panels import N_PERIODS, Regression, panel
from tests.studies.effects import Process, formula


def as_regression(kind, balanced):
    """The tests use plain OLS on all periods, whatever the model."""
    case = panel(kind, balanced)
    if kind == "mean":
        return case.y[:, :, 0], np.ones(case.y.shape), [0]
    if isinstance(case, Regression):
        return case.y, case.x, case.clustered
    return case.y, literal.lagged(case.y, range(N_PERIODS), case.order), case.clustered


@pytest.mark.parametrize("balanced", [True, False])
@pytest.mark.parametrize("kind", ["mean", "shared", "own", "cluster_on", "ar1", "corrected"])
def test_literal_statistics(kind, balanced):
    ours, data = panel(kind, balanced).model().slope_homogeneity(), as_regression(kind, balanced)
    swamy = [ours.swamy.statistic, ours.swamy.df, ours.swamy.pvalue]
    assert_allclose(swamy, literal_checks.swamy(*data), rtol=1e-9)
    for test, z in zip((ours.delta, ours.delta_adj), literal_checks.deltas(*data), strict=True):
        assert_allclose(test.statistic, z, rtol=1e-8)
        if kind not in ("ar1", "corrected"):
            assert_allclose(test.pvalue, stats.norm.sf(z), rtol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("text", ["y ~ lag(y)", "diff(y) ~ lag(y)"])
def test_with_a_lag_the_reference_is_that_of_panels_drawn_from_the_true_model(text):
    process = Process(200, 8, root=0.3, slope=0)
    panels = [process.draw(np.random.default_rng(seed)) for seed in range(12)]
    results = [formula(data, text).slope_homogeneity() for data in panels]
    statistics = [each.delta_adj.statistic for each in results]
    scores = stats.norm.isf([each.delta_adj.pvalue for each in results])
    assert np.mean(statistics) < -1.5
    assert abs(np.mean(scores)) < 3 / np.sqrt(12)
    assert "simulating" in str(results[0])


def test_a_lag_of_unknown_form_gets_a_warning():
    data = Process(root=0.3).draw(np.random.default_rng(0))
    with finds(pc.DataWarning, "lagged_outcome", regressors=["lag(y):x"]):
        formula(data, "y ~ x + lag(y):x").slope_homogeneity()


@pytest.mark.parametrize(("clustered", "free"), [([1], 1), ([1, 2], 0)])
def test_the_adjusted_variance_leaves_the_constant_out_of_the_free_ones(clustered, free):
    case = panel("own")
    ours = Regression(case.y, case.x, clustered).model().slope_homogeneity()
    T, K = N_PERIODS, len(clustered)
    variance = 2 * K * (T - K - free - 1) / (T - free + 1)
    assert_allclose(ours.delta_adj.statistic, ours.delta.statistic * np.sqrt(2 * K / variance))


def test_the_manuals_conversion_gives_xthsts_adjusted_delta():
    """xthst counts the constant in k₁, and so has 9.7103 on Grunfeld's ten firms."""
    data = pc.datasets.grunfeld().query("firm != 'American Steel'")
    model = pc.GroupedOLS.from_formula("invest ~ value + capital", data, entity="firm", time="year")
    ours, T, K, free = model.slope_homogeneity(), 20, 2, 1
    assert round(ours.delta_adj.statistic, 4) == 9.6531
    assert round(ours.delta.statistic * np.sqrt((T - free + 1) / (T - K - free - 1)), 4) == 9.7103


def test_plms_swamy_statistic():
    names = ["Intercept", "np.log(P_CAP)", "np.log(PC)", "np.log(EMP)", "UNEMP"]
    formula = "np.log(GSP) ~ " + " + ".join(names[1:])
    model = pc.GroupedOLS.from_formula(formula, munnell.load(), names, entity="STATE", time="YR")
    swamy = model.slope_homogeneity().swamy
    assert (round(swamy.statistic, 1), swamy.df) == (11425.2, 235)


@pytest.mark.parametrize("n_means", [0, 1, 3], ids=["regression", "one mean", "three means"])
def test_adjusted_delta_is_standard_normal_in_short_unbalanced_panels(n_means):
    """Estimating the common value takes one unit's worth from the sum, about 0.1 here."""
    rng, draws = np.random.default_rng(0), []
    for _ in range(300):
        y = rng.normal(size=(max(n_means, 1), 10, 300)) * rng.uniform(0.5, 2, 300)
        y[:, :3, ::2] = np.nan
        x = np.stack([np.ones((10, 300)), rng.normal(size=(10, 300))])
        model = pc.GroupedMeans(y) if n_means else pc.GroupedOLS(y[0] + x[1], x)
        draws.append(model.slope_homogeneity().delta_adj.statistic)
    assert abs(np.mean(draws)) < 0.1 + 3.5 / np.sqrt(300)
    assert abs(np.std(draws) - 1) < 3.5 / np.sqrt(600)


def test_units_without_a_variance_are_left_out_with_a_warning():
    case = panel("own")
    y = case.y.copy()
    y[3:, 0] = np.nan
    y[:, 1] = case.x[:, 1] @ [1, 2, 3]
    with finds(pc.DroppedUnitsWarning, "dropped", n_dropped=2):
        ours = Regression(y, case.x, [1, 2]).model().slope_homogeneity()
    rest = y[:, 2:], case.x[:, 2:], [1, 2]
    assert_allclose(ours.swamy.statistic, literal_checks.swamy(*rest)[0])
    assert_allclose(ours.delta_adj.statistic, literal_checks.deltas(*rest)[1])
