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
from panelcluster.inference.covariances.base import DEFAULT_REPS, USE_SHORT_PANEL_MODEL
from panelcluster.panel.split import random_blocks, random_halves
from panelcluster.questions.core import ModelCore
from panelcluster.questions.repeated.combining import RULES
from panelcluster.questions.repeated.results import SplitsResults
from panelcluster.questions.split_test import summary_text
from panelcluster.questions.split_test.method import group_and_test
from panelcluster.questions.split_test.record import FitRecord, decisive, findings_of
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
class SplitOptions:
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
            remedy = Phrase("Omit ", Option("gap"), ", or use ", Option("scheme", "blocks"), ".")
            raise InputError(Phrase("Random halves leave no gap. ", remedy))


def fit_splits(
    model: ModelCore, n_groups: int, options: SplitOptions, settings: FitSettings
) -> SplitsResults:
    """Run the split-sample test on many random splits, each half serving as train and as test."""
    n_groups, observed = check_integer("n_groups", n_groups, 2, MAX_GROUPS), model._observed
    settings = _with_enough_draws(settings, options)
    covariance, labels = settings.covariance, model._labels()
    serial = bool(options.gap) or model._needs_runs or covariance.allows_serial
    blocks = serial if options.scheme is None else options.scheme == "blocks"
    gap = covariance.gap_to_spare(len(observed)) if options.gap is None else options.gap
    if len(observed) < (needed := 2 + 4 * gap if blocks else 2):
        raise InputError(
            Phrase(
                f"Many splits need at least {needed} periods here, and there are {len(observed)}. "
                "Use a longer panel, or a shorter gap if any. ",
                USE_SHORT_PANEL_MODEL,
            )
        )
    rng = np.random.default_rng(settings.seed)
    records: list[FitRecord] = []
    strongest: list[FitRecord] = []  # only this fit keeps its test sample, to save memory
    for _ in track(range(options.n_splits), options.n_splits, "splits", options.progress):
        halves = (
            random_blocks(len(observed), gap, rng) if blocks else random_halves(len(observed), rng)
        )
        sides = [(observed[half], model._estimate(observed[half])) for half in halves]
        for train, test in (sides, sides[::-1]):
            samples = join_samples(train, test, model.units, covariance, {})
            # The splits are all of one kind, so the first one's checks stand for the rest.
            known = [] if records else model._findings(samples, covariance, many_splits=True)[0]
            record = group_and_test(labels, samples, n_groups, settings, known)
            strongest = [decisive([*strongest, record])]
            records.append(replace(record, estimates=None, bootstrap=None))
    findings = _joint_findings(model, strongest[0], records)
    warn_of(findings)
    notes = [*(each.message for each in findings), *summary_text.covariance_notes(strongest[0])]
    notes += summary_text.floor_notes(strongest[0], RULES[options.method], len(records))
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
        ("Splits", f"{options.n_splits}, each used both ways ({how})"),
        ("Groups", str(n_groups)),
        ("Covariance", covariance.name),
    ]
    pvalues = np.reshape([record.test.pvalue for record in records], (-1, 2))
    usual, stability = consensus(groups[:, grouped], n_groups)
    return SplitsResults(
        n_groups, options.method, pvalues, model.units[grouped], usual, stability, facts, notes
    )


def _with_enough_draws(settings: FitSettings, options: SplitOptions) -> FitSettings:
    """Raise the bootstrap's draws so that, after Bonferroni's rule, its p-value can reach 0.005."""
    covariance = settings.covariance
    if (
        options.method != "bonferroni"
        or not covariance.resamples
        or covariance.reps != DEFAULT_REPS
    ):
        return settings
    reps = min(max(DEFAULT_REPS, 400 * options.n_splits - 1), _MAX_DEFAULT_REPS)
    return replace(settings, covariance=replace(covariance, reps=reps))


def _joint_findings(
    model: ModelCore, strongest: FitRecord, records: list[FitRecord]
) -> list[Finding]:
    """One finding of each kind from all the fits, and those that concern the splits as a whole."""
    findings = [each for each in findings_of([strongest, *records]) if each.kind != "dropped"]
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
