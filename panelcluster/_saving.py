"""How a class declares the fields that saved files hold for it.

Every saved file names `panelcluster._saving.rebuild`, so that function must never move.
"""

import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from panelcluster._wording import listing
from panelcluster.errors import InputError

Fields = dict[str, Any]
Class = TypeVar("Class", bound=type)


@dataclass(frozen=True)
class SavedForm:
    """How the instances of one class are saved. `saved_as` explains the attributes."""

    cls: type
    tag: str
    names: list[str]
    added: Mapping[str, Any]
    write: Callable[[Any], Fields] | None
    read: Callable[[Any, Fields], Any] | None
    from_format_1: Callable[[Fields], Fields] | None
    with_subclasses: bool


# The saved forms of the classes that have been imported so far, by their tags.
SAVED_FORMS: dict[str, SavedForm] = {}


def saved_as(
    tag: str,
    fields: str,
    *,
    added: Mapping[str, Any] | None = None,
    write: Callable[[Any], Fields] | None = None,
    read: Callable[[Any, Fields], Any] | None = None,
    from_format_1: Callable[[Fields], Fields] | None = None,
    with_subclasses: bool = False,
) -> Callable[[Class], Class]:
    """Declare how the decorated class is saved. Once released, its tag and fields never change.

    The class itself may be renamed, moved or rewritten, provided that `write` and `read` convert
    between it and the released fields.

    Parameters
    ----------
    tag : str
        The name under which saved files know the class.
    fields : str
        The names of the saved fields, separated by spaces. By default each field is the
        attribute, and the constructor's argument, of the same name.
    added : dict, optional
        Fields that older files lack, each with the value that such a file stands for.
    write : callable, optional
        Takes an instance, and returns those of its fields that are not plain attributes.
    read : callable, optional
        Takes the class and all the fields, and returns an instance.
    from_format_1 : callable, optional
        Converts the fields of a file in format 1, where they differ by more than `added`.
    with_subclasses : bool
        Whether subclasses are saved in the same form.
    """

    def register(cls: Class) -> Class:
        names = [*fields.split(), *(added or {})]
        SAVED_FORMS[tag] = SavedForm(
            cls, tag, names, added or {}, write, read, from_format_1, with_subclasses
        )
        return cls

    return register


def unknown_to_this_release(names: list[str]) -> InputError:
    """The error for a file that holds something which a later release added."""
    return InputError(
        f"These results hold {listing(names)}, which this release does not know. Upgrade "
        "panelcluster to open them."
    )


def rebuild(payload: dict[str, Any]) -> Any:
    """Return the results that a saved payload describes."""
    return importlib.import_module("panelcluster.results.saving").from_payload(payload)
