"""The saved form of results: a format number, built-in values and NumPy arrays.

Every saved file names `panelcluster._saving.rebuild`, so that function must never move. A class
is saved under its tag in `_CLASSES`, with its fields by name. Moving a class takes only a new path
here. Renaming or adding a field takes a default, or a new FORMAT and a migration in `rebuild`.
"""

import dataclasses
import importlib
import inspect
import os
import pickle
from contextlib import suppress
from typing import IO, Any, Self

import numpy as np
import pandas as pd

from panelcluster._files import write_whole
from panelcluster._saved_labels import LABEL_KINDS, index_fields, index_from
from panelcluster._wording import listing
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

    def _saved_fields(self) -> dict[str, Any]:
        """The arguments that `_from_fields` needs."""
        return _fields(self)

    @classmethod
    def _from_fields(cls, **fields: Any) -> Self:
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
        return ("index", _encode(index_fields(value)))
    tag = _TAGS.get(f"{type(value).__module__}.{type(value).__name__}")
    if tag is not None:
        return (
            tag,
            _encode(value._saved_fields() if isinstance(value, Saveable) else _fields(value)),
        )
    for tag, (kind, parts, _) in LABEL_KINDS.items():
        if isinstance(value, kind):
            return (tag, _encode(parts(value)))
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
    if tag in LABEL_KINDS:
        return LABEL_KINDS[tag][2](_decode(content))
    if tag == "index":
        return index_from(**_decode(content))
    if tag not in _CLASSES:
        raise _from_a_later_release([tag])
    module, _, name = f"panelcluster.{_CLASSES[tag]}".rpartition(".")
    kind, fields = getattr(importlib.import_module(module), name), _decode(content)
    if unknown := sorted(fields.keys() - inspect.signature(kind).parameters.keys()):
        raise _from_a_later_release(unknown)
    return getattr(kind, "_from_fields", kind)(**fields)


def _from_a_later_release(unknown: list[str]) -> InputError:
    return InputError(
        f"These results hold {listing(unknown)}, which this release does not know. Upgrade "
        "panelcluster to open them."
    )
