"""The command as a whole process, from the files to the summary or the report."""

import os
import tempfile
from pathlib import Path

from tests.benchmarks.scale import print_ratio
from tests.benchmarks.timing import medians, python
from tests.studies.common import print_row

# What a script of the user's own would pay before it starts on its work.
IMPORTS = "import statsmodels.api, sklearn.cluster"


def funds_command():
    """The arguments of the study of the real prices. Without the data, a row says so."""
    if not (folder := os.environ.get("PANELCLUSTER_TEST_DATA")):
        print_row("`panelcluster funds`", "", "", "", "needs PANELCLUSTER_TEST_DATA", "")
        return None
    arguments = ["-m", "panelcluster", "funds", Path(folder, "funds/prices.csv.gz"), "--prices"]
    for name in ("Research_Data_Factors", "Momentum_Factor"):
        arguments += ["--factors", Path(folder, f"french/F-F_{name}_daily_CSV.zip")]
    return [*arguments, "--train", "2022", "--test", "2023"]


def command():
    if not (arguments := funds_command()):
        return

    def with_report():
        with tempfile.TemporaryDirectory() as folder:
            python(*arguments, "--out", Path(folder, "study"))

    imports, summary, report = medians(
        lambda: python("-c", IMPORTS), lambda: python(*arguments), with_report, rounds=5
    )
    print_ratio("`panelcluster funds`", f"`{IMPORTS}`", summary, imports, target=1.3)
    print_ratio("`panelcluster funds --out`", f"`{IMPORTS}`", report, imports, target=2.5)


def first_run():
    if not (arguments := funds_command()):
        return

    def with_empty_cache():
        with tempfile.TemporaryDirectory() as cache:
            python(*arguments, NUMBA_CACHE_DIR=cache)

    times = medians(with_empty_cache, lambda: python(*arguments), rounds=3)
    print_ratio("The first run of `panelcluster funds`", "a later run", *times)
