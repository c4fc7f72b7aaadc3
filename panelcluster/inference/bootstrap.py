"""The wild bootstrap over dates, with the null imposed.

One draw multiplies the restricted residuals by signs, refits every unit and recomputes the `ewc`
statistic. The group means and their cosine projections are linear in the signs, so one pass over
the units finds that linear map, and each draw then costs one small matrix product.
"""

from dataclasses import dataclass, field

import numpy as np

from panelcluster._arguments import check_integer
from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import count
from panelcluster.errors import InputError, UndefinedTestError
from panelcluster.estimators.estimates import LinearEstimates, gram
from panelcluster.inference.covariance import cosine_terms, group_covariance
from panelcluster.inference.grouping import Grouping
from panelcluster.inference.long_run import cosines
from panelcluster.inference.options import CovarianceOptions, default_lags
from panelcluster.inference.wald import wald

# With fewer blocks, too few sign patterns exist for a p-value below 5%.
_MIN_BLOCKS = 6
_DRAWS_AT_ONCE = 250


@dataclass(frozen=True)
class BootstrapTest:
    """The homogeneity test, with its p-value from the wild bootstrap.

    Attributes
    ----------
    statistic : float
        The `ewc` Wald statistic of the data.
    pvalue : float
        (1 + the draws that are at least as large) / (1 + the draws).
    draws : ndarray
        The statistic in each draw.
    block : int
        The number of consecutive test periods that share a sign.
    """

    statistic: float
    pvalue: float
    draws: FloatArray = field(repr=False)
    block: int

    def __str__(self) -> str:
        return (
            f"Wild bootstrap of equal groups: W = {self.statistic:.6g}, p-value {self.pvalue:.3g} "
            f"({len(self.draws):,} draws, blocks of {self.block})"
        )


def default_block(n_periods: int) -> int:
    """One more than the default `maxlags`, but short enough to leave about 25 blocks."""
    return max(1, min(default_lags(n_periods) + 1, n_periods // 25))


def wild_bootstrap(
    estimates: LinearEstimates,
    grouping: Grouping,
    n_terms: int | None,
    reps: int,
    block: int | None,
    seed: int,
) -> BootstrapTest:
    """Bootstrap the test that the tested groups are equal, keeping the groups fixed."""
    reps, seed = check_integer("reps", reps, 1), check_integer("seed", seed, 0)
    n_terms = cosine_terms(estimates, grouping, n_terms, "The bootstrap")
    if n_exact := int(np.count_nonzero(estimates.nobs <= estimates.n_regressors)):
        raise UndefinedTestError(
            "The bootstrap needs more test observations than coefficients in each unit, and "
            f'cov_type="cluster" has kept {count(n_exact, "unit")} with no more. Refit with '
            'cov_type="ewc", which leaves such units out.'
        )
    n_periods = len(estimates.positions)
    block = default_block(n_periods) if block is None else check_integer("block", block, 1)
    starts = np.arange(0, n_periods, block)
    if len(starts) < _MIN_BLOCKS:
        raise (UndefinedTestError if block == 1 else InputError)(
            f"The bootstrap needs at least {_MIN_BLOCKS} blocks, and {n_periods} test periods in "
            f"blocks of {block} make {len(starts)}. Use shorter blocks or a longer test sample."
        )
    rows = grouping.restrictions(len(estimates.tested))
    covariance = group_covariance(estimates, grouping, CovarianceOptions("ewc", n_terms=n_terms))
    statistic = wald(rows, rows @ grouping.means(estimates.working_params).ravel(), covariance)
    linear_map = np.tensordot(rows, _sign_effects(estimates, grouping, n_terms, starts), 1)
    signs = 2.0 * np.random.default_rng(seed).integers(2, size=(reps, len(starts))) - 1
    draws = np.concatenate(
        [
            _statistics(np.tensordot(signs[first : first + _DRAWS_AT_ONCE], linear_map, (1, 2)))
            for first in range(0, reps, _DRAWS_AT_ONCE)
        ]
    )
    # A draw of all-equal signs is the data again, and rounding must not break that tie.
    exceeding = np.count_nonzero(draws >= statistic.statistic * (1 - 1e-9))
    return BootstrapTest(statistic.statistic, (1 + int(exceeding)) / (1 + reps), draws, block)


def _sign_effects(
    estimates: LinearEstimates, grouping: Grouping, n_terms: int, starts: IntArray
) -> FloatArray:
    """(groups × b, 1 + terms, blocks): a block's effect on the means, then on each projection."""
    n_periods, size = len(estimates.positions), len(estimates.tested)
    waves = cosines(n_periods, n_terms)
    common = estimates.working_params[grouping.tested[grouping.labels]].mean(axis=0)
    n_groups = len(grouping.sizes)
    on_means, on_terms = np.zeros((2, n_groups, size * n_periods))
    refitting = np.zeros((n_groups, size, n_terms, len(starts)))
    for fit in estimates.fits():
        residuals = estimates.restricted_residuals(fit, common)
        shares, factors = grouping.averaging[:, fit.units], estimates.dof_factors[fit.units]
        if len(fit.weights) == 1:
            # Units that share their regressors act as one unit for each group.
            residuals = np.tensordot(shares, residuals, 1)
            shares, factors = np.eye(n_groups), factors[:1]
        scaled = shares * np.sqrt(factors)
        terms = (fit.weights * residuals).reshape(len(residuals), -1)
        on_means += shares @ terms
        on_terms += scaled @ terms
        # The refit takes from each draw's residuals their projection on the unit's regressors.
        absorbed = np.add.reduceat(_by_regressor(residuals, fit.basis), starts, axis=-1)
        loads = _by_regressor(fit.weights, fit.basis)
        loads = (loads.reshape(-1, n_periods) @ waves).reshape(*loads.shape[:-1], n_terms)
        for group in np.flatnonzero(shares.any(axis=1)):
            own = shares[group] > 0
            left = (loads[:, own] if len(fit.weights) > 1 else loads) * scaled[
                group, own, None, None
            ]
            left = left.reshape(len(left), -1, n_terms).swapaxes(1, 2)
            refitting[group] += left @ absorbed[:, own].reshape(len(absorbed), -1, len(starts))
    means = np.add.reduceat(on_means.reshape(-1, 1, n_periods), starts, axis=-1)
    direct = np.add.reduceat(on_terms.reshape(-1, 1, n_periods) * waves.T, starts, axis=-1)
    return np.concatenate([means, direct - refitting.reshape(direct.shape)], axis=1)


def _by_regressor(rows: FloatArray, basis: FloatArray) -> FloatArray:
    """(rows, units, regressors, periods): each of a unit's rows times each of its basis vectors."""
    return np.asarray(np.multiply(rows.swapaxes(0, 1)[:, :, None], basis, order="C"))


def _statistics(draws: FloatArray) -> FloatArray:
    """W for draws shaped (draws, restrictions, 1 + terms)."""
    gaps, variances = draws[:, :, :1], gram(draws[:, :, 1:]) / (draws.shape[2] - 1)
    try:
        solved = np.linalg.solve(variances, gaps)
    except np.linalg.LinAlgError:
        # Discrete data can give a draw no variance. It counts against rejecting.
        if len(draws) == 1:
            return np.array([np.inf])
        return np.concatenate([_statistics(draw[None]) for draw in draws])
    return np.asarray(np.abs((gaps * solved).sum(axis=(1, 2))))
