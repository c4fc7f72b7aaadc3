"""Reading clean files, against pandas.read_csv on the same rows."""

import os
import tempfile
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import panelcluster as pc
from tests.benchmarks.scale import print_ratio
from tests.benchmarks.timing import medians


def compare(work, ours, path, **options):
    times = medians(partial(ours, path), partial(pd.read_csv, path, **options))
    print_ratio(work, "`pandas.read_csv`", *times, target=3)


def first_table(path):
    """The options with which pandas reads the first table of one of French's files."""
    with zipfile.ZipFile(path) as archive:
        lines = archive.read(archive.namelist()[0]).decode("latin1").splitlines()
    header = next(at for at, line in enumerate(lines) if line[:1] == "," and line.strip(", "))
    n_rows = next(
        at for at, line in enumerate([*lines[header + 1 :], ""]) if not line[:1].isdigit()
    )
    return {"skiprows": header, "nrows": n_rows}


def made_up_files():
    days = pd.bdate_range("2010-01-04", periods=2520, name="date")
    wide = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (len(days), 400)), days)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "returns.csv")
        wide.add_prefix("F").to_csv(path, float_format="%.6f")
        compare("`read_panel`, 400 columns by 2,520 days", pc.read_panel, path)
        wide.rename_axis(columns="fund").unstack().rename("ret").to_csv(path, float_format="%.6f")
        compare("`read_panel`, a million long rows", partial(pc.read_panel, entity="fund"), path)


def real_files():
    """These need the folder of real data, which PANELCLUSTER_TEST_DATA names."""
    if not (folder := os.environ.get("PANELCLUSTER_TEST_DATA")):
        return
    compare("`read_panel`, 1,069 funds' prices", pc.read_panel, Path(folder, "funds/prices.csv.gz"))
    for name, work in [
        ("F-F_Research_Data_Factors_daily", "daily factors"),
        ("F-F_Momentum_Factor_daily", "daily momentum"),
        ("30_Industry_Portfolios_daily", "30 daily industries"),
        ("F-F_Research_Data_Factors", "monthly factors"),
    ]:
        path = Path(folder, "french", f"{name}_CSV.zip")
        compare(f"`read_french`, {work}", pc.funds.read_french, path, **first_table(path))
