"""Panels from files, as people save them. Other folders import from here alone.

`read_panel` and `read_values` take any layout. A reader of tables whose columns are known opens
them with `open_table`, reads `Columns`, and makes them wide with `pivot`.
"""

from panelcluster.io.cells import fold, to_number
from panelcluster.io.columns import Columns
from panelcluster.io.file_options import FileOptions, FilePath, Paths
from panelcluster.io.frames import check_long_size, periods, pivot
from panelcluster.io.headers import locate
from panelcluster.io.reader import read_panel
from panelcluster.io.sources import Source, column_names, naming, open_table, read_rows
from panelcluster.io.values import Values, read_values

__all__ = [
    "Columns",
    "FileOptions",
    "FilePath",
    "Paths",
    "Source",
    "Values",
    "check_long_size",
    "column_names",
    "fold",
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
