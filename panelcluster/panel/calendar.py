"""Calendars: the frequency of some dates, and the period that each date stands for.

The same period can be dated in several ways. January 2021 may be written as 1 January, as 31
January or as its last trading day, 29 January. This module alone decides such questions, for the
readers, the models and the fund study:

- `frequency_of`, `periods_of` and `calendar_of` describe one series of dates.
- `shared_periods` and `on_shared_periods` give one label to a period that units date differently.
- `match_periods` does the same between two inputs, such as returns and regressors.
- `different_calendars` and `different_unit_calendars` name periods that are really different, such
  as weeks that end on Wednesday and weeks that end on Friday. The `check_` functions refuse them.
- `closed_days` and `live_rows` find the rows that stand for no whole period.
- `with_skipped_periods` finds the periods that no row stands for, so that no lag crosses them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster._wording import listing, show
from panelcluster.errors import DataWarning, Finding, InputError, warn_of
from panelcluster.panel.dates import MONTH_NAMES, parse_periods


class Frequency(NamedTuple):
    """The facts about one frequency."""

    longest_step: float  # the usual step between dates is at most this many days
    periods_per_year: int
    alias: str  # the name that pandas gives to its periods


FREQUENCIES = {
    "daily": Frequency(4, 252, "D"),
    "weekly": Frequency(10, 52, "W-FRI"),
    "monthly": Frequency(45, 12, "M"),
    "quarterly": Frequency(135, 4, "Q"),
    "annual": Frequency(np.inf, 1, "Y"),
}

# The most days from one trading day to the next, as over the Lunar New Year. More are a hole.
LONGEST_HOLIDAY = 13
# With fewer series than this, a date that all of them lack may be missing data and not a holiday.
ENOUGH_SERIES = 5
# A weekend and a holiday move a date, such as the end of a month, by at most this many days.
_MAX_DRIFT = 4
# A unit with fewer dates has no say in which calendars there are. One odd date would decide it.
_MIN_DATES = 6
# The share of dates that may be exceptions to a calendar, such as a second row in a month.
_EXCEPTIONS = 0.1
# A series is evenly spaced, but for holes, if this share of its steps have one length.
_MIN_SHARE_OF_EVEN_STEPS = 1 / 3
# This many units are enough to see that a panel has one date for each period.
_SOME_UNITS = 50
# The longest lag that a model takes, a year of days. No lag crosses this many blank periods.
MAX_LAGS = 366

_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_FRIDAY = 4
_MONTH_START, _MONTH_END = 1, 31


@dataclass(frozen=True)
class Calendar:
    """A frequency, and the place in each period at which the period is dated.

    Attributes
    ----------
    frequency : str
        One of `FREQUENCIES`.
    month : int
        For quarters and years, the month of the period, counted from 0.
    day : int
        For weeks, the weekday, with Monday as 0. For longer periods, the day of the month, with
        1 for its first days and 31 for its last days.
    """

    frequency: str
    month: int = 0
    day: int = 0

    @property
    def dated_at_start(self) -> bool:
        """Whether each period is labelled by its first day."""
        if self.frequency == "weekly":
            return self.day == 0
        return (self.month, self.day) == (0, _MONTH_START)

    @property
    def dated_at_end(self) -> bool:
        """Whether each period is labelled by its last day or its last trading day."""
        if self.frequency == "weekly":
            return self.day >= _FRIDAY
        return (self.month + 1, self.day) == (_months_in(self.frequency), _MONTH_END)

    @property
    def last_month(self) -> int | None:
        """The month in which each period ends, counted as `month` is. None for days and weeks."""
        return None if self.frequency in ("daily", "weekly") else self._last_day()[0]

    def same_periods(self, other: "Calendar") -> bool:
        """Whether the two calendars are labels for the same spans of time."""
        if self.frequency != other.frequency:
            return False
        (month, day), (other_month, other_day) = self._last_day(), other._last_day()
        drift = 0 if self.frequency == "weekly" else _MAX_DRIFT
        return month == other_month and abs(day - other_day) <= drift

    def _last_day(self) -> tuple[int, int]:
        """The month and the day on which each period ends."""
        if self.frequency == "weekly":
            return 0, _FRIDAY if self.dated_at_start else min(self.day, _FRIDAY)
        month = _months_in(self.frequency) - 1 if self.dated_at_start else self.month
        return month, _MONTH_END if self.day == _MONTH_START else self.day

    def __str__(self) -> str:
        if self.frequency == "daily":
            return "daily"
        if self.frequency == "weekly":
            return f"weekly, dated on {_WEEKDAYS[self.day]}s"
        day = {_MONTH_START: "at the start", _MONTH_END: "at the end"}.get(self.day)
        months = ", ".join(MONTH_NAMES[self.month :: _months_in(self.frequency)]).title()
        of = "the month" if self.frequency == "monthly" else months
        return f"{self.frequency}, dated {day or f'on day {self.day}'} of {of}"


# One series of dates


def as_dates(periods: pd.Index, what: str) -> pd.DatetimeIndex:
    """Time labels as dates without a time of day or a zone. `what` names the data in an error."""
    if not isinstance(periods, pd.DatetimeIndex | pd.PeriodIndex):
        periods = parse_periods(periods)
    if not isinstance(periods, pd.DatetimeIndex | pd.PeriodIndex):
        raise InputError(
            f"The {what} are indexed by {listing(periods, 3)}, which are not dates. Index them by "
            "day or month, for example with pandas.to_datetime."
        )
    return _local_days(periods)


def frequency_of(dates: pd.DatetimeIndex) -> str:
    """The name of the usual step between sorted dates."""
    return _frequency_of_steps(np.diff(_day_numbers(dates)))


def periods_per_year(frequency: str) -> int:
    """The number by which a mean return at this frequency is annualized."""
    return FREQUENCIES[frequency].periods_per_year


def periods_of(dates: pd.DatetimeIndex, frequency: str) -> pd.Index:
    """The period in which each date lies: a pandas Period, or the date itself for daily data."""
    days = _local_days(dates)
    if frequency == "daily":
        return days
    if frequency == "weekly":
        # A weekend belongs to the week that it ends, which is known by its Friday.
        days = days - pd.to_timedelta(np.maximum(days.day_of_week - _FRIDAY, 0), unit="D")
    return days.to_period(FREQUENCIES[frequency].alias)


def one_period_each(dates: pd.DatetimeIndex, frequency: str, what: str) -> pd.Index:
    """`periods_of`, for data that must not have two dates in one period."""
    periods = periods_of(dates, frequency)
    if periods.has_duplicates:
        raise InputError(
            f"The {what} are mostly {frequency}, but have several rows for "
            f"{listing(periods[periods.duplicated()].unique(), 3)}. Mixed frequencies cannot be "
            "used together: keep one row for each period."
        )
    return periods


def calendar_of(dates: pd.DatetimeIndex, frequency: str | None = None) -> Calendar:
    """The calendar that most of these sorted dates follow, at their `frequency` if it is known."""
    frequency = frequency or frequency_of(dates)
    places = np.sort(_places(dates, frequency))
    return _calendar_at(frequency, places[(len(places) - 1) // 2])


def different_calendars(calendars: dict[str, Calendar], consequence: str = "") -> list[Finding]:
    """A finding if some calendars' periods differ. The keys name the data, as "the factors"."""
    for (first_name, first), (name, other) in combinations(calendars.items(), 2):
        if not other.same_periods(first):
            same = first.frequency == other.frequency
            problem = (
                f"The calendars differ: the periods of {first_name} are {first}, and those of "
                f"{name} are {other}. They {'end' if same else 'start'} on different days"
                f"{consequence}."
            )
            remedy = (
                "Use weeks that end on the same day, or start from daily data."
                if first.frequency == "weekly"
                else "Use periods that end on the same days. If the dates are only labels for the "
                "same periods, convert them with pandas' "
                f'.to_period("{FREQUENCIES[first.frequency].alias}").'
            )
            remedy = remedy if same else "Bring both to one frequency."
            facts = {"frequency": first.frequency, "calendars": [str(first), str(other)]}
            return [Finding(DataWarning, "different calendars", problem, remedy, facts)]
    return []


def check_same_calendar(calendars: dict[str, Calendar]) -> list[Finding]:
    """Refuse to join inputs whose periods differ, unless their dates lie in the same months.

    A date such as the 15th may well be a label for its whole month, so it only gets a finding.
    """
    if len({calendar.last_month for calendar in calendars.values()} - {None}) == 1:
        return different_calendars(calendars, ", and were matched by the month of their dates")
    for finding in different_calendars(calendars):
        raise InputError(finding.message)
    return []


def _warn_of_mondays(calendars: list[Calendar]) -> None:
    """A Monday usually labels the week that it starts, but some weeks do end on Mondays."""
    if calendars and calendars[0].frequency == "weekly":
        mondays = [calendar for calendar in calendars if calendar.dated_at_start]
        others = [calendar for calendar in calendars if not calendar.dated_at_start]
        if mondays and others:
            problem = (
                f"Some of the data are {mondays[0]}, and some are {others[0]}. Each Monday was "
                "taken for the start of its week, so that both calendars have the same weeks."
            )
            remedy = "If those weeks end on Monday, the results are wrong: use one kind of week."
            facts = {"weekday": _WEEKDAYS[others[0].day]}
            warn_of([Finding(DataWarning, "weeks by their Monday", problem, remedy, facts)])


def _local_days(periods: pd.DatetimeIndex | pd.PeriodIndex) -> pd.DatetimeIndex:
    if isinstance(periods, pd.PeriodIndex):
        # A week is known by its end: one that ends on Friday starts in the week before.
        periods = periods.to_timestamp(how="end" if periods.freqstr[0] == "W" else "start")
    naive = periods if periods.tz is None else periods.tz_localize(None)
    return naive if naive.is_normalized else naive.normalize()


def _day_numbers(dates: pd.DatetimeIndex) -> IntArray:
    return _local_days(dates).to_numpy().astype("datetime64[D]").astype(np.intp)


def _frequency_of_steps(days: IntArray) -> str:
    step = np.median(days) if len(days) else 0
    return next(name for name, facts in FREQUENCIES.items() if step <= facts.longest_step)


def _frequencies_to_try(frequency: str) -> list[str]:
    """Half-years pass for annual data. Their dates, like fiscal ones, may still agree in month."""
    return [frequency, "monthly"] if frequency in ("quarterly", "annual") else [frequency]


def _months_in(frequency: str) -> int:
    return 12 // periods_per_year(frequency)


def _places(dates: pd.DatetimeIndex, frequency: str) -> IntArray:
    """Where each date lies in its period, as 100 times a `Calendar`'s month plus its day."""
    if frequency == "daily":
        return np.zeros(len(dates), dtype=np.intp)
    if frequency == "weekly":
        return np.asarray(dates.day_of_week, dtype=np.intp)
    days = np.asarray(dates.day, dtype=np.intp)
    days = np.where(np.asarray(dates.days_in_month) - days <= _MAX_DRIFT, _MONTH_END, days)
    days[days <= _MONTH_START + _MAX_DRIFT] = _MONTH_START
    return 100 * (np.asarray(dates.month - 1, dtype=np.intp) % _months_in(frequency)) + days


def _calendar_at(frequency: str, place: int) -> Calendar:
    return Calendar(frequency, *divmod(int(place), 100))


# Units that date their periods in different ways


def shared_periods(units: IntArray, rows: IntArray, axis: pd.Index) -> tuple[IntArray, pd.Index]:
    """Give one label to each period of long data, however the units date it.

    `units` numbers each row's unit, and `rows` is each row's position on the sorted time `axis`.
    The result is the new positions and the new axis, on which a period has the last of its dates.
    Units on different calendars, such as fiscal years, keep their own dates.
    """
    merged = _merged_axis(units, rows, axis)
    return (rows, axis) if merged is None else (merged[0][rows], merged[1])


def on_shared_periods(values: FloatArray, axis: pd.Index) -> tuple[FloatArray, pd.Index]:
    """`shared_periods` for values that are shaped (units, periods)."""
    if not _may_differ(values, axis):
        return values, axis
    units, rows = np.nonzero(~np.isnan(values))
    merged = _merged_axis(units, rows, axis)
    if merged is None:
        return values, axis
    aligned = np.full((len(values), len(merged[1])), np.nan)
    aligned[units, merged[0][rows]] = values[units, rows]
    return aligned, merged[1]


def frame_on_shared_periods(frame: pd.DataFrame) -> pd.DataFrame:
    """`shared_periods` for a sorted frame: wide and of numbers, or on a (units, time) index."""
    if isinstance(index := frame.index, pd.MultiIndex):
        units = index.codes[0] if index.nlevels == 2 else index.droplevel(-1).factorize()[0]
        rows, axis = shared_periods(
            np.asarray(units), np.asarray(index.codes[-1]), index.levels[-1]
        )
        if len(axis) == len(index.levels[-1]):
            return frame
        levels: list[Any] = [*index.levels[:-1], axis]
        codes: list[Any] = [*index.codes[:-1], rows]
        return frame.set_axis(pd.MultiIndex(levels, codes, names=index.names))
    values, axis = on_shared_periods(frame.to_numpy(float).T, frame.index)
    return frame if len(axis) == len(frame) else pd.DataFrame(values.T, axis, frame.columns)


def different_unit_calendars(
    values: FloatArray, units: pd.Index, axis: pd.Index, consequence: str = ""
) -> list[Finding]:
    """A finding if the units' periods differ. `values` is shaped (units, periods)."""
    if not _may_differ(values, axis):
        return []
    codes, rows = np.nonzero(~np.isnan(values))
    dates = pd.DatetimeIndex(axis)
    calendars = _unit_calendars(codes, rows, dates, _units_frequency(codes, rows, dates))
    named = {listing(units[members], 3): calendar for calendar, members in calendars.items()}
    findings = different_calendars(named, consequence)
    if not findings and _merged_axis(codes, rows, axis) is not None:
        raise InputError(
            f"The units date the same periods in different ways ({'; '.join(map(str, calendars))})"
            ", and have blank rows on each other's dates, so their calendars could not be aligned. "
            "Drop the rows in which the dependent variable is missing."
        )
    return findings


def check_one_calendar(values: FloatArray, units: pd.Index, axis: pd.Index) -> None:
    """Refuse units whose periods differ. `values` is shaped (units, periods)."""
    for finding in different_unit_calendars(values, units, axis):
        raise InputError(finding.message)


def check_model_calendar(
    values: FloatArray,
    units: pd.Index,
    axis: pd.Index,
    *,
    time_effects: bool,
    lags: bool,
    means: bool = False,
) -> list[Finding]:
    """Findings for the dates that may mislead a model. `values` is shaped (units, periods).

    A model cannot know what its variables measure, so unlike the readers of fund returns it leaves
    no row out. Time effects refuse weeks or months that differ between the units. They accept
    fiscal years and quarters, since an effect for each fiscal year-end can be what is wanted, but
    not in a model of `means`, whose levels could then not be compared across the calendars.
    """
    if not isinstance(axis, pd.DatetimeIndex):
        return []
    findings = []
    if time_effects:
        consequence = (
            ", so time effects are separate for each calendar, and remove any difference between "
            "those sets of units"
        )
        findings += different_unit_calendars(values, units, axis, consequence)
        if findings and (means or findings[0].facts["frequency"] not in ("quarterly", "annual")):
            raise InputError(findings[0].message)
    present = ~np.isnan(values)
    n_present = np.full(len(axis), len(values)) if present.all() else present.sum(axis=0)
    dates, n_present = axis[n_present > 0], n_present[n_present > 0]
    frequency = frequency_of(dates)
    # Every unit has a live row. The last date of only a few is the day on which they closed.
    if frequency in ("weekly", "monthly") and 2 * n_present[-1] > n_present[-3:].max():
        findings += live_rows(dates, left_out=False)[1]
    if lags and frequency == "daily":
        closed = closed_days(present, axis, np.zeros(len(axis), dtype=bool))
        on_weekends = present[:, closed & (axis.day_of_week > _FRIDAY)].any(axis=1)
        if len(extra := units[np.flatnonzero(on_weekends)]):
            problem = (
                f"Only {listing(extra, 3)} have values on weekends. The lag of a Monday is then "
                "its Sunday, so the other units lose their Mondays."
            )
            remedy = "Drop the rows for Saturdays and Sundays."
            facts = {"units": list(extra)}
            findings.append(Finding(DataWarning, "weekend rows", problem, remedy, facts))
    return findings


def _may_differ(values: FloatArray, axis: pd.Index) -> bool:
    """A quick look at a few units, which proves for most panels that they share a calendar."""
    if not isinstance(axis, pd.DatetimeIndex):
        return False
    some = ~np.isnan(values[:: 1 + len(values) // _SOME_UNITS])
    if some.all(axis=1).any():
        return False
    units, rows = np.nonzero(some)
    return _repeats_periods(units, rows, axis)


def _repeats_periods(units: IntArray, rows: IntArray, axis: pd.DatetimeIndex) -> bool:
    """Whether the axis has several dates in one period, at the frequency of these units."""
    frequency = _units_frequency(units, rows, axis)
    too_few_dates = np.bincount(units).max(initial=0) < 2
    return too_few_dates or periods_of(axis, frequency).has_duplicates


def _units_frequency(units: IntArray, rows: IntArray, axis: pd.DatetimeIndex) -> str:
    """The name of the usual step from one of a unit's dates to its next."""
    owners, rows = _in_order(units, rows, len(axis))
    return _frequency_of_steps(np.diff(_day_numbers(axis)[rows])[np.diff(owners) == 0])


def _in_order(units: IntArray, rows: IntArray, n_dates: int) -> tuple[IntArray, IntArray]:
    """The distinct pairs of a unit and a date, sorted by unit and then by date."""
    cells = np.sort(units.astype(np.intp) * n_dates + rows)
    return np.divmod(cells[np.diff(cells, prepend=-1) > 0], n_dates)


def _unit_calendars(
    units: IntArray, rows: IntArray, axis: pd.DatetimeIndex, frequency: str
) -> dict[Calendar, IntArray]:
    """The calendars that the units follow, each with its units, the most common one first."""
    if frequency == "daily":
        return {}
    periods = periods_of(axis, frequency).factorize()[0]
    cells = pd.DataFrame({"place": _places(axis, frequency)[rows], "period": periods[rows]})
    by_unit = cells.groupby(units)
    n_dates = by_unit.size()
    has_frequency = by_unit["period"].nunique() >= (1 - _EXCEPTIONS) * n_dates - 1
    enough = n_dates >= min(_MIN_DATES, n_dates.median())
    places = by_unit["place"].quantile(0.5, interpolation="lower")[has_frequency & enough]
    return {
        _calendar_at(frequency, place): places.index[places == place].to_numpy()
        for place in places.value_counts().index
    }


def _merged_axis(
    units: IntArray, rows: IntArray, axis: pd.Index
) -> tuple[IntArray, pd.Index] | None:
    """Each date's position on an axis with one label a period, and that axis; or else None."""
    if not isinstance(axis, pd.DatetimeIndex):
        return None
    few = units < _SOME_UNITS
    if not _repeats_periods(units[few], rows[few], axis):
        return None
    frequency = _units_frequency(units, rows, axis)
    for candidate in _frequencies_to_try(frequency):
        periods, names = periods_of(axis, candidate).factorize()
        crowded = _crowded_periods(units, rows, periods)
        calendars = list(_unit_calendars(units, rows, axis, candidate))
        agree = all(calendar.same_periods(calendars[0]) for calendar in calendars)
        if agree and len(crowded) <= max(1, _EXCEPTIONS * len(names)):
            break
    else:
        return None
    # A period in which some unit has two dates keeps its dates, so that no value is lost.
    starts = (np.diff(periods, prepend=-1) > 0) | np.isin(periods, crowded)
    positions = np.cumsum(starts) - 1
    used = np.unique(rows)
    if len(np.unique(positions[used])) == len(used):
        return None
    _warn_of_mondays(calendars)
    labels = np.flatnonzero(starts)
    np.maximum.at(labels, positions[used], used)
    return positions, axis[labels]


def _crowded_periods(units: IntArray, rows: IntArray, periods: IntArray) -> IntArray:
    """The periods in which some unit has two dates. `periods` numbers the period of each date."""
    owners, rows = _in_order(units, rows, len(periods))
    own = periods[rows]
    return np.unique(own[1:][(np.diff(owners) == 0) & (np.diff(own) == 0)])


# Two inputs


def match_periods(wanted: pd.Index, available: pd.Index, names: tuple[str, str]) -> IntArray:
    """For each `wanted` period, its position in `available`, or -1. Both are sorted.

    A Period matches the one date that lies in it, and two dates match if they stand for the same
    period. `names` names the two inputs, for the error if their periods differ.
    """
    warn_of(_other_spans(wanted, available, names))
    if isinstance(wanted, pd.PeriodIndex):
        available = _as_periods_like(available, wanted)
    elif isinstance(available, pd.PeriodIndex):
        wanted = _as_periods_like(wanted, available)
    found = available.get_indexer(wanted)
    if not isinstance(wanted, pd.DatetimeIndex) or not isinstance(available, pd.DatetimeIndex):
        return found
    if (found >= 0).all() or min(len(wanted), len(available)) < 2:
        return found
    own, other = calendar_of(wanted), calendar_of(available)
    if (found < 0).all() and own.frequency == other.frequency:
        for finding in different_calendars({names[0]: own, names[1]: other}):
            raise InputError(finding.message)
    for frequency in _frequencies_to_try(own.frequency) if own.same_periods(other) else []:
        periods, others = periods_of(wanted, frequency), periods_of(available, frequency)
        if others.is_unique and periods.is_unique:
            _warn_of_mondays([own, other])
            return np.where(found >= 0, found, others.get_indexer(periods))
    return found


def _other_spans(wanted: pd.Index, available: pd.Index, names: tuple[str, str]) -> list[Finding]:
    """A finding if labels match although their periods differ, as a month and its last day do.

    That is right for a level, such as a price, and wrong for a return. Only the user knows which.
    """
    both = (wanted, available)
    dated = [axis for axis in both if isinstance(axis, pd.DatetimeIndex | pd.PeriodIndex)]
    if len(dated) < 2 or min(map(len, both)) < _MIN_DATES:
        return []
    days = [_local_days(axis) for axis in dated]
    own, other = map(calendar_of, days)
    finer = periods_per_year(other.frequency) > periods_per_year(own.frequency)
    # pandas' default weeks end on Sunday, and so say nothing about the day on which the data's do.
    weeks = [axis.freqstr for axis in dated if isinstance(axis, pd.PeriodIndex)]
    stated_weeks = len(weeks) == 1 and weeks[0].startswith("W") and weeks[0] != "W-SUN"
    if not (stated_weeks or (finer and not weeks and days[0].isin(days[1]).any())):
        return []
    consequence = ", so returns or other flows cover different spans of time"
    return different_calendars({names[0]: own, names[1]: other}, consequence)


def _as_periods_like(labels: pd.Index, other: pd.PeriodIndex) -> pd.Index:
    if not isinstance(labels, pd.DatetimeIndex):
        return labels
    periods = labels.tz_localize(None).to_period(other.freqstr)
    return periods if periods.is_unique else labels


# Rows that stand for no whole period


def closed_days(present: BoolArray, dates: pd.DatetimeIndex, unchanged: BoolArray) -> BoolArray:
    """Which rows of daily data are weekends and holidays that only some of the units have.

    `present` is shaped (units, dates), and `unchanged` marks the dates on which no price moved.
    The units that keep to weekdays show when the market was closed.
    """
    weekend = np.asarray(dates.day_of_week > _FRIDAY)
    if not present[:, weekend].any() or frequency_of(dates) != "daily":
        return np.zeros(len(dates), dtype=bool)
    days = _day_numbers(dates)
    first, last = days[present.argmax(axis=1)], days[::-1][present[:, ::-1].argmax(axis=1)]
    on_weekdays = present[:, weekend].sum(axis=1) < _EXCEPTIONS * present.sum(axis=1)
    on_weekdays &= (first + 3) // 7 < (last + 3) // 7  # it has lived through a weekend
    trading, first, last = (
        present[on_weekdays],
        np.sort(first[on_weekdays]),
        np.sort(last[on_weekdays]),
    )
    # A unit counts as alive over the weekends next to its first and its last date.
    reach = 2 * weekend
    n_alive = np.searchsorted(first, days + reach, "right") - np.searchsorted(last, days - reach)
    n_trading = trading.sum(axis=0)
    holiday = (n_trading == 0) & (n_alive > 0) & (unchanged | (n_alive >= ENOUGH_SERIES))
    return np.asarray(np.where(weekend, 2 * n_trading < n_alive, holiday))


def live_rows(axis: pd.Index, *, left_out: bool = True) -> tuple[BoolArray, list[Finding]]:
    """Which of the last rows are for a period that had not ended, and a finding if there are any.

    Yahoo ends weekly and monthly data with a row for the day of the download. Where periods are
    dated at their start, that row also shows that the row before it covers only part of a period.
    `left_out` says whether the caller will drop these rows.
    """
    live = np.zeros(len(axis), dtype=bool)
    if not isinstance(axis, pd.DatetimeIndex) or (frequency := frequency_of(axis)) == "daily":
        return live, []
    periods = pd.PeriodIndex(periods_of(axis, frequency))
    is_last = np.asarray(periods == periods[-1])
    if np.count_nonzero(~is_last) < 2 or periods[~is_last].has_duplicates:
        return live, []
    calendar = calendar_of(axis[~is_last], frequency)
    # Distances are in weekdays, from the end of the period at which the others are dated.
    days = _day_numbers(axis).astype("datetime64[D]")
    if calendar.dated_at_start:
        distances = np.busday_count(periods.start_time.to_numpy().astype(days.dtype), days)
    else:
        distances = np.busday_count(days + 1, periods.end_time.to_numpy().astype(days.dtype) + 1)
    holidays = 1 if calendar.dated_at_start or calendar.dated_at_end else 2
    usual = distances[~is_last]
    on_time = distances[is_last] <= max(np.median(usual) + holidays, usual.max())
    if calendar.dated_at_start:
        live[is_last] = len(on_time) > 1 or not on_time[0]
    else:
        live[is_last] = ~on_time | (np.cumsum(on_time) > 1)
    if not live[-1]:
        return np.zeros_like(live), []
    problem = (
        f"The data are {calendar}, but their last row is dated {show(axis[-1])}, like a quote "
        f"from the day of the download. Its period had not ended, and {listing(axis[live])} "
        f"{'was' if live.sum() == 1 else 'were'} {'left out' if left_out else 'kept'}."
    )
    remedy = "If that period is complete, give it one row, dated like the others."
    remedy += "" if left_out else " If it is not, drop its rows."
    return live, [Finding(DataWarning, "live row", problem, remedy, {"dates": list(axis[live])})]


# Periods that no row stands for


def spans_several_periods(dates: pd.DatetimeIndex) -> BoolArray:
    """Which steps between sorted dates are too long for one period, or for a market holiday.

    Unlike a lag, a return is wrong after any long step, however unevenly the dates are spaced.
    """
    steps = np.diff(_day_numbers(dates))
    usual = np.quantile(steps, 0.5, method="lower")
    return np.asarray(steps > max(LONGEST_HOLIDAY, 1.5 * usual))


def with_skipped_periods(periods: pd.Index) -> tuple[IntArray, pd.Index] | None:
    """Each period's position on a time axis without holes, and that axis. None if it has none.

    Weekends and holidays are not periods of daily data. Labels that are not evenly spaced, such
    as the years of occasional surveys, have no holes. A hole that is far longer than the data is
    shortened, to save memory.
    """
    scale = _scale_of(periods)
    if scale is None or not (counts := scale.skipped()).any():
        return None
    holes, most = np.flatnonzero(counts).tolist(), max(MAX_LAGS, 3 * len(periods))
    kept = counts if counts.sum() <= most else np.minimum(counts, most // len(holes))
    blanks = scale.labels(np.concatenate([scale.inside(at, counts[at], kept[at]) for at in holes]))
    if isinstance(periods, pd.PeriodIndex):
        blanks = pd.DatetimeIndex(blanks).to_period(periods.freqstr)
    elif isinstance(periods, pd.DatetimeIndex) and periods.tz is not None:
        # Noon exists in every zone, and midnight does not when summer time starts.
        blanks = (pd.DatetimeIndex(blanks) + pd.Timedelta(hours=12)).tz_localize(periods.tz)
    axis = periods.append(blanks.astype(periods.dtype)).sort_values().rename(periods.name)
    return np.arange(len(periods)) + np.append(0, np.cumsum(kept)), axis


@dataclass(frozen=True)
class _Scale:
    """Time labels as numbers, on which a calendar without holes is evenly spaced."""

    numbers: NDArray[Any]
    labels: Callable[[NDArray[Any]], pd.Index]  # from such numbers back to labels
    weekmask: list[bool] | None = None  # for trading days, the weekdays on which there is trade

    def skipped(self) -> IntArray:
        """How many periods each step passes over."""
        steps = np.diff(self.numbers.astype(float))
        if self.weekmask is not None:
            days = self.numbers.astype("datetime64[D]")
            trading_days = np.busday_count(days[:-1] + 1, days[1:], self.weekmask)
            return np.asarray((steps > LONGEST_HOLIDAY) * trading_days)
        step = np.quantile(steps, _MIN_SHARE_OF_EVEN_STEPS, method="lower")
        # A holiday moves the end of a week by a day, and rounding moves a label such as 2023.083.
        n_even = np.count_nonzero(np.abs(steps - step) < step / 4)
        if n_even < max(2, _MIN_SHARE_OF_EVEN_STEPS * len(steps)):
            return np.zeros(len(steps), dtype=np.intp)
        return np.asarray(np.clip(np.floor(steps / step + 0.5) - 1, 0, 2**40), dtype=np.intp)

    def inside(self, at: int, n_skipped: int, n_wanted: int) -> NDArray[Any]:
        """The numbers of the first periods that are skipped after the one at position `at`."""
        first, places = self.numbers[at], np.arange(1, n_wanted + 1)
        if self.weekmask is not None:
            day = first.astype("datetime64[D]")
            return np.busday_offset(day, places, "backward", self.weekmask).astype(np.intp)
        offsets = places * float(self.numbers[at + 1] - first) / (n_skipped + 1)
        return np.asarray(first + offsets.astype(self.numbers.dtype))


def _scale_of(periods: pd.Index) -> _Scale | None:
    if len(periods) < 3 or isinstance(periods, pd.RangeIndex):
        return None
    if isinstance(periods, pd.DatetimeIndex | pd.PeriodIndex):
        return _scale_of_dates(_local_days(periods))
    return _scale_of_numbers(periods.to_numpy()) if periods.dtype.kind in "fiu" else None


def _scale_of_dates(dates: pd.DatetimeIndex) -> _Scale:
    """Months, if the dates keep to one day of the month, and otherwise days."""
    days = _day_numbers(dates)

    def as_days(numbers: IntArray) -> pd.Index:
        return pd.DatetimeIndex(numbers.astype("datetime64[D]"))

    def as_months(numbers: IntArray) -> pd.Index:
        offsets = (numbers - months[0]).tolist()
        return pd.DatetimeIndex([dates[0] + pd.DateOffset(months=offset) for offset in offsets])

    if _frequency_of_steps(np.diff(days)) == "daily":
        weekmask = _weekmask(days)
        every_day = all(weekmask) and dates.is_unique
        return _Scale(days, as_days, None if every_day else weekmask)
    months, places = np.asarray(12 * dates.year + dates.month, np.intp), _places(dates, "monthly")
    places[places == _MONTH_START] = _MONTH_END
    keep_their_day = np.mean(np.abs(places - np.median(places)) <= _MAX_DRIFT) > 3 / 4
    if keep_their_day and np.mean(np.diff(months) == 0) <= _EXCEPTIONS:
        return _Scale(months, as_months)
    return _Scale(days, as_days)


def _scale_of_numbers(numbers: NDArray[Any]) -> _Scale:
    """The numbers themselves, unless they count trading days or are codes such as 20234."""
    whole, step = numbers.dtype.kind != "f", np.median(np.diff(numbers))
    days = np.round((numbers - numbers[0]) / step)  # they may count seconds, as Unix times do
    has_weekends = np.count_nonzero(np.diff(days) == 3) > 1 and len(np.unique(days % 7)) == 5
    if whole and has_weekends:
        counts = days.astype(np.intp)
        return _Scale(counts, lambda at: pd.Index(numbers[0] + at * int(step)), _weekmask(counts))
    # A year and its part may be written as 20234 or 202352, or as 2023.4 or 2023.12.
    for base in (10, 100):
        divisor = 1 if whole else base
        codes = np.round(numbers * float(divisor), 6)
        years, parts = np.divmod(codes, base)
        if 1700 <= years[0] < years[-1] < 2200 and parts.min() == 1 and not (parts % 1).any():
            n_parts = min(int(parts.max()), 52)  # the lack of a 53rd week is no hole
            counts = (years * n_parts + np.minimum(parts, n_parts) - 1).astype(np.intp)
            return _Scale(counts, partial(_as_codes, n_parts=n_parts, base=base, divisor=divisor))
    return _Scale(numbers, pd.Index)


def _as_codes(counts: IntArray, n_parts: int, base: int, divisor: int) -> pd.Index:
    return pd.Index((counts // n_parts * base + counts % n_parts + 1) / divisor)


def _weekmask(days: IntArray) -> list[bool]:
    """From Monday to Sunday, whether that weekday is about as common as any among `days`."""
    n_days = np.bincount((days + 3) % 7, minlength=7)  # day 0, 1 January 1970, was a Thursday
    return [bool(3 * n > n_days.max()) for n in n_days]
