"""The forward test's blocks and gap."""

from bisect import bisect_left
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from panelcluster._typing import IntArray
from panelcluster._wording import Option, Phrase, count
from panelcluster.errors import UndefinedTestError
from panelcluster.questions.forward.memory import Memory

FEWEST_BLOCKS, MOST_BLOCKS = 6, 25
# With fewer scores the t-test has next to no power. A plan that the user chose needs only two.
FEWEST_SCORES = 4
# What correlation across the gap may add to the t-ratio. This much turns a size of 5% into 5.5%.
_TOLERATED_BIAS = 0.05

Step = tuple[int, int, int]  # the periods in a past, and where its block starts and stops

USE_CLUSTER = Phrase("fit(", Option("cov_type", "cluster"), ")")


@dataclass(frozen=True)
class Layout:
    """The periods that a model has, and those that it needs."""

    n_periods: int
    to_estimate: int  # for an estimate and its variance
    shortest: int  # for a block's score
    preferred: int  # for a block that wastes little on its free coefficients
    most_blocks: int = MOST_BLOCKS


@dataclass(frozen=True)
class Plan:
    """Blocks of about equal length, and the periods left unused before each."""

    n_periods: int
    n_blocks: int
    gap: int

    @property
    def edges(self) -> IntArray:
        """Where each block starts, and where the last one stops."""
        return np.arange(self.n_blocks + 1) * self.n_periods // self.n_blocks

    @property
    def length(self) -> float:
        """The mean length of a block."""
        return self.n_periods / self.n_blocks

    def unscored(self, layout: Layout) -> int:
        """The periods left off each block's end, which part blocks under two gaps long."""
        length = self.n_periods // self.n_blocks
        return max(0, min(self.gap - length // 2, length // 2, length - layout.preferred))

    def steps(self, to_estimate: int, unscored: int = 0) -> list[Step]:
        """For each block with a long enough past: that past's length, and the block's limits."""
        return [
            (start - self.gap, start, stop - unscored)
            for start, stop in pairwise(self.edges.tolist())
            if start - self.gap >= to_estimate
        ]


@dataclass(frozen=True)
class Leak:
    """How much of the errors' memory gets past a plan."""

    reach: int  # the last lag with an autocorrelation
    needed_gap: int
    bias: float  # what it may add to the t-ratio
    overlap: float  # the correlation of neighbouring scores
    settled: bool  # False if the memory lasts as long as the periods can show

    @classmethod
    def of(cls, memory: Memory, gap: int, length: float, unscored: int = 0) -> "Leak":
        """For this gap, and blocks of this length."""
        left = memory.bias(gap, length), memory.overlap(length, unscored)
        return cls(memory.reach, needed_gap(memory, length), *left, memory.settled)


def choose_plan(layout: Layout, memory: Memory, n_blocks: int | None, gap: int | None) -> Plan:
    """Fill in what the user left open. Blocks are three times as long as the memory if possible."""
    n_periods = layout.n_periods
    if n_blocks is None:
        length = max(3 * (memory.reach if gap is None else gap) + 1, layout.preferred)
        wanted = max(FEWEST_BLOCKS, min(n_periods // length, layout.most_blocks))
        options = range(wanted, min(n_periods // layout.shortest, layout.most_blocks) + 1)
    else:
        options = range(n_blocks, n_blocks + 1)
    chosen = n_blocks is not None or gap is not None
    for n_scores in (FEWEST_SCORES, 2) if chosen else (FEWEST_SCORES,):
        closest = None
        for option in options:
            plan = Plan(n_periods, option, 0)
            longest = longest_gap(plan, layout, n_scores)
            needed = min(needed_gap(memory, plan.length), n_periods // 3) if gap is None else gap
            if longest >= needed:
                return replace(plan, gap=needed)
            if gap is None and longest > (-1 if closest is None else closest.gap):
                closest = replace(plan, gap=longest)
        if closest is not None:
            return closest
    raise too_short(layout, n_blocks, gap)


def longest_gap(plan: Plan, layout: Layout, n_scores: int = FEWEST_SCORES) -> int:
    """The longest gap that leaves these blocks `n_scores`. It is negative if none does."""
    return int(plan.edges[max(0, plan.n_blocks - n_scores)]) - layout.to_estimate


def needed_gap(memory: Memory, length: float) -> int:
    """The shortest gap that covers the measured memory, and leaves little of what may follow."""
    gaps = range(memory.reach, len(memory.correlations) + 1)
    extra = bisect_left(gaps, True, key=lambda gap: memory.bias(gap, length) <= _TOLERATED_BIAS)
    return memory.reach + extra


def check_length(layout: Layout, n_blocks: int | None, gap: int | None) -> None:
    """Refuse too few periods, before any work is done."""
    if (n_blocks or FEWEST_BLOCKS) * layout.shortest > layout.n_periods:
        raise too_short(layout, n_blocks, gap)


def too_short(layout: Layout, n_blocks: int | None, gap: int | None) -> UndefinedTestError:
    """The error for periods that cannot be cut into enough blocks."""
    given = [Option(name, value) for name, value in (("n_blocks", n_blocks), ("gap", gap)) if value]
    has = f"The panel has {count(layout.n_periods, 'usable period')}"
    if not given or layout.n_periods < _fewest_periods(layout):
        needs = f", and this model's forward test needs {_fewest_periods(layout)}. Use "
        return UndefinedTestError(Phrase(has, needs, USE_CLUSTER, ", which needs one split."))
    options = Phrase(given[0], " and ", given[1]) if given[1:] else given[0]
    return UndefinedTestError(
        Phrase(
            f"{has}, too few for ",
            options,
            f". Each block needs {count(layout.shortest, 'period')}, and two blocks must follow "
            f"the first {layout.to_estimate} periods and the gap. Leave out ",
            options,
            ", or use ",
            USE_CLUSTER,
            ".",
        )
    )


def _fewest_periods(layout: Layout) -> int:
    """The shortest panel on which the test needs no option."""
    n_periods = FEWEST_BLOCKS * layout.shortest
    while True:
        plan = Plan(n_periods, min(n_periods // layout.shortest, layout.most_blocks), 0)
        if longest_gap(plan, layout) >= 0:
            return n_periods
        n_periods += 1
