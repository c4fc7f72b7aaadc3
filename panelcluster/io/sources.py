"""Open the table in a file. The file's first bytes tell its format, and its name does not."""

import os
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

import pandas as pd

from panelcluster._wording import Phrase
from panelcluster.errors import DataWarning, InputError
from panelcluster.io import calamine, excel, parquet, rds, sas, spss, stata
from panelcluster.io.archives import first_bytes, unpack
from panelcluster.io.delimited import DelimitedSource
from panelcluster.io.file_options import Data, FileOptions, FilePath, check_options
from panelcluster.io.paths import list_files
from panelcluster.io.sections import Section, choose_table, has_library_preamble, select_section
from panelcluster.io.table import Source
from panelcluster.io.text import Text
from panelcluster.io.typed import TypedSource, damage_explained, in_memory, with_index_as_columns
from panelcluster.io.workbooks import as_text, cell_text
from panelcluster.panel.forms import to_pandas
from panelcluster.panel.names import without_unnamed

# Each has `recognises(start)` and `open_table(stream, options)`. Any other file is text.
_FORMATS = (parquet, stata, sas, spss, rds, calamine, excel)


@contextmanager
def open_file(path: FilePath | pd.DataFrame, options: FileOptions) -> Iterator[Text | Source]:
    """The content of a file. Errors raised while it is open start with its name."""
    check_options(options)
    path = to_pandas(path)
    if isinstance(path, pd.DataFrame):
        yield _frame_content(path, options)
        return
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
    path: FilePath | pd.DataFrame,
    wanted: Sequence[str],
    options: FileOptions,
    table: int | str | None,
) -> Iterator[tuple[Source, Section]]:
    """Open one table of a file, and say which it is.

    A text is searched for several tables only if `table` is given, or if it starts as French's do.
    """
    with open_file(path, options) as content:
        part, section = content, Section()
        if isinstance(content, Text) and not options.get("header"):
            if table is not None or has_library_preamble(content):
                part, section = select_section(content, 0 if table is None else table)
        elif table is not None:
            choose_table([""], table)
        yield _find_table(part, wanted, section.header or options.get("header")), section


@contextmanager
def open_table(
    path: FilePath | pd.DataFrame, wanted: Sequence[str], options: FileOptions
) -> Iterator[Source]:
    """The table whose header has the `wanted` names. Errors start with the file's name."""
    with open_file(path, options) as content:
        yield _find_table(content, wanted, options.get("header"))


def column_names(path: Data, wanted: Sequence[str], options: FileOptions) -> list[str]:
    """The header of a file, or of the first of several. It is empty if the file is faulty."""
    with suppress(InputError), warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        with open_table(list_files(path)[0], wanted, options) as source:
            return source.names
    return []


def read_rows(path: FilePath) -> list[list[str]]:
    """The cells of a small text or workbook, as written, less the blank rows."""
    with open_file(path, {}) as content:
        if not isinstance(content, Text):
            raise InputError("This is not a text file or a workbook.")
        return [row for row in content.rows(content.lines()) if any(row)]


def _find_table(content: Text | Source, wanted: Sequence[str], header: int | None) -> Source:
    source = DelimitedSource(content, wanted, header) if isinstance(content, Text) else content
    source.names = [without_unnamed(name) for name in source.names]
    source.above = [[without_unnamed(name) for name in row] for row in source.above]
    if not source.sample:
        raise InputError("There are no rows of data. Export the file again.")
    return source


def _frame_content(frame: pd.DataFrame, options: FileOptions) -> Text | Source:
    """A DataFrame as the content of a file.

    If its header is among its rows, as when pandas has read a sheet that has a title, it is written
    out as text, so that the header is searched for.
    """
    unnamed = sum(str(name).startswith("Unnamed: ") for name in frame.columns)
    titled = 2 * unnamed > frame.shape[1] and all(dtype.kind == "O" for dtype in frame.dtypes)
    if not titled and (options.get("header") or 1) == 1:
        return TypedSource(in_memory(with_index_as_columns(frame)), options.get("encoding"))
    names = [without_unnamed(str(name)) for name in frame.columns]
    cells = frame.astype(object).where(frame.notna(), "").to_numpy()
    return as_text([names, *([cell_text(cell) for cell in row] for row in cells)], [])


def _content(stream: IO[bytes], options: FileOptions) -> Text | Source:
    start = first_bytes(stream)
    for module in _FORMATS:
        if module.recognises(start):
            with damage_explained():
                content: Text | Source = module.open_table(stream, options)
            return content
    if re.match(rb"\s*<(!doctype|html|\?xml)", start, re.IGNORECASE):
        raise InputError("This is a web page, not a table. Download the file again.")
    return Text(stream, options.get("sep"), options.get("encoding"))
