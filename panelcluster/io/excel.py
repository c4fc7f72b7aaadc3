"""Excel's .xlsx workbooks, through openpyxl, which keeps the formats of numbers."""

import io
import posixpath
import re
import warnings
import zipfile
from collections import Counter
from contextlib import closing
from typing import IO, Any
from xml.etree import ElementTree

from panelcluster._arguments import import_extra
from panelcluster.io.archives import ZIP_MARK
from panelcluster.io.file_options import FileOptions
from panelcluster.io.text import Text
from panelcluster.io.workbooks import as_text, cell_text, choose_sheet
from panelcluster.panel.cells import UNCALCULATED
from panelcluster.panel.limits import check_grid

_MERGED_DOWN = re.compile(rb'mergeCell ref="([A-Z]+)(\d+):\1(\d+)"')
# In quotes or after a backslash the sign is only printed, and the number is not scaled.
_LITERAL = re.compile(r'"[^"]*"|[\\_].')
_STRICT_NAMESPACE = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")


def recognises(start: bytes) -> bool:
    """Whether a file is a zip archive. Only workbooks are still packed when this is asked."""
    return start.startswith(ZIP_MARK)


def open_table(stream: IO[bytes], options: FileOptions) -> Text:
    """The sheet that is named, or the only one that holds numbers."""
    load = import_extra("openpyxl", "excel", "Reading Excel").load_workbook
    stream = _as_transitional(stream)
    rows: list[list[str]] = []
    valueless, width = set(), 0
    formats: Counter[tuple[int, str]] = Counter()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # styles and extensions that it skips
        with closing(load(stream, read_only=True, data_only=True)) as book:
            title = choose_sheet(
                [sheet.title for sheet in book.worksheets],
                options.get("sheet"),
                lambda title: _rows(book[title], values_only=True),
            )
            for cells in _rows(book[title]):
                row = [_text(cell) for cell in cells]
                while row and not row[-1]:  # formatting may run to the last column of the sheet
                    row.pop()
                rows.append(row)
                width = max(width, len(row))
                check_grid(width, len(rows))
                for at, cell in enumerate(cells):
                    if isinstance(cell.value, float):
                        formats[at, cell.number_format] += 1
                    elif cell.value is None and cell.data_type == "n" and hasattr(cell, "row"):
                        valueless.add((cell.row, cell.column))
        if valueless:
            with closing(load(stream, read_only=True)) as book:
                _mark_formulas(book[title], valueless, rows)
    text = as_text(rows, _merged_down(stream, title))
    votes: Counter[int] = Counter()
    for (at, form), n_cells in formats.items():
        votes[at] += n_cells if "%" in _LITERAL.sub("", form) else -n_cells
    text.percent = set(+votes)
    return text


def _as_transitional(stream: IO[bytes]) -> IO[bytes]:
    """A Strict Open XML workbook in the usual namespaces, the only ones that openpyxl knows."""
    with zipfile.ZipFile(stream) as archive:
        links = archive.read("_rels/.rels") if "_rels/.rels" in archive.namelist() else b""
        if not _STRICT_NAMESPACE.search(links):
            return stream
        usual, copy = rb"http://schemas.openxmlformats.org/\1/2006/", io.BytesIO()
        with zipfile.ZipFile(copy, "w") as converted:
            for name in dict.fromkeys(archive.namelist()):
                converted.writestr(name, _STRICT_NAMESPACE.sub(usual, archive.read(name)))
    return copy


def _rows(sheet: Any, values_only: bool = False) -> Any:
    sheet.reset_dimensions()  # the size that a sheet declares is often wrong
    return sheet.iter_rows(values_only=values_only)


def _text(cell: Any) -> str:
    text = cell_text(cell.value)
    # An identifier such as 001690 may be a number, shown with the format 000000.
    if isinstance(cell.value, int) and set(cell.number_format) == {"0"}:
        return text.zfill(len(cell.number_format))
    return text


def _mark_formulas(sheet: Any, valueless: set[tuple[int, int]], rows: list[list[str]]) -> None:
    """Mark the formulas that were never calculated, so that they are not taken for blanks."""
    for cells in _rows(sheet):
        for cell in cells:
            if cell.data_type == "f" and (cell.row, cell.column) in valueless:
                row = rows[cell.row - 1]
                row += [""] * (cell.column - len(row))
                row[cell.column - 1] = UNCALCULATED + cell.coordinate


def _merged_down(stream: IO[bytes], title: str) -> list[tuple[int, int, int]]:
    """The column, first row and last row of each cell that is merged downwards.

    They are taken from the sheet's XML, because openpyxl does not list them when it streams a
    sheet.
    """
    number = import_extra("openpyxl.utils", "excel", "Reading Excel").column_index_from_string
    with zipfile.ZipFile(stream) as archive:
        try:
            book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
            links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            sheet = next(item for item in book.iterfind(".//{*}sheet") if item.get("name") == title)
            key = next(value for name, value in sheet.items() if name.endswith("}id"))
            target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
            xml = archive.read(posixpath.join("xl", target).lstrip("/"))
        except (KeyError, StopIteration):  # a blank label is then an error that names its row
            return []
    return [
        (number(letters.decode()) - 1, int(first) - 1, int(last) - 1)
        for letters, first, last in _MERGED_DOWN.findall(xml)
    ]
