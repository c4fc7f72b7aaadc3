"""From a path to the source of its table. The content tells the format, not the name."""

import os
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

from panelcluster._wording import Phrase
from panelcluster.errors import DataWarning, InputError
from panelcluster.io.archives import ZIP_MARK, first_bytes, unpack
from panelcluster.io.delimited import DelimitedSource
from panelcluster.io.excel import sheet_as_csv
from panelcluster.io.file_options import FileOptions, FilePath, check_options
from panelcluster.io.sections import Section, choose_table, has_library_preamble, select_section
from panelcluster.io.text import Text
from panelcluster.io.typed import TypedSource, typed_reader

Source = DelimitedSource | TypedSource


@contextmanager
def open_file(path: FilePath, options: FileOptions) -> Iterator[Text | TypedSource]:
    """The content of a file. Errors raised while it is open start with its name."""
    check_options(options)
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give the path of a file, not a {type(path).__name__}.")
    with naming(path), ExitStack() as stack:
        file = Path(os.path.expanduser(path))
        yield _content(unpack(file, options.get("member"), stack), options)


@contextmanager
def naming(path: object) -> Iterator[None]:
    """Start the errors that are raised inside with the name of the file, if `path` is one."""
    try:
        yield
    except InputError as error:
        if not isinstance(path, str | os.PathLike):
            raise
        raise InputError(Phrase(f"{Path(path).name}: ", error.args[0])) from error.__cause__


@contextmanager
def open_section(
    path: FilePath, wanted: Sequence[str], options: FileOptions, table: int | str | None
) -> Iterator[tuple[Source, Section]]:
    """One table of a file. Only `table`, or French's preamble, starts a search for several."""
    with open_file(path, options) as content:
        part, section = content, Section()
        if isinstance(content, Text) and not options.get("header"):
            if table is not None or has_library_preamble(content):
                part, section = select_section(content, 0 if table is None else table)
        elif table is not None:
            choose_table([""], table)
        header = section.header or options.get("header")
        yield find_table(part, wanted, {"header": header}), section


@contextmanager
def open_table(path: FilePath, wanted: Sequence[str], options: FileOptions) -> Iterator[Source]:
    """The table whose header has the `wanted` names. Errors start with the file's name."""
    with open_file(path, options) as content:
        yield find_table(content, wanted, options)


def column_names(path: FilePath, wanted: Sequence[str], options: FileOptions) -> list[str]:
    """The names in the header, for a first look at a file. A fault is left to its reader."""
    with suppress(InputError), warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        with open_table(path, wanted, options) as source:
            return source.names
    return []


def read_rows(path: FilePath) -> list[list[str]]:
    """The cells of a small text or workbook, as written, less the blank rows."""
    with open_file(path, {}) as content:
        if not isinstance(content, Text):
            raise InputError("This is not a text file or a workbook.")
        return [row for row in content.rows(content.lines()) if any(row)]


def find_table(content: Text | TypedSource, wanted: Sequence[str], options: FileOptions) -> Source:
    """The table whose header has the `wanted` names."""
    source = (
        DelimitedSource(content, wanted, options.get("header"))
        if isinstance(content, Text)
        else content
    )
    # Pandas writes its row numbers under no name, and reads them back under this one.
    source.names = [re.sub(r"^Unnamed: \d+$", "", name) for name in source.names]
    if not source.sample:
        raise InputError("There are no rows of data. Export the file again.")
    return source


def _content(stream: IO[bytes], options: FileOptions) -> Text | TypedSource:
    start = first_bytes(stream)
    if reader := typed_reader(start):
        return TypedSource(stream, reader, options.get("encoding"))
    if start.startswith(ZIP_MARK):
        return Text(sheet_as_csv(stream, options.get("sheet")), ",", "utf-8", exact=True)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            "This is an .xls workbook, or one with a password. Save it as plain .xlsx."
        )
    if re.match(rb"\s*<(!doctype|html|\?xml)", start, re.IGNORECASE):
        raise InputError("This is a web page, not a table. Download the file again.")
    return Text(stream, options.get("sep"), options.get("encoding"))
