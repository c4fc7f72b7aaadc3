"""Membership, against statsmodels' t-tests."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import panelcluster as pc
from panelcluster.inference.covariances.across_periods import EWC
from panelcluster.inference.unit_noise import noisy_points

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.PanelClusterWarning")


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.normal(size=(80, 3)) * [0, 1, 5] + [1, 0, 0], columns=["const", "a", "b"])
    y = pd.DataFrame(x.to_numpy() @ rng.normal(size=(3, 15)) * 0.3 + rng.normal(size=(80, 15)))
    return y.mask(rng.random(y.shape) < 0.1), x


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC3"])
def test_each_rival_has_a_one_sided_t_test(data, cov_type, standardize):
    y, x = data
    res = pc.GroupedOLS(y, x).fit(3, cov_type=cov_type, standardize=standardize)
    train = pd.DataFrame(
        {unit: sm.OLS(y[unit][:40], x[:40], missing="drop").fit().params[1:] for unit in y}
    ).T
    centres, scale = train.groupby(res.groups).mean(), train.std() if standardize else 1
    expected = pd.DataFrame(1.0, y.columns, centres.index)
    for unit in y:
        fit = sm.OLS(y[unit][40:], x[40:], missing="drop").fit(cov_type=cov_type)
        for group, centre in centres.iterrows():
            for _, rival in centres.drop(group).iterrows():
                step = (rival - centre) / scale**2
                ratio = fit.t_test(([0, *step], step @ (rival + centre) / 2)).tvalue.item()
                pvalue = 2 * stats.t.sf(ratio, fit.df_resid)
                expected.loc[unit, group] = min(expected.loc[unit, group], pvalue)
    membership = res.membership(0.1)
    assert_allclose(membership.pvalues, expected, rtol=1e-6)
    assert (membership == (expected >= 0.1)).all(axis=None)


def test_serial_types_take_cosines_over_the_units_own_periods():
    values = np.random.default_rng(0).normal(size=(200, 20)) + np.linspace(0, 1, 20)
    values[100:160, 0] = np.nan
    res = pc.GroupedMeans(values).fit(2, cov_type="HAC")
    own, n, terms = values[160:, 0], 40, 1 + int(0.4 * 40 ** (2 / 3))
    cosines = np.sqrt(2) * np.cos(np.outer(np.arange(1, terms + 1), np.arange(n) + 0.5) * np.pi / n)
    variance = np.mean((cosines @ own / n) ** 2) * n / (n - 1)
    centres = pd.Series(values[:100].mean(axis=0)).groupby(res.groups).mean()
    expected = stats.t.sf(abs(own.mean() - centres.mean()) / np.sqrt(variance), terms)
    assert_allclose(res.membership().pvalues.loc[0].min(), expected)


def test_an_autoregressions_cosines_never_undercut_its_classical_variance():
    estimates = (
        pc.GroupedAR(np.random.default_rng(0).normal(size=(100, 50))).fit(2)._record.estimates
    )
    ratios = noisy_points(estimates, EWC()).covariances[:, 0] / estimates.variances()
    assert_allclose(ratios.min(), 1)
    assert ratios.max() > 1.2


def test_it_is_a_boolean_frame_with_the_groups_names(data):
    res = pc.GroupedOLS(*data).fit(3).with_names({2: "Value"})
    membership = res.membership()
    assert isinstance(membership, pd.DataFrame)
    assert membership.columns.tolist() == ["1", "Value", "3"]
    assert (membership.dtypes == "bool").all()
    assert membership.any(axis=1).all()
    assert type(membership[membership["Value"]]) is type(~membership) is pd.DataFrame
    assert str(membership) == str(pd.DataFrame(membership))
    own = pd.Series({unit: membership.loc[unit, group] for unit, group in res.groups.items()})
    table = membership.summary_frame()
    assert table["units"].tolist() == res.group_sizes.tolist()
    assert table["ruled out"].sum() == (~own).sum()
    assert table["sure"].sum() == (own & (membership.sum(axis=1) == 1)).sum()
    assert "Value" in str(membership.summary())


def test_estimates_made_elsewhere_use_their_covariance_and_unknown_noise_rules_nothing_out():
    train, test = np.array([0.0, 0, 0, 2, 2, 2]), np.array([0.0, 0.1, 0.7, 2, 2.1, 1.9])
    variances = np.array([np.nan, 0.04, 0.04, 0.04, 0.04, 0.04])
    res = pc.GroupedParams.from_estimates(train, test, variances).fit(2, cov_type="cluster")
    membership = res.membership()
    assert_allclose(membership.pvalues.loc[2].min(), stats.norm.sf(1.5))
    assert membership.sum(axis=1).tolist() == [2, 1, 2, 1, 1, 1]


def test_one_test_period_is_refused():
    values = np.random.default_rng(0).normal(size=(2, 30))
    with pytest.raises(pc.UndefinedTestError, match="own variance"):
        pc.GroupedMeans(values).fit(2, cov_type="cluster").membership()


@pytest.mark.filterwarnings("ignore::panelcluster.DroppedUnitsWarning")
@pytest.mark.parametrize("regression", [False, True])
def test_units_that_enter_under_time_effects_rule_out_no_true_group(regression):
    rng = np.random.default_rng(0)
    noise, x = rng.normal(size=(2, 200, 160))
    values = noise + rng.normal(size=(200, 1)) + np.repeat([0, 1, 3], [60, 40, 60])
    values[:100, 100:] = np.nan
    model = pc.GroupedMeans(values, time_effects=True)
    if regression:
        exog = np.stack([np.ones(x.shape), x])
        model = pc.GroupedOLS(values + x, exog, ["x1", "x2"], time_effects=True)
    # Each true mean lies five standard errors from the border between the groups.
    expected = np.repeat([[True, False], [False, True]], [60, 40], axis=0)
    np.testing.assert_array_equal(model.fit(2).membership().to_numpy(), expected)
