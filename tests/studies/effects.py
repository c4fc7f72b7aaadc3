"""Size, bias and warnings of the regression options: python -m tests.studies.effects"""

import warnings
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
from joblib import Parallel, delayed

import panelcluster as pc
from tests.studies.common import arguments, print_header, print_row

BURN_IN = 50


@dataclass(frozen=True)
class Process:
    """y = φ·lag(y) + β·x + level + trend + shock + error, where x loads on the same shock."""

    n_units: int = 50
    n_periods: int = 60
    root: float = 0.0
    slope: float = 1.0
    levels: float = 3.0
    trends: float = 0.0
    on_y: tuple = (0, 0)  # the range of the units' loadings on the shock
    on_x: tuple = (0, 0)
    shock_root: float = 0.5
    own_shock_in_x: bool = False
    x_root: float = 0.5
    error_root: float = 0.0
    uneven: bool = False  # error variances that differ by observation, and are known
    ragged: bool = False
    differs: str = ""  # the field that is higher in half of the units
    by: float = 0.0

    def draw(self, rng):
        shape = (BURN_IN + self.n_periods, self.n_units)
        higher = self.by * (np.arange(self.n_units) % 2)
        root, slope, level = (
            base + higher * (self.differs == name)
            for name, base in (("root", self.root), ("slope", self.slope), ("level", 0))
        )
        shocks = persistent(rng.normal(size=(shape[0], 2)), self.shock_root)
        on_y, on_x = (rng.uniform(*ends, self.n_units) for ends in (self.on_y, self.on_x))
        level = level + self.levels * rng.normal(size=self.n_units)
        x = persistent(rng.normal(size=shape), self.x_root) + level
        x += shocks[:, [int(self.own_shock_in_x)]] * on_x
        weights = rng.lognormal(size=shape) if self.uneven else np.ones(shape)
        errors = rng.normal(size=shape) * rng.uniform(0.7, 1.4, self.n_units) / np.sqrt(weights)
        y = slope * x + level + shocks[:, :1] * on_y + persistent(errors, self.error_root)
        y = persistent(y, root)
        y += np.arange(shape[0])[:, None] * self.trends * rng.normal(size=self.n_units)
        columns = {"y": y, "x": x, "w": weights}
        index = pd.MultiIndex.from_product([range(self.n_periods), range(self.n_units)]).swaplevel()
        data = pd.DataFrame({key: each[BURN_IN:].ravel() for key, each in columns.items()}, index)
        return data[self.present(rng).ravel()] if self.ragged else data

    def present(self, rng):
        """Half of the units enter late and leave early, and 3% of all rows are lost."""
        time, short = np.arange(self.n_periods)[:, None], rng.random(self.n_units) < 0.5
        lost = short * rng.uniform(0, 0.25 * self.n_periods, (2, self.n_units))
        inside = (time >= lost[0]) & (time < self.n_periods - lost[1])
        return inside & (rng.random(inside.shape) > 0.03)


def persistent(innovations, root):
    series = innovations.copy()
    for time in range(1, len(series)) if np.any(root) else ():
        series[time] += root * series[time - 1]
    return series


def means(data, **options):
    return pc.GroupedMeans(data["y"], **options)


def ols(data, weighted=False, **options):
    exog = data[["x"]].assign(const=1.0)
    return pc.GroupedOLS(data["y"], exog, weights=data["w"] if weighted else None, **options)


def ar(data, **options):
    return pc.GroupedAR(data["y"], **options)


def formula(data, text, **options):
    return pc.GroupedOLS.from_formula(text, data, **options)


def logit(data):
    def fit(frame):
        return sm.Logit(frame["y"], frame[["x", "const"]]).fit(disp=False)

    noise = np.random.default_rng(len(data) + int(1e6 * abs(data["y"].iloc[0])))
    chosen = data["y"] + noise.logistic(size=len(data)) > 0
    return pc.GroupedParams(data.assign(y=1.0 * chosen, const=1.0), fit, progress=False)


ALIKE, UNLIKE = Process(on_y=(1, 1), on_x=(0, 2)), Process(on_y=(0, 2), on_x=(0, 2))
SERIES = Process(150, root=0.5, slope=0)
EFFECTS, CCE = {"time_effects": True}, {"cce": True}
SLOPES, ROOTS = ("slope", 0.5), ("root", 0.3)
# What is fitted, to which process, and how its groups differ under the alternative.
DESIGNS = {
    "means": (partial(means, **EFFECTS), replace(ALIKE, slope=0, levels=0), ("level", 0.5)),
    "effects": (partial(ols, **EFFECTS), ALIKE, SLOPES),
    "effects-short": (partial(ols, **EFFECTS), replace(ALIKE, n_units=300, n_periods=20), SLOPES),
    "effects-ar": (partial(ar, **EFFECTS), replace(SERIES, on_y=(1, 1), shock_root=0), ROOTS),
    "cce": (partial(ols, **CCE), UNLIKE, SLOPES),
    "cce-ar": (partial(ar, **CCE), replace(SERIES, on_y=(0, 2)), ROOTS),
    "weights": (partial(ols, weighted=True), Process(uneven=True), SLOPES),
    "lag": (partial(formula, text="y ~ lag(y) + x"), Process(150, root=0.6), ROOTS),
    "correction": (
        partial(formula, text="diff(y) ~ lag(y) + x + TimeEffects", weights="w"),
        replace(ALIKE, n_units=150, root=0.4, uneven=True),
        ROOTS,
    ),
    "trend": (partial(ar, trend="ct"), replace(SERIES, n_periods=80, trends=0.1), ROOTS),
}
# The first five call for the warning, and the others do not.
WARNINGS = {
    "one shock moves y and x": (ols, ALIKE),
    "the same, T=20": (ols, replace(ALIKE, n_periods=20)),
    "loadings that average zero": (ols, Process(on_y=(-1, 1), on_x=(-1, 1))),
    "a shock a third as large": (ols, Process(on_y=(0.3, 0.3), on_x=(0, 0.7))),
    "time effects, unlike loadings": (partial(ols, **EFFECTS), UNLIKE),
    "no shock": (ols, Process()),
    "time effects, like loadings": (partial(ols, **EFFECTS), ALIKE),
    "a shock to y alone": (ols, Process(on_y=(0, 2))),
    "separate shocks to y and x": (ols, replace(UNLIKE, own_shock_in_x=True)),
    "those, T=20": (ols, replace(UNLIKE, own_shock_in_x=True, n_periods=20)),
    "no shock, T=12": (ols, Process(n_periods=12)),
    "persistent x and errors": (ols, Process(on_x=(0, 2), x_root=0.9, error_root=0.7)),
    "AR(1) at 0.8": (ar, replace(SERIES, root=0.8)),
    "AR(1), time effects": (partial(ar, **EFFECTS), replace(SERIES, n_units=50, on_y=(1, 1))),
    "AR(1) with a white shock": (ar, replace(SERIES, on_y=(0, 2), shock_root=0)),
}


def average(outcome, process, name, chosen):
    """The mean outcome over draws, which are seeded by the design's name."""

    def one(rep):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pc.PanelClusterWarning)
            return outcome(process.draw(np.random.default_rng([rep, *name.encode()])))

    return np.mean(Parallel(chosen.jobs)(map(delayed(one), range(chosen.reps))), axis=0)


def one_split(model):
    res = model.fit(3)
    return res.pvalue, res.bootstrap(reps=199).pvalue


def size(chosen, designs=DESIGNS):
    print_header("design", "`nonrobust`: balanced, ragged", "`bootstrap`: balanced, ragged")
    for name, (build, process, _) in designs.items():

        def outcome(data, build=build):
            return np.array(one_split(build(data))) <= 0.05

        rates = [average(outcome, replace(process, ragged=r), name, chosen) for r in (False, True)]
        print_row(name, *(f"{one:.1%}, {other:.1%}" for one, other in zip(*rates, strict=True)))


def bias(chosen):
    print_header("design", "the two groups' errors, ragged", "the gap between them")
    for name, (build, process, (field, gap)) in DESIGNS.items():
        base = {"level": -gap / 2, "slope": process.slope, "root": process.root}[field]
        truth = base - (name == "correction") + np.array([0, gap])

        def outcome(data, build=build, n_units=process.n_units):
            groups = pd.Series(1 + np.arange(n_units) % 2)
            return build(data).fit(groups=groups).group_params.iloc[:, 0].to_numpy()

        errors = average(
            outcome, replace(process, differs=field, by=gap, ragged=True), name, chosen
        )
        print_row(name, ", ".join(f"{error:+.3f}" for error in errors - truth), gap)


def warning(chosen):
    print_header("design", "warned: balanced", "ragged")
    for name, (build, process) in WARNINGS.items():

        def outcome(data, build=build):
            return len(build(data)._data_findings())

        rates = [average(outcome, replace(process, ragged=r), name, chosen) for r in (False, True)]
        print_row(name, *(f"{rate:.1%}" for rate in rates))


def fitted(chosen):
    """Logits whose intercepts share a shock."""
    process = Process(30, 200, levels=0, on_y=(0.5, 0.5), on_x=(0, 1), own_shock_in_x=True)
    size(chosen, {"logit": (logit, process, None)})


PARTS = {"size": size, "bias": bias, "warning": warning, "fitted": fitted}

if __name__ == "__main__":
    options = arguments(__doc__, 1000, PARTS)
    for part in options.parts:
        PARTS[part](options)
