"""Time effects, CCE and weights, against plm, linearmodels and statsmodels."""

import io

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from linearmodels.panel import PanelOLS
from numpy.testing import assert_allclose

import panelcluster as pc
from panelcluster.diagnostics.estimator import noisy_time_effects
from panelcluster.estimators.design import reestimate

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.PanelClusterWarning")

N_UNITS, N_PERIODS, MIDDLE = 14, 40, 20
GROUPS = dict(enumerate([1] * 8 + [2] * 6))
NAMES = ["const", "x", "z"]


def table(balanced=False):
    """Units with far-apart levels enter late and have gaps, and a shock moves x and y."""
    rng = np.random.default_rng(0)
    x, z, noise = rng.normal(size=(3, N_UNITS, N_PERIODS))
    level, shock = 10 * rng.normal(size=(N_UNITS, 1)), rng.normal(size=N_PERIODS)
    x += shock * rng.uniform(size=(N_UNITS, 1)) + level
    columns = {"y": level + shock + x - z + noise, "x": x, "z": z, "w": rng.uniform(1, 5, x.shape)}
    index = pd.MultiIndex.from_product([range(N_UNITS), range(N_PERIODS)], names=["unit", "time"])
    data = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)
    unit, time = (index.get_level_values(name) for name in index.names)
    kept = (time % MIDDLE >= unit // 3) & (rng.random(len(data)) > 0.08)
    return data.assign(const=1.0)[kept | balanced]


def later(data):
    return data[data.index.get_level_values("time") >= MIDDLE]


def fit(model, **options):
    return model.fit(groups=GROUPS, split=pc.Split.at(MIDDLE), **options)


def formula(text, data=None, **options):
    return pc.GroupedOLS.from_formula(text, table() if data is None else data, **options)


def period_effects(series, weights=None):
    """From a regression on all the unit and period dummies."""
    periods, units = (pd.get_dummies(series.index.get_level_values(i), dtype=float) for i in (1, 0))
    dummies = np.hstack([periods, units.iloc[:, 1:]])
    params = sm.WLS(series.to_numpy(), dummies, 1.0 if weights is None else weights).fit().params
    effects = pd.Series(periods.to_numpy() @ params[: periods.shape[1]], series.index)
    return effects + np.average(series - effects, weights=weights)


def by_unit(data, names, weighted=False, **options):
    return [
        sm.WLS(rows["y"], rows[names], rows["w"] if weighted else 1.0).fit(**options)
        for _, rows in data.groupby("unit")
    ]


def assert_same_as(res, fits, tested=("x", "z")):
    """The units' estimates, and the groups' standard errors."""
    assert_allclose(res.unit_params, [each.params[: res.unit_params.shape[1]] for each in fits])
    variances = pd.DataFrame([each.bse[list(tested)] ** 2 for each in fits]).groupby(GROUPS)
    assert_allclose(res.bse, (np.sqrt(variances.sum()) / variances.count()).to_numpy().ravel())


PLM = {
    "time_effects": (
        [-0.06290018, 0.16078823, 0.84255848, -0.00501808],
        [0.10217060, 0.05913341, 0.07048959, 0.00207705],
    ),
    "cce": (
        [0.08998504, 0.03357840, 0.62586587, -0.00311779],
        [0.11760395, 0.04233619, 0.10717193, 0.00143888],
    ),
}


@pytest.mark.parametrize("option", PLM)
def test_plms_mean_group_estimates(option):
    """plm 2.6-2's pmg, with model = "dmg" and "cmg". Each sample holds a copy of all years."""
    data = pc.datasets.produc()
    twice = pd.concat([data, data.assign(year=data["year"] + 17)])
    text = "np.log(gsp) ~ np.log(pcap) + np.log(pc) + np.log(emp) + unemp"
    model = formula(text, twice, entity="state", time="year", **{option: True})
    slopes = model.fit(2).unit_params.iloc[:, 1:]
    assert_allclose([slopes.mean(), slopes.sem()], PLM[option], atol=1e-8)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("balanced", [False, True])
def test_time_effects_are_those_of_a_two_way_fit_on_the_sample(balanced, weighted):
    data, test = table(balanced), later(table(balanced))
    for name in ("y", "x", "z"):
        test = test.assign(
            **{name: test[name] - period_effects(test[name], test["w"] if weighted else None)}
        )
    res = fit(formula("y ~ x + z + TimeEffects", data, weights="w" if weighted else None))
    assert_same_as(res, by_unit(test, NAMES, weighted))
    means = pc.GroupedMeans(
        data[["y", "w"] if weighted else "y"], weights="w" if weighted else None, time_effects=True
    )
    assert_same_as(fit(means), by_unit(test, ["const"], weighted), ["const"])


MODELS = {
    "means": lambda data: pc.GroupedMeans(data[["y", "x"]], time_effects=True),
    "ols": lambda data: pc.GroupedOLS(data["y"], data[NAMES], time_effects=True),
    "no constant": lambda data: formula("y ~ 0 + x + TimeEffects", data),
    "ar": lambda data: pc.GroupedAR(data["y"], time_effects=True),
    "ar with trend": lambda data: pc.GroupedAR(data["y"], trend="ct", time_effects=True),
    "lags": lambda data: formula("y ~ lag(y) + diff(x) + TimeEffects", data, weights="w"),
}
EVERY_OPTION = MODELS | {
    "cce": lambda data: formula("y ~ x + z", data, cce=True, weights="w"),
    "dynamic cce": lambda data: pc.GroupedAR(data["y"], cce=True),
    "weighted means": lambda data: pc.GroupedMeans(data["y"], weights=data["w"]),
}


@pytest.mark.parametrize("kind", MODELS)
def test_any_time_effects_leave_the_test_as_it_is(kind):
    data = table()
    shocks = 1e3 * np.random.default_rng(1).normal(size=(2, N_PERIODS))
    on_y, on_x = shocks[:, data.index.get_level_values("time")]
    plain, moved = (
        fit(MODELS[kind](each)) for each in (data, data.assign(y=data.y + on_y, x=data.x + on_x))
    )
    assert_allclose(moved.unit_params, plain.unit_params, atol=1e-7)
    assert_allclose(moved.statistic, plain.statistic, rtol=1e-6)


@pytest.mark.parametrize("kind", EVERY_OPTION)
def test_neither_sample_reads_the_other(kind):
    data = table()
    in_test = data.index.get_level_values("time") >= MIDDLE
    noise = np.random.default_rng(1).uniform(1, 2, len(data))
    plain = fit(EVERY_OPTION[kind](data))
    for changed, kept in ((in_test, "train_unit_params"), (~in_test, "unit_params")):
        other = data.mul(np.where(changed, noise, 1), axis=0).assign(const=1.0)
        assert_allclose(getattr(fit(EVERY_OPTION[kind](other)), kept), getattr(plain, kept))


@pytest.mark.parametrize("kind", EVERY_OPTION)
def test_saved_results_can_still_bootstrap_pool_and_reestimate(kind):
    model, file = EVERY_OPTION[kind](table(True)), io.BytesIO()
    res = fit(model, cov_type="ewc")
    res.save(file)
    loaded = res.load(io.BytesIO(file.getvalue()))
    assert str(loaded.summary()) == str(res.summary())
    assert loaded.bootstrap(reps=99) == res.bootstrap(reps=99)
    assert_allclose(loaded.pooled(variable="y")[2].params, res.pooled(variable="y")[2].params)
    estimates = loaded._record.estimates
    part = reestimate(estimates, estimates.positions < 35)
    assert_allclose(part.params, model._estimate(np.arange(MIDDLE, 35)).params)


@pytest.mark.parametrize("balanced", [False, True])
def test_cce_adds_the_period_effects_as_free_regressors(balanced):
    test = later(table(balanced))
    averages = {f"mean_{name}": period_effects(test[name]) for name in ("y", "x", "z")}
    fits = by_unit(test.assign(**averages), [*NAMES, *averages], cov_type="HC3")
    res = fit(formula("y ~ x + z", table(balanced), cce=True), cov_type="HC3")
    assert_allclose(res.unit_params[["x", "z"]], [each.params[["x", "z"]] for each in fits])
    variances = pd.DataFrame([each.bse[["x", "z"]] ** 2 for each in fits]).groupby(GROUPS)
    assert_allclose(res.bse, (np.sqrt(variances.sum()) / variances.count()).to_numpy().ravel())


def test_cce_leaves_out_an_average_that_does_not_move():
    data = table(True)
    data["z"] -= data.groupby("time")["z"].transform("mean")
    averages = later(data).groupby("time")[["y", "x"]].transform("mean").add_prefix("mean_")
    fits = by_unit(later(data).join(averages), [*NAMES, *averages])
    res = fit(formula("y ~ x + z", data, cce=True))
    assert_allclose(res.unit_params["z"], [each.params["z"] for each in fits])


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1", "HC3"])
def test_weights_are_those_of_wls(cov_type):
    fits = by_unit(later(table()), NAMES, weighted=True, cov_type=cov_type)
    assert_same_as(fit(formula("y ~ x + z", weights="w"), cov_type=cov_type), fits)


def test_weights_in_every_form():
    data = table()
    flat, labels = data.reset_index(), {"entity": "unit", "time": "time"}
    wide = {name: data[name].unstack("unit") for name in ("y", "w")}
    models = [
        pc.GroupedOLS(data[["y", "w"]], data[NAMES], weights="w"),
        pc.GroupedOLS(data["y"], data[NAMES], weights=7 * data["w"].iloc[::-1]),
        pc.GroupedOLS(wide["y"], data[NAMES], weights=wide["w"]),
        pc.GroupedOLS(wide["y"], data[NAMES], weights=wide["w"].to_numpy()),
        formula("y ~ x + z", flat, weights=flat["w"], **labels),
        formula("y ~ x + z", flat, weights=flat["w"].to_numpy(), **labels),
        formula("y ~ .", flat.drop(columns="const"), weights="w", **labels),
    ]
    expected = fit(formula("y ~ x + z", weights="w")).statistic
    assert_allclose([fit(model).statistic for model in models], expected)


def test_weights_by_unit_and_by_period():
    data = table(True)
    for level, size in (("unit", N_UNITS), ("time", N_PERIODS)):
        weights = pd.Series(1.0 + np.arange(size))
        spread = data.assign(w=1.0 + data.index.get_level_values(level))
        found, expected = (
            fit(formula("y ~ x + TimeEffects", spread, weights=each)) for each in (weights, "w")
        )
        assert_allclose(found.statistic, expected.statistic)


def test_a_weight_of_zero_leaves_its_row_out():
    data = table()
    zeroed = fit(formula("y ~ x", data.assign(w=data["w"] * (data["z"] < 1)), weights="w"))
    dropped = fit(formula("y ~ x", data[data["z"] < 1], weights="w"))
    assert (zeroed.nobs, zeroed.statistic) == (dropped.nobs, pytest.approx(dropped.statistic))


@pytest.mark.parametrize("weights", [None, "w"])
def test_pooled_is_linearmodels_two_way_fit(weights):
    text = "y ~ 1 + x + z + EntityEffects + TimeEffects"
    found = fit(formula(text, weights=weights)).pooled(cov_type="robust")[1]
    rows = later(table()).loc[:7]
    expected = PanelOLS.from_formula(text, rows, weights=weights and rows[weights])
    assert_allclose(found.tstats, expected.fit(cov_type="robust").tstats)


def test_pooled_cce_gives_each_unit_its_own_loadings():
    test = later(table())
    averages = pd.DataFrame({name: period_effects(test[name]) for name in ("const", "y", "x")})
    rows, units = test.loc[:7], test.loc[:7].index.get_level_values("unit")
    own = [averages.loc[:7].mul(units == unit, axis=0) for unit in range(8)]
    expected = sm.WLS(rows["y"], np.hstack([rows[["x"]], *own]), rows["w"]).fit()
    found = fit(formula("y ~ x", cce=True, weights="w")).pooled()[1]
    assert_allclose([*found.params, *found.std_errors], [expected.params.x1, expected.bse.x1])


def test_pooled_takes_a_regressor_in_dollars():
    data = table().assign(x=lambda rows: rows["x"] / 1e4, z=lambda rows: 5 + rows["z"])
    small, large = (
        fit(formula("y ~ x + z", data.assign(z=data["z"] * scale))).pooled()[1]
        for scale in (1, 1e13)
    )
    assert_allclose(large.tstats, small.tstats, rtol=1e-6)
    assert large.params["z / 1e14"] == pytest.approx(10 * small.params["z"])


def test_swamys_test_follows_the_options():
    data = table(True)
    averages = data.groupby("time")[["y", "x"]].transform("mean")
    by_hand = pc.GroupedOLS(data["y"], data[["const", "x"]].join(averages.add_prefix("m")), "x")
    found, expected = (m.slope_homogeneity() for m in (formula("y ~ x", data, cce=True), by_hand))
    assert_allclose(found.swamy.statistic, expected.swamy.statistic)
    assert_allclose(found.delta_adj.statistic, expected.delta_adj.statistic)
    assert "CCE" in str(found.summary())


@pytest.mark.parametrize("cov_type", ["nonrobust", "ewc"])
def test_groups_that_live_at_different_times_get_a_warning(cov_type):
    """Only the ten periods that both groups share compare them, so the variance is 2/(100·10)."""
    y = np.random.default_rng(0).normal(size=(2, 20, 200))
    y[:, :10, 100:] = np.nan
    model, groups = pc.GroupedMeans(y.reshape(40, -1), time_effects=True), np.arange(200)
    for labels, expected in (
        (groups // 100, [4 / 3 if cov_type == "nonrobust" else 16 / 9]),
        (groups % 2, []),
    ):
        record = model.fit(groups=dict(enumerate(labels)), cov_type=cov_type)._record
        found = noisy_time_effects(record.estimates, record.grouping, record.options)
        assert_allclose([finding.facts["ratio"] for finding in found], expected, rtol=0.01)


def test_the_summary_states_the_options():
    summary = str(fit(MODELS["lags"](table())).summary())
    assert all(row in summary for row in ("Weights", "Time effects", "Bias from lags"))


@pytest.mark.parametrize("option", ["time_effects", "cce"])
def test_what_the_effects_absorb_is_refused(option):
    data = table().reset_index().assign(rate=lambda rows: np.sin(rows["time"]))
    options = {"entity": "unit", "time": "time", option: True}
    with pytest.raises(pc.InputError, match="All units share the values of 'rate'"):
        formula("y ~ x + rate", data, **options)
    assert fit(formula("y ~ x + rate", data, cluster_on="x", **options)).df == 1
    with pytest.raises(pc.UndefinedTestError, match="Nothing is left of 'age'"):
        fit(formula("y ~ x + age", data.assign(age=data["time"] - 1.1 * data["unit"]), **options))


@pytest.mark.parametrize(
    ("weights", "message"),
    [("size", "does not name a column"), ("z", "negative"), (table()[["w", "x"]], "one variable")],
)
def test_bad_weights(weights, message):
    with pytest.raises(pc.InputError, match=message):
        formula("y ~ x", weights=weights)


def test_time_effects_give_no_slope_to_a_unit_whose_regressor_never_moves():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(60, 20)) + rng.normal(size=(60, 1))
    x[:, :5] = rng.normal(size=5)
    exog = np.stack([np.ones(x.shape), x])
    model = pc.GroupedOLS(2 * x + rng.normal(size=x.shape), exog, time_effects=True)
    with pytest.warns(pc.DroppedUnitsWarning, match="collinear"):
        assert model.fit(2).dropped.index.tolist() == [0, 1, 2, 3, 4]
