"""Compounding returns and factors over whole weeks, months, quarters or years."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from pandas.tseries import holiday

from panelcluster._arguments import check_choice
from panelcluster._typing import BoolArray, FloatArray
from panelcluster._wording import Option, Phrase, count, listing, show
from panelcluster.errors import DataWarning, Finding, InputError, warn_of
from panelcluster.estimators.sample import unit_slices
from panelcluster.funds.checks import check_compoundable, check_not_cumulative
from panelcluster.funds.factors import LONG_SHORT, RISK_FREE, is_quoted_rate, usual_name
from panelcluster.funds.returns_file import returns_panel
from panelcluster.panel import calendar
from panelcluster.panel.forms import Entity, FrameLike, Time
from panelcluster.panel.inputs import as_frame

# The days on which US stock markets close every year.
_HOLIDAYS = [
    holiday.Holiday("New Year", month=1, day=1, observance=holiday.sunday_to_monday),
    holiday.USMartinLutherKingJr,
    holiday.USPresidentsDay,
    holiday.GoodFriday,
    holiday.USMemorialDay,
    holiday.Holiday(
        "Juneteenth", month=6, day=19, start_date="2022-01-01", observance=holiday.nearest_workday
    ),
    holiday.Holiday("Independence", month=7, day=4, observance=holiday.nearest_workday),
    holiday.USLaborDay,
    holiday.USThanksgivingDay,
    holiday.Holiday("Christmas", month=12, day=25, observance=holiday.nearest_workday),
]
_LONGEST_CLOSURE = 4  # weekdays, as in September 2001


def to_frequency(
    returns: FrameLike,
    frequency: str,
    *,
    trading_days: Iterable[object] | None = None,
    entity: Entity = None,
    time: Time = None,
) -> pd.DataFrame:
    """Compound daily returns or factors over whole weeks, months, quarters or years.

    A fund that lacks one of a period's returns has none for the period. A first or last period
    that the data cover in part is left out.

    Parameters
    ----------
    returns : DataFrame or Series
        Decimal returns, with dates down and funds or factors across. Monthly returns can be made
        quarterly or annual.
    frequency : {"weekly", "monthly", "quarterly", "annual"}
        Weeks run from Monday to Friday.
    trading_days : list of dates, optional
        The days on which the market was open, such as the index of the daily factors. By default
        they are those of the US, and up to four weekdays on which nothing has a return are taken
        for a holiday too.
    entity, time : str, optional
        The label columns, if `returns` is long.

    Returns
    -------
    DataFrame
        With the last date of each period down, and funds across.

    Warns
    -----
    DataWarning
        If a period inside the data is not whole, and is left out.

    Notes
    -----
    In a table with the market factor, that is the compounded market less the compounded
    risk-free rate, and long-short factors such as SMB are compounded on top of the market. Prefer
    a published monthly file where there is one: the daily momentum factor holds other stocks than
    the monthly one.

    Examples
    --------
    >>> days = pd.bdate_range("2023-03-01", "2023-03-14")
    >>> to_frequency(pd.DataFrame({"A": 0.01}, days), "weekly").round(4)
                    A
    2023-03-10  0.051
    """
    check_frequency(frequency)
    frame = as_frame(returns, "return")
    if frame is None:
        raise InputError("The returns must be a DataFrame with dates down and funds across.")
    panel = returns_panel(frame, entity, time).require_one_variable("to_frequency")
    if quoted := next(filter(is_quoted_rate, panel.units), None):
        raise InputError(
            f"{show(quoted)} is a rate in percent a year, which does not compound like a return. "
            "Leave it out here: the fund study takes it as it is, at any frequency."
        )
    check_compoundable(panel)
    calendar.check_one_calendar(panel.values[:, 0], panel.units, panel.periods)
    dates = calendar.as_dates(panel.periods, "returns")
    table = pd.DataFrame(panel.values[:, 0].T, dates, panel.units, copy=False)
    own = calendar.frequency_of(dates[table.notna().any(axis=1)])
    warn_of(check_not_cumulative(panel, calendar.periods_per_year(own)))
    if own == frequency:
        return table
    days = None
    if trading_days is not None:
        days = calendar.as_dates(pd.Index(list(trading_days)), "trading days").unique()
    table, findings = compound_table(table, frequency, days)
    warn_of(findings)
    return table


def fits_into(finer: str, coarser: str) -> bool:
    """Whether each `coarser` period is made of whole `finer` ones. Weeks straddle months."""
    return finer != "weekly" and calendar.periods_per_year(finer) > calendar.periods_per_year(
        coarser
    )


def check_frequency(name: object) -> None:
    """Refuse a frequency that is not known."""
    check_choice("frequency", name, calendar.FREQUENCIES)


def check_same_frequency(found: dict[str, str]) -> None:
    """Refuse inputs whose frequencies differ. `found` has each input's."""
    if len(set(found.values())) > 1:
        each = ", and ".join(f"the {what} are {name}" for what, name in found.items())
        coarsest = min(found.values(), key=calendar.periods_per_year)
        remedy: tuple[str | Option, ...] = ("Use files of one frequency.",)
        if all(name == coarsest or fits_into(name, coarsest) for name in found.values()):
            remedy = (
                "Use files of one frequency, or compound with ",
                Option("frequency", coarsest),
                ".",
            )
        raise InputError(Phrase(f"The frequencies differ: {each}. ", *remedy))


def compound_table(
    table: pd.DataFrame, frequency: str, trading_days: pd.DatetimeIndex | None = None
) -> tuple[pd.DataFrame, list[Finding]]:
    """`compound` for a table, in which factors compound as the portfolios behind them do.

    The market's excess return is the market less bills, each compounded by itself. Both legs of a
    long-short factor grow with the market, so it is compounded on top of the market.
    """
    names = [usual_name(name) if isinstance(name, str) else "" for name in table.columns]
    names = ["MKT" if name == "R_MKT" else name for name in names]
    values = table.to_numpy(float).T
    bases = {}
    if "MKT" in names:
        bills = values[names.index(RISK_FREE)] if RISK_FREE in names else np.zeros(len(table))
        market = bills + values[names.index("MKT")]
        bases = {
            at: bills if name == "MKT" else market
            for at, name in enumerate(names)
            if name in ("MKT", *LONG_SHORT)
        }
        values = np.vstack([values, *bases.values()])
        values[list(bases)] += values[len(names) :]
    values, dates, findings = compound(
        values, pd.DatetimeIndex(table.index), frequency, trading_days
    )
    values[list(bases)] -= values[len(names) :]
    return pd.DataFrame(values[: len(names)].T, dates, table.columns, copy=False), findings


def compound(
    values: FloatArray,
    dates: pd.DatetimeIndex,
    frequency: str,
    trading_days: pd.DatetimeIndex | None = None,
) -> tuple[FloatArray, pd.DatetimeIndex, list[Finding]]:
    """Compound `values`, shaped (series, sorted dates), over each period that the dates fill.

    A series that lacks one of a period's returns has none for the period. Besides the compounded
    values, this gives each period's last date, and a finding for any period that was left out.
    """
    n_present = len(values) - np.count_nonzero(np.isnan(values), axis=0)
    traded = np.flatnonzero(n_present)
    blank = dates[(n_present == 0) & (len(values) < calendar.ENOUGH_SERIES)]
    dates, n_present = dates[traded], n_present[traded]
    own = _check_finer(dates, frequency)
    labels = calendar.periods_of(dates, frequency)
    starts = np.flatnonzero(~labels.duplicated())
    stops = np.append(starts[1:], len(dates))
    closed = np.zeros(len(dates), dtype=bool)
    if own == "daily":
        expected = _expected_days(dates, trading_days)
        missed = _missed_days(expected, dates, blank, trading_days)
        whole = ~labels[starts].isin(calendar.periods_of(missed, frequency))
        # A few funds with a return on a holiday must not cost the others their period.
        closed = ~dates.isin(expected) & (2 * n_present < np.roll(n_present, 1))
        moved = (np.nan_to_num(values[:, traded[~dates.isin(expected)]]) != 0).any(axis=0)
        unchanged = dates.isin(dates[~dates.isin(expected)][~moved])
        closed |= calendar.closed_days(~np.isnan(values)[:, traded], dates, unchanged)
    else:
        n_steps = calendar.periods_per_year(own) // calendar.periods_per_year(frequency)
        whole = stops - starts == n_steps
    if not whole.any():
        raise InputError(
            f"The returns from {show(dates[0])} to {show(dates[-1])} cover no whole {frequency} "
            "period. Give a longer span, or a finer frequency."
        )
    compounded = np.empty((len(values), np.count_nonzero(whole)))
    for block in unit_slices(*values.shape):
        growth = 1 + values[block][:, traded]
        growth[closed & np.isnan(growth)] = 1.0
        compounded[block] = np.multiply.reduceat(growth, starts, axis=1)[:, whole] - 1
    return compounded, dates[stops - 1][whole], _holes(labels[starts], whole)


def onto_trading_days(
    returns: FloatArray, dates: pd.DatetimeIndex, trading_days: pd.DatetimeIndex
) -> None:
    """Compound the returns of weekends and holidays into the next trading day's, in place.

    `returns` is shaped (funds, dates). Some vendors give a fund a return for every day of the week,
    and the factors have one for trading days only. A fund's return on a weekday that the factors
    lack may be another market's trading day, so it is moved only if the other funds were closed.
    """
    inside = (dates >= trading_days[0]) & (dates <= trading_days[-1] + pd.Timedelta(days=2))
    extra = np.flatnonzero(inside & ~dates.isin(trading_days))
    extra = extra[~np.isnan(returns[:, extra]).all(axis=0)]
    if not len(extra):
        return
    present = ~np.isnan(returns)
    unchanged = ~(present & (returns != 0)).any(axis=0)
    closed = (dates.day_of_week > 4) | unchanged | calendar.closed_days(present, dates, unchanged)
    extra = extra[closed[extra]]
    open_days = np.setdiff1d(np.flatnonzero(present.any(axis=0)), extra)
    growth = 1 + np.nan_to_num(returns[:, extra])
    # A return that equals the one before it was carried forward, and was not earned again.
    growth[(extra > 0) & (returns[:, extra] == returns[:, extra - 1])] = 1.0
    for column, following in enumerate(np.searchsorted(open_days, extra)):
        if following < len(open_days):
            day = open_days[following]
            returns[:, day] += (growth[:, column] - 1) * (1 + returns[:, day])
    returns[:, extra] = np.nan


def _check_finer(dates: pd.DatetimeIndex, frequency: str) -> str:
    """The frequency of `dates`, once it is known to fit into `frequency`."""
    own = calendar.frequency_of(dates)
    calendar.one_period_each(dates, own, "returns")
    if not fits_into(own, frequency):
        raise InputError(
            f"The data are {own}, so they cannot be compounded to {frequency} periods. Start from "
            "daily data."
        )
    return own


def _expected_days(
    dates: pd.DatetimeIndex, trading_days: pd.DatetimeIndex | None
) -> pd.DatetimeIndex:
    """The trading days from a year before `dates` to a year after: those given, else the US's."""
    first, last = dates[0] - pd.Timedelta(days=366), dates[-1] + pd.Timedelta(days=366)
    days = pd.date_range(first, last)
    holidays = holiday.AbstractHolidayCalendar(rules=_HOLIDAYS).holidays(first, last)
    days = days[(days.day_of_week < 5) & ~days.isin(holidays)]
    if trading_days is None:
        return days
    return days[(days < trading_days.min()) | (days > trading_days.max())].union(trading_days)


def _missed_days(
    expected: pd.DatetimeIndex,
    dates: pd.DatetimeIndex,
    blank: pd.DatetimeIndex,
    trading_days: pd.DatetimeIndex | None,
) -> pd.DatetimeIndex:
    """The expected days without returns, less those that may be another market's holidays."""
    missed = expected[~expected.isin(dates)]
    gap = np.asarray(dates.searchsorted(missed))
    excused = (gap > 0) & (gap < len(dates)) & (np.bincount(gap)[gap] <= _LONGEST_CLOSURE)
    return missed[~excused | missed.isin(blank if trading_days is None else trading_days)]


def _holes(periods: pd.Index, whole: BoolArray) -> list[Finding]:
    """A finding for the periods that are not whole, other than the first and the last."""
    holes = periods[1:-1][~whole[1:-1]]
    if not len(holes):
        return []
    return [
        Finding(
            DataWarning,
            "partial periods",
            f"Left out {count(len(holes), 'period')} in which some dates have no returns at all: "
            f"{listing(holes)}.",
            "Check that no rows were lost.",
            {"periods": list(holes)},
        )
    ]
