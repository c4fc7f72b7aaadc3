"""Ten true nulls that were invented last, to break the checks, and written down before any run."""

import numpy as np
from scipy.signal import lfilter

import panelcluster as pc
from tests.studies.size_designs import ar, regression

BURN_IN = 60


def crash_risk(rng):
    """Funds have one mean return, but sell unequal amounts of insurance against a shared crash."""
    crash = rng.random((60, 1)) < 0.04
    premium = (0.04 - crash) / np.sqrt(0.04 * 0.96)
    return pc.GroupedMeans(0.5 + premium * rng.uniform(0, 2, 60) + rng.normal(size=(60, 60)))


def curvature(rng):
    """Firms have one best linear slope on a skewed regressor, but unequal curvature around it."""
    x = rng.gamma(2, size=(40, 100))
    bend = (x**2 - 6 * x + 6) / np.sqrt(12)  # mean 0, variance 1, uncorrelated with x
    return regression(x + rng.normal(0, 0.5, 100) * bend + rng.normal(size=x.shape), x)


def noisy_regressor(rng):
    """Income has a reliability of 0.7 everywhere, but persists in only half of the regions."""
    income = np.hstack([ar(rng, 0.8, 40, 40), ar(rng, 0.2, 40, 40)])
    measured = np.sqrt(0.7) * income + np.sqrt(0.3) * rng.normal(size=income.shape)
    return regression(income + 0.7 * rng.normal(size=income.shape), measured)


def second_lag(rng):
    """Inflation has a first autocorrelation of 0.5 everywhere, but an omitted second lag varies."""
    series = [
        lfilter([1], [1, -0.5 * (1 - second), -second], rng.normal(size=BURN_IN + 60))
        for second in rng.uniform(-0.3, 0.3, 80)
    ]
    return pc.GroupedAR(np.transpose(series)[BURN_IN:])


def state_dependence(rng):
    """Workers' binary job status has a root of 0.5, but their unemployment rates are 5% to 50%."""
    rate = rng.uniform(0.05, 0.5, 150)
    states = [rng.random(150) < rate]
    for draw in rng.random((59, 150)):
        states.append(draw < 0.5 * rate + 0.5 * states[-1])
    return pc.GroupedAR(np.array(states, dtype=float))


def stale_betas(rng):
    """Funds have one beta on a white market return, but unequal omitted betas on its lag."""
    market = rng.normal(size=(61, 1))
    late = market[:-1] * rng.uniform(0, 0.6, 80)
    return regression(market[1:] + late + rng.normal(size=(60, 80)), market[1:])


def announcements(rng):
    """Stocks earn one premium on every tenth day, when news hits them with unequal loadings."""
    event = (np.arange(80)[:, None] % 10 == 4).astype(float)
    news = rng.normal(size=(80, 1)) * rng.normal(1, 0.7, 60)
    return regression(event * (0.3 + news) + rng.normal(size=(80, 60)), event)


def smooth_and_bouncy(rng):
    """Assets have one mean: volatile ones trend as AR(0.3), and calm ones bounce as AR(-0.2)."""
    return pc.GroupedMeans(np.hstack([2 * ar(rng, 0.3, 40, 30), ar(rng, -0.2, 40, 70)]))


def oil_exporters(rng):
    """Countries have one mean growth rate, but six of them share a large white oil shock."""
    growth = rng.normal(size=(40, 100)) + rng.normal(size=(40, 1))
    growth[:, :6] += 1.5 * rng.normal(size=(40, 1))
    return pc.GroupedMeans(growth, time_effects=True)


def pass_through(rng):
    """Prices cointegrate one for one with costs, but absorb unequal shares of this month's news."""
    news = rng.normal(size=(60, 60))
    cost = news.cumsum(axis=0)
    errors = -rng.uniform(0, 0.8, 60) * news + rng.normal(size=news.shape)
    return regression(cost + errors, cost)


FRESH = {
    "crash-risk": ("Means, unequal exposure to a rare shared crash (60 × 60)", crash_risk),
    "curvature": ("A skewed regressor, unequal omitted curvature (100 × 40)", curvature),
    "noisy-x": ("A mismeasured regressor of unequal persistence (80 × 40)", noisy_regressor),
    "second-lag": ("AR(1) fits, unequal omitted second lags (80 × 60)", second_lag),
    "binary-ar": ("Binary autoregressions with unequal rates (150 × 60)", state_dependence),
    "stale-betas": ("Market betas, unequal omitted lagged betas (80 × 60)", stale_betas),
    "announcements": ("A shared event dummy, shared news on its days (60 × 80)", announcements),
    "smooth-bouncy": ("Means, autocorrelations of both signs (100 × 40)", smooth_and_bouncy),
    "oil-exporters": ("Means, time effects, six units share a shock (100 × 40)", oil_exporters),
    "pass-through": ("Cointegration, unequal short-run pass-through (60 × 60)", pass_through),
}
