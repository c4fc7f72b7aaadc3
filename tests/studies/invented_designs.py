"""True nulls that were invented to break the checks. Some did, and the checks were then mended."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import panelcluster as pc
from tests.studies.size_designs import ar, regression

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


def drifting_betas(rng):
    """Every fund's market beta wanders around the same mean of 1, as an AR(0.8) with sd 0.2."""
    market = rng.normal(0.6, 4.5, 120)
    betas = 1 + 0.2 * ar(rng, 0.8, 120, 100)
    returns = betas * market[:, None] + rng.normal(0, 2, (120, 100))
    return pc.GroupedOLS(returns, pd.DataFrame({"const": 1.0, "market": market}))


def mixed_feedback(rng):
    """Spending has one multiplier, but rises after a boom in half the regions and falls in half."""
    errors = rng.standard_normal((60, 200))
    news = rng.standard_normal((60, 200))
    news[1:] += np.repeat([0.6, -0.6], 100) * errors[:-1]
    spending = lfilter([1], [1, -0.7], news, axis=0)
    return regression((0.5 * spending + errors)[30:], spending[30:])


def value_weights(rng):
    """Stocks of unequal volatility have one expected return, weighted by last month's value."""
    volatility = rng.uniform(0.04, 0.16, 200)
    returns = 0.008 + volatility * rng.standard_normal((120, 200))
    value = np.vstack([np.ones(200), np.cumprod(1 + returns, axis=0)[:-1]])
    return pc.GroupedMeans(returns, weights=value)


def omitted_carryover(rng):
    """Random promotions have one impact on sales, but an omitted next-week effect that varies."""
    promotion = rng.standard_normal((41, 300))
    carryover = rng.uniform(-0.8, 0.8, 300)
    sales = promotion[1:] + carryover * promotion[:-1] + 0.5 * rng.standard_normal((40, 300))
    return regression(sales, promotion[1:])


def convergence(rng):
    """Regions share a root of 0.7, but a third start ten shocks below their steady state."""
    shocks = rng.standard_normal((30, 240))
    shocks[0] /= np.sqrt(1 - 0.7**2)
    shocks[0, :80] -= 10
    return pc.GroupedAR(lfilter([1], [1, -0.7], shocks, axis=0), 1)


def cce_two_factors(rng):
    """Countries share a slope, and CCE removes two AR(0.5) factors that move both x and y."""
    factors = ar(rng, 0.5, 100, 2)
    x = factors @ rng.normal([[1], [0]], 0.7, (2, 30)) + rng.standard_normal((100, 30))
    errors = factors @ rng.normal([[0], [1]], 0.7, (2, 30)) + rng.standard_normal((100, 30))
    return regression(x + errors, x, cce=True)


def supply_chain(rng):
    """Ten industries' shocks reach their firms after 0 to 3 quarters, so each firm is white."""
    shocks = rng.standard_normal((43, 10))
    industry, delay = np.arange(120) % 10, rng.integers(0, 4, 120)
    received = shocks[np.arange(3, 43)[:, None] - delay, industry]
    return pc.GroupedMeans(1 + received + rng.standard_normal((40, 120)))


def two_measures(rng):
    """Two measures of growth have the same means everywhere, and an AR(0.6) discrepancy."""
    growth = rng.normal(2, 2, (60, 100))
    discrepancy = 0.5 * ar(rng, 0.6, 60, 100)
    return pc.GroupedMeans(np.stack([growth + discrepancy / 2, growth - discrepancy / 2]))


def opposite_skew(rng):
    """Option buyers and sellers of unequal leverage have one mean, and skew of opposite signs."""
    payoffs = rng.lognormal(0, 1, (24, 100)) - np.exp(0.5)
    position = np.repeat([1, -1], 50) * rng.lognormal(0, 0.5, 100)
    return pc.GroupedMeans(0.3 + position * payoffs)


def two_exits(rng):
    """Firms have one mean, but half may close after a bad year and half sell after a good one."""
    errors = rng.standard_normal((30, 300))
    leaves = (np.repeat([1, -1], 150) * errors > 1.28) & (rng.random((30, 300)) < 0.5)
    gone = np.cumsum(leaves, axis=0) - leaves > 0
    return pc.GroupedMeans(np.where(gone, np.nan, 1 + errors))


INVENTED = {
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
    "drifting-betas": ("Market betas that wander around one mean (100 × 120)", drifting_betas),
    "mixed-feedback": ("Errors move the regressor, with either sign (200 × 30)", mixed_feedback),
    "value-weights": ("Mean returns, weighted by lagged value (200 × 120)", value_weights),
    "carryover": ("An omitted lag of x, with unequal effects (300 × 40)", omitted_carryover),
    "convergence": ("AR(0.7), a third start far from steady state (240 × 30)", convergence),
    "cce": ("CCE with two AR(0.5) factors in x and y (30 × 100)", cce_two_factors),
    "supply-chain": ("Means, industry shocks arrive with delays (120 × 40)", supply_chain),
    "two-measures": ("Two means with an AR(0.6) discrepancy (100 × 60)", two_measures),
    "opposite-skew": ("Means, skew of both signs, unequal variances (100 × 24)", opposite_skew),
    "two-exits": ("Means, exit after losses or after gains (300 × 30)", two_exits),
}
