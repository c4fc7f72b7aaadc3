"""Whole analyses, against the peers and against smaller panels."""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

import panelcluster as pc
from panelcluster.simulation import draw_panel, rejection_rates
from tests.benchmarks import ours, panels, peers
from tests.benchmarks.timing import duration, medians
from tests.real_funds import real_funds
from tests.studies.common import print_row


def print_speedup(work, our_time, their_time, note=""):
    print_row(work, duration(our_time), duration(their_time), f"{their_time / our_time:.1f}×{note}")


def print_growth(work, large, small, note=""):
    print_row(work, duration(large), duration(small), f"{large / small:.1f} times as long{note}")


def study():
    data = panels.funds()
    times = medians(lambda: ours.study(*data), lambda: peers.study(*data))
    note = f"; sum of squares {ours.study(*data)[1]:.4f} against {peers.study(*data)[1]:.4f}"
    print_speedup("the paper's study", *times, note)


def cell():
    draws = np.random.default_rng(0).normal(size=(50, 2, 250, 150))
    times = medians(
        lambda: [ours.table_cell(panel) for panel in draws],
        lambda: [peers.table_cell(panel) for panel in draws],
    )
    print_speedup("one draw of a cell of Table 1", *np.divide(times, len(draws)))


def whole_cell(reps=500):
    """With the draws, which the simulation engine shares among the cores."""
    rng, grid = np.random.default_rng(0), {"n_units": 150, "n_periods": 250, "n_vars": 2}
    run = {"reps": reps, "n_jobs": -1, "progress": False}
    times = medians(
        lambda: rejection_rates(draw_panel, ours.table_cell, grid, **run),
        lambda: [peers.table_cell(rng.normal(size=(2, 250, 150))) for _ in range(reps)],
        rounds=3,
    )
    print_speedup(f"a cell of Table 1, {reps} draws", *times)


def firms():
    data = panels.long_firms()
    times = medians(lambda: ours.firms(data), lambda: peers.firms(data), rounds=5)
    print_speedup("unit-specific regressors", *times)


def bootstrap():
    folder = os.environ.get("PANELCLUSTER_TEST_DATA")
    if not folder:
        print_row("999 bootstrap draws", "", "", "skipped: PANELCLUSTER_TEST_DATA is not set")
        return
    results, data = pc.fund_study(*real_funds(folder), train="2022", test="2023"), panels.funds()
    times = medians(results.bootstrap, lambda: peers.study(*data), rounds=3)
    print_speedup("999 bootstrap draws", *times)


def universe():
    large, small = (panels.funds(n_funds, 2520, missing=0.3) for n_funds in (30_000, 3000))
    times = medians(lambda: ours.study(*large, "ewc"), lambda: ours.study(*small, "ewc"), rounds=5)
    tracemalloc.start()
    ours.study(*large, "ewc")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    note = f"; extra memory {peak / (8 * large[0].size):.2f} times the input"
    print_growth("30,000 funds against 3,000", *times, note)


def periods():
    long, usual = panels.funds(n_days=5040), panels.funds()
    times = medians(lambda: ours.study(*long), lambda: ours.study(*usual))
    print_growth("ten times the periods", *times)


def process():
    def script(module, path):
        return lambda: subprocess.run([sys.executable, "-m", module.__name__, path], check=True)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "panel.pickle")
        pd.to_pickle(panels.funds(), path)
        times = medians(script(ours, path), script(peers, path), rounds=5)
    print_speedup("the study as a whole process", *times)
