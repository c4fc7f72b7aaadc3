"""Panels from files, as people save them."""

from panelcluster.io.file_options import FileOptions
from panelcluster.io.reader import read_panel

__all__ = ["FileOptions", "read_panel"]
