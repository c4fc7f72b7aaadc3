"""Larger and fuller work, against the usual work."""

import io
import os
import pickle
import re
import statistics
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import panelcluster as pc
from tests.benchmarks import ours, panels
from tests.benchmarks.timing import duration, medians, peak_bytes, seconds, settings
from tests.real_funds import real_funds
from tests.studies.common import print_header, print_row

FIRST_RELEASE = "1b87721"
# It runs in a folder that holds the version to be timed, and prints the time of each call.
TIMED_STUDY = """
import pickle, sys, time, warnings
import panelcluster as pc
warnings.simplefilter("ignore")
data = pickle.load(sys.stdin.buffer)
for _ in range(6):
    start = time.{clock}()
    str(pc.fund_study(*data, train="2022", test="2023").summary())
    print(time.{clock}() - start)
"""


def print_ratio(work, usual, large_time, usual_time, note=""):
    ratio = f"{large_time / usual_time:.1f}{note}"
    print_row(work, duration(large_time), usual, duration(usual_time), ratio)


def forward():
    data = panels.funds()
    times = medians(lambda: pc.GroupedOLS(*data).fit_forward(8), lambda: ours.study(*data))
    print_ratio("`fit_forward(8)` on the study's panel", "the paper's study", *times)


def real_study():
    names = "`fund_study` and its summary, on the real funds", "the first release"
    folder, root = os.environ.get("PANELCLUSTER_TEST_DATA"), Path(__file__).parents[2]
    command = ["git", "archive", FIRST_RELEASE, "panelcluster"]
    archive = subprocess.run(command, cwd=root, capture_output=True, check=False)
    if not folder or archive.returncode:
        print_row(names[0], "", names[1], "", "needs PANELCLUSTER_TEST_DATA and git's history")
        return
    data = pickle.dumps(real_funds(folder))
    script = TIMED_STUDY.format(clock="process_time" if settings.cpu else "perf_counter")

    def calls(version):
        run = [sys.executable, "-c", script]
        times = subprocess.run(run, input=data, cwd=version, stdout=subprocess.PIPE, check=True)
        return [float(line) for line in times.stdout.split()[1:]]

    with (
        tempfile.TemporaryDirectory() as old,
        tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar,
    ):
        tar.extractall(old, filter="data")
        now, then, now_again, then_again = map(calls, [root, old, root, old])
    print_ratio(*names, statistics.median(now + now_again), statistics.median(then + then_again))


def universe():
    large, small = (panels.funds(n_funds, 2520, missing=0.3) for n_funds in (30_000, 3000))
    times = medians(lambda: ours.study(*large, "ewc"), lambda: ours.study(*small, "ewc"), rounds=3)
    print_ratio("30,000 funds × 2,520 days, 30% missing, `ewc`", "3,000 funds", *times)


def periods():
    long, usual = panels.funds(n_days=5040), panels.funds()
    times = medians(lambda: ours.study(*long), lambda: ours.study(*usual))
    print_ratio("The paper's study on 5,040 days", "504 days", *times)


def regressors():
    many, few = (panels.factor_model(300, 1000, n_regressors) for n_regressors in (60, 20))
    times = medians(a_fit(many), a_fit(few), rounds=5)
    print_ratio("A fit on 60 regressors, 300 units × 1,000 periods", "20 regressors", *times)


def a_fit(data):
    return lambda: pc.GroupedOLS(*data).fit()


def bootstrap():
    long, usual = (a_fit(panels.factor_model(50, n, 3))().bootstrap for n in (50_000, 5000))
    peaks = peak_bytes(long), peak_bytes(usual)
    note = f"; memory {peaks[0] / 1e6:,.0f} MB, ratio {peaks[0] / peaks[1]:.1f}"
    times = medians(long, usual, rounds=3)
    print_ratio("999 bootstrap draws, 50 units × 50,000 periods", "5,000 periods", *times, note)


def memory():
    """Each call runs once, while its memory is traced, which slows it a little."""
    returns, exog = panels.funds(30_000, 2520, missing=0.3)
    model = pc.GroupedOLS(returns, exog)
    results = model.fit(8, cov_type="ewc", n_init=10)
    factors = exog.drop(columns="const").assign(RF=0.0)
    own = returns.to_numpy(), returns.to_numpy()[None, ::-1, ::-1]
    calls = {
        "GroupedOLS(...).fit": lambda: ours.study(returns, exog, "ewc"),
        "GroupedOLS(...).fit_forward": lambda: pc.GroupedOLS(returns, exog).fit_forward(8),
        "GroupedOLS(...).separation": lambda: pc.GroupedOLS(returns, exog).separation(),
        "GroupedOLS(...).track": lambda: pc.GroupedOLS(returns, exog).track(8, every="year"),
        "a fit with the robust bootstrap": lambda: pc.GroupedOLS(returns, exog).fit(
            8, cov_type="bootstrap", robust=True
        ),
        "an own regressor, time_effects": lambda: pc.GroupedOLS(*own, time_effects=True).fit(8),
        "an own regressor, cce": lambda: pc.GroupedOLS(*own, cce=True).fit(8),
        "explained": lambda: results.explained(),
        "membership": lambda: results.membership(),
        "find_copies": lambda: pc.funds.find_copies(returns, factors, train=("1999", "2003")),
    }
    print_header("on 30,000 funds × 2,520 days", "time", "extra memory, over the input's")
    for name, call in calls.items():
        if re.search(settings.calls, name):
            peak = []
            time = seconds(lambda call=call, peak=peak: peak.append(peak_bytes(call)))
            input_bytes = 8 * returns.size * (2 if "own regressor" in name else 1)
            print_row(name, duration(time), f"{peak[0] / input_bytes:.2f}")
