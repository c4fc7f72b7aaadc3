"""The options with which a user settles what a file leaves open, such as its decimal mark."""

import os
from collections.abc import Iterable, Sequence
from typing import TypedDict

import pandas as pd

from panelcluster._arguments import check_choice, check_flag, check_integer
from panelcluster._wording import Option, Phrase, listing
from panelcluster.errors import InputError
from panelcluster.panel.forms import ArrowTable

FilePath = str | os.PathLike[str]
#: A file; a folder, a pattern or a list of files; or a frame that is read as its file would be.
Data = FilePath | Sequence[FilePath] | pd.DataFrame | ArrowTable


class FileOptions(TypedDict, total=False):
    """The keywords that every reader takes. `read_panel` describes them."""

    sep: str | None
    decimal: str | None
    encoding: str | None
    header: int | None
    sheet: str | None
    member: str | None
    na_values: str | float | Iterable[str | float] | None
    dayfirst: bool | None
    date_format: str | None


def check_options(options: FileOptions) -> None:
    """Refuse unknown options and impossible values."""
    for name in options:
        if name not in FileOptions.__annotations__:
            known = listing(FileOptions.__annotations__, 20)
            raise InputError(f"The option {name!r} is not known. Use one of {known}.")
    if options.get("decimal") is not None:
        check_choice("decimal", options["decimal"], [".", ","])
    if options.get("header") is not None:
        check_integer("header", options["header"], 1)
    if options.get("dayfirst") is not None:
        check_flag("dayfirst", options["dayfirst"])
    for name in ("sep", "encoding", "sheet", "member", "date_format"):
        if not isinstance(options.get(name), str | None):
            raise InputError(
                Phrase(Option(name, bare=True), f" must be text, and it is {options.get(name)!r}.")
            )
    sep = options.get("sep")
    if sep is not None and (len(sep) != 1 or not sep.isascii() or sep in '"\r\n\0'):
        raise InputError(
            Phrase(
                Option("sep", bare=True), f' must be one character, such as ";", and it is {sep!r}.'
            )
        )
    try:
        "".encode(options.get("encoding") or "utf-8")
    except LookupError:
        raise InputError(
            Phrase(
                Option("encoding", options["encoding"]),
                ' is not known. Use a name such as "cp1251".',
            )
        ) from None
