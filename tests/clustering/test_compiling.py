"""The first run: its notice, its cache, and running with no compiler."""

import os
import subprocess
import sys

import numpy as np
import pytest
from numba.core.codegen import get_host_cpu_features

from panelcluster.clustering import Clusterer

LINE = """
import numpy
from panelcluster.clustering import Clusterer
print(Clusterer(2, n_init=1, seed=0).fit(numpy.array([[0.0], [1], [9]])).labels)
"""


def run(script, **variables):
    command, environment = [sys.executable, "-c", script], os.environ | variables
    return subprocess.run(command, capture_output=True, text=True, check=True, env=environment)


def test_the_user_is_told_of_the_first_compilation_which_builds_only_what_is_needed(tmp_path):
    first, second = (run(LINE, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert first.stderr.count("happens once") == 1
    assert second.stderr == ""
    # Points on a line need none of the search in several dimensions.
    compiled = {path.name.split("-")[0] for path in tmp_path.rglob("*.nbi")}
    assert compiled == {"line._fill_moments", "line._fill_costs", "search.recentre"}


def test_a_denied_folder_is_never_left_to_tempfile():
    # Permissions do not bind root, so the writes fail instead.
    denied = """
import pathlib, sys, tempfile
def refuse(*args, **kwargs):
    raise PermissionError
pathlib.Path.write_bytes = refuse
tempfile.TemporaryFile = lambda **options: sys.exit("Windows would hang here.")
"""
    found = run(denied + LINE)
    assert found.stdout == "[0 0 1]\n"
    assert "NUMBA_CACHE_DIR" in found.stderr


@pytest.mark.parametrize(
    "variables",
    [
        {"NUMBA_DISABLE_JIT": "1"},
        {"NUMBA_CPU_FEATURES": get_host_cpu_features().replace("+avx512", "-avx512")},
    ],
    ids=["plain twins", "without AVX-512"],
)
def test_other_versions_of_the_loops_find_the_same_groups(variables):
    script = """
rng, found = np.random.default_rng(0), []
for n_dimensions in (1, 2, 5):
    cloud = rng.normal(size=(150, n_dimensions)), rng.random(150)
    found += [Clusterer(6, n_init=1, seed=seed).fit(*cloud).labels.tolist() for seed in range(3)]
"""
    here = {"np": np, "Clusterer": Clusterer}
    exec(script, here)
    imports = "import numpy as np; from panelcluster.clustering import Clusterer"
    assert run(f"{imports}{script}print(found)", **variables).stdout == f"{here['found']}\n"
