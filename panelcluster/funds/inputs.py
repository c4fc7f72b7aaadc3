"""From the returns and factors that a user has to checked excess returns on one calendar.

`study_data` reads as the steps that it takes: it joins the factors, gives the returns the factors'
periods, cuts both to the samples, and runs the checks of `checks.py` on what is left.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from panelcluster._arguments import check_flag
from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster._wording import count, listing, show
from panelcluster.errors import DataWarning, Finding, InputError, warn_of
from panelcluster.estimators.sample import as_slice
from panelcluster.funds import checks, scale, stale
from panelcluster.funds.compounding import (
    check_frequency,
    check_same_frequency,
    compound,
    compound_table,
    onto_trading_days,
)
from panelcluster.funds.factors import (
    ONLY_A_RATE,
    RISK_FREE,
    Factors,
    in_usual_order,
    is_quoted_rate,
    is_risk_free,
    portfolio_factors,
    quoted_as_returns,
    split_risk_free,
    usual_names,
    without_rates,
    without_repeats,
)
from panelcluster.funds.returns_file import returns_panel
from panelcluster.panel import calendar
from panelcluster.panel.calendar import Calendar
from panelcluster.panel.forms import Entity, PanelLike, Time
from panelcluster.panel.inputs import as_frame, as_shared
from panelcluster.panel.panel import Panel, align
from panelcluster.panel.wide import has_unit_level, indexed_by_time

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
    absurd: BoolArray  # funds × periods, before any share classes are merged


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
        check_frequency(frequency)
    table, factor_calendar = factor_table(factors, frequency, excess)
    frequency = factor_calendar.frequency
    table, findings = without_repeats(table)
    table, rates = without_rates(table, frequency, excess)
    funds, left_out = _dated_returns(returns_panel(returns, entity, time))
    findings += rates + left_out
    dates = pd.DatetimeIndex(funds.periods)
    own = calendar.frequency_of(dates[_traded(funds)])
    if own == frequency == "daily":
        onto_trading_days(funds.values[:, 0], dates, pd.DatetimeIndex(table.index))
    runs = stale.stale_runs(funds.values[:, 0])
    if drop_stale:
        stale.drop_runs(funds.values[:, 0], runs)
    if compounds and own != frequency:
        checks.check_compoundable(funds)
        findings += checks.check_not_cumulative(funds, calendar.periods_per_year(own))
        values, ends, holes = compound(funds.values[:, 0], dates, frequency, _trading_days(factors))
        funds = replace(funds, values=values[:, None], periods=ends)
        findings += holes
        traded = np.arange(len(ends))
    else:
        check_same_frequency({"returns": own, "factors": frequency})
        traded = _traded(funds)
    fund_calendar = calendar.calendar_of(pd.DatetimeIndex(funds.periods[traded]), frequency)
    findings += calendar.check_same_calendar(
        {"the returns": fund_calendar, "the factors": factor_calendar}
    )
    funds, used, skipped = _in_samples(funds, traded, table.index, frequency, positions)
    in_use = calendar.periods_of(dates, frequency).isin(used)
    runs = [run for run in runs if in_use[run.first : run.last + 1].any()]
    findings += skipped + stale.stale_findings(runs, funds.units, dates, drop_stale)

    aligned = align(funds, as_shared(table), warn_of_holes=False)
    samples = dict(zip(["train", "test"], positions(funds.periods), strict=False))
    checks.check_factors_cover(aligned, samples)
    regressors, risk_free = split_risk_free(aligned, excess)
    per_year = calendar.periods_per_year(frequency)
    checks.check_not_prices(funds)
    if own == frequency:
        findings += checks.check_not_cumulative(funds, per_year, regressors)
    checks.check_scale(funds, aligned, per_year)
    findings += checks.check_not_cumulative(portfolio_factors(regressors), per_year)
    checks.check_funds_frequency(funds, min_coverage * sum(map(len, samples.values())))
    findings += checks.doubtful_inputs(funds, aligned, per_year)
    findings += checks.check_timing(funds, regressors, fund_calendar, factor_calendar)
    absurd = checks.absurd_returns(funds.values[:, 0], max_return)
    if absurd.any():
        checks.check_absurd_returns_are_rare(funds, absurd)
        n_kept = 0 if drop_absurd else int(absurd.sum())
        findings.append(checks.absurd_finding(funds, absurd, n_kept))
    if drop_absurd:
        funds.values[:, 0][absurd] = np.nan
    funds.values[:] -= risk_free
    funds = replace(funds, variables=("excess return",))
    return StudyData(funds, regressors, samples["train"], per_year, findings, absurd)


def _dated_returns(funds: Panel) -> tuple[Panel, list[Finding]]:
    """The returns on dates of one calendar, without missing-value codes and without a live row."""
    funds.require_one_variable("fund_study")
    values, dates = funds.values[:, 0], calendar.as_dates(funds.periods, "returns")
    codes, findings = scale.missing_codes(values, funds.units, dates)
    values[codes] = np.nan
    if not len(traded := _traded(funds)):
        raise InputError("Every return is missing. Check how the file was read.")
    calendar.check_one_calendar(values, funds.units, dates)
    live, unfinished = calendar.live_rows(dates[traded])
    values[:, traded[live]] = np.nan
    return replace(funds, periods=dates), findings + unfinished


def _traded(funds: Panel) -> IntArray:
    """The positions of the periods in which some fund has a return."""
    return np.flatnonzero(~np.isnan(np.fmax.reduce(funds.values[:, 0], axis=0)))


def _trading_days(factors: Factors) -> pd.DatetimeIndex | None:
    """The dates of the first daily factors. Quoted rates follow the bond market's calendar."""
    parts = [part for part in dated_parts(factors) if not all(map(is_quoted_rate, part))]
    indexes = (pd.DatetimeIndex(part.index) for part in parts)
    return next((dates for dates in indexes if calendar.frequency_of(dates) == "daily"), None)


def _in_samples(
    funds: Panel, traded: IntArray, factor_periods: pd.Index, frequency: str, positions: Positions
) -> tuple[Panel, pd.Index, list[Finding]]:
    """Cut the returns to the span of the samples, and label their periods as the factors' are.

    Also gives the periods that the samples use, and a finding for those that only the factors have.
    """
    labels = calendar.one_period_each(pd.DatetimeIndex(funds.periods[traded]), frequency, "returns")
    used = np.sort(np.concatenate(positions(labels)))
    _check_one_frequency(labels, factor_periods, used)
    span = np.arange(used[0], used[-1] + 1)
    if len(span) < len(funds.periods):
        funds = replace(funds, values=_at_periods(funds.values, traded[span]))
    # Periods between the samples keep their place, so that lags and gaps count them.
    funds.values[:, :, ~np.isin(span, used)] = np.nan
    funds = replace(funds, periods=labels[span]).on_full_calendar()
    return funds, labels[used], _skipped_periods(labels, factor_periods, used)


def _at_periods(values: FloatArray, positions: IntArray) -> FloatArray:
    """Select periods. Consecutive ones are not copied, which saves much time on a large panel."""
    columns = as_slice(positions)
    return values[..., columns] if isinstance(columns, slice) else np.take(values, columns, axis=2)


def _check_one_frequency(periods: pd.Index, factor_periods: pd.Index, used: IntArray) -> None:
    """Refuse returns that are monthly for a time, say, among daily ones."""
    long_step = np.diff(factor_periods.searchsorted(periods)) >= 3
    long_step &= np.isin(np.arange(len(long_step)), used)
    # One long step is a hole in the data. Three in a row are another frequency.
    stretch = np.flatnonzero(long_step[:-2] & long_step[1:-1] & long_step[2:])
    if len(stretch):
        raise InputError(
            f"The frequencies are mixed: from {show(periods[stretch[0]])} the returns have one row "
            f"for several of the factors' periods ({listing(periods[stretch[0] :][:4])}). Use one "
            "frequency throughout."
        )


def _skipped_periods(periods: pd.Index, factor_periods: pd.Index, used: IntArray) -> list[Finding]:
    """A finding if the factors have periods inside the samples in which no fund has a return."""
    absent = factor_periods[~factor_periods.isin(periods)]
    following = periods.searchsorted(absent)
    skipped = absent[np.isin(following, used) & np.isin(following - 1, used)]
    if not len(skipped):
        return []
    return [
        Finding(
            DataWarning,
            "skipped periods",
            f"No fund has a return in {count(len(skipped), 'period')} that the factors have: "
            f"{listing(skipped, 3)}.",
            "Check that both use the same calendar, and that no return spans several periods.",
            {"periods": list(skipped)},
        )
    ]


def dated_parts(factors: Factors) -> list[pd.DataFrame]:
    """One table or several, each on sorted dates and under the usual names."""
    parts = factors if isinstance(factors, list | tuple) and factors else [factors]
    tables = [_dated_factors(part) for part in parts]
    names = usual_names([name for table in tables for name in table.columns])
    return [table.rename(columns=names) for table in tables]


def _dated_factors(factors: object) -> pd.DataFrame:
    frame = as_frame(factors, "factor")
    if frame is None or has_unit_level(frame):
        raise InputError(
            "The factors must be a DataFrame with dates down and factors across, or a list of them."
        )
    panel = as_shared(indexed_by_time(frame))
    names = list(panel.variables)
    table = pd.DataFrame(panel.values[0].T, calendar.as_dates(panel.periods, "factors"), names)
    table = table.dropna(how="all")
    if len(table) < 2:
        raise InputError(
            f"The factors {listing(names)} have values on fewer than two dates. Check how they "
            "were read."
        )
    return table


def factor_table(
    factors: Factors, frequency: str | None = None, excess: bool = False
) -> tuple[pd.DataFrame, Calendar]:
    """Join one or several tables of factors on their periods, and give their calendar too.

    Finer tables are compounded to `frequency`, if it is given. Unless the returns are `excess`
    returns, a rate that is quoted in percent a year becomes the risk-free return.
    """
    parts = dated_parts(factors)
    quoted = [part[name] for part in parts for name in part if _is_quoted(part, name)]
    parts = [part.drop(columns=[n for n in part if _is_quoted(part, n)]) for part in parts]
    parts = [part for part in parts if len(part.columns)]
    if not parts:
        raise InputError(ONLY_A_RATE)
    if frequency is not None:
        finer = [part for part in parts if _frequency(part) != frequency]
        parts = [part for part in parts if _frequency(part) == frequency]
        for own in dict.fromkeys(map(_frequency, finer)):
            alike = _joined([part for part in finer if _frequency(part) == own], own)
            dates = calendar.as_dates(alike.index, "factors")
            # The study reports the periods that its factors lack, if they are in its samples.
            parts.append(compound_table(alike.set_axis(dates), frequency)[0])
    else:
        found = {f"factors {listing(part.columns)}": _frequency(part) for part in parts}
        check_same_frequency(found)
        frequency = _frequency(parts[0])
    table = _joined(parts, frequency)
    bills = [name for name in table.columns if is_risk_free(name)]
    if RISK_FREE not in table and bills:
        table = table.rename(columns={bills[0]: RISK_FREE})
    if RISK_FREE not in table and quoted and not excess:
        table[RISK_FREE] = quoted_as_returns(quoted[0], table.index, frequency)
    return in_usual_order(table), calendar.calendar_of(pd.DatetimeIndex(parts[0].index), frequency)


def _is_quoted(table: pd.DataFrame, name: object) -> bool:
    """Whether a column is a published rate, and not its changes, which are often negative."""
    return is_quoted_rate(name) and bool((table[name].dropna() >= 0).mean() > 0.9)


def _frequency(table: pd.DataFrame) -> str:
    return calendar.frequency_of(pd.DatetimeIndex(table.index))


def _joined(parts: list[pd.DataFrame], frequency: str) -> pd.DataFrame:
    calendars = {
        listing(part.columns): calendar.calendar_of(pd.DatetimeIndex(part.index), frequency)
        for part in parts
    }
    warn_of(calendar.check_same_calendar(calendars))
    labelled = [
        part.set_axis(calendar.one_period_each(pd.DatetimeIndex(part.index), frequency, "factors"))
        for part in parts
    ]
    table = pd.concat(labelled, axis=1, sort=True)
    if table.columns.has_duplicates:
        raise InputError(
            f"The factors have {listing(table.columns[table.columns.duplicated()].unique())} more "
            "than once, perhaps under different spellings. Keep one column for each."
        )
    return table
