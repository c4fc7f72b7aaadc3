"""How one class is saved."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

Fields = dict[str, Any]


@dataclass(frozen=True)
class Kind:
    """The saved form of a class. Once released, its tag and its fields never change.

    By default a field is the attribute, and the constructor's argument, of the same name. When
    the class moves on, `write` and `read` convert, and the format stays as it is.
    """

    tag: str
    home: str  # the class, by its path in the package
    fields: str  # their names, between spaces
    # Fields that earlier files lack, each with the value that such a file stands for.
    added: Mapping[str, Any] = field(default_factory=dict)
    # An instance to those of its fields that are not plain attributes.
    write: Callable[[Any], Fields] | None = None
    # The class and all the fields to an instance.
    read: Callable[[Any, Fields], Any] | None = None
    # Format 1's fields to the next format's, where they differ by more than `added`.
    from_format_1: Callable[[Fields], Fields] | None = None
    with_subclasses: bool = False

    @property
    def names(self) -> list[str]:
        """The fields that a file written today has."""
        return [*self.fields.split(), *self.added]
