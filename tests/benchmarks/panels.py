"""The data of the benchmarks."""

import numpy as np
import pandas as pd

from panelcluster.replication import printed


def funds(n_funds=1743, n_days=504, missing=0.0):
    """Returns and factors. The betas scatter widely around the paper's styles, as real ones do."""
    rng = np.random.default_rng(0)
    table = printed.table3()["1999"]
    styles = rng.choice(len(table), n_funds, p=table["count"] / table["count"].sum())
    betas = table[printed.FACTORS].to_numpy()[styles] + rng.normal(0, 0.1, (n_funds, 4))
    factors = rng.normal(0, 0.01, (n_days, 4))
    returns = rng.normal(0, 0.005, (n_days, n_funds))
    for day in range(n_days):
        returns[day] += betas @ factors[day]
        returns[day, rng.random(n_funds) < missing] = np.nan
    days = pd.bdate_range("1999-01-01", periods=n_days)
    exog = pd.DataFrame(factors, days, printed.FACTORS)
    exog.insert(0, "const", 1.0)
    return pd.DataFrame(returns, days, [f"F{i:05}" for i in range(n_funds)], copy=False), exog


def long_firms(n_firms=5000, n_periods=250, missing=0.2):
    """A long frame in which each firm has two regressors of its own."""
    rng = np.random.default_rng(0)
    firm, period = np.nonzero(rng.random((n_firms, n_periods)) >= missing)
    x1, x2, noise = rng.normal(size=(3, len(firm)))
    y = x1 * (1 + 0.3 * (firm % 2)) + 0.5 * x2 + noise
    return pd.DataFrame({"firm": firm, "period": period, "y": y, "x1": x1, "x2": x2})


def factor_model(n_units, n_periods, n_regressors):
    """Two groups of units, on a constant and factors that all share."""
    rng = np.random.default_rng(0)
    days = pd.date_range("1800-01-01", periods=n_periods, freq="B")
    factors = pd.DataFrame(rng.normal(0, 0.01, (n_periods, n_regressors)), days).add_prefix("f")
    betas = rng.normal(0, 0.1, (n_regressors, n_units)) + 0.3 * (np.arange(n_units) % 2)
    returns = factors.to_numpy() @ betas + rng.normal(0, 0.005, (n_periods, n_units))
    return pd.DataFrame(returns, days).add_prefix("F"), factors.assign(const=1.0)
