"""The figures on real funds in docs/groups.md: python -m tests.studies.real_groups

It needs the folder that PANELCLUSTER_TEST_DATA names. The groups are formed on 2022 and judged on
2023, by the four Carhart betas, with robust k-means.
"""

import os
import warnings
from pathlib import Path

import pandas as pd

import panelcluster as pc
from tests.real_funds import real_funds

YEARS = {"train": "2022", "test": "2023", "robust": True, "n_init": 100}


def main(folder):
    returns, factors = real_funds(folder)
    study = pc.fund_study(returns, factors, n_groups=8, **YEARS)
    for n_groups in (2, 4, 8, 20):
        print(study.model.fit(n_groups, cov_type="ewc").explained().verdict())

    print(study.membership().verdict())
    styles = pd.read_csv(folder / "funds/styles.csv", index_col="ticker")["style"]
    print(study.compare(styles).verdict())

    others = pc.funds.prices_to_returns(pc.read_panel(folder / "funds/other_prices.csv.gz"))
    everything = pc.fund_study(returns.join(others), factors, n_groups=2, **YEARS)
    for name, each in (("Equity funds", study), ("With the other funds", everything)):
        separation = each.model.separation()
        print(name, separation.summary().tables[0], separation.verdict(), sep="\n")
        print(separation.centres.round(2))

    for n_groups, carry_over in ((8, False), (4, False), (4, True)):
        tracked = study.model.track(n_groups, carry_over=carry_over)
        print(f"{n_groups} groups, carry_over={carry_over}: {tracked.verdict()}")
    print(f"The median drift is {tracked.drift['distance'].median():.1f}% a year.")


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        main(Path(os.environ["PANELCLUSTER_TEST_DATA"]))
