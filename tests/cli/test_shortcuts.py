"""Each way in which the command saves time gives what the plain way gives."""

import gc
import io
import multiprocessing
import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

import matplotlib as mpl
import pytest
from matplotlib.figure import Figure

from panelcluster.results.report import second_process
from panelcluster.results.report.formats import as_images

MEANS = "test firms.csv --entity firm --time year --means invest"
SCRIPT = """
import gc, sys, threading
from panelcluster.cli import _program
status = _program()
print(status, gc.isenabled(), "polars" in sys.modules, threading.active_count(), file=sys.stderr)
"""


def test_a_process_of_its_own_prints_what_main_prints(run, firms):
    words = [sys.executable, "-c", SCRIPT, *MEANS.split(), "--explained"]
    done = subprocess.run(words, capture_output=True, text=True, timeout=120, check=True)
    assert done.stdout == run(MEANS, "--explained").out
    # A second thread, such as a progress bar's, would keep the figures from being shared.
    assert done.stderr.splitlines()[-1] == "0 True False 1"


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


@pytest.fixture
def forking(monkeypatch):
    """A second process is used, whatever the cores and threads of the test run."""
    if sys.platform != "linux":
        pytest.skip("needs fork")
    monkeypatch.setattr(second_process, "_can_fork", lambda: True)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
        yield


def test_two_processes_write_the_files_that_one_writes(run, firms, forking, monkeypatch):
    line = f"{MEANS} --no-separation --no-membership --no-explained --out"
    assert run(line, "two").status == 0
    monkeypatch.setattr(second_process, "_can_fork", lambda: False)
    assert run(line, "one").status == 0
    one, two = ({f.name: f.read_bytes() for f in Path(name).iterdir()} for name in ("one", "two"))
    assert sum(name.endswith(".pdf") for name in one) >= 2
    assert one == two


def test_every_second_task_runs_in_the_fork(forking):
    ids = second_process.run_shared([os.getpid] * 5)
    assert [each == os.getpid() for each in ids] == [True, False, True, False, True]


def test_a_warning_or_an_error_in_the_fork_reaches_the_user(forking, capfd):
    with pytest.warns(UserWarning, match="a missing glyph"):
        second_process.run_shared([int, lambda: warnings.warn("a missing glyph", stacklevel=1)])
    with pytest.raises(ZeroDivisionError):
        second_process.run_shared([int, lambda: 1 / 0])
    assert capfd.readouterr().err == ""


def test_the_work_is_done_if_the_fork_dies_or_cannot_start(forking, monkeypatch):
    def refuse():
        raise OSError("Cannot allocate memory")

    parent = os.getpid()
    tasks = [int, lambda: 1 if os.getpid() == parent else os._exit(1)]
    assert second_process.run_shared(tasks) == [0, 1]
    monkeypatch.setattr(os, "fork", refuse)
    assert second_process.run_shared(tasks) == [0, 1]


def test_an_interruption_ends_the_fork(forking):
    def interrupt():
        raise KeyboardInterrupt

    before = set(multiprocessing.active_children())
    with pytest.raises(KeyboardInterrupt):
        second_process.run_shared([interrupt, lambda: time.sleep(600)])
    assert set(multiprocessing.active_children()) <= before


def test_a_limit_of_one_thread_also_keeps_to_one_process(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    assert second_process.run_shared([os.getpid] * 2) == [os.getpid()] * 2
