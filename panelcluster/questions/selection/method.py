"""Choosing the number of groups inside the train sample."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import Call, Option, Phrase, count, listing
from panelcluster.clustering import Clusterer
from panelcluster.diagnostics.dropped import dropped_units
from panelcluster.errors import InputError, UndefinedTestError, warn_of
from panelcluster.estimators.estimates import UnitEstimates
from panelcluster.inference.covariances.base import USE_SHORT_PANEL_MODEL
from panelcluster.inference.train_points import noise_weights, point_scale
from panelcluster.panel.split import Split
from panelcluster.questions.core import ModelCore
from panelcluster.questions.explained.dispersion import dispersion
from panelcluster.questions.explained.halves import halve
from panelcluster.questions.selection.results import SelectionResults
from panelcluster.questions.split_test.outliers import NOISY_WEIGHT
from panelcluster.questions.split_test.samples import Samples, check_same_names
from panelcluster.questions.split_test.settings import FitSettings
from panelcluster.results.tables import extent, probability

# How often a panel of identical units is given more than one group by the test of agreement. The
# mistake costs little, because the choice is then tested on other periods.
_ONE_GROUP_LEVEL = 0.025


def select_groups(
    model: ModelCore, candidates: list[int], split: Split | None, options: Mapping[str, Any]
) -> SelectionResults:
    """Cross-validate the number of groups inside the train sample, then test the choice."""
    settings = FitSettings.parse(options)
    train, _ = model._positions(split, settings.covariance)
    usable, halves = _halves(model, train, settings, candidates[-1])
    halved, notes = HalvedTrain(*halves, settings.standardize), list[str]()
    if "robust" not in options and (noisy := halved.weights < NOISY_WEIGHT).any():
        settings = replace(settings, robust=True)
        notes.append(
            Phrase(
                f"The train estimates of {listing(model.units[usable[noisy]])} have over "
                f"{1 / NOISY_WEIGHT:.0f} times the usual variance, so the choice and the test use ",
                Option("robust", True),
                ", which gives noisy units less weight.",
            )
        )
    losses = halved.losses(candidates, settings.robust, settings.clusterer(candidates[-1]))
    best, criterion, errors = one_standard_error(losses)
    if candidates[best] == 1 and len(candidates) > 1:
        # k-means pushes the centres of overlapping groups too far apart, so that they predict worse
        # than one group does even if they are real. One group must therefore also pass a test.
        pvalue = halved.agreement_pvalue(settings.robust)
        if pvalue < _ONE_GROUP_LEVEL:
            best = 1 + one_standard_error(losses[1:])[0]
            notes.append(
                "The criterion favours one group, but the units' estimates in the two halves of "
                f"the train periods are correlated (p-value {probability(pvalue)}), so the choice "
                "is among the other candidates. Such groups overlap, and their number is uncertain."
            )
    chosen, results, samples = candidates[best], None, None
    # One group needs no test sample, so a sample that allows no test must not stop that choice.
    with nullcontext() if chosen > 1 else suppress(InputError):
        samples = model._samples(split, settings)
    if chosen > 1 and samples is not None:
        results = model._fit_each(samples, [chosen], settings)[0]
    else:
        warn_of(findings := model._data_findings())
        notes += [finding.message for finding in findings]
    facts = [
        ("Grouped on", ", ".join(halves[0].tested_names)),
        *model._facts(),
        ("Units", f"{len(usable):,} of {len(model.units):,}"),
        ("Train sample", extent(model.periods, train)),
    ]
    shares = None if samples is None else _shares_explained(model, samples, candidates, settings)
    table = np.array(candidates), criterion, errors
    return SelectionResults(chosen, results, *table, facts, notes, model.units[usable], shares)


def _shares_explained(
    model: ModelCore, samples: Samples, candidates: list[int], settings: FitSettings
) -> FloatArray:
    """The share that each candidate's groups explain in the test sample, for the summary alone."""
    shares, points = np.full(len(candidates), np.nan), samples.points(settings)
    with suppress(UndefinedTestError):
        refit = model._estimate, samples.kept
        halves = halve(samples.test, samples.test_positions, settings.covariance, refit)
        for row, n_groups in enumerate(candidates):
            if n_groups > 1:
                found = settings.clusterer(n_groups).fit(points.coordinates, points.weights)
                shares[row] = dispersion(halves, found.labels, points.scale).shares[-1]
    # One group explains a share of 0, unless there is no dispersion and every share is NaN.
    return np.where((np.array(candidates) == 1) & np.isfinite(shares).any(), 0.0, shares)


def _halves(
    model: ModelCore, train: IntArray, settings: FitSettings, most_groups: int
) -> tuple[IntArray, tuple[UnitEstimates, UnitEstimates]]:
    """Return the units that have an estimate in both halves of the train periods, and those."""
    serial = model._needs_runs or settings.covariance.allows_serial
    gap = settings.covariance.gap_to_spare(len(train)) if serial else 0
    middle = len(train) // 2
    halves = [train[: max(0, middle - gap)], train[middle:]]
    estimates = [model._estimate(half) for half in halves if len(halves[0])]
    reasons = {unit: why for half in estimates for unit, why in half.failures.items()}
    usable = np.delete(np.arange(len(model.units)), list(reasons))
    if not estimates or len(usable) <= most_groups:
        causes = [Phrase(" ", finding.message) for finding in dropped_units(reasons, model.units)]
        raise UndefinedTestError(
            Phrase(
                Call("select_groups"),
                f" halves the {count(len(train), 'train period')} again, and needs more than "
                f"{most_groups} units with an estimate in both halves.",
                *causes,
                " Use a longer train sample or fewer groups, or use ",
                Call("fit_range"),
                ". ",
                USE_SHORT_PANEL_MODEL,
            )
        )
    first, second = estimates
    check_same_names(first, second, ("one half of the train sample", "the other"))
    return usable, (first.for_units(usable), second.for_units(usable))


@dataclass(frozen=True)
class HalvedTrain:
    """The same units' estimates on the two halves of the train periods."""

    first: UnitEstimates
    second: UnitEstimates
    standardize: bool

    @cached_property
    def _points(self) -> FloatArray:
        return np.stack([half.params[:, half.tested] for half in (self.first, self.second)])

    @cached_property
    def _variances(self) -> FloatArray:
        # A half in which a unit has no residual gives no variance, and is not counted against it.
        return np.asarray(np.nansum([self.first.variances(), self.second.variances()], axis=0))

    def _scale(self, robust: bool) -> FloatArray:
        variances = np.tile(self._variances, (2, 1)) if robust else None
        return point_scale(np.concatenate(self._points), variances, self.standardize)

    @cached_property
    def weights(self) -> FloatArray:
        """The units' weights in robust k-means."""
        return noise_weights(self._variances, self._scale(robust=True))

    def losses(self, candidates: Sequence[int], robust: bool, clusterer: Clusterer) -> FloatArray:
        """Candidates × units: the squared error in predicting one half from the other, both ways.

        Splitting a true group moves its centres apart along noise that the other half does not
        share, so the loss rises past the true number of groups, as it does before it.
        """
        halves, weights = self._points / self._scale(robust), self.weights if robust else None
        losses = np.zeros((len(candidates), halves.shape[1]))
        for fitted, held_out in (halves, halves[::-1]):
            for row, found in enumerate(clusterer.fit_each(candidates, fitted, weights)):
                losses[row] += np.square(held_out - found.unit_centres).sum(axis=1) / 2
        return losses if weights is None else losses * weights / weights.mean()

    def agreement_pvalue(self, robust: bool) -> float:
        """The p-value of the null that the units' estimates in the two halves are uncorrelated.

        It is a one-sided t-test of the mean product of the halves, each less its mean over units.
        """
        weights = self.weights if robust else np.ones(self._points.shape[1])
        first, second = (
            half - np.average(half, axis=0, weights=weights)
            for half in self._points / self._scale(robust)
        )
        products = weights * (first * second).sum(axis=1)
        error = products.std(ddof=1) / np.sqrt(len(products))
        rounding = (1e-12 * np.abs(self._points / self._scale(robust)).mean()) ** 2
        return float(special.stdtr(len(products) - 1, -products.mean() / (error + rounding or 1)))


def one_standard_error(losses: FloatArray) -> tuple[int, FloatArray, FloatArray]:
    """Apply the one-standard-error rule to losses shaped (candidates, units).

    Returns the first candidate whose mean loss is within a standard error of the lowest, each
    candidate's mean loss, and the standard error of its gap to the lowest.
    """
    means = losses.mean(axis=1)
    gaps = losses - losses[means.argmin()]
    errors = gaps.std(axis=1, ddof=1) / np.sqrt(losses.shape[1])
    return int(np.argmax(means - means.min() <= errors)), means, errors
