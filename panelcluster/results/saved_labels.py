"""Unit and time labels as plain data, in a form that every pandas release reads alike."""

import datetime
import decimal
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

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
