"""Biases that differ between units, and shocks that arrive late: their sizes and their warnings."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import panelcluster as pc
from panelcluster.inference.feedback import omitted_lag_variances, regressors_with_feedback
from panelcluster.inference.long_run import cosines, default_terms
from panelcluster.questions.split_test.persistence import fixed_lags_ratio
from tests.findings import finds
from tests.studies import invented_designs as invented
from tests.studies.size_designs import ar, regression
from tests.studies.size_table import DESIGNS, outcomes, rates

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.PanelClusterWarning")


def with_carryover(rng, effects, n_periods):
    x = rng.normal(size=(n_periods + 1, len(effects)))
    return x[1:] + effects * x[:-1] + rng.normal(size=x[1:].shape), x[1:]


def test_the_variance_of_the_bias_from_omitted_lags_is_that_of_their_correlations():
    effects = np.tile([0.0, 1.0], 1500)
    model = regression(*with_carryover(np.random.default_rng(0), effects, 60))
    (found,) = omitted_lag_variances(model._design, model._observed)
    assert found == pytest.approx(effects.var() / (1 + np.mean(effects**2)), rel=0.2)


def test_an_omitted_lag_that_all_units_have_alike_is_no_difference_between_them():
    model = regression(*with_carryover(np.random.default_rng(0), np.full(500, 0.8), 40))
    assert not omitted_lag_variances(model._design, model._observed).any()


def test_the_squared_bias_from_feedback_is_the_one_that_the_estimates_show():
    rng, n_periods, signs = np.random.default_rng(0), 100, np.tile([1, -1], 2000)
    errors, news = rng.normal(size=(2, n_periods + 30, len(signs)))
    news[1:] += signs * errors[:-1]
    x = lfilter([1], [1, -0.7], news, axis=0)
    estimates = regression(errors[30:], x[30:])._estimate(np.arange(n_periods))
    slopes = estimates.params[:, 1] * signs
    simulated = n_periods * (slopes.mean() / slopes.std()) ** 2
    assert 0.5 < regressors_with_feedback(estimates, 3)[1] / simulated < 2


def test_fit_warns_of_feedback_that_has_both_signs():
    with finds(pc.DataWarning, "feedback", params=["x1"]):
        invented.mixed_feedback(np.random.default_rng(0)).fit(3)


def test_adding_the_omitted_lag_ends_the_warning():
    y, x = with_carryover(np.random.default_rng(0), np.tile([-1.5, 1.5], 1500), 40)
    with finds(pc.DependenceWarning, "omitted lags", params=["x1"]):
        regression(y, x).fit_forward()
    with finds(pc.DataWarning, "feedback", params=["x1"]):
        regression(y, x).fit()
    mended = regression(y[1:], x[1:], x[:-1], cluster_on="x1")
    assert not mended.fit().findings
    assert "omitted lags" not in [each.kind for each in mended.fit_forward().findings]


@pytest.mark.parametrize(("lasting", "warns"), [(0.0, True), (2.0, False)])
def test_wandering_betas_cast_no_doubt_on_large_lasting_differences(lasting, warns):
    rng = np.random.default_rng(0)
    market, betas = rng.normal(size=240), 0.5 * ar(rng, 0.9, 240, 200)
    betas += lasting * (np.arange(200) % 2)
    returns = betas * market[:, None] + rng.normal(size=betas.shape)
    found = pc.GroupedOLS(returns, pd.DataFrame({"const": 1.0, "market": market})).fit_forward()
    assert found.pvalue < 0.05
    assert ("drift" in [each.kind for each in found.findings]) == warns


@pytest.mark.parametrize(("n_periods", "root"), [(20, 0.6), (45, 0.75), (90, 0.4)])
def test_the_bootstraps_shortfall_in_an_autoregression_is_the_simulated_one(n_periods, root):
    rng, waves = np.random.default_rng(0), cosines(n_periods, default_terms(n_periods, 2, 2))
    series = ar(rng, root, n_periods + 1, 20_000)
    lags = series[:-1] - series[:-1].mean(axis=0)
    weights = lags / np.square(lags).sum(axis=0)

    def true_over_estimated(y):
        slopes = (weights * y).sum(axis=0)
        terms = weights * (y - y.mean(axis=0) - slopes * lags)
        return slopes.var() / np.square(waves.T @ terms).mean()

    residuals = series[1:] - (weights * series[1:]).sum(axis=0).mean() * lags
    flipped = (residuals - residuals.mean(axis=0)) * rng.choice([-1, 1], residuals.shape)
    estimates = pc.GroupedAR(series[:, :500])._estimate(np.arange(n_periods + 1))
    simulated = true_over_estimated(series[1:]) / true_over_estimated(flipped)
    assert fixed_lags_ratio(estimates) == pytest.approx(simulated, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "call", "reps"),
    [
        ("carryover", "fit_forward", 200),
        ("drifting-betas", "fit_forward", 200),
        ("drifting-betas", "bootstrap", 400),
        ("supply-chain", "fit_forward", 1500),
        ("smooth-bouncy", "fit", 400),
    ],
)
def test_these_faults_seldom_reject_in_silence(design, call, reps):
    (column,) = outcomes(DESIGNS[design][1], [call], reps)
    silent, rejected, _ = rates(column)
    assert silent <= 0.07 < rejected


@pytest.mark.slow
def test_johansens_f_keeps_its_size_with_one_degree_of_freedom_a_unit():
    (column,) = outcomes(DESIGNS["short"][1], ["fit"], 1500)
    assert 0.03 <= rates(column)[1] <= 0.07
