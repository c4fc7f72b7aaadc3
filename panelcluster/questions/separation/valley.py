"""A test for a valley in the cloud of estimates. The null is one log-concave cloud.

Along any segment, and within any convex tube around it, such a cloud holds at least as much in a
middle cell as in the lighter of its two neighbours. Half of the units choose the segment, and the
other half are counted.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from panelcluster._progress import track
from panelcluster._saving import saved_as
from panelcluster._threads import one_blas_thread
from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster.clustering import Clusterer
from panelcluster.errors import UndefinedTestError

MIN_UNITS = 28  # in a half, two ends of 7 and an empty middle are the least that rejects at 5%
CELL_EDGES = (-0.25, 0.25, 0.75, 1.25)  # with the two centres at 0 and 1

# Odd numbers, so that the median is one of the splits. Near the usual levels, more splits keep
# the seed from deciding.
_SPLITS, _MORE_SPLITS, _DOUBTFUL = 21, 101, (0.002, 0.3)
_STARTS = 3
_TUBE = 0.5  # its radius, in lengths of the segment
_TIED_SHARE = 0.05


@saved_as("valley", "pvalue n_splits ends main counts along counted")
@dataclass(frozen=True)
class Valley:
    """The split of the units whose p-value is the median."""

    pvalue: float  # of the whole test
    n_splits: int
    ends: FloatArray  # (2, b)
    main: int  # the parameter in which the ends differ most, beside its noise
    counts: IntArray  # of the counted half: around one end, in the middle, around the other end
    along: FloatArray  # each unit's place on the segment; NaN outside a tube
    counted: BoolArray


@dataclass(frozen=True)
class _Segment:
    ends: FloatArray
    in_tube: bool

    def along(self, points: FloatArray) -> FloatArray:
        (along,), (inside,) = _places(points, self.ends[None])
        return np.where(inside | (not self.in_tube), along, np.nan)


def find_valley(
    points: FloatArray, variances: FloatArray, max_groups: int, seed: int, progress: bool | None
) -> Valley:
    """The test on distinct units. `variances`, shaped like `points`, may hold NaN."""
    # In an order and on scales of their own, so that the input's do not matter.
    order = np.lexsort(points.T)
    limits = np.quantile(points, [0.01, 0.99], axis=0)
    origin, scale = np.median(points, axis=0), _scales(np.clip(points, *limits), variances)
    cloud, limits = (points[order] - origin) / scale, (limits - origin) / scale
    blur = _blur(points, variances) / scale

    def pvalues(splits: range) -> list[float]:
        return [
            _split(cloud, blur, limits, max_groups, np.random.default_rng([seed, split]))[0]
            for split in track(splits, len(splits), "splits", progress)
        ]

    with one_blas_thread(points.size):
        found = pvalues(range(_SPLITS))
        if _DOUBTFUL[0] < 4 * np.median(found) < _DOUBTFUL[1]:
            found += pvalues(range(_SPLITS, _MORE_SPLITS))
        median = int(np.argsort(found, kind="stable")[len(found) // 2])
        rng = np.random.default_rng([seed, median])
        pvalue, segment, along, counted = _split(cloud, blur, limits, max_groups, rng)
    ends, back = origin + segment.ends * scale, np.argsort(order)
    # Bonferroni's rule for the two halves, and twice the median over the splits.
    overall = min(1.0, 4 * pvalue)
    main, counts = int(np.ptp(segment.ends, axis=0).argmax()), _counts(along[counted])
    return Valley(overall, len(found), ends, main, counts, along[back], counted[back])


def _scales(points: FloatArray, variances: FloatArray) -> FloatArray:
    """Typical standard errors, on which scale true groups are round, or else the units' spread."""
    known = variances[(variances >= 0).all(axis=1)]
    errors = np.sqrt(np.median(known, axis=0)) if len(known) else np.zeros(points.shape[1])
    spread = points.std(axis=0)
    scale = np.where(errors > 1e-6 * spread, errors, spread)
    size = np.abs(points).max(axis=0)
    # A parameter that varies by rounding alone must not count.
    return np.where(scale > 1e-12 * size, scale, np.where(size > 0, size, 1))


def _blur(points: FloatArray, variances: FloatArray) -> FloatArray:
    """The noise to add to each parameter whose estimates lie on a grid, as means of counts do.

    The holes of a grid are no valleys. Normal noise fills them, and keeps a cloud log-concave.
    """
    blur = np.zeros(points.shape[1])
    for column, own in enumerate(variances.T):
        tied = len(points) - len(np.unique(points[:, column].astype(np.float32)))
        known = own[np.isfinite(own) & (own >= 0)]
        if tied > _TIED_SHARE * len(points) and len(known):
            blur[column] = np.sqrt(np.minimum(known, np.quantile(known, 0.99)).mean())
    return blur


def _split(
    cloud: FloatArray,
    blur: FloatArray,
    limits: FloatArray,
    max_groups: int,
    rng: np.random.Generator,
) -> tuple[float, _Segment, FloatArray, BoolArray]:
    """The better direction of one split: its p-value, segment, places and counted half."""
    first = rng.permutation(len(cloud)) < len(cloud) // 2
    seed = int(rng.integers(2**31))
    if blur.any():
        cloud = cloud + blur * rng.standard_normal(cloud.shape)
    outcomes = []
    for counted in (first, ~first):
        segment = _deepest(cloud[~counted], limits, max_groups, seed)
        along = segment.along(cloud)
        outcomes.append((_pvalue(_counts(along[counted])), segment, along, counted))
    return min(outcomes, key=lambda outcome: outcome[0])


def _deepest(points: FloatArray, limits: FloatArray, max_groups: int, seed: int) -> _Segment:
    """The segment between neighbouring k-means centres that best shows a valley in these points."""
    tamed = np.clip(points, *limits)  # outliers would take centres of their own
    clusterer, pairs = Clusterer(2, _STARTS, seed), [limits]
    with suppress(UndefinedTestError):  # too few distinct points for more groups
        for found in clusterer.fit_each(range(2, max_groups + 1), tamed):
            centres = found.centres
            pairs += [centres[[*pair]] for pair in _neighbours(centres)]
    # Each parameter alone, since one that spreads widely can take all the centres.
    for column in np.flatnonzero(np.ptp(tamed, axis=0) > 0) if len(limits.T) > 1 else ():
        pair = np.tile(tamed.mean(axis=0), (2, 1))
        pair[:, [column]] = clusterer.fit(tamed[:, [column]]).centres
        pairs.append(pair)
    ends = np.array(pairs[1:] or pairs)
    along, inside = _places(points, ends)
    counts = _counts(np.array([along, np.where(inside, along, np.nan)]))
    middle, end = counts[1], counts[::2].min(axis=0)
    depths = (end - middle) / np.sqrt(end + middle + 1)
    in_tube, best = divmod(int(depths.argmax()), len(ends))
    longest = np.abs(ends[best, 1] - ends[best, 0]).argmax()
    return _Segment(ends[best, ends[best, :, longest].argsort()], bool(in_tube))


def _neighbours(centres: FloatArray) -> list[tuple[int, int]]:
    """The edges of the shortest tree through the centres.

    A skewed or heavy-tailed cloud has arms. The space between two arms is no valley, because they
    join at the core, and the tree goes that way.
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
    """Segments × points: the places along each segment, and whether they are within its tube."""
    starts, steps = ends[:, 0], ends[:, 1] - ends[:, 0]
    squares = (steps**2).sum(axis=1, keepdims=True)
    along = (steps @ points.T - (steps * starts).sum(axis=1, keepdims=True)) / squares
    distances = cdist(starts, points, "sqeuclidean")
    return along, distances / squares - along**2 <= _TUBE**2


def _counts(along: FloatArray) -> IntArray:
    """The three cells' counts along the last axis, which becomes the first."""
    return -np.diff([(along >= edge).sum(axis=-1) for edge in CELL_EDGES], axis=0)


def _pvalue(counts: IntArray) -> float:
    """The larger p-value of the two binomial tests, which is that of the lighter end."""
    return float(special.bdtr(counts[1], counts[1] + counts[::2].min(), 0.5))
