"""The `Clusterer`, which every method calls to divide points into groups by k-means."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from panelcluster._threads import Meanwhile
from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import count
from panelcluster.errors import InputError, UndefinedTestError

if TYPE_CHECKING:
    from panelcluster.clustering.search import Search


@dataclass(frozen=True, eq=False)
class Clustering:
    """The groups that a `Clusterer` found, and their weighted sum of squares (`inertia`).

    Groups are numbered from 0, largest first. Groups of equal size are ordered by their centres.
    """

    labels: IntArray
    centres: FloatArray
    inertia: float

    @property
    def unit_centres(self) -> FloatArray:
        """The centre of each point's own group, with one row for each point."""
        return self.centres[self.labels]


@dataclass(frozen=True)
class Clusterer:
    """k-means with its options. A method that needs groups is given one, and calls `fit`.

    Parameters
    ----------
    n_groups : int
        The number of groups that `fit` forms.
    n_init : int
        The number of random starts. Points with one coordinate need none, because their best
        groups are found exactly.
    seed : int
        The seed of the random starts.

    Notes
    -----
    Unlike a scikit-learn estimator, a clusterer keeps nothing from a fit. One object can therefore
    serve many windows, blocks or threads, and `dataclasses.replace` gives one with other options.
    """

    n_groups: int
    n_init: int
    seed: int

    def fit(
        self, points: FloatArray, weights: FloatArray | None = None, meanwhile: Meanwhile = None
    ) -> Clustering:
        """Group the rows of `points` so that their weighted sum of squares is small.

        The groups do not depend on the order of the rows or columns, or on the unit of measurement.
        A point whose weight is less than 1e-10 of the largest joins the nearest centre and has no
        influence on the groups. If the search is long enough to be shared among threads, this
        thread runs `meanwhile` before it joins them.

        Raises `UndefinedTestError` if there are fewer distinct points than groups.
        """
        return next(self.fit_each([self.n_groups], points, weights, meanwhile))

    def fit_each(
        self,
        candidates: Iterable[int],
        points: FloatArray,
        weights: FloatArray | None = None,
        meanwhile: Meanwhile = None,
    ) -> Iterator[Clustering]:
        """Yield what `fit` gives with each of these numbers of groups in place of `n_groups`.

        This is quicker than calling `fit` for each, because the points are prepared only once.
        """
        cloud = _SortedPoints(points, weights)
        for n_groups in candidates:
            yield cloud.kmeans(n_groups, n_init=self.n_init, seed=self.seed, meanwhile=meanwhile)


def nearest_centre(points: FloatArray, centres: FloatArray) -> IntArray:
    """The number of the centre nearest to each point."""
    distances = np.array([((points - centre) ** 2).sum(axis=1) for centre in centres])
    labels: IntArray = distances.argmin(axis=0)
    return labels


def robust_weights(variances: FloatArray) -> FloatArray:
    """The weights min(1, median / variance): near 1 for a usual unit, near 0 for a noisy one.

    The median is taken over the positive, finite variances. A unit with a variance of zero gets
    weight 1, and one whose variance is missing or infinite gets 0. If no variance is known, all
    units get weight 1.
    """
    known = np.isfinite(variances)
    if not known.any():
        return np.ones(len(variances))
    positive = variances[known & (variances > 0)]
    median = float(np.median(positive)) if len(positive) else 1.0
    return np.where(known, median / np.maximum(variances, median), 0.0)


def _shares(weights: FloatArray, n_points: int) -> FloatArray:
    """The weights divided by the largest, and rounded to multiples of 2⁻³² so that sums are exact.

    The search adds points to groups and removes them. A group's total weight must come back to
    exactly zero when its last point has left.
    """
    if weights.shape != (n_points,) or not (weights.min() >= 0 and 0 < weights.max() < np.inf):
        raise InputError("k-means needs one finite weight for each unit: none below 0, some above.")
    shares: FloatArray = np.rint(weights / weights.max() * 2.0**32) / 2.0**32
    return shares


def _row_order(keys: Sequence[FloatArray] | FloatArray) -> IntArray:
    """The order of `np.lexsort`, which is slow, and so is used only where the last key has ties."""
    order = keys[-1].argsort()
    last = keys[-1][order]
    repeats = last[1:] == last[:-1]
    if repeats.any():
        tied = np.append(repeats, False) | np.append(False, repeats)
        rows = np.sort(order[tied])
        order[tied] = rows[np.lexsort([key[rows] for key in keys])]
    return order


class _SortedPoints:
    """The rows of an array, prepared once for any number of groups.

    The rows are sorted, centred and scaled before the search sees them. That is why the groups do
    not depend on the order of the rows or columns, or on the unit of measurement.
    """

    def __init__(self, points: FloatArray, weights: FloatArray | None = None) -> None:
        if not np.isfinite(points).all():
            raise InputError("Some train estimates overflow. Rescale the data.")
        if weights is None:
            self._order = _row_order(points.T)
            self._weights = self._shares = np.ones(len(points))
        else:
            weights = np.asarray(weights, dtype=np.float64)
            shares = _shares(weights, len(points))
            order = _row_order((weights, *points.T))
            self._order = order[(shares[order] == 0).argsort(kind="stable")]
            kept = self._order[: np.count_nonzero(shares)]
            self._weights = weights[kept]
            self._shares = shares[kept]
        self._sorted = np.ascontiguousarray(points.take(self._order, axis=0), dtype=np.float64)
        self._weighted = self._sorted[: len(self._shares)]  # Rows without weight come last.
        changes = (self._weighted[1:] != self._weighted[:-1]).any(axis=1)
        self._repeats = changes.nonzero()[0] + 1  # Runs of equal rows end here.
        self._n_distinct = len(self._repeats) + 1

    def kmeans(self, n_groups: int, *, n_init: int, seed: int, meanwhile: Meanwhile) -> Clustering:
        """Find groups with a small sum of squares. In one dimension it is the smallest possible."""
        if self._n_distinct < n_groups:
            raise UndefinedTestError(
                f"{count(n_groups, 'group')} cannot be formed: the units' train estimates take "
                f"only {count(self._n_distinct, 'distinct value')}. Use fewer groups."
            )
        if n_groups == 1:
            labels = np.zeros(len(self._weighted), dtype=np.intp)
        elif self._sorted.shape[1] == 1:
            labels = self._cut_line(n_groups)
        else:
            search, ranks = self._search
            labels = search.labels(n_groups, n_init, seed, meanwhile)[ranks]
        return self._describe(labels, n_groups)

    def _cut_line(self, n_groups: int) -> IntArray:
        """The best labels for points with one coordinate. Equal values stay in one group."""
        from panelcluster.clustering.line import best_cuts

        bounds = np.concatenate([[0], self._repeats, [len(self._weighted)]])
        values = self._sorted[bounds[:-1], 0]
        shares = np.add.reduceat(self._shares, bounds[:-1])
        cuts = best_cuts(values / np.abs(values).max(), shares, n_groups)
        return np.searchsorted(bounds[cuts[1:]], np.arange(len(self._weighted)), side="right")

    @cached_property
    def _search(self) -> tuple["Search", IntArray]:
        """The search, and each sorted row's place in it."""
        from panelcluster.clustering.search import Search

        points, shares = self._weighted, self._shares
        gaps = points - (shares[:, None] * points).sum(axis=0) / shares.sum()
        gaps /= np.abs(gaps).max()
        order = _row_order([np.einsum("nd,nd->n", gaps, gaps)])
        # The most central point is a better origin than the mean, which an outlier drags away.
        centred = points.take(order, axis=0) - points[order[0]]
        return Search(centred / np.abs(centred).max(), shares[order]), order.argsort()

    def _describe(self, labels: IntArray, n_groups: int) -> Clustering:
        """Complete the labels of the weighted rows: add the other rows, and number the groups."""
        from panelcluster.clustering.search import recentre

        centres, sizes = np.empty((n_groups, self._sorted.shape[1])), np.empty(n_groups)
        inertia = recentre(self._weighted, self._weights, labels, centres, sizes)
        if not sizes.all():
            raise UndefinedTestError(
                f"{count(n_groups, 'group')} cannot be formed: the units' train estimates differ "
                "by little more than rounding. Use fewer groups, or drop extreme units."
            )
        if len(labels) < len(self._sorted):
            labels = np.append(labels, nearest_centre(self._sorted[len(labels) :], centres))
        ranking = np.lexsort((*centres.T[::-1], -np.bincount(labels)))
        numbered = np.empty_like(labels)
        numbered[self._order] = ranking.argsort()[labels]
        return Clustering(numbered, centres[ranking], inertia)
