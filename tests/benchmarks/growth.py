"""The growth sweep: every public call, timed with each of its sizes at ten times the usual one."""

import functools
import re
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

import panelcluster as pc
from tests.benchmarks import panels
from tests.benchmarks.timing import duration, seconds, settings
from tests.studies.common import print_header, print_row


@dataclass(frozen=True)
class Size:
    units: int = 400
    periods: int = 1000
    regressors: int = 2
    groups: int = 3
    lags: int = 2
    draws: int = 1  # in multiples of the call's usual number
    blocks: int = 8
    windows: int = 3
    labels: int = 4  # the stated labels with which the groups are compared


# A regression's moments grow with the square of its regressors. So do the pairs of units that are
# searched for copies, and the pairs of groups that are compared.
SQUARED = {("find_copies", "units"), ("pairwise", "groups"), ("membership", "groups")}
SQUARED |= {("GroupedAR", "lags"), ("separation", "groups"), ("select_groups", "groups")}
SQUARED |= {("fit_range", "groups")}
# A short panel gets more restarts for each group, and each of their passes looks at every group.
SQUARED |= {("GroupedPanelOLS.fit", "groups"), ("test_groups", "groups")}
MARGIN = 1.5

PANEL = ("units", "periods")
MODEL = (*PANEL, "regressors")
FIT = (*MODEL, "groups")


@functools.lru_cache(maxsize=8)
def _data(*shape):
    return panels.factor_model(*shape)


def data(size):
    return _data(size.units, size.periods, size.regressors)


def long_data(size):
    """A long frame, in which each unit has regressors of its own."""
    rng, n_rows = np.random.default_rng(0), size.units * size.periods
    rows = pd.MultiIndex.from_product([range(size.units), range(size.periods)], names=["i", "t"])
    frame = pd.DataFrame(rng.normal(size=(n_rows, size.regressors)), rows).add_prefix("x")
    return frame.assign(y=frame.sum(axis=1) + rng.normal(size=n_rows))


def funds(size):
    returns, exog = data(size)
    return returns, exog.drop(columns="const").assign(RF=0.0)


def model(size):
    return pc.GroupedOLS(*data(size))


def results(size):
    return model(size).fit(size.groups, n_init=10)


def own_regressors(size, frame, extra="", **options):
    formula = f"y ~ {' + '.join(frame.columns[:-1])}{extra}"
    return pc.GroupedOLS.from_formula(formula, frame, **options).fit(size.groups)


def study(size, found, **options):
    days, half = found[0].index, size.periods // 2
    spans = {"train": (days[0], days[half - 1]), "test": (days[half], days[-1])}
    return pc.fund_study(*found, **spans, n_groups=size.groups, **options)


def short_panel(size):
    """A hundredth of the usual periods, with as many true groups as are fitted."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(size.regressors, size.periods // 100, size.units))
    slopes = rng.normal(size=(size.regressors, size.groups))[:, np.arange(size.units) % size.groups]
    y = (x * slopes[:, None]).sum(axis=0) + rng.normal(size=x.shape[1:])
    return pc.GroupedPanelOLS(y, x, entity_effects=True)


def tracked(size):
    return model(size).track(size.groups, every=size.periods // size.windows, n_init=10)


def copies(size, found):
    days = found[0].index
    return pc.funds.find_copies(*found, train=(days[0], days[size.periods // 2]))


def mean_of(frame):
    return frame.mean(), frame.cov() / len(frame)


def csv_file(size, folder):
    path = Path(folder, f"{size.units}-{size.periods}.csv")
    if not path.exists():
        data(size)[0].to_csv(path, float_format="%.5f", index_label="date")
    return path


def calls(folder):
    """By name: the axes, what is prepared off the clock, and the call on the size and that."""

    def fit(*axes, **options):
        return (*FIT, *axes), data, lambda s, _: model(s).fit(s.groups, **options)

    def on_model(axes, call):
        return axes, data, lambda s, _: call(s, model(s))

    def own(*extra, **options):
        return FIT, long_data, lambda s, frame: own_regressors(s, frame, *extra, **options)

    def on_study(axes, call):
        return axes, lambda s: study(s, funds(s), n_init=10), call

    def with_lags(cov_type):
        return on_model(
            (*FIT, "lags"),
            lambda s, m: m.fit(s.groups, cov_type=cov_type, cov_kwds={"maxlags": s.lags}),
        )

    def simulation(size, _):
        grid = {"n_units": size.units, "n_periods": size.periods}
        run = {"reps": 5 * size.draws, "progress": False}
        return pc.simulation.rejection_rates(pc.simulation.draw_panel, lambda _: 1, grid, **run)

    return {
        "fit": fit(),
        "fit, cluster": fit(cov_type="cluster"),
        "fit, ewc": fit(cov_type="ewc"),
        "fit, HAC": with_lags("HAC"),
        "fit, hansen": with_lags("hansen"),
        "fit, bootstrap": fit(cov_type="bootstrap"),
        "fit, robust": fit(robust=True),
        "fit, starts": on_model(("draws",), lambda s, m: m.fit(s.groups, n_init=1000 * s.draws)),
        "fit_range": on_model(FIT, lambda s, m: m.fit_range(range(2, s.groups + 1))),
        "fit_splits": on_model(
            (*FIT, "draws"), lambda s, m: m.fit_splits(s.groups, 5 * s.draws, n_init=10)
        ),
        "select_groups": on_model(FIT, lambda s, m: m.select_groups(range(1, s.groups + 1))),
        "slope_homogeneity": on_model(MODEL, lambda s, m: m.slope_homogeneity()),
        "fit_forward": on_model(
            (*FIT, "blocks"), lambda s, m: m.fit_forward(s.groups, n_blocks=s.blocks)
        ),
        "separation": on_model(FIT, lambda s, m: m.separation(max_groups=s.groups)),
        "track": on_model(
            (*FIT, "windows"), lambda s, m: m.track(s.groups, every=s.periods // s.windows)
        ),
        "GroupedMeans": (
            (*PANEL, "groups"),
            data,
            lambda s, found: pc.GroupedMeans(found[0]).fit(s.groups),
        ),
        "GroupedAR": (
            (*PANEL, "groups", "lags"),
            data,
            lambda s, found: pc.GroupedAR(found[0], s.lags).fit(s.groups),
        ),
        "GroupedParams": (PANEL, data, lambda _, found: pc.GroupedParams(found[0], mean_of).fit()),
        "from_formula": own(),
        "lag()": own(" + lag(y, 1)"),
        "time_effects": own(" + TimeEffects"),
        "cce": own(cce=True),
        "summary": (FIT, results, lambda _, found: str(found.summary())),
        "bootstrap": ((*FIT, "draws"), results, lambda s, found: found.bootstrap(999 * s.draws)),
        "cd_test": (MODEL, results, lambda _, found: found.cd_test()),
        "pairwise": (FIT, results, lambda _, found: found.pairwise()),
        "pooled": (FIT, results, lambda _, found: found.pooled()),
        "explained": (FIT, results, lambda _, found: found.explained()),
        "membership": (FIT, results, lambda _, found: found.membership()),
        "save": (FIT, results, lambda _, found: found.save(Path(folder, "saved"))),
        "report": (FIT, results, lambda _, found: found.report(tempfile.mkdtemp(dir=folder))),
        "compare": (
            (*FIT, "labels"),
            results,
            lambda s, found: found.compare(
                pd.Series(range(s.units), found.groups.index) % s.labels
            ),
        ),
        "track().drift": ((*FIT, "windows"), tracked, lambda _, found: found.drift),
        "track().group_returns": (
            (*FIT, "windows"),
            tracked,
            lambda _, found: found.group_returns(),
        ),
        "GroupedPanelOLS.fit": (FIT, short_panel, lambda s, panel: panel.fit(s.groups)),
        "test_groups": (
            (*FIT, "draws"),
            lambda s: short_panel(s).fit(s.groups),
            lambda s, found: found.test_groups(reps=19 * s.draws),
        ),
        "GroupedPanelOLS.select_groups": (
            (*MODEL, "draws"),
            short_panel,
            lambda s, panel: panel.select_groups(range(1, s.groups + 1), reps=39 * s.draws),
        ),
        "fund_study": (FIT, funds, lambda s, found: str(study(s, found).summary())),
        "drop_spikes": (FIT, funds, lambda s, found: study(s, found, drop_spikes=True)),
        "fund_table": on_study(FIT, lambda _, found: found.fund_table()),
        "group_returns": on_study(FIT, lambda _, found: found.group_returns()),
        "luck": on_study((*MODEL, "draws"), lambda s, found: found.luck(999 * s.draws)),
        "classify": on_study(FIT, lambda s, found: found.classify(data(s)[0].add_prefix("new "))),
        "find_copies": (MODEL, funds, copies),
        "to_frequency": (PANEL, data, lambda _, found: pc.funds.to_frequency(found[0], "monthly")),
        "read_panel": (PANEL, lambda s: csv_file(s, folder), lambda _, path: pc.read_panel(path)),
        "rejection_rates": ((*PANEL, "draws"), lambda _: None, simulation),
    }


def best_time(size, prepare, call, rounds):
    """Each round has its own results object, since those keep what they have computed."""
    times = []
    while len(times) < rounds and sum(times[1:] or times) < 1:
        times.append(seconds(functools.partial(call, size, prepare(size))))
    return min(times)


def sweep():
    usual, axes = Size(), list(vars(Size()))
    print(f"\nTime at ten times each size of {usual}. Bold is more than the job needs.")
    print_header("call", "usual time", *axes)
    with tempfile.TemporaryDirectory() as folder:
        for name, (own_axes, *work) in calls(folder).items():
            if not re.search(settings.calls, name):
                continue
            best_time(usual, *work, rounds=1)  # imports and compilation
            base, cells = best_time(usual, *work, rounds=3), dict.fromkeys(axes, "")
            for axis in own_axes:
                larger = replace(usual, **{axis: 10 * getattr(usual, axis)})
                ratio = best_time(larger, *work, rounds=2) / base
                needed = 100 if axis == "regressors" or (name, axis) in SQUARED else 10
                cells[axis] = f"**{ratio:.1f}**" if ratio > MARGIN * needed else f"{ratio:.1f}"
            print_row(name, duration(base), *cells.values())
