"""The two samples: their periods, and the units that have estimates in both."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from panelcluster._typing import IntArray
from panelcluster._wording import count, listing, show
from panelcluster.errors import InputError, UndefinedTestError
from panelcluster.estimators.estimates import UnitEstimates
from panelcluster.inference.options import CovarianceOptions
from panelcluster.models.cautions import Side, influence_caution, mirror_caution, split_caution
from panelcluster.panel.panel import describe_span
from panelcluster.panel.split import Split


@dataclass(frozen=True)
class Samples:
    """What all fits on one split share."""

    train_positions: IntArray
    test_positions: IntArray
    train: UnitEstimates
    test: UnitEstimates
    kept: IntArray
    dropped: dict[int, str]
    cautions: dict[str, str]


def resolve_split(
    split: Split | None, periods: pd.Index, observed: IntArray, options: CovarianceOptions
) -> tuple[IntArray, IntArray]:
    """The train and test positions on the time axis. The split sees only `observed` periods."""
    if split is None:
        needs_gap = options.name == "hansen"
        split = Split.halves(options.lags((len(observed) + 1) // 2) if needs_gap else 0)
    if not isinstance(split, Split):
        raise InputError(
            f"split={split!r} is not a Split. Use pc.Split.halves(), pc.Split.at(period) or "
            "another of its methods."
        )
    if not len(observed):
        raise InputError("No unit has a complete observation. Check the data's missing values.")
    visible = periods if len(observed) == len(periods) else periods[observed]
    train, test = split.positions(visible)
    if not len(train) or not len(test):
        raise InputError(
            f"{split} leaves no {'test' if len(train) else 'train'} periods: the data have "
            f"{count(len(visible), 'period')}, {describe_span(visible)}. Split inside that span, "
            "with a shorter gap if any."
        )
    return observed[train], observed[test]


def join_samples(
    train_side: Side,
    test_side: Side,
    units: pd.Index,
    options: CovarianceOptions,
    excluded: dict[int, str],
    check_design: bool = True,
) -> Samples:
    """Keep the units that have a train estimate, a test estimate and a variance for it."""
    (train_positions, train), (test_positions, test) = train_side, test_side
    options.check_supported(test)
    check_same_names(train, test, ("the train sample", "the test sample"))
    needed = options.min_nobs(test.n_regressors, len(test.positions))
    no_variance = {} if options.name == "cluster" else test.unfit_for_variance(needed)
    reasons = {unit: f"test sample: {why}" for unit, why in (no_variance | test.failures).items()}
    reasons |= {unit: f"train sample: {why}" for unit, why in train.failures.items()}
    dropped = dict(sorted((excluded | reasons).items()))
    kept = np.arange(len(units))
    cautions = {}
    if dropped:
        kept = np.delete(kept, list(dropped))
        if len(kept) < 2:
            only_variance = len(no_variance.keys() - test.failures.keys()) > 1
            raise _too_few_units(dropped, units, options, needed, test if only_variance else None)
        train, test = train.restricted_to(kept), test.restricted_to(kept)
        cautions["DroppedUnitsWarning"] = (
            f"{describe_dropped(dropped, units)} The results list them all in `dropped`."
        )
    if check_design:
        sides = (train_positions, train), (test_positions, test)
        cautions |= mirror_caution(train, test) or split_caution(*sides, options)
        cautions |= influence_caution(test, options)
    return Samples(train_positions, test_positions, train, test, kept, dropped, cautions)


def check_same_names(first: UnitEstimates, second: UnitEstimates, roles: tuple[str, str]) -> None:
    """Refuse a user's estimator whose parameters depend on the sample."""
    if first.names != second.names:
        raise InputError(
            f"The estimator returns {listing(first.names)} in {roles[0]}, and "
            f"{listing(second.names)} in {roles[1]}. Return the same parameters in both."
        )


def describe_dropped(dropped: dict[int, str], units: pd.Index) -> str:
    """How many units were left out, which, and why."""
    causes = Counter(reason.partition(" (")[0] for reason in dropped.values()).most_common(3)
    tally = [f"{cause} ({count(number, 'unit')})" for cause, number in causes]
    return (
        f"Left out {len(dropped):,} of {count(len(units), 'unit')} "
        f"({listing(units[np.array(list(dropped))])}): "
        f"{'; '.join(tally)}."
    )


def _too_few_units(
    dropped: dict[int, str],
    units: pd.Index,
    options: CovarianceOptions,
    needed: int,
    lacking_variance: UnitEstimates | None,
) -> UndefinedTestError:
    remedy = (
        "Each unit needs enough periods in each sample (consecutive ones, for lags), over which "
        "its regressors vary and are not collinear. Use longer samples or fewer regressors."
    )
    if all(reason.endswith("collinear regressors") for reason in dropped.values()):
        remedy = (
            "Leave out any regressor that is a combination of the others, or that stays constant "
            "within a unit and sample, as a unit's dummy or a year's does."
        )
    first, reason = next(iter(dropped.items()))
    if reason.endswith(")"):
        remedy = f"For {show(units[first])}, {reason}. {remedy}"
    if lacking_variance is not None:
        n_periods = len(lacking_variance.positions)
        need = f"at least {needed} test periods for each unit, and there are {n_periods}"
        remedy = (
            f'cov_type="{options.name}" needs {need if n_periods else "a covariance for each unit"}'
            '. Use a longer test sample, or cov_type="cluster".'
        )
    return UndefinedTestError(f"Too few units remain. {describe_dropped(dropped, units)} {remedy}")
