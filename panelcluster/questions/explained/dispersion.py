"""The share of the units' true dispersion that lies between the groups.

The variance of the units' estimates overstates that of their true parameters, because it includes
estimation noise. Estimates from two halves of the test sample have independent noise, so their
covariance across units does not. We call that covariance D, and the part of it that lies between
the groups' means B. The share explained is B / D.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from panelcluster._saving import saved_as
from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster._wording import count
from panelcluster.errors import UndefinedTestError
from panelcluster.questions.explained.halves import Halves

# A ratio whose denominator may be zero means nothing, so D must be significant at this level.
_LEVEL = 0.05
# Estimates that differ by less than this share of their size differ by rounding alone.
_ROUNDING = 1e-12


@saved_as("true dispersion", "sums covariances df left_out")
@dataclass(frozen=True)
class Dispersion:
    """The dispersion between groups (B) and in total (D), with their sampling covariance.

    Each of the b parameters has a row, in its own units. A last row holds the sum over the
    parameters, each divided by the scale that k-means gave it.
    """

    sums: FloatArray  # (b + 1, 2): B and D, as averages over the units
    covariances: FloatArray  # (b + 1, 2, 2): their covariance, from the jackknife
    df: int  # the jackknife's degrees of freedom
    left_out: dict[int, str]  # the reason for each unit that was not used

    @property
    def shares(self) -> FloatArray:
        """B / D, limited to the range from 0 to 1. It is NaN where D is not significant."""
        between, total = self.sums.T
        return np.asarray(between / np.where(self._positive(_LEVEL), total, np.nan)).clip(0, 1)

    def intervals(self, alpha: float) -> FloatArray:
        """Fieller's (1954) interval for each share, as a row with its two bounds.

        It holds the shares s for which a t-test does not reject B − sD = 0. That condition is a
        quadratic inequality in s. Where D is not significant, the interval runs from 0 to 1.
        """
        squares = self.sums[:, :, None] * self.sums[:, None]
        quadratic = squares - self._critical(alpha) ** 2 * self.covariances
        leading = np.where(self._positive(alpha), quadratic[:, 1, 1], np.nan)
        middle = quadratic[:, 0, 1] / leading
        half_width = np.sqrt(np.maximum(middle**2 - quadratic[:, 0, 0] / leading, 0))
        bounds = np.column_stack([middle - half_width, middle + half_width])
        return np.clip(np.where(np.isnan(bounds), [0.0, 1.0], bounds), 0, 1)

    def _critical(self, alpha: float) -> float:
        return float(-special.stdtrit(self.df, alpha / 2))

    def _positive(self, alpha: float) -> BoolArray:
        """Whether each D is significantly above zero."""
        return self.sums[:, 1] > self._critical(alpha) * np.sqrt(self.covariances[:, 1, 1])


def dispersion(halves: Halves, labels: IntArray, scale: FloatArray) -> Dispersion:
    """B and D for the groups in `labels`. In their totals, each parameter is divided by `scale`.

    The two halves are independent, so the jackknife covariance is the sum of two parts. Each part
    leaves out one half's blocks of dates in turn, while the other half's estimates stay fixed.
    """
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
    rounding = _ROUNDING * np.abs(halves.first[0]).max(axis=0)
    first = first * (np.abs(first[0]).max(axis=0) > rounding)
    covariances = np.zeros((len(scale) + 1, 2, 2))
    for varied, fixed in ((first, second[0]), (second, first[0])):
        sums = _between_and_total(varied, fixed, labels, scale)
        covariances += _jackknife_covariance(sums[1:])
    n_blocks = len(first) - 1 + len(second) - 1
    return Dispersion(sums[0], covariances, n_blocks - 2, left_out)


def difference_in_between(
    halves: Halves, labels: IntArray, other_labels: IntArray, scale: FloatArray
) -> tuple[float, float]:
    """B for one labelling of the units less B for another, and its jackknife standard error."""
    kept = np.delete(np.arange(len(labels)), list(halves.left_out(scale)))
    halves, variance = halves.for_units(kept), 0.0
    first, second = (
        half - half.mean(axis=1, keepdims=True) for half in (halves.first, halves.second)
    )
    for varied, fixed in ((first, second[0]), (second, first[0])):
        one, other = (
            _between_and_total(varied, fixed, each[kept], scale) for each in (labels, other_labels)
        )
        variance += _jackknife_covariance((one - other)[1:])[-1, 0, 0]
    return float((one - other)[0, -1, 0]), float(np.sqrt(variance))


def _between_and_total(
    varied: FloatArray, fixed: FloatArray, labels: IntArray, scale: FloatArray
) -> FloatArray:
    """B and D for each set of centred estimates in `varied`, shaped (sets, b + 1, 2)."""
    partners = np.array([_group_means(fixed, labels), fixed])
    sums = np.einsum("jnb,snb->jbs", varied, partners, optimize=True) / len(labels)
    overall = (sums / scale[:, None] ** 2).sum(axis=1, keepdims=True)
    return np.concatenate([sums, overall], axis=1)


def _jackknife_covariance(replicates: FloatArray) -> FloatArray:
    """The covariance of each row's statistics, from their values with each block left out."""
    deviations = replicates - replicates.mean(axis=0)
    products = np.einsum("jbs,jbr->bsr", deviations, deviations)
    return np.asarray(products * (1 - 1 / len(replicates)))


def _group_means(values: FloatArray, labels: IntArray) -> FloatArray:
    """For each unit, the mean of its group."""
    sums = np.column_stack([np.bincount(labels, column) for column in values.T])
    return np.asarray(sums[labels] / np.bincount(labels)[labels, None])
