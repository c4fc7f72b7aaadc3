"""Tables 1 and SA.1: the size of the test, with and without the split."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from panelcluster._typing import FloatArray, IntArray
from panelcluster.panel.split import Split
from panelcluster.replication import printed
from panelcluster.replication.exhibit import Exhibit, beside, widen
from panelcluster.replication.runs import N_INIT, Run, gap_error, two_to_five_groups
from panelcluster.simulation import draw_panel
from panelcluster.simulation.design import Function

_DESIGN = (
    "All units have the same mean. d is the number of variables, G the number of groups, and Bonf. "
    'joins G = 2 to 5. "mix" is the paper\'s heterogeneous data: each unit has one of five '
    "distributions. Variances have the default divisor, one less than the number of test periods. "
    f"k-means has {N_INIT} starts."
)


@dataclass(frozen=True)
class _NoSplit(Split):
    """Groups and tests on the same periods. The test is invalid, as Table SA.1 shows."""

    def positions(self, periods: pd.Index) -> tuple[IntArray, IntArray]:
        return np.arange(len(periods)), np.arange(len(periods))


def table1(run: Run) -> Exhibit:
    """The size of the test."""
    rates = _rates(run, two_to_five_groups, printed.table1())
    gaps = rates["rate"] - rates["paper"]
    rates["z"] = gaps / gap_error(rates["rate"], run.reps - rates["undefined"], rates["paper"])
    far = rates[~(rates["z"].abs() <= 3)]
    cells = [
        f"{row.errors}, d = {row.d}, G = {row.G}, N = {row.N}, T = {row.T} "
        f"({row.rate:.3f} against {row.paper:.3f})"
        for row in far.itertuples()
    ]
    agreement = (
        f"Our mean rate is {rates['rate'].mean():.4f} and the paper's {rates['paper'].mean():.4f}: "
        f"a mean gap of {gaps.mean():+.4f}, and of {gaps.abs().mean():.4f} without the signs. "
        f"{len(rates) - len(far)} of {len(rates)} cells lie within three standard errors of the "
        "difference between the two simulations."
    )
    if cells:
        agreement += f" Outside: {'; '.join(cells)}."
    joint = rates.loc[rates["G"] == "Bonf.", ["rate", "paper"]].mean()
    bonferroni = (
        f"The Bonferroni rows average {joint['rate']:.3f}, and the paper's {joint['paper']:.3f}. "
        "Our four tests share a panel, which makes the rule conservative. Four independent tests "
        f"would give {1 - (1 - printed.LEVEL / 4) ** 4:.3f}."
    )
    title = "Table 1: Rejection rates under the null"
    return _exhibit("table1", title, run, rates, bonferroni, agreement)


def table_sa1(run: Run) -> Exhibit:
    """The size of a test that does not split the sample."""
    rates = _rates(run, _without_split, printed.table_sa1())
    agreement = (
        "The groups are found and tested on the same periods, so a true null is rejected. Our "
        f"lowest rate is {rates['rate'].min():.3f} and the paper's {rates['paper'].min():.3f}."
    )
    title = "Table SA.1: Rejection rates under the null, with no split"
    return _exhibit("table-sa1", title, run, rates, agreement)


def _null_panel(rng: np.random.Generator, errors: str, d: int, N: int, T: int) -> FloatArray:
    return draw_panel(rng, n_units=N, n_periods=T, n_vars=d, errors=errors)


def _without_split(panel: FloatArray) -> dict[str, float]:
    return two_to_five_groups(panel, _NoSplit())


def _rates(run: Run, test: Function, paper: pd.DataFrame) -> pd.DataFrame:
    rates = run.rates(_null_panel, test, printed.SIZE_GRID).rename(columns={"test": "G"})
    return rates.merge(paper, on=[*printed.SIZE_GRID, "G"], validate="one_to_one")


def _exhibit(name: str, title: str, run: Run, rates: pd.DataFrame, *findings: str) -> Exhibit:
    text = rates.assign(
        cell=beside(rates["rate"], rates["paper"]), T="T = " + rates["T"].astype(str)
    )
    layout = {
        f"Errors: {errors}. Ours (the paper's)": widen(part, ["d", "N", "G"], "T", "cell")
        for errors, part in text.groupby("errors", sort=False)
    }
    notes = (_DESIGN, run.note(rates), *findings)
    return Exhibit(name, title, {"rates": rates}, notes, _layout=layout)
