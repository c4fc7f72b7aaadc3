"""`read_panel` and `read_values`, which choose the reader for each file's layout."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Unpack

import pandas as pd

from panelcluster._arguments import as_list
from panelcluster._wording import Option, Phrase
from panelcluster.errors import InputError, warn_of
from panelcluster.io.across import find_across, read_across
from panelcluster.io.file_options import Data, FileOptions, FilePath
from panelcluster.io.joining import as_long_frame, as_one_unit, join_rows, join_units, join_variable
from panelcluster.io.long import read_long, read_long_variable
from panelcluster.io.paths import is_several, list_files, unit_names
from panelcluster.io.request import Request, Values, has_all
from panelcluster.io.sources import open_section
from panelcluster.io.vendors import apply_conventions, day_numbers, suspected_codes
from panelcluster.io.wide import names_a_heading, read_wide
from panelcluster.panel.calendar import frame_on_shared_periods

Names = str | Iterable[str] | None


def read_panel(
    path: Data,
    *,
    entity: Names = None,
    time: Names = None,
    columns: Names = None,
    value: str | None = None,
    text: Names = None,
    table: int | str | None = None,
    **options: Unpack[FileOptions],
) -> pd.DataFrame:
    """Read a panel from text, Excel, OpenDocument, Parquet, Stata, SAS, SPSS or R, packed or not.

    The format, layout, encoding, separator, header and spelling of numbers and dates are found
    from the content. Where a file is ambiguous, the error names the option that settles it.

    Parameters
    ----------
    path : str, path-like, list or DataFrame
        A file; a folder, a pattern or a list, with a file for each unit; or a frame, which is read
        as the same table in a file would be.
    entity : str or list of str, optional
        The columns that identify a unit. Leave it out for a file with a column for each unit.
    time : str or list of str, optional
        The time column, or several such as ``["year", "quarter"]``. By default they are found.
    columns : list of str, optional
        The variables to read, or the units of a wide file. By default, all. Names match whatever
        their letter case, and come back spelled as you gave them.
    value : str, optional
        The one variable to read, such as "Close". The result is then wide.
    text : list of str, optional
        Columns of a long file to keep as text although they hold numbers.
    table : int or str, optional
        Which of a text's several tables to read: its number, from 0, or words of its title. Of
        Kenneth French's files, the first by default.
    sep, encoding : str, optional
        The separator and encoding of a text file.
    decimal : {".", ","}, optional
        The decimal mark. The other is then taken to separate thousands.
    header : int, optional
        The row of column names, counted from 1 as in a spreadsheet.
    sheet, member : str, optional
        The sheet of a workbook; and the file in a zip archive, or the table in an R workspace.
    na_values : list of str or float, optional
        More marks of a missing value, such as -99.
    dayfirst : bool, optional
        Whether 01/02/2023 is 1 February.
    date_format : str, optional
        A ``strptime`` format, or "excel" or "sas" for their day numbers.

    Returns
    -------
    DataFrame
        With `entity`, or several variables, on a sorted (entity, time) MultiIndex. With `value`,
        or one variable, with sorted periods down and units across.

    Raises
    ------
    InputError
        If the file is faulty, or can be read in two ways.

    Warns
    -----
    DataWarning
        If a row or a column was left out, or a number looks like a code.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "firms.csv")
    >>> _ = path.write_text("Firm;Year;Sales\\n007;2021;1.234,5\\n007;2020;998,0\\n")
    >>> read_panel(path, entity="firm", time="year", columns="sales")
                sales
    firm year
    007  2020   998.0
         2021  1234.5
    """
    request = _request(entity, time, columns, value, text, table, options, value is not None)
    found = _read(path, request)
    if isinstance(found, list):
        by_name = bool(request.columns) and has_all(
            [each.name for each in found], request.columns or []
        )
        long = value is None and (len(found) > 1 or by_name or bool(request.entity))
        found = as_long_frame(found) if long else found[0].frame
    warn_of([*day_numbers(found), *suspected_codes(found)])
    return frame_on_shared_periods(found)


def read_values(
    path: Data,
    *,
    entity: str | None = None,
    time: Names = None,
    columns: Names = None,
    value: str | None = None,
    table: int | str | None = None,
    **options: Unpack[FileOptions],
) -> Values:
    """One variable from a file of any layout, made wide. The arguments are `read_panel`'s."""
    found = _read(path, _request(entity, time, columns, value, None, table, options, True))
    assert isinstance(found, list)
    warn_of(day_numbers(found[0].frame))
    return found[0]


def _request(
    entity: Names,
    time: Names,
    columns: Names,
    value: str | None,
    text: Names,
    table: int | str | None,
    options: FileOptions,
    one_variable: bool,
) -> Request:
    entities, times, chosen, texts = (
        [str(name) for name in as_list(x)] for x in (entity, time, columns, text)
    )
    if texts and not entities:
        raise InputError(
            Phrase(
                Option("text"),
                " is for a long file. Name its column of units with ",
                Option("entity"),
                ".",
            )
        )
    if not isinstance(value, str | None):
        raise InputError(
            Phrase(
                Option("value", bare=True),
                f" must be one name, and it is {value!r}. List several in ",
                Option("columns"),
                ".",
            )
        )
    kept = None if columns is None else chosen
    return Request(entities, times, kept, value, texts, table, options, one_variable)


def _read(data: Data, request: Request) -> pd.DataFrame | list[Values]:
    """Read one file or several, giving a long frame or else a wide frame for each variable."""
    files = list_files(data)
    if not is_several(data):
        return _read_file(files[0], request)
    if request.entity:
        parts = [_read_file(file, request) for file in files]
        if request.one_variable:
            return [join_variable([part[0] for part in parts if isinstance(part, list)])]
        return join_rows(
            [as_long_frame(part) if isinstance(part, list) else part for part in parts]
        )
    # With a value, the columns are units, and so name files.
    units = unit_names(files)
    chosen = request.units_among(units, []) if request.value else None
    each = replace(request, columns=None) if chosen else request
    variables = []
    for file, unit in zip(files, units, strict=True):
        if chosen is None or unit in chosen:
            part = _read_file(file, each)
            assert isinstance(part, list)
            variables.append(as_one_unit(part, chosen[unit] if chosen else unit))
    return join_units(variables, each)


def _read_file(path: FilePath | pd.DataFrame, request: Request) -> pd.DataFrame | list[Values]:
    with open_section(path, request.names, request.options, request.table) as (source, section):
        apply_conventions(source, request.names, is_french=section.in_library_file)
        if section.time is None and (across := find_across(source, request)):
            variables = read_across(source, request, across)
        elif not request.entity or names_a_heading(source, request.entity):
            variables = read_wide(source, request, section.time)
        elif request.one_variable:
            variables = [read_long_variable(source, request)]
        else:
            return read_long(source, request)
    return [replace(found, section=section) for found in variables]
