"""The folders import one way, and importing the package is cheap."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "panelcluster"
LAYERS = [
    "panel",
    "io",
    "estimators",
    "clustering",
    "inference",
    "diagnostics",
    "results",
    "questions",
    "models",
    "funds",
    "datasets",
    "simulation",
    "replication",
    "cli",
]
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imported_folders(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import, which this test cannot follow"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            continue
        for top, _, rest in (name.partition(".") for name in names):
            if top == "panelcluster":
                # The package itself reaches every folder.
                yield rest.partition(".")[0] or LAYERS[-1]


def test_every_folder_has_a_place():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_folder_imports_only_from_those_above_it(layer):
    below = set(LAYERS[LAYERS.index(layer) + 1 :])
    for path in (PACKAGE / layer).rglob("*.py"):
        assert not below & set(imported_folders(path)), path


def test_the_shared_modules_import_no_folder():
    for path in set(PACKAGE.glob("*.py")) - set(PACKAGE.glob("__*__.py")):
        assert not set(LAYERS) & set(imported_folders(path)), path


def imported_modules(path):
    """Those of the package that a file imports anywhere: in functions and for types too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                yield submodule if submodule in MODULES else node.module


def test_no_files_import_each_other_in_a_circle():
    graph = {name: MODULES.keys() & imported_modules(path) for name, path in MODULES.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)


def test_heavy_libraries_load_only_when_needed():
    script = """
import sys
import panelcluster as pc
assert not {"numpy", "pandas", "numba"} & set(sys.modules)
import numpy as np
pc.GroupedMeans(np.random.default_rng(0).normal(size=(2, 20, 30))).fit().summary()
print(sorted({"matplotlib", "dask", "distributed", "linearmodels"} & set(sys.modules)))
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout.strip() == "[]"
