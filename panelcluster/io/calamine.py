"""Excel's old .xls workbooks, and OpenDocument's .ods, through python-calamine."""

from typing import IO, Any

from panelcluster._arguments import import_extra
from panelcluster.errors import InputError
from panelcluster.io.archives import ZIP_MARK
from panelcluster.io.file_options import FileOptions
from panelcluster.io.text import Text
from panelcluster.io.workbooks import as_text, cell_text, choose_sheet
from panelcluster.panel.limits import check_grid


def recognises(start: bytes) -> bool:
    """Whether these first bytes are those of an .xls or an .ods workbook."""
    is_open_document = start.startswith(ZIP_MARK) and start[30:38] == b"mimetype"
    return is_open_document or start.startswith(b"\xd0\xcf\x11\xe0")


def open_table(stream: IO[bytes], options: FileOptions) -> Text:
    """The sheet that is named, or the only one that holds numbers."""
    calamine = import_extra("python_calamine", "excel", "Reading .xls and .ods")
    try:
        book = calamine.CalamineWorkbook.from_filelike(stream)

        def cells(title: str) -> Any:
            sheet = book.get_sheet_by_name(title)
            check_grid(sheet.total_width, sheet.total_height)
            return sheet.to_python(skip_empty_area=False)

        title = choose_sheet(book.sheet_names, options.get("sheet"), cells)
        rows = [list(map(cell_text, row)) for row in cells(title)]
        merged = getattr(book.get_sheet_by_name(title), "merged_cell_ranges", None) or []
    except BaseException as error:
        # Damage can make the library panic, which is no Exception.
        if not isinstance(error, calamine.CalamineError) and "Panic" not in type(error).__name__:
            raise
        raise InputError(
            f"The workbook cannot be read ({error}). Save it as plain .xlsx, with no password."
        ) from None
    down = [(left, top, bottom) for (top, left), (bottom, right) in merged if left == right]
    return as_text(rows, down)
