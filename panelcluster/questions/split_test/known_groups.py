"""Groups that the user already knows."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from panelcluster._typing import IntArray
from panelcluster._wording import Option, Phrase, count, listing
from panelcluster.errors import DataWarning, Finding, InputError
from panelcluster.panel.forms import to_pandas

_GROUPS = Option("groups", bare=True)
GroupLabels = pd.Series | pd.DataFrame | Mapping[Any, Any] | Sequence[Any] | NDArray[Any]


def count_findings(n_groups: int | None, labels: pd.Series) -> list[Finding]:
    """Whether a number of groups was given that the labels contradict."""
    if n_groups is None or n_groups == (found := labels.nunique()):
        return []
    option = Option("n_groups", bare=True)
    problem = Phrase(
        option, f" is {n_groups!r}, but the given labels make {count(found, 'group')}."
    )
    facts = {"asked": n_groups, "found": found}
    return [
        Finding(
            DataWarning,
            "group count",
            problem,
            Phrase("The labels are used: omit ", option, "."),
            facts,
        )
    ]


def labels_by_unit(groups: Any, units: pd.Index, argument: str = "groups") -> pd.Series:
    """The label of each of the model's units, missing where `groups` has none.

    Errors call `groups` by the name of the user's `argument`.
    """
    name = Option(argument, bare=True)
    table = to_pandas(groups)
    if isinstance(table, pd.DataFrame) and table.shape[1] == 1:
        # A polars or Arrow column has no labels, so it is in the order of the units.
        groups = table.iloc[:, 0] if table is groups else table.iloc[:, 0].tolist()
    if isinstance(groups, Mapping):
        groups = pd.Series(dict(groups))
    if not isinstance(groups, pd.Series):
        if np.ndim(groups) != 1 or len(groups) != len(units):
            raise InputError(
                Phrase(
                    name,
                    " must be a Series or dict of labels by unit, or one label for each of "
                    f"the {len(units):,} units, in the order of model.units.",
                )
            )
        groups = pd.Series(list(groups), units)
    _check_not_row_numbers(groups.index, units, name)
    if groups.index.nlevels == units.nlevels + 1:  # a column of a panel on (entity, time)
        groups = groups.droplevel(-1)
    if groups.index.has_duplicates:
        groups = _one_for_each_unit(groups.dropna(), name)
    found = groups.index.get_indexer(units) if groups.index.nlevels == units.nlevels else []
    if np.max(found, initial=-1) < 0:
        raise InputError(
            Phrase(
                name,
                f" has no label for any unit: it is indexed by {listing(groups.index, 3)}, and "
                f"the units are {listing(units, 3)}. Index it by unit.",
            )
        )
    labels: pd.Series = groups.astype(object).reset_index(drop=True).reindex(found)
    return labels.reset_index(drop=True)


def _check_not_row_numbers(index: pd.Index, units: pd.Index, name: Option) -> None:
    """Refuse pandas' default index, which would give numbered units the wrong labels."""
    if (
        index.name is not None
        or not isinstance(index, pd.RangeIndex)
        or units.dtype.kind not in "iu"
    ):
        return
    shifted = len(index) == len(units) and not units.isin(index).all()
    if shifted or (len(index) >= 2 * len(units) and units.name is not None):
        raise InputError(
            Phrase(
                name,
                f" is indexed by {len(index):,} row numbers, and the units are "
                f"{listing(units, 3)}. Give it a named index of units, as data.set_index(entity) "
                "does.",
            )
        )


def _one_for_each_unit(groups: pd.Series, name: Option) -> pd.Series:
    """Keep one label for each unit, where a long table repeats it in each of the unit's rows."""
    pairs = pd.MultiIndex.from_arrays([groups.index.factorize()[0], pd.factorize(groups)[0]])
    groups = groups[~pairs.duplicated()]
    if groups.index.has_duplicates:
        repeated = groups.index[groups.index.duplicated()].unique()
        raise InputError(
            Phrase(name, f" has several labels for {listing(repeated)}. Give each unit one.")
        )
    return groups


def number_groups(labels: pd.Series) -> tuple[IntArray, pd.Index]:
    """Each unit's group from 0, and the groups' labels. The labels 1 to G keep their numbers."""
    codes, distinct = pd.factorize(labels)
    names = pd.Index(list(distinct), tupleize_cols=False)
    if len(names) < 2:
        raise InputError(
            Phrase(
                _GROUPS, f" puts every usable unit in {listing(names)}. The test needs two groups."
            )
        )
    if set(names) == set(range(1, len(names) + 1)):
        order = np.argsort(names.to_numpy())
    else:
        order = np.lexsort((np.array([str(name) for name in names]), -np.bincount(codes)))
    return np.argsort(order)[codes], names[order]
