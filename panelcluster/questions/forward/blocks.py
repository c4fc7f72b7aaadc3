"""Step 2 of the forward test: choose the blocks, and the gap between each block and its past."""

from dataclasses import dataclass, replace
from itertools import count as count_from
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import Option, Phrase, count
from panelcluster.errors import UndefinedTestError
from panelcluster.inference.autocorrelation import ResidualACF
from panelcluster.inference.covariances.base import USE_SHORT_PANEL_MODEL

# The t-test has next to no power with fewer than four scores. Six blocks give that many when the
# first two are spent on the first estimates and the gap.
MIN_SCORES, MIN_BLOCKS = 4, 6
# The gap takes at most this share of the periods, which already costs over half of the information.
MAX_GAP_SHARE = 1 / 3
# What autocorrelation across the gap may add to the t-ratio. It turns a size of 5% into 5.5%.
TOLERATED_BIAS = 0.05
# How strongly the scores may correlate with one another. It turns a size of 5% into 5.8%.
TOLERATED_CORRELATION = 0.05
# The test warns if it expects autocorrelation to raise the size of a 5% test above this.
MAX_SIZE = 0.07

USE_CLUSTER = Phrase("fit(", Option("cov_type", "cluster"), ")")


class Block(NamedTuple):
    """Periods `start` to `stop` − 1 are scored, with groups from the first `n_past` periods."""

    n_past: int
    start: int
    stop: int


@dataclass(frozen=True)
class BlockLimits:
    """The periods that a model has, and what its estimator needs of the blocks."""

    n_periods: int
    min_past: int  # the periods that an estimate and its variance need
    min_length: int  # the periods that a score needs
    good_length: int  # the length below which a block wastes much on its free coefficients
    max_blocks: int
    # An autocorrelation at lag 1 that is too small to detect can still matter, and a gap of one
    # period costs almost no power. A panel that cannot spare this gap goes without.
    min_gap: int = 1
    min_blocks: int = MIN_BLOCKS


@dataclass(frozen=True)
class BlockSchedule:
    """Blocks of about equal length, with a gap before each."""

    limits: BlockLimits
    n_blocks: int
    gap: int = 0
    unscored: int = 0  # the periods left out at each block's end, to part it from the next

    @property
    def edges(self) -> IntArray:
        """Where each block starts, and where the last one stops."""
        return np.arange(self.n_blocks + 1) * self.limits.n_periods // self.n_blocks

    @property
    def blocks(self) -> list[Block]:
        """The blocks that have a long enough past to be scored."""
        return [
            Block(start - self.gap, start, stop - self.unscored)
            for start, stop in pairwise(self.edges.tolist())
            if start - self.gap >= self.limits.min_past
        ]

    def longest_gap(self, n_scores: int = MIN_SCORES) -> int:
        """The longest gap that leaves `n_scores` blocks to score. It is negative if none does."""
        return int(self.edges[max(0, self.n_blocks - n_scores)]) - self.limits.min_past


class NullForecast:
    """How the test would behave if all units were alike and the errors had this autocorrelation.

    A score is roughly the sum over units of (the past's errors) × (the block's errors). Its mean
    and variance then follow from the variances of sums of consecutive errors.
    """

    def __init__(self, acf: ResidualACF, correlations: FloatArray | None = None) -> None:
        correlations = acf.correlations if correlations is None else correlations
        self._n_series = acf.effective_series
        # The variance of a sum of n errors is n + 2·Σ(n − j)·ρ_j, here for each n from 0.
        steps = 1 + 2 * np.r_[0, np.cumsum(correlations * acf.coverage)]
        self._sum_variances = np.r_[0, np.cumsum(steps)]

    def bias(self, schedule: BlockSchedule) -> float:
        """The mean of the t-ratio, which comes from correlation across the gap."""
        return float(self.biases(schedule, np.array([schedule.gap]))[0])

    def biases(self, schedule: BlockSchedule, gaps: IntArray) -> FloatArray:
        """The mean of the t-ratio with each of these gaps."""
        lengths, gaps = np.diff(schedule.edges) - schedule.unscored, gaps[:, None]
        pasts = schedule.edges[:-1] - gaps
        pasts *= pasts >= schedule.limits.min_past
        means = self.covariance(pasts, np.minimum(gaps, schedule.edges[:-1]), lengths).sum(axis=1)
        variances = (self.variance(pasts) * self.variance(lengths)).sum(axis=1)
        return np.asarray(means * np.sqrt(self._n_series / np.maximum(variances, 1e-12)))

    def correlation(self, schedule: BlockSchedule) -> float:
        """A score's correlations with all later scores, added up."""
        length, apart = (
            schedule.limits.n_periods // schedule.n_blocks,
            np.arange(1, schedule.n_blocks),
        )
        scored = length - schedule.unscored
        covariances = self.covariance(scored, apart * length - scored, scored)
        return float(covariances @ (1 - (apart - 1) / schedule.n_blocks) / self.variance(scored))

    def size(self, schedule: BlockSchedule) -> float:
        """The share of true nulls that a test at the 5% level would reject, if more than 5%."""
        spread = np.sqrt(1 + 2 * max(self.correlation(schedule), 0))
        return float(special.ndtr((special.ndtri(0.05) + max(self.bias(schedule), 0)) / spread))

    def variance(self, n: IntArray | int) -> FloatArray:
        """The variance of a sum of `n` errors, kept from falling below that of one error."""
        return np.asarray(np.maximum(self._sum_variances[n], np.sign(n)))

    def covariance(self, a: IntArray | int, gap: IntArray | int, b: IntArray | int) -> FloatArray:
        """The covariance of the sums of `a` errors, and of `b` errors that follow after a gap."""
        v = self._sum_variances
        return np.asarray((v[a + gap + b] - v[a + gap] - v[gap + b] + v[gap]) / 2)


def choose_blocks(
    limits: BlockLimits, acf: ResidualACF, n_blocks: int | None, gap: int | None
) -> BlockSchedule:
    """Choose what the user left open, so that the test keeps its size with the most power.

    The first choice is the most blocks whose scores are nearly uncorrelated. Shorter blocks are
    tried only if those leave no room for the gap. Of the schedules tried, the one with the smallest
    expected size is taken.
    """
    forecast = NullForecast(acf)
    options = [n_blocks] if n_blocks else _numbers_of_blocks(limits, forecast)
    # A schedule that the user had a hand in may make do with two scores.
    for n_scores in (MIN_SCORES,) if n_blocks is None and gap is None else (MIN_SCORES, 2):
        schedules = []
        for option in options:
            schedule = _with_unscored_periods(BlockSchedule(limits, option), forecast)
            if (longest := schedule.longest_gap(n_scores)) < (gap or 0):
                continue
            longest = min(longest, int(MAX_GAP_SHARE * limits.n_periods))
            needed = needed_gap(schedule, forecast, longest) if gap is None else gap
            schedules.append(replace(schedule, gap=min(needed, longest) if gap is None else gap))
            if schedules[-1].gap == needed:
                break
        if schedules:
            return min(schedules, key=forecast.size)
    raise too_short(limits, n_blocks, gap)


def _numbers_of_blocks(limits: BlockLimits, forecast: NullForecast) -> list[int]:
    """The numbers of blocks to try, in order."""
    fewest = limits.min_blocks
    first = max(fewest, min(limits.n_periods // limits.good_length, limits.max_blocks))
    while (
        first > fewest
        and forecast.correlation(BlockSchedule(limits, first)) > TOLERATED_CORRELATION
    ):
        first -= 1
    return list(range(first, min(limits.n_periods // limits.min_length, limits.max_blocks) + 1))


def _with_unscored_periods(schedule: BlockSchedule, forecast: NullForecast) -> BlockSchedule:
    """Leave out up to two thirds of each block, until the scores are nearly uncorrelated."""
    length = schedule.limits.n_periods // schedule.n_blocks
    most = min(2 * length // 3, length - schedule.limits.good_length)
    while schedule.unscored < most and forecast.correlation(schedule) > TOLERATED_CORRELATION:
        schedule = replace(schedule, unscored=schedule.unscored + 1)
    return schedule


def needed_gap(schedule: BlockSchedule, forecast: NullForecast, longest: int) -> int:
    """The gap from which on the bias is tolerable. It exceeds `longest` if none up to that is.

    A negative bias counts too, because it costs power.
    """
    biases = forecast.biases(schedule, np.arange(longest + 1))
    too_small = np.flatnonzero(np.abs(biases) > TOLERATED_BIAS)
    return max(schedule.limits.min_gap, int(too_small.max(initial=-1)) + 1)


def check_length(limits: BlockLimits, n_blocks: int | None, gap: int | None) -> None:
    """Refuse too few periods, before any work is done."""
    if (n_blocks or MIN_BLOCKS) * limits.min_length > limits.n_periods:
        raise too_short(limits, n_blocks, gap)


def too_short(limits: BlockLimits, n_blocks: int | None, gap: int | None) -> UndefinedTestError:
    """The error for periods that cannot be cut into enough blocks."""
    given = [Option(name, value) for name, value in (("n_blocks", n_blocks), ("gap", gap)) if value]
    has = f"The panel has {count(limits.n_periods, 'usable period')}"
    for fewest in count_from(MIN_BLOCKS * limits.min_length):
        most_blocks = min(fewest // limits.min_length, max(limits.max_blocks, MIN_BLOCKS))
        if BlockSchedule(replace(limits, n_periods=fewest), most_blocks).longest_gap() >= 0:
            break
    if not given or limits.n_periods < fewest:
        needs = f", and this model's forward test needs {fewest}. "
        also = Phrase(" ", USE_CLUSTER, " can also test this model, on one split.")
        return UndefinedTestError(Phrase(has, needs, USE_SHORT_PANEL_MODEL, also))
    options = Phrase(given[0], " and ", given[1]) if given[1:] else given[0]
    needs = (
        f". Each block needs {count(limits.min_length, 'period')}, and two blocks must follow the "
        f"first {limits.min_past} periods and the gap. Leave out "
    )
    return UndefinedTestError(Phrase(f"{has}, too few for ", options, needs, options, "."))
