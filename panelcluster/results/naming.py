"""Users' names for the groups."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from panelcluster._wording import Option, Phrase, listing
from panelcluster.errors import InputError


def checked_names(names: object, labels: pd.Series) -> tuple[str, ...]:
    """A distinct name for each group. `labels` has their present ones, by group number."""
    if not isinstance(names, Mapping | pd.Series):
        listed = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else []
        if len(listed) != len(labels):
            raise InputError(
                Phrase(
                    Option("names", bare=True),
                    f' must be a dict such as {{1: "Value"}}, or one name for each of the '
                    f"{len(labels)} groups.",
                )
            )
        names = dict(zip(labels.index, listed, strict=True))
    numbers = dict(zip(labels, labels.index, strict=True)) | {n: n for n in labels.index}
    if unknown := [group for group in names.keys() if group not in numbers]:  # noqa: SIM118
        raise InputError(
            f"There is no group {listing(unknown)}. The groups are numbered 1 to {len(labels)}."
        )
    chosen = {**labels.to_dict(), **{numbers[group]: name for group, name in names.items()}}
    result = tuple(str(name) for name in chosen.values())
    if len(set(result)) < len(result) or not all(name.strip() for name in result):
        raise InputError(
            f"The groups would be named {listing(result, 20)}. Give each its own name."
        )
    return result


def identifiers(names: Sequence[str]) -> list[str]:
    """Distinct names that a restriction can spell: Mkt-RF becomes Mkt_RF."""
    plain: list[str] = []
    for name in names:
        letters = (
            c if f"_{c}".isidentifier() else " " for c in unicodedata.normalize("NFKC", name)
        )
        stem = candidate = re.sub(" +", "_", "".join(letters).strip()) or "x"
        copies = 1
        while candidate in plain or (candidate != name and candidate in names):
            copies += 1
            candidate = f"{stem}_{copies}"
        plain.append(candidate)
    return plain


def group_parameter_names(
    names: Sequence[str], n_groups: int, group_names: Sequence[str] | None
) -> list[str]:
    """Each group's parameters in turn, as in ``g1_x``, or ``Value_x`` if the groups have names."""
    names = identifiers(names)
    if group_names is None:
        return [f"g{group}_{name}" for group in range(1, n_groups + 1) for name in names]
    # An identifier cannot start with a digit.
    groups = [f"g{name}" if name[0].isdigit() else name for name in group_names]
    return identifiers([f"{group}_{name}" for group in groups for name in names])
