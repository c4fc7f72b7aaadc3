"""A test for a valley in the cloud of estimates, against the null of one log-concave cloud.

Take any line segment, perhaps with a tube around it, and cut it into three equal cells. A
log-concave distribution puts at least as much probability in the middle cell as in the emptier of
the two outer ones (Prékopa, 1973). A valley is a middle cell that holds significantly less.

One half of the units chooses the segment and the other half is counted, so that the search does not
distort the test. The halves then swap roles, and the whole is repeated over many random splits.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from panelcluster._progress import track
from panelcluster._saving import saved_as
from panelcluster._threads import one_blas_thread, run_on_threads
from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster.clustering import Clusterer
from panelcluster.errors import UndefinedTestError

# With fewer units the test could never reject at 5%. That takes a counted half of 14 units, with
# seven in each outer cell and none in the middle.
MIN_UNITS = 28
# The edges of the three cells, on a line where the segment runs from 0 to 1.
CELL_EDGES = (-0.25, 0.25, 0.75, 1.25)

# The p-value is this many times the median split's. Each split takes the smaller p-value of its two
# halves, which Bonferroni's rule doubles, and a median of p-values must be doubled (Rüger, 1978).
_MULTIPLIER = 4
# The numbers of splits are odd, so that the median is one of them. If the p-value of the first few
# lies in the doubtful range, where the seed could decide the verdict, the larger number is used.
_SPLITS, _MORE_SPLITS, _DOUBTFUL = 21, 101, (0.002, 0.3)
# Any segment gives a valid test, and the many splits average out a poor search. So k-means gets
# only a few starts.
_STARTS = 3
# The radius of the tube, in lengths of the segment. It keeps units that belong to other groups, far
# to the side of the segment, from filling a true valley.
_TUBE = 0.5
# For the search, this share of the estimates in each tail is pulled in (winsorized). Otherwise
# outliers would take centres of their own.
_TAIL = 0.01
# A parameter's estimates are taken to lie on a grid if more than this share of them are ties.
# Continuous estimates tie only by accident.
_TIED_SHARE = 0.05
# From this many estimates a split spends most of its time in compiled code, and threads pay off.
_WORTH_THREADS = 10_000


@saved_as("valley", "pvalue n_splits ends main counts along counted")
@dataclass(frozen=True)
class Valley:
    """The test's p-value, and the deepest valley in the split whose p-value is the median."""

    pvalue: float
    n_splits: int
    ends: FloatArray  # (2, b): the parameters at the two ends of the segment
    main: int  # the parameter in which the ends differ most, relative to its standard error
    counts: IntArray  # the counted units around one end, in the middle, and around the other end
    along: FloatArray  # each unit's place on the segment's line, or NaN if it is outside the tube
    counted: BoolArray  # whether each unit is in the counted half


@dataclass(frozen=True)
class _Segment:
    """The line between two centres, and whether only the points in a tube around it count."""

    ends: FloatArray
    in_tube: bool

    def along(self, points: FloatArray) -> FloatArray:
        """Each point's place on the line, or NaN if the point does not count."""
        (along,), (inside,) = _places(points, self.ends[None])
        return np.where(inside | (not self.in_tube), along, np.nan)


@dataclass(frozen=True)
class _SplitTest:
    """The test in one split of the units. The last two fields are as in `Valley`."""

    pvalue: float
    segment: _Segment
    along: FloatArray
    counted: BoolArray


def find_valley(
    points: FloatArray, variances: FloatArray, max_groups: int, seed: int, progress: bool | None
) -> Valley:
    """Test for a valley among distinct units. `variances`, shaped like `points`, may hold NaN."""
    # Sorting and scaling make the result independent of the units' order and of their scale.
    order = np.lexsort(points.T)
    limits = np.quantile(points, [_TAIL, 1 - _TAIL], axis=0)
    origin, scale = np.median(points, axis=0), _scales(np.clip(points, *limits), variances)
    cloud, limits = (points[order] - origin) / scale, (limits - origin) / scale
    jitter = _jitter(points, variances) / scale
    tests: dict[int, _SplitTest] = {}

    def test_split(split: int) -> None:
        rng = np.random.default_rng([seed, split])
        tests[split] = _test_split(cloud, jitter, limits, max_groups, rng)

    def median_of(n_splits: int) -> _SplitTest:
        splits = range(len(tests), n_splits)
        at_once = _SPLITS if points.size >= _WORTH_THREADS else 1
        batches = [splits[start : start + at_once] for start in range(0, len(splits), at_once)]
        for batch in track(batches, len(batches), "splits", progress):
            run_on_threads(test_split, batch)
        return tests[sorted(range(n_splits), key=lambda split: tests[split].pvalue)[n_splits // 2]]

    with one_blas_thread(points.size * max_groups):
        median = median_of(_SPLITS)
        if _DOUBTFUL[0] < _MULTIPLIER * median.pvalue < _DOUBTFUL[1]:
            median = median_of(_MORE_SPLITS)
    unsorted = np.argsort(order)
    return Valley(
        pvalue=min(1.0, _MULTIPLIER * median.pvalue),
        n_splits=len(tests),
        ends=origin + median.segment.ends * scale,
        main=int(np.ptp(median.segment.ends, axis=0).argmax()),
        counts=_counts(median.along[median.counted]),
        along=median.along[unsorted],
        counted=median.counted[unsorted],
    )


def _scales(points: FloatArray, variances: FloatArray) -> FloatArray:
    """Each parameter's median standard error, or its spread if that is unknown or nearly zero.

    Measured in standard errors, a group of units with equal true parameters is about round.
    """
    known = variances[(variances >= 0).all(axis=1)]
    errors = np.sqrt(np.median(known, axis=0)) if len(known) else np.zeros(points.shape[1])
    spread = points.std(axis=0)
    scale = np.where(errors > 1e-6 * spread, errors, spread)
    size = np.abs(points).max(axis=0)
    # A parameter that varies by rounding alone must not count.
    return np.where(scale > 1e-12 * size, scale, np.where(size > 0, size, 1))


def _jitter(points: FloatArray, variances: FloatArray) -> FloatArray:
    """The standard deviation of the noise to add to each parameter, which is usually zero.

    Some estimates lie on a grid, as means of counts do, and the holes of a grid are no valleys.
    Normal noise as large as their standard error fills the holes, and keeps a cloud log-concave.
    """
    jitter = np.zeros(points.shape[1])
    for column, own in enumerate(variances.T):
        # Estimates that agree to seven digits are ties, whatever their size.
        digits, exponents = np.frexp(points[:, column])
        rounded = np.ldexp(digits.astype(np.float32).astype(float), exponents)
        tied = len(points) - len(np.unique(rounded))
        known = own[np.isfinite(own) & (own >= 0)]
        if tied > _TIED_SHARE * len(points) and len(known):
            jitter[column] = np.sqrt(np.minimum(known, np.quantile(known, 1 - _TAIL)).mean())
    return jitter


def _test_split(
    cloud: FloatArray,
    jitter: FloatArray,
    limits: FloatArray,
    max_groups: int,
    rng: np.random.Generator,
) -> _SplitTest:
    """Halve the units at random, let each half test the other's segment, and keep the stronger."""
    first = rng.permutation(len(cloud)) < len(cloud) // 2
    seed = int(rng.integers(2**31))
    if jitter.any():
        cloud = cloud + jitter * rng.standard_normal(cloud.shape)
    outcomes = []
    for counted in (first, ~first):
        segment = _deepest(cloud[~counted], limits, max_groups, seed)
        along = segment.along(cloud)
        outcomes.append(_SplitTest(_pvalue(_counts(along[counted])), segment, along, counted))
    return min(outcomes, key=lambda outcome: outcome.pvalue)


def _deepest(points: FloatArray, limits: FloatArray, max_groups: int, seed: int) -> _Segment:
    """The candidate segment that best shows a valley in these points, with or without its tube."""
    ends = _candidates(np.clip(points, *limits), max_groups, seed)
    ends = ends if len(ends) else limits[None]
    along, inside = _places(points, ends)
    counts = np.stack([_counts(along), _counts(along, inside)], axis=1)
    middle, end = counts[1], counts[::2].min(axis=0)
    depths = (end - middle) / np.sqrt(end + middle + 1)  # about the binomial test's z-statistic
    in_tube, best = divmod(int(depths.argmax()), len(ends))
    longest = np.abs(ends[best, 1] - ends[best, 0]).argmax()
    return _Segment(ends[best, ends[best, :, longest].argsort()], bool(in_tube))


def _candidates(points: FloatArray, max_groups: int, seed: int) -> FloatArray:
    """Segments between neighbouring k-means centres, shaped (segments, 2, b)."""
    clusterer, pairs = Clusterer(2, _STARTS, seed), []
    with suppress(UndefinedTestError):  # There may be too few distinct points for more groups.
        for found in clusterer.fit_each(range(2, max_groups + 1), points):
            pairs += [found.centres[list(pair)] for pair in _neighbours(found.centres)]
    # Each parameter is also cut alone, since one that spreads widely can take all the centres.
    if points.shape[1] > 1:
        mean = points.mean(axis=0)
        for column in np.flatnonzero((points != points[0]).any(axis=0)):
            pair = np.array([mean, mean])
            pair[:, [column]] = clusterer.fit(points[:, [column]]).centres
            pairs.append(pair)
    return np.array(pairs)


def _neighbours(centres: FloatArray) -> list[tuple[int, int]]:
    """The edges of the minimum spanning tree of the centres, by Prim's algorithm.

    A skewed or heavy-tailed cloud has arms. The space between two arms is no valley, because the
    arms join at the core. The tree's edges follow the arms, and do not cross that space.
    """
    distances = ((centres[:, None] - centres) ** 2).sum(axis=2)
    joined, edges = [0], []
    for _ in centres[1:]:
        distances[:, joined[-1]] = np.inf
        row, nearest = divmod(int(distances[joined].argmin()), len(centres))
        edges.append((joined[row], nearest))
        joined.append(nearest)
    return edges


def _places(points: FloatArray, ends: FloatArray) -> tuple[FloatArray, BoolArray]:
    """For each segment and point: its place along the line, and whether it is inside the tube."""
    starts, steps = ends[:, 0], ends[:, 1] - ends[:, 0]
    squares = (steps**2).sum(axis=1, keepdims=True)
    squares[squares == 0] = np.nan  # If nearly all units are equal, a segment can have no length.
    along = (steps @ points.T - (steps * starts).sum(axis=1, keepdims=True)) / squares
    distances = cdist(starts, points, "sqeuclidean")
    return along, distances / squares - along**2 <= _TUBE**2


def _counts(along: FloatArray, inside: BoolArray | bool = True) -> IntArray:
    """Count the last axis' points that are `inside` by cell. The cells become the first axis."""
    past = [((along >= edge) & inside).sum(axis=-1, dtype=np.int32) for edge in CELL_EDGES]
    return -np.diff(past, axis=0).astype(np.intp)


def _pvalue(counts: IntArray) -> float:
    """The binomial test of the middle cell against the emptier end, which is the harder test."""
    return float(special.bdtr(counts[1], counts[1] + counts[::2].min(), 0.5))
