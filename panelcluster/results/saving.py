"""Saving results as built-in values and NumPy arrays, and opening them again."""

import os
import pickle
from collections.abc import Mapping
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
from panelcluster.results.saved_labels import LABEL_KINDS, index_fields, index_from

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
