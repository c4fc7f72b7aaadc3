"""Pesaran's CD test for correlation between the units' residuals."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from panelcluster._typing import BoolArray, FloatArray
from panelcluster._wording import Call, Phrase
from panelcluster.errors import UndefinedTestError
from panelcluster.estimators.estimates import LinearEstimates
from panelcluster.estimators.sample import unit_slices


@dataclass(frozen=True)
class CDTest:
    """Pesaran's (2004) test of the null that the units' errors are uncorrelated.

    Attributes
    ----------
    statistic : float
        Standard normal under the null.
    pvalue : float
        Two-sided.
    mean_correlation : float
        Over the pairs of units that share at least two periods.
    """

    statistic: float
    pvalue: float
    mean_correlation: float

    def __str__(self) -> str:
        return (
            f"Pesaran's CD test of uncorrelated units: z = {self.statistic:.4g}, p-value "
            f"{self.pvalue:.3g}, mean correlation {self.mean_correlation:.3g}"
        )


def cd_test(estimates: LinearEstimates) -> CDTest:
    """The test on the residuals. Of several variables, the strongest, with Bonferroni's p-value."""
    if estimates.sample.effects is not None or estimates.sample.averages is not None:
        raise UndefinedTestError(
            Phrase(
                "Residuals net of time effects or of period means sum to about zero in each "
                "period, so the CD test would reject whatever the truth. Use ",
                Call("dependence_check"),
                ".",
            )
        )
    pieces = [(fit.residuals, fit.present) for fit in estimates.fits()]
    residuals, present = (np.concatenate(arrays) for arrays in zip(*pieces, strict=True))
    tests = [_cd(residuals[:, row], present) for row in range(residuals.shape[1])]
    statistic, correlation = max(tests, key=lambda test: abs(test[0]))
    pvalue = min(1.0, 2 * len(tests) * float(special.ndtr(-abs(statistic))))
    return CDTest(statistic, pvalue, correlation)


def _cd(residuals: FloatArray, present: BoolArray) -> tuple[float, float]:
    sums = _balanced_sums(residuals) if present.all() else _pairwise_sums(residuals, present)
    weighted, plain, n_pairs = sums
    if n_pairs == 0:
        raise UndefinedTestError(
            "The CD test needs two units with residuals that vary over two common test periods. "
            "Use a longer test sample."
        )
    return float(weighted / np.sqrt(n_pairs)), float(plain / n_pairs)


def _balanced_sums(residuals: FloatArray) -> FloatArray:
    """Σ√T·ρ, Σρ and the number of pairs, from the variance of one sum."""
    centred = residuals - residuals.mean(axis=1, keepdims=True)
    lengths = np.linalg.norm(centred, axis=1)
    n_units = np.count_nonzero(lengths)
    total = (centred[lengths > 0] / lengths[lengths > 0, None]).sum(axis=0)
    plain = (total @ total - n_units) / 2
    return np.array([np.sqrt(len(total)) * plain, plain, n_units * (n_units - 1) / 2])


def _pairwise_sums(residuals: FloatArray, present: BoolArray) -> FloatArray:
    """The same sums, with each pair's correlation taken over the periods that it shares."""
    mask, squares = present.astype(float), residuals**2
    sums = np.zeros(3)
    for left in unit_slices(len(mask), len(mask) // 16):
        right = slice(left.start, None)
        common = np.maximum(mask[left] @ mask[right].T, 1)
        left_sum, right_sum = residuals[left] @ mask[right].T, mask[left] @ residuals[right].T
        left_square, right_square = squares[left] @ mask[right].T, mask[left] @ squares[right].T
        left_spread = left_square - left_sum**2 / common
        right_spread = right_square - right_sum**2 / common
        varies = (left_spread > 1e-12 * left_square) & (right_spread > 1e-12 * right_square)
        pairs = np.triu(varies, 1)
        products = residuals[left] @ residuals[right].T - left_sum * right_sum / common
        correlations = products[pairs] / np.sqrt(left_spread[pairs] * right_spread[pairs])
        sums += np.sqrt(common[pairs]) @ correlations, correlations.sum(), len(correlations)
    return sums
