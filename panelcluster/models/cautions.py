"""The warnings about a design that makes the p-value too small, filed by their class's name."""

from collections.abc import Mapping

import numpy as np

from panelcluster import errors
from panelcluster._typing import IntArray
from panelcluster.errors import count, listing
from panelcluster.estimators.estimates import UnitEstimates
from panelcluster.inference import distortions
from panelcluster.inference.covariance import GroupCovariance
from panelcluster.inference.grouping import Grouping
from panelcluster.inference.options import CovarianceOptions
from panelcluster.inference.wald import WaldTest


def issue_warnings(messages: Mapping[str, str]) -> None:
    """Warn with each message, in the class that it is filed under."""
    for category, message in messages.items():
        errors.warn(message, getattr(errors, category))


def split_caution(
    train: IntArray, test: IntArray, estimates: UnitEstimates, options: CovarianceOptions
) -> dict[str, str]:
    """A warning if serial correlation could carry the train sample's noise into the test."""
    if not len(test) or not (options.type.allows_serial or estimates.autoregressive):
        return {}
    positions = np.concatenate([train, test])
    order = np.argsort(positions)
    unused = np.diff(positions[order])[np.diff(order < len(train))] - 1
    gap, subject = options.lags(len(test)), f'cov_type="{options.name}"'
    if options.type.allows_serial and np.count_nonzero(unused == 0) > 1:
        problem = (
            f"{subject} allows serial correlation, but the train and test periods are interleaved"
        )
    elif options.name == "hansen" and unused.min() < gap:
        problem = (
            f"{subject} needs {count(gap, 'unused period')} between the samples, and has "
            f"{unused.min()}"
        )
    elif gap := distortions.gap_needed(estimates, unused):
        problem = (
            f"{len(estimates.params):,} units this persistent need about "
            f"{count(gap, 'unused period')} between the samples, and have {unused.min()}"
        )
    else:
        return {}
    return {
        "SplitWarning": f"{problem}. Noise that both samples share makes the p-value too small. "
        f"Use Split.halves(gap={gap}), or another split with a gap."
    }


def mirror_caution(train: UnitEstimates, test: UnitEstimates) -> dict[str, str]:
    """A warning if the test estimates are the train ones with the sign turned."""
    names = distortions.mirrored(train, test)
    message = (
        f"Each unit's test estimate of {listing(names)} mirrors its train estimate. That happens "
        "when units were demeaned or standardized over all periods, and it makes the test reject "
        "noise. If they were, use the raw data."
    )
    return {"SplitWarning": message} if names else {}


def variance_caution(
    estimates: UnitEstimates,
    options: CovarianceOptions,
    covariance: GroupCovariance,
    test: WaldTest,
) -> dict[str, str]:
    """A warning if the units' fits absorb much of what a long-run covariance measures."""
    kept = distortions.variance_kept(estimates, options, covariance)
    if kept >= 1 or (size := distortions.size_with(kept, test)) <= distortions.TOLERABLE_SIZE:
        return {}
    remedy = "bootstrap()" if options.type.allows_common_shocks else '"hansen" or "cluster"'
    return {
        "VarianceWarning": f'cov_type="{options.name}" finds only about {kept:.0%} of the variance '
        "here, because the units' test histories are short or their regressors move slowly. A 5% "
        f"test would reject about {size:.0%} of true nulls. Use {remedy}."
    }


def group_caution(
    grouping: Grouping, options: CovarianceOptions, covariance: GroupCovariance
) -> dict[str, str]:
    """A warning for groups that get no usable variance."""
    if options.name == "hansen":
        n_groups, matrix = len(grouping.sizes), covariance.matrix
        blocks = np.einsum("gigj->gij", matrix.reshape((n_groups, len(matrix) // n_groups) * 2))
        groups = np.flatnonzero(np.linalg.eigvalsh(blocks)[:, 0] < 0) + 1
        message = (
            f'cov_type="hansen" gives group {listing(groups)} a negative variance, so its '
            "standard errors are missing or too small, and so is the p-value of any test that "
            'includes it. Use fewer maxlags, raise min_share, or use "cluster" or "ewc".'
        )
    elif options.name == "cluster":
        groups = np.flatnonzero(grouping.sizes == 1) + 1
        message = (
            f'Group {listing(groups)} has one unit, so cov_type="cluster" gives it no standard '
            "errors or p-values. It is outside the test."
        )
    else:
        return {}
    return {"SmallGroupWarning": message} if len(groups) else {}
