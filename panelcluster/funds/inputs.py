"""From the returns and factors that a user has to checked excess returns on one calendar."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from panelcluster._arguments import check_flag
from panelcluster._typing import IntArray
from panelcluster.errors import Finding, InputError
from panelcluster.funds import calendar, checks, stale
from panelcluster.funds.compounding import compound
from panelcluster.funds.factors import (
    Factors,
    dated_parts,
    factor_table,
    split_risk_free,
    without_rates,
)
from panelcluster.funds.returns_file import returns_panel
from panelcluster.funds.risk_free import is_quoted_rate
from panelcluster.panel.forms import Entity, PanelLike, Time
from panelcluster.panel.inputs import as_shared
from panelcluster.panel.panel import Panel, align

#: From the periods to the positions of the train sample, and of any test sample.
Positions = Callable[[pd.Index], tuple[IntArray, ...]]


@dataclass(frozen=True)
class StudyData:
    """What a study regresses, over the span of its samples."""

    returns: Panel  # in excess of the risk-free rate
    regressors: Panel  # a constant, then the factors
    train: IntArray
    periods_per_year: int
    findings: list[Finding]


def study_data(
    returns: PanelLike,
    factors: Factors,
    positions: Positions,
    *,
    excess: bool = False,
    frequency: str | None = None,
    drop_stale: bool = False,
    drop_absurd: bool = False,
    max_return: float = 1.0,
    min_coverage: float = 1.0,
    entity: Entity = None,
    time: Time = None,
) -> StudyData:
    """The arguments are those of `fund_study`. `positions` is usually `Split.positions`."""
    excess, drop_absurd = check_flag("excess", excess), check_flag("drop_absurd", drop_absurd)
    drop_stale = check_flag("drop_stale", drop_stale)
    if compounds := frequency is not None:
        calendar.check_frequency(frequency)
    table, frequency = factor_table(factors, frequency, excess)
    table, findings = without_rates(table, frequency, excess)
    funds, dates = _dated(returns_panel(returns, entity, time))
    runs = stale.stale_runs(funds.values[:, 0])
    if drop_stale:
        stale.drop_runs(funds.values[:, 0], runs)
    traded = np.flatnonzero(~np.isnan(funds.values[:, 0]).all(axis=0))
    own = calendar.frequency(dates[traded])
    if compounds and own != frequency:
        checks.check_compoundable(funds)
        values, ends, holes = compound(funds.values[:, 0], dates, frequency, _trading_days(factors))
        funds, traded = replace(funds, values=values[:, None], periods=ends), np.arange(len(ends))
        findings += holes
    else:
        calendar.check_same_frequency({"returns": own, "factors": frequency})
    funds, used, skipped = _in_samples(funds, traded, table.index, frequency, positions)
    in_use = calendar.periods_of(dates, frequency).isin(used)
    runs = [run for run in runs if in_use[run.first : run.last + 1].any()]
    findings += skipped + stale.stale_findings(runs, funds.units, dates, drop_stale)

    aligned = align(funds, as_shared(table), warn_of_holes=False)
    samples = dict(zip(["train", "test"], positions(funds.periods), strict=False))
    checks.check_factors_cover(aligned, samples)
    regressors, risk_free = split_risk_free(aligned, excess)
    per_year = calendar.periods_in_a_year(frequency)
    checks.check_units(funds, aligned, per_year)
    checks.check_funds_frequency(funds, min_coverage * sum(map(len, samples.values())))
    findings += checks.doubtful_inputs(funds, aligned, per_year)
    absurd = checks.absurd_returns(funds.values[:, 0], max_return)
    if absurd.any():
        checks.check_not_habitual(funds, absurd)
        findings.append(checks.absurd_finding(funds, absurd, drop_absurd))
    if drop_absurd:
        funds.values[:, 0][absurd] = np.nan
    funds.values[:] -= risk_free
    funds = replace(funds, variables=("excess return",))
    return StudyData(funds, regressors, samples["train"], per_year, findings)


def _dated(funds: Panel) -> tuple[Panel, pd.DatetimeIndex]:
    funds.require_one_variable("fund_study")
    if np.isnan(np.fmax.reduce(funds.values, axis=None)):
        raise InputError("Every return is missing. Check how the file was read.")
    dates = calendar.as_dates(funds.periods, "returns")
    return replace(funds, periods=dates), dates


def _trading_days(factors: Factors) -> pd.DatetimeIndex | None:
    """The dates of the first daily factors. Quoted rates follow the bond market's calendar."""
    parts = [part for part in dated_parts(factors) if not all(map(is_quoted_rate, part))]
    indexes = (pd.DatetimeIndex(part.index) for part in parts)
    return next((dates for dates in indexes if calendar.frequency(dates) == "daily"), None)


def _in_samples(
    funds: Panel, traded: IntArray, factor_periods: pd.Index, frequency: str, positions: Positions
) -> tuple[Panel, pd.Index, list[Finding]]:
    """The samples' returns, labelled like the factors; their periods; and any that they skip."""
    labels = calendar.on_calendar(pd.DatetimeIndex(funds.periods[traded]), frequency, "returns")
    used = np.sort(np.concatenate(positions(labels)))
    calendar.check_no_coarser_stretch(labels, factor_periods, used)
    span = np.arange(used[0], used[-1] + 1)
    if len(span) < len(funds.periods):
        funds = replace(funds, values=np.take(funds.values, traded[span], axis=2))
    # Periods between the samples keep their place, so that lags and gaps count them.
    funds.values[:, :, ~np.isin(span, used)] = np.nan
    funds = replace(funds, periods=labels[span]).on_full_calendar()
    return funds, labels[used], calendar.skipped_periods(labels, factor_periods, used)
