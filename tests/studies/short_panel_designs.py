"""Simulated short panels for the test of groups. Each design returns a PanelRegression."""

from dataclasses import dataclass

import numpy as np

from panelcluster.questions.grouped_panel.bootstrap import NullModel
from panelcluster.questions.grouped_panel.regression import PanelRegression
from panelcluster.questions.grouped_panel.search import find_groups

BURN_IN = 30


def arma(rng, shape, phi=0.0, theta=0.0, phi2=0.0, shocks=None):
    """Series along the last axis, scaled to a variance of about 1."""
    total = (*shape[:-1], shape[-1] + BURN_IN)
    shocks = rng.normal(size=total) if shocks is None else shocks(rng, total)
    if not (np.any(phi) or theta or phi2):
        return shocks[..., BURN_IN:]
    series, response = shocks.copy(), np.zeros(total)
    response[..., 0] = 1
    for values, inputs in ((series, shocks), (response, response.copy())):
        for t in range(1, total[-1]):
            values[..., t] += phi * values[..., t - 1] + theta * inputs[..., t - 1]
            values[..., t] += phi2 * values[..., t - 2] * (t > 1)
    return series[..., BURN_IN:] / np.linalg.norm(response, axis=-1, keepdims=True)


def student(rng, shape):
    return rng.standard_t(4, shape) / np.sqrt(2)


def skewed(rng, shape):
    return (rng.chisquare(4, shape) - 4) / np.sqrt(8)


@dataclass(frozen=True)
class Design:
    n_units: int = 56
    n_periods: int = 15
    n_slopes: int = 3
    n_groups: int = 2  # that the test fits
    true_groups: int = 1
    null_groups: int = 1
    gap: float = 0.0  # between neighbouring groups, in two slopes; or the paths' standard deviation
    paths: bool = False  # group-time effects and common slopes, in place of group slopes
    entity_effects: bool | None = None  # by default, only with group slopes
    time_effects: bool = False
    phi: float | tuple[float, float] = 0.0  # the errors' AR coefficient, or its range over units
    theta: float = 0.0
    phi2: float = 0.0
    x_phi: float = 0.0
    lag: float = 0.0  # the coefficient on the lagged dependent variable
    shocks: object = None
    variances: str = ""  # they differ by "unit", by "period" or with "x"; "weights" corrects them
    common_shock: bool = False  # in the errors, with unequal loadings
    common_x: bool = False  # the same in the regressors, from another factor
    missing: float = 0.0  # the share of cells that are missing at random
    ragged: bool = False  # units enter late and leave early

    def __call__(self, rng):
        n, k, start = self.n_units, self.n_slopes, BURN_IN if self.lag else 0
        periods = self.n_periods + start
        entity_effects = not self.paths if self.entity_effects is None else self.entity_effects
        x = arma(rng, (n, k, periods), self.x_phi)
        if self.common_x:
            x = (x + rng.normal(1, 0.5, (n, k, 1)) * rng.normal(size=(k, periods))) / 1.5
        phi = rng.uniform(*self.phi, n) if isinstance(self.phi, tuple) else self.phi
        errors = arma(rng, (n, periods), phi, self.theta, self.phi2, self.shocks)
        scales = {
            "": 1.0,
            "unit": np.exp(0.5 * rng.normal(size=(n, 1))),
            "period": np.linspace(0.5, 1.5, periods),
            "x": np.sqrt(0.3 + 0.7 * x[:, 0] ** 2) if k else 1.0,
            "weights": np.exp(0.5 * rng.normal(size=(n, periods))),
        }[self.variances]
        errors = errors * scales
        if self.common_shock:
            errors += rng.normal(1, 0.5, (n, 1)) * rng.normal(size=periods)

        groups = np.arange(n) * self.true_groups // n
        slopes = np.ones((n, k))
        y = errors + entity_effects * rng.normal(size=(n, 1))
        if self.paths:
            y += self.gap * rng.normal(size=(self.true_groups, periods))[groups]
        else:
            slopes[:, :2] += self.gap * groups[:, None]
        slopes[:, :1] *= not self.lag  # the lag takes the first regressor's place
        y += np.einsum("nk,nkt->nt", slopes, x)
        y += (self.paths or self.time_effects) * rng.normal(size=periods)
        columns = [x]
        if self.lag:
            for t in range(1, periods):
                y[:, t] += self.lag * y[:, t - 1]
            columns = [np.roll(y, 1, axis=1)[:, None], x[:, 1:]]
        values = np.concatenate([*columns, y[:, None]], axis=1)[:, :, start:]

        weights = np.ones((n, self.n_periods))
        if self.variances == "weights":
            weights = scales[:, start:] ** -2
        absent = rng.random(weights.shape) < self.missing
        if self.ragged:
            late, early = rng.integers(0, self.n_periods // 3 + 1, (2, n, 1))
            time = np.arange(self.n_periods)
            absent |= (time < late) | (time >= self.n_periods - early)
        absent[(~absent).sum(axis=1) < 2] = False
        return PanelRegression(
            values * ~absent[:, None],
            weights * ~absent,
            n_grouped=0 if self.paths else k,
            entity_effects=entity_effects,
            time_effects=self.paths or self.time_effects,
            group_time_effects=self.paths,
            outcome_lags={0: {1: 1.0}} if self.lag else {},
            jackknife=bool(self.lag) and entity_effects,
        )


def paths(**options):
    defaults = {"n_units": 90, "n_periods": 7, "n_slopes": 2, "n_groups": 3, "paths": True}
    return Design(**defaults | options)


# The bootstrap was developed on these.
SIZE = {
    "independent errors": Design(),
    "unequal variances": Design(variances="unit"),
    "a common shock": Design(common_shock=True),
    "lagged y at 0.7": Design(lag=0.7),
    "lagged y at 0.9, T = 10": Design(lag=0.9, n_periods=10),
    "N = 90, T = 7": Design(90, 7),
    "AR(0.5) errors, AR(0.7) regressors": Design(phi=0.5, x_phi=0.7),
    "AR(0.8) errors and regressors": Design(phi=0.8, x_phi=0.8),
    "error variance 0.3 + 0.7x²": Design(variances="x"),
    "paths: independent errors": paths(),
    "paths: unequal variances": paths(variances="unit"),
    "paths: lagged y at 0.5": paths(lag=0.5),
    "paths: AR(0.5) errors": paths(phi=0.5),
    "paths: skewed errors": paths(shocks=skewed, n_groups=2),
    "paths: unit effects, and the variance grows over time": paths(
        entity_effects=True, variances="period", n_groups=2
    ),
}
# These played no part in its development.
UNSEEN = {
    "a fifth of the cells missing, AR(0.6) errors and regressors": Design(
        missing=0.2, phi=0.6, x_phi=0.6
    ),
    "late entry and early exit, lagged y at 0.5, time effects": Design(
        ragged=True, lag=0.5, time_effects=True
    ),
    "weights, gaps and time effects": Design(variances="weights", missing=0.1, time_effects=True),
    "MA(0.8) errors, AR(0.7) regressors": Design(theta=0.8, x_phi=0.7),
    "AR(0.9) errors plus noise, AR(0.8) regressors": Design(phi=0.9, theta=-0.6, x_phi=0.8),
    "AR(2) errors, AR(0.7) regressors": Design(phi=0.4, phi2=0.3, x_phi=0.7),
    "t(4) errors, T = 10": Design(n_periods=10, shocks=student),
    "error variance rises with x², gaps, time effects": Design(
        80, 10, 2, variances="x", missing=0.1, time_effects=True
    ),
    "common factors in the errors and the regressors": Design(common_shock=True, common_x=True),
    "N = 400, T = 8, one slope": Design(400, 8, 1),
    "N = 100, T = 4, one slope": Design(100, 4, 1),
    "paths: unit effects, a fifth missing, AR(0.5) errors": paths(
        entity_effects=True, missing=0.2, phi=0.5, n_groups=2
    ),
    "paths: the variance grows over time": paths(variances="period", n_groups=2),
    "paths: MA(0.6) errors": paths(theta=0.6, n_groups=2),
    "paths: skewed errors of unequal variance, gaps": paths(
        shocks=skewed, variances="unit", missing=0.1, n_groups=2
    ),
}
POWER = {
    "two slopes 0.35 apart": Design(true_groups=2, gap=0.35),
    "paths with 0.7 of the errors' standard deviation": paths(true_groups=3, gap=0.7),
}
MORE_GROUPS = {
    "2 against 3, slopes 1 apart": Design(true_groups=2, null_groups=2, n_groups=3, gap=1.0),
    "2 against 3, slopes 0.35 apart": Design(true_groups=2, null_groups=2, n_groups=3, gap=0.35),
    "3 against 4, slopes 0.6 apart": Design(true_groups=3, null_groups=3, n_groups=4, gap=0.6),
    "paths: 2 against 3, deviation 1.5": paths(true_groups=2, null_groups=2, gap=1.5),
    "paths: 3 against 4, deviation 0.7": paths(true_groups=3, null_groups=3, n_groups=4, gap=0.7),
}


def pvalues(design, n_panels, reps, seed=0):
    """The test's p-value on each of many panels, without its simulation of power."""
    rng, found = np.random.default_rng(seed), []
    for panel in range(n_panels):
        regression = design(rng)
        labels = find_groups(regression, design.null_groups, 2, panel).labels
        found.append(NullModel(regression, labels).test(design.n_groups, reps, panel)[2])
    return np.array(found)


def rejection_rate(design, n_panels, reps, seed=0):
    return np.mean(pvalues(design, n_panels, reps, seed) <= 0.05)
