"""Theorem 5: the covariance from the spread of the units' estimates inside each group."""

import numpy as np

from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import Option, Phrase, listing
from panelcluster.errors import UndefinedTestError
from panelcluster.estimators.estimates import ROUNDING, UnitEstimates
from panelcluster.inference.covariances.base import Covariance, GroupCovariance, block_diagonal
from panelcluster.inference.grouping import Grouping


def share_for(n_needed: int, n_units: int) -> float:
    """A short decimal `min_share` that keeps exactly the groups of at least `n_needed` units."""
    scale = 10 ** max(4, len(str(2 * n_units)))
    return float(np.ceil(scale * (n_needed - 0.5) / n_units) / scale)


class Cluster(Covariance):
    """This type reads no residuals, so it allows any serial correlation and very few periods."""

    name = "cluster"
    needs = "estimate"
    allows_serial = True

    def of_groups(self, estimates: UnitEstimates, grouping: Grouping) -> GroupCovariance:
        params, sizes = estimates.working_params, grouping.sizes
        self._check_sizes(grouping, self.min_group_size(params.shape[1]))
        gaps = params - grouping.means(params)[grouping.labels]
        gaps[np.abs(gaps) <= ROUNDING * np.abs(params)] = 0.0
        divisors = np.where(sizes > 1, sizes - 1 if self.small_sample else sizes, np.nan)
        blocks = grouping.means(gaps[:, :, None] * gaps[:, None, :]) / divisors[:, None, None]
        degrees = sizes - 1 if self.small_sample else None
        return GroupCovariance(block_diagonal(blocks), johansen_df=degrees)

    def _check_sizes(self, grouping: Grouping, needed: int) -> None:
        sizes = grouping.sizes
        small = np.flatnonzero(grouping.tested & (sizes < needed))
        if not len(small):
            return
        share = Option("min_share", share_for(needed, int(sizes.sum())))
        remedy = Phrase("Leave small groups out of the test with ", share, ", or use fewer groups.")
        if np.count_nonzero(sizes >= needed) < 2:
            remedy = Phrase(
                "No ",
                Option("min_share", bare=True),
                " would leave two groups to test. Use another covariance, or drop the units that "
                "stand apart.",
            )
        problem = (
            f" needs at least {needed} units in each tested group, and group "
            f"{listing(small + 1)} has {listing(sizes[small])}. "
        )
        raise UndefinedTestError(Phrase(self.option, problem, remedy))

    def min_group_size(self, n_params: int) -> int:
        return n_params + 1

    def lag_window(self, n_periods: int, n_lags: int) -> FloatArray:
        return np.ones(n_lags)

    def min_nobs(self, n_regressors: int, n_periods: int) -> int:
        return n_regressors

    def unusable_units(self, estimates: UnitEstimates) -> dict[int, str]:
        return {}

    def residual_df(self, unit_df: IntArray, n_groups: int) -> float:
        return float(len(unit_df) - n_groups)
