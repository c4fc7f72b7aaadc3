"""The groups' alphas, and the study of skill."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from tests.funds.portfolio_study import FACTORS, RETURNS, study
from tests.real_funds import real_funds

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.PanelClusterWarning")


@cache
def skill():
    return study(cluster_on="alpha", n_groups=3)


def mean_alpha_and_error(excess, exog, n_terms):
    """One regression for each fund, then the cosine variance of their mean influence."""
    n_periods, alphas, influence = len(exog), [], np.zeros(excess.shape)
    for fund, returns in enumerate(excess.T):
        seen = ~np.isnan(returns)
        weights, n = np.linalg.pinv(exog[seen]), seen.sum()
        residuals = returns[seen] - exog[seen] @ weights @ returns[seen]
        alphas.append(weights[0] @ returns[seen])
        influence[seen, fund] = weights[0] * residuals * np.sqrt(n / (n - exog.shape[1]))
    angles = np.pi * np.outer(np.arange(1, n_terms + 1), np.arange(n_periods) + 0.5) / n_periods
    terms = np.sqrt(2 / n_periods) * np.cos(angles) @ influence.mean(axis=1)
    return np.mean(alphas), np.sqrt(n_periods * np.mean(terms**2))


def literal_pvalue(excess, exog, n_terms, signs, null):
    """Give each fund an alpha of `null`, refit its betas, and flip all residuals by date."""
    fitted = np.empty(excess.shape)
    for fund, returns in enumerate(excess.T):
        seen = ~np.isnan(returns)
        betas = np.linalg.lstsq(exog[seen, 1:], returns[seen] - null, rcond=None)[0]
        fitted[:, fund] = null + exog[:, 1:] @ betas
    samples = [excess, *(fitted + flips[:, None] * (excess - fitted) for flips in signs)]
    alphas, errors = np.transpose([mean_alpha_and_error(y, exog, n_terms) for y in samples])
    ratios = np.abs(alphas - null) / errors
    return np.mean(ratios >= ratios[0])


def test_alphas_against_a_literal_bootstrap():
    returns = RETURNS.copy()
    returns.loc["2015":, "S1V1"] = np.nan
    res = study(returns, cov_kwds={"reps": 59}, seed=3)
    table, n_terms = res.alphas(0.1), 3 + int(0.4 * 120 ** (2 / 3))
    signs = np.repeat(2 * np.random.default_rng(3).integers(2, size=(59, 30)) - 1, 4, axis=1)
    excess = returns.sub(FACTORS["RF"], axis=0)["2007":"2016"]
    exog = np.column_stack([np.ones(120), FACTORS.drop(columns="RF")["2007":"2016"]])
    for group in (3, 4):
        own, row = excess.loc[:, res.groups == group].to_numpy(), table.loc[group]
        expected = 1200 * np.array(mean_alpha_and_error(own, exog, n_terms))
        np.testing.assert_allclose(row[["alpha", "std_err"]], expected)
        assert row["pvalue"] == pytest.approx(literal_pvalue(own, exog, n_terms, signs, 0.0))
    inside, outside = (row["upper"] + np.array([-1e-4, 1e-4])) / 1200
    assert literal_pvalue(own, exog, n_terms, signs, outside) <= 0.1
    assert literal_pvalue(own, exog, n_terms, signs, inside) > 0.1


def test_alphas_do_not_depend_on_the_fits_covariance():
    pd.testing.assert_frame_equal(study(cov_type="nonrobust").alphas(), study().alphas())


@pytest.mark.parametrize("cluster_on", ["alpha", ["MKT", "alpha"]])
def test_alphas_that_are_parameters_agree_with_them(cluster_on):
    res = study(cluster_on=cluster_on, n_groups=3)
    table, names = res.alphas(), ["g1_const", "g2_const", "g3_const"]
    np.testing.assert_allclose(table["alpha"], 1200 * res.params[names])
    np.testing.assert_allclose(table["pvalue"], res.pvalues[names])
    np.testing.assert_allclose(table[["lower", "upper"]], 1200 * res.conf_int().loc[names])
    assert "const" not in res.summary().as_text()


def test_a_study_of_skill_speaks_of_alphas_in_percent_a_year():
    res = skill()
    text = res.summary().as_text()
    assert res.is_skill_study
    assert "Fund skill" in text
    assert not {"styles", "Styles", "betas"} & set(text.split())
    assert f"{res.alphas()['alpha'][1]:.3f}" in text
    assert "times 1,200" in res.forward.summary().as_text()
    order = res.train_group_params["const"].sort_values().index
    assert res.style_names[order].tolist() == ["lowest alpha", "middle alpha", "highest alpha"]


def test_its_plots_are_in_percent_a_year():
    res = skill()
    _, test = res.plot_groups(fig=Figure()).axes
    drawn = test.collections[0].get_offsets()[:, 0]
    np.testing.assert_allclose(drawn, 1200 * res.unit_params["const"][res.groups == 1])
    for fit in (res, study()):
        (ax,) = fit.plot_params("alpha", fig=Figure()).axes
        assert ax.get_xlabel() == test.get_xlabel() == "alpha (% a year)"
        np.testing.assert_allclose(ax.lines[0].get_xdata(), fit.alphas().loc[1, "lower":"upper"])


@pytest.mark.parametrize("later", [1, -1])
def test_alphas_that_reverse_are_not_called_skill(later):
    alphas = np.outer(np.where(FACTORS.index.year < 2007, 1, later), [0.005, -0.005] * 5)
    noise = 0.01 * np.random.default_rng(0).normal(size=alphas.shape)
    returns = pd.DataFrame(alphas + noise, FACTORS.index).add(FACTORS["MKT"], axis=0)
    verdict = study(returns, cluster_on="alpha", n_groups=2, excess=True).verdict()
    assert "groups' alphas differ" in verdict
    assert ("skill is not shown" in verdict) == (later < 0)


def test_sixteen_real_share_classes_are_no_group_once_merged(real_data):
    options = {"train": "2022", "test": "2023", "cluster_on": "alpha", "drop_absurd": True}
    data = real_funds(real_data)
    plain, merged = (study(*data, **options, merge_copies=merge) for merge in (False, True))
    classes = plain.groups.index[plain.groups == 4]
    assert len(classes) == 16
    assert plain.alphas().loc[4, "pvalue"] > 0.05
    assert merged.copies[classes].nunique() <= 4
    assert plain.copies is None
    assert f"merged into {merged.copies.nunique()} funds" in merged.summary().as_text()
