"""The placebo on real fund residuals: python -m tests.studies.placebo

It needs the folder that PANELCLUSTER_TEST_DATA names. Each draw adds one set of betas, times the
factors of a random stretch of earlier years, to the complete funds' Carhart residuals. The null is
then true, and the dependence and the fat tails are real.
"""

import os
from functools import cache
from itertools import product

import numpy as np

import panelcluster as pc
from panelcluster.simulation import rejection_rates
from tests.real_funds import real_funds
from tests.studies.common import arguments, percent, print_header, print_row

BETAS = np.array([0.0, 1.0, 0.2, 0.1, 0.0])


@cache
def residuals_and_factors(folder, screened):
    returns, factors = real_funds(folder)
    returns = returns.dropna(how="all").dropna(axis=1)
    if screened:  # a false return makes its fund a group of one, which is too easy a case
        returns = returns.loc[:, returns.abs().max() < 0.25]
    excess = returns.sub(factors.pop("RF").loc[returns.index], axis=0).to_numpy()
    factors.insert(0, "const", 1.0)
    own = factors.loc[returns.index].to_numpy()
    residuals = excess - own @ np.linalg.lstsq(own, excess, rcond=None)[0]
    return residuals, factors.loc[: str(returns.index[0].year - 1)].to_numpy()


def draw_placebo(rng, folder, screened, gap=0.0):
    """With a `gap`, a random half of the funds has a market beta that much higher."""
    residuals, factors = residuals_and_factors(folder, screened)
    start = rng.integers(len(factors) - len(residuals) + 1)
    exog = factors[start : start + len(residuals)]
    higher = rng.random(residuals.shape[1]) < 0.5
    return residuals + (exog @ BETAS)[:, None] + gap * np.outer(exog[:, 1], higher), exog


def all_options(data, n_groups, rng):
    model = pc.GroupedOLS(*data)
    ewc = model.fit(n_groups, cov_type="ewc", n_init=10)
    seed = int(rng.integers(2**31))
    return {
        "**bootstrap**": ewc.bootstrap(seed=seed),
        "`ewc`": ewc,
        "`driscoll-kraay`": model.fit(groups=ewc.groups, cov_type="driscoll-kraay"),
        "`nonrobust`, paper's form": model.fit(groups=ewc.groups, small_sample=False),
    }


def further_tests(data, rng):
    """An interval counts as a test, which rejects if it misses the true market beta."""
    options = {"cov_type": "bootstrap", "n_init": 10, "seed": int(rng.integers(2**31))}
    res = pc.GroupedOLS(*data).fit(8, **options)
    names, bounds = res.params.index.to_numpy().reshape(8, -1), res.conf_int()
    tests = {"all eight groups": res}
    for which, first in (("largest", 0), ("smallest", 6)):
        pair = [f"{left} = {right}" for left, right in names[first : first + 2].T]
        tests[f"the two {which} groups"] = res.wald_test(pair)
    for which, group in (("largest", 0), ("smallest", 7)):
        low, high = bounds.loc[names[group, 0]]
        tests[f"the {which} group's interval"] = float(low <= BETAS[1] <= high)
    return tests


def main():
    chosen = arguments(__doc__, 1000, ["all", "screened", "further"])
    run = {"n_jobs": chosen.jobs, "progress": False}
    if "further" in chosen.parts:
        chosen.parts.remove("further")
        print_header("funds", "bootstrap test", "size")
        grid = {"folder": os.environ["PANELCLUSTER_TEST_DATA"], "screened": [False, True]}
        rates = rejection_rates(draw_placebo, further_tests, grid, reps=chosen.reps, **run)
        for row in rates.itertuples():
            print_row("screened" if row.screened else "all", row.test, percent(row))
    print_header("funds", "G", "option", "size", "power")
    for funds, n_groups in product(chosen.parts, (2, 8)):
        grid = {"folder": os.environ["PANELCLUSTER_TEST_DATA"], "n_groups": n_groups}
        grid["screened"] = funds == "screened"
        size = rejection_rates(draw_placebo, all_options, grid, reps=chosen.reps, **run)
        grid["gap"] = 0.2
        power = rejection_rates(draw_placebo, all_options, grid, reps=chosen.reps // 4, **run)
        for null, alternative in zip(size.itertuples(), power.itertuples(), strict=True):
            print_row(funds, n_groups, null.test, percent(null), percent(alternative))


if __name__ == "__main__":
    main()
