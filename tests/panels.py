"""Small simulated panels, each as a model of ours and as the arrays that `tests.literal` takes."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import panelcluster as pc
from tests import literal

N_UNITS, N_PERIODS = 21, 64
TRAIN, TEST = range(28), range(32, 64)
SPLIT = pc.Split.at(32, gap=4)
LABELS = np.resize([2, 1, 3, 1, 2, 1, 3], N_UNITS)
NAMES = ["const", "x1", "x2"]

KINDS = ["mean", "means", "shared", "own", "cluster_on", "ar1", "ar2", "corrected"]
COV_TYPES = [
    "nonrobust",
    "HC0",
    "HC1",
    "HC2",
    "HC3",
    "HAC",
    "hansen",
    "cluster",
    "driscoll-kraay",
    "ewc",
]


def long_frame(values, names):
    """A (T, N, d) array on an (entity, time) index."""
    n_periods, n_units, _ = values.shape
    index = pd.MultiIndex.from_product([range(n_units), range(n_periods)], names=["unit", "time"])
    return pd.DataFrame(values.swapaxes(0, 1).reshape(len(index), -1), index, names)


@dataclass(frozen=True)
class Means:
    y: np.ndarray  # (T, N, d)

    def model(self):
        return pc.GroupedMeans(long_frame(self.y, [f"y{j + 1}" for j in range(self.y.shape[2])]))

    def units(self, sample=TEST):
        return literal.mean_units(self.y, sample)


@dataclass(frozen=True)
class Regression:
    y: np.ndarray  # (T, N)
    x: np.ndarray  # (T, N, 3)
    clustered: list
    shared: bool = False

    def model(self):
        exog = (
            pd.DataFrame(self.x[:, 0], columns=NAMES) if self.shared else long_frame(self.x, NAMES)
        )
        cluster_on = None if self.clustered == [1, 2] else [NAMES[j] for j in self.clustered]
        return pc.GroupedOLS(pd.DataFrame(self.y), exog, cluster_on)

    def units(self, sample=TEST):
        return literal.ols_units(self.y, self.x, sample, self.clustered)


@dataclass(frozen=True)
class Autoregression:
    y: np.ndarray  # (T, N)
    order: int
    corrected: bool = False

    @property
    def clustered(self):
        return list(range(1, self.order + 1))

    def model(self):
        return pc.GroupedAR(pd.DataFrame(self.y), self.order, bias_correction=self.corrected)

    def units(self, sample=TEST):
        x = literal.lagged(self.y, sample, self.order)
        units = literal.ols_units(self.y, x, sample, self.clustered)
        return [literal.without_bias(unit) for unit in units] if self.corrected else units


def autoregressive(rng, coefficients, shape):
    """A stationary autoregression along the first axis, with standard normal shocks."""
    shocks = rng.normal(size=(shape[0] + 100, *shape[1:]))
    return lfilter([1.0], [1.0, *-np.asarray(coefficients)], shocks, axis=0)[100:]


def _blank(values, rng, holes):
    """Late entries and early exits, and with `holes`, gaps and a period that all units miss."""
    for unit in range(0, N_UNITS, 2):
        values[: rng.integers(8), unit] = np.nan
        values[N_PERIODS - rng.integers(8) :, unit] = np.nan
    if holes:
        values[rng.random(values.shape) < 0.05] = np.nan
        values[45] = np.nan


@cache
def panel(kind, balanced=True, seed=0):
    """Units with equal parameters and unequal variances. Do not change the arrays in place."""
    rng = np.random.default_rng(seed)
    shape = (N_PERIODS, N_UNITS)
    scales = rng.uniform(0.5, 2, N_UNITS)
    if kind in ("mean", "means"):
        d = 1 if kind == "mean" else 3
        noise = autoregressive(rng, [0.2], (*shape, d)) @ (np.eye(d) + 0.3)
        case = Means(1 + scales[:, None] * noise)
    elif kind in ("shared", "own", "cluster_on"):
        x = 0.5 + rng.normal(size=(N_PERIODS, 1 if kind == "shared" else N_UNITS, 3))
        x[..., 0], x[..., 2] = 1, 3 * x[..., 2] + x[..., 1]
        errors = scales * autoregressive(rng, [0.2], shape) * (1 + np.abs(x[..., 1]))
        y = x @ [0.5, 1, -1] + errors
        if not balanced and kind != "shared":
            x[..., 1][rng.random(shape) < 0.03] = np.nan
        clustered = [2, 0] if kind == "cluster_on" else [1, 2]
        case = Regression(y, np.broadcast_to(x, (*shape, 3)), clustered, kind == "shared")
    else:
        y = rng.normal(size=N_UNITS) + scales * autoregressive(rng, [0.4], shape)
        case = Autoregression(y, 1 if kind == "ar1" else 2, kind == "corrected")
    if not balanced:
        # The literal bias correction is for unbroken histories.
        _blank(case.y, rng, holes=kind != "corrected")
    return case


@cache
def prepared(kind, balanced=True):
    """The model of a panel, and its units' literal fits on the test sample."""
    case = panel(kind, balanced)
    return case.model(), case.units()


def fit_both(kind, balanced, cov_type="nonrobust", cov_kwds=None, labels=LABELS, **options):
    """Our results and the literal ones, for known groups."""
    model, units = prepared(kind, balanced)
    ours = model.fit(
        groups=pd.Series(labels), split=SPLIT, cov_type=cov_type, cov_kwds=cov_kwds, **options
    )
    return ours, literal.Wald(units, labels, cov_type, **(cov_kwds or {}), **options)
