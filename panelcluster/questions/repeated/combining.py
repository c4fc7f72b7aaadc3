"""One p-value from several dependent ones."""

from collections.abc import Callable

import numpy as np

from panelcluster._typing import FloatArray


def bonferroni(pvalues: FloatArray) -> float:
    """The paper's equation 5. Valid under any dependence."""
    return min(1.0, len(pvalues) * float(pvalues.min()))


def twice_median(pvalues: FloatArray) -> float:
    """Rüger's rule, with the upper of two middle values. Valid under any dependence."""
    return min(1.0, 2 * float(np.sort(pvalues)[len(pvalues) // 2]))


def cauchy(pvalues: FloatArray) -> float:
    """Liu and Xie's rule: approximately valid under dependence, and more so for small levels."""
    if pvalues.min() < 1e-300:
        return bonferroni(pvalues)
    # Discrete data can give a p-value of exactly 1, whose infinite term would outweigh all others.
    pvalues = np.where(pvalues > 1 - 1e-9, 1 - 1 / len(pvalues), pvalues)
    # The cotangent equals their tan((1/2 − p)π), and keeps the digits of a tiny p-value.
    mean = np.mean(1 / np.tan(np.pi * pvalues))
    return float(np.arctan2(1, mean) / np.pi)


RULES: dict[str, Callable[[FloatArray], float]] = {
    "cauchy": cauchy,
    "median": twice_median,
    "bonferroni": bonferroni,
}
