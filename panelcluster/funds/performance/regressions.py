"""Each fund's regression on the factors, and on its peers, with a Newey-West t-ratio for alpha."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from panelcluster._typing import FloatArray, IntArray
from panelcluster.estimators import least_squares
from panelcluster.estimators.estimates import ROUNDING
from panelcluster.estimators.sample import Sample, SampleBlock
from panelcluster.inference.long_run import default_lags, kernel_weights

ALPHA = 0  # the constant's place among a study's regressors


@dataclass(frozen=True)
class AlphaRegressions:
    """The least-squares fits of some funds. Every series is zero where a fund has no return."""

    coefficients: FloatArray  # (funds, regressors); NaN if a fund's regression does not exist
    nobs: IntArray
    r2: FloatArray
    residuals: FloatArray  # (funds, periods)
    alpha_weights: FloatArray  # (funds, periods): alpha is the sum of these times the returns
    basis: FloatArray  # (funds, regressors, periods): an orthonormal basis of the regressors
    lag_weights: FloatArray  # Bartlett's weights of the lags 0, 1, and so on

    @classmethod
    def fit(cls, block: SampleBlock, lag_weights: FloatArray) -> "AlphaRegressions":
        """Regress each fund's return on the block's regressors, of which the first is constant."""
        solution = least_squares.solve(block)
        returns, nobs = block.endog[:, 0], np.count_nonzero(block.present, axis=1)
        residuals = least_squares.residuals(block, solution.coefficients)
        ssr = np.square(residuals).sum(axis=1)
        # A fit that is exact but for rounding has no standard error.
        residuals[ssr <= ROUNDING**2 * np.square(returns).sum(axis=1)] = 0.0
        means = returns.sum(axis=1, keepdims=True) / np.maximum(nobs, 1)[:, None]
        total = np.square((returns - means) * block.present).sum(axis=1)
        basis = solution.roots.swapaxes(1, 2) @ block.exog * block.present[:, None]
        exists = ~solution.collinear & (nobs > basis.shape[1])
        return cls(
            coefficients=np.where(exists[:, None], solution.coefficients, np.nan),
            nobs=nobs,
            r2=1 - ssr / np.where(total > 0, total, np.nan),
            residuals=residuals,
            alpha_weights=(solution.roots[:, [ALPHA]] @ basis)[:, 0],
            basis=basis,
            lag_weights=lag_weights,
        )

    @property
    def alphas(self) -> FloatArray:
        """Each fund's alpha, for one period."""
        return self.coefficients[:, ALPHA]

    @cached_property
    def df(self) -> FloatArray:
        """Each fund's residual degrees of freedom, or NaN if it has no regression."""
        return np.where(np.isnan(self.alphas), np.nan, self.nobs - self.basis.shape[1])

    @cached_property
    def std_errors(self) -> FloatArray:
        """The Newey-West standard errors of alpha, with the correction n / (n − k)."""
        scores = self.alpha_weights * self.residuals
        variances = (scores * self.smoothed(scores)).sum(axis=1) * self.nobs / self.df
        return np.asarray(np.sqrt(np.where(variances > 0, variances, np.nan)))

    def smoothed(self, series: FloatArray) -> FloatArray:
        """Each value plus its neighbours in time, weighted by the kernel.

        The Newey-West covariance of the sums of two series a and b is the sum of a × smoothed(b).
        """
        total = series.copy()
        for lag, weight in enumerate(self.lag_weights[1:], 1):
            total[..., lag:] += weight * series[..., :-lag]
            total[..., :-lag] += weight * series[..., lag:]
        return total


def alpha_regressions(
    returns: FloatArray, regressors: FloatArray, peers: FloatArray | None = None
) -> Iterator[AlphaRegressions]:
    """Fit the funds' regressions in order, a few hundred funds at a time to save memory.

    Parameters
    ----------
    returns : ndarray
        Funds × consecutive periods of excess returns, with NaN where there is none. A lag counts
        these periods, so returns on the two sides of a gap are not taken for neighbours.
    regressors : ndarray
        A constant and the factors, with one row for each.
    peers : ndarray, optional
        One more regressor for each fund, shaped like `returns`.
    """
    n_periods = returns.shape[1]
    n_observed = np.count_nonzero(~np.isnan(returns).all(axis=0))
    lag_weights = kernel_weights("bartlett", default_lags(int(n_observed)), n_periods)
    for block in Sample.of(returns[:, None], regressors[None]).blocks():
        if peers is None:
            yield AlphaRegressions.fit(block, lag_weights)
            continue
        shared = np.broadcast_to(regressors, (len(block.endog), *regressors.shape))
        with_peers = np.concatenate([shared, peers[block.units, None]], axis=1)
        for part in Sample.of(returns[block.units, None], with_peers).blocks():
            yield AlphaRegressions.fit(part, lag_weights)


def peer_returns(returns: FloatArray, groups: IntArray, originals: IntArray) -> FloatArray:
    """For each fund, the mean return of its group without the fund and its own share classes.

    Share classes of one fund have the same number in `originals`. The result is NaN in a period
    in which no peer has a return.
    """
    # A fund's share classes may lie in several groups, and each group loses only its own.
    own_classes = np.unique(originals * (groups.max() + 1) + groups, return_inverse=True)[1]

    def sum_over_peers(values: FloatArray) -> FloatArray:
        return _sums(values, groups)[groups] - _sums(values, own_classes)[own_classes]

    counts = sum_over_peers((~np.isnan(returns)).astype(float))
    return sum_over_peers(np.nan_to_num(returns)) / np.where(counts > 0, counts, np.nan)


def _sums(values: FloatArray, labels: IntArray) -> FloatArray:
    """The sum of the rows that have each label. Every label from 0 to the largest must occur."""
    order = np.argsort(labels, kind="stable")
    starts = np.searchsorted(labels[order], np.arange(labels.max() + 1))
    return np.add.reduceat(values[order], starts)
