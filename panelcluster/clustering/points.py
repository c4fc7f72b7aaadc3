"""Points, and their k-means groups."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import count
from panelcluster.errors import InputError, UndefinedTestError

if TYPE_CHECKING:
    from panelcluster.clustering.search import Search


@dataclass(frozen=True, eq=False)
class Clustering:
    """Groups of points, numbered from 0, largest first, and then by their centres."""

    labels: IntArray
    centres: FloatArray
    inertia: float


def nearest_centre(points: FloatArray, centres: FloatArray) -> IntArray:
    """The number of the centre nearest to each point."""
    distances = np.array([((points - centre) ** 2).sum(axis=1) for centre in centres])
    labels: IntArray = distances.argmin(axis=0)
    return labels


class PointCloud:
    """The rows of an array, prepared once for any number of groups.

    The search sees them in an order, at an origin and on a scale of their own. So the groups do
    not depend on the order of the rows or columns, or on the unit of measurement.
    """

    def __init__(self, points: FloatArray) -> None:
        if not np.isfinite(points).all():
            raise InputError("Some train estimates overflow. Rescale the data.")
        self._order = np.lexsort(points.T)
        self._sorted = np.ascontiguousarray(points.take(self._order, axis=0), dtype=np.float64)
        changes = (self._sorted[1:] != self._sorted[:-1]).any(axis=1)
        self._repeats = changes.nonzero()[0] + 1  # where each run of equal rows ends
        self._n_distinct = len(self._repeats) + 1

    def kmeans(self, n_groups: int, *, n_init: int, seed: int) -> Clustering:
        """Groups with a small sum of squares: the smallest possible, in one dimension."""
        if self._n_distinct < n_groups:
            raise UndefinedTestError(
                f"{count(n_groups, 'group')} cannot be formed: the units' train estimates take "
                f"only {count(self._n_distinct, 'distinct value')}. Use fewer groups."
            )
        if n_groups == 1:
            labels = np.zeros(len(self._sorted), dtype=np.intp)
        elif self._sorted.shape[1] == 1:
            labels = self._cut_line(n_groups)
        else:
            search, ranks = self._search
            labels = search.labels(n_groups, n_init, seed)[ranks]
        return self._describe(labels, n_groups)

    def _cut_line(self, n_groups: int) -> IntArray:
        from panelcluster.clustering.line import best_cuts

        bounds = np.concatenate([[0], self._repeats, [len(self._sorted)]])
        values = self._sorted[bounds[:-1], 0]
        cuts = best_cuts(values / np.abs(values).max(), bounds[1:] - bounds[:-1], n_groups)
        return np.searchsorted(bounds[cuts[1:]], np.arange(len(self._sorted)), side="right")

    @cached_property
    def _search(self) -> tuple["Search", IntArray]:
        """The search, and each sorted row's place in it."""
        from panelcluster.clustering.search import Search

        gaps = self._sorted - self._sorted.sum(axis=0) / len(self._sorted)
        gaps /= np.abs(gaps).max()
        order = np.einsum("nd,nd->n", gaps, gaps).argsort(kind="stable")
        # The most central point is a better origin than the mean, which an outlier drags away.
        centred = self._sorted.take(order, axis=0) - self._sorted[order[0]]
        return Search(centred / np.abs(centred).max()), order.argsort()

    def _describe(self, labels: IntArray, n_groups: int) -> Clustering:
        """The clustering that gives the sorted rows these labels."""
        from panelcluster.clustering.hartigan import renumber

        numbered, centres = np.empty_like(labels), np.empty((n_groups, self._sorted.shape[1]))
        inertia = renumber(self._sorted, labels, self._order, numbered, centres)
        if inertia < 0:
            raise UndefinedTestError(
                f"{count(n_groups, 'group')} cannot be formed: the units' train estimates differ "
                "by little more than rounding. Use fewer groups, or drop extreme units."
            )
        return Clustering(numbered, centres, inertia)
