"""The covariance of the stacked group parameters, with the reference that goes with it."""

from dataclasses import dataclass, field

import numpy as np

from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import count, listing
from panelcluster.errors import UndefinedTestError
from panelcluster.estimators.estimates import ROUNDING, UnitEstimates
from panelcluster.inference.grouping import Grouping
from panelcluster.inference.long_run import (
    cosine_covariance,
    default_terms,
    kernel_sum,
    kernel_weights,
    span,
)
from panelcluster.inference.options import CovarianceOptions
from panelcluster.inference.unit_covariance import unit_covariances


@dataclass(frozen=True)
class GroupCovariance:
    """A covariance of working parameters. Without either field of degrees, the reference is χ²."""

    matrix: FloatArray  # NaN in the block of a group whose variance cannot be estimated
    settings: dict[str, int | str] = field(default_factory=dict)  # options, with defaults filled in
    hotelling_df: float | None = None
    johansen_df: IntArray | None = None  # for each group


def group_covariance(
    estimates: UnitEstimates, grouping: Grouping, options: CovarianceOptions
) -> GroupCovariance:
    """The covariance that `options` asks for."""
    n_periods = len(estimates.positions)
    defaults: dict[str, int | str] = {"maxlags": options.lags(n_periods), "kernel": options.kernel}
    settings = {key: defaults[key] for key in options.type.options if key in defaults}
    if options.lags(n_periods) >= max(n_periods, 2) and options.maxlags is not None:
        raise UndefinedTestError(
            f"maxlags={options.maxlags} needs more test periods than that, and there are "
            f"{n_periods}. Use fewer lags or a longer test sample."
        )
    if options.name == "cluster":
        return _cluster(estimates, grouping, options.small_sample)
    if options.name == "ewc":
        n_terms = cosine_terms(estimates, grouping, options.n_terms, 'cov_type="ewc"')
        matrix = cosine_covariance(grouping.influence(estimates, options.small_sample), n_terms)
        return GroupCovariance(
            matrix, {"n_terms": n_terms}, n_terms if options.small_sample else None
        )
    if options.name == "driscoll-kraay":
        return _driscoll_kraay(estimates, grouping, options, settings)
    return GroupCovariance(independent(unit_covariances(estimates, options), grouping), settings)


def independent(covariances: FloatArray, grouping: Grouping) -> FloatArray:
    """The block-diagonal covariance of the group means of independent units."""
    return _block_diagonal(grouping.means(covariances) / grouping.sizes[:, None, None])


def _block_diagonal(blocks: FloatArray) -> FloatArray:
    n_groups, size, _ = blocks.shape
    matrix = np.zeros((n_groups, size, n_groups, size))
    np.einsum("gigj->gij", matrix)[:] = blocks
    return matrix.reshape(n_groups * size, -1)


def _cluster(estimates: UnitEstimates, grouping: Grouping, small_sample: bool) -> GroupCovariance:
    """Theorem 5: the spread of the units' estimates inside each group."""
    params, sizes = estimates.working_params, grouping.sizes
    needed = params.shape[1] + 1
    small = np.flatnonzero(grouping.tested & (sizes < needed))
    if len(small):
        share = np.ceil(1e4 * (needed - 0.5) / len(params)) / 1e4
        remedy = f"Leave small groups out of the test with min_share={share:g}, or use fewer groups"
        if np.count_nonzero(sizes >= needed) < 2:
            remedy = (
                "No min_share would leave two groups to test. Use another covariance, or drop the "
                "units that stand apart"
            )
        raise UndefinedTestError(
            f'cov_type="cluster" needs at least {needed} units in each tested group, and group '
            f"{listing(small + 1)} has {listing(sizes[small])}. {remedy}."
        )
    gaps = params - grouping.means(params)[grouping.labels]
    gaps[np.abs(gaps) <= ROUNDING * np.abs(params)] = 0.0
    divisors = np.where(sizes > 1, sizes - 1 if small_sample else sizes, np.nan)
    blocks = grouping.means(gaps[:, :, None] * gaps[:, None, :]) / divisors[:, None, None]
    return GroupCovariance(_block_diagonal(blocks), johansen_df=sizes - 1 if small_sample else None)


def _driscoll_kraay(
    estimates: UnitEstimates,
    grouping: Grouping,
    options: CovarianceOptions,
    settings: dict[str, int | str],
) -> GroupCovariance:
    positions = estimates.positions
    n_periods, lags = len(positions), options.lags(len(positions))
    weights = kernel_weights(options.kernel, lags, span(positions))
    if options.kernel == "bartlett":
        # The approximation would give a series with no lags more degrees than it has periods.
        degrees = min(1.5 / (lags + 1), 1.0) * n_periods
    else:
        degrees = n_periods / (2 * float(weights @ weights) - 1)
    q = _n_restrictions(estimates, grouping)
    needed = q + estimates.n_regressors
    if options.small_sample and degrees < q:
        needed = max(needed, int(np.ceil(q * n_periods / degrees)))
    subject = f'cov_type="driscoll-kraay" with maxlags={lags}'
    _check_periods(estimates, grouping, needed, subject, "fewer lags, fewer groups")
    matrix = kernel_sum(grouping.influence(estimates, options.small_sample), positions, weights)
    return GroupCovariance(matrix, settings, degrees if options.small_sample else None)


def cosine_terms(
    estimates: UnitEstimates, grouping: Grouping, n_terms: int | None, subject: str
) -> int:
    """The number of cosines for `ewc`, once the sample is known to be long enough."""
    q, k = _n_restrictions(estimates, grouping), estimates.n_regressors
    n_periods = len(estimates.positions)
    _check_periods(estimates, grouping, q + k, subject, "fewer groups")
    if n_terms is None:
        return default_terms(n_periods, k, q)
    if not q <= n_terms <= n_periods - k:
        raise UndefinedTestError(
            f"n_terms={n_terms} must lie between the number of restrictions, {q}, and the "
            f"{n_periods - k} that the test periods allow. Change it, or leave it to its default."
        )
    return n_terms


def _n_restrictions(estimates: UnitEstimates, grouping: Grouping) -> int:
    return len(grouping.restrictions(len(estimates.tested)))


def _check_periods(
    estimates: UnitEstimates, grouping: Grouping, needed: int, subject: str, remedy: str
) -> None:
    if len(estimates.positions) < needed:
        raise UndefinedTestError(
            f"{subject} needs at least {needed} test periods for {grouping.tested.sum()} groups of "
            f"{count(len(estimates.tested), 'coefficient')}, and there are "
            f"{len(estimates.positions)}. Use {remedy} or a longer test sample."
        )
