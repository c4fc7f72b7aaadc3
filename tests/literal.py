"""The test as its formulas read: one statsmodels OLS per unit, loops, and no code of ours.

Data come as arrays on the whole time axis, with NaN where a unit is not observed: `y` is (T, N),
or (T, N, d) for means, and `x` is (T, N, k). A sample is a list of positions on that axis.
"""

from dataclasses import dataclass, replace

import numpy as np
import statsmodels.api as sm
from scipy import stats
from scipy.linalg import block_diag, solve_discrete_lyapunov


@dataclass
class Unit:
    """One unit's fit on one sample."""

    coefficients: np.ndarray  # all k
    params: np.ndarray  # the b clustered ones
    times: np.ndarray  # the n positions at which the unit is observed
    k: int
    residuals: np.ndarray  # n × d
    influence: np.ndarray  # n × b
    leverage: np.ndarray
    classical: np.ndarray  # (SSR / n)(X'X)⁻¹
    bread: np.ndarray | None = None  # (X'X)⁻¹, or None for means

    @property
    def n(self):
        return len(self.times)


def observed(y, x, sample):
    """The positions in `sample` at which one unit has every value."""
    return np.array([t for t in sample if np.isfinite(y[t]).all() and np.isfinite(x[t]).all()])


def ols_unit(y, x, sample, clustered):
    times = observed(y, x, sample)
    fit = sm.OLS(y[times], x[times]).fit()
    bread = fit.normalized_cov_params
    influence = np.array([bread @ x[t] * e for t, e in zip(times, fit.resid, strict=True)])
    return Unit(
        coefficients=fit.params,
        params=fit.params[clustered],
        times=times,
        k=x.shape[1],
        residuals=fit.resid[:, None],
        influence=influence[:, clustered],
        leverage=np.array([x[t] @ bread @ x[t] for t in times]),
        classical=(fit.ssr / len(times) * bread)[np.ix_(clustered, clustered)],
        bread=bread[np.ix_(clustered, clustered)],
    )


def ols_units(y, x, sample, clustered):
    return [ols_unit(y[:, i], x[:, i], sample, clustered) for i in range(y.shape[1])]


def mean_units(y, sample):
    units = []
    for i in range(y.shape[1]):
        times = observed(y[:, i], y[:, i], sample)
        n, mean = len(times), y[times, i].mean(axis=0)
        errors = y[times, i] - mean
        covariance = sum(np.outer(e, e) for e in errors) / n
        units.append(
            Unit(mean, mean, times, 1, errors, errors / n, np.full(n, 1 / n), covariance / n)
        )
    return units


def lagged(y, sample, order):
    """A constant and `order` lags of `y`, blank where a lag lies outside `sample`."""
    x = np.full((*y.shape, order + 1), np.nan)
    x[:, :, 0] = 1
    for t in sample:
        for lag in range(1, order + 1):
            if t - lag in sample:
                x[t, :, lag] = y[t - lag]
    return x


def ar_bias(phi):
    """n times the first-order bias of OLS with a constant, from the companion form (Pope 1990)."""
    identity = np.eye(len(phi))
    A = np.vstack([phi, identity[:-1]])
    shocks = np.outer(identity[0], identity[0])
    inner = np.linalg.inv(identity - A.T) + A.T @ np.linalg.inv(identity - A.T @ A.T)
    inner = inner + sum(
        root * np.linalg.inv(identity - root * A.T) for root in np.linalg.eigvals(A)
    )
    return -(shocks @ inner @ np.linalg.inv(solve_discrete_lyapunov(A, shocks)))[0].real


def without_bias(unit):
    """The φ for which OLS = φ + bias(φ) / (n + 1), with the delta method for its variance."""
    identity = np.eye(len(unit.params))
    at_zero = ar_bias(0 * unit.params)
    slope = np.column_stack([2 * (ar_bias(row / 2) - at_zero) for row in identity])  # it is linear
    jacobian = np.linalg.inv(identity + slope / (unit.n + 1))
    return replace(
        unit,
        params=jacobian @ (unit.params - at_zero / (unit.n + 1)),
        influence=unit.influence @ jacobian.T,
        classical=jacobian @ unit.classical @ jacobian.T,
        bread=jacobian @ unit.bread @ jacobian.T,
    )


def kernel_weight(kernel, lag, maxlags):
    """Lag weights with the bandwidths of linearmodels, whose Bartlett is that of statsmodels."""
    if lag == 0:
        return 1.0
    if kernel == "qs":
        z = 6 * np.pi * (lag / maxlags) / 5 if maxlags else None
        return 3 / z**2 * (np.sin(z) / z - np.cos(z)) if maxlags else 0.0
    z = min(lag / (maxlags + 1), 1)
    if kernel == "bartlett":
        return 1 - z
    return 1 - 6 * z**2 + 6 * z**3 if z <= 0.5 else 2 * (1 - z) ** 3


def weighted_sum(terms, times, weight):
    """Σ_t Σ_s weight(|t − s|) terms_t terms_s'."""
    lags = np.abs(times[:, None] - times[None, :])
    by_lag = np.array([weight(lag) for lag in range(lags.max() + 1)])
    return terms.T @ by_lag[lags] @ terms


def unit_covariance(unit, cov_type, small_sample, maxlags, kernel):
    n, k, psi = unit.n, unit.k, unit.influence
    correction = n / (n - k) if small_sample else 1
    if cov_type == "nonrobust":
        return unit.classical * correction
    if cov_type == "HAC":
        return correction * weighted_sum(
            psi, unit.times, lambda j: kernel_weight(kernel, j, maxlags)
        )
    if cov_type == "hansen" and not small_sample:
        return weighted_sum(psi, unit.times, lambda j: (1 - j / n) * (j <= maxlags))
    if cov_type == "hansen":
        correction *= n * (n - 1) / ((n - maxlags) * (n - maxlags - 1))
        return correction * weighted_sum(psi, unit.times, lambda j: 1.0 * (j <= maxlags))
    scales = {
        "HC0": np.ones(n),
        "HC1": np.full(n, n / (n - k)),
        "HC2": 1 / (1 - unit.leverage),
        "HC3": 1 / (1 - unit.leverage) ** 2,
    }[cov_type]
    return sum(scale * np.outer(term, term) for scale, term in zip(scales, psi, strict=True))


def mean_variance(units, covariances):
    """The error variance that each unit's covariance implies, averaged over the units."""
    pairs = zip(units, covariances, strict=True)
    return np.mean([np.trace(np.linalg.solve(u.bread, own)) / len(own) for u, own in pairs])


def group_scores(members, times, small_sample):
    """h_t, the stacked group means of the influence terms, at each of `times`."""
    row = {t: position for position, t in enumerate(times)}
    blocks = []
    for group in members:
        block = np.zeros((len(times), len(group[0].params)))
        for unit in group:
            scale = np.sqrt(unit.n / (unit.n - unit.k)) if small_sample else 1
            for t, term in zip(unit.times, unit.influence, strict=True):
                block[row[t]] += scale * term / len(group)
        blocks.append(block)
    return np.hstack(blocks)


def cosine_covariance(scores, n_terms):
    n_periods = len(scores)
    t = np.arange(1, n_periods + 1)
    total = 0
    for j in range(1, n_terms + 1):
        projection = np.sqrt(2 / n_periods) * np.cos(np.pi * j * (t - 0.5) / n_periods) @ scores
        total = total + np.outer(projection, projection)
    return n_periods / n_terms * total


def contrasts(sizes, b, min_share=0.0):
    """Equations 3 and 10: the first large group less each other large group."""
    large = [g for g, size in enumerate(sizes) if size / sum(sizes) >= min_share]
    rows = np.zeros((len(large) - 1, len(sizes)))
    for row, g in enumerate(large[1:]):
        rows[row, large[0]], rows[row, g] = 1, -1
    return np.kron(rows, np.eye(b))


class Wald:
    """Group parameters, their covariance and the homogeneity test, given labels from 1 to G."""

    def __init__(
        self,
        units,
        labels,
        cov_type="nonrobust",
        *,
        small_sample=True,
        min_share=0.0,
        maxlags=None,
        kernel="bartlett",
        n_terms=None,
    ):
        members = [
            [unit for unit, label in zip(units, labels, strict=True) if label == g]
            for g in range(1, max(labels) + 1)
        ]
        self.sizes = [len(group) for group in members]
        self.b = len(units[0].params)
        means = [np.mean([unit.params for unit in group], axis=0) for group in members]
        self.params = np.concatenate(means)
        self.restrictions = contrasts(self.sizes, self.b, min_share)
        self.df = len(self.restrictions)
        self.parts = []  # for Johansen's F: a group, a matrix in its block, and degrees of freedom

        times = np.array(sorted({t for unit in units for t in unit.times}))
        self.n_periods = P = len(times)
        if maxlags is None:
            maxlags = int(4 * (P / 100) ** (2 / 9))
        terms = None
        if cov_type == "ewc":
            terms = n_terms or min(P - units[0].k, self.df + int(0.4 * P ** (2 / 3) + 1e-9))
            self.cov = cosine_covariance(group_scores(members, times, small_sample), terms)
        elif cov_type == "driscoll-kraay":
            scores = group_scores(members, times, small_sample)
            self.cov = weighted_sum(scores, times, lambda j: kernel_weight(kernel, j, maxlags))
            lags = range(times[0] - times[-1], times[-1] - times[0] + 1)
            terms = P / sum(kernel_weight(kernel, abs(j), maxlags) ** 2 for j in lags)
            if kernel == "bartlett":
                terms = min(P, 1.5 * P / (maxlags + 1))
        elif cov_type == "cluster":
            blocks = []
            for group, mean in zip(members, means, strict=True):
                size = len(group)
                spread = sum(np.outer(u.params - mean, u.params - mean) for u in group)
                blocks.append(spread / (size * max(size - 1, 1) if small_sample else size**2))
            self.cov = block_diag(*blocks)
            self.parts = [(g, blocks[g], size - 1) for g, size in enumerate(self.sizes)]
        else:
            blocks = [
                sum(unit_covariance(u, cov_type, small_sample, maxlags, kernel) for u in group)
                / len(group) ** 2
                for group in members
            ]
            self.cov = block_diag(*blocks)
            if cov_type not in ("HAC", "hansen"):
                placed = [(g, u) for g, group in enumerate(members) for u in group]
                own = [
                    unit_covariance(u, cov_type, small_sample, maxlags, kernel) for _, u in placed
                ]
                is_regression = units[0].bread is not None
                variance = is_regression and mean_variance([u for _, u in placed], own)
                for (g, u), part in zip(placed, own, strict=True):
                    df = u.n - u.k
                    if is_regression:
                        part = (df * part + 0.1 * variance * u.bread) / (df + 0.1)
                    self.parts.append((g, part / len(members[g]) ** 2, df))
        self.hotelling = terms if small_sample else None
        self.johansen = small_sample and bool(self.parts)
        if self.johansen and cov_type != "cluster":
            divisor, df_denom = self.reference(self.restrictions)
            critical = stats.chi2.isf(0.05, self.df) / divisor
            self.johansen = stats.f.sf(critical, self.df, df_denom) > 0.055
        self.statistic, self.pvalue = self.test(self.restrictions)

    def reference(self, matrix):
        """(c, m): W / c is referred to F(q, m). An infinite m stands for W against χ²(q)."""
        q = len(matrix)
        if self.hotelling:
            return self.hotelling * q / (self.hotelling - q + 1), self.hotelling - q + 1
        if not self.johansen:
            return q, np.inf
        pieces = []
        for g, block, df in self.parts:
            own = matrix[:, g * self.b : (g + 1) * self.b]
            if own.any():
                pieces.append((own @ block @ own.T, df))
        total, a = sum(piece for piece, _ in pieces), 0
        for piece, df in pieces:
            share = np.linalg.solve(total, piece)
            a += (np.trace(share @ share) + np.trace(share) ** 2) / (2 * df)
        return q + 2 * a - 6 * a / (q + 2), q * (q + 2) / (3 * a)

    def test(self, matrix, value=0.0):
        """W and its p-value for the null `matrix @ params == value`."""
        gap = matrix @ self.params - value
        statistic = gap @ np.linalg.inv(matrix @ self.cov @ matrix.T) @ gap
        divisor, df_denom = self.reference(matrix)
        if np.isinf(df_denom):
            return statistic, stats.chi2.sf(statistic, len(matrix))
        return statistic, stats.f.sf(statistic / divisor, len(matrix), df_denom)

    def interval(self, row, alpha):
        """The values of `row @ params` that `test` does not reject at level `alpha`."""
        divisor, df_denom = self.reference(row[None, :])
        finite = np.isfinite(df_denom)
        critical = divisor * stats.f.isf(alpha, 1, df_denom) if finite else stats.chi2.isf(alpha, 1)
        half = np.sqrt(critical * row @ self.cov @ row)
        return row @ self.params + np.array([-half, half])
