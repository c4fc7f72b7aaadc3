"""An assignment of units to groups, with the group means and contrasts that the test needs."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from panelcluster._saving import saved_as
from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster._wording import Option, Phrase, listing
from panelcluster.errors import UndefinedTestError
from panelcluster.estimators.estimates import ROUNDING, UnitEstimates


@saved_as("grouping", "labels sizes tested")
@dataclass(frozen=True)
class Grouping:
    """Each unit's group, counted from 0, and the groups that are large enough to be tested."""

    labels: IntArray
    sizes: IntArray
    tested: BoolArray

    @classmethod
    def of(cls, labels: IntArray, min_share: float) -> "Grouping":
        """Test the groups that hold at least `min_share` of the units (Theorem 4)."""
        sizes = np.bincount(labels)
        tested = sizes >= min_share * len(labels) - 1e-9
        if np.count_nonzero(tested) < 2:
            raise UndefinedTestError(
                Phrase(
                    "Fewer than two groups hold ",
                    Option("min_share", min_share),
                    f" of the {len(labels):,} units: their sizes are {listing(sizes, 10)}. Lower ",
                    Option("min_share", bare=True),
                    ", or ask for more groups.",
                )
            )
        return cls(labels, sizes, tested)

    @cached_property
    def averaging(self) -> FloatArray:
        """Groups × units: the matrix that takes each group's plain mean."""
        return np.asarray((np.eye(len(self.sizes)) / self.sizes)[:, self.labels])

    def means(self, values: FloatArray, weights: FloatArray | None = None) -> FloatArray:
        """The mean of each group's rows: plain, or with a weight for each unit."""
        averaging = self.averaging
        if weights is not None:
            averaging = averaging * weights / (averaging @ weights)[:, None]
        flat: FloatArray = averaging @ values.reshape(len(values), -1)
        return flat.reshape(len(flat), *values.shape[1:])

    def restrictions(self, n_params: int) -> FloatArray:
        """The paper's A: the first tested group less each other one. Do not change it in place."""
        return _restrictions(tuple(self.tested.tolist()), n_params)

    def n_restrictions(self, n_params: int) -> int:
        """The number of rows of A, q."""
        return n_params * (int(np.count_nonzero(self.tested)) - 1)

    def influence(self, estimates: UnitEstimates, small_sample: bool) -> FloatArray:
        """The stacked group means of the influence terms, shaped (groups × b, periods)."""
        weights = self.averaging
        if small_sample:
            weights = weights * np.sqrt(estimates.dof_factors)
        return estimates.summed_influence(weights).reshape(-1, len(estimates.positions))


@lru_cache(maxsize=64)
def _restrictions(tested: tuple[bool, ...], n_params: int) -> FloatArray:
    rows = np.eye(len(tested))[list(tested)]
    return np.asarray(np.kron(rows[0] - rows[1:], np.eye(n_params)) + 0.0)


def spread(points: FloatArray, weights: FloatArray | None = None) -> FloatArray:
    """Each column's standard deviation across units, or 1 if it varies by rounding alone."""
    if weights is None:
        deviations = points.std(axis=0, ddof=1)
    else:
        gaps = points - np.average(points, axis=0, weights=weights)
        deviations = np.sqrt(np.average(np.square(gaps), axis=0, weights=weights))
    return np.where(deviations > ROUNDING * np.abs(points).max(axis=0), deviations, 1.0)
