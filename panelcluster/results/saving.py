"""Saving results as built-in values and NumPy arrays, and opening them again."""

import datetime
import decimal
import os
import pickle
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
import pandas as pd

from panelcluster import errors
from panelcluster._arguments import check_flag
from panelcluster._files import write_whole
from panelcluster._registry import QUESTIONS
from panelcluster._saving import SAVED_FORMS, SavedForm, rebuild, saved_as, unknown_to_this_release
from panelcluster.errors import InputError

FORMAT = 2

saved_as(
    "finding",
    "category kind problem remedy facts",
    write=lambda finding: {"category": finding.category.__name__},
    read=lambda cls, fields: cls(**fields | {"category": getattr(errors, fields["category"])}),
)(errors.Finding)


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


def _form_of(value: object) -> SavedForm | None:
    for form in SAVED_FORMS.values():
        if type(value) is form.cls or (form.with_subclasses and isinstance(value, form.cls)):
            return form
    return None


def _form_with_tag(tag: str) -> SavedForm:
    """Find a saved form, importing the questions' results until one of them declares it."""
    for question in QUESTIONS:
        if tag not in SAVED_FORMS:
            question.module("results")
    if tag not in SAVED_FORMS:
        raise unknown_to_this_release([tag])
    return SAVED_FORMS[tag]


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
    if (form := _form_of(value)) is None:
        raise pickle.PicklingError(
            f"{type(value).__qualname__} has no saved form, so it cannot be saved, pickled or "
            "copied. Keep its numbers instead, or declare its fields with saved_as."
        )
    if hasattr(value, "_for_saving"):
        value = value._for_saving(remove_data)
    special = form.write(value) if form.write else {}
    fields = {
        name: special[name] if name in special else getattr(value, name) for name in form.names
    }
    return (form.tag, encoded(fields))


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
    form, fields = _form_with_tag(tag), _decode(content, version)
    if version == 1 and form.from_format_1:
        fields = form.from_format_1(fields)
    if unknown := sorted(fields.keys() - set(form.names)):
        raise unknown_to_this_release(unknown)
    fields = {**form.added, **fields}
    return form.read(form.cls, fields) if form.read else form.cls(**fields)


File = str | os.PathLike[str] | IO[bytes]


@dataclass(frozen=True)
class _Payload:
    """It pickles as the one call that opens it."""

    content: dict[str, Any]

    def __reduce__(self) -> tuple[Any, ...]:
        return rebuild, (self.content,)


class Saveable:
    """Results that pickle as plain data. Each such class declares its fields with `saved_as`."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _Payload(to_payload(self, remove_data=False)).__reduce__()

    def save(self, fname: File, remove_data: bool = False) -> None:
        """Write a pickle that `load` and `statsmodels.api.load` open, in any later release.

        Parameters
        ----------
        fname : path or binary file
        remove_data : bool
            Whether to leave out the test sample's values, which a fit otherwise keeps for its
            further tests. The results in memory keep theirs in either case.
        """
        payload = to_payload(self, check_flag("remove_data", remove_data))
        content = pickle.dumps(_Payload(payload), protocol=4)
        if isinstance(fname, str | os.PathLike):
            write_whole(fname, content)
        else:
            fname.write(content)

    @classmethod
    def load(cls, fname: File) -> Any:
        """Open saved results of any kind. As with any pickle, open only files that you trust.

        Parameters
        ----------
        fname : path or binary file
        """
        if isinstance(fname, str | os.PathLike):
            with open(fname, "rb") as file:
                return cls.load(file)
        content, results = fname.read(), None
        # pickle would read a text file's first letters as instructions.
        if content[:1] == pickle.PROTO:
            with suppress(pickle.UnpicklingError, EOFError):
                results = pickle.loads(content)
        if not isinstance(results, Saveable):
            raise InputError(
                "This file is cut short, or does not hold saved results. Pass a file that `save` "
                "wrote, by its path or opened in binary mode."
            )
        return results


# pandas 2.2 renamed these frequencies. Earlier releases refuse some new names, later ones the old.
_NEW_NAMES = {"A": "Y", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}
_OLD_NAMES = {new: old for old, new in _NEW_NAMES.items()}


def _period_dtype(frequency: str) -> pd.PeriodDtype:
    named = frequency.lstrip("0123456789")
    unit, dash, anchor = named.partition("-")
    renamed = _OLD_NAMES if pd.Period("2000").freqstr.startswith("A") else _NEW_NAMES
    return pd.PeriodDtype(frequency.removesuffix(named) + renamed.get(unit, unit) + dash + anchor)


def _periods(ordinals: Any, frequency: str) -> pd.PeriodIndex:
    return pd.PeriodIndex(pd.arrays.PeriodArray(ordinals, dtype=_period_dtype(frequency)))


def _period(parts: tuple[int, str]) -> pd.Period:
    return _periods(np.array(parts[:1]), parts[1])[0]


# For each tag: the class of a single label, its plain parts, and the label from those parts.
LABEL_KINDS: dict[str, tuple[Any, Callable[[Any], Any], Callable[[Any], Any]]] = {
    "timestamp": (datetime.datetime, lambda label: label.isoformat(), pd.Timestamp),
    "date": (datetime.date, str, datetime.date.fromisoformat),
    "time": (datetime.time, str, datetime.time.fromisoformat),
    "duration": (datetime.timedelta, lambda label: pd.Timedelta(label).value, pd.Timedelta),
    "period": (pd.Period, lambda label: (label.ordinal, label.freqstr), _period),
    "interval": (pd.Interval, lambda x: (x.left, x.right, x.closed), lambda x: pd.Interval(*x)),
    "decimal": (decimal.Decimal, str, decimal.Decimal),
    "uuid": (uuid.UUID, str, uuid.UUID),
}


def index_fields(index: pd.Index) -> dict[str, Any]:
    """The arguments from which `index_from` makes this index."""
    values: Any
    detail: Any = None
    if isinstance(index, pd.MultiIndex):
        kind, values = "levels", list(map(index.get_level_values, range(index.nlevels)))
    elif isinstance(index.dtype, pd.CategoricalDtype):
        kind, values = "categories", pd.Categorical(index).codes
        detail = (index.dtype.categories, index.dtype.ordered)
    elif isinstance(index, pd.PeriodIndex):
        kind, values, detail = "periods", index.astype("int64").to_numpy(), index.freqstr
    elif isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        zone = getattr(index, "tz", None)
        times = (index if zone is None else pd.DatetimeIndex(index).tz_convert(None)).to_numpy()
        kind, values = "times", times.view("int64")
        detail = (times.dtype.name, None if zone is None else _zone_name(zone))
    elif isinstance(index.dtype, np.dtype) and index.dtype.kind in "biuf":
        kind, values = "plain", index.to_numpy()
    else:
        kind, values, detail = "plain", list(index), str(index.dtype)
        if detail == "string":
            detail = f"string[{index.dtype.storage}]"  # type: ignore[union-attr]
    return {"kind": kind, "values": values, "names": list(index.names), "detail": detail}


def _zone_name(zone: datetime.tzinfo) -> str | float:
    """A zone's name in the time zone database, or else its offset in seconds."""
    path = getattr(zone, "_filename", "")  # dateutil's zones know only their file
    name = getattr(zone, "key", None) or getattr(zone, "zone", None) or path.split("zoneinfo/")[-1]
    return (
        name
        or (zone.utcoffset(datetime.datetime(2000, 1, 1)) or datetime.timedelta()).total_seconds()
    )


def index_from(kind: str, values: Any, names: list[Any], detail: Any) -> pd.Index:
    """The index that `index_fields` describes."""
    index: pd.Index
    if kind == "levels":
        index = pd.MultiIndex.from_arrays(values)
    elif kind == "categories":
        index = pd.CategoricalIndex(pd.Categorical.from_codes(values, *detail))
    elif kind == "periods":
        index = _periods(values, detail)
    elif kind == "times":
        dtype, zone = detail
        index = pd.Index(values.view(dtype))
        if zone is not None:
            zone = zone if isinstance(zone, str) else datetime.timezone(datetime.timedelta(0, zone))
            index = pd.DatetimeIndex(index).tz_localize("UTC").tz_convert(zone)
    else:
        index = pd.Index(values, tupleize_cols=False)
        # Without pyarrow, or in a pandas that lacks the dtype, the labels alone come back.
        with suppress(ImportError, NameError, NotImplementedError, TypeError):
            index = index if detail is None else pd.Index(values, detail, tupleize_cols=False)
    return index.set_names(names)
