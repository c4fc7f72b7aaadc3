"""GroupedPanelOLS beside groupedpaneldatamodels and plain NumPy, and as the panel grows."""

import contextlib
import io
import os
import warnings
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

import panelcluster as pc
from panelcluster.questions.grouped_panel.search import default_restarts
from tests.benchmarks.timing import duration, medians, peak_bytes, seconds
from tests.studies.common import print_header, print_row
from tests.studies.short_panel_designs import Design, paths


def arrays(design):
    """y shaped (units, periods) and x shaped (units, periods, regressors)."""
    regression = design(np.random.default_rng(0))
    values = np.where(regression.observed[:, None], regression.values, np.nan)
    return values[:, -1].copy(), values[:, :-1].swapaxes(1, 2).copy()


def democracy():
    """Bonhomme and Manresa's data if they are at hand, or else a panel of that shape."""
    path = Path(os.environ.get("PANELCLUSTER_TEST_DATA", ""), "macro/democracy.csv")
    if not path.exists():
        return "simulated, 90 × 7", *arrays(paths(true_groups=4, gap=0.7))
    data = pd.read_csv(path).sort_values(["country", "year"])
    x = data[["lag_democracy", "lag_income"]].to_numpy().reshape(90, 7, 2)
    return "democracy", data["democracy"].to_numpy().reshape(90, 7).copy(), x.copy()


def ours(y, x, n_groups, n_init=None, **effects):
    with warnings.catch_warnings(action="ignore"):
        return pc.GroupedPanelOLS(y.T, x.T, **effects).fit(n_groups, n_init=n_init).ssr


def least_squares(y, x, labels, n_groups):
    """The sum of squares, the outcome less the slopes' part, and the groups' paths."""
    shares = np.eye(n_groups)[labels].T
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1)
    y_within, x_within = y - (shares @ y)[labels], x - np.tensordot(shares, x, 1)[labels]
    slopes = np.linalg.lstsq(x_within.reshape(y.size, -1), y_within.ravel(), rcond=None)[0]
    series = y - x @ slopes
    return np.sum((y_within - x_within @ slopes) ** 2), series, shares @ series


def descend(y, x, labels, n_groups, single_moves):
    """Bonhomme and Manresa's Algorithm 1, then perhaps their local search over single moves."""
    units = np.arange(len(y))
    while True:
        ssr, series, centres = least_squares(y, x, labels, n_groups)
        distances = ((series[:, None] - centres) ** 2).sum(axis=2)
        if (distances[units, labels] > distances.min(axis=1)).any():
            labels = distances.argmin(axis=1)
            continue
        if not single_moves:
            return ssr, labels
        sizes = np.bincount(labels, minlength=n_groups)
        saved = distances[units, labels] * sizes[labels] / np.maximum(sizes[labels] - 1, 1)
        changes = distances * sizes / (sizes + 1) - saved[:, None]
        changes[units, labels] = 0
        unit, group = np.unravel_index(changes.argmin(), changes.shape)
        if changes[unit, group] > -1e-12:
            return ssr, labels
        labels[unit] = group


def plain_numpy(y, x, n_groups, n_starts, n_restarts):
    """Their Algorithm 2, which restarts from the best grouping with a few units moved at random."""
    rng, found = np.random.default_rng(0), []
    for _ in range(n_starts):
        best = descend(y, x, rng.integers(n_groups, size=len(y)), n_groups, True)
        for _ in range(n_restarts):
            labels, moved = best[1].copy(), rng.integers(len(y), size=rng.integers(2, 21))
            labels[moved] = rng.integers(n_groups, size=len(moved))
            best = min(best, descend(y, x, labels, n_groups, True), key=lambda pair: pair[0])
        found.append(best[0])
    return min(found)


def package(y, x, n_groups):
    """The sum of squares of groupedpaneldatamodels' groups, with its default options.

    Its version 0.1.2 fails with common slopes, so this model has group slopes and paths.
    """
    from groupedpaneldatamodels import GroupedFixedEffects

    with contextlib.redirect_stderr(io.StringIO()), warnings.catch_warnings(action="ignore"):
        groups = GroupedFixedEffects(y[:, :, None], x, n_groups).fit().params["g"].values()
    return sum(
        least_squares(y[units], x[units], np.zeros(len(units), int), 1)[0] for units in groups
    )


def compare(work, fit, peer, search):
    """Print one row. `fit` and `search` return their sums of squares."""
    found = []
    (own_time,), taken = medians(fit, rounds=3), seconds(lambda: found.append(search()))
    ratio = f"{taken / own_time:.0f}"
    print_row(
        work, duration(own_time), f"{fit():.3f}", peer, duration(taken), f"{found[0]:.3f}", ratio
    )


def short_panel_peers():
    print_header("work", "ours", "its SSR", "peer", "its time", "its SSR", "times as fast")
    name, y, x = democracy()
    regression = pc.GroupedPanelOLS(y.T, x.T, group_time_effects=True)._specification.regression
    for n_groups in (4, 10):
        compare(
            f"{name}, G = {n_groups}, 20 starts",
            partial(ours, y, x, n_groups, 20, group_time_effects=True),
            "plain NumPy",
            partial(plain_numpy, y, x, n_groups, 20, default_restarts(regression, n_groups)),
        )
    if not find_spec("groupedpaneldatamodels"):
        print("Install groupedpaneldatamodels to compare with it.")
        return
    package(y[:30], x[:30], 2)  # it compiles on first use
    both = {"cluster_on": ["x1", "x2"], "group_time_effects": True}
    for n_init, starts in ((None, "default starts"), (1, "1 start")):
        compare(
            f"{name}, group slopes too, G = 4, {starts}",
            partial(ours, y, x, 4, n_init, **both),
            "groupedpaneldatamodels",
            partial(package, y, x, 4),
        )


def short_panel_growth():
    print_header("model", "units × periods", "time", "memory", "time ratio", "memory ratio")
    models = {
        "three group slopes, unit effects": {"gap": 0.5},
        "group-time and unit effects, a tenth missing": {
            "gap": 0.7,
            "paths": True,
            "entity_effects": True,
            "missing": 0.1,
        },
    }
    for name, options in models.items():
        effects = {"entity_effects": True, "group_time_effects": "paths" in options}
        base = None
        for shape in ((5_000, 10), (50_000, 10), (5_000, 100)):
            y, x = arrays(Design(*shape, true_groups=4, **options))
            work = partial(ours, y, x, 4, **effects)
            memory = peak_bytes(work)  # this run also warms up
            costs = np.array([seconds(work), memory])
            base = costs if base is None else base
            ratios = (f"{ratio:.1f}" for ratio in costs / base)
            size = f"{shape[0]:,} × {shape[1]}"
            print_row(name, size, duration(costs[0]), f"{memory / 1e6:.0f} MB", *ratios)
