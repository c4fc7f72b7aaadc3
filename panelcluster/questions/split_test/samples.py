"""The two samples: their periods, and the units that have estimates in both."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from panelcluster._threads import one_blas_thread
from panelcluster._typing import IntArray
from panelcluster._wording import Member, Option, Phrase, count, listing, show
from panelcluster.diagnostics.dropped import dropped_units
from panelcluster.diagnostics.weights import misfitting_weights
from panelcluster.errors import Finding, InputError, UndefinedTestError
from panelcluster.estimators.estimates import COLLINEAR, Reason, UnitEstimates
from panelcluster.inference.covariances import Covariance, check_supported
from panelcluster.inference.covariances.base import USE_SHORT_PANEL_MODEL
from panelcluster.inference.covariances.by_unit import ByUnit, NonRobust
from panelcluster.inference.dependence import DependenceCheck, prepare_dependence_check
from panelcluster.inference.train_points import TrainPoints
from panelcluster.inference.variance_check import check_correlation, check_variance, units_to_check
from panelcluster.panel.panel import describe_span
from panelcluster.panel.split import Split
from panelcluster.questions.split_test.persistence import persistence_findings
from panelcluster.questions.split_test.serial_effects import (
    Persistence,
    SerialEffects,
    serial_effects,
)
from panelcluster.questions.split_test.settings import FitSettings
from panelcluster.questions.split_test.variance_checks import (
    mirrored_estimates,
    misscaled_influence,
    shared_shocks,
)

Side = tuple[IntArray, UnitEstimates]  # a sample's positions on the time axis, and its estimates


class Dependence(NamedTuple):
    """The dependence that was measured in two samples, whether or not it is significant."""

    persistence: Persistence | None
    serial: SerialEffects
    across_units: DependenceCheck | None


@dataclass(frozen=True)
class Samples:
    """The units' train and test estimates on one split, which fits with any groups can share."""

    train_positions: IntArray
    test_positions: IntArray
    train: UnitEstimates
    test: UnitEstimates
    kept: IntArray
    dropped: dict[int, str]
    _points: dict[tuple[bool, bool], TrainPoints] = field(default_factory=dict, init=False)
    _checks: dict[Covariance, DependenceCheck | None] = field(default_factory=dict, init=False)

    @property
    def has_train_variances(self) -> bool:
        """Whether the train estimates have variances, which needs the data and some residuals."""
        has_residuals = (self.train.nobs > self.train.n_regressors).any()
        return len(self.train_positions) > 0 and bool(has_residuals)

    def points(self, settings: FitSettings) -> TrainPoints:
        """The train estimates for k-means, prepared once for all numbers of groups."""
        if settings.robust and not self.has_train_variances:
            raise InputError(
                Phrase(
                    Option("robust", True),
                    " weights each unit by the variance of its train estimate, and these have "
                    "none. Omit it, or give the model its data and a longer train sample.",
                )
            )
        key = settings.standardize, settings.robust
        return self._points.setdefault(key, TrainPoints(self.train, *key))

    @cached_property
    def checked(self) -> tuple[UnitEstimates, UnitEstimates]:
        """The train and test estimates of the units that the checks of the variance read."""
        with np.errstate(all="ignore"):
            return units_to_check(self.train, self.test)

    def variance_check(self, covariance: Covariance) -> DependenceCheck | None:
        """The general check of the units' variances, made once for all numbers of groups."""
        if covariance not in self._checks:
            with one_blas_thread(len(self.kept) * len(self.test_positions)):
                self._checks[covariance] = check_variance(*self.checked, covariance)
        return self._checks[covariance]

    def prepare(self, covariance: Covariance, groupings: Sequence[int | pd.Series]) -> None:
        """Compute and keep the parts of the test and its checks that need no groups."""
        self.variance_check(covariance)
        if isinstance(covariance, ByUnit):
            self.test.once(covariance.of_units)
            if len(groupings) == 1 and isinstance(groupings[0], int):
                prepare_dependence_check(self.test, covariance, groupings[0])

    def dependence(self, persistence: Persistence | None, covariance: Covariance) -> Dependence:
        """How far dependence over time and between units affects a test with this covariance."""
        positions = self.train_positions, self.test_positions
        serial = serial_effects(*positions, self.test, persistence, covariance)
        across = None
        if not covariance.allows_common_shocks:
            across = check_correlation(*self.checked, serial.overlap)
        return Dependence(persistence, serial, across)

    def findings(
        self, units: pd.Index, covariance: Covariance, dependence: Dependence, many_splits: bool
    ) -> list[Finding]:
        """The warnings about these samples that do not depend on the groups."""
        train, test = self.train_positions, self.test_positions
        persistence, serial, across = dependence
        classical, cluster = isinstance(covariance, NonRobust), Option("cov_type", "cluster")
        return [
            *dropped_units(
                self.dropped, units, Phrase("See ", Member("dropped"), " for them all.")
            ),
            *mirrored_estimates(self.train, self.test),
            *persistence_findings(
                train, test, self.test, persistence, serial, covariance, many_splits
            ),
            *shared_shocks(self.test, covariance, across),
            *misscaled_influence(self.test, covariance),
            *(misfitting_weights(self.test, Phrase("Use ", cluster, ".")) if classical else ()),
        ]


def resolve_split(
    split: Split | None, periods: pd.Index, observed: IntArray, options: Covariance
) -> tuple[IntArray, IntArray]:
    """The train and test positions on the time axis. The split sees only `observed` periods."""
    if split is None:
        split = Split.halves(options.required_gap((len(observed) + 1) // 2))
    if not isinstance(split, Split):
        raise InputError(
            Phrase(
                Option("split"),
                f"{split!r} is not a Split. Use pc.Split.halves(), pc.Split.at(period) or another "
                "of its methods.",
            )
        )
    if not len(observed):
        raise InputError("No unit has a complete observation. Check the data's missing values.")
    visible = periods if len(observed) == len(periods) else periods[observed]
    train, test = split.positions(visible)
    if not len(train) or not len(test):
        raise InputError(
            f"The split leaves no {'test' if len(train) else 'train'} periods: the data have "
            f"{count(len(visible), 'period')}, {describe_span(visible)}. Split inside that span, "
            "with a shorter gap if any."
        )
    return observed[train], observed[test]


def join_samples(
    train_side: Side,
    test_side: Side,
    units: pd.Index,
    options: Covariance,
    excluded: dict[int, str],
) -> Samples:
    """Keep the units that have a train estimate, a test estimate and a variance for it."""
    (train_positions, train), (test_positions, test) = train_side, test_side
    check_supported(options, test)
    check_same_names(train, test, ("the train sample", "the test sample"))
    no_variance = options.unusable_units(test)
    failures = {"test sample": no_variance | test.failures, "train sample": train.failures}
    reasons = {
        unit: Reason.of(why).in_sample(sample)
        for sample, failed in failures.items()
        for unit, why in failed.items()
    }
    dropped = dict(sorted((excluded | reasons).items()))
    kept = np.arange(len(units))
    if dropped:
        kept = np.delete(kept, list(dropped))
        if len(kept) < 2:
            only_variance = len(no_variance.keys() - test.failures.keys()) > 1
            raise _too_few_units(dropped, units, options, test if only_variance else None)
        train, test = train.restricted_to(kept), test.restricted_to(kept)
    return Samples(train_positions, test_positions, train, test, kept, dropped)


def check_same_names(first: UnitEstimates, second: UnitEstimates, roles: tuple[str, str]) -> None:
    """Refuse a user's estimator whose parameters depend on the sample."""
    if first.names != second.names:
        raise InputError(
            f"The estimator returns {listing(first.names)} in {roles[0]}, and "
            f"{listing(second.names)} in {roles[1]}. Return the same parameters in both."
        )


def _too_few_units(
    dropped: dict[int, str],
    units: pd.Index,
    options: Covariance,
    lacking_variance: UnitEstimates | None,
) -> UndefinedTestError:
    is_short = True
    remedy = (
        "Each unit needs enough periods in each sample (consecutive ones, for lags), over which "
        "its regressors vary and are not collinear. Use longer samples or fewer regressors."
    )
    if all(Reason.of(reason).cause == COLLINEAR for reason in dropped.values()):
        remedy = (
            "Leave out any regressor that is a combination of the others, or that stays constant "
            "within a unit and sample, as a unit's dummy or a year's does."
        )
        is_short = False
    first, reason = next(iter(dropped.items()))
    if Reason.of(reason).detail:
        remedy = f"For {show(units[first])}, {reason}. {remedy}"
    if lacking_variance is not None:
        n_periods = len(lacking_variance.positions)
        needed = options.min_nobs(lacking_variance.n_regressors, n_periods)
        need = f"at least {needed} test periods for each unit, and there are {n_periods}"
        remedy = Phrase(
            options.option,
            f" needs {need if n_periods else 'a covariance for each unit'}. Use a longer test "
            "sample, or ",
            Option("cov_type", "cluster"),
            ".",
        )
        is_short = n_periods > 0
    if is_short:
        remedy = Phrase(remedy, " ", USE_SHORT_PANEL_MODEL)
    (left_out,) = dropped_units(dropped, units, remedy)
    return UndefinedTestError(Phrase("Too few units remain. ", left_out.message))
