"""The bootstrap and the specification tests as their formulas read. See `tests.literal`."""

from itertools import combinations

import numpy as np
import statsmodels.api as sm
from scipy import stats

from tests import literal


def bootstrap_signs(sample, reps, block, seed):
    """One sign for each draw and position in `sample`, the same within a block."""
    n_blocks = -(-len(sample) // block)
    signs = 2 * np.random.default_rng(seed).integers(2, size=(reps, n_blocks)) - 1
    return [{t: draw[position // block] for position, t in enumerate(sample)} for draw in signs]


def restricted_ols(y, x, units, clustered, centres):
    """Fitted values with each unit's clustered coefficients at `centres`, the others refitted."""
    free = [j for j in range(x.shape[2]) if j not in clustered]
    fitted = np.full(y.shape, np.nan)
    for i, unit in enumerate(units):
        times = unit.times
        fitted[times, i] = x[times, i][:, clustered] @ centres[i]
        if free:
            rest = y[times, i] - fitted[times, i]
            fitted[times, i] += sm.OLS(rest, x[times, i][:, free]).fit().fittedvalues
    return fitted


def wild_bootstrap(y, fitted, refit, labels, *, reps, block, seed, **options):
    """The `ewc` statistic, its draws and the p-value. `refit(y)` fits every unit again."""
    units = refit(y)
    times = sorted({t for unit in units for t in unit.times})
    statistic = literal.Wald(units, labels, "ewc", **options).statistic
    draws = []
    for signs in bootstrap_signs(times, reps, block, seed):
        drawn = np.full(y.shape, np.nan)
        for t in times:
            drawn[t] = fitted[t] + signs[t] * (y[t] - fitted[t])
        draws.append(literal.Wald(refit(drawn), labels, "ewc", **options).statistic)
    exceeding = sum(w > statistic or np.isclose(w, statistic, rtol=1e-10) for w in draws)
    return statistic, np.array(draws), (1 + exceeding) / (1 + reps)


def pesaran_cd(units):
    """CD and its two-sided p-value, over the pairs that share at least two periods (as plm)."""
    terms = []
    for first, second in combinations(units, 2):
        shared, i, j = np.intersect1d(first.times, second.times, return_indices=True)
        if len(shared) >= 2:
            correlation = np.corrcoef(first.residuals[i, 0], second.residuals[j, 0])[0, 1]
            terms.append(np.sqrt(len(shared)) * correlation)
    statistic = sum(terms) / np.sqrt(len(terms))
    return statistic, 2 * stats.norm.sf(abs(statistic))


def variance_ratio(fitted, robust):
    """r = tr((A V₀ A')⁻¹ A V₁ A') / q, from two `literal.Wald`."""
    A = fitted.restrictions
    return np.trace(np.linalg.inv(A @ fitted.cov @ A.T) @ A @ robust.cov @ A.T) / len(A)


def _partialled(y, x, clustered):
    """Each unit's y and clustered regressors less their fit on the free ones, and n − free."""
    free = [j for j in range(x.shape[2]) if j not in clustered]
    for i in range(y.shape[1]):
        times = literal.observed(y[:, i], x[:, i], range(len(y)))
        others = x[times, i][:, free]
        maker = np.eye(len(times)) - others @ np.linalg.pinv(others)
        yield maker @ y[times, i], maker @ x[times, i][:, clustered], len(times) - len(free)


def _dispersions(units, variances):
    """Each unit's weighted squared distance from the weighted pooled estimate."""
    slopes = [sm.OLS(y, x).fit().params for y, x, _ in units]
    weights = [x.T @ x / variance for (_, x, _), variance in zip(units, variances, strict=True)]
    pairs = list(zip(slopes, weights, strict=True))
    pooled = np.linalg.solve(sum(weights), sum(weight @ slope for slope, weight in pairs))
    return np.array([(slope - pooled) @ weight @ (slope - pooled) for slope, weight in pairs])


def swamy(y, x, clustered):
    """Swamy's statistic, its degrees of freedom and its p-value."""
    units, K = list(_partialled(y, x, clustered)), len(clustered)
    variances = [sm.OLS(y, x).fit().ssr / (m - K) for y, x, m in units]
    statistic, df = _dispersions(units, variances).sum(), K * (len(units) - 1)
    return statistic, df, stats.chi2.sf(statistic, df)


def deltas(y, x, clustered):
    """Pesaran and Yamagata's (2008) Δ and adjusted Δ, with variances from the pooled fit.

    With m = n − free coefficients, a unit's term is m times a Beta(K/2, (m − K)/2) variable under
    normal errors, whose variance is their 2K(T − K − 1)/(T + 1) when only a constant is free.
    """
    units, K = list(_partialled(y, x, clustered)), len(clustered)
    stacked = np.concatenate([y for y, _, _ in units]), np.vstack([x for _, x, _ in units])
    pooled = sm.OLS(*stacked).fit().params
    d = _dispersions(units, [np.sum((y - x @ pooled) ** 2) / m for y, x, m in units])
    exact = np.array([m**2 * stats.beta.var(K / 2, (m - K) / 2) for _, _, m in units])
    root_n = np.sqrt(len(units))
    return np.sum((d - K) / np.sqrt(2 * K)) / root_n, np.sum((d - K) / np.sqrt(exact)) / root_n
