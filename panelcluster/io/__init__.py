"""Read panels from files, as people save them. Other folders import from here alone.

A file is read in four steps. `sources` unpacks it and opens its table with the module for its
format. `panel.layout` decides which columns hold time. `columns` turns the cells into labels and
numbers. `long`, `wide` or `across` then arranges them as a frame. `read_panel` and `read_values`
run all four. A reader that knows its columns, as the one for CRSP does, uses `open_table`,
`Columns` and `pivot` directly.
"""

from panelcluster.io.columns import Columns
from panelcluster.io.file_options import Data, FileOptions, FilePath
from panelcluster.io.frames import check_long_size, periods, pivot
from panelcluster.io.headers import locate
from panelcluster.io.paths import list_files
from panelcluster.io.reader import read_panel, read_values
from panelcluster.io.repeats import rows_to_keep
from panelcluster.io.request import Values
from panelcluster.io.sources import column_names, naming, open_table, read_rows
from panelcluster.io.table import Source
from panelcluster.io.vendors import crsp_names
from panelcluster.panel.cells import fold, to_number

__all__ = [
    "Columns",
    "Data",
    "FileOptions",
    "FilePath",
    "Source",
    "Values",
    "check_long_size",
    "column_names",
    "crsp_names",
    "fold",
    "list_files",
    "locate",
    "naming",
    "open_table",
    "periods",
    "pivot",
    "read_panel",
    "read_rows",
    "read_values",
    "rows_to_keep",
    "to_number",
]
