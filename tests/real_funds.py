"""The real funds and their factors, from the folder that PANELCLUSTER_TEST_DATA names."""

from pathlib import Path

import panelcluster as pc


def real_funds(folder):
    folder = Path(folder)
    returns = pc.funds.prices_to_returns(pc.read_panel(folder / "funds/prices.csv.gz"))
    three, momentum = (
        pc.funds.read_french(folder / f"french/F-F_{name}_daily_CSV.zip")
        for name in ("Research_Data_Factors", "Momentum_Factor")
    )
    return returns, three.join(momentum, how="inner")
