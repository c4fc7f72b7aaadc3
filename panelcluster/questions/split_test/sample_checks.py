"""Findings about the two samples: units left out, and noise that both samples share."""

import numpy as np

from panelcluster._typing import IntArray
from panelcluster._wording import Gap, Option, Phrase, count, listing
from panelcluster.errors import Finding, SplitWarning
from panelcluster.estimators.estimates import UnitEstimates
from panelcluster.inference.covariances import Covariance
from panelcluster.questions.split_test import persistence

Side = tuple[IntArray, UnitEstimates]  # a sample's positions on the time axis, and its estimates

_INTERLEAVED = "The errors are serially correlated, and the samples are interleaved."
_SHARED = " Noise that both samples share makes the p-value too small."
_BLOCKS = Option("scheme", "blocks")


def shared_noise(
    train_side: Side, test_side: Side, covariance: Covariance, many_splits: bool = False
) -> list[Finding]:
    """Whether serial correlation could carry the train sample's noise into the test."""
    (train, train_estimates), (test, estimates) = train_side, test_side
    serial = covariance.allows_serial or estimates.autoregressive
    if not len(test) or (not serial and (train[-1] < test[0] or test[-1] < train[0])):
        return []
    positions = np.concatenate([train, test])
    order = np.argsort(positions)
    unused = np.diff(positions[order])[np.diff(order < len(train))] - 1
    interleaved = np.count_nonzero(unused == 0) > 1
    gap, shortest = covariance.lags(len(test)), int(unused.min())
    facts: dict[str, float] = {"gap": shortest}
    if not serial:
        if not interleaved or not persistence.neighbours_correlate(train_estimates, estimates):
            return []
        kind, problem = "interleaved", Phrase(_INTERLEAVED)
    elif covariance.allows_serial and interleaved:
        but = " allows serial correlation, but the train and test periods are interleaved."
        kind, problem = "interleaved", Phrase(covariance.option, but)
    elif shortest < covariance.required_gap(len(test)):
        needs = f" needs {count(gap, 'unused period')} between the samples, and has {shortest}."
        kind, problem = "short gap", Phrase(covariance.option, needs)
    else:
        roots = persistence.first_autocorrelations(estimates)
        if not (gap := persistence.gap_needed(estimates, roots, unused)):
            return []
        facts["persistence"] = root = float(roots[np.abs(roots).argmax()])
        kind, problem = (
            "persistence",
            Phrase(
                f"The {len(estimates.params):,} units' autocorrelation is {root:.2g}, and "
                f"the samples have {count(shortest, 'unused period')} between them."
            ),
        )
    if 2 * gap > len(train):
        remedy = Phrase(f"Use a longer panel: this one cannot spare a gap of {gap}.")
    elif many_splits:
        gap = max(gap, 1)  # blocks with no gap are interleaved too
        remedy = Phrase("Use ", _BLOCKS, " with ", Option("gap", gap), ".")
    else:
        remedy = Phrase("Use ", Gap(gap), ".")
    return [Finding(SplitWarning, kind, Phrase(problem, _SHARED), remedy, facts | {"needed": gap})]


def serial_in_random_halves(estimates: UnitEstimates) -> list[Finding]:
    """The same from estimates on all periods, which show more than any two random halves do."""
    kept = np.delete(np.arange(len(estimates.params)), list(estimates.failures))
    if not persistence.too_persistent_to_interleave(estimates.restricted_to(kept)):
        return []
    remedy = Phrase("Use ", _BLOCKS, ".")
    return [Finding(SplitWarning, "interleaved", _INTERLEAVED + _SHARED, remedy)]


def mirrored_estimates(train: UnitEstimates, test: UnitEstimates) -> list[Finding]:
    """Whether the test estimates are the train ones, as they are or with the sign turned."""
    if np.array_equal(train.params, test.params, equal_nan=True):
        problem = (
            "The train and test estimates have the same values, which makes the test reject noise."
        )
        remedy = "They must come from samples that share no period."
        return [Finding(SplitWarning, "same estimates", problem, remedy)]
    if len(train.params) < 10:
        return []
    first, second = (side.params.T[side.tested] for side in (train, test))
    overall = (first * train.nobs + second * test.nobs) / (train.nobs + test.nobs)
    overall -= overall.mean(axis=1, keepdims=True)
    # By chance, a unit's overall estimate strays about half as far as its two estimates lie apart.
    pinned = (np.abs(overall) < 0.05 * np.abs(first - second)).mean(axis=1)
    names = [name for name, share in zip(test.tested_names, pinned, strict=True) if share > 0.7]
    if not names:
        return []
    problem = (
        f"Each unit's test estimate of {listing(names)} mirrors its train estimate. That happens "
        "when units were demeaned or standardized over all periods, and it makes the test reject "
        "noise."
    )
    remedy = "If they were, use the raw data."
    return [Finding(SplitWarning, "demeaned", problem, remedy, {"params": names})]
