"""Models with lags of the dependent variable: python -m tests.studies.dynamics"""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from tests.studies.common import arguments, mean_outcome, print_header, print_row
from tests.studies.effects import Process, ar, formula, one_split

SHORT = Process(90, 8, slope=0)
WITH_X = partial(formula, text="y ~ lag(y) + x")
DELTA = {
    "AR(1) at 0, N=90, T=8": (ar, SHORT),
    "AR(1) at 0.5": (ar, replace(SHORT, root=0.5)),
    "AR(1) at 0.9": (ar, replace(SHORT, root=0.9)),
    "AR(1) at 0.9, T=20": (ar, replace(SHORT, root=0.9, n_periods=20)),
    "`y ~ lag(y) + x` at 0.5": (WITH_X, replace(SHORT, root=0.5, slope=1)),
    "the same, with a free lag": (
        partial(WITH_X, cluster_on="x"),
        replace(SHORT, root=0.5, slope=1),
    ),
    "time effects, weights, unbalanced, N=300, T=15": (
        partial(WITH_X, time_effects=True, weights="w"),
        Process(300, 15, root=0.7, on_y=(1, 1), uneven=True, ragged=True),
    ),
}


def delta(chosen):
    """The adjusted Δ's size, and its power when half of the units' roots are 0.4 lower."""
    print_header("design", "mean of Δ", "size against N(0, 1), two-sided", "size", "power")
    for name, (build, process) in DELTA.items():

        def outcome(rng, build=build, process=process):
            null, other = (
                build(each.draw(rng)).slope_homogeneity().delta_adj
                for each in (process, replace(process, differs="root", by=-0.4))
            )
            return (
                null.statistic,
                abs(null.statistic) > 1.96,
                null.pvalue < 0.05,
                other.pvalue < 0.05,
            )

        mean, *rates = mean_outcome(outcome, name, chosen)
        print_row(name, f"{mean:.2f}", *(f"{rate:.1%}" for rate in rates))


def roots(chosen):
    """The share of panels of 100 units that get the unit-root warning, and of silent rejections."""
    true_roots = 0.7, 0.8, 0.9, 1.0
    print_header("T", "trend", *(f"root {root}: warned, silent" for root in true_roots))
    for n_periods, trend in ((16, "c"), (24, "c"), (40, "c"), (60, "c"), (40, "ct"), (60, "ct")):
        cells = []
        for root in true_roots:

            def outcome(rng, process=Process(100, n_periods, root, 0, 0), trend=trend):  # noqa: B008
                res = ar(process.draw(rng), trend=trend).fit(3)
                warned = any(finding.kind == "unit_root" for finding in res.findings)
                return warned, res.pvalue < 0.05 and not res.findings

            cells.append("{:.0%}, {:.0%}".format(*mean_outcome(outcome, f"{root}", chosen)))
        print_row(n_periods, trend, *cells)


ROOTS = Process(150, root=0.4, slope=0, differs="root", by=0.3)
BIAS = {
    "AR(1), time effects": (partial(ar, time_effects=True), replace(ROOTS, on_y=(1, 1))),
    "`y ~ lag(y) + x`, time effects": (
        partial(WITH_X, time_effects=True),
        replace(ROOTS, slope=1, on_y=(1, 1), on_x=(0, 2)),
    ),
    "AR(1), CCE": (partial(ar, cce=True), replace(ROOTS, on_y=(0, 2))),
    "`y ~ lag(y) + x`, CCE": (
        partial(WITH_X, cce=True),
        replace(ROOTS, slope=1, on_y=(0, 2), on_x=(0, 2)),
    ),
}


def bias(chosen):
    """The mean error in the roots of two known groups, 0.4 and 0.7, and the share warned of it."""
    lengths = 30, 60, 200
    print_header("design", *(f"T={n_periods}" for n_periods in lengths))
    for name, (build, process) in BIAS.items():
        cells = []
        for n_periods in lengths:

            def outcome(rng, build=build, process=replace(process, n_periods=n_periods)):  # noqa: B008
                res = build(process.draw(rng)).fit(groups=pd.Series(1 + np.arange(150) % 2))
                kinds = {finding.kind for finding in res.findings}
                return [
                    *(res.group_params.iloc[:, 0] - [0.4, 0.7]),
                    bool(kinds & {"short_for_cce", "unequal_lags"}),
                ]

            cells.append("{:+.3f}, {:+.3f} ({:.0%})".format(*mean_outcome(outcome, name, chosen)))
        print_row(name, *cells)


def size(chosen):
    """Rejections of equal groups when every root is 0.5, by `fit` and by its bootstrap."""
    print_header("design", "T=60", "T=160")
    for name, (build, process) in BIAS.items():
        cells = []
        for n_periods in (60, 160):
            null = replace(process, n_units=60, n_periods=n_periods, root=0.5, by=0)

            def outcome(rng, build=build, null=null):
                return np.array(one_split(build(null.draw(rng)))) <= 0.05

            cells.append("{:.1%}, {:.1%}".format(*mean_outcome(outcome, name, chosen)))
        print_row(name, *cells)


PARTS = {"size": size, "delta": delta, "roots": roots, "bias": bias}

if __name__ == "__main__":
    options = arguments(__doc__, 300, PARTS)
    for part in options.parts:
        PARTS[part](options)
