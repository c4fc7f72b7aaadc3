"""The share of the units' true dispersion that lies between the groups.

Two halves of the test sample have independent noise, so the cross products of their estimates
measure dispersion net of noise: D around the overall mean, and B between the groups' means.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from panelcluster._saving import saved_as
from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster._wording import count
from panelcluster.errors import UndefinedTestError
from panelcluster.questions.explained.halves import Halves

_LEVEL = 0.05  # at which D must differ from zero


@saved_as("true dispersion", "sums covariances df left_out")
@dataclass(frozen=True)
class Dispersion:
    """B and D per unit: a row for each parameter in its own scale, and a last one for all."""

    sums: FloatArray  # (b + 1, 2)
    covariances: FloatArray  # (b + 1, 2, 2), by the jackknife
    df: int
    left_out: dict[int, str]  # the reason for each unit that does not count

    @property
    def shares(self) -> FloatArray:
        """B / D within 0 to 1, and NaN where D cannot be told from zero."""
        between, total = self.sums.T
        return np.asarray(between / np.where(self._positive(_LEVEL), total, np.nan)).clip(0, 1)

    def intervals(self, alpha: float) -> FloatArray:
        """Fieller's intervals: the shares s from 0 to 1 at which B − sD does not differ from 0."""
        squares = self.sums[:, :, None] * self.sums[:, None]
        form = squares - self._critical(alpha) ** 2 * self.covariances
        leading = np.where(self._positive(alpha), form[:, 1, 1], np.nan)
        middle = form[:, 0, 1] / leading
        reach = np.sqrt(np.maximum(middle**2 - form[:, 0, 0] / leading, 0))
        bounds = np.column_stack([middle - reach, middle + reach])
        return np.clip(np.where(np.isnan(bounds), [0.0, 1.0], bounds), 0, 1)

    def _critical(self, alpha: float) -> float:
        return float(-special.stdtrit(self.df, alpha / 2))

    def _positive(self, alpha: float) -> BoolArray:
        return self.sums[:, 1] > self._critical(alpha) * np.sqrt(self.covariances[:, 1, 1])


def dispersion(halves: Halves, labels: IntArray, scale: FloatArray) -> Dispersion:
    """The dispersion of these groups. The sum over parameters divides each by its `scale`."""
    left_out = halves.left_out(scale)
    kept = np.delete(np.arange(len(labels)), list(left_out))
    halves, labels = halves.for_units(kept), labels[kept]
    if len(np.unique(labels)) < 2:
        raise UndefinedTestError(
            "The share explained needs units of two groups with estimates on both halves of the "
            f"test sample, and {len(left_out):,} of {count(len(kept) + len(left_out), 'unit')} "
            "lack them. Use a longer test sample, or one in which fewer units enter and leave."
        )
    first, second = (
        half - half.mean(axis=1, keepdims=True) for half in (halves.first, halves.second)
    )
    # Rounding alone must not pass for dispersion.
    floor = 1e-12 * np.abs(halves.first[0]).max(axis=0)
    first = first * (np.abs(first[0]).max(axis=0) > floor)
    covariances = np.zeros((len(scale) + 1, 2, 2))
    for varied, fixed in ((first, second[0]), (second, first[0])):
        partners = np.array([_group_means(fixed, labels), fixed])
        sums = np.einsum("jnb,snb->jbs", varied, partners, optimize=True) / len(labels)
        overall = (sums / scale[:, None] ** 2).sum(axis=1, keepdims=True)
        sums = np.concatenate([sums, overall], axis=1)
        gaps = sums[1:] - sums[1:].mean(axis=0)
        covariances += np.einsum("jbs,jbr->bsr", gaps, gaps) * (1 - 1 / len(gaps))
    return Dispersion(sums[0], covariances, len(first) + len(second) - 4, left_out)


def _group_means(values: FloatArray, labels: IntArray) -> FloatArray:
    """For each unit, the mean of its group."""
    sums = np.column_stack([np.bincount(labels, column) for column in values.T])
    return np.asarray(sums[labels] / np.bincount(labels)[labels, None])
