"""Steps 1, 3 and 5 of the forward test for a user's own estimator, which is run on each block."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from panelcluster._progress import track
from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster._wording import Option, Phrase, listing
from panelcluster.errors import InputError, UndefinedTestError
from panelcluster.estimators.estimates import UnitEstimates
from panelcluster.inference.autocorrelation import ResidualACF, acf_around_means
from panelcluster.panel.long import LongData
from panelcluster.questions.forward.blocks import (
    MIN_BLOCKS,
    USE_CLUSTER,
    Block,
    BlockLimits,
    BlockSchedule,
    check_length,
)
from panelcluster.questions.forward.groups import PastEstimates, Score, shrink

# Few and long blocks keep the estimator's small-sample bias low.
MAX_BLOCKS, GOOD_LENGTH = 8, 12
# The jackknife is skipped if its correction varies over the units by more than this share of the
# estimates' own spread, because that much noise would cost more power than the bias costs size.
MAX_JACKKNIFE_NOISE = 2 / 3
# It is also skipped in a block where it would lose more than this share of the units.
MAX_JACKKNIFE_LOSS = 0.1


@dataclass(frozen=True)
class WhitenedEstimates(PastEstimates):
    """Past estimates, after multiplying them by a matrix that makes their covariance spherical."""

    whiten: FloatArray


class AnyEstimator:
    """The steps of the forward test for an estimator that can only be run, and not looked into."""

    def __init__(
        self, estimate: Callable[[IntArray], UnitEstimates], rows: LongData, positions: IntArray
    ) -> None:
        self._estimate, self._present = estimate, _rows_present(rows)[:, positions]
        self._failure = ""
        self.positions = positions
        self.names: list[str] = []
        self.free_with_feedback: list[str] = []
        self.limits = BlockLimits(len(positions), 2, 2, GOOD_LENGTH, MAX_BLOCKS)

    @property
    def form(self) -> str:
        """Whether the blocks' estimates are corrected by the jackknife."""
        return "jackknifed" if self._jackknife_is_quiet else "refitted"

    def examine_residuals(self, n_blocks: int | None, gap: int | None) -> ResidualACF:
        """Step 1: run the estimator on every block, and measure how its results autocorrelate.

        There are no residuals, so nothing is known of lags shorter than a block. The blocks are
        therefore fixed beforehand, and the gap is at least half a block.
        """
        n_periods = len(self.positions)
        check_length(self.limits, n_blocks, gap)
        n_blocks = n_blocks or int(np.clip(n_periods // GOOD_LENGTH, MIN_BLOCKS, MAX_BLOCKS))
        length = n_periods // n_blocks
        # No block reaches this `good_length`, so none has periods left unscored.
        self.limits = replace(
            self.limits,
            min_past=max(2, length // 2),
            good_length=length + 1,
            min_gap=length // 2,
            min_blocks=n_blocks,
            max_blocks=n_blocks,
        )
        spans = list(pairwise(BlockSchedule(self.limits, n_blocks).edges.tolist()))
        fits = [self._fit(*span) for span in track(spans, n_blocks, "blocks", None)]
        if not self.names:
            fails = f"The forward test fits each unit on {n_blocks} blocks of {length:,} periods. "
            remedy = Phrase("lower ", Option("n_blocks", bare=True), " or use ", USE_CLUSTER, ".")
            raise UndefinedTestError(
                Phrase(fails, self._failure, " If the blocks are too short for it, ", remedy)
            )
        self._blocks = {span: self._params(fit) for span, fit in zip(spans, fits, strict=True)}
        by_block = acf_around_means(np.stack(list(self._blocks.values()), axis=2))
        # A correlation between blocks is recorded at the lag by which their starts differ.
        correlations, possible = np.zeros((2, n_periods - 1))
        lags = length * np.arange(1, n_blocks)
        correlations[lags - 1], possible[lags - 1] = by_block.correlations, by_block.possible
        return replace(
            by_block,
            correlations=correlations,
            possible=possible,
            last_significant_lag=length * by_block.last_significant_lag,
            coverage=np.interp(np.arange(1, n_periods), lags, by_block.coverage),
        )

    def estimate_units(self, n_past: int) -> WhitenedEstimates | None:
        """Step 3: run the estimator on the first `n_past` periods."""
        fit, nobs = self._fit(0, n_past), self._present[:, :n_past].sum(axis=1)
        params = self._params(fit)
        used = np.isfinite(params).all(axis=1) & (nobs > 0)
        if fit is None or used.sum() < 2:
            return None
        whiten, variances = _whitening(params[used], fit.classical_covariances(True)[used])
        nobs, points = nobs[used], params[used] @ whiten
        typical = np.median(variances * nobs)
        per_period = typical * shrink(variances * nobs / typical, nobs)
        # Each whitened parameter is now like the mean of a variable of its own.
        return WhitenedEstimates(
            used=used,
            params=points.T[None],
            grams=nobs[None, None].astype(float),
            precisions=np.broadcast_to(1 / per_period, points.T.shape),
            points=points,
            variances=per_period / nobs,
            noise=np.sqrt(typical / (whiten**2).sum(axis=1)),
            whiten=whiten,
        )

    def score_block(
        self, block: Block, past: WhitenedEstimates, centres: FloatArray
    ) -> Score | None:
        """Step 5: the score is Σw'θ over its standard deviation, for the block's estimates θ."""
        params = self._blocks[block.start, block.stop]
        if self._jackknife_is_quiet and (bias := self._bias(block.start, block.stop)) is not None:
            params = params - bias
        nobs = self._present[:, block.start : block.stop].sum(axis=1)
        used = past.used & np.isfinite(params).all(axis=1) & (nobs > 0)
        if used.sum() < 2:
            return None
        roots = np.sqrt(nobs[used] * past.precisions[0, used[past.used]])[:, None]
        w = roots * centres[0].T[used[past.used]]
        size = np.linalg.norm(w)
        # Taking out a constant cancels the common parameter. Taking out 1/n cancels a bias of that
        # order, which would otherwise make units with fewer observations seem to differ.
        common = roots * np.column_stack([np.ones(used.sum()), 1 / nobs[used]])
        w -= common @ np.linalg.lstsq(common, w, rcond=1e-9)[0]
        if not np.linalg.norm(w) > 1e-6 * size:
            return None
        estimates = (params[used] - np.median(params[used], axis=0)) @ past.whiten
        return Score(float(np.vdot(w, roots * estimates) / np.linalg.norm(w)), used)

    @cached_property
    def _jackknife_is_quiet(self) -> bool:
        """Whether the jackknife adds little noise. The first block, never scored, decides."""
        span, params = next(iter(self._blocks.items()))
        if (bias := self._bias(*span)) is None:
            return False
        both = np.isfinite(bias).all(axis=1)
        return bool(
            np.all(bias[both].std(axis=0) <= MAX_JACKKNIFE_NOISE * params[both].std(axis=0))
        )

    def _bias(self, start: int, stop: int) -> FloatArray | None:
        """Each unit's bias in a block, by the half-panel jackknife, unless too many halves fail."""
        params, total = self._blocks[start, stop], 0.0
        for first, last in pairwise((start, (start + stop) // 2, stop)):
            nobs = self._present[:, first:last].sum(axis=1, keepdims=True)
            total += nobs * self._params(self._fit(first, last))
        bias = total / np.maximum(self._present[:, start:stop].sum(1, keepdims=True), 1) - params
        n_before, n_after = (np.isfinite(each).all(axis=1).sum() for each in (params, bias))
        return bias if n_after >= max(2, (1 - MAX_JACKKNIFE_LOSS) * n_before) else None

    def _fit(self, start: int, stop: int) -> UnitEstimates | None:
        """Run the estimator on these periods. There is no result if it fails for every unit."""
        try:
            estimates = self._estimate(self.positions[start:stop])
        except UndefinedTestError as error:
            self._failure = getattr(error, "problem", error.args[0])
            return None
        self.names = self.names or estimates.tested_names
        if estimates.tested_names != self.names:
            raise InputError(
                f"The estimator returns {listing(self.names)} on some periods, and "
                f"{listing(estimates.tested_names)} on others. Return the same parameters on all."
            )
        return estimates

    def _params(self, fit: UnitEstimates | None) -> FloatArray:
        """The grouped parameters of every unit, with NaN where the estimator failed."""
        if fit is None:
            return np.full((len(self._present), len(self.names)), np.nan)
        params = fit.params[:, fit.tested]
        params[list(fit.failures)] = np.nan
        return params


def _rows_present(data: LongData) -> BoolArray:
    """For each unit and period, whether the unit has as many values there as it ever has."""
    filled = np.zeros((len(data.units), len(data.periods)), dtype=np.int32)
    values = data.frame.drop(columns=data.label_columns)
    filled[data.unit_codes, data.period_codes] = values.notna().sum(axis=1)
    return np.asarray(filled >= filled.max(axis=1, keepdims=True, initial=1))


def _whitening(params: FloatArray, covariances: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A matrix that whitens the typical unit's estimates, and each unit's variance after it.

    If most units have no usable covariance, the parameters are scaled by their spread over the
    units instead, and all units are taken to be equally precise.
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
