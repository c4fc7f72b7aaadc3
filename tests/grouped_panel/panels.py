"""Small short panels, and OLS with dummies to check the estimates against."""

import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm

import panelcluster as pc

LABELS = {"entity": "firm", "time": "year"}


def firms(n_units=36, n_periods=8, gap=2.0, missing=0.0, lag=0.0, seed=0):
    """The last third of the firms have a higher slope on x, and a path of their own."""
    rng = np.random.default_rng(seed)
    x, z, errors = rng.normal(size=(3, n_units, n_periods))
    other = (np.arange(n_units) >= 2 * n_units // 3)[:, None]
    y = (1 + gap * other) * x + 0.5 * z + errors + rng.normal(size=(n_units, 1))
    y += 0.5 * gap * other * rng.normal(size=n_periods)
    for t in range(1, n_periods):
        y[:, t] += lag * y[:, t - 1]
    index = pd.MultiIndex.from_product(
        [[f"f{i:02}" for i in range(n_units)], range(2001, 2001 + n_periods)], names=LABELS.values()
    )
    columns = {"y": y, "x": x, "z": z, "w": rng.lognormal(0, 0.5, y.shape)}
    data = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)
    return data[rng.random(len(data)) >= missing].reset_index()


def model(formula="y ~ x + z + EntityEffects", data=None, **options):
    data = firms() if data is None else data
    return pc.GroupedPanelOLS.from_formula(formula, data, **LABELS, **options)


def quietly(call, *args, **options):
    with warnings.catch_warnings(action="ignore", category=pc.PanelClusterWarning):
        return call(*args, **options)


def with_dummies(data, groups, grouped, common, effects, weights=None):
    """statsmodels' fit of y, with the slopes first and no redundant dummy."""
    group = data["firm"].map(groups)
    slopes = {f"g{g}_{x}": data[x] * (group == g) for g in sorted(set(groups)) for x in grouped}
    slopes |= {name: data.get(name, 1.0) for name in common}
    keys = {
        "EntityEffects": data["firm"],
        "TimeEffects": data["year"],
        "GroupTimeEffects": data["year"] * 100 + group,
    }
    design = pd.DataFrame(slopes, data.index)
    if effects:
        dummies = np.hstack([pd.get_dummies(keys[word], dtype=float) for word in effects])
        basis, lengths, _ = np.linalg.svd(dummies, full_matrices=False)
        design = design.join(pd.DataFrame(basis[:, lengths > 1e-8], data.index).add_prefix("d"))
    wls = sm.WLS(data["y"], design, weights=1.0 if weights is None else data[weights])
    return wls.fit(cov_type="cluster", cov_kwds={"groups": pd.factorize(data["firm"])[0]})
