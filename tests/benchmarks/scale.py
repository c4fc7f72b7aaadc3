"""Larger and fuller work, against the usual work."""

import re

import panelcluster as pc
from tests.benchmarks import ours, panels
from tests.benchmarks.timing import duration, medians, peak_bytes, settings
from tests.studies.common import print_header, print_row
from tests.studies.copies_at_scale import made_up


def print_ratio(work, usual, large_time, usual_time, note="", target=None):
    """A row of the table of ratios. `target` is the largest ratio that we aim for."""
    ratio = large_time / usual_time
    aim = "" if target is None else f"at most {target}{', **missed**' * (ratio > target)}"
    print_row(work, duration(large_time), usual, duration(usual_time), f"{ratio:.2f}{note}", aim)


def separation_and_track():
    for missing in (0.0, 0.3):
        data = panels.funds(10_000, 2520, missing)
        fit, separation, track = medians(
            lambda data=data: pc.GroupedOLS(*data).fit(8),
            lambda data=data: pc.GroupedOLS(*data).separation(),
            lambda data=data: pc.GroupedOLS(*data).track(8, every="year"),
            rounds=3,
        )
        panel = f"10,000 funds × 2,520 days, {missing:.0%} missing"
        print_ratio(f"`separation`, {panel}", "`fit(8)`", separation, fit, target=2)
        print_ratio(f"`track(8)` by year, {panel}", "`fit(8)`", track, fit, target=2)


def copies():
    """Copies are sought on the train sample of the fit, which is the first half of the days."""

    def compare(panel, returns, exog):
        factors, train = exog.drop(columns="const"), (None, returns.index[len(returns) // 2 - 1])
        times = medians(
            lambda: pc.funds.find_copies(returns, factors, train=train, excess=True),
            lambda: pc.GroupedOLS(returns, exog).fit(8),
            rounds=3,
        )
        print_ratio(f"`find_copies`, {panel}", "`fit(8)`", *times, target=3)

    for missing in (0.0, 0.3):
        panel = f"30,000 funds × 2,520 days, {missing:.0%} missing"
        compare(panel, *panels.funds(30_000, 2520, missing))
    returns, factors = made_up(30_000)
    compare("30,000 share classes of 10,000 funds", returns, factors.assign(const=1.0))


def forward():
    data = panels.funds()
    times = medians(lambda: pc.GroupedOLS(*data).fit_forward(8), lambda: ours.study(*data))
    print_ratio("`fit_forward(8)` on the study's panel", "the paper's study", *times)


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
    """The most memory that each call adds, on 10,000 funds × 2,520 days with 30% missing."""
    returns, exog = panels.funds(10_000, 2520, missing=0.3)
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
    print_header("call", "extra memory, as a multiple of the data")
    for name, call in calls.items():
        if re.search(settings.calls, name):
            input_bytes = 8 * returns.size * (2 if "own regressor" in name else 1)
            print_row(name, f"{peak_bytes(call) / input_bytes:.2f}")
