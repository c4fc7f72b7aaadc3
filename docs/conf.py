"""Sphinx's settings for the manual."""

import panelcluster

project = "panelcluster"
release = panelcluster.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
default_role = "code"
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
html_theme = "furo"
html_title = f"panelcluster {release}"
html_show_copyright = False
