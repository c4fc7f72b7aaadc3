"""The generators against the moments and distributions that theory gives."""

import importlib

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.arima_process import arma_acovf

from panelcluster.errors import InputError
from panelcluster.simulation import draw_factor_panel, draw_panel

MIX = {
    "normal": stats.norm(),
    "exponential": stats.expon(scale=2),
    "uniform": stats.uniform(-3, 6),
    "chi-square": stats.chi2(4),
    "t": stats.t(5),
}


def fit_of(sample, law):
    """The Kolmogorov-Smirnov p-value of a sample against `law`, standardized."""
    return stats.kstest(sample * law.std() + law.mean(), law.cdf).pvalue


def assert_mean(independent_values, expected):
    error = independent_values.std() / np.sqrt(independent_values.size)
    assert independent_values.mean() == pytest.approx(expected, abs=4 * error)


def test_shapes_are_those_that_the_models_take():
    assert draw_panel(0, n_units=3, n_periods=7).shape == (7, 3)
    assert draw_panel(0, n_units=3, n_periods=7, n_vars=2).shape == (2, 7, 3)


@pytest.mark.parametrize(
    ("options", "law"), [({}, stats.norm()), ({"errors": "t", "df": 3}, stats.t(3))]
)
def test_noise_has_its_standardized_distribution(options, law):
    assert fit_of(draw_panel(0, n_units=100, n_periods=200, **options).ravel(), law) > 1e-4


def test_each_unit_of_the_mix_keeps_one_of_the_five_distributions():
    panel = draw_panel(0, n_units=40, n_periods=4000, n_vars=2, errors="mix")
    fits = pd.DataFrame(
        [{name: fit_of(unit.ravel(), law) for name, law in MIX.items()} for unit in panel.T]
    )
    assert fits.max(axis=1).min() > 1e-5
    assert set(fits.idxmax(axis=1)) == set(MIX)


@pytest.mark.parametrize(
    ("n_units", "shares", "sizes"),
    [
        (10, None, [4, 3, 3]),
        (100, (0.29, 0.57, 0.14), [29, 57, 14]),
        (30, (0.495, 0.495, 0.01), [15, 15, 0]),
        (150, (0.45, 0.45, 0.1), [68, 67, 15]),
    ],
)
def test_groups_have_their_means_and_shares(n_units, shares, sizes):
    panel = draw_panel(0, n_units=n_units, n_periods=2, means=(5, 6, 7), shares=shares, scales=0)
    np.testing.assert_array_equal(panel, [np.repeat([5, 6, 7], sizes)] * 2)


def test_means_and_scales_apply_by_group_and_variable():
    size = {"n_units": 4, "n_periods": 3, "n_vars": 2}
    noise = draw_panel(0, **size)
    panel = draw_panel(0, **size, means=[[1, 2], [3, 4]], scales=(1, 10))
    np.testing.assert_allclose(panel[0], noise[0] * [1, 1, 10, 10] + [1, 1, 3, 3])
    np.testing.assert_allclose(panel[1], noise[1] * [1, 1, 10, 10] + [2, 2, 4, 4])


@pytest.mark.parametrize(
    ("ar", "ma"), [((0.95,), ()), ((), (0.6, 0.3)), ((0.5, -0.3), (0.4,)), ((0.0,), (0.0, 0.8))]
)
def test_arma_autocovariances_hold_from_the_first_period(ar, ma):
    panel = draw_panel(0, n_units=10_000, n_periods=4, ar=ar, ma=ma)
    expected = arma_acovf(np.r_[1, -np.array(ar)], np.r_[1, ma], nobs=4)
    for lag in range(4):
        assert_mean(panel[0] * panel[lag], expected[lag])


def test_rows_of_ar_coefficients_are_groups():
    panel = draw_panel(0, n_units=10_000, n_periods=2, ar=[[0.5], [-0.7]], shares=(0.3, 0.7))
    products = panel[0] * panel[1]
    assert_mean(products[:3000], 0.5 / (1 - 0.5**2))
    assert_mean(products[3000:], -0.7 / (1 - 0.7**2))


def test_garch_has_the_moments_of_bollerslev_1986():
    a, b = 0.15, 0.6
    panel = draw_panel(0, n_units=20_000, n_periods=20, garch=(a, b))
    kurtosis = 3 * (1 - (a + b) ** 2) / (1 - (a + b) ** 2 - 2 * a**2)
    correlation = a * (1 - a * b - b**2) / (1 - 2 * a * b - b**2)
    squares = panel**2 - 1
    assert_mean(squares.mean(axis=0), 0)
    assert_mean((panel**4).mean(axis=0), kurtosis)
    assert_mean((squares[1:] * squares[:-1]).mean(axis=0), correlation * (kurtosis - 1))


def test_common_shock_has_normal_loadings():
    panel = draw_panel(0, n_units=300, n_periods=4000, common_shock=0.5, mean_loading=2)
    # The shock is the cross-sectional mean, scaled to a variance of 1.
    shock = stats.zscore(panel.mean(axis=1))
    loadings = shock @ panel / len(panel)
    assert loadings.mean() == pytest.approx(2, abs=4 * np.hypot(0.5 / 300**0.5, 2 / 8000**0.5))
    assert loadings.std() == pytest.approx(0.5, abs=4 * 0.5 / 600**0.5)
    assert (panel - np.outer(shock, loadings)).var() == pytest.approx(1, abs=0.01)


def test_gaps_remove_all_variables_of_a_period_and_change_nothing_else():
    size = {"n_units": 100, "n_periods": 100, "n_vars": 2}
    panel = draw_panel(0, **size, missing=0.2)
    gaps = np.isnan(panel)
    np.testing.assert_array_equal(gaps[0], gaps[1])
    assert_mean(gaps[0], 0.2)
    np.testing.assert_array_equal(panel[~gaps], draw_panel(0, **size)[~gaps])


def test_short_histories_keep_half_of_each_sample():
    seen = np.isfinite(draw_panel(0, n_units=10, n_periods=60, short_histories=(0.5, 0.5)))
    short = ~seen.all(axis=0)
    assert short.sum() == 5
    np.testing.assert_array_equal(seen[:, short].T, [[0] * 15 + [1] * 30 + [0] * 15] * 5)


def test_options_combine():
    panel = draw_panel(
        0,
        n_units=20_000,
        n_periods=8,
        means=3,
        scales=2,
        errors="mix",
        garch=(0.05, 0.5),
        ar=0.5,
        ma=0.4,
        missing=0.1,
        short_histories=(0.5, 0.5),
    )
    first = panel[0, np.isfinite(panel[0])]
    assert_mean(np.isfinite(panel[0]), 0.45)
    assert_mean(first, 3)
    assert_mean((first - 3) ** 2, 4 * arma_acovf([1, -0.5], [1, 0.4], nobs=1)[0])


def test_factor_panel_has_its_intercepts_and_betas():
    endog, exog = draw_factor_panel(
        0,
        n_units=4,
        n_periods=9,
        betas=[[1, 2], [3, 4]],
        means=(5, 6),
        shares=(0.75, 0.25),
        scales=0,
    )
    found = np.linalg.lstsq(exog, endog, rcond=None)[0]
    np.testing.assert_allclose(found.T, [[5, 1, 2]] * 3 + [[6, 3, 4]])


@pytest.mark.parametrize("columns", [["MKT"], "MKT"])
def test_factor_panel_keeps_given_factors_and_their_labels(columns):
    factors = pd.DataFrame({"MKT": [0.1, -0.2, 0.3]}, pd.date_range("2020", periods=3))
    endog, exog = draw_factor_panel(
        0, n_units=2, n_periods=3, betas=2, factors=factors[columns], scales=0
    )
    pd.testing.assert_frame_equal(exog, factors.assign(const=1.0)[["const", "MKT"]])
    pd.testing.assert_series_equal(endog[1], 2 * factors["MKT"], check_names=False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rng": -1}, "rng must be"),
        ({"rng": 0.5}, "rng must be"),
        ({"n_units": 0}, "n_units must be an integer"),
        ({"errors": "cauchy"}, "'normal', 'mix', 't'"),
        ({"errors": "t", "df": 2}, "df must be above 2"),
        ({"means": "high"}, "means must hold finite numbers"),
        ({"means": [[1, 2], [3]]}, "equal rows"),
        ({"means": [[1, 2]]}, "n_vars is 1"),
        ({"means": ()}, "numbers of groups"),
        ({"means": (1, 2), "shares": (0.2, 0.3, 0.5)}, "numbers of groups"),
        ({"means": (1, 2), "shares": (0.5, 0.6)}, "add up to 1"),
        ({"ar": (0.5, 0.7)}, "for groups, give rows"),
        ({"ar": (0.7, 0.3)}, "not stationary"),
        ({"garch": (0.2, 0.8)}, "less than 1"),
        ({"ar": 0.999999}, "6,907,752 periods to become stationary"),
        ({"garch": 0.2}, "pair of numbers"),
        ({"missing": 20}, "from 0 to 1"),
        ({"short_histories": (0.5, 30)}, "pair of numbers"),
        ({"common_shock": np.nan}, "finite number"),
        ({"n_units": 10**6, "n_periods": 10**6}, "the limit is"),
    ],
)
@pytest.mark.parametrize("generator", [draw_panel, draw_factor_panel])
def test_bad_options_are_named(generator, options, message):
    with pytest.raises(InputError, match=message):
        generator(**{"rng": 0, "n_units": 6, "n_periods": 5} | options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_vars": 2}, "one variable"),
        ({"factors": pd.DataFrame({"const": np.ones(5)})}, "column 'const'"),
        ({"factors": np.ones((5, 2))}, r"call for \(5, 1\)"),
        ({"betas": [[1], [2]], "means": (1, 2, 3)}, "numbers of groups"),
    ],
)
def test_bad_factor_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        draw_factor_panel(0, n_units=6, n_periods=5, **options)


@pytest.mark.parametrize("name", ["n_units", "n_periods", "n_vars"])
def test_an_absurd_size_is_refused_at_once(name):
    with pytest.raises(InputError, match="the limit is 1,000,000,000"):
        draw_panel(0, **{"n_units": 5, "n_periods": 5, name: 10**30})


@pytest.mark.parametrize("bits", [np.random.PCG64, np.random.MT19937])
def test_a_large_panel_has_numpys_own_draws(bits):
    importlib.import_module("numba")
    ours, numpys = (np.random.Generator(bits(3)) for _ in range(2))
    panel = draw_panel(ours, n_units=1000, n_periods=1000)
    assert (panel == numpys.standard_normal((1000, 1000))).all()
    assert ours.random() == numpys.random()
