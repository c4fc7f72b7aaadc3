"""Results to a payload of built-in values and NumPy arrays, and back."""

import importlib
import pickle
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from panelcluster._wording import listing
from panelcluster.errors import InputError
from panelcluster.saving import (
    estimator_kinds,
    fit_kinds,
    forward_kinds,
    fund_kinds,
    structure_kinds,
)
from panelcluster.saving.kind import Kind
from panelcluster.saving.labels import LABEL_KINDS, index_fields, index_from

FORMAT = 2

KINDS = {
    kind.tag: kind
    for family in (fit_kinds, estimator_kinds, fund_kinds, forward_kinds, structure_kinds)
    for kind in family.KINDS
}
_BY_HOME: dict[str, Kind] = {f"panelcluster.{kind.home}": kind for kind in KINDS.values()}


def to_payload(results: object, remove_data: bool) -> dict[str, Any]:
    """What `from_payload` needs to make these results again."""
    return {"format": FORMAT, "content": _encode(results, remove_data)}


def from_payload(payload: dict[str, Any]) -> Any:
    """The results that a payload of this format, or of an earlier one, describes."""
    if payload["format"] > FORMAT:
        raise InputError(
            f"These results were saved in format {payload['format']}, and this release reads up "
            f"to format {FORMAT}. Upgrade panelcluster to open them."
        )
    return _decode(payload["content"], payload["format"])


def _kind_of(value: object) -> Kind | None:
    for cls in type(value).__mro__:
        kind = _BY_HOME.get(f"{cls.__module__}.{cls.__qualname__}")
        if kind is not None and (cls is type(value) or kind.with_subclasses):
            return kind
    return None


def _encode(value: Any, remove_data: bool, is_label: bool = False) -> Any:
    """Plain values and arrays stand for themselves. All else becomes a (tag, content) pair."""

    def encoded(item: Any) -> Any:
        return _encode(item, remove_data, is_label)

    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        return value.item()
    if value is None or type(value) in (bool, int, float, str, bytes):
        return value
    if isinstance(value, np.ndarray):
        return value if value.dtype.kind in "biuf" else encoded(value.tolist())
    if isinstance(value, list | tuple):
        return ("list" if isinstance(value, list) else "tuple", [encoded(item) for item in value])
    if isinstance(value, Mapping):
        return ("dict", [(encoded(key), encoded(item)) for key, item in value.items()])
    if isinstance(value, pd.Index):
        return ("index", _encode(index_fields(value), remove_data, is_label=True))
    for tag, (cls, parts, _) in LABEL_KINDS.items():
        if isinstance(value, cls):
            return (tag, encoded(parts(value)))
    if is_label or isinstance(value, str):
        return str(value)  # a label of some other class keeps its text
    value = getattr(value, "_results", value)  # statsmodels' wrapper
    if (kind := _kind_of(value)) is None:
        raise pickle.PicklingError(
            f"{type(value).__qualname__} has no saved form, so it cannot be saved, pickled or "
            "copied. Keep its numbers instead, or give it a Kind in panelcluster.saving."
        )
    if hasattr(value, "_for_saving"):
        value = value._for_saving(remove_data)
    special = kind.write(value) if kind.write else {}
    fields = {
        name: special[name] if name in special else getattr(value, name) for name in kind.names
    }
    return (kind.tag, encoded(fields))


def _decode(value: Any, version: int) -> Any:
    if not isinstance(value, tuple):
        return value
    tag, content = value
    if tag in ("list", "tuple"):
        items = [_decode(item, version) for item in content]
        return items if tag == "list" else tuple(items)
    if tag == "dict":
        return {_decode(key, version): _decode(item, version) for key, item in content}
    if tag in LABEL_KINDS:
        return LABEL_KINDS[tag][2](_decode(content, version))
    if tag == "index":
        return index_from(**_decode(content, version))
    if tag not in KINDS:
        raise _from_a_later_release([tag])
    kind, fields = KINDS[tag], _decode(content, version)
    if version == 1 and kind.from_format_1:
        fields = kind.from_format_1(fields)
    if unknown := sorted(fields.keys() - set(kind.names)):
        raise _from_a_later_release(unknown)
    module, _, name = f"panelcluster.{kind.home}".rpartition(".")
    cls, fields = getattr(importlib.import_module(module), name), {**kind.added, **fields}
    return kind.read(cls, fields) if kind.read else cls(**fields)


def _from_a_later_release(unknown: list[str]) -> InputError:
    return InputError(
        f"These results hold {listing(unknown)}, which this release does not know. Upgrade "
        "panelcluster to open them."
    )
