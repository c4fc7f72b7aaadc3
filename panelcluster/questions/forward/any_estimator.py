"""The forward test for any estimator: fit each unit on the block alone, and score Σw'(θ − θ̄)."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from panelcluster._progress import track
from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster._wording import listing
from panelcluster.clustering import Clusterer
from panelcluster.errors import InputError, UndefinedTestError
from panelcluster.estimators.estimates import UnitEstimates
from panelcluster.panel.long import LongData
from panelcluster.questions.forward.memory import memory_of_panel
from panelcluster.questions.forward.past import PRIOR_PERIODS, chances, robust_groups
from panelcluster.questions.forward.plan import (
    FEWEST_BLOCKS,
    Layout,
    Leak,
    Plan,
    check_length,
    longest_gap,
    needed_gap,
    too_short,
)
from panelcluster.questions.forward.procedure import ForwardTest
from panelcluster.questions.forward.scoring import Score

Estimate = Callable[[IntArray], UnitEstimates]

# Few and long blocks keep the estimator's small-sample bias low.
_MOST_BLOCKS, _GOOD_LENGTH, _SHORTEST = 8, 12, 2
# The jackknife may add this much noise, over the estimates' spread, and lose this share of units.
_JACKKNIFE_NOISE, _JACKKNIFE_LOSS = 2 / 3, 0.1


def forward_test_by_refitting(
    estimate: Estimate,
    positions: IntArray,
    present: BoolArray,
    clusterer: Clusterer,
    n_blocks: int | None,
    gap: int | None,
) -> ForwardTest:
    """The test on these periods. `present` is units × all the panel's periods."""
    n_periods, present = len(positions), present[:, positions]
    layout = Layout(n_periods, _SHORTEST, _SHORTEST, _GOOD_LENGTH, _MOST_BLOCKS)
    check_length(layout, n_blocks, gap)
    usual = int(np.clip(n_periods // _GOOD_LENGTH, FEWEST_BLOCKS, _MOST_BLOCKS))
    plan = Plan(n_periods, n_blocks or usual, 0)
    layout = replace(layout, to_estimate=max(_SHORTEST, int(plan.length) // 2))
    limits = list(pairwise(plan.edges.tolist()))
    fits = _Fits(estimate, positions)
    blocks = {span: fits.of(*span) for span in track(limits, len(limits), "blocks", None)}
    values = fits.stacked(list(blocks.values()), len(present))
    plan, leak = _with_gap(plan, layout, values, n_blocks, gap)

    found, params = {}, dict(zip(limits, np.moveaxis(values, 2, 0), strict=True))
    # The first block is never scored, so it can decide for the others.
    corrects = _is_quiet(params[limits[0]], _bias(fits, present, params[limits[0]], *limits[0]))
    steps = plan.steps(layout.to_estimate)
    for n_past, start, stop in track(steps, len(steps), "blocks", None):
        past = None if blocks[start, stop] is None else fits.of(0, n_past)
        if past is not None:
            nobs = present[:, :n_past].sum(axis=1), present[:, start:stop].sum(axis=1)
            block = params[start, stop]
            if corrects and (bias := _bias(fits, present, block, start, stop)) is not None:
                block = block - bias
            if (score := _score(past, block, *nobs, clusterer)) is not None:
                found[n_past, start, stop] = score
    form = "jackknifed" if corrects else "refitted"
    return ForwardTest.of(found, plan, leak, positions, fits.names, form)


def rows_present(data: LongData) -> BoolArray:
    """Units × periods: whether a unit has as many values there as it ever has."""
    filled = np.zeros((len(data.units), len(data.periods)), dtype=np.int32)
    values = data.frame.drop(columns=data.label_columns)
    filled[data.unit_codes, data.period_codes] = values.notna().sum(axis=1)
    return np.asarray(filled >= filled.max(axis=1, keepdims=True, initial=1))


class _Fits:
    """The estimator's results on stretches of the periods, which must name the same parameters."""

    def __init__(self, estimate: Estimate, positions: IntArray) -> None:
        self._estimate, self._positions = estimate, positions
        self.names: list[str] = []
        self._failure = ""

    def of(self, start: int, stop: int) -> UnitEstimates | None:
        """None if it fails for every unit."""
        try:
            estimates = self._estimate(self._positions[start:stop])
        except UndefinedTestError as error:
            self._failure = str(error).partition(" Try it")[0]
            return None
        self.names = self.names or estimates.tested_names
        if estimates.tested_names != self.names:
            raise InputError(
                f"The estimator returns {listing(self.names)} on some periods, and "
                f"{listing(estimates.tested_names)} on others. Return the same parameters on all."
            )
        return estimates

    def stacked(self, blocks: list[UnitEstimates | None], n_units: int) -> FloatArray:
        """Units × grouped parameters × blocks, with NaN where a fit failed."""
        if not self.names:
            raise UndefinedTestError(
                f"The forward test fits each unit on {len(blocks)} blocks of about "
                f"{len(self._positions) // len(blocks):,} periods. {self._failure} If the blocks "
                'are too short for it, lower n_blocks or use fit(cov_type="cluster").'
            )
        missing = np.full((n_units, len(self.names)), np.nan)
        return np.stack([missing if fit is None else _params(fit) for fit in blocks], axis=2)


def _params(estimates: UnitEstimates) -> FloatArray:
    params = estimates.params[:, estimates.tested]
    params[list(estimates.failures)] = np.nan
    return params


def _bias(
    fits: _Fits, present: BoolArray, block: FloatArray, start: int, stop: int
) -> FloatArray | None:
    """Each unit's bias, by the half-panel jackknife. None if the halves fail for too many units.

    Biases can differ where parameters do not: fat tails lower a log volatility more.
    """
    total, middle = np.zeros_like(block), (start + stop) // 2
    for first, last in pairwise((start, middle, stop)):
        if (half := fits.of(first, last)) is None:
            return None
        total += present[:, first:last].sum(axis=1, keepdims=True) * _params(half)
    bias = total / np.maximum(present[:, start:stop].sum(axis=1, keepdims=True), 1) - block
    n_before, n_after = (np.isfinite(each).all(axis=1).sum() for each in (block, bias))
    return bias if n_after >= max(2, (1 - _JACKKNIFE_LOSS) * n_before) else None


def _is_quiet(block: FloatArray, bias: FloatArray | None) -> bool:
    """Whether taking out this estimate of the bias adds little noise to every parameter."""
    if bias is None:
        return False
    both = np.isfinite(bias).all(axis=1)
    return bool((bias[both].std(axis=0) <= _JACKKNIFE_NOISE * block[both].std(axis=0)).all())


def _with_gap(
    plan: Plan, layout: Layout, values: FloatArray, n_blocks: int | None, gap: int | None
) -> tuple[Plan, Leak]:
    """Only the blocks' estimates can show a memory here, so half a block is the least gap."""
    memory, length = memory_of_panel(values), plan.length
    needed = math.ceil(length * needed_gap(memory, 1)) if memory.reach else int(length) // 2
    longest = longest_gap(plan, layout)
    if longest < (gap or 0) and (n_blocks is not None or gap is not None):
        longest = longest_gap(plan, layout, 2)
    if longest < (gap or 0):
        raise too_short(layout, n_blocks, gap)
    plan = replace(plan, gap=min(needed, longest) if gap is None else gap)
    leak = Leak.of(memory, int(plan.gap / length + 0.01), 1)
    return plan, replace(leak, reach=round(memory.reach * length), needed_gap=needed)


def _score(
    past: UnitEstimates,
    block: FloatArray,
    n_past: IntArray,
    n_block: IntArray,
    clusterer: Clusterer,
) -> Score | None:
    """None if the past or the block cannot tell any units apart."""
    params = _params(past)
    known = np.isfinite(params).all(axis=1) & (n_past > 0)
    used = known & np.isfinite(block).all(axis=1) & (n_block > 0)
    if used.sum() < 2:
        return None
    whiten, variances = _metric(params[known], past.classical_covariances(True)[known])
    per_period = variances * n_past[known]
    typical = np.median(per_period)
    shrunk = (per_period * n_past[known] + PRIOR_PERIODS * typical) / (
        n_past[known] + PRIOR_PERIODS
    )
    points, weights = params[known] @ whiten, n_past[known] / shrunk
    labels = robust_groups(clusterer, points, 1 / weights)
    members = (labels == np.arange(labels.max() + 1)[:, None]) * weights
    centres = members @ points / members.sum(axis=1, keepdims=True)
    distances = np.array([((points - centre) ** 2).sum(axis=1) for centre in centres])
    centres = chances(-distances * weights / 2, labels).T[used[known]] @ centres

    roots = np.sqrt(n_block[used] / shrunk[used[known]])[:, None]
    # An estimator's bias is of order 1/n, so that units with fewer periods would seem to differ.
    common = roots * np.column_stack([np.ones(used.sum()), 1 / n_block[used]])
    contrasts = roots * (centres - centres.mean(axis=0))
    size = np.linalg.norm(contrasts)
    contrasts -= common @ np.linalg.lstsq(common, contrasts, rcond=1e-9)[0]
    if not np.linalg.norm(contrasts) > 1e-6 * size:
        return None
    estimates = (block[used] - np.median(block[used], axis=0)) @ whiten
    return Score(float(np.vdot(contrasts, roots * estimates) / np.linalg.norm(contrasts)), used)


def _metric(params: FloatArray, covariances: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A matrix that whitens the typical unit's estimates, and each unit's variance after it.

    An estimator without usable covariances gets the units' spread, and equal variances.
    """
    diagonals = np.einsum("nii->ni", covariances)
    valid = np.isfinite(covariances).all(axis=(1, 2)) & (diagonals > 0).all(axis=1)
    with suppress(np.linalg.LinAlgError):
        if valid.mean() > 0.5:
            sizes = (diagonals[valid] / np.median(diagonals[valid], axis=0)).mean(axis=1)
            typical = (covariances[valid] / sizes[:, None, None]).mean(axis=0)
            # The small addition lets parameters be tied to each other, as shares are.
            root = np.linalg.cholesky(typical + 1e-9 * np.diag(typical.diagonal()))
            variances = np.full(len(params), sizes.max())
            variances[valid] = sizes
            return np.asarray(np.linalg.inv(root).T), variances
    spread = params.std(axis=0)
    return np.diag(1 / np.where(spread > 0, spread, 1.0)), np.ones(len(params))
