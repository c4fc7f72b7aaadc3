"""Designs that try to break the forward test. Each draws a model, under a true null by default."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import panelcluster as pc
from panelcluster.simulation import draw_panel


def ar(rng, root, *shape):
    """A stationary AR(1) along the first axis, with variance 1."""
    shocks = rng.normal(size=shape) * np.sqrt(1 - root**2)
    shocks[0] = rng.normal(size=shape[1:])
    return lfilter([1.0], [1.0, -root], shocks, axis=0)


def come_and_go(rng, values, shortest=0.3):
    """Each unit lives through one random stretch of the periods."""
    n_periods, n_units = values.shape
    lengths = rng.uniform(shortest, 1, n_units) * n_periods
    starts = rng.uniform(-0.2, 1.2, n_units) * (n_periods - lengths)
    ages = np.arange(n_periods)[:, None] - starts
    return np.where((ages >= 0) & (ages < lengths), values, np.nan)


def long(**columns):
    """Arrays shaped (T, N), as one frame on (unit, time)."""
    n_periods, n_units = next(iter(columns.values())).shape
    index = pd.MultiIndex.from_product([range(n_units), range(n_periods)], names=["unit", "time"])
    shape = (n_periods, n_units)
    return pd.DataFrame({k: np.broadcast_to(v, shape).T.ravel() for k, v in columns.items()}, index)


def on_own(y, x, **options):
    """The regression of `y` on a constant and each unit's own `x`."""
    data = long(y=y, const=1.0, x=x)
    return pc.GroupedOLS(data["y"], data[["const", "x"]], **options)


def on_shared(y, x, **options):
    return pc.GroupedOLS(y, pd.DataFrame({"const": 1.0, "x": x}), **options)


def halves(n_units, apart):
    return apart * (np.arange(n_units) % 2)


def means(rng, **options):
    return pc.GroupedMeans(draw_panel(rng, **options))


def autoregression(rng, lags=1, **options):
    return pc.GroupedAR(draw_panel(rng, **options) + rng.normal(size=options["n_units"]), lags)


def variance_breaks(rng):
    """Each unit's deviation triples or falls to a third at its own date, and all double late."""
    when, factor = rng.integers(10, 90, 150), rng.choice([3, 1 / 3], 150)
    scales = np.where(np.arange(100)[:, None] < when, 1, factor)
    scales[80:] *= 2
    return pc.GroupedMeans(scales * rng.normal(size=(100, 150)))


def drifting_mean(rng):
    drift = rng.normal(size=(100, 1)).cumsum(axis=0) / 3
    return pc.GroupedMeans(come_and_go(rng, drift + rng.normal(size=(100, 150))))


def drifting_slope(rng):
    x = ar(rng, 0.5, 100, 150) * rng.uniform(0.5, 2, 150) + rng.normal(size=150)
    y = x * np.linspace(0, 1, 100)[:, None] + rng.normal(size=(100, 150))
    return on_own(come_and_go(rng, y), x)


def drifting_beta(rng):
    x = rng.normal(size=100)
    y = (x * np.linspace(0, 2, 100))[:, None] + rng.normal(size=(100, 150))
    return on_shared(come_and_go(rng, y), x)


def exit_after_losses(rng):
    y = rng.normal(size=(100, 300))
    y[1:][np.logical_or.accumulate(y.cumsum(axis=0) < -8, axis=0)[:-1]] = np.nan
    return pc.GroupedMeans(y)


def stale_prices(rng):
    """Each price is left unchanged with the unit's own chance, up to 70%."""
    prices = (0.1 + rng.normal(size=(151, 150))).cumsum(axis=0)
    fresh = rng.random(prices.shape) > rng.uniform(0, 0.7, 150)
    last = np.maximum.accumulate(fresh * np.arange(151)[:, None], axis=0)
    return pc.GroupedMeans(np.diff(np.take_along_axis(prices, last, axis=0), axis=0))


def skewed_errors(rng):
    errors = (rng.lognormal(size=(50, 300)) - np.exp(0.5)) * rng.uniform(0.3, 3, 300)
    return pc.GroupedMeans(errors)


def skewed_shock(rng):
    shock = (1 - rng.exponential(size=(100, 1))) * rng.normal(size=150)
    return pc.GroupedMeans(shock + rng.normal(size=(100, 150)))


def demeaned(rng):
    y = rng.normal(size=(60, 150))
    return pc.GroupedMeans(y - y.mean(axis=0))


def persistent_shock(rng, root, loading):
    shock = ar(rng, root, 250, 1) * rng.normal(0, loading, 150)
    return pc.GroupedMeans(shock + rng.normal(size=(250, 150)))


def near_copies(rng):
    originals = ar(rng, 0.3, 100, 20)
    return pc.GroupedMeans(originals[:, rng.integers(20, size=200)] + ar(rng, 0, 100, 200) / 20)


def random_walk_regressor(rng):
    x = rng.normal(size=(60, 150)).cumsum(axis=0)
    return on_own(x + rng.normal(size=150) + rng.normal(size=x.shape), x)


def persistent_regression(rng):
    x = ar(rng, 0.8, 100, 150)
    return on_own(x + ar(rng, 0.6, 100, 150) + ar(rng, 0.6, 100, 1), x)


def alphas(rng, apart=0.0):
    x = rng.normal(0.2, 1, 120)
    errors = draw_panel(rng, n_units=150, n_periods=120, common_shock=0.5, errors="t", missing=0.1)
    y = halves(150, apart) + np.outer(x, rng.normal(1, 0.5, 150)) + errors
    return on_shared(y, x, cluster_on="const")


def seasons(rng):
    shocks = rng.normal(size=(132, 150))
    return pc.GroupedMeans(shocks[12:] + 0.4 * shocks[:-12])


def long_memory(rng):
    weights = np.cumprod([1, *((np.arange(1, 400) - 0.8) / np.arange(1, 400))])
    return pc.GroupedMeans(lfilter(weights, [1.0], rng.normal(size=(600, 150)), axis=0)[400:])


def faint_persistence(rng, share=0.03, root=0.9):
    slow, fast = ar(rng, root, 100, 150), ar(rng, 0, 100, 150)
    return pc.GroupedMeans(np.sqrt(share) * slow + np.sqrt(1 - share) * fast)


def two_speeds(rng):
    return pc.GroupedMeans(ar(rng, 0.3, 60, 150) + 0.3 * ar(rng, 0.9, 60, 150))


def few_persistent_units(rng, n_units=200, n_periods=150, share=0.1, root=0.8):
    y, n_persistent = rng.normal(size=(n_periods, n_units)), round(share * n_units)
    y[:, :n_persistent] = ar(rng, root, n_periods, n_persistent)
    return pc.GroupedMeans(y)


def three_clock_times(rng):
    """Each unit is observed at its own time of day, and so in every third period."""
    y = rng.normal(size=(90, 60))
    return pc.GroupedMeans(np.where(np.arange(90)[:, None] % 3 == np.arange(60) % 3, y, np.nan))


def late_feedback(rng, lag=2, n_periods=40, **options):
    """An error moves the regressor `lag` periods later, by an amount that differs by unit."""
    errors, news = rng.normal(size=(2, n_periods + lag, 150))
    x = lfilter([1.0], [1.0, -0.7], news[lag:] + errors[:-lag] * rng.uniform(0, 2, 150), axis=0)
    return on_own(x + errors[lag:], x, **options)


def predictive(rng, shared):
    """Today's error moves tomorrow's regressor, by a unit's own amount, as in a dividend yield."""
    news = rng.normal(size=(121, 1 if shared else 150))
    x = lfilter([1.0], [1.0, -0.95], news, axis=0)[:-1]
    y = news[1:] * rng.uniform(-1.5, 0, 150) + rng.normal(size=(120, 150))
    return on_shared(y, x[:, 0]) if shared else on_own(y, x)


def size(n_units, n_periods, draw=means, **options):
    return partial(draw, n_units=n_units, n_periods=n_periods, **options)


HARD = {
    "AR(0.5) errors, N=150, T=30": size(150, 30, ar=0.5),
    "AR(0.04) errors, N=600, T=10": size(600, 10, ar=0.04),
    "AR(0.2) errors, N=100, T=12": size(100, 12, ar=0.2),
    "AR(0.5) errors, N=50, T=10": size(50, 10, ar=0.5),
    "AR(0.97) errors, N=150, T=100": size(150, 100, ar=0.97),
    "Errors that echo after 12 periods": seasons,
    "A tenth of the units with AR(0.8) errors": few_persistent_units,
    "AR(2) errors that cycle, N=100, T=80": size(100, 80, ar=(1.0, -0.5)),
    "AR(0.3) errors with an AR(0.9) part, N=150, T=60": two_speeds,
    "Long memory, d=0.2": long_memory,
    "A fifth of 2,000 units with AR(0.7) errors, T=40": partial(
        few_persistent_units, n_units=2000, n_periods=40, share=0.2, root=0.7
    ),
    "Three clock times": three_clock_times,
    "Errors that move the regressor two periods later": late_feedback,
    "Breaks in variance": variance_breaks,
    "A drifting common mean, entry and exit": drifting_mean,
    "A drifting common beta, entry and exit": drifting_beta,
    "A drifting common slope on own regressors, entry and exit": drifting_slope,
    "Exit after losses": exit_after_losses,
    "Stale prices": stale_prices,
    "Lognormal errors, unequal variances": skewed_errors,
    "A skewed common shock": skewed_shock,
    "Units demeaned over all periods": demeaned,
    "A common shock with root 0.8": partial(persistent_shock, root=0.8, loading=1.0),
    "A weak common shock with root 0.9": partial(persistent_shock, root=0.9, loading=0.25),
    "200 near-copies of 20 units": near_copies,
    "Random-walk regressors": random_walk_regressor,
    "Persistent regressors, errors and time effects": persistent_regression,
    "Alphas, with free betas and a common shock": alphas,
    "Errors that move a shared predictor": partial(predictive, shared=True),
    "Errors that move own predictors": partial(predictive, shared=False),
    "`GroupedAR` with a unit root": lambda rng: pc.GroupedAR(rng.normal(size=(60, 100)).cumsum(0)),
    "`GroupedAR` at 0.95": size(150, 60, autoregression, ar=0.95),
    "`GroupedAR`, a common shock": size(150, 60, autoregression, ar=0.5, common_shock=1.0),
    "`GroupedAR` with one lag too few": size(150, 120, autoregression, ar=(0.3, 0.3)),
}


# A component this faint and slow is nearly the same thing as a difference between the units.
FAINT = {
    f"{share:.1%} of the errors' variance with root {root}": partial(
        faint_persistence, share=share, root=root
    )
    for share, root in [(0.03, 0.9), (0.02, 0.9), (0.01, 0.9), (0.005, 0.9), (0.01, 0.97)]
}


def trending_economy(rng):
    """As annual data on states are: few periods, trending regressors and persistent errors."""
    xs = {name: rng.normal(0.3, 1, (17, 48)).cumsum(axis=0) for name in ("a", "b", "c")}
    data = long(y=sum(xs.values()) + ar(rng, 0.6, 17, 48), **xs)
    return pc.GroupedOLS.from_formula("y ~ a + b + c", data)


def rotating(rng):
    """Each unit answers for 12 periods, as in a survey."""
    ages = np.arange(60)[:, None] - rng.integers(-6, 54, 500)
    return pc.GroupedMeans(np.where((ages >= 0) & (ages < 12), ar(rng, 0.3, 60, 500), np.nan))


def volatile_market(rng):
    x = draw_panel(rng, n_units=2, n_periods=200, garch=(0.15, 0.8), errors="t", df=4)
    noise = rng.normal(size=(200, 100)) + np.outer(x[:, 1], rng.normal(size=100))
    return on_shared(x[:, :1] + noise * (0.5 + np.abs(x[:, :1])), x[:, 0])


def rare_events(rng):
    return pc.GroupedMeans(1.0 * (rng.random((40, 300)) < 0.03))


def industries(rng):
    shocks = ar(rng, 0.4, 120, 6)[:, rng.integers(6, size=180)]
    return pc.GroupedMeans(shocks + ar(rng, -0.2, 120, 180))


# No constant of the test was set on these.
UNSEEN = {
    "Three trending regressors, AR(0.6) errors, N=48, T=17": trending_economy,
    "A rotating survey, AR(0.3) errors": rotating,
    "Errors that grow with a fat-tailed market": volatile_market,
    "Events with a chance of 3%": rare_events,
    "Persistent industry shocks, bouncing errors": industries,
    "ARMA(1, 1) errors, N=1,000, T=120": size(1000, 120, ar=0.6, ma=-0.3),
    "Errors that move the regressor four periods later": partial(
        late_feedback, lag=4, n_periods=120
    ),
    "AR(0.6) errors, N=5, T=100": size(5, 100, ar=0.6),
}
