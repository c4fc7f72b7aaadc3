"""Groups in consecutive windows: labels matched from one to the next, and the moves between."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special
from scipy.optimize import linear_sum_assignment

from panelcluster._saving import saved_as
from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster.clustering import Clusterer, nearest_centre
from panelcluster.estimators.estimates import UnitEstimates
from panelcluster.inference.covariances import Covariance
from panelcluster.inference.train_points import noise_weights, point_scale
from panelcluster.inference.unit_noise import NoisyPoints, noisy_points

_TOLERANCE = 0.1  # the share by which the sum of squares may exceed the best, to keep the groups
_MAX_STEPS = 100


@dataclass(frozen=True)
class Window:
    """One window's groups, in the coordinates of k-means."""

    units: IntArray  # increasing positions among the model's units
    estimates: NoisyPoints
    labels: IntArray
    centres: FloatArray


@saved_as("paths", "labels centres moves pvalues n_untested")
@dataclass(frozen=True)
class Paths:
    """The groups in all the windows."""

    labels: IntArray  # (units, windows), with −1 where a unit has no estimate
    centres: FloatArray  # (windows, groups, b)
    moves: IntArray  # (moves, 2): the unit, and the window of its arrival
    pvalues: FloatArray  # for each move
    n_untested: int  # moves of units whose noise is unknown


@dataclass
class Tracker:
    """Takes the windows in order, and keeps only the last one's estimates."""

    n_units: int
    clusterer: Clusterer
    covariance: Covariance
    standardize: bool
    robust: bool
    carry_over: bool

    def __post_init__(self) -> None:
        self._last: Window | None = None
        self._labels: list[IntArray] = []
        self._centres: list[FloatArray] = []
        self._steps: list[tuple[IntArray, FloatArray]] = []

    def add(self, units: IntArray, estimates: UnitEstimates) -> None:
        """Group these units, which have estimates in the next window."""
        noisy = noisy_points(estimates, self.covariance, progress=False)
        variances = estimates.variances() if self.robust and not noisy.unknown.all() else None
        if self._last is None:
            # One scale for all windows, so that a change of scale is no move.
            self._scale = point_scale(noisy.points, variances, self.standardize)
        noisy = noisy.scaled(self._scale)
        weights = None if variances is None else noise_weights(variances, self._scale)
        found = self.clusterer.fit(noisy.points, weights)
        window = Window(units, noisy, found.labels, found.centres)
        if self._last is not None:
            if self.carry_over:
                window = carried_over(self._last, window, weights, found.inertia)
            window = matched(self._last, window)
            self._steps.append(move_pvalues(self._last, window))
        self._last = window
        self._labels.append(np.full(self.n_units, -1))
        self._labels[-1][units] = window.labels
        self._centres.append(window.centres * self._scale)

    def paths(self) -> Paths:
        """What the windows so far show. There must be two."""
        movers, tests = zip(*self._steps, strict=True)
        arrivals = np.repeat(np.arange(1, len(self._labels)), [len(units) for units in movers])
        moves, pvalues = np.column_stack([np.concatenate(movers), arrivals]), np.concatenate(tests)
        labels, n_untested = np.column_stack(self._labels), int(np.isnan(pvalues).sum())
        return Paths(labels, np.array(self._centres), moves, pvalues, n_untested)


def carried_over(
    earlier: Window, window: Window, weights: FloatArray | None, inertia: float
) -> Window:
    """k-means from the earlier groups, if it fits nearly as well as the window's best `inertia`.

    The units may have several cuts of about equal merit. A leap between them looks like moves.
    """
    points, n_groups = window.estimates.points, len(window.centres)
    weights = np.ones(len(points)) if weights is None else weights
    _, before, after = _shared(earlier, window)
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


def matched(earlier: Window, window: Window) -> Window:
    """The window, with its groups numbered to agree with the earlier one's."""
    order = _match(earlier, window)
    return replace(window, labels=np.argsort(order)[window.labels], centres=window.centres[order])


def _shared(earlier: Window, later: Window) -> tuple[IntArray, IntArray, IntArray]:
    return np.intersect1d(earlier.units, later.units, assume_unique=True, return_indices=True)


def _match(earlier: Window, later: Window) -> IntArray:
    """For each earlier group, its later one: the most units stay, and near centres break ties."""
    _, before, after = _shared(earlier, later)
    stay = np.zeros((len(later.centres),) * 2)
    np.add.at(stay, (earlier.labels[before], later.labels[after]), 1)
    distances = ((earlier.centres[:, None] - later.centres) ** 2).sum(axis=2)
    scores = stay - distances / (2 * distances.sum())
    return np.asarray(linear_sum_assignment(scores, maximize=True)[1])


def move_pvalues(earlier: Window, later: Window) -> tuple[IntArray, FloatArray]:
    """The units that changed group, each with the p-value of "its parameters did not move".

    A unit must have moved towards its new group, and by more than those who stayed in its old one.
    So neither a border that shifts past it, nor a drift of the whole group, is a move of its own.
    The p-values are adjusted over all units in both windows, by Benjamini and Hochberg's rule.
    They are NaN where the noise is unknown.
    """
    units, before, after = _shared(earlier, later)
    old, new = earlier.labels[before], later.labels[after]
    changes = later.estimates.points[after] - earlier.estimates.points[before]
    drifts = np.zeros(later.centres.shape)
    for group in np.unique(old[old == new]):
        drifts[group] = np.median(changes[(old == group) & (new == group)], axis=0)
    moved: BoolArray = old != new
    centres = earlier.centres + later.centres
    steps = centres[new[moved]] - centres[old[moved]]
    progress = (changes[moved] * steps).sum(axis=1)
    progress -= np.maximum((drifts[old[moved]] * steps).sum(axis=1), 0)
    sides = earlier.estimates.for_units(before[moved]), later.estimates.for_units(after[moved])
    parts = np.array([np.einsum("ni,nij,nj->n", steps, side.covariances, steps) for side in sides])
    with np.errstate(divide="ignore", invalid="ignore"):
        variances = np.maximum(parts.sum(axis=0), 0)
        # Welch's degrees of freedom
        df = 1 / ((parts / variances) ** 2 / [side.df for side in sides]).sum(axis=0)
        ratios = progress / np.sqrt(variances)
    pvalues = _for_any_direction(ratios, np.where(variances == 0, 1, df), *centres.shape)
    unknown = sides[0].unknown | sides[1].unknown
    return units[moved], np.where(unknown, np.nan, _false_discovery(pvalues, len(units)))


def _for_any_direction(ratios: FloatArray, df: FloatArray, n_groups: int, size: int) -> FloatArray:
    """The move chose the direction, so take the smaller of Bonferroni's and Scheffé's bounds."""
    rank, df = min(size, n_groups - 1), np.minimum(df, 1e7)
    pairs = n_groups * (n_groups - 1) * special.stdtr(df, -ratios)
    pvalues = np.minimum(pairs, special.fdtrc(rank, df, ratios**2 / rank))
    return np.where((ratios > 0) & (pvalues < 1), pvalues, 1.0)


def _false_discovery(pvalues: FloatArray, n_tests: int) -> FloatArray:
    """Adjusted p-values, where the tests that are not listed have a p-value of 1."""
    order = np.argsort(-pvalues)
    adjusted = pvalues[order] * n_tests / np.arange(len(order), 0, -1)
    return np.minimum(np.minimum.accumulate(adjusted), 1)[np.argsort(order)]
