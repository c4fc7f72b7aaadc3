"""The test of groups: its errors' model, its draws, its conclusions, and choosing the groups."""

import numpy as np
import pytest
from scipy import stats
from statsmodels.tsa.arima_process import arma_acovf

import panelcluster as pc
from panelcluster.questions.grouped_panel import serial
from panelcluster.questions.grouped_panel.bootstrap import NullModel
from panelcluster.questions.grouped_panel.regression import estimate
from tests.grouped_panel.panels import firms, model, quietly
from tests.studies.short_panel_designs import (
    MORE_GROUPS,
    POWER,
    SIZE,
    UNSEEN,
    Design,
    paths,
    rejection_rate,
    skewed,
)


def one_group(regression):
    return NullModel(regression, np.zeros(len(regression.weights), dtype=np.intp))


def test_the_filter_gives_the_restricted_likelihood_across_gaps():
    rng = np.random.default_rng(0)
    roots = rng.uniform(0.5, 2, (5, 9)) * (rng.random((5, 9)) > 0.25)
    errors, lags = rng.normal(size=(5, 9)) * (roots > 0), np.arange(9)
    covariance = arma_acovf([1, -0.7], [1, 0.4], 9)[abs(lags - lags[:, None])]
    squares = log_determinant = 0
    for e, level, seen in zip(errors, roots, roots > 0, strict=True):
        inverse, e, level = np.linalg.inv(covariance[seen][:, seen]), e[seen], level[seen]
        information = level @ inverse @ level
        squares += e @ inverse @ e - (level @ inverse @ e) ** 2 / information
        log_determinant += np.log(information / np.linalg.det(inverse))
    expected = log_determinant + (np.count_nonzero(roots) - 5) * np.log(squares)
    found = serial._filter(errors, roots, True, 0.7, 0.4, np.empty((4, 5, 9)))
    assert found == pytest.approx(expected)


@pytest.mark.parametrize(("phi", "theta"), [(0.8, 0.0), (0.0, 0.6)])
def test_unit_effects_do_not_bias_the_serial_correlation(phi, theta):
    design = Design(4000, 7, 1, phi=phi, theta=theta, missing=0.1)
    errors = one_group(design(np.random.default_rng(0))).errors
    assert (errors.phi, errors.theta) == pytest.approx((phi, theta), abs=0.06)


@pytest.mark.parametrize(
    ("formula", "outcome"), [("y ~ x + lag(y) + lag(y, 2)", [1]), ("diff(y) ~ x + lag(y)", [1, -1])]
)
def test_lags_in_a_draw_are_those_of_the_drawn_outcome(formula, outcome):
    regression = model(f"{formula} + EntityEffects", firms(lag=0.5))._specification.regression
    (panel,) = one_group(regression).draw(np.random.default_rng(0), 1)
    assert np.abs(panel[:, -1] - regression.values[:, -1]).mean() > 0.3
    np.testing.assert_array_equal(panel[:, 0], regression.values[:, 0])
    level = panel[:, -1] + (panel[:, 1] if len(outcome) == 2 else 0)
    np.testing.assert_allclose(panel[:, 1, 1:], level[:, :-1])
    if len(outcome) == 1:
        np.testing.assert_allclose(panel[:, 2, 2:], level[:, :-2])


def test_draws_keep_the_null_slopes_the_gaps_and_the_serial_correlation():
    from dataclasses import replace

    rng = np.random.default_rng(0)
    regression = Design(3000, 10, 1, phi=0.6, missing=0.2, variances="weights")(rng)
    drawn = replace(regression, values=one_group(regression).draw(rng, 1)[0])
    assert not drawn.values[:, -1][~regression.observed].any()
    fits = [estimate(each, np.zeros(3000, dtype=np.intp)) for each in (regression, drawn)]
    assert fits[1].params == pytest.approx(1, abs=0.02)
    assert fits[1].ssr == pytest.approx(fits[0].ssr, rel=0.05)
    assert one_group(drawn).errors.phi == pytest.approx(0.6, abs=0.06)


@pytest.mark.parametrize("n_periods", [4, 7, 12])
def test_clear_groups_reject_however_few_the_periods(n_periods):
    panel = model("y ~ x + z + EntityEffects", firms(150, n_periods, gap=4))
    res = panel.fit(2)
    test = res.test_groups(399)
    assert test.pvalue < 0.02
    assert test.statistic == pytest.approx(np.log(panel.fit(1).ssr / res.ssr), rel=1e-3)
    assert "more than noise" in test._conclusion()


def test_draws_with_group_time_effects_keep_the_errors_skewness():
    rng = np.random.default_rng(0)
    regression = paths(n_units=2000, n_slopes=0, shocks=skewed)(rng)
    y = one_group(regression).draw(rng, 1)[0, :, -1]
    assert stats.skew(y - y.mean(axis=0), axis=None) == pytest.approx(np.sqrt(2), abs=0.15)


def test_different_levels_are_not_taken_for_serial_correlation():
    data = firms(60, 12, gap=0)
    data["y"] = data["z"] + 2 * (data.index // 12 % 2)
    assert model("y ~ 1", data).fit(2).test_groups(99).pvalue <= 0.05


@pytest.mark.slow
def test_a_non_rejection_names_the_difference_that_it_could_have_found():
    data = firms(60, 12, gap=0)
    test = quietly(model(data=data).fit, 2).test_groups(99)
    scaled = quietly(model(data=data.assign(x=data["x"] * 100)).fit, 2).test_groups(99)
    assert test.pvalue == scaled.pvalue > 0.05
    assert scaled._detectable == pytest.approx(test._detectable / 100)
    assert f"about {test._detectable:.2g} in the slope on x" in test._conclusion()


def test_a_hopeless_test_says_that_it_has_little_power():
    test = quietly(model("y ~ GroupTimeEffects", firms(4, 2, gap=0)).fit, 2).test_groups(99)
    assert "little power" in test._conclusion()


def test_a_lag_that_cannot_be_rebuilt_is_named():
    res = model("y ~ x + np.abs(lag(y)) + EntityEffects").fit(2)
    with pytest.warns(pc.DataWarning, match=r"cannot rebuild 'np.abs\(lag\(y\)\)'"):
        res.test_groups(19)


def test_select_groups_finds_two_and_tabulates_the_fits():
    panel = model("y ~ x + z + GroupTimeEffects + EntityEffects", cluster_on="x")
    choice = panel.select_groups(range(1, 5), reps=99)
    table = choice.table
    assert choice.n_groups == choice.results.n_groups == table["chosen"].idxmax() == 2
    assert table.loc[2, "pvalue"] == quietly(panel.fit, 3).test_groups(99, null_groups=2).pvalue
    assert table["pvalue"].isna().tolist() == [False, False, True, True]
    assert table.loc[3, "ssr"] == quietly(panel.fit, 3).ssr
    assert "four times in five" in choice._conclusion()


@pytest.mark.slow
def test_select_groups_looks_past_a_weak_second_group(real_data):
    import pandas as pd

    data = pd.read_csv(real_data / "macro/democracy.csv").set_index(["country", "year"])
    formula = "democracy ~ lag_democracy + lag_income + GroupTimeEffects"
    choice = pc.GroupedPanelOLS.from_formula(formula, data).select_groups([1, 2, 4], reps=199)
    assert choice.table.loc[1, "pvalue"] > 0.05
    assert choice.n_groups == 4


def test_the_bootstrap_shows_progress(capsys):
    model().fit(2).test_groups(19, progress=True)
    assert "/19" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("name", [*SIZE, *UNSEEN, *MORE_GROUPS])
def test_size(name):
    # With 200 panels, a true rate of 7.5% exceeds this bound about once in a thousand.
    assert rejection_rate((SIZE | UNSEEN | MORE_GROUPS)[name], 200, 39) <= 0.135


@pytest.mark.slow
@pytest.mark.parametrize("name", POWER)
def test_power(name):
    assert rejection_rate(POWER[name], 100, 99) >= 0.7
