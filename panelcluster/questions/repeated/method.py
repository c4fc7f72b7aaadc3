"""The test repeated over many splits."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from panelcluster._arguments import check_choice, check_integer
from panelcluster._progress import track
from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import Option, Phrase
from panelcluster.diagnostics.dropped import dropped_units
from panelcluster.errors import Finding, InputError, SplitWarning, warn_of
from panelcluster.inference.covariances.base import DEFAULT_REPS
from panelcluster.panel.split import random_blocks, random_halves
from panelcluster.questions.core import ModelCore
from panelcluster.questions.repeated.combining import RULES
from panelcluster.questions.repeated.results import SplitsResults
from panelcluster.questions.split_test import summary_text
from panelcluster.questions.split_test.method import group_and_test
from panelcluster.questions.split_test.record import FitRecord, decisive, findings_of
from panelcluster.questions.split_test.sample_checks import serial_in_random_halves
from panelcluster.questions.split_test.samples import join_samples
from panelcluster.questions.split_test.settings import MAX_GROUPS, FitSettings
from panelcluster.results.tables import extent

MAX_SPLITS = 10_000
_MAX_DEFAULT_REPS = 19_999
_UNCONFIRMED = Phrase(
    "Random halves assume errors that are independent over time, which a small panel cannot "
    "confirm. If in doubt, use ",
    Option("scheme", "blocks"),
    ".",
)


@dataclass(frozen=True)
class SplitPlan:
    """The arguments of `fit_splits` that describe the splits."""

    n_splits: int
    method: str
    scheme: str | None
    gap: int | None
    progress: bool | None

    def __post_init__(self) -> None:
        check_integer("n_splits", self.n_splits, 1, MAX_SPLITS)
        check_choice("method", self.method, RULES)
        if self.scheme is not None:
            check_choice("scheme", self.scheme, ("random", "blocks"))
        if self.gap is not None and check_integer("gap", self.gap, 0) and self.scheme == "random":
            raise InputError('Random halves leave no gap. Omit gap=, or use scheme="blocks".')


def fit_splits(
    model: ModelCore, n_groups: int, plan: SplitPlan, settings: FitSettings
) -> SplitsResults:
    """The test on each of many splits, in both directions."""
    n_groups, observed = check_integer("n_groups", n_groups, 2, MAX_GROUPS), model._observed
    settings = _with_enough_draws(settings, plan)
    covariance, labels = settings.covariance, model._labels()
    serial = bool(plan.gap) or model._needs_runs or covariance.allows_serial
    blocks = serial if plan.scheme is None else plan.scheme == "blocks"
    gap = covariance.gap_to_spare(len(observed)) if plan.gap is None else plan.gap
    if len(observed) < (needed := 2 + 4 * gap if blocks else 2):
        raise InputError(
            f"Many splits need at least {needed} periods here, and there are {len(observed)}. Use "
            "a longer panel, or a shorter gap if any."
        )
    rng = np.random.default_rng(settings.seed)
    records: list[FitRecord] = []
    strongest: list[FitRecord] = []  # the one fit that keeps its test sample, for the checks
    for _ in track(range(plan.n_splits), plan.n_splits, "splits", plan.progress):
        halves = (
            random_blocks(len(observed), gap, rng) if blocks else random_halves(len(observed), rng)
        )
        sides = [(observed[half], model._estimate(observed[half])) for half in halves]
        for train, test in (sides, sides[::-1]):
            samples = join_samples(train, test, model.units, covariance, {})
            # The splits are all of one kind, so the first one's checks stand for the rest.
            known = [] if records else model._findings(samples, covariance, many_splits=True)
            record = group_and_test(labels, samples, n_groups, settings, known)
            strongest = [decisive([*strongest, record])]
            records.append(replace(record, estimates=None, bootstrap=None))
    findings = _joint_findings(model, strongest[0], records, blocks)
    warn_of(findings)
    notes = [*(each.message for each in findings), *summary_text.covariance_notes(strongest[0])]
    notes += summary_text.floor_notes(strongest[0], RULES[plan.method], len(records))
    if not blocks and not any(each.category is SplitWarning for each in findings):
        notes.append(_UNCONFIRMED)
    groups = np.full((len(records), len(model.units)), -1)
    for row, record in zip(groups, records, strict=True):
        row[record.kept] = record.grouping.labels
    grouped = np.flatnonzero((groups >= 0).any(axis=0))
    how = f"random blocks with gaps of {gap}" if blocks else "random halves"
    facts = [
        *summary_text.model_facts(records[0])[:-1],
        ("Units", f"{len(grouped):,}"),
        ("Periods", extent(model.periods, observed)),
        ("Splits", f"{plan.n_splits}, each used both ways ({how})"),
        ("Groups", str(n_groups)),
        ("Covariance", covariance.name),
    ]
    pvalues = np.reshape([record.test.pvalue for record in records], (-1, 2))
    usual, stability = consensus(groups[:, grouped], n_groups)
    return SplitsResults(
        n_groups, plan.method, pvalues, model.units[grouped], usual, stability, facts, notes
    )


def _with_enough_draws(settings: FitSettings, plan: SplitPlan) -> FitSettings:
    """Bonferroni's rule multiplies the bootstrap's floor, which should stay at 0.005."""
    covariance = settings.covariance
    if plan.method != "bonferroni" or not covariance.resamples or covariance.reps != DEFAULT_REPS:
        return settings
    reps = min(max(DEFAULT_REPS, 400 * plan.n_splits - 1), _MAX_DEFAULT_REPS)
    return replace(settings, covariance=replace(covariance, reps=reps))


def _joint_findings(
    model: ModelCore, strongest: FitRecord, records: list[FitRecord], blocks: bool
) -> list[Finding]:
    findings = [each for each in findings_of([strongest, *records]) if each.kind != "dropped"]
    if not (blocks or model._needs_runs or any(each.kind == "interleaved" for each in findings)):
        findings += serial_in_random_halves(model._estimate(model._observed))
    dropped = {unit: why for record in records for unit, why in record.dropped.items()}
    return findings + dropped_units(dropped, model.units, "They are missing in one split or more.")


def consensus(labels: IntArray, n_groups: int) -> tuple[IntArray, FloatArray]:
    """Each unit's usual group, largest first, and the share of its groupings that agree.

    `labels` is groupings × units, with −1 where a grouping lacks the unit. Group numbers mean
    nothing across groupings, so each is first renumbered to agree most with the votes so far.
    """
    votes = np.zeros((labels.shape[1], n_groups))
    for second_pass in (False, True):
        tally = np.zeros(votes.shape) if second_pass else votes
        for grouping in labels:
            members = grouping[:, None] == np.arange(n_groups)
            _, matched = linear_sum_assignment(votes.T @ members, maximize=True)
            tally += members[:, matched]
    usual = tally.argmax(axis=1)
    by_size = np.argsort(-np.bincount(usual, minlength=n_groups), kind="stable")
    return np.argsort(by_size)[usual], tally.max(axis=1) / tally.sum(axis=1)
