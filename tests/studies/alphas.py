"""The size of the fund study's tests of alpha: python -m tests.studies.alphas

It needs the folder that PANELCLUSTER_TEST_DATA names. Each fund keeps its own betas and has an
alpha of zero. The placebo's residuals sum to zero over the 501 days, which would fix each test
alpha, so each draw takes them anew in blocks of 20 days, all funds on the same days. The monthly
design sums them over those blocks, and has 33 periods in each sample.
"""

import os
import warnings
from functools import cache

import numpy as np
import pandas as pd

import panelcluster as pc
from tests.real_funds import real_funds
from tests.studies.common import arguments, print_header, print_row
from tests.studies.placebo import residuals_and_factors

BLOCK = 20
FACTORS = ["MKT", "SMB", "HML", "UMD"]
# The periods in each sample, the days in a period, and their calendar.
DESIGNS = {"daily": (250, 1, "B"), "monthly": (33, BLOCK, "MS")}


@cache
def real_betas(folder):
    returns, factors = real_funds(folder)
    returns = returns.dropna(how="all").dropna(axis=1)
    returns = returns.loc[:, returns.abs().max() < 0.25]
    factors = factors.loc[returns.index].assign(const=1.0)
    excess = returns.sub(factors.pop("RF"), axis=0)
    return np.linalg.lstsq(factors, excess, rcond=None)[0][:-1]


def draw(rng, folder, design):
    n_periods, days, calendar = DESIGNS[design]
    residuals, factors = residuals_and_factors(folder, True)
    n_days = 2 * n_periods * days
    starts = rng.integers(len(residuals), size=n_days // BLOCK)
    noise = residuals[(starts[:, None] + np.arange(BLOCK)).ravel() % len(residuals)]
    first = rng.integers(len(factors) - n_days + 1)
    noise, exog = (
        values.reshape(2 * n_periods, days, -1).sum(axis=1)
        for values in (noise, factors[first : first + n_days, 1:])
    )
    dates = pd.date_range("2001-01-01", periods=2 * n_periods, freq=calendar)
    returns = pd.DataFrame(noise + exog @ real_betas(folder), dates)
    samples = {"train": (dates[0], dates[n_periods - 1]), "test": (dates[n_periods], dates[-1])}
    return returns, pd.DataFrame(exog, dates, FACTORS), samples


def rejections(rng, folder, design):
    returns, factors, options = draw(rng, folder, design)
    options |= {"excess": True, "n_init": 5, "seed": int(rng.integers(2**31))}
    styles = pc.fund_study(returns, factors, n_groups=8, **options)
    skill = pc.fund_study(returns, factors, n_groups=5, cluster_on="alpha", **options)
    funds = styles.unit_params["const"].groupby(styles.groups)
    return {
        "a style group's alpha": (styles.alphas()["pvalue"] <= 0.05).mean(),
        "the same, taking funds as independent": (funds.mean().abs() > 1.96 * funds.sem()).mean(),
        "a skill group's alpha": (skill.alphas()["pvalue"] <= 0.05).mean(),
        "skill groups' equal alphas": skill.pvalue <= 0.05,
        "skill, forward test": skill.forward.pvalue <= 0.05,
    }


def main():
    chosen, folder = arguments(__doc__, 600, list(DESIGNS)), os.environ["PANELCLUSTER_TEST_DATA"]
    warnings.simplefilter("ignore", pc.PanelClusterWarning)
    print_header("returns", "test at 5%", "size", "its standard error")
    for design in chosen.parts:
        rngs = (np.random.default_rng(seed) for seed in range(chosen.reps))
        rates = 100 * pd.DataFrame(rejections(rng, folder, design) for rng in rngs).astype(float)
        for test, column in rates.items():
            print_row(design, test, f"{column.mean():.1f}%", f"{column.sem():.1f}")


if __name__ == "__main__":
    main()
