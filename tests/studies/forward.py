"""Size and power of the forward test, called with no options: python -m tests.studies.forward

"silent" is the share of draws that reject with no warning, other than of units left out. The part
`real` needs the folder that PANELCLUSTER_TEST_DATA names.
"""

import os
import warnings
from functools import partial

import pandas as pd

import panelcluster as pc
from panelcluster.simulation import draw_panel, rejection_rates
from tests.studies.common import arguments, percent, print_header, print_row
from tests.studies.designs import DESIGNS, panel
from tests.studies.follow_up import CORNERS, RIVAL_DESIGNS
from tests.studies.forward_designs import FAINT, HARD, UNSEEN
from tests.studies.forward_options import ESTIMATORS, OPTIONS, economy
from tests.studies.placebo import draw_placebo

LAGS = {"ar": 1, "ar-gaps": 2}


def forward(data, lags=0, n_groups=4):
    """Three "p-values", whose rates are those of rejections, warnings and silent rejections."""
    if isinstance(data, tuple):
        data = pc.GroupedOLS(*data)
    elif not hasattr(data, "fit_forward"):
        data = pc.GroupedAR(data, lags) if lags else pc.GroupedMeans(data)
    results = data.fit_forward(n_groups)
    warned = any(finding.kind != "dropped" for finding in results.findings)
    return {"all": results, "warned": float(not warned), "silent": 1.0 if warned else results}


def print_design(run, reps, name, generator, null=None, alternative=None, test=forward, share=4):
    rates = run(generator, test, null, reps=reps)
    if (rates["undefined"] == reps).all():
        print_row(name, "refused", "", "", "")
        return
    power = ""
    if alternative:
        found = run(generator, test, (null or {}) | alternative, reps=max(1, reps // share))
        power = percent(next(found.itertuples()))
    print_row(name, *map(percent, rates.itertuples()), power)


def main_designs(row):
    row("N=150, T=250; means 0 and 0.075", panel(150, 250), None, {"means": (0, 0.075)}, share=1)
    row("AR(0.5) errors, N=600; 0 and 0.15", panel(600, 250, ar=0.5), None, {"means": (0, 0.15)})
    row("AR(0.8) errors, N=150; 0 and 0.5", panel(150, 250, ar=0.8), None, {"means": (0, 0.5)})


def size_table(row):
    for key, design in DESIGNS.items():
        test = partial(forward, lags=LAGS.get(key, 0))
        row(design.description, design.generator, alternative=design.alternative, test=test)


def rivals(row):
    for description, generator, alternative, _ in RIVAL_DESIGNS:
        row(description, generator, alternative=alternative)


def corners(row):
    for cell in CORNERS:
        null = dict(
            zip(("n_units", "n_periods", "n_vars", "n_groups", "errors"), cell, strict=True)
        )
        row("N={}, T={}, d={}, G={}, {} errors".format(*cell), draw_panel, null)


def monthly_funds(folder):
    """The equity funds' monthly excess returns, and the Carhart factors with a constant."""
    prices = pc.read_panel(f"{folder}/funds/monthly_prices.csv.gz")
    equity = prices.columns.intersection(
        pd.read_csv(f"{folder}/funds/prices.csv.gz", nrows=0).columns
    )
    returns = pc.funds.prices_to_returns(prices[equity]).to_period("M")
    three, momentum = (
        pc.funds.read_french(f"{folder}/french/F-F_{name}_CSV.zip").to_period("M")
        for name in ("Research_Data_Factors", "Momentum_Factor")
    )
    factors = three.join(momentum).reindex(returns.index).assign(const=1.0)
    return returns.sub(factors.pop("RF"), axis=0), factors


def real(row):
    folder = os.environ["PANELCLUSTER_TEST_DATA"]
    null = {"folder": folder, "screened": False, "n_groups": 8}
    row("Real fund residuals, G=8; a beta gap of 0.05", draw_placebo, null, {"gap": 0.05})
    monthly = pc.GroupedOLS(*monthly_funds(folder)).fit_forward()
    print(f"\nThe monthly equity funds: {monthly!r}")


def drawn_models(designs, row):
    for name, draw in designs.items():
        slopes = getattr(draw, "func", None) is economy
        row(name, draw, alternative={"apart": 0.15} if slopes else None)


PARTS = {
    "main": main_designs,
    "size": size_table,
    "rivals": rivals,
    "corners": corners,
    "real": real,
    "hard": partial(drawn_models, HARD),
    "faint": partial(drawn_models, FAINT),
    "options": partial(drawn_models, OPTIONS),
    "unseen": partial(drawn_models, UNSEEN),
    "estimators": partial(drawn_models, ESTIMATORS),
}


def main():
    chosen = arguments(__doc__, 1000, PARTS)
    warnings.simplefilter("ignore", pc.PanelClusterWarning)  # the tables count them
    run = partial(rejection_rates, n_jobs=chosen.jobs, progress=False)
    for part in chosen.parts:
        print_header(part, "size", "warned", "silent", "power")
        PARTS[part](partial(print_design, run, chosen.reps))


if __name__ == "__main__":
    main()
