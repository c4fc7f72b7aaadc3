"""Ten true nulls that a reader invented from the manual alone, after the checks were written."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import panelcluster as pc

BURN_IN = 100


def persistent(rng, root, n_periods, n_units):
    """Stationary AR(1) series of variance one, as periods × units."""
    shocks = rng.normal(size=(BURN_IN + n_periods, n_units))
    return np.sqrt(1 - root**2) * lfilter([1], [1, -root], shocks, axis=0)[BURN_IN:]


def spells(rng, enter, leave, n_periods, n_units):
    """A two-state Markov chain for each unit."""
    states = [rng.random(n_units) < enter / (enter + leave)]
    for draw in rng.random((n_periods - 1, n_units)):
        states.append(np.where(states[-1], draw > leave, draw < enter))
    return np.array(states, dtype=float)


def means(values):
    return pc.GroupedMeans(pd.DataFrame(values))


def slopes(y, x, formula="y ~ x"):
    period, unit = np.indices(y.shape).reshape(2, -1)
    data = pd.DataFrame({"unit": unit, "period": period, "y": y.ravel(), "x": x.ravel()})
    return pc.GroupedOLS.from_formula(formula, data.dropna(), entity="unit", time="period")


def policy(rng):
    x = spells(rng, 0.15, 0.15, 40, 50)
    y = 0.5 * x + persistent(rng, 0.3, 40, 50) + rng.normal(size=(40, 1)) + rng.normal(size=50)
    return slopes(y, x, "y ~ x + TimeEffects")


def own_seasons(rng):
    peak = rng.uniform(0, 2 * np.pi, 80)
    season = 0.5 * np.cos(2 * np.pi * np.arange(48)[:, None] / 12 + peak)
    return means(season + rng.normal(size=(48, 80)))


def year_on_year(rng):
    x, errors = lfilter(np.ones(4), [1], rng.normal(size=(2, 43, 30)), axis=1)[:, 3:]
    return slopes(0.5 * x + errors, x)


def stale(rng):
    values = pd.DataFrame(rng.normal(size=(50, 100)))
    kept = rng.random(values.shape) < rng.beta(0.5, 3, 100)
    return means(values.mask(kept).ffill().to_numpy()[20:])


def claims(rng):
    rate = rng.uniform(0.15, 0.8, 150)
    return means((rng.random((30, 150)) < rate) * rng.gamma(2, 0.5, (30, 150)) / rate)


def predictive(rng):
    news = rng.normal(size=(BURN_IN + 61, 60))
    ratio = lfilter([1], [1, -0.95], news, axis=0)[BURN_IN:-1]
    returns = -0.9 * news[BURN_IN + 1 :] + 0.44 * rng.normal(size=(60, 60))
    return slopes(returns, ratio)


def crisis(rng):
    volatility = 1 + 2 * spells(rng, 0.04, 0.25, 60, 1)
    market, style = volatility * rng.normal(size=(2, 60, 1))
    errors = 0.4 * style * rng.normal(size=60) + volatility * rng.normal(size=(60, 60))
    return slopes(market + errors, market * np.ones(60))


def regions(rng):
    region = np.arange(48) % 8
    x, errors = (
        0.5 * persistent(rng, 0.6, 40, 8)[:, region] + rng.normal(size=(40, 48)) for _ in range(2)
    )
    return slopes(0.5 * x + errors, x, "y ~ x + TimeEffects")


def distress(rng):
    return means(rng.normal(size=(40, 100)) - 1.5 * spells(rng, 0.01, 0.15, 40, 100))


def noisy_dynamics(rng):
    x = rng.normal(size=(BURN_IN + 40, 80))
    y = lfilter([1], [1, -0.6], 0.5 * x + rng.normal(size=x.shape), axis=0)
    y = y + 0.7 * rng.normal(size=x.shape)
    age = np.arange(BURN_IN + 40)[:, None] - BURN_IN
    y[age < rng.integers(0, 13, 80)] = np.nan
    return slopes(y, x, "y ~ lag(y) + x")


FRESH = {
    "policy": ("A policy in spells, AR(0.3) errors, time effects (50 × 40)", policy),
    "own-seasons": ("Means, each unit has its own monthly season (80 × 48)", own_seasons),
    "year-on-year": ("Overlapping year-on-year changes in x and y (30 × 40)", year_on_year),
    "stale": ("Means, some units carry old values forward (100 × 30)", stale),
    "claims": ("Means, rare large or frequent small claims (150 × 30)", claims),
    "predictive": ("Returns on a lagged AR(0.95) valuation ratio (60 × 60)", predictive),
    "crisis": ("Market betas, crises and an omitted style (60 × 60)", crisis),
    "regions": ("AR(0.6) shocks to eight regions, time effects (48 × 40)", regions),
    "distress": ("Means, rare spells of distress (100 × 40)", distress),
    "noisy-dynamics": ("`y ~ lag(y) + x`, y measured with error, entry (80 × 40)", noisy_dynamics),
}
