"""A worksheet as CSV, so that titles, headers and numbers are found in one way for both."""

import csv
import io
import re
import warnings
from contextlib import closing
from itertools import islice
from typing import IO, Any

from panelcluster._arguments import import_extra
from panelcluster._wording import listing
from panelcluster.errors import InputError
from panelcluster.io.cells import fold, is_number, tidy
from panelcluster.io.typed import damage_explained
from panelcluster.panel.limits import check_grid

_MERGED_DOWN = re.compile(rb'mergeCell ref="([A-Z]+)(\d+):\1(\d+)"')


def sheet_as_csv(stream: IO[bytes], name: str | None) -> IO[bytes]:
    """The sheet called `name`, or the only one that holds numbers."""
    load = import_extra("openpyxl", "excel", "Reading Excel").load_workbook
    with damage_explained(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # styles and extensions that it skips
        with closing(load(stream, read_only=True, data_only=True)) as book:
            sheet = _choose(book.worksheets, name)
            rows: list[list[str]] = []
            valueless, width = set(), 0
            for cells in sheet.iter_rows():
                row = [_text(cell) for cell in cells]
                while row and not row[-1]:  # formatting may run to the last column of the sheet
                    row.pop()
                rows.append(row)
                width = max(width, len(row))
                check_grid(width, len(rows))
                valueless |= {
                    cell.coordinate
                    for cell in cells
                    if cell.value is None and cell.data_type == "n" and hasattr(cell, "coordinate")
                }
            rows = [row + [""] * (width - len(row)) if row else row for row in rows]
            _fill_merged(sheet, rows)
        if valueless:
            with closing(load(stream, read_only=True)) as book:
                _check_formulas(book[sheet.title], valueless)
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return io.BytesIO(text.getvalue().encode())


def _choose(sheets: list[Any], name: str | None) -> Any:
    for sheet in sheets:
        sheet.reset_dimensions()  # the size that a sheet declares is often wrong
    if name is not None:
        chosen = [sheet for sheet in sheets if fold(sheet.title) == fold(name)]
    else:
        chosen = [sheet for sheet in sheets if len(sheets) == 1 or _has_numbers(sheet)]
    if len(chosen) != 1:
        titles = [sheet.title for sheet in sheets]
        raise InputError(
            f"The workbook has the sheets {listing(titles, 10)}. Name one with sheet=."
        )
    return chosen[0]


def _has_numbers(sheet: Any) -> bool:
    rows = islice(sheet.iter_rows(values_only=True), 200)
    return sum(any(is_number(tidy(value)) for value in row) for row in rows) > 1


def _text(cell: Any) -> str:
    if cell.value is None:
        return ""
    text = tidy(cell.value)
    if isinstance(cell.value, float) and re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text):
        return text + "0"  # so that its point cannot be taken to separate thousands
    # An identifier such as 001690 may be a number, shown with the format 000000.
    if isinstance(cell.value, int) and set(cell.number_format) == {"0"}:
        return text.zfill(len(cell.number_format))
    return text


def _fill_merged(sheet: Any, rows: list[list[str]]) -> None:
    """Repeat a cell that is merged down a column, as pandas writes the units of a MultiIndex."""
    column_number = import_extra(
        "openpyxl.utils", "excel", "Reading Excel"
    ).column_index_from_string
    with sheet._get_source() as xml:  # a sheet that is read in a stream lists no merged cells
        merged = _MERGED_DOWN.findall(xml.read())
    for letters, first, last in merged:
        column = column_number(letters.decode()) - 1
        block = [row for row in rows[int(first) - 1 : int(last)] if column < len(row)]
        for row in block[1:]:
            row[column] = block[0][column]


def _check_formulas(sheet: Any, valueless: set[str]) -> None:
    sheet.reset_dimensions()
    for cells in sheet.iter_rows():
        for cell in cells:
            if cell.data_type == "f" and cell.coordinate in valueless:
                raise InputError(
                    f"Cell {cell.coordinate} holds a formula that was never calculated. Open the "
                    "workbook in a spreadsheet and save it."
                )
