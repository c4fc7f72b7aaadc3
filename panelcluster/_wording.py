"""The pieces from which errors, warnings and notes are built.

A message often names an option. A Python user must read ``robust=True``, and a user of the command
``--robust``. A `Phrase` therefore keeps each option as data, which the command spells as a flag.
"""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import islice
from typing import Self


def show(value: object) -> str:
    """A label as a message prints it: text in quotes, a date without its midnight."""
    if isinstance(value, tuple):
        return f"({', '.join(map(show, value))})"
    return repr(str(value)) if isinstance(value, str) else str(value).removesuffix(" 00:00:00")


def listing(values: Collection[object], limit: int = 5) -> str:
    """The first few of `values`, and how many more there are."""
    shown = ", ".join(show(value) for value in islice(values, limit))
    return shown if len(values) <= limit else f"{shown} and {len(values) - limit:,} more"


def count(number: int, noun: str) -> str:
    """A number with its noun: "1 unit", "1,066 units"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


@dataclass(frozen=True)
class Option:
    """An argument that a message names. A `value` of None leaves the value to the user."""

    name: str
    value: str | float | None = None
    bare: bool = False  # whether it is a word of the sentence, as in "use fewer maxlags"


@dataclass(frozen=True)
class Call:
    """A method that a message names, such as ``fit_forward``."""

    name: str


@dataclass(frozen=True)
class Gap:
    """A split that leaves this many periods between its samples."""

    periods: int


@dataclass(frozen=True)
class Member:
    """A member of the results that a message points to, such as ``dropped``."""

    name: str


Term = Option | Call | Gap | Member


def in_python(term: Term) -> str:
    """Spell an option, a method or a gap as a Python user would type it."""
    match term:
        case Option(name, None, bare):
            return name if bare or name.startswith("pc.") else f"{name}="
        case Option(name, str(value)):
            return f'{name}="{value}"'
        case Option(name, value):
            return f"{name}={value}"
        case Call(name):
            return f"{name}()"
        case Member(name):
            return f"the results' `{name}`"
    return f"split=Split.halves(gap={term.periods})"


class Phrase(str):
    """A message that keeps the options and methods that it names as data.

    As a string it spells them as Python does. Join phrases by passing them to `Phrase`, because
    an f-string or ``+`` would leave only the text.

    >>> Phrase("Use ", Option("cov_type", "bootstrap"), " or ", Call("fit_forward"), ".")
    'Use cov_type="bootstrap" or fit_forward().'
    """

    parts: tuple[str | Term, ...]

    def __new__(cls, *parts: str | Term) -> Self:
        flat = tuple(
            piece
            for part in parts
            for piece in (part.parts if isinstance(part, Phrase) else [part])
        )
        text = "".join(part if isinstance(part, str) else in_python(part) for part in flat)
        phrase = super().__new__(cls, text)
        phrase.parts = flat
        return phrase

    @property
    def terms(self) -> list[Term]:
        """The arguments, methods and gaps that the text names."""
        return [part for part in self.parts if not isinstance(part, str)]
