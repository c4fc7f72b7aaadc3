"""The estimates, against OLS with dummies, linearmodels, brute force and published tables."""

import itertools
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from linearmodels import PanelOLS

import panelcluster as pc
from tests.grouped_panel.panels import LABELS, firms, model, quietly, with_dummies

EFFECTS = [
    [],
    ["EntityEffects"],
    ["TimeEffects"],
    ["EntityEffects", "TimeEffects"],
    ["GroupTimeEffects"],
    ["EntityEffects", "GroupTimeEffects"],
]


@pytest.mark.parametrize(("missing", "weights"), [(0, None), (0.15, None), (0.15, "w")])
@pytest.mark.parametrize("effects", EFFECTS, ids="+".join)
def test_given_the_groups_it_is_ols_with_dummies(effects, missing, weights):
    data = firms(missing=missing)
    formula = " + ".join(["y ~ x + z", *effects])
    res = quietly(model(formula, data, cluster_on="x", weights=weights).fit, 2)
    common = ["z"] if effects else ["Intercept", "z"]

    def refit(groups):
        return with_dummies(data, groups, ["x"], common, effects, weights)

    ols, names = refit(res.groups), ["g1_x", "g2_x", *common]
    assert res.params.index.tolist() == names
    np.testing.assert_allclose(res.params, ols.params[names], rtol=1e-9)
    np.testing.assert_allclose(res.cov_params(), ols.cov_params().loc[names, names], atol=1e-12)
    np.testing.assert_allclose(res.conf_int(0.1), ols.conf_int(0.1).loc[names], rtol=1e-8)
    np.testing.assert_allclose(res.pvalues, ols.pvalues[names], rtol=1e-6)
    np.testing.assert_allclose(res.resid, ols.resid, atol=1e-9)
    np.testing.assert_allclose(res.fittedvalues, ols.fittedvalues, atol=1e-9)
    assert res.resid.index.equals(pd.MultiIndex.from_frame(data[["firm", "year"]]))
    assert (res.ssr, res.nobs, res.df_resid) == pytest.approx((ols.ssr, ols.nobs, ols.df_resid))
    sizes = res.group_sizes
    assert res.bic == pytest.approx(ols.bic - 2 * sizes @ np.log(sizes / sizes.sum()))

    loosest = res.firmness["ssr_rise"].idxmin()
    for firm in (loosest, "f00"):
        moved = res.groups.copy()
        moved[firm] = res.firmness.loc[firm, "runner_up"]
        rise = refit(moved).ssr - ols.ssr
        assert res.firmness.loc[firm, "ssr_rise"] == pytest.approx(rise, rel=1e-7)

    # What the slopes and the paths leave of the fitted values is each firm's own effect.
    group = data["firm"].map(res.groups)
    left = (
        res.fittedvalues.to_numpy() - data["z"] * res.params["z"] - res.params.get("Intercept", 0)
    )
    left -= data["x"] * group.map(res.group_params["x"])
    left -= res.group_effects.to_numpy()[data["year"] - 2001, group - 1]
    if "EntityEffects" in effects:
        if len(effects) > 1:
            assert np.average(left, weights=weights and data["w"]) == pytest.approx(0, abs=1e-9)
        left -= left.groupby(data["firm"]).transform("mean")
    np.testing.assert_allclose(left, 0, atol=1e-9)


def test_it_equals_panelols_with_two_way_effects_weights_and_a_lag():
    data = firms(missing=0.1)
    formula = "y ~ x + lag(z) + EntityEffects + TimeEffects"
    res = quietly(model(formula, data, cluster_on="x", weights="w").fit, 2)
    earlier = data.assign(year=data["year"] + 1)[["firm", "year", "z"]]
    rows = data.drop(columns="z").merge(earlier).set_index(["firm", "year"]).loc[res.groups.index]
    group = res.groups[rows.index.get_level_values(0)].to_numpy()
    exog = pd.concat([rows["x"] * (group == 1), rows["x"] * (group == 2), rows["z"]], axis=1)
    peer = PanelOLS(
        rows["y"],
        exog.set_axis(list("abc"), axis=1),
        weights=rows["w"],
        entity_effects=True,
        time_effects=True,
    ).fit(cov_type="clustered", cluster_entity=True, auto_df=False, group_debias=True)
    assert res.params.index.tolist() == ["g1_x", "g2_x", "lag(z)"]
    np.testing.assert_allclose(res.params, peer.params, rtol=1e-8)
    np.testing.assert_allclose(res.bse, peer.std_errors, rtol=1e-8)


@pytest.mark.parametrize("effects", EFFECTS, ids="+".join)
def test_the_search_finds_the_best_of_all_groupings(effects):
    data = firms(n_units=7, gap=0, missing=0.05, seed=3)
    formula = " + ".join(["y ~ x + z", *effects])
    res = quietly(model(formula, data, cluster_on="x", weights="w").fit, 2)
    unit, period = pd.factorize(data["firm"])[0], data["year"].to_numpy() - 2001
    x, z, y, root = data["x"], data["z"], data["y"], np.sqrt(data["w"].to_numpy())

    def ssr(labels):
        group = np.array([0, *labels])[unit]
        keys = {
            "EntityEffects": unit,
            "TimeEffects": period,
            "GroupTimeEffects": 8 * group + period,
        }
        dummies = [np.eye(16)[keys[word]] for word in effects]
        design = np.column_stack([x * group, x, z, np.ones(len(x)), *dummies]) * root[:, None]
        return np.sum((y * root - design @ np.linalg.lstsq(design, y * root, rcond=None)[0]) ** 2)

    assert res.ssr == pytest.approx(min(map(ssr, itertools.product([0, 1], repeat=6))))


def test_group_time_effects_alone_are_k_means_on_the_series():
    from sklearn.cluster import KMeans

    wide = firms().pivot(index="year", columns="firm", values="y")
    res = quietly(pc.GroupedPanelOLS(wide, group_time_effects=True).fit, 3)
    assert res.ssr <= KMeans(3, n_init=100, random_state=0).fit(wide.T).inertia_ * (1 + 1e-12)
    np.testing.assert_allclose(res.group_effects, wide.T.groupby(res.groups).mean().T)
    assert res.params.empty
    assert "Slopes" not in str(res)
    assert quietly(model("y ~ GroupTimeEffects").fit, 3).groups.equals(res.groups)


@pytest.mark.parametrize("lag", ["lag(y)", "by_hand", "standardized"])
def test_a_lagged_outcome_gets_the_half_panel_jackknife(lag):
    data = firms(n_periods=12, lag=0.5)
    data["by_hand"] = data.groupby("firm")["y"].shift()
    data["standardized"] = data["by_hand"] / data.groupby("firm")["by_hand"].transform("std") + 1
    formula = f"y ~ x + {lag} + EntityEffects"
    res = model(formula, data, cluster_on="x").fit(2)
    plain = model(formula, data, cluster_on="x", bias_correction=False).fit(2)
    column, years = "by_hand" if lag == "lag(y)" else lag, data["year"]
    whole, first, second = (
        with_dummies(data[rows], res.groups, ["x"], [column], ["EntityEffects"]).params[:3]
        for rows in (years > 2001, years.between(2002, 2006), years > 2006)
    )
    np.testing.assert_allclose(plain.params, whole)
    np.testing.assert_allclose(res.params, 2 * whole - (first + second) / 2)
    assert res.ssr == plain.ssr
    assert "half-panel jackknife" in str(res)
    assert "not corrected" in str(plain)


@pytest.mark.parametrize("effects", EFFECTS, ids="+".join)
def test_the_groups_do_not_depend_on_units_of_measurement(effects):
    data, formula = firms(gap=0.5), " + ".join(["y ~ x + z", *effects])
    other = data.assign(y=1e-7 * (data["y"] + 1e6), x=1e9 * data["x"], z=data["z"] - 1e6)
    res, again = (quietly(model(formula, d, cluster_on="x").fit, 3) for d in (data, other[::-1]))
    assert again.groups.sort_index().equals(res.groups)
    assert again.ssr == pytest.approx(1e-14 * res.ssr, rel=1e-6)


def test_frames_give_what_the_formula_gives():
    data = firms(missing=0.1).set_index(["firm", "year"])
    flags = {"entity_effects": True, "group_time_effects": True}
    res = pc.GroupedPanelOLS(data["y"], data[["x", "z"]], weights=data["w"], **flags).fit(2)
    formula = "y ~ x + z + EntityEffects + GroupTimeEffects"
    same = pc.GroupedPanelOLS.from_formula(formula, data, weights="w").fit(2)
    assert res.params.index.tolist() == ["x", "z"]
    pd.testing.assert_series_equal(res.params, same.params)


def test_the_result_is_the_same_on_any_number_of_threads(monkeypatch):
    panel, found = model("y ~ x + GroupTimeEffects", firms(200, gap=0, missing=0.1)), []
    for threads in "13":
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        res = quietly(panel.fit, 3, n_init=6)
        test = res.test_groups(reps=99, null_groups=2)
        found.append((res.groups.tolist(), res.ssr, test._draws.tolist(), str(test)))
    assert found[0] == found[1]


# Bonhomme and Manresa (2015), supplement, Table S.XI: the sum of squares, then each slope and its
# standard error.
PUBLISHED = [
    (24.301, 0.665, 0.049, 0.083, 0.014),
    (19.847, 0.601, 0.041, 0.061, 0.011),
    (16.599, 0.407, 0.052, 0.089, 0.011),
    (14.319, 0.302, 0.054, 0.082, 0.009),
    (12.593, 0.255, 0.050, 0.079, 0.010),
    (11.132, 0.465, 0.043, 0.064, 0.007),
    (10.059, 0.403, 0.043, 0.065, 0.008),
    (9.251, 0.333, 0.044, 0.070, 0.008),
    (8.426, 0.312, 0.045, 0.069, 0.008),
    (7.749, 0.277, 0.049, 0.075, 0.008),
]


@pytest.fixture(scope="module")
def democracy(real_data):
    return pc.GroupedPanelOLS.from_formula(
        "democracy ~ lag_democracy + lag_income + GroupTimeEffects",
        pd.read_csv(real_data / "macro/democracy.csv"),
        entity="country",
        time="year",
    )


@pytest.mark.parametrize("seed", [0, *(pytest.param(s, marks=pytest.mark.slow) for s in (1, 2, 3))])
def test_bonhomme_and_manresas_table(democracy, seed):
    for n_groups, (ssr, *slopes) in enumerate(PUBLISHED, 1):
        res = quietly(democracy.fit, n_groups, seed=seed)
        assert round(res.ssr, 3) == ssr
        found = np.column_stack([res.params, res.bse]).ravel()
        np.testing.assert_allclose(found, slopes, atol=0.001)
        assert "lone_start" not in [finding.kind for finding in res.findings]


def test_the_democracy_groups_are_more_than_noise(democracy):
    res = democracy.fit(4)
    assert res.group_sizes.tolist() == [33, 26, 18, 13]
    assert res.test_groups(199).pvalue <= 0.01


def test_the_savings_data(real_data):
    data = pd.read_csv(real_data / "macro/savings.csv").set_index(["country", "period"])
    data = data.groupby("country").transform(lambda v: (v - v.mean()) / v.std(ddof=0))
    formula = "saving ~ lag_saving + inflation + interest + growth + EntityEffects"
    expected = {
        False: [
            [0.6051, 0.0301, 0.0059, 0.1882],
            [0.5266, -0.1755, -0.1239, 0.2673],
            [0.5951, 0.2478, 0.1205, 0.1044],
        ],
        True: [
            [0.7609, -0.0145, -0.0346, 0.2027],
            [0.6697, -0.1936, -0.1748, 0.2679],
            [0.7030, 0.2020, 0.1160, 0.1311],
        ],
    }
    for corrected, slopes in expected.items():
        panel = pc.GroupedPanelOLS.from_formula(formula, data, bias_correction=corrected)
        one, two = panel.fit(1), panel.fit(2)
        assert (one.ssr, two.ssr) == pytest.approx((471.7572, 424.6737), abs=5e-5)
        assert two.group_sizes.tolist() == [29, 27]
        found = np.vstack([one.group_params, two.group_params])
        np.testing.assert_allclose(found, slopes, atol=5e-5)
    assert 0.08 < two.test_groups(499).pvalue < 0.25


def test_a_unit_may_be_named_by_two_columns():
    data = firms().assign(country=lambda table: table["firm"].str[-1])
    res = pc.GroupedPanelOLS.from_formula(
        "y ~ x + EntityEffects", data, entity=["country", "firm"], time=LABELS["time"]
    ).fit(2)
    assert res.resid.index.names == ["country", "firm", "year"]
    assert res.ssr == pytest.approx(model("y ~ x + EntityEffects").fit(2).ssr)


@pytest.mark.slow
def test_the_script_for_the_published_table(real_data, tmp_path, monkeypatch, capsys):
    data = pd.read_csv(real_data / "macro/democracy.csv").rename(columns={"democracy": "fh"})
    data.to_stata(tmp_path / "copy.dta", write_index=False)
    script = Path(__file__).parents[2] / "examples/published/bonhomme_manresa.py"
    monkeypatch.setattr("sys.argv", ["script", str(tmp_path / "copy.dta"), "--democracy", "fh"])
    names = runpy.run_path(str(script), run_name="__main__")
    np.testing.assert_allclose(names["found"], np.array(PUBLISHED)[:, [0, 1, 3]], atol=0.001)
    assert "largest gap to a published figure is 0.000" in capsys.readouterr().out
