"""The saved form of results: a format number, built-in values and NumPy arrays.

Every saved file names `panelcluster._saving.rebuild`, so that function must never move. A class
is saved under its tag in `_CLASSES`, with its fields by name. Moving a class takes only a new path
here. Renaming or adding a field takes a default, or a new FORMAT and a migration in `rebuild`.
"""

import dataclasses
import datetime
import importlib
import os
import pickle
from typing import IO, Any, Self

import numpy as np
import pandas as pd

from panelcluster._files import write_whole
from panelcluster.errors import InputError

FORMAT = 1

_CLASSES = {
    "results": "results.grouped.GroupedResults",
    "fund results": "funds.results.FundStudyResults",
    "range": "results.repeated.RangeResults",
    "splits": "results.repeated.SplitsResults",
    "selection": "results.repeated.SelectionResults",
    "homogeneity": "results.homogeneity.HomogeneityResults",
    "record": "results.record.FitRecord",
    "fund record": "funds.results.FundRecord",
    "sample": "estimators.sample.Sample",
    "means": "estimators.means.MeanEstimates",
    "regressions": "estimators.ols.RegressionEstimates",
    "given": "estimators.given.GivenEstimates",
    "grouping": "inference.grouping.Grouping",
    "covariance": "inference.covariance.GroupCovariance",
    "covariance options": "inference.options.CovarianceOptions",
    "wald": "inference.wald.WaldTest",
    "bootstrap": "inference.bootstrap.BootstrapTest",
    "dependence": "inference.dependence.DependenceCheck",
    "dispersion": "inference.homogeneity.DispersionTest",
}
_TAGS = {f"panelcluster.{path}": tag for tag, path in _CLASSES.items()}

File = str | os.PathLike[str] | IO[bytes]


class Saveable:
    """Results that pickle as plain data."""

    def saved_fields(self) -> dict[str, Any]:
        """The arguments that `from_fields` needs."""
        return _fields(self)

    @classmethod
    def from_fields(cls, **fields: Any) -> Self:
        """The results that had these fields."""
        return cls(**fields)

    def __reduce__(self) -> tuple[Any, ...]:
        return rebuild, ({"format": FORMAT, "content": _encode(self)},)

    def save(self, fname: File) -> None:
        """Write a pickle that `load` and `statsmodels.api.load` open, in any later release."""
        content = pickle.dumps(self, protocol=4)
        if isinstance(fname, str | os.PathLike):
            write_whole(fname, content)
        else:
            fname.write(content)

    @classmethod
    def load(cls, fname: File) -> Any:
        """Open saved results. As with any pickle, open only files that you trust."""
        if isinstance(fname, str | os.PathLike):
            with open(fname, "rb") as file:
                return cls.load(file)
        try:
            return pickle.load(fname)
        except (pickle.UnpicklingError, EOFError) as error:
            raise InputError(
                f"This file is cut short, or does not hold saved results ({error}). "
                "Pass a file that `save` wrote."
            ) from None


def rebuild(payload: dict[str, Any]) -> Any:
    """The results that a payload describes."""
    if payload["format"] > FORMAT:
        raise InputError(
            f"These results were saved in format {payload['format']}, and this release reads up "
            f"to format {FORMAT}. Upgrade panelcluster to open them."
        )
    return _decode(payload["content"])


def _fields(instance: Any) -> dict[str, Any]:
    return {field.name: getattr(instance, field.name) for field in dataclasses.fields(instance)}


def _encode(value: Any) -> Any:
    """Plain values and arrays stand for themselves. All else becomes a (tag, content) pair."""
    value = getattr(value, "_results", value)  # statsmodels' wrapper
    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        return value.item()
    if value is None or type(value) in (bool, int, float, str, bytes):
        return value
    if isinstance(value, np.ndarray):
        return value if value.dtype.kind in "biuf" else _encode(value.tolist())
    if isinstance(value, list | tuple):
        return ("list" if isinstance(value, list) else "tuple", [_encode(item) for item in value])
    if isinstance(value, dict):
        return ("dict", [(_encode(key), _encode(item)) for key, item in value.items()])
    if isinstance(value, pd.Index):
        return ("index", _encode(_index_fields(value)))
    tag = _TAGS.get(f"{type(value).__module__}.{type(value).__name__}")
    if tag is not None:
        return (
            tag,
            _encode(value.saved_fields() if isinstance(value, Saveable) else _fields(value)),
        )
    if isinstance(value, datetime.date):
        return ("timestamp" if isinstance(value, datetime.datetime) else "date", value.isoformat())
    return str(value)  # a label of some other class keeps its text


def _decode(value: Any) -> Any:
    if not isinstance(value, tuple):
        return value
    tag, content = value
    if tag in ("list", "tuple"):
        items = [_decode(item) for item in content]
        return items if tag == "list" else tuple(items)
    if tag == "dict":
        return {_decode(key): _decode(item) for key, item in content}
    if tag in ("timestamp", "date"):
        return pd.Timestamp(content) if tag == "timestamp" else datetime.date.fromisoformat(content)
    if tag == "index":
        return _index(**_decode(content))
    module, _, name = f"panelcluster.{_CLASSES[tag]}".rpartition(".")
    kind = getattr(importlib.import_module(module), name)
    return getattr(kind, "from_fields", kind)(**_decode(content))


def _index_fields(index: pd.Index) -> dict[str, Any]:
    fields: dict[str, Any] = {"kind": "plain", "values": index.to_numpy()}
    if isinstance(index, pd.MultiIndex):
        fields = {
            "kind": "levels",
            "values": list(map(index.get_level_values, range(index.nlevels))),
        }
    elif isinstance(index, pd.CategoricalIndex):
        fields = {"kind": "categories", "values": index.codes, "detail": index.categories}
    elif isinstance(index, pd.PeriodIndex):
        fields = {"kind": "periods", "values": index.astype("int64").to_numpy()}
        fields["detail"] = index.freqstr
    elif isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        zone = getattr(index, "tz", None)
        fields = {"kind": "times", "values": index.values.view("int64")}
        fields["detail"] = (index.values.dtype.name, None if zone is None else _zone_name(zone))
    return {**fields, "names": list(index.names)}


def _zone_name(zone: datetime.tzinfo) -> str | float:
    """A zone's name in the time zone database, or else its offset in seconds."""
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    return name or (zone.utcoffset(None) or datetime.timedelta()).total_seconds()


def _index(kind: str, values: Any, names: list[Any], detail: Any = None) -> pd.Index:
    index: pd.Index
    if kind == "levels":
        index = pd.MultiIndex.from_arrays(values)
    elif kind == "categories":
        index = pd.CategoricalIndex(pd.Categorical.from_codes(values, detail, ordered=True))
    elif kind == "periods":
        index = pd.PeriodIndex(pd.arrays.PeriodArray(values, dtype=_period_dtype(detail)))
    elif kind == "times":
        dtype, zone = detail
        index = pd.Index(values.view(dtype))
        if zone is not None:
            zone = zone if isinstance(zone, str) else datetime.timezone(datetime.timedelta(0, zone))
            index = pd.DatetimeIndex(index).tz_localize("UTC").tz_convert(zone)
    else:
        index = pd.Index(values, tupleize_cols=False)
    return index.set_names(names)


def _period_dtype(frequency: str) -> pd.PeriodDtype:
    """pandas 2.2 renamed these frequencies, and pandas 3 refuses the old names."""
    multiple = frequency[: len(frequency) - len(frequency.lstrip("0123456789"))]
    unit, dash, anchor = frequency[len(multiple) :].partition("-")
    unit = {"A": "Y", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}.get(
        unit, unit
    )
    return pd.PeriodDtype(multiple + unit + dash + anchor)
