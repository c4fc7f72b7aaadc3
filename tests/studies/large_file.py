"""The time and memory that reading five million rows takes, for the manual's page on files.

Run it with ``python -m tests.studies.large_file``. It reads memory from Linux's /proc.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

CALLS = [
    "pd.read_csv(path)",
    "pc.funds.read_crsp(path)",
    'pc.read_panel(path, entity="crsp_fundno")',
]
MEASURE = """
import re, sys, time, pandas as pd, panelcluster as pc
def peak():
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024
path, _ = sys.argv[1], (pc.read_panel, pc.funds.read_crsp)
seconds, memory = time.process_time(), peak()
eval(sys.argv[2])
print(f"| `{sys.argv[2]}` | {time.process_time() - seconds:.1f} | {peak() - memory:.0f} |")
"""

if __name__ == "__main__":
    labels = [range(10_000, 15_000), pd.bdate_range("1999-01-04", periods=1000)]
    index = pd.MultiIndex.from_product(labels, names=["crsp_fundno", "caldt"])
    rows = pd.DataFrame({"dret": np.random.default_rng(0).normal(0, 0.01, len(index))}, index)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "large.csv")
        rows.to_csv(path, float_format="%.9f")
        for call in CALLS:
            subprocess.run([sys.executable, "-c", MEASURE, str(path), call], check=True)
