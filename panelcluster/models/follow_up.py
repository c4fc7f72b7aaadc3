"""The questions after a rejection: other splits, the number of groups, the standard tests."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from panelcluster._arguments import check_choice, check_integer
from panelcluster._progress import track
from panelcluster._wording import count
from panelcluster.errors import InputError, UndefinedTestError
from panelcluster.estimators.estimates import LinearEstimates
from panelcluster.inference import homogeneity
from panelcluster.inference.combining import RULES
from panelcluster.inference.grouping import spread
from panelcluster.inference.selection import holdout_losses, one_standard_error
from panelcluster.inference.stability import consensus
from panelcluster.models.cautions import (
    for_many_splits,
    issue_warnings,
    random_halves_caution,
    tail_caution,
)
from panelcluster.models.pipeline import group_and_test
from panelcluster.models.samples import check_same_names, describe_dropped, join_samples
from panelcluster.models.settings import FitSettings
from panelcluster.panel.split import Split, random_blocks, random_halves
from panelcluster.results import summary_text
from panelcluster.results.homogeneity import HomogeneityResults
from panelcluster.results.record import FitRecord
from panelcluster.results.repeated import SelectionResults, SplitsResults

if TYPE_CHECKING:
    from panelcluster.models.base import GroupedModel


@dataclass(frozen=True)
class SplitPlan:
    """The arguments of `fit_splits` that describe the splits."""

    n_splits: int
    method: str
    scheme: str | None
    gap: int | None
    progress: bool | None

    def __post_init__(self) -> None:
        check_integer("n_splits", self.n_splits, 1)
        check_choice("method", self.method, RULES)
        if self.scheme is not None:
            check_choice("scheme", self.scheme, ("random", "blocks"))
        if self.gap is not None and check_integer("gap", self.gap, 0) and self.scheme == "random":
            raise InputError('Random halves leave no gap. Omit gap=, or use scheme="blocks".')


def _is_serial(model: "GroupedModel", settings: FitSettings) -> bool:
    return model._needs_runs or settings.covariance.type.allows_serial


def _default_gap(n_periods: int, settings: FitSettings) -> int:
    """The covariance's lags. Unless it demands them all, a short panel spares fewer."""
    options = settings.covariance
    demanded = options.name == "hansen" or options.maxlags is not None
    return options.lags(n_periods) if demanded else min(options.lags(n_periods), n_periods // 8)


def fit_splits(
    model: "GroupedModel", n_groups: int, plan: SplitPlan, settings: FitSettings
) -> SplitsResults:
    """The test on each of many splits, in both directions."""
    n_groups, observed = check_integer("n_groups", n_groups, 2), model._observed
    blocks = plan.scheme == "blocks" or (
        plan.scheme is None and (bool(plan.gap) or _is_serial(model, settings))
    )
    gap = _default_gap(len(observed), settings) if plan.gap is None else plan.gap
    if len(observed) < 2 + 4 * gap * blocks:
        raise InputError(
            f"fit_splits needs at least {2 + 4 * gap * blocks} periods here, and there are "
            f"{len(observed)}. Use a longer panel, or a shorter gap if any."
        )
    rng = np.random.default_rng(settings.seed)
    records: list[FitRecord] = []
    decisive: list[FitRecord] = []  # the one fit that keeps its test sample, for the checks
    for _ in track(range(plan.n_splits), plan.n_splits, "splits", plan.progress):
        halves = (
            random_blocks(len(observed), gap, rng) if blocks else random_halves(len(observed), rng)
        )
        sides = [(observed[half], model._estimate(observed[half])) for half in halves]
        for train, test in (sides, sides[::-1]):
            # The splits are all of one kind, so the first one's checks stand for the rest.
            samples = join_samples(train, test, model.units, settings.covariance, {}, not records)
            record = group_and_test(model, samples, n_groups, settings)
            decisive = [summary_text.decisive([*decisive, record])]
            records.append(replace(record, estimates=None))
    labels = np.full((len(records), len(model.units)), -1)
    for row, record in zip(labels, records, strict=True):
        row[record.kept] = record.grouping.labels
    grouped = np.flatnonzero((labels >= 0).any(axis=0))
    messages = summary_text.warnings_of([*decisive, *records])
    if "SplitWarning" in messages:
        messages["SplitWarning"] = for_many_splits(messages["SplitWarning"])
    elif not blocks and not model._needs_runs:
        messages |= random_halves_caution(model._estimate(observed))
    if plan.method != "median":
        messages |= tail_caution(decisive[0], len(records))
    if (labels < 0).any():
        dropped = {unit: why for record in records for unit, why in record.dropped.items()}
        messages["DroppedUnitsWarning"] = (
            f"In one split or more: {describe_dropped(dropped, model.units)}"
        )
    issue_warnings(messages)
    how = f"random blocks with gaps of {gap}" if blocks else "random halves"
    facts = [
        *summary_text.model_facts(records[0])[:2],
        ("Units", f"{len(grouped):,}"),
        ("Periods", summary_text.extent(model.periods, observed)),
        ("Splits", f"{plan.n_splits}, each used both ways ({how})"),
        ("Groups", str(n_groups)),
        ("Covariance", settings.covariance.name),
    ]
    pvalues = np.reshape([record.test.pvalue for record in records], (-1, 2))
    usual, stability = consensus(labels[:, grouped], n_groups)
    notes = [*messages.values(), *summary_text.covariance_notes(*decisive)]
    if not blocks and "SplitWarning" not in messages:
        notes.append(
            "Random halves assume errors that are independent over time, which a small panel "
            'cannot confirm. If in doubt, use scheme="blocks".'
        )
    return SplitsResults(
        n_groups, plan.method, pvalues, model.units[grouped], usual, stability, facts, notes
    )


def select_groups(
    model: "GroupedModel", candidates: list[int], split: Split | None, settings: FitSettings
) -> SelectionResults:
    """Cross-validate the number of groups inside the train sample, then test the choice."""
    train, _ = model._positions(split, settings.covariance)
    gap = _default_gap(len(train), settings) if _is_serial(model, settings) else 0
    middle = len(train) // 2
    halves = [train[: max(0, middle - gap)], train[middle:]]
    estimates = [model._estimate(half) for half in halves if len(halves[0])]
    reasons = {unit: why for half in estimates for unit, why in half.failures.items()}
    usable = np.delete(np.arange(len(model.units)), list(reasons))
    if not estimates or len(usable) <= candidates[-1]:
        cause = f" {describe_dropped(reasons, model.units)}" if reasons else ""
        raise UndefinedTestError(
            f"select_groups halves the {count(len(train), 'train period')} again, and needs more "
            f"than {candidates[-1]} units with an estimate in both halves.{cause} Use a longer "
            "train sample or fewer groups, or use fit_range."
        )
    check_same_names(estimates[0], estimates[1], ("one half of the train sample", "the other"))
    first, second = (half.params[usable][:, half.tested] for half in estimates)
    scale = spread(np.concatenate([first, second])) if settings.standardize else 1.0
    losses = holdout_losses(
        (first / scale, second / scale), candidates, settings.n_init, settings.seed
    )
    best, criterion, errors = one_standard_error(losses)
    chosen, results = candidates[best], None
    if chosen > 1:
        results = model._fit_each(model._samples(split, settings), [chosen], settings)[0]
    facts = [
        ("Grouped on", ", ".join(estimates[0].tested_names)),
        ("Units", f"{len(usable):,} of {len(model.units):,}"),
        ("Train sample", summary_text.extent(model.periods, train)),
    ]
    return SelectionResults(chosen, results, np.array(candidates), criterion, errors, facts)


def slope_homogeneity(model: "GroupedModel") -> HomogeneityResults:
    """The dispersion tests, on the units whose estimates have a covariance to weight them by."""
    estimates = model._estimate_for_homogeneity()
    dropped = estimates.unfit_for_variance(estimates.n_regressors + 1) | estimates.failures
    kept = np.delete(np.arange(len(model.units)), list(dropped))
    if len(kept) > 1:
        weighable = homogeneity.invertible(
            estimates.restricted_to(kept).classical_covariances(True)
        )
        dropped |= dict.fromkeys(kept[~weighable].tolist(), "a singular covariance")
        kept = kept[weighable]
    notes = [describe_dropped(dropped, model.units)] if dropped else []
    if len(kept) < 2:
        raise UndefinedTestError(
            f"The tests need two units with more observations than coefficients. {' '.join(notes)} "
            "Use a longer panel or fewer coefficients."
        )
    issue_warnings({"DroppedUnitsWarning": notes[0]} if notes else {})
    estimates = estimates.restricted_to(kept)
    delta, adjusted = None, None
    if isinstance(estimates, LinearEstimates):
        delta, adjusted = homogeneity.delta(estimates)
    facts = [
        ("Coefficients", ", ".join(estimates.tested_names)),
        ("Units", f"{len(kept):,} used, {len(dropped):,} dropped"),
        ("Periods", summary_text.extent(model.periods, model._observed)),
        ("Null hypothesis", "all units have the same coefficients"),
    ]
    return HomogeneityResults(homogeneity.swamy(estimates), delta, adjusted, facts, notes)
