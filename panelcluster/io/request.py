"""The arguments of a reader (`Request`), and one variable as it was read (`Values`)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import pandas as pd

from panelcluster._wording import Option, Phrase, listing, show
from panelcluster.errors import InputError
from panelcluster.io.file_options import FileOptions
from panelcluster.io.sections import Section
from panelcluster.panel.cells import fold


@dataclass(frozen=True, slots=True)
class Request:
    """The arguments of `read_panel`. With `one_variable`, the answer must be a wide frame."""

    entity: list[str]
    time: list[str]
    columns: list[str] | None
    value: str | None
    text: list[str]
    table: int | str | None
    options: FileOptions
    one_variable: bool

    @property
    def names(self) -> list[str]:
        """All the names that the header should hold."""
        value = [] if self.value is None else [self.value]
        return [*self.entity, *self.time, *(self.columns or []), *value, *self.text]

    def variables_among(self, found: Iterable[str]) -> dict[str, str]:
        """Choose the variables to read, and map each to the spelling in which it was asked for."""
        names = list(dict.fromkeys(found))
        if self.value is not None:
            return spelled(names, [self.value], "variable")
        if self.columns and has_all(names, self.columns):
            names, chosen = self.columns, spelled(names, self.columns, "variable")
        else:
            chosen = {name: name for name in names}
        if self.one_variable and len(names) > 1:
            raise InputError(
                Phrase(
                    f"There are several variables: {listing(names, 12)}. Name one with ",
                    Option("value"),
                    ".",
                )
            )
        return chosen

    def units_among(self, found: Sequence[str], variables: Iterable[str]) -> dict[str, str] | None:
        """Choose the units to read, and map each to the spelling in which it was asked for.

        `columns` names units unless it names variables. The answer is None if all units are wanted.
        """
        names = [name for name in dict.fromkeys(variables) if name]
        if not self.columns or (self.value is None and has_all(names, self.columns)):
            return None
        if names and not has_all(found, self.columns):
            raise InputError(
                Phrase(
                    f"{listing(self.columns)} must all be variables, from {listing(names, 12)}, "
                    f"or all be units, from {listing(list(dict.fromkeys(found)))}. Correct ",
                    Option("columns"),
                    ".",
                )
            )
        return spelled(found, self.columns, "unit")


@dataclass(frozen=True, slots=True)
class Values:
    """One variable of a panel, and what its file says about it.

    Attributes
    ----------
    frame : DataFrame
        With sorted periods down and units across.
    percent : frozenset
        The units whose numbers were shown with percent signs. They are decimals already.
    name : str
        The header of the variable, such as "Return (%)". A plain wide table has none.
    section : Section
        Which of the file's tables this is.
    """

    frame: pd.DataFrame
    percent: frozenset[object] = frozenset()
    name: str = ""
    section: Section = field(default_factory=Section)


def has_all(names: Iterable[str], wanted: Iterable[str]) -> bool:
    """Whether every `wanted` name is among `names`, in any letter case."""
    return set(map(fold, wanted)) <= set(map(fold, names))


def spelled(names: Sequence[str], wanted: Sequence[str], noun: str) -> dict[str, str]:
    """Map the name that each `wanted` one stands for to that spelling, or refuse an unknown one.

    Letter case is ignored, unless one of the names matches exactly.
    """
    found = {fold(name): name for name in reversed(names)}
    if absent := [name for name in wanted if fold(name) not in found]:
        known = listing(list(dict.fromkeys(names)), 12)
        raise InputError(f"There is no {noun} {show(absent[0])}. Choose from {known}.")
    return {name if name in names else found[fold(name)]: name for name in wanted}
