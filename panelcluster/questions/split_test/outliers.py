"""What to say when k-means spends a group on very few units."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from panelcluster._typing import IntArray
from panelcluster._wording import Option, Phrase, count, listing, show
from panelcluster.errors import Finding, SmallGroupWarning, UndefinedTestError
from panelcluster.estimators.estimates import LinearEstimates
from panelcluster.inference.covariances.cluster import share_for
from panelcluster.inference.grouping import Grouping
from panelcluster.inference.train_points import TrainPoints, noise_weights
from panelcluster.questions.split_test.samples import Samples
from panelcluster.questions.split_test.settings import FitSettings

# A unit is very noisy if robust k-means would give it less than this weight, which is to say that
# it has over 50 times the median unit's variance.
NOISY_WEIGHT = 1 / 50
# The advice for groups that are too small tries up to this many further groups.
_EXTRA_GROUPS = 8
USE_ROBUST = Phrase(
    "Check the data, or use ", Option("robust", True), ", which gives noisy units less weight."
)


def tiny_groups(grouping: Grouping) -> IntArray:
    """The groups that could be outliers: those of one unit, or of at most 2% of the units."""
    return np.flatnonzero(grouping.sizes <= max(1, 0.02 * len(grouping.labels)))


def outlier_groups(
    grouping: Grouping, points: TrainPoints, units: pd.Index, periods: pd.Index
) -> list[Finding]:
    """Warn if a tiny group holds only units whose errors were very large in the train sample.

    A unit whose estimate is noisy only because its history is short is no sign of bad data, so the
    part of each variance that is due to the regressors and the number of periods is taken out.
    """
    train = points.estimates
    if isinstance(train, LinearEstimates):
        unscaled = train.to_tested @ np.linalg.inv(train.precisions()) * train.to_tested
        error_variances = train.variances() / unscaled.sum(axis=2)
    else:
        error_variances = train.variances() * train.nobs[:, None]
    error_variances[train.nobs <= train.n_regressors] = np.nan
    is_noisy = np.isfinite(error_variances).all(axis=1)
    is_noisy &= noise_weights(error_variances, points.scale) < NOISY_WEIGHT
    groups = [group for group in tiny_groups(grouping) if is_noisy[grouping.labels == group].all()]
    if not groups:
        return []
    members = np.flatnonzero(np.isin(grouping.labels, groups))
    numbers = [int(group) + 1 for group in groups]
    problem = (
        f"Group {listing(numbers)} holds only {count(len(members), 'very noisy unit')} "
        f"({listing(units[members])}), whose errors have over {1 / NOISY_WEIGHT:.0f} times the "
        "usual variance in the train sample. One false value can do that."
    )
    if train.has_influence:
        _, terms = next(iter(train.for_units(members[:1]).influence()))
        period = periods[train.positions[np.square(terms[0]).sum(axis=0).argmax()]]
        problem += f" The most influential period of {show(units[members[0]])} is {show(period)}."
    return [Finding(SmallGroupWarning, "outlier group", problem, USE_ROBUST, {"groups": numbers})]


def check_group_sizes(sizes: IntArray, samples: Samples, settings: FitSettings) -> None:
    """Refuse k-means' groups if fewer than two can be tested, and name options that do work.

    The options are tried here, so following the advice takes one step. They read only the train
    sample, so choosing among them leaves the test valid.
    """
    needed = settings.covariance.min_group_size(len(samples.test.tested))
    fewest = max(needed, settings.min_share * sizes.sum() - 1e-9)
    if needed == 1 or np.count_nonzero(sizes >= fewest) >= 2:
        return
    share = max(settings.min_share, share_for(needed, int(sizes.sum())))
    for n_groups, other in _alternatives(len(sizes), samples, settings):
        points = samples.points(other)
        labels = other.clusterer(n_groups).fit(points.coordinates, points.weights).labels
        if np.count_nonzero(np.bincount(labels) >= fewest) < 2:
            continue
        raise UndefinedTestError(
            Phrase(
                settings.covariance.option,
                f" needs two groups of at least {np.ceil(fewest):.0f} units to test, and k-means "
                f"found groups of {listing(sizes, 10)}. Use ",
                Phrase(Option("n_groups", n_groups), ", ") if n_groups > len(sizes) else "",
                Phrase(Option("robust", True), " and ") if other.robust else "",
                Option("min_share", share),
                ".",
            )
        )


def _alternatives(
    n_groups: int, samples: Samples, settings: FitSettings
) -> Iterator[tuple[int, FitSettings]]:
    """Robust k-means where it is possible, with the same number of groups and then with more."""
    other = replace(settings, robust=samples.has_train_variances)
    most = min(n_groups + _EXTRA_GROUPS, len(samples.kept) // 2)
    return ((number, other) for number in range(n_groups + (other == settings), most + 1))
