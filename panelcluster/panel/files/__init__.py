"""Panels from files, as people save them."""

from panelcluster.panel.files.options import FileOptions
from panelcluster.panel.files.reader import read_panel

__all__ = ["FileOptions", "read_panel"]
