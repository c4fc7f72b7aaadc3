"""The groups of successive windows: how they are matched, and the test of a unit's move."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special
from scipy.optimize import linear_sum_assignment

from panelcluster._saving import saved_as
from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster.clustering import nearest_centre
from panelcluster.inference.unit_noise import NoisyPoints

# With `carry_over`, the earlier groups are kept unless their sum of squares exceeds the best one by
# this share. Different cuts of one cloud of units are usually within a few percent of each other.
_TOLERANCE = 0.1
_MAX_STEPS = 100


@dataclass(frozen=True)
class Grouped:
    """One window's groups. The points, centres and noise are divided by the scale of k-means."""

    units: IntArray  # increasing positions among the model's units
    points: FloatArray
    # Gives the covariances of some rows. Only the units that move need them, and they are costly.
    noise_of: Callable[[IntArray], NoisyPoints]
    labels: IntArray
    centres: FloatArray


@saved_as("paths", "labels centres moves pvalues n_untested", added={"compared_with": None})
@dataclass(frozen=True)
class Paths:
    """The groups in all the windows, and the moves between them."""

    labels: IntArray  # (units, windows), with −1 where a unit has no estimate
    centres: FloatArray  # (windows, groups, b)
    moves: IntArray  # (moves, 2): the unit, and the window of its arrival
    pvalues: FloatArray  # for each move, adjusted for the false discovery rate
    n_untested: int  # the moves of units that have no covariance
    compared_with: IntArray | None = None  # None if each window is compared with the one before

    @property
    def earlier(self) -> IntArray:
        """For each window, the latest one that ends before it starts, or −1 if there is none."""
        return (
            np.arange(len(self.centres)) - 1 if self.compared_with is None else self.compared_with
        )

    def renumbered(self, order: IntArray) -> "Paths":
        """Return the same paths, in which group ``order[g]`` has become group g."""
        labels = np.append(np.argsort(order), -1)[self.labels]
        return replace(self, labels=labels, centres=self.centres[:, order])


def carried_over(
    earlier: Grouped, window: Grouped, weights: FloatArray | None, inertia: float
) -> Grouped:
    """Run k-means from the earlier groups, and keep the result if it fits nearly as well.

    `inertia` is the sum of squares of the window's best groups. The units can often be cut in
    several ways that fit about equally well, and a change of cut would look like many moves.
    """
    points, n_groups = window.points, len(window.centres)
    weights = np.ones(len(points)) if weights is None else weights
    _, before, after = in_both(earlier, window)
    labels = nearest_centre(points, earlier.centres)
    labels[after] = earlier.labels[before]
    for _ in range(_MAX_STEPS):
        totals = np.bincount(labels, weights, n_groups)
        if not totals.all():
            return window
        centres = np.array([np.bincount(labels, weights * x) / totals for x in points.T]).T
        last, labels = labels, nearest_centre(points, centres)
        if (labels == last).all():
            break
    squares = weights @ ((points - centres[last]) ** 2).sum(axis=1)
    fits = squares <= (1 + _TOLERANCE) * inertia
    return replace(window, labels=last, centres=centres) if fits else window


def matched(earlier: Grouped, window: Grouped) -> Grouped:
    """Renumber the window's groups so that the most units keep their earlier number."""
    _, before, after = in_both(earlier, window)
    distances = ((earlier.centres[:, None] - window.centres) ** 2).sum(axis=2)
    order = best_match(earlier.labels[before], window.labels[after], distances)
    return replace(window, labels=np.argsort(order)[window.labels], centres=window.centres[order])


def best_match(first: IntArray, second: IntArray, distances: FloatArray) -> IntArray:
    """For each group of one labelling of the units, its counterpart in a second labelling.

    The pairs share as many units as possible. `distances` between the groups break ties.
    """
    shared = np.zeros(distances.shape)
    np.add.at(shared, (first, second), 1)
    scores = shared - distances / (2 * distances.sum() or 1)
    return np.asarray(linear_sum_assignment(scores, maximize=True)[1])


def in_both(earlier: Grouped, later: Grouped) -> tuple[IntArray, IntArray, IntArray]:
    """The units that are in both windows, and their rows in the earlier and in the later one."""
    return np.intersect1d(earlier.units, later.units, assume_unique=True, return_indices=True)


def move_pvalues(earlier: Grouped, later: Grouped) -> tuple[IntArray, FloatArray]:
    """The units that changed group, each with the p-value of "its parameters did not move".

    The statistic is the unit's progress from its old group towards its new one, less the progress
    of those who stayed in the old one. So neither a border that shifts past the unit, nor a drift
    of its whole group, counts as a move. The p-value is NaN if the unit has no covariance.
    """
    units, before, after = in_both(earlier, later)
    old, new = earlier.labels[before], later.labels[after]
    changes = later.points[after] - earlier.points[before]
    drifts = np.zeros(later.centres.shape)
    for group in np.unique(old[old == new]):
        drifts[group] = np.median(changes[(old == group) & (new == group)], axis=0)
    moved: BoolArray = old != new
    if not moved.any():
        return units[moved], np.empty(0)
    centres = earlier.centres + later.centres
    steps = centres[new[moved]] - centres[old[moved]]
    progress = (changes[moved] * steps).sum(axis=1)
    progress -= np.maximum((drifts[old[moved]] * steps).sum(axis=1), 0)
    sides = earlier.noise_of(before[moved]), later.noise_of(after[moved])
    parts = np.array([np.einsum("ni,nij,nj->n", steps, side.covariances, steps) for side in sides])
    with np.errstate(divide="ignore", invalid="ignore"):
        variances = np.maximum(parts.sum(axis=0), 0)
        welch_df = 1 / ((parts / variances) ** 2 / [side.df for side in sides]).sum(axis=0)
        ratios = progress / np.sqrt(variances)
    pvalues = _for_any_direction(ratios, np.where(variances == 0, 1, welch_df), *centres.shape)
    return units[moved], np.where(sides[0].unknown | sides[1].unknown, np.nan, pvalues)


def _for_any_direction(ratios: FloatArray, df: FloatArray, n_groups: int, size: int) -> FloatArray:
    """P-values of t-ratios whose direction, from one group to another, was chosen by the data.

    Bonferroni's bound over all pairs of groups and Scheffé's over all directions are both valid,
    so the smaller one serves.
    """
    rank, df = min(size, n_groups - 1), np.minimum(df, 1e7)
    pairs = n_groups * (n_groups - 1) * special.stdtr(df, -ratios)
    pvalues = np.minimum(pairs, special.fdtrc(rank, df, ratios**2 / rank))
    return np.where((ratios > 0) & (pvalues < 1), pvalues, 1.0)
