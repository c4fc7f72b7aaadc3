"""Compounding returns over whole weeks, months, quarters or years."""

import numpy as np
import pandas as pd
from pandas.tseries import holiday

from panelcluster._typing import BoolArray, FloatArray
from panelcluster._wording import count, listing, show
from panelcluster.errors import DataWarning, Finding, InputError
from panelcluster.estimators.sample import unit_slices
from panelcluster.funds import calendar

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
_FEW_COLUMNS = 5  # with fewer, a blank row may be missing returns and not a holiday


def compound(
    values: FloatArray,
    dates: pd.DatetimeIndex,
    frequency: str,
    trading_days: pd.DatetimeIndex | None = None,
) -> tuple[FloatArray, pd.DatetimeIndex, list[Finding]]:
    """Series × sorted dates as series × whole periods, each period's last date, and any finding.

    A series that lacks one of a period's returns has none for the period.
    """
    n_present = len(values) - np.count_nonzero(np.isnan(values), axis=0)
    traded = np.flatnonzero(n_present)
    blank = dates[(n_present == 0) & (len(values) < _FEW_COLUMNS)]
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
    else:
        n_steps = calendar.periods_in_a_year(own) // calendar.periods_in_a_year(frequency)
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


def _check_finer(dates: pd.DatetimeIndex, frequency: str) -> str:
    """The frequency of `dates`, once it is known to fit into `frequency`."""
    own = calendar.frequency(dates)
    calendar.on_calendar(dates, own, "returns")
    if not calendar.fits_into(own, frequency):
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
