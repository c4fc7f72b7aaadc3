"""Table 3: the styles of mutual funds, on the user's data or on funds simulated from the table."""

import math

import numpy as np
import pandas as pd

from panelcluster._wording import listing
from panelcluster.errors import InputError
from panelcluster.funds.study import fund_study
from panelcluster.replication import printed
from panelcluster.replication.exhibit import Exhibit, beside, match_groups, widen
from panelcluster.results.tables import probability
from panelcluster.simulation import draw_factor_panel

_DAYS_A_YEAR = 252
# The table says nothing of the factors. This is a stock index's usual daily move.
_FACTOR_DEVIATION = 0.01

_SIMULATED = (
    "SIMULATED DATA. The paper's funds are from CRSP, which needs a licence. Here each fund has "
    "its group's printed betas, alpha and sigma in each year, with independent normal errors. The "
    "factors are independent normal with a daily standard deviation of 1%. Agreement shows that "
    "the code recovers known styles. It is no evidence on real funds."
)


def table3(returns: pd.DataFrame | None, factors: pd.DataFrame | None, seed: int) -> Exhibit:
    """The style table, with our groups matched to the paper's."""
    if (returns is None) != (factors is None):
        raise InputError(
            "Table 3 needs both returns and factors. Give both, or neither for simulated funds."
        )
    simulated = returns is None
    if returns is None or factors is None:
        returns, factors = _simulated_funds(np.random.default_rng(seed))
    paper = printed.table3()
    train, test = paper
    study = fund_study(returns, factors, train=train, test=test, n_groups=8, seed=seed)
    found = {train: study.style_table("train"), test: study.style_table("test")}
    names = list(found[train].columns.drop(["count", "alpha", "sigma"]))
    if set(names) != set(printed.FACTORS):
        raise InputError(
            f"Table 3 has the factors {listing(printed.FACTORS)}, and yours are "
            f"{listing(names, 10)}. Give those four and the risk-free rate."
        )
    order = match_groups(found[train][printed.FACTORS], paper[train][printed.FACTORS])

    ours = "simulated" if simulated else "ours"
    styles = pd.DataFrame(
        [
            (year, group, quantity, found[year].loc[order[group], quantity], value)
            for year, table in paper.items()
            for quantity in table.columns
            for group, value in zip(order, table[quantity], strict=True)
        ],
        columns=["year", "group", "quantity", ours, "paper"],
    )
    text = styles.assign(cell="")
    for quantity, part in styles.groupby("quantity"):
        digits = 0 if quantity == "count" else 3 if quantity in printed.FACTORS else 1
        text.loc[part.index, "cell"] = pd.Series(
            beside(part[ours], part["paper"], digits), part.index
        )
    layout = {
        f"{year}. {ours.capitalize()} (the paper's)": widen(part, ["group"], "quantity", "cell")
        for year, part in text.groupby("year")
    }
    gaps = (styles[ours] - styles["paper"]).abs()[styles["quantity"].isin(printed.FACTORS)]
    paper_test = study.paper_test
    notes = (
        *([_SIMULATED] if simulated else []),
        f"{study.n_units:,} {'simulated ' * simulated}funds (the paper: "
        f"{paper[train]['count'].sum():,}), grouped on 1999 and tested on 2000. The groups are "
        "matched one to one with the paper's on their 1999 betas, and have its numbers. The betas "
        f"differ from the printed ones by {gaps.mean():.3f} on average and {gaps.max():.3f} at "
        "most. Alpha and sigma are in percent a year.",
        f"On {'the simulated' if simulated else 'these'} funds the paper's test gives "
        f"{paper_test.statistic:,.0f} on {paper_test.df} degrees of freedom; p-value: "
        f"{probability(paper_test.pvalue)} (the paper: below 0.001). Allowing for shocks that the "
        f"funds share (ewc), p-value: {probability(study.pvalue)}.",
    )
    title = "Table 3: Groups of mutual funds" + " (simulated data)" * simulated
    tables = {"simulated-styles" if simulated else "styles": styles}
    return Exhibit("table3", title, tables, notes, _layout=layout)


def _simulated_funds(rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Daily returns and factors for the weekdays of both years, with a risk-free rate of zero."""
    returns, factors = [], []
    for year, table in printed.table3().items():
        days = pd.bdate_range(f"{year}-01-01", f"{year}-12-31")
        values = rng.normal(0, _FACTOR_DEVIATION, (len(days), len(printed.FACTORS)))
        factors.append(pd.DataFrame(values, days, printed.FACTORS))
        funds, _ = draw_factor_panel(
            rng,
            n_units=table["count"].sum(),
            n_periods=len(days),
            betas=table[printed.FACTORS],
            factors=factors[-1],
            shares=table["count"] / table["count"].sum(),
            means=table["alpha"] / (100 * _DAYS_A_YEAR),
            scales=table["sigma"] / (100 * math.sqrt(_DAYS_A_YEAR)),
        )
        returns.append(funds)
    return pd.concat(returns), pd.concat(factors).assign(RF=0.0)
