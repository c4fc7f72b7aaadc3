"""How each block of dates moves the `ewc` statistic when its residuals change sign.

The group means and their cosine projections are linear in the signs, so one pass over the units
finds that linear map, and the bootstrap never refits a unit.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from panelcluster._typing import FloatArray, IntArray
from panelcluster.estimators.estimates import FitBlock, LinearEstimates
from panelcluster.inference.grouping import Grouping
from panelcluster.inference.long_run import cosines

_MIN_PIECE = 2**21


class _Units(NamedTuple):
    """A block of units, with their restricted residuals under each null.

    Units that share their regressors are summed first, so that each group counts as one unit.
    """

    labels: IntArray
    shares: FloatArray  # in their group's mean
    scales: FloatArray  # the small-sample factor of their influence terms
    basis: FloatArray
    weights: FloatArray
    residuals: FloatArray  # (nulls, units, rows, periods)


@dataclass(frozen=True)
class SignEffects:
    """The linear map from signs to the group means and their cosine projections."""

    estimates: LinearEstimates
    grouping: Grouping
    n_terms: int
    block: int

    @property
    def n_blocks(self) -> int:
        """The number of signs in a draw. The last block may be short."""
        return -(-len(self.estimates.positions) // self.block)

    def pieces(self, nulls: FloatArray) -> Iterator[FloatArray]:
        """Arrays shaped (nulls, groups × b, terms, blocks), for nulls shaped (nulls, groups, b).

        The first piece starts with the effect on the means, and the cosines follow. The whole map
        grows faster than the data as the periods grow, so a long sample's comes in several pieces.
        """
        n_periods, n_units = len(self.estimates.positions), len(self.grouping.labels)
        per_term = max(nulls[0].size * self.n_blocks, n_periods)
        step = max(1, max(_MIN_PIECE, n_units * n_periods // 4) // per_term)
        alike, all_alike = self._summed(nulls)
        for first in range(0, self.n_terms, step):
            waves = cosines(n_periods, min(first + step, self.n_terms), first)
            others = () if all_alike else self._others(nulls)
            yield self._piece(chain(alike, others), nulls, waves, with_means=first == 0)

    def _restricted(self, fit: FitBlock, nulls: FloatArray) -> FloatArray:
        labels = self.grouping.labels[fit.units]
        return np.stack([self.estimates.restricted_residuals(fit, null[labels]) for null in nulls])

    def _summed(self, nulls: FloatArray) -> tuple[list[_Units], bool]:
        """The units that share their regressors, as one for each group, and whether all do."""
        ones, summed, all_alike = np.ones(nulls.shape[1]), list[_Units](), True
        for fit in self.estimates.fits():
            if len(fit.weights) == len(fit.residuals):
                all_alike = False
                continue
            averaging = self.grouping.averaging[:, fit.units]
            sums = np.tensordot(averaging, self._restricted(fit, nulls), (1, 1)).swapaxes(0, 1)
            scales = np.sqrt(self.estimates.dof_factors[fit.units][0]) * ones
            sums = sums + summed[0].residuals if summed else sums
            summed = [_Units(np.arange(len(ones)), ones, scales, fit.basis, fit.weights, sums)]
        return summed, all_alike

    def _others(self, nulls: FloatArray) -> Iterator[_Units]:
        for fit in self.estimates.fits():
            if len(fit.weights) == len(fit.residuals):
                labels = self.grouping.labels[fit.units]
                scales = np.sqrt(self.estimates.dof_factors[fit.units])
                shares, residuals = 1 / self.grouping.sizes[labels], self._restricted(fit, nulls)
                yield _Units(labels, shares, scales, fit.basis, fit.weights, residuals)

    def _piece(
        self, blocks: Iterator[_Units], nulls: FloatArray, waves: FloatArray, with_means: bool
    ) -> FloatArray:
        n_periods, n_terms = waves.shape
        effects = np.zeros((*nulls.shape, with_means + n_terms, self.n_blocks))
        on_cosines = effects[..., with_means:, :]
        on_means, on_terms = np.zeros((2, *nulls.shape, n_periods))
        starts = np.arange(0, n_periods, self.block)
        for units in blocks:
            # The refit takes from each draw's residuals their projection on the unit's regressors.
            loads = _by_regressor(units.weights, units.basis)
            loads = (loads.reshape(-1, n_periods) @ waves).reshape(*loads.shape[:-1], n_terms)
            loads = loads * (units.shares * units.scales)[:, None, None]
            members = (units.labels == np.arange(nulls.shape[1])[:, None]) * units.shares
            for null, residuals in enumerate(units.residuals):
                terms = units.weights * residuals
                on_means[null] += np.tensordot(members, terms, 1)
                on_terms[null] += np.tensordot(members * units.scales, terms, 1)
                absorbed = self._block_products(residuals, units.basis)
                for group in np.unique(units.labels):
                    own = units.labels == group
                    left = loads[:, own].reshape(len(loads), -1, n_terms).swapaxes(1, 2)
                    right = absorbed[:, own].reshape(len(absorbed), -1, len(starts))
                    on_cosines[null, group] -= left @ right
        direct = self._block_products(on_terms.reshape(1, -1, n_periods), waves.T[None])
        on_cosines += direct.reshape(on_cosines.shape)
        if with_means:
            effects[..., 0, :] = np.add.reduceat(on_means, starts, axis=-1)
        return effects.reshape(len(nulls), -1, *effects.shape[-2:])

    def _block_products(self, rows: FloatArray, others: FloatArray) -> FloatArray:
        """(rows, units, others, blocks): each pair's products, summed over each block of dates."""
        left, right = self._in_blocks(rows), self._in_blocks(others)
        products = left.transpose(0, 2, 1, 3) @ right.transpose(0, 2, 3, 1)
        return products.transpose(2, 0, 3, 1)

    def _in_blocks(self, values: FloatArray) -> FloatArray:
        if short := -values.shape[-1] % self.block:
            values = np.concatenate([values, np.zeros((*values.shape[:-1], short))], axis=-1)
        return values.reshape(*values.shape[:-1], self.n_blocks, self.block)


def _by_regressor(rows: FloatArray, basis: FloatArray) -> FloatArray:
    """(rows, units, regressors, periods): each of a unit's rows times each of its basis vectors."""
    return np.asarray(np.multiply(rows.swapaxes(0, 1)[:, :, None], basis, order="C"))
