"""Sphinx's settings for the manual."""

import re

from docutils import nodes
from latex2mathml.converter import convert

import panelcluster

project = "panelcluster"
release = panelcluster.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
default_role = "code"
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_digits = False
myst_heading_anchors = 3
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 600
nb_merge_streams = True
nb_output_stderr = "remove"  # such as matplotlib's note on its font cache
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_rtype = False
html_theme = "furo"
html_title = f"panelcluster {release}"
html_show_copyright = False
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"


def run_the_tutorial(app, page, source):
    """Turn its Python blocks into notebook cells, whose output replaces the excerpts in the file.

    The file stays plain Markdown, which reads well in the repository.
    """
    if page.startswith("tutorial"):
        block = re.compile(r"```python\n(.*?)```(\n\n```text\n.*?```)?", re.S)
        source[0] = block.sub(r"```{code-cell} ipython3\n\1```", source[0])


def write_mathml(writer, node):
    """Browsers typeset MathML themselves, so the formulas need no script and no network."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    writer.body.append(convert(node.astext(), display=display))
    raise nodes.SkipNode


def setup(app):
    app.connect("source-read", run_the_tutorial)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
