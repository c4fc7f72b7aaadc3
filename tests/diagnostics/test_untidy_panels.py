"""Untidy panels on which a covariance misses the true variance, which is known for each."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import panelcluster as pc
from panelcluster._wording import Call, Option
from tests.findings import finds


def stamped_days(n_units=100, n_days=20):
    """Each day has one shared shock, and each unit reports at its own minute of that day."""
    rng = np.random.default_rng(0)
    loadings = np.arange(n_units) % 2
    values = np.outer(rng.normal(size=n_days), loadings) + rng.normal(size=(n_days, n_units)) / 10
    day, unit = np.indices(values.shape).reshape(2, -1)
    time = pd.Timestamp("2020-01-06") + pd.to_timedelta(day * 1440 + unit, "min")
    return pd.DataFrame({"unit": unit, "time": time, "y": values.ravel()}), loadings


@pytest.mark.parametrize("cov_type", ["ewc", "bootstrap"])
def test_own_timestamps_warn_and_rounded_ones_do_not(cov_type):
    data, groups = stamped_days()
    with finds(pc.VarianceWarning, "separate calendars", nobs=10, n_terms=1 + 40):
        pc.GroupedMeans(data, entity="unit", time="time").fit(groups=groups, cov_type=cov_type)
    data["time"] = data["time"].dt.floor("D")
    model = pc.GroupedMeans(data, entity="unit", time="time")
    assert not model.fit(groups=groups, cov_type=cov_type).findings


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
