"""Choosing the number of groups inside the train sample."""

from collections.abc import Mapping
from contextlib import nullcontext, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import Call, Option, Phrase, count, listing
from panelcluster.diagnostics.outliers import NOISY_WEIGHT
from panelcluster.diagnostics.samples import dropped_units
from panelcluster.errors import InputError, UndefinedTestError, warn_of
from panelcluster.estimators.estimates import UnitEstimates
from panelcluster.models.core import ModelCore
from panelcluster.models.samples import Samples, check_same_names
from panelcluster.models.settings import FitSettings
from panelcluster.panel.split import Split
from panelcluster.results import summary_text
from panelcluster.results.repeated import SelectionResults
from panelcluster.structure.explained import dispersion
from panelcluster.structure.halves import halve
from panelcluster.structure.selection import HalvedTrain, one_standard_error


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
    losses = halved.losses(candidates, settings.robust, settings.n_init, settings.seed)
    best, criterion, errors = one_standard_error(losses)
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
        ("Train sample", summary_text.extent(model.periods, train)),
    ]
    shares = None if samples is None else _shares_explained(model, samples, candidates, settings)
    table = np.array(candidates), criterion, errors
    return SelectionResults(chosen, results, *table, facts, notes, model.units[usable], shares)


def _shares_explained(
    model: ModelCore, samples: Samples, candidates: list[int], settings: FitSettings
) -> FloatArray:
    """What each candidate's train groups explain in the test sample. The choice ignores it."""
    shares, points = np.full(len(candidates), np.nan), samples.points(settings)
    with suppress(UndefinedTestError):
        refit = model._estimate, samples.kept
        halves = halve(samples.test, samples.test_positions, settings.covariance, refit)
        for row, n_groups in enumerate(candidates):
            if n_groups > 1:
                found = points.cloud.kmeans(n_groups, n_init=settings.n_init, seed=settings.seed)
                shares[row] = dispersion(halves, found.labels, points.scale).shares[-1]
    # One group explains nothing, if there is anything to explain.
    return np.where((np.array(candidates) == 1) & np.isfinite(shares).any(), 0.0, shares)


def _halves(
    model: ModelCore, train: IntArray, settings: FitSettings, most_groups: int
) -> tuple[IntArray, tuple[UnitEstimates, UnitEstimates]]:
    """The units with an estimate in both halves of the train periods, and those estimates."""
    serial = model._needs_runs or settings.covariance.allows_serial
    gap = settings.covariance.gap_to_spare(len(train)) if serial else 0
    middle = len(train) // 2
    halves = [train[: max(0, middle - gap)], train[middle:]]
    estimates = [model._estimate(half) for half in halves if len(halves[0])]
    reasons = {unit: why for half in estimates for unit, why in half.failures.items()}
    usable = np.delete(np.arange(len(model.units)), list(reasons))
    if not estimates or len(usable) <= most_groups:
        cause = "".join(f" {finding}" for finding in dropped_units(reasons, model.units))
        raise UndefinedTestError(
            Phrase(
                Call("select_groups"),
                f" halves the {count(len(train), 'train period')} again, and needs more than "
                f"{most_groups} units with an estimate in both halves.{cause} Use a longer train "
                "sample or fewer groups, or use ",
                Call("fit_range"),
                ".",
            )
        )
    first, second = estimates
    check_same_names(first, second, ("one half of the train sample", "the other"))
    return usable, (first.for_units(usable), second.for_units(usable))
