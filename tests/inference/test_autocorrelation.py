"""The residuals' autocorrelation function, against processes whose function is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from statsmodels.tsa.arima_process import arma_acf

import panelcluster as pc
from panelcluster.inference.autocorrelation import acf_around_means, design_effect, residual_acf
from panelcluster.questions.forward.blocks import BlockLimits, BlockSchedule, NullForecast
from panelcluster.simulation import draw_panel
from tests.studies.forward_designs import ar, come_and_go, on_own


def acf_of(y):
    return acf_around_means(y.T[:, None])


def acf_of_model(model, **options):
    return residual_acf(model._estimate(model._observed), **options)


@pytest.mark.parametrize("ragged", [False, True])
@pytest.mark.parametrize(
    ("root", "ma"), [(0.6, ()), (0.0, (0.6, 0.3)), (0.0, (-0.4,)), (0.7, (-0.3,)), (-0.5, ())]
)
def test_it_recovers_an_arma_process_from_short_series(root, ma, ragged):
    y = draw_panel(0, n_units=2000, n_periods=60, ar=root, ma=ma or 0.0)
    y = come_and_go(np.random.default_rng(0), y, 0.5) if ragged else y
    # Without the corrections for fitting and scaling, the error would reach 0.1.
    assert_allclose(acf_of(y).correlations[:20], arma_acf([1, -root], [1, *ma], 21)[1:], atol=0.025)


def test_a_seasonal_echo_is_one_irregular_lag():
    shocks = np.random.default_rng(0).normal(size=(132, 150))
    acf = acf_of(shocks[12:] + 0.4 * shocks[:-12])
    assert acf.correlations[11] == pytest.approx(0.4 / 1.16, abs=0.025)
    assert not acf.correlations[12:].any()


@pytest.mark.parametrize("roots", [(1.0, -0.5), (0, 0, 0, 0.5), (0.3, 0, 0, 0.4, -0.12)])
def test_cycles_and_echoes_are_followed_beyond_the_lags_that_show_them(roots):
    acf = acf_of(draw_panel(0, n_units=300, n_periods=60, ar=roots))
    true = arma_acf(np.r_[1, -np.array(roots)], [1], 41)[1:]
    assert_allclose(acf.correlations[:40], true, atol=0.03)
    assert_allclose(acf.correlations[15:40], true[15:], atol=0.012)


def test_a_slow_decay_behind_a_fast_one_is_possible():
    rng = np.random.default_rng(0)
    acfs = [acf_of(ar(rng, 0.3, 60, 150) + 0.3 * ar(rng, 0.9, 60, 150)) for _ in range(30)]
    true_tail = (0.09 / 1.09 * 0.9 ** np.arange(10, 60)).sum()
    assert np.mean([acf.possible[9:].sum() >= true_tail for acf in acfs]) > 0.8


def test_a_faint_and_slow_decay_is_followed_beyond_the_lags_that_show_it():
    rng = np.random.default_rng(0)
    y = np.sqrt(0.03) * ar(rng, 0.9, 100, 1500) + np.sqrt(0.97) * ar(rng, 0, 100, 1500)
    assert acf_of(y).correlations[4:].sum() == pytest.approx(0.03 * 0.9**5 / 0.1, rel=0.35)


def three_clock_times(rng):
    y = rng.normal(size=(90, 60))
    return np.where(np.arange(90)[:, None] % 3 == np.arange(60) % 3, y, np.nan)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.normal(size=(40, 60)),
        lambda rng: come_and_go(rng, rng.standard_t(4, size=(40, 60))),
        lambda rng: draw_panel(rng, n_units=60, n_periods=40, common_shock=1.0),
        three_clock_times,
        lambda rng: rng.normal(size=(40, 600)) * np.where(np.arange(40) < 32, 1, 3)[:, None],
    ],
)
def test_white_noise_seldom_shows_any(draw):
    found = [acf_of(draw(np.random.default_rng(seed))).correlations.any() for seed in range(100)]
    assert np.mean(found) <= 0.06


def test_the_influence_terms_have_the_product_of_two_autocorrelations():
    rng = np.random.default_rng(0)
    x = ar(rng, 0.8, 200, 300)
    acf = acf_of_model(on_own(x + ar(rng, 0.6, 200, 300), x), times_regressors=True)
    assert_allclose(acf.correlations[:5], 0.48 ** np.arange(1, 6), atol=0.03)


def test_copies_count_as_one_series():
    originals = np.random.default_rng(0).normal(size=(20, 1, 400))
    assert design_effect(originals, np.arange(5, 11)) == pytest.approx(1, abs=0.1)
    assert design_effect(originals.repeat(5, axis=0), np.arange(5, 11)) == pytest.approx(5, rel=0.1)


def test_only_persistent_units_lose_weight():
    rng = np.random.default_rng(0)
    y = np.hstack([ar(rng, 0.8, 200, 10), rng.normal(size=(200, 90))])
    weights = acf_of_model(pc.GroupedMeans(y), downweight=True).unit_weights
    assert (weights[:10] < 1.5 * 0.2 / 1.8).all()
    assert weights[10:].mean() > 0.97
    assert (acf_of_model(pc.GroupedMeans(y[:, 10:]), downweight=True).unit_weights == 1).all()


def test_the_forecast_of_the_forward_test_is_that_of_the_covariance_matrix():
    acf = acf_of(draw_panel(0, n_units=100, n_periods=60, ar=0.5))
    plan = BlockSchedule(BlockLimits(60, 2, 1, 1, 36), n_blocks=6, gap=2, unscored=3)
    matrix, forecast = toeplitz(np.r_[1, acf.correlations]), NullForecast(acf)
    spans = [(slice(n_past), slice(start, stop)) for n_past, start, stop in plan.blocks]
    mean = sum(matrix[past, block].sum() for past, block in spans)
    variance = sum(matrix[past, past].sum() * matrix[block, block].sum() for past, block in spans)
    assert forecast.bias(plan) == pytest.approx(mean * np.sqrt(acf.effective_series / variance))
    # Blocks further on add less than 1% to the correlation with the next one.
    correlation = matrix[:7, 10:17].sum() / matrix[:7, :7].sum()
    assert forecast.correlation(plan) == pytest.approx(correlation, rel=0.01)
