"""The section of a fund study's report on single funds and on the style portfolios."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from panelcluster._defaults import LEVEL
from panelcluster._wording import count
from panelcluster.funds.performance.method import performance_findings
from panelcluster.funds.report import study_for
from panelcluster.funds.results import FundStudyResults
from panelcluster.panel.panel import describe_span
from panelcluster.questions.core import ReportRequest
from panelcluster.results.report import as_json, latex
from panelcluster.results.report.part import Part, Plot, by_unit, file_names
from panelcluster.results.tables import SafeSummary, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = file_names(tables="funds group_returns", latex="funds group_returns", plots="group_returns")
_N_EXTREME = 5  # the number of funds that the short table shows from each end
_NOTES = [
    "Alphas are in percent a year, with Newey-West t-ratios. A q-value is the false discovery rate "
    "at which the fund would be picked out from all the funds. With only a few years of "
    "monthly returns it understates that rate.",
    "Peer alpha also controls for the return of the other funds in the group. It is usually more "
    "precise than alpha, but it describes the test sample and is no forecast.",
]


def answer(request: ReportRequest) -> Part | None:
    """Tabulate the funds and the groups' returns, if the fit is a fund study."""
    if (study := study_for(request, "fund_table")) is None:
        return None
    weights = request.options.get("style_weights")
    funds, returns = study.fund_table(), study.group_returns(weights)
    in_test, span = returns.loc[study.test_periods], describe_span(study.test_periods)
    weighted = "equal weights" if weights is None else "the given weights"

    fund_headers = ["Fund", "Group", "Alpha", "t", "q", "Peer alpha", "t", "q"]
    extremes = _extreme_funds(funds)
    group_headers = ["Group", "Funds", "Mean", "Volatility", "Sharpe ratio"]
    portfolios = _portfolio_rows(in_test, study)
    group_title = f"Excess returns in % a year, with {weighted}"
    tables = [
        Table(
            [row for rows in extremes.values() for row in rows],
            fund_headers,
            "The funds with the highest and lowest t-ratios of alpha",
        ),
        Table(portfolios, group_headers, f"{group_title}, in the test sample"),
    ]
    fund_notes = [f"Test: {span}; alphas in % a year", "Newey-West t; Benjamini-Hochberg q"]
    dated = returns.set_axis(pd.Index(map(as_json.period, returns.index), name="date"))
    dated.insert(0, "sample", np.where(returns.index.isin(in_test.index), "test", "train"), True)
    findings = performance_findings(study._record, study._study)
    caution = " A warning below puts these counts in doubt." if findings else ""
    caption = f"The groups' cumulative excess returns in the test sample, with {weighted}."
    return Part(
        "The funds and the groups' returns",
        SafeSummary(tables, [*_NOTES, *(finding.message for finding in findings)]),
        answers={"performance": _in_words(funds) + caution},
        keys={"performance": {name: _discoveries(funds, name) for name in ("alpha", "peer_alpha")}},
        tables={"funds": by_unit(funds), "group_returns": dated.reset_index(allow_duplicates=True)},
        latex={
            "funds": latex.tabular(fund_headers, extremes, fund_notes, n_texts=2),
            "group_returns": latex.tabular(
                group_headers, {f"Test: {span}": portfolios}, [group_title]
            ),
        },
        plots={"group_returns": Plot(caption, partial(_plot, in_test, study._record.group_key))},
    )


def _plot(returns: pd.DataFrame, key: pd.DataFrame, fig: "Figure") -> "Figure":
    from panelcluster.funds.performance.plots import plot_group_returns

    return plot_group_returns(returns, key, fig)


def _discoveries(funds: pd.DataFrame, name: str) -> dict[str, float]:
    """The median of one kind of alpha, and the numbers of funds for which it differs from zero."""
    clear = funds.loc[funds[f"{name}_q"] <= LEVEL, name]
    return {
        "median": funds[name].median(),
        "n_positive": int((clear > 0).sum()),
        "n_negative": int((clear < 0).sum()),
    }


def _in_words(funds: pd.DataFrame) -> str:
    own, peer = _discoveries(funds, "alpha"), _discoveries(funds, "peer_alpha")

    def found(counts: dict[str, float]) -> str:
        positive, negative = int(counts["n_positive"]), int(counts["n_negative"])
        if not positive + negative:
            return "none is shown to have any"
        signs = {"positive": positive, "negative": negative}
        return " and ".join(
            f"{n:,} {'has' if n == 1 else 'have'} a {sign}" for sign, n in signs.items() if n
        )

    return (
        f"The median alpha of the {count(len(funds), 'fund')} is {own['median']:z.2f}% a year. "
        f"At a false discovery rate of {LEVEL:.0%}, {found(own)} alpha. Against the other funds "
        f"of their groups, {found(peer)} alpha."
    )


def _extreme_funds(funds: pd.DataFrame) -> dict[str, list[list[str]]]:
    """Rows of text for the funds with the highest t-ratios, and for those with the lowest."""
    ranked = funds.dropna(subset="alpha_t").sort_values("alpha_t", ascending=False, kind="stable")
    n_shown = min(_N_EXTREME, len(ranked) // 2)
    columns = [f"{name}{part}" for name in ("alpha", "peer_alpha") for part in ("", "_t", "_q")]

    def rows(some: pd.DataFrame) -> list[list[str]]:
        return [
            [str(fund), str(group), *map(_figure, values, [2, 2, 3] * 2)]
            for fund, group, values in zip(
                some.index, some.iloc[:, 0], some[columns].to_numpy(), strict=True
            )
        ]

    return {
        "Highest t-ratios of alpha": rows(ranked.head(n_shown)),
        "Lowest t-ratios of alpha": rows(ranked.tail(n_shown)),
    }


def _portfolio_rows(returns: pd.DataFrame, study: FundStudyResults) -> list[list[str]]:
    """Each group's size, and the annualized mean, volatility and Sharpe ratio of its return."""
    means = 100 * study.periods_per_year * returns.mean()
    volatilities = 100 * np.sqrt(study.periods_per_year) * returns.std()
    statistics = np.column_stack([means, volatilities, means / volatilities])
    return [
        [str(group), f"{size:,}", *(_figure(value, 2) for value in values)]
        for group, size, values in zip(returns.columns, study.group_sizes, statistics, strict=True)
    ]


def _figure(value: float, decimals: int) -> str:
    return "n/a" if np.isnan(value) else f"{value:z.{decimals}f}"
