"""Each way in which the command saves time gives what the plain way gives."""

import gc
import io
import subprocess
import sys

import matplotlib as mpl
import pytest
from matplotlib.figure import Figure

from panelcluster.results.report.formats import as_images

MEANS = "test firms.csv --entity firm --time year --means invest"
SCRIPT = """
import gc, sys
from panelcluster.cli import _program
status = _program()
print(status, gc.isenabled(), "polars" in sys.modules, file=sys.stderr)
"""


def test_a_process_of_its_own_prints_what_main_prints(run, firms):
    words = [sys.executable, "-c", SCRIPT, *MEANS.split()]
    done = subprocess.run(words, capture_output=True, text=True, timeout=120, check=True)
    assert done.stdout == run(MEANS).out
    assert done.stderr.splitlines()[-1] == "0 True False"


def test_main_leaves_the_callers_garbage_collector_alone(run, firms):
    before = gc.get_threshold(), gc.get_freeze_count(), gc.isenabled()
    assert run(MEANS).status == 0
    assert (gc.get_threshold(), gc.get_freeze_count(), gc.isenabled()) == before


def two_panels(layout):
    figure = Figure(figsize=(4, 2), layout=layout)
    for ax in figure.subplots(1, 2):
        ax.plot([0, 12345], label="a line")
        ax.set(title="A title", ylabel="A label")
    return figure


@pytest.mark.parametrize("layout", ["constrained", None])
@pytest.mark.parametrize("users_setting", [False, True])
def test_a_figure_is_drawn_once_for_each_file_and_looks_as_savefig_gives_it(layout, users_setting):
    with mpl.rc_context({"figure.autolayout": users_setting}):
        plain, figure, draws = io.BytesIO(), two_panels(layout), []
        two_panels(layout).savefig(plain, format="png", dpi=150)
        figure.canvas.mpl_connect("draw_event", draws.append)
        images = as_images("plot", figure)
    assert images["plot.png"] == plain.getvalue()
    assert images["plot.pdf"].startswith(b"%PDF")
    assert len(draws) == 2
