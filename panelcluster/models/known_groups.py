"""Groups that the user already knows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from panelcluster._typing import IntArray
from panelcluster.errors import InputError, listing


def labels_by_unit(groups: Any, units: pd.Index) -> pd.Series:
    """The label of each of the model's units, missing where `groups` has none."""
    if isinstance(groups, pd.DataFrame) and groups.shape[1] == 1:
        groups = groups.iloc[:, 0]
    if isinstance(groups, Mapping):
        groups = pd.Series(dict(groups))
    if not isinstance(groups, pd.Series):
        # A long table's units have no order of their own, but those of an array do.
        if np.ndim(groups) != 1 or len(groups) != len(units):
            raise InputError(
                "groups must be a Series or dict of labels by unit, or one label for each of the "
                f"{len(units):,} units, in the order of model.units."
            )
        groups = pd.Series(list(groups), units)
    if groups.index.has_duplicates:
        repeated = groups.index[groups.index.duplicated()].unique()
        raise InputError(f"groups has several labels for {listing(repeated)}. Give each unit one.")
    found = groups.index.get_indexer(units) if groups.index.nlevels == units.nlevels else []
    if np.max(found, initial=-1) < 0:
        raise InputError(
            f"groups has no label for any unit: it is indexed by {listing(groups.index, 3)}, and "
            f"the units are {listing(units, 3)}. Index it by unit."
        )
    labels: pd.Series = groups.astype(object).reset_index(drop=True).reindex(found)
    return labels.reset_index(drop=True)


def number_groups(labels: pd.Series) -> tuple[IntArray, pd.Index]:
    """Each unit's group from 0, and the groups' labels. The labels 1 to G keep their numbers."""
    codes, distinct = pd.factorize(labels)
    names = pd.Index(list(distinct), tupleize_cols=False)
    if len(names) < 2:
        raise InputError(
            f"groups puts every usable unit in {listing(names)}. The test needs two groups or more."
        )
    if set(names) == set(range(1, len(names) + 1)):
        order = np.argsort(names.to_numpy())
    else:
        order = np.lexsort((np.array([str(name) for name in names]), -np.bincount(codes)))
    return np.argsort(order)[codes], names[order]
