"""Whole analyses, against the same work in statsmodels and scikit-learn."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from numba.core.codegen import get_host_cpu_features

from panelcluster._compiling import has_avx512
from panelcluster.replication.runs import two_to_five_groups
from panelcluster.simulation import draw_panel, rejection_rates
from tests.benchmarks import ours, panels, peers
from tests.benchmarks.timing import duration, medians, python, settings
from tests.studies.common import print_row


def print_speedup(work, our_time, their_time, target=None):
    """A row of the table of speed-ups. `target` is the least speed-up that we aim for."""
    ratio = their_time / our_time
    aim = "" if target is None else f"at least {target}×{', **missed**' * (ratio < target)}"
    print_row(work, duration(our_time), duration(their_time), f"{ratio:.1f}×", aim)


def study():
    data = panels.funds()
    times = medians(lambda: ours.study(*data), lambda: peers.study(*data), rounds=5)
    squares = f"{ours.study(*data)[1]:.3f}, and the peers' {peers.study(*data)[1]:.3f}"
    vectors, target = ("with AVX-512", 45) if has_avx512() else ("without AVX-512", 30)
    print_speedup(f"The paper's study, {vectors} (sum of squares {squares})", *times, target)


def study_avx2():
    """The study again, in a process whose numba may not use AVX-512, if this machine has it."""
    if has_avx512():
        script = "from tests.benchmarks import speed, timing\n"
        script += f"vars(timing.settings).update({vars(settings)}); speed.study()"
        features = {"NUMBA_CPU_FEATURES": get_host_cpu_features().replace("+avx512", "-avx512")}
        subprocess.run([sys.executable, "-c", script], check=True, env=os.environ | features)


def cell():
    draws = np.random.default_rng(0).normal(size=(50, 2, 250, 150))
    times = medians(
        lambda: [ours.table_cell(panel) for panel in draws],
        lambda: [peers.table_cell(panel) for panel in draws],
    )
    print_speedup("One such draw, with results objects and checks", *np.divide(times, len(draws)))


def whole_cell(reps=300):
    """With the draws, which the simulation engine shares among the cores.

    The CPU time of its workers cannot be read while they live, so that clock gets none.
    """
    rng, grid = np.random.default_rng(0), {"n_units": 150, "n_periods": 250, "n_vars": 2}
    run = {"reps": reps, "n_jobs": 1 if settings.cpu else -1, "progress": False}
    times = medians(
        lambda: rejection_rates(draw_panel, two_to_five_groups, grid, **run),
        lambda: [peers.table_cell(rng.normal(size=(2, 250, 150))) for _ in range(reps)],
        rounds=3,
    )
    print_speedup(f"A cell of Table 1, {reps} draws", *times)


def firms():
    data = panels.long_firms()
    times = medians(lambda: ours.firms(data), lambda: peers.firms(data), rounds=5)
    print_speedup("Regressors of each unit's own", *times)


def process():
    def script(module, path):
        return lambda: python("-m", module.__name__, path)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "panel.pickle")
        pd.to_pickle(panels.funds(), path)
        times = medians(script(ours, path), script(peers, path), rounds=5)
    print_speedup("The paper's study as a whole process", *times)
