"""Benjamini and Hochberg's adjustment for many tests at once."""

import numpy as np

from panelcluster._typing import FloatArray


def qvalues(pvalues: FloatArray, n_tests: int | None = None) -> FloatArray:
    """The smallest false discovery rate at which each test rejects. A NaN stays NaN.

    If `pvalues` lists only some of `n_tests` tests, the others count with a p-value of 1.
    """
    from scipy.stats import false_discovery_control

    known, adjusted = ~np.isnan(pvalues), np.full(len(pvalues), np.nan)
    if known.any():
        factor = 1.0 if n_tests is None else n_tests / known.sum()
        adjusted[known] = np.minimum(factor * false_discovery_control(pvalues[known]), 1.0)
    return adjusted
