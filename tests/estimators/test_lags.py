"""Trends, lags of the dependent variable in formulas, and the warnings about both."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.tsa.ar_model import AutoReg

import panelcluster as pc
from tests.findings import finds
from tests.firms import recorded
from tests.panels import autoregressive
from tests.studies.effects import ALIKE, UNLIKE, Process, ols

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.PanelClusterWarning")


def draw(process):
    return process.draw(np.random.default_rng(0))


def in_halves(model):
    return model.fit(groups=pd.Series(1 + np.arange(len(model.units)) % 2, model.units))


def findings(model):
    with recorded() as caught:
        in_halves(model)
    return {each.message.finding.kind: each.message.finding.facts for each in caught}


def test_a_trend_is_statsmodels():
    y = autoregressive(np.random.default_rng(0), [0.5], (60, 4)) + np.arange(60)[:, None]
    res = in_halves(pc.GroupedAR(y, 2, False, trend="ct"))
    expected = [AutoReg(series, 2, "ct").fit().params for series in y[:30].T]
    assert_allclose(res.train_unit_params[["const", "trend", "L1", "L2"]], expected)


@pytest.mark.parametrize("phi", [[0.5], [-0.3], [0.5, 0.2], [0.4, -0.2, 0.3]], ids=str)
def test_the_correction_with_a_trend_removes_most_of_the_simulated_bias(phi):
    y = autoregressive(np.random.default_rng(0), phi, (120, 5000)) + np.arange(120)[:, None]
    plain, res = (in_halves(pc.GroupedAR(y, len(phi), flag, trend="ct")) for flag in (False, True))
    bias, estimates = np.abs(plain.group_params.mean() - phi).max(), res.unit_params.iloc[:, 1:-1]
    assert (np.abs(estimates.mean() - phi) < 0.15 * bias + 3.5 * estimates.sem()).all()
    assert_allclose(res.bse[: len(phi)] ** 2 * 2500, estimates.var(), rtol=0.12)


@pytest.mark.parametrize(
    ("formula", "truth"),
    [
        ("y ~ lag(y) + x", [0.7, 1]),
        ("y ~ x + lag(y, 2) + lag(y)", [1, 0, 0.7]),
        ("diff(y) ~ lag(y) + lag(diff(y)) + x", [-0.3, 0, 1]),
    ],
)
@pytest.mark.parametrize("weights", [None, "w"])
def test_the_correction_with_other_regressors(formula, truth, weights):
    data = draw(Process(1500, 50, root=0.7, uneven=bool(weights), ragged=True))
    plain, res = (
        in_halves(pc.GroupedOLS.from_formula(formula, data, weights=weights, bias_correction=flag))
        for flag in (False, True)
    )
    bias, estimates = np.abs(plain.group_params.mean() - truth).max(), res.unit_params.iloc[:, 1:]
    assert (np.abs(estimates.mean() - truth) < 0.2 * bias + 3 * estimates.sem()).all()
    assert bias > 6 * estimates.sem().min()
    stated = (res.bse**2 * 750).to_numpy().reshape(2, -1).mean(axis=0)
    assert_allclose(stated, estimates.var(), rtol=0.2)


@pytest.mark.parametrize(
    "formula",
    [
        "np.abs(y) ~ lag(np.abs(y)) + lag(np.abs(y), 2)",
        "np.abs(y) ~ np.abs(lag(y)) + np.abs(lag(y, 2))",
    ],
)
def test_a_formula_of_own_lags_is_grouped_ar(formula):
    data = draw(Process(20, root=0.5, ragged=True))
    found, expected = pc.GroupedOLS.from_formula(formula, data), pc.GroupedAR(data["y"].abs(), 2)
    assert_allclose(in_halves(found).statistic, in_halves(expected).statistic)


def test_lags_that_are_not_corrected_get_a_warning():
    data = draw(Process(root=0.5, levels=0))
    data["before"] = data.groupby(level=0)["y"].shift().astype("float32")
    for term in ("before", "lag(y):x"):
        model = pc.GroupedOLS.from_formula(f"y ~ x + {term}", data)
        assert findings(model)["lagged_outcome"]["regressors"] == [term]
    assert "lagged_outcome" not in findings(pc.GroupedOLS.from_formula("y ~ x + lag(y)", data))


def test_trending_series_get_a_warning():
    table = sm.datasets.fertility.load_pandas().data.set_index("Country Code")
    rates = table.loc[:, "1960":"2011"].dropna().T.rename(int)
    assert findings(pc.GroupedAR(rates))["unit_root"]["persistence"] > 0.95
    y = autoregressive(np.random.default_rng(0), [0.5], (100, 50))
    trending = y + np.arange(100)[:, None]
    assert "unit_root" in findings(pc.GroupedAR(trending))
    assert "unit_root" in findings(pc.GroupedAR(y.cumsum(axis=0), trend="ct"))
    assert "unit_root" not in findings(pc.GroupedAR(trending, trend="ct"))


@pytest.mark.parametrize(("lags", "limit"), [(600, "366"), (50, "49")])
def test_absurd_lags_are_refused_at_once(lags, limit):
    with pytest.raises(pc.InputError, match=f"at most {limit}"):
        pc.GroupedAR(np.ones((100, 50)), lags)


@pytest.mark.parametrize("ragged", [False, True])
def test_shocks_that_move_the_regressors_get_a_warning_until_they_are_removed(ragged):
    alike, unlike = (draw(replace(each, ragged=ragged)) for each in (ALIKE, UNLIKE))
    kind = "shocks_in_regressors"
    assert not findings(ols(alike))[kind]["time_effects"]
    assert kind not in findings(ols(alike, time_effects=True))
    assert findings(ols(unlike, time_effects=True))[kind]["time_effects"]
    assert kind not in findings(ols(unlike, cce=True))


def test_shared_factors_get_no_such_warning_even_in_long_data():
    returns, factors = pc.datasets.portfolios()
    data = returns.unstack().rename("y").to_frame().join(factors)[3:]
    model = pc.GroupedOLS.from_formula("y ~ MKT + SMB", data)
    assert "shocks_in_regressors" not in findings(model)


@pytest.mark.parametrize(("n_periods", "trend"), [(16, "c"), (24, "c"), (40, "ct")])
def test_a_root_of_three_quarters_is_no_unit_root_in_a_short_panel(n_periods, trend):
    y = autoregressive(np.random.default_rng(0), [0.75], (n_periods, 300))
    assert "unit_root" not in findings(pc.GroupedAR(y, trend=trend))
    walks = np.random.default_rng(0).normal(size=y.shape).cumsum(axis=0)
    assert "unit_root" in findings(pc.GroupedAR(walks, trend=trend))


@pytest.mark.parametrize("ragged", [False, True])
def test_time_effects_with_lags_are_fitted_jointly_with_each_units_slopes(ragged):
    """One regression, with period dummies and each unit's own coefficients, gives the same."""
    data = draw(Process(30, 40, root=0.3, on_y=(1, 1), uneven=True, ragged=ragged))
    model = pc.GroupedOLS.from_formula("y ~ lag(y) + x + TimeEffects", data, weights="w")
    estimates = model._estimate(model._observed)
    wide = data["y"].unstack(0).reindex(range(40))
    rows = data.assign(lag=wide.shift().unstack()).dropna().sort_index()
    rows = rows[rows.groupby(level=1)["y"].transform("size") > 1]
    units, periods = (
        pd.get_dummies(rows.index.get_level_values(at)).to_numpy(float) for at in (0, 1)
    )
    own = rows[["lag", "x"]].to_numpy()
    effects = sm.WLS(own, np.hstack([periods, units]), rows["w"].to_numpy())
    means = (
        periods @ np.linalg.lstsq(effects.wexog, effects.wendog, rcond=None)[0][: periods.shape[1]]
    )
    by_unit = [units * column[:, None] for column in (*own.T, *means.T)]
    root = np.sqrt(rows[["w"]].to_numpy())
    exog = np.hstack([*by_unit, units, periods]) * root
    expected = np.linalg.lstsq(exog, rows["y"] * root[:, 0], rcond=1e-10)[0][:60].reshape(2, 30).T
    columns = [estimates.names.index(name) for name in ("lag(y)", "x")]
    assert_allclose(estimates.ols_params[:, columns], expected, atol=1e-6)


@pytest.mark.parametrize("option", ["time_effects", "cce"])
def test_unequal_roots_are_recovered_under_a_common_shock(option):
    on_y = (1, 1) if option == "time_effects" else (0, 2)
    data = draw(Process(300, 400, root=0.4, slope=0, on_y=on_y, differs="root", by=0.3))
    model = pc.GroupedAR(data["y"], **{option: True})
    roots = model._estimate(model._observed).params[:, 1]
    assert_allclose([roots[::2].mean(), roots[1::2].mean()], [0.4, 0.7], atol=0.01)


def test_cce_with_a_lag_warns_of_its_bias_in_a_short_sample_only():
    for n_periods, warns in ((30, True), (120, False)):
        data = draw(Process(150, n_periods, root=0.7, slope=0, on_y=(0, 2)))
        assert ("short_for_cce" in findings(pc.GroupedAR(data["y"], cce=True))) == warns


def test_cce_warns_of_the_bias_in_a_persistent_group_beside_a_calm_one():
    """The mean root is too low to call for a warning, and the bias is that of the higher one."""
    process = Process(300, 50, root=0.3, slope=0, on_y=(0, 2), differs="root", by=0.45)
    rng, groups, errors, stated = np.random.default_rng(0), 1 + np.arange(300) % 2, [], []
    for _ in range(10):
        with finds(pc.DataWarning, "short_for_cce") as found:
            fit = pc.GroupedAR(process.draw(rng)["y"], cce=True).fit(groups=groups)
        errors.append(0.75 - fit.params.iloc[1])
        stated.append(found["short_for_cce"].facts["bias"])
    assert 0.5 < np.mean(stated) / np.mean(errors) < 2


@pytest.mark.parametrize(
    ("n_periods", "gap", "shock", "warns"),
    [(30, 0.3, 1, True), (30, 0, 1, False), (30, 0.3, 0, False), (60, 0.3, 1, False)],
)
def test_plain_time_effects_warn_if_they_bias_unequal_roots(n_periods, gap, shock, warns):
    process = Process(150, n_periods, 0.4, 0, on_y=(shock, shock), differs="root", by=gap)
    res = pc.GroupedAR(draw(process)["y"], time_effects=True).fit(groups=np.arange(150) % 2)
    assert any(finding.kind == "unequal_lags" for finding in res.findings) == warns
