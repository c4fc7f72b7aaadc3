"""Untidy panels on which a covariance misses the true variance, which is known for each."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import panelcluster as pc
from panelcluster._wording import Call, Option
from panelcluster.diagnostics.free_slopes import unequal_free_slopes
from tests.findings import finds
from tests.firms import recorded


def stamped_days(n_units=100, n_days=20):
    """Each half of a day has one shared shock, and each unit reports at its own minute of it."""
    rng = np.random.default_rng(0)
    loadings = np.arange(n_units) % 2
    values = np.outer(rng.normal(size=n_days), loadings) + rng.normal(size=(n_days, n_units)) / 10
    day, unit = np.indices(values.shape).reshape(2, -1)
    time = pd.Timestamp("2020-01-06") + pd.to_timedelta(day * 720 + unit, "min")
    return pd.DataFrame({"unit": unit, "time": time, "y": values.ravel()}), loadings


@pytest.mark.parametrize("cov_type", ["ewc", "bootstrap"])
def test_own_timestamps_warn_and_rounded_ones_do_not(cov_type):
    data, groups = stamped_days()
    with finds(pc.VarianceWarning, "separate calendars", nobs=10, n_terms=1 + 40):
        pc.GroupedMeans(data, entity="unit", time="time").fit(groups=groups, cov_type=cov_type)
    data["time"] = data["time"].dt.floor("12h")
    model = pc.GroupedMeans(data, entity="unit", time="time")
    assert not model.fit(groups=groups, cov_type=cov_type).findings


def test_a_later_bootstrap_warns_of_own_timestamps_too():
    data, groups = stamped_days()
    with finds(pc.DependenceWarning, "dependence"):
        res = pc.GroupedMeans(data, entity="unit", time="time").fit(groups=groups)
    with finds(pc.VarianceWarning, "separate calendars"):
        res.bootstrap(reps=99)


def test_short_spells_on_one_calendar_are_not_taken_for_separate_calendars():
    values = np.random.default_rng(0).normal(size=(400, 100))
    late = np.arange(400)[:, None] - 200 - 2 * np.arange(100)
    values[200:][((late < -5) | (late > 5))[200:]] = np.nan
    res = pc.GroupedMeans(values).fit(2, cov_type="bootstrap")
    assert res.cov_kwds["n_terms"] > 11
    assert not res.findings


def test_sizes_as_weights_warn_with_the_ratio_of_statsmodels_variances():
    rng = np.random.default_rng(0)
    sizes, (x, noise) = np.exp(rng.normal(size=(80, 30))), rng.normal(size=(2, 80, 30))
    exog = np.stack([np.ones(x.shape), x])
    fits = [sm.WLS(noise[40:, i], exog[:, 40:, i].T, sizes[40:, i]) for i in range(30)]
    ratio = np.mean([(fit.fit(cov_type="HC2").bse[1] / fit.fit().bse[1]) ** 2 for fit in fits])
    model = pc.GroupedOLS(noise, exog, weights=sizes)
    with finds(pc.VarianceWarning, "weights", ratio=pytest.approx(ratio)):
        model.fit(2)
    with finds(pc.VarianceWarning, "weights"):
        model.slope_homogeneity()
    assert not model.fit(2, cov_type="HC2").findings
    assert not pc.GroupedOLS(noise / np.sqrt(sizes), exog, weights=sizes).fit(2).findings


@pytest.mark.parametrize("delay", [0, 1])
def test_market_values_as_weights_warn_for_mean_returns_and_not_for_betas(delay):
    rng = np.random.default_rng(0)
    returns, factor = rng.normal(0, 0.03, (80, 30)), rng.normal(size=(80, 30))
    values = np.exp(pd.DataFrame(returns).cumsum().shift(delay).fillna(0).to_numpy())
    # The log weights' steps are the returns themselves.
    with finds(pc.DataWarning, "responsive weights", correlation=pytest.approx(1, abs=0.05)):
        pc.GroupedMeans(returns, weights=values).fit(2, cov_type="bootstrap")
    betas = pc.GroupedOLS(returns, np.stack([np.ones(factor.shape), factor]), weights=values)
    assert not betas.fit(2, cov_type="bootstrap").findings


def mean_with_influence(rows):
    y = rows["y"].to_numpy()
    return y.mean(keepdims=True), [[y.var(ddof=1) / len(y)]], ((y - y.mean()) / len(y))[:, None]


def test_the_remedy_for_shared_shocks_can_be_followed():
    rng = np.random.default_rng(0)
    values = np.outer(rng.normal(size=80), rng.normal(size=40)) + rng.normal(size=(80, 40)) / 3
    own = pc.GroupedParams(pd.DataFrame(values), mean_with_influence)
    with finds(pc.DependenceWarning, "dependence") as found:
        own.fit(2)
    assert Option("cov_type", "ewc") in found["dependence"].remedy.terms
    expected = pc.GroupedMeans(values).fit(2, cov_type="ewc").pvalue
    assert own.fit(2, cov_type="ewc").pvalue == pytest.approx(expected)

    short = pc.GroupedMeans(values[:14])  # seven test periods allow the bootstrap seven groups
    with finds(pc.DependenceWarning, "dependence") as found:
        short.fit(8)
    assert Call("fit_forward") in found["dependence"].remedy.terms
    assert short.fit_forward().df >= 3


def test_a_valley_between_sectors_warns_unless_their_means_differ_beyond_their_shocks():
    rng = np.random.default_rng(0)
    shocks, noise = rng.normal(size=(100, 2)), rng.normal(size=(100, 200)) * 0.4
    shocks -= shocks.mean(axis=0)
    # The sectors' gap has a standard error of 0.14, and each unit's mean has one of 0.04.
    by_chance = pc.GroupedMeans(np.repeat(shocks + np.array([0, 0.2]), 100, axis=1) + noise)
    with finds(pc.DependenceWarning, "valley from shocks"):
        res = by_chance.separation()
    assert res.pvalue < 0.05
    assert "not one cloud" not in res.verdict()
    apart = pc.GroupedMeans(np.repeat(shocks + np.array([0, 1]), 100, axis=1) + noise).separation()
    assert apart.pvalue < 0.05
    assert not apart.findings


def test_unequal_free_slopes_under_time_effects_warn_and_cce_removes_their_bias():
    rng = np.random.default_rng(0)
    time, (x, z, noise) = np.arange(24)[:, None], rng.normal(size=(3, 24, 300))
    x_trends, slopes = rng.normal(size=(2, 300))
    x, z = x + 0.1 * time * x_trends, z + 0.1 * time
    common, exog = x + rng.normal(size=(24, 1)) + noise, np.stack([np.ones(x.shape), x, z])
    with recorded():
        biased = pc.GroupedOLS(common + z * slopes, exog, "x2", time_effects=True)
        assert {"free slopes", "shocks_in_regressors"} & {f.kind for f in biased.fit(2).findings}
    (finding,) = unequal_free_slopes(biased._design, np.arange(24), allows_serial=True)
    assert finding.facts["params"] == ["x3"]
    # Every true slope on x is 1, and the bias follows the unit's trend in x times its slope on z.
    for option, is_biased in (("time_effects", True), ("cce", False)):
        model = pc.GroupedOLS(common + z * slopes, exog, "x2", **{option: True})
        errors = model._estimate(np.arange(24)).params[:, 1] - 1
        assert (np.corrcoef(errors, x_trends * slopes)[0, 1] > 3 / np.sqrt(300)) == is_biased
    assert not pc.GroupedOLS(common + z, exog, "x2", time_effects=True).fit(2).findings


def test_cce_warns_once_the_periods_pass_the_units_to_the_power_of_three_halves():
    x, y = np.random.default_rng(0).normal(size=(2, 65, 16))
    exog = np.stack([np.ones(x.shape), x])
    with finds(pc.DependenceWarning, "few_units_for_cce", most_periods=64):
        pc.GroupedOLS(y, exog, cce=True).fit_forward()
    assert not pc.GroupedOLS(y[:64], exog[:, :64], cce=True).fit_forward().findings


def test_time_effects_name_the_cause_where_no_period_has_two_units():
    with pytest.raises(pc.InputError, match="two units or more"):
        pc.GroupedMeans(stamped_days(10)[0], entity="unit", time="time", time_effects=True)
