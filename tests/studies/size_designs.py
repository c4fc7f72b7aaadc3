"""Panels in which all units have the same parameters, so that every rejection is a false one.

Each design is a function that takes a random generator and returns a model. `HARD` and `FURTHER`
hold panels that break the assumptions of some test. `CLEAN` holds panels that break none, on which
a warning is a false alarm. Every autoregressive series has variance 1.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import panelcluster as pc
from panelcluster.simulation import draw_panel

N_GROUPS = 3


def ar(rng, root, *shape):
    """A stationary AR(1) along the first axis."""
    shocks = rng.normal(size=shape) * np.sqrt(1 - root**2)
    shocks[0] = rng.normal(size=shape[1:])
    return lfilter([1.0], [1.0, -root], shocks, axis=0)


def regression(y, *regressors, **options):
    """The model of `y` on a constant and regressors, all shaped (periods, units)."""
    n_periods, n_units = y.shape
    index = pd.MultiIndex.from_product([range(n_units), range(n_periods)], names=["unit", "time"])
    columns = {"const": np.ones(y.size)}
    for number, x in enumerate(regressors, 1):
        columns[f"x{number}"] = np.broadcast_to(x, y.shape).T.ravel()
    endog = pd.Series(y.T.ravel(), index, name="y")
    return pc.GroupedOLS(endog, pd.DataFrame(columns, index), **options)


def entry_and_exit(rng, y, shortest=0.3):
    """Keep each unit for one random span, of at least the share `shortest` of the periods."""
    n_periods, n_units = y.shape
    lengths = rng.uniform(shortest, 1, n_units) * n_periods
    starts = rng.uniform(0, 1, n_units) * (n_periods - lengths)
    ages = np.arange(n_periods)[:, None] - starts
    return np.where((ages >= 0) & (ages < lengths), y, np.nan)


def with_holes(rng, y, share=0.2):
    return np.where(rng.random(y.shape) < share, np.nan, y)


def independent(rng, n_units, n_periods, n_regressors=0, unbalance=None, spread=0.0, df=None):
    """Independent errors, whose scales across units are lognormal with deviation `spread`."""
    shape = (n_periods, n_units)
    errors = rng.normal(size=shape) if df is None else rng.standard_t(df, shape)
    errors *= rng.lognormal(0, spread, n_units)
    if unbalance is not None:
        errors = unbalance(rng, errors)
    if not n_regressors:
        return pc.GroupedMeans(errors)
    regressors = rng.normal(size=(n_regressors, *shape))
    return regression(regressors.sum(axis=0) + errors, *regressors)


def persistent_errors_and_regressor(rng):
    x = ar(rng, 0.8, 30, 50)
    return regression(x + ar(rng, 0.6, 30, 50), x)


def variance_moves_with_regressor(rng):
    x = rng.normal(size=(30, 50))
    return regression(x + np.sqrt(0.3 + 0.7 * x**2) * rng.normal(size=x.shape), x)


def random_walks(rng):
    x, errors = rng.normal(size=(2, 30, 50)).cumsum(axis=1)
    return regression(x + errors, x)


def persistent_means(rng, n_units, n_periods, root=0.6):
    return pc.GroupedMeans(ar(rng, root, n_periods, n_units))


def a_few_persistent_units(rng):
    return pc.GroupedMeans(np.hstack([ar(rng, 0.9, 30, 10), rng.normal(size=(30, 90))]))


def small_persistent_part(rng):
    slow, fast = ar(rng, 0.8, 20, 100), rng.normal(size=(20, 100))
    return pc.GroupedMeans(np.sqrt(0.2) * slow + np.sqrt(0.8) * fast)


def persistent_common_factor(rng):
    factor, loadings = ar(rng, 0.8, 30, 1), rng.normal(1, 1, 50)
    return pc.GroupedMeans(factor * loadings + rng.normal(size=(30, 50)))


def late_feedback(rng):
    burn = 30
    errors = rng.normal(size=(40 + burn, 300)) * rng.lognormal(0, 0.5, 300)
    shocks = rng.normal(size=errors.shape)
    shocks[2:] += 0.5 * errors[:-2]
    x = lfilter([1.0], [1.0, -0.7], shocks, axis=0)
    return regression((x + errors)[burn:], x[burn:])


def factor_in_regressor_and_outcome(rng, **options):
    factor = ar(rng, 0.5, 40, 1)
    x = factor * rng.normal(1, 1, 100) + rng.normal(size=(40, 100))
    y = x + factor * rng.normal(1, 1, 100) + rng.normal(size=(40, 100))
    return regression(y, x, time_effects=True, **options)


def mildly_heteroskedastic(rng):
    x, z = rng.normal(size=(2, 24, 25))
    return regression(x + z + np.sqrt(0.7 + 0.3 * x**2) * rng.normal(size=x.shape), x, z)


def moving_average(rng):
    return pc.GroupedMeans(lfilter([1, 0.8, 0.5], [1], rng.normal(size=(22, 200)), axis=0)[2:])


def seasonal_errors(rng):
    errors = lfilter([1], [1, 0, 0, 0, -0.5], rng.normal(size=(80, 100)), axis=0)
    return pc.GroupedMeans(errors[40:])


def industry_shocks(rng):
    shocks = np.repeat(rng.normal(size=(24, 10)), 10, axis=1)
    return pc.GroupedMeans(0.5 * shocks + rng.normal(size=shocks.shape))


def near_copies(rng):
    originals = np.repeat(rng.normal(size=(30, 50)), 2, axis=1)
    return pc.GroupedMeans(originals + 0.1 * rng.normal(size=originals.shape))


def weak_common_factor(rng, n_periods):
    factor, loadings = rng.normal(size=(n_periods, 1)), rng.normal(0, 0.3, 100)
    return pc.GroupedMeans(factor * loadings + rng.normal(size=(n_periods, 100)))


def skewed_errors(rng):
    errors = rng.lognormal(size=(20, 200)) - np.exp(0.5)
    return pc.GroupedMeans(errors * rng.lognormal(0, 0.7, 200))


def trend_with_entry_and_exit(rng):
    trend = np.linspace(0, 1.5, 40)[:, None]
    return pc.GroupedMeans(entry_and_exit(rng, trend + rng.normal(size=(40, 150))))


def garch_errors(rng):
    return pc.GroupedMeans(draw_panel(rng, n_units=100, n_periods=40, garch=(0.3, 0.65)))


def faint_random_walks(rng):
    walks = 0.08 * rng.normal(size=(40, 200)).cumsum(axis=0)
    return pc.GroupedMeans(walks + rng.normal(size=walks.shape))


def autoregression(rng, n_units, n_periods, root):
    return pc.GroupedAR(ar(rng, root, n_periods, n_units) + rng.normal(size=n_units))


def ragged_persistent_regression(rng):
    x = ar(rng, 0.9, 40, 120)
    return regression(entry_and_exit(rng, x + ar(rng, 0.4, 40, 120), 0.5), x)


def variance_break(rng):
    scales = np.where(np.arange(30)[:, None] < rng.integers(5, 25, 100), 1, 3)
    return pc.GroupedMeans(scales * rng.normal(size=scales.shape))


def binary_outcome(rng):
    x = rng.normal(size=(40, 100))
    return regression((rng.random(x.shape) < 0.2 + 0.1 * np.tanh(x)).astype(float), x)


def long_memory(rng):
    weights = np.cumprod(np.r_[1, (np.arange(199) + 0.2) / np.arange(1, 200)])
    return pc.GroupedMeans(lfilter(weights, [1], rng.normal(size=(260, 80)), axis=0)[200:])


def spatial_errors(rng):
    return pc.GroupedMeans(ar(rng, 0.8, 100, 30).T)


def mild_persistent_factor(rng):
    factor, loadings = ar(rng, 0.4, 60, 1), rng.normal(1, 1, 50)
    return pc.GroupedMeans(factor * loadings + rng.normal(size=(60, 50)))


def exit_after_losses(rng):
    y = rng.normal(size=(40, 200))
    y[1:][np.logical_or.accumulate(y.cumsum(axis=0) < -5, axis=0)[:-1]] = np.nan
    return pc.GroupedMeans(y)


def fat_tailed_regressor(rng):
    x = rng.standard_t(2, (24, 80))
    return regression(x + rng.standard_t(3, x.shape), x)


def bid_ask_bounce(rng):
    return pc.GroupedMeans(np.diff(rng.normal(size=(31, 300)), axis=0) + rng.normal(size=(30, 300)))


HARD = {
    "short": (
        "Independent errors, two regressors (90 × 8)",
        partial(independent, n_units=90, n_periods=8, n_regressors=2),
    ),
    "persistent-regression": (
        "AR(0.6) errors, an AR(0.8) regressor (50 × 30)",
        persistent_errors_and_regressor,
    ),
    "heteroskedastic": ("Error variance 0.3 + 0.7x² (50 × 30)", variance_moves_with_regressor),
    "random-walks": ("Random-walk errors and regressor (50 × 30)", random_walks),
    "persistent-means": (
        "Means, AR(0.6) errors (100 × 40)",
        partial(persistent_means, n_units=100, n_periods=40),
    ),
    "persistent-means-short": (
        "Means, AR(0.6) errors (100 × 24)",
        partial(persistent_means, n_units=100, n_periods=24),
    ),
    "few-persistent": ("Means, a tenth of the units AR(0.9) (100 × 30)", a_few_persistent_units),
    "persistent-part": (
        "Means, an AR(0.8) part with a fifth of the variance (100 × 20)",
        small_persistent_part,
    ),
    "persistent-factor": (
        "Means, an AR(0.8) common factor with N(1, 1) loadings (50 × 30)",
        persistent_common_factor,
    ),
    "late-feedback": ("Errors move the regressor two periods later (300 × 40)", late_feedback),
    "factor-in-both": (
        "An AR(0.5) factor in x and y with unequal loadings, time effects (100 × 40)",
        factor_in_regressor_and_outcome,
    ),
}

FURTHER = {
    "one-df-unequal": (
        "One degree of freedom a unit, unequal variances (90 × 6)",
        partial(independent, n_units=90, n_periods=6, n_regressors=1, spread=1.0),
    ),
    "mild-heteroskedastic": (
        "Two regressors, error variance 0.7 + 0.3x² (25 × 24)",
        mildly_heteroskedastic,
    ),
    "mild-persistence": (
        "Means, AR(0.2) errors (500 × 12)",
        partial(persistent_means, n_units=500, n_periods=12, root=0.2),
    ),
    "few-units": (
        "Means, AR(0.5) errors (12 × 30)",
        partial(persistent_means, n_units=12, n_periods=30, root=0.5),
    ),
    "moving-average": ("Means, MA(2) errors (200 × 20)", moving_average),
    "seasonal": ("Means, errors correlated at lags 4, 8, ... (100 × 40)", seasonal_errors),
    "faint-walks": ("Means, noise plus a faint random walk (200 × 40)", faint_random_walks),
    "ragged-persistent": (
        "AR(0.4) errors, an AR(0.9) regressor, entry and exit (120 × 40)",
        ragged_persistent_regression,
    ),
    "industries": ("Means, shocks to ten industries (100 × 24)", industry_shocks),
    "copies": ("Means, every unit listed twice (100 × 30)", near_copies),
    "weak-factor": (
        "Means, a weak factor with loadings of both signs (100 × 30)",
        partial(weak_common_factor, n_periods=30),
    ),
    "weak-factor-short": (
        "Means, a weak factor with loadings of both signs (100 × 12)",
        partial(weak_common_factor, n_periods=12),
    ),
    "trend-entry": ("Means, a common trend, entry and exit (150 × 40)", trend_with_entry_and_exit),
    "skewed": ("Means, lognormal errors of unequal variances (200 × 20)", skewed_errors),
    "exit": ("Means, units leave after losses (200 × 40)", exit_after_losses),
    "garch": ("Means, GARCH errors (100 × 40)", garch_errors),
    "high-root": (
        "Autoregressions with a root of 0.85 (200 × 60)",
        partial(autoregression, n_units=200, n_periods=60, root=0.85),
    ),
    "variance-break": ("Means, each unit's variance breaks once (100 × 30)", variance_break),
    "binary": ("A binary outcome, one regressor (100 × 40)", binary_outcome),
    "long-memory": ("Means, long memory with d = 0.2 (80 × 60)", long_memory),
    "spatial": ("Means, neighbouring units correlated at 0.8 (100 × 30)", spatial_errors),
    "mild-factor": ("Means, an AR(0.4) common factor (50 × 60)", mild_persistent_factor),
    "fat-regressor": ("A t(2) regressor, t(3) errors (80 × 24)", fat_tailed_regressor),
    "bounce": ("Means, negatively correlated errors (300 × 30)", bid_ask_bounce),
}

CLEAN = {
    "clean-autoregression": (
        "Autoregressions with a root of 0.5 (100 × 40)",
        partial(autoregression, n_units=100, n_periods=40, root=0.5),
    ),
    "clean-wide": ("Means (2,000 × 10)", partial(independent, n_units=2000, n_periods=10)),
    "clean-means": ("Means (100 × 40)", partial(independent, n_units=100, n_periods=40)),
    "clean-regression": (
        "One regressor (50 × 30)",
        partial(independent, n_units=50, n_periods=30, n_regressors=1),
    ),
    "clean-unequal": (
        "Three regressors, t(5) errors of unequal variances (150 × 120)",
        partial(independent, n_units=150, n_periods=120, n_regressors=3, spread=0.5, df=5),
    ),
    "clean-holes": (
        "Means, a fifth of the values missing (100 × 30)",
        partial(independent, n_units=100, n_periods=30, unbalance=with_holes),
    ),
    "clean-entry": (
        "One regressor, units enter and leave (150 × 40)",
        partial(independent, n_units=150, n_periods=40, n_regressors=1, unbalance=entry_and_exit),
    ),
}
