"""Panels whose true parameters are known, for the study of what the groups are."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import panelcluster as pc


@dataclass(frozen=True)
class Design:
    n_units: int = 150
    n_periods: int = 200
    model: str = "means"  # or "ols" or "ar"
    spread: float = 0.3  # of the true parameters, which form one normal cloud
    apart: float = 0.0  # the distance between two groups, added to that
    ar: float = 0.0
    shock: float = 0.0  # the standard deviation of the loadings on a common shock
    t_df: float | None = None
    ragged: bool = False
    scale: float = 1.0  # of the second parameter
    false_value: bool = False
    cov_type: str = "nonrobust"

    def truth(self, rng):
        size = 1 if self.model == "ar" else 2
        params = self.spread * rng.standard_normal((self.n_units, size))
        params[: self.n_units // 2, 0] += self.apart
        if self.model == "ar":
            return np.clip(0.4 + params, -0.9, 0.9)
        return params * [1, self.scale]

    def errors(self, rng, n_variables):
        shape = (n_variables, self.n_periods + 50, self.n_units)
        errors = rng.standard_t(self.t_df, shape) if self.t_df else rng.standard_normal(shape)
        loadings = self.shock * rng.standard_normal((n_variables, 1, self.n_units))
        errors += loadings * rng.standard_normal((*shape[:2], 1))
        return lfilter([1], [1, -self.ar], errors, axis=1) if self.ar else errors

    def holes(self, rng):
        """A fifth of the values missing; a quarter of the units enter late, and a quarter leave."""
        holes = rng.random((self.n_periods, self.n_units)) < 0.2
        times = np.arange(self.n_periods)[:, None] / self.n_periods
        kind, when = rng.integers(4, size=self.n_units), rng.random(self.n_units)
        return (
            holes | ((kind == 0) & (times < 0.4 * when)) | ((kind == 1) & (times > 1 - 0.4 * when))
        )

    def draw(self, rng, params=None):
        """A model and its true parameters. `params` may change over time: (periods, units, b)."""
        params = self.truth(rng) if params is None else params
        errors = self.errors(rng, 2 if self.model == "means" else 1)
        if self.model == "ar":
            slopes = np.broadcast_to(params[..., 0], (self.n_periods, self.n_units))
            for period in range(1, errors.shape[1]):
                errors[0, period] += slopes[max(0, period - 50)] * errors[0, period - 1]
        values = errors[:, 50:]
        paths = np.broadcast_to(params, (self.n_periods, *params.shape[-2:])).transpose(2, 0, 1)
        if self.model == "means":
            values = values * np.reshape([1, self.scale], (2, 1, 1)) + paths
        elif self.model == "ols":
            factors = rng.standard_normal((2, self.n_periods, 1)) / [[[1]], [[self.scale]]]
            values = values + (paths * factors).sum(axis=0)
        if self.false_value:
            values[0, rng.integers(self.n_periods // 2, self.n_periods), 0] += 2000
        if self.ragged:
            values[:, self.holes(rng)] = np.nan
        if self.model == "ols":
            exog = np.column_stack([np.ones(self.n_periods), *factors[:, :, 0]])
            exog = pd.DataFrame(exog, columns=["const", "x1", "x2"])
            return pc.GroupedOLS(values[0], exog), params
        if self.model == "ar":
            return pc.GroupedAR(values[0]), params
        return pc.GroupedMeans(values), params


PANELS = {
    "two means": Design(),
    "two true groups": Design(spread=0, apart=0.5),
    "T=20, N=600": Design(600, 20, spread=0.6),
    "strong dispersion": Design(300, 400, spread=1.0),
    "weak dispersion": Design(spread=0.06),
    "AR(0.5) errors, N=600": Design(600, ar=0.5, cov_type="ewc"),
    "AR(0.8) errors": Design(ar=0.8, spread=0.8, cov_type="ewc"),
    "a common shock": Design(shock=1.0, cov_type="ewc"),
    "two betas, unbalanced": Design(model="ols", ragged=True),
    "two betas, scales 1 and 1,000": Design(model="ols", scale=1000),
    "two betas, one false value": Design(model="ols", false_value=True),
    "two betas, a common shock, t(4), unbalanced": Design(
        model="ols", shock=1.0, t_df=4, ragged=True, cov_type="ewc"
    ),
    "AR(1) slopes, unbalanced": Design(model="ar", spread=0.2, ragged=True),
}

TRACKED = {
    "two means": Design(),
    "12 periods in a window": Design(600, 24, spread=0.8),
    "AR(0.5) errors": Design(ar=0.5, spread=0.6, cov_type="ewc"),
    "a common shock": Design(shock=1.0),
    "two betas, unbalanced": Design(model="ols", ragged=True),
    "two betas, a common shock, t(4), unbalanced": Design(
        model="ols", spread=0.6, shock=1.0, t_df=4, ragged=True
    ),
    "AR(1) slopes": Design(model="ar", spread=0.2),
}

SHAPES = {
    "normal": lambda rng, size: rng.standard_normal(size),
    "flat": lambda rng, size: rng.uniform(-2, 2, size),
    "lognormal": lambda rng, size: rng.lognormal(size=size),
    "t(3)": lambda rng, size: rng.standard_t(3, size),
}


@dataclass(frozen=True)
class Cloud:
    shape: str
    design: Design = Design(300, 50)
    apart: float = 0.0  # between two equal groups, in standard deviations of the estimates
    copies: int = 0  # near-copies of each of five units


def cloud_model(cloud, rng):
    design = cloud.design
    params = SHAPES[cloud.shape](rng, (design.n_units, 2))
    params[::2, 0] += cloud.apart * np.sqrt(1 + 1 / design.n_periods)
    if not cloud.copies:
        return design.draw(rng, params)[0]
    values = design.errors(rng, 2)[:, 50:] + params.T[:, None]
    copies = np.repeat(values[:, :, :5], cloud.copies, axis=2)
    return pc.GroupedMeans(np.dstack([values, copies + 0.05 * rng.standard_normal(copies.shape)]))


CLOUDS = {
    **{shape: Cloud(shape) for shape in SHAPES},
    "flat, two betas, a common shock, t(4), unbalanced": Cloud(
        "flat", Design(300, 100, model="ols", shock=1.0, t_df=4, ragged=True)
    ),
    "normal, 30 copies of five units": Cloud("normal", copies=30),
    "two groups, 3 apart": Cloud("normal", apart=3),
    "two groups, 4 apart": Cloud("normal", apart=4),
}
