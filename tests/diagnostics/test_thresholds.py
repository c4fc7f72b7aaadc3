"""Each warning starts at its stated threshold, on designs whose harm is known from theory."""

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import toeplitz

import panelcluster as pc
from panelcluster.inference.autocorrelation import acf_around_means
from panelcluster.simulation import draw_panel
from tests.findings import by_kind
from tests.firms import recorded


def found(kind, call, *arguments, **options):
    with recorded() as caught:
        call(*arguments, **options)
    return by_kind(caught).get(kind)


def test_dependence_warns_below_a_pvalue_of_one_percent():
    rng, groups = np.random.default_rng(0), np.arange(40) % 2
    noise, shock = rng.normal(size=(100, 40)), np.outer(rng.normal(size=100), groups)
    with recorded():
        models = [pc.GroupedMeans(noise + size * shock) for size in np.linspace(0, 0.6, 40)]
        fits = [model.fit(groups=groups) for model in models]
    pvalues = np.array([fit.dependence_check().pvalue for fit in fits])
    assert np.histogram(pvalues, [0.002, 0.01, 0.05])[0].all()
    warned = [any(each.kind == "dependence" for each in fit.findings) for fit in fits]
    assert warned == (pvalues < 0.01).tolist()


def test_shocks_in_regressors_warn_below_a_pvalue_of_one_percent():
    rng = np.random.default_rng(0)
    shock, (own, noise) = rng.normal(size=(60, 1)), rng.normal(size=(2, 60, 30))
    exog = np.stack([np.ones(own.shape), own + shock])
    models = [pc.GroupedOLS(noise + size * shock, exog) for size in np.linspace(0, 0.5, 40)]
    findings = [found("shocks_in_regressors", model.fit) for model in models]
    assert findings[0] is None
    assert 0.003 < max(each.facts["pvalue"] for each in findings if each) < 0.01


@pytest.mark.parametrize("ratio", [45, 55])
def test_a_lone_unit_is_an_outlier_from_fifty_times_the_usual_variance(ratio):
    y = draw_panel(0, n_units=20, n_periods=40)
    y[:20] /= y[:20].std(axis=0)
    y[:, 0] = 100 + np.sqrt(ratio) * y[:, 0]
    assert bool(found("outlier group", pc.GroupedMeans(y).fit)) == (ratio > 50)


@pytest.mark.parametrize("n_units", [250, 900])
def test_persistence_warns_from_a_shift_of_half_a_standard_error(n_units):
    # Two neighbouring means of n periods of an AR(1) correlate at about φ / (n(1 − φ²)).
    shift = np.sqrt(n_units) * 0.5 / (30 * (1 - 0.5**2))
    model = pc.GroupedMeans(draw_panel(0, n_units=n_units, n_periods=60, ar=0.5))
    assert bool(found("persistence", model.fit, cov_type="cluster")) == (shift > 0.5)


@pytest.mark.parametrize("length", [8, 10, 14, 20])
def test_short_histories_warn_from_a_size_of_seven_percent(length):
    y = draw_panel(0, n_units=60, n_periods=120)
    age = np.arange(60)[:, None] - np.arange(60) % (61 - length)
    y[60:][(age < 0) | (age >= length)] = np.nan
    # Demeaning gives each pair of residuals a covariance of −1/n, which Bartlett's sum collects.
    lags = np.arange(1, 4)
    share = 1 - 2 * (1 - lags / 4) @ (length - lags) / (length * (length - 1))
    size = stats.chi2.sf(share * stats.chi2.isf(0.05, 1), 1)
    finding = found("short histories", pc.GroupedMeans(y).fit, cov_type="HAC")
    assert bool(finding) == (size > 0.07)
    assert finding is None or finding.facts["variance_share"] == pytest.approx(share)


@pytest.mark.parametrize("n_units", [6, 8])
def test_time_effects_of_few_units_warn_from_a_size_of_seven_percent(n_units):
    model = pc.GroupedMeans(draw_panel(0, n_units=n_units, n_periods=40), time_effects=True)
    size = stats.chi2.sf((1 - 1 / n_units) * stats.chi2.isf(0.05, 1), 1)
    assert bool(found("noisy_time_effects", model.fit)) == (size > 0.07)


@pytest.mark.parametrize("n_periods", [120, 600])
def test_the_forward_test_warns_from_a_size_of_seven_percent(n_periods):
    # With a first autocorrelation ρ and no gap, blocks of length L add √(2N)·ρ / (L(1 + 2ρ)) to t.
    bias = np.sqrt(2 * 100) * 0.3 / (n_periods / 12 * (1 + 2 * 0.3))
    size = stats.norm.sf(stats.norm.isf(0.05) - bias)
    model = pc.GroupedMeans(draw_panel(0, n_units=100, n_periods=n_periods, ma=1 / 3))
    assert bool(found("persistence", model.fit_forward, n_blocks=12, gap=0)) == (size > 0.07)


@pytest.mark.parametrize("length", [1, 5])
def test_the_forward_test_warns_if_neighbouring_scores_correlate_above_a_tenth(length):
    errors = toeplitz(np.r_[1, 0.4, np.zeros(2 * length - 2)])
    overlap = errors[:length, length:].sum() / errors[:length, :length].sum()
    model = pc.GroupedMeans(draw_panel(0, n_units=100, n_periods=200, ma=0.5))
    finding = found("short blocks", model.fit_forward, n_blocks=200 // length, gap=1)
    assert bool(finding) == (overlap > 0.1)


@pytest.mark.parametrize("ratio", [1.5, 3.5])
def test_a_first_autocorrelation_counts_from_about_2_65_standard_errors(ratio):
    noise = np.random.default_rng(0).normal(size=(200, 1, 201))
    by_chance = np.mean(noise[..., 1:] * noise[..., :-1])
    y = noise[..., 1:] + (ratio / np.sqrt(200 * 200) - by_chance) * noise[..., :-1]
    assert acf_around_means(y).correlations.any() == (ratio > 2.65)


@pytest.mark.parametrize("trend", ["c", "ct"])
def test_random_walks_warn_whether_or_not_a_trend_is_fitted(trend):
    walks = draw_panel(0, n_units=300, n_periods=120).cumsum(axis=0)
    assert found("unit_root", pc.GroupedAR(walks, trend=trend).fit)


@pytest.mark.parametrize("n_units", [8, 12])
def test_an_uncorrected_lag_warns_from_a_bias_of_one_standard_error(n_units):
    y = draw_panel(0, n_units=n_units, n_periods=81, ar=0.5)
    model = pc.GroupedOLS(y[1:], np.stack([np.ones(y[1:].shape), y[:-1]]))
    assert bool(found("lagged_outcome", model.fit)) == (2 * np.sqrt(n_units / 40) > 1)
