"""The warnings about a design that makes the p-value too small, filed by their class's name."""

import re
from collections.abc import Mapping

import numpy as np

from panelcluster import errors
from panelcluster._typing import IntArray
from panelcluster._wording import count, listing
from panelcluster.estimators.estimates import LinearEstimates, UnitEstimates
from panelcluster.inference import distortions
from panelcluster.inference.covariance import GroupCovariance
from panelcluster.inference.grouping import Grouping
from panelcluster.inference.options import CovarianceOptions
from panelcluster.inference.wald import WaldTest
from panelcluster.results.record import FitRecord

Side = tuple[IntArray, UnitEstimates]  # a sample's positions on the time axis, and its estimates

_INTERLEAVED = "The errors are serially correlated, and the samples are interleaved"
_SHARED = "Noise that both samples share makes the p-value too small."


def issue_warnings(messages: Mapping[str, str]) -> None:
    """Warn with each message, in the class that it is filed under."""
    for category, message in messages.items():
        errors.warn(message, getattr(errors, category))


def split_caution(train_side: Side, test_side: Side, options: CovarianceOptions) -> dict[str, str]:
    """A warning if serial correlation could carry the train sample's noise into the test."""
    (train, train_estimates), (test, estimates) = train_side, test_side
    serial = options.type.allows_serial or estimates.autoregressive
    if not len(test) or (not serial and (train[-1] < test[0] or test[-1] < train[0])):
        return {}
    positions = np.concatenate([train, test])
    order = np.argsort(positions)
    unused = np.diff(positions[order])[np.diff(order < len(train))] - 1
    gap, subject = options.lags(len(test)), f'cov_type="{options.name}"'
    interleaved = np.count_nonzero(unused == 0) > 1
    if not serial:
        if not interleaved or not distortions.neighbours_correlate(train_estimates, estimates):
            return {}
        problem = _INTERLEAVED
    elif options.type.allows_serial and interleaved:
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
    remedy = f"Use Split.halves(gap={gap}), or another split with a gap."
    if 2 * gap > len(train):
        remedy = "Use a longer panel: this one cannot spare such a gap."
    return {"SplitWarning": f"{problem}. {_SHARED} {remedy}"}


def random_halves_caution(estimates: UnitEstimates) -> dict[str, str]:
    """A warning from estimates on all periods, which show more than any two random halves do."""
    kept = np.delete(np.arange(len(estimates.params)), list(estimates.failures))
    if not distortions.too_persistent_to_interleave(estimates.restricted_to(kept)):
        return {}
    return {"SplitWarning": f'{_INTERLEAVED}. {_SHARED} Use scheme="blocks".'}


def for_many_splits(caution: str) -> str:
    """`split_caution`'s message, with the remedy that `fit_splits` offers."""
    return re.sub(
        r"Use Split\.halves\(gap=(\d+)\).*",
        # Blocks with no gap are interleaved too.
        lambda found: f'Use scheme="blocks" with gap={max(int(found[1]), 1)}.',
        caution,
    )


def tail_caution(record: FitRecord, n_tests: int) -> dict[str, str]:
    """A warning for rules that lean on the smallest of many p-values, if `record`'s is unsafe."""
    if record.test.df_denom < np.inf:
        return {}
    residual_df = record.unit_nobs - record.n_regressors
    excess = distortions.tail_excess(
        record.covariance, record.grouping, residual_df, 0.05 / n_tests
    )
    message = (
        "Some splits make groups with so little data that their smallest p-values come about "
        f'{excess:.2g} times too often, and the joint p-value is too small. Use method="median", '
        "fewer groups, or min_share."
    )
    return {"SmallGroupWarning": message} if excess > 1.5 else {}


def mirror_caution(train: UnitEstimates, test: UnitEstimates) -> dict[str, str]:
    """A warning if the test estimates are the train ones, as they are or with the sign turned."""
    if train.params.tobytes() == test.params.tobytes():  # as bytes, NaN equals itself
        return {
            "SplitWarning": "The train and test estimates have the same values, which makes the "
            "test reject noise. They must come from samples that share no period."
        }
    names = distortions.mirrored(train, test)
    message = (
        f"Each unit's test estimate of {listing(names)} mirrors its train estimate. That happens "
        "when units were demeaned or standardized over all periods, and it makes the test reject "
        "noise. If they were, use the raw data."
    )
    return {"SplitWarning": message} if names else {}


def influence_caution(estimates: UnitEstimates, options: CovarianceOptions) -> dict[str, str]:
    """A warning if a user's influence terms are not on the scale of the user's covariance."""
    if isinstance(estimates, LinearEstimates) or not options.type.needs_influence:
        return {}
    ratio = distortions.influence_scale(estimates)
    message = (
        f"The estimator's influence terms imply {ratio:.3g} times the variance that its cov "
        "states, so the p-value is likely wrong. They must sum to the estimation error: for a "
        "mean, they are (y - mean) / n."
    )
    # Serial correlation can part the two a good deal. A forgotten 1/n parts them by n².
    return {} if 1 / 50 < ratio < 50 else {"VarianceWarning": message}


def variance_caution(
    estimates: UnitEstimates,
    grouping: Grouping,
    options: CovarianceOptions,
    covariance: GroupCovariance,
    test: WaldTest,
) -> dict[str, str]:
    """A warning if the units' fits leave a long-run covariance too little to measure."""
    kept = distortions.variance_kept(estimates, options, covariance)
    periods = distortions.periods_kept(estimates, grouping) if covariance.hotelling_df else 1.0
    if min(kept, periods) >= 1:
        return {}
    if (size := distortions.size_with(kept, periods, test)) <= distortions.TOLERABLE_SIZE:
        return {}
    problem = f"finds only about {kept:.0%} of the variance"
    if periods < kept:
        problem = f"rests on only about {periods:.0%} of the test periods"
    remedy = (
        "bootstrap()" if options.type.allows_common_shocks else 'cov_type="hansen" or "cluster"'
    )
    return {
        "VarianceWarning": f'cov_type="{options.name}" {problem} here, because the units\' test '
        "histories are short or their regressors move slowly. A 5% test would reject about "
        f"{size:.0%} of true nulls. Use {remedy}."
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
