"""The forward test's designs for the models' options, and for a user's own estimator."""

from functools import partial

import numpy as np
from scipy.signal import lfilter

import panelcluster as pc
from panelcluster.simulation import draw_panel
from tests.studies.forward_designs import ar, come_and_go, halves, long


def economy(rng, ragged, loadings=False, root=0.0, weighted=False, apart=0.0, **options):
    """y on x, or on x and its own lag. One persistent shock moves both, and units have levels."""
    shock, shape = 2 * ar(rng, 0.5, 90, 1), (90, 50)
    on_x, on_y = rng.normal(1, 0.5, (2, 50))
    x = on_x * shock + rng.normal(size=50) + ar(rng, 0.5, *shape)
    weights = rng.lognormal(size=shape) * rng.lognormal(size=50)
    errors = rng.normal(size=shape) / np.sqrt(weights if weighted else 1)
    shared = (on_y if loadings else 1) * shock if options else 0
    y = (1 + halves(50, apart)) * x + shared + 3 * rng.normal(size=50) + errors
    y = lfilter([1.0], [1.0, -root], y, axis=0)[30:]
    data = long(y=come_and_go(rng, y, 0.5) if ragged else y, x=x[30:], w=weights[30:])
    formula = "y ~ lag(y) + x" if root else "y ~ x"
    return pc.GroupedOLS.from_formula(formula, data, weights="w" if weighted else None, **options)


def growth(rng, ragged, trend="c", **options):
    """An AR(1) at 0.6 around each unit's level or trend, with any time effects."""
    y = ar(rng, 0.6, 60, 100) + 3 * rng.normal(size=100)
    y += np.outer(np.arange(60), rng.normal(0, 0.1, 100)) if trend == "ct" else 0
    y += 2 * ar(rng, 0.9, 60, 1) if options else 0
    return pc.GroupedAR(come_and_go(rng, y, 0.5) if ragged else y, trend=trend, **options)


def levels(rng, ragged):
    y = rng.normal(size=(60, 100)) + 3 * rng.normal(size=(60, 1)).cumsum(axis=0)
    return pc.GroupedMeans(come_and_go(rng, y) if ragged else y, time_effects=True)


OPTIONS = {
    f"{name}, {'entry and exit' if ragged else 'balanced'}": partial(draw, ragged=ragged)
    for name, draw in {
        "`time_effects`, OLS": partial(economy, time_effects=True),
        "`time_effects`, means": levels,
        "`time_effects`, AR": partial(growth, time_effects=True),
        "`cce`": partial(economy, loadings=True, cce=True),
        "`weights`": partial(economy, weighted=True),
        "`lag(y)`": partial(economy, root=0.5),
        "`lag(y)`, `time_effects`, `weights`": partial(
            economy, root=0.5, weighted=True, time_effects=True
        ),
        "`lag(y)`, `cce`": partial(economy, root=0.5, loadings=True, cce=True),
        '`trend="ct"`': partial(growth, trend="ct"),
    }.items()
    for ragged in (False, True)
}


def log_volatility(frame):
    y = frame["y"].to_numpy()
    y = y[~np.isnan(y)]
    return np.log(y.std()), 0.5 / len(y)


def volatilities(rng, uneven=False, **options):
    y = draw_panel(rng, n_units=40, n_periods=160, **options)
    if uneven:
        y[:, :20][rng.random((160, 20)) < 0.7] = np.nan
    return pc.GroupedParams(y, log_volatility)


def unequal_tails(rng):
    """Equal variances, but half the units have fat tails, which bias a log volatility more."""
    y = rng.normal(size=(120, 60))
    y[:, :30] = rng.laplace(size=(120, 30)) / np.sqrt(2)
    return pc.GroupedParams(y, log_volatility)


def sharpe_ratio(frame):
    y = frame["y"].to_numpy()
    return y.mean() / y.std(ddof=1), 1 / len(y)


def unequal_skew(rng):
    """Equal Sharpe ratios, but half the units are skewed to the left, which biases theirs up."""
    y = rng.normal(size=(96, 60))
    y[:, :30] = 1 - rng.exponential(size=(96, 30))
    return pc.GroupedParams(y + 0.2, sharpe_ratio)


ESTIMATORS = {
    "Log volatility": volatilities,
    "Log volatility, half the units 70% missing": partial(volatilities, uneven=True),
    "Log volatility, GARCH errors": partial(volatilities, garch=(0.1, 0.85)),
    "Log volatility, unequal tails": unequal_tails,
    "Sharpe ratios, unequal skew": unequal_skew,
}
