"""Findings about units whose train estimates are mostly noise."""

import numpy as np
import pandas as pd

from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import Option, Phrase, count, listing
from panelcluster.errors import Finding, SmallGroupWarning
from panelcluster.inference.grouping import Grouping

# A unit is very noisy below this robust weight: 50 times the median unit's variance.
NOISY_WEIGHT = 1 / 50
USE_ROBUST = Phrase(
    "Check the data, or use ", Option("robust", True), ", which gives noisy units less weight."
)


def tiny_groups(grouping: Grouping) -> IntArray:
    """The groups that could be outliers: those of one unit, or of at most 2% of the units."""
    return np.flatnonzero(grouping.sizes <= max(1, 0.02 * len(grouping.labels)))


def outlier_groups(grouping: Grouping, weights: FloatArray, units: pd.Index) -> list[Finding]:
    """Whether k-means spent a tiny group on very noisy units. `weights` are the robust ones."""
    groups = [
        g for g in tiny_groups(grouping) if weights[grouping.labels == g].max() < NOISY_WEIGHT
    ]
    if not groups:
        return []
    members, numbers = np.isin(grouping.labels, groups), [int(group) + 1 for group in groups]
    problem = (
        f"Group {listing(numbers)} holds only {count(int(members.sum()), 'very noisy unit')} "
        f"({listing(units[members])}), with over {1 / NOISY_WEIGHT:.0f} times the usual variance "
        "in the train sample. One false value can do that."
    )
    return [Finding(SmallGroupWarning, "outlier group", problem, USE_ROBUST, {"groups": numbers})]
