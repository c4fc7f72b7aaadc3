"""Panels from files, as people save them. Other folders import from here alone.

`read_panel` and `read_values` take any layout. A reader of tables whose columns are known opens
them with `open_table`, reads `Columns`, and makes them wide with `pivot`.
"""

from panelcluster.io.columns import Columns
from panelcluster.io.file_options import Data, FileOptions, FilePath
from panelcluster.io.frames import check_long_size, periods, pivot
from panelcluster.io.headers import locate
from panelcluster.io.paths import list_files
from panelcluster.io.reader import read_panel, read_values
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
    "to_number",
]
