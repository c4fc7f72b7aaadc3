"""The search for the groups: its starts and restarts, and how they are shared among threads."""

import math
from dataclasses import dataclass

import numpy as np

from panelcluster._threads import run_on_threads
from panelcluster._typing import FloatArray, IntArray
from panelcluster.questions.grouped_panel import loops
from panelcluster.questions.grouped_panel.loops import Moments, State
from panelcluster.questions.grouped_panel.regression import (
    PanelRegression,
    less_unit_means,
    period_inverse,
)

# Starts run in rounds of this many. Unless the user sets their number, rounds go on until enough
# starts agree on the best sum of squares, up to a limit. On the hardest published case, half of
# the starts find the optimum, so a round misses it about once in a million.
_ROUND, _ENOUGH_AGREE, _MOST_STARTS = 20, 4, 100
# Two starts agree if their sums of squares differ by less than this share.
_AGREE = 1e-6
# A start has this many restarts for each group after the first, in a panel of up to `_SMALL_PANEL`
# observations. Larger panels get fewer in proportion, because there a few units matter less.
_RESTARTS_PER_GROUP, _SMALL_PANEL = 60, 1_000
# Even the largest panel gets this many for each group after the first, which is enough to refound
# a group that a start has misplaced.
_FEWEST_RESTARTS_PER_GROUP = 1
_LARGE_PANEL = 20_000  # observations


class MomentMaker:
    """Turns a regression's variables, or bootstrap draws of them, into what the loops read."""

    def __init__(self, regression: PanelRegression) -> None:
        self._regression = regression
        self._mean_weight = float(regression.weights.sum() / regression.nobs)
        self.weights = regression.weights / self._mean_weight
        if regression.balanced:
            self.weights = regression.observed.astype(float)
        self._periods = slice(None if regression.time_effects else 0)
        self._inverse = np.zeros((0, 0))
        if regression.time_effects and not regression.group_time_effects:
            self._inverse = period_inverse(self.weights, regression.coupled)[0]
        # Cross products lose digits to large means. Taking out what the model would fit anyway
        # changes no residual. That holds for a regressor with group slopes only if the effects
        # differ by group too.
        centred = regression.values.copy()
        first = 0 if regression.group_time_effects else regression.n_grouped
        self._offsets = np.zeros(centred.shape[1:])
        totals = np.einsum("nt,nkt->kt", self.weights, centred)
        if regression.time_effects:
            period_weights = np.maximum(self.weights.sum(axis=0), np.finfo(float).tiny)
            self._offsets[first:] = totals[first:] / period_weights
        elif not regression.entity_effects:
            constant = np.ptp(centred.swapaxes(0, 1)[:, regression.observed], axis=1) == 0
            self._offsets[first:] = totals[first:].sum(axis=1, keepdims=True) / regression.nobs
            self._offsets *= (constant[:-1].any() & ~constant)[:, None]
        self.scales = np.ones(len(totals))
        centred = self.standardize(centred)
        squares = np.einsum("nt,nkt,nkt->k", self.weights, centred, centred) / regression.nobs
        self.scales = np.sqrt(np.where(squares > 0, squares, 1.0))

    @property
    def ssr_unit(self) -> float:
        """What one unit of the loops' sums of squares is in the user's units."""
        return float(self.scales[-1] ** 2 * self._mean_weight)

    def standardize(self, values: FloatArray) -> FloatArray:
        """Centre and scale variables shaped (..., units, variables, periods)."""
        values = values - self._offsets
        values /= self.scales[:, None]
        if self._regression.entity_effects:
            return less_unit_means(values, self.weights)
        return values if self.weights.all() else values * self._regression.observed[:, None]

    def moments(self, standardized: FloatArray) -> list[Moments]:
        """The moments of each panel in an array shaped (panels, units, variables, periods)."""
        regression = self._regression
        weighted = standardized if regression.balanced else standardized * self.weights[:, None]
        products = weighted @ standardized.swapaxes(-1, -2)
        values = np.ascontiguousarray(standardized[..., self._periods])
        weights = np.ascontiguousarray(self.weights[:, self._periods])
        return [
            Moments(
                values[panel],
                weights,
                products[panel],
                self._inverse,
                regression.n_grouped,
                regression.group_time_effects,
                regression.balanced,
                regression.coupled,
            )
            for panel in range(len(values))
        ]


def draw_uniforms(
    rng: np.random.Generator, n_starts: int, n_restarts: int, n_groups: int
) -> FloatArray:
    """The random numbers that `loops.search` uses."""
    return rng.random((n_starts, 1 + n_restarts, 1 + max(n_groups, loops.MOST_MOVED)))


@dataclass(frozen=True)
class Grouping:
    """The best grouping that the search found. Groups are numbered from 0, the largest first."""

    labels: IntArray
    rises: FloatArray  # (units, groups): the rise in the sum of squares if the unit moved there
    n_starts: int
    n_best: int  # how many of the starts found this sum of squares


def default_restarts(regression: PanelRegression, n_groups: int) -> int:
    """How many restarts each start gets."""
    per_group = _RESTARTS_PER_GROUP * min(1.0, _SMALL_PANEL / regression.nobs)
    return math.ceil((n_groups - 1) * max(per_group, _FEWEST_RESTARTS_PER_GROUP))


def run_starts(data: Moments, n_groups: int, uniforms: FloatArray) -> tuple[IntArray, FloatArray]:
    """Each start's labels and sum of squares. No start depends on another, or on its thread."""
    labels = np.empty((len(uniforms), len(data.products)), dtype=np.intp)
    ssrs = np.empty(len(uniforms))

    def run(start: int) -> None:
        one = slice(start, start + 1)
        state = State.empty(data, n_groups)
        loops.search(data, state, uniforms[one], _AGREE / 1000, labels[one], ssrs[one])

    run_on_threads(run, range(len(uniforms)))
    return labels, ssrs


def rough_groups(regression: PanelRegression, n_groups: int, rng: np.random.Generator) -> IntArray:
    """The best grouping of a few starts, for simulations that cannot afford `find_groups`."""
    if n_groups == 1:
        return np.zeros(len(regression.weights), dtype=np.intp)
    maker = MomentMaker(regression)
    (data,) = maker.moments(maker.standardize(regression.values)[None])
    labels, ssrs = run_starts(data, n_groups, draw_uniforms(rng, 3, 2 * n_groups, n_groups))
    return np.asarray(labels[ssrs.argmin()])


def find_groups(
    regression: PanelRegression, n_groups: int, n_init: int | None, seed: int
) -> Grouping:
    """Search from many starts, then try every move of one unit on the best grouping."""
    n_units = len(regression.weights)
    if n_groups == 1:
        return Grouping(np.zeros(n_units, dtype=np.intp), np.zeros((n_units, 1)), 0, 0)
    maker = MomentMaker(regression)
    (data,) = maker.moments(maker.standardize(regression.values)[None])
    rng, n_restarts = np.random.default_rng(seed), default_restarts(regression, n_groups)
    # A large panel has many groupings that differ by a few borderline units. More rounds would
    # seldom make the starts agree there, and would change no estimate that matters.
    limit = n_init or (_MOST_STARTS if regression.nobs <= _LARGE_PANEL else _ROUND)
    best, ssrs, n_best = np.empty(0, dtype=np.intp), np.empty(0), 0
    while len(ssrs) < limit and (n_init or n_best < _ENOUGH_AGREE):
        uniforms = draw_uniforms(rng, min(_ROUND, limit - len(ssrs)), n_restarts, n_groups)
        labels, found = run_starts(data, n_groups, uniforms)
        if found.min() < ssrs.min(initial=np.inf):
            best = labels[found.argmin()]
        ssrs = np.append(ssrs, found)
        # The second term is rounding error, which is all that is left of an exact fit.
        n_best = int(np.sum(ssrs <= ssrs.min() * (1 + _AGREE) + 1e-13 * regression.nobs))

    # This last pass uses no random numbers, so it stands for every start that reached `best`.
    state, rises = State.empty(data, n_groups), np.empty((n_units, n_groups))
    while loops.try_every_move(data, state, best, rises):
        pass
    _, first_unit, sizes = np.unique(best, return_index=True, return_counts=True)
    order = np.lexsort((first_unit, -sizes))
    rises = np.maximum(rises[:, order], 0.0) * maker.ssr_unit
    return Grouping(np.argsort(order)[best], rises, len(ssrs), n_best)
