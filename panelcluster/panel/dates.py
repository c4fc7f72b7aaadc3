"""Reading time labels, such as "31JAN2023", "2023Q1" or "wave 7", as values that sort as time.

A whole column is read at once, because one label often cannot settle its own spelling: 01/02/2023
is 1 February only if the column also holds a label such as 13/02/2023.
"""

import re
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from panelcluster._typing import IntArray
from panelcluster._wording import Option, Phrase, listing, show
from panelcluster.errors import DataWarning, Finding, InputError, warn_of

MONTH_NAMES = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_MONTHS = {
    spelling: number
    for number, name in enumerate(MONTH_NAMES, 1)
    for spelling in (name, name[:3], name[:4])
}
_YEAR = r"(?P<year>(?:1[7-9]|2[01])\d\d)"
_ANY_YEAR = r"(?P<year>\d{4}|\d\d)"
_NAME = r"(?P<month>[a-z]{3,9})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_WEEK = r"(?P<week>0?[1-9]|[1-4]\d|5[0-3])"
_GAP = r"[-/., ]*"
# `first` and `second` are a day and a month, in an order that the whole column must settle.
_SPELLINGS = [
    (frequency, re.compile(pattern, re.ASCII))
    for frequency, pattern in [
        ("day", r"(?P<year>\d{4})[-/.年] ?(?P<month>\d\d?)[-/.月] ?(?P<day>\d\d?)[.日]?"),
        ("day", rf"{_YEAR}(?P<month>0[1-9]|1[0-2])(?P<day>\d\d)"),
        ("day", rf"(?P<first>\d\d?)[-/.] ?(?P<second>\d\d?)[-/.] ?{_ANY_YEAR}"),
        ("day", rf"(?P<first>[0-3]?\d)(?P<second>[0-3]\d){_YEAR}"),
        ("month", rf"{_NAME}{_GAP}{_ANY_YEAR}"),
        ("day", rf"{_DAY}{_GAP}{_NAME}{_GAP}{_ANY_YEAR}"),
        ("day", rf"{_NAME}{_GAP}{_DAY}[-/., ]+{_ANY_YEAR}"),
        ("day", rf"{_YEAR}{_GAP}{_NAME}{_GAP}{_DAY}"),
        ("month", rf"{_YEAR}(?P<month>\d\d)"),
        ("month", rf"{_YEAR}(?:[-/.年]|[-: ]?m)(?P<month>\d\d?)月?"),
        ("month", rf"(?P<month>\d\d?)[-/.]{_YEAR}"),
        ("month", rf"{_YEAR}{_GAP}{_NAME}"),
        ("quarter", rf"{_YEAR}[-/: ]?q0?(?P<quarter>[1-4])"),
        ("quarter", rf"q(?P<quarter>[1-4]){_GAP}{_ANY_YEAR}"),
        ("quarter", rf"(?P<quarter>[1-4])q{_GAP}{_ANY_YEAR}"),
        ("half-year", rf"{_YEAR}[-/: ]?[hs](?P<half>[12])"),
        ("week", rf"{_YEAR}[-/: ]?w{_WEEK}"),
        ("day", rf"{_YEAR}-w{_WEEK}-(?P<weekday>[1-7])"),
    ]
]
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d:\d\d(?:\.\d+)?)?", re.ASCII)
# Stata's weeks, such as 2023w7, count from 1 January, and a year has 52 of them.
_STATA_WEEK = re.compile(r"\d{4}w([1-9]|[1-4]\d|5[0-2])", re.ASCII)
_CLOCK = re.compile(
    r"(?:,? |t|:)(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:\.\d+)?))?"
    r" ?(?P<noon>[ap]m)? ?(?:z|utc|gmt|(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d)?)?$"
)
_COUNTER = re.compile(r"([a-z_ ]*|[a-z]+-)([-+]?\d{1,18})(?:\.0+)?", re.ASCII)
_FRACTION = re.compile(r"-?\d{1,15}(?:\.\d+)?", re.ASCII)
# A spreadsheet that takes 2023, 202301 or 20230131 for a number may separate its thousands.
_GROUPED = re.compile(r"[12]\d{0,2}(?:[, '’]\d{3}){1,2}|[12]\d(?:\.\d{3}){2}", re.ASCII)
_WORD = re.compile(r"[^\W\d]{2}")
_SLASHED = re.compile(r"\d\d?([-/.])\d\d?\1\d{4}", re.ASCII)
# Dates get one resolution whatever their source: the one that this version of pandas gives them.
_RESOLUTION = pd.DatetimeIndex([datetime(2000, 1, 1)]).unit

DAY_ZERO = {"excel": datetime(1899, 12, 30), "sas": datetime(1960, 1, 1)}

_DATE_FORMAT, _DAY_FIRST = Option("date_format"), Option("dayfirst")
_Fields = dict[str, str]


def parse_periods(
    labels: pd.Index, *, dayfirst: bool | None = None, date_format: str | None = None
) -> pd.Index:
    """`labels` in the same order, as values that sort as time.

    Days, weeks, months and quarters become dates, each period at its first day. Years and period
    counters become integers. A week such as 2021-W01 follows ISO 8601 and starts on a Monday,
    while Stata's 2021w1 starts on 1 January.

    Parameters
    ----------
    labels : Index
        Text, numbers or dates.
    dayfirst : bool, optional
        Whether 01/02/2023 is 1 February. By default the other labels must settle it.
    date_format : str, optional
        A ``strptime`` format that every label follows. "excel" reads a spreadsheet's day numbers,
        and "sas" those of SAS and Stata.

    Examples
    --------
    >>> parse_periods(pd.Index(["2023m10", "2023m9"])).strftime("%Y-%m-%d").tolist()
    ['2023-10-01', '2023-09-01']
    """
    if not date_format and (dates := plain_dates(labels, dayfirst)) is not None:
        return dates
    codes, distinct = pd.factorize(labels)
    if (codes < 0).any():
        raise InputError("Some time labels are missing. Fill them in, or drop their rows.")
    if isinstance(distinct, pd.PeriodIndex):
        distinct = distinct.to_timestamp()
    try:
        if isinstance(distinct, pd.DatetimeIndex) and distinct.tz is None:
            periods: pd.Index = distinct
        else:
            texts = [" ".join(str(label).split()) for label in distinct.tolist()]
            periods = (
                _parse_with_format(texts, date_format)
                if date_format
                else _parse_any_spelling(texts, dayfirst)
            )
        if isinstance(periods, pd.DatetimeIndex):
            periods = periods.as_unit(_RESOLUTION)
    except (pd.errors.OutOfBoundsDatetime, OverflowError) as error:
        raise InputError(f"A time label is out of range ({error}). Correct it.") from None
    return periods.take(codes).rename(labels.name)


def is_plain_date(text: str) -> bool:
    """Whether `text` has one of the spellings that `plain_dates` converts."""
    if text.isdecimal():
        return len(text) in (6, 8)
    return bool(_SLASHED.fullmatch(text) or (len(text) == 10 and _ISO.fullmatch(text)))


def plain_dates(labels: pd.Index, dayfirst: bool | None = None) -> pd.DatetimeIndex | None:
    """Convert all labels at once, if they are all like 20230131, 202301, 2023-01-31 or 1/31/2023.

    This is a fast path. It gives None for other spellings, for an impossible date, and where the
    order of day and month is open. `parse_periods` then takes the labels one at a time.
    """
    if not len(labels) or labels.hasnans:
        return None
    first = labels[0]
    if labels.dtype.kind == "i":
        return _from_digits(labels.to_numpy(np.int64), labels.name)
    if labels.inferred_type != "string" or not is_plain_date(first):
        return None
    if first.isdecimal():
        is_digits = all(label.isdecimal() and len(label) == len(first) for label in labels.tolist())
        return plain_dates(labels.astype(np.int64)) if is_digits else None
    formats = ["%Y-%m-%d"]
    if found := _SLASHED.fullmatch(first):
        orders = [True, False] if dayfirst is None else [dayfirst]
        formats = [found[1].join(["%d", "%m", "%Y"] if x else ["%m", "%d", "%Y"]) for x in orders]
    readings = []
    for date_format in formats:
        with suppress(ValueError):
            readings.append(pd.to_datetime(labels, format=date_format, cache=False))
    if len(readings) != 1 or readings[0].hasnans or not readings[0].is_normalized:
        return None  # pandas also takes words such as "NaT" and "now" for dates
    return readings[0].as_unit(_RESOLUTION)


def _from_digits(numbers: IntArray, name: Hashable) -> pd.DatetimeIndex | None:
    """Numbers such as 20230131, or such as 202301, as dates. None unless all are valid."""
    months, days = np.divmod(numbers, 100) if numbers[0] > 999_999 else (numbers, 1)
    years, months = np.divmod(months, 100)
    if not (1700 <= years.min() <= years.max() < 2200 and 1 <= months.min() <= months.max() <= 12):
        return None
    span = np.arange(12 * (years.min() - 1970), 12 * (years.max() - 1969) + 1)
    starts = span.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    position = 12 * (years - years.min()) + months - 1
    if np.any((days < 1) | (days > np.diff(starts)[position])):
        return None
    per_day = np.timedelta64(1, "D") // np.timedelta64(1, _RESOLUTION)
    ticks = (starts[position] + days - 1) * per_day
    return pd.DatetimeIndex(ticks.view(f"datetime64[{_RESOLUTION}]"), name=name)


def require_dates(periods: pd.Index) -> pd.DatetimeIndex:
    """Refuse a result of `parse_periods` that holds years or counters, where dates are needed."""
    if not isinstance(periods, pd.DatetimeIndex):
        raise InputError(
            Phrase(
                f"Periods such as {periods[0]} are not days or months. "
                "If they are day numbers, give ",
                Option("date_format", "excel"),
                ", or ",
                Option("date_format", "sas"),
                " for SAS and Stata.",
            )
        )
    return periods


def is_date(text: str) -> bool:
    """Whether `text` is spelled as a date, a month or a quarter. A bare year does not count."""
    return _match(text) is not None


def all_dates(texts: Sequence[str]) -> bool:
    """Whether all `texts` are dates that exist, with day and month in either order."""
    fields = [match[1] for text in texts if (match := _match(text))]
    if not texts or len(fields) < len(texts):
        return False
    return any(all(_date(parts, 2000, order) for parts in fields) for order in (True, False))


def may_be_period(text: str) -> bool:
    """A quick test that tells time labels, valid or not, from titles and notes."""
    if text[:1].isdigit() and not _WORD.search(text):
        return True
    return bool(_COUNTER.fullmatch(text.lower())) or is_date(text)


def ungrouped(text: str) -> str:
    """A label such as 20,230,131 without its separators. Any other stays as it is."""
    return re.sub(r"\D", "", text) if _GROUPED.fullmatch(text) else text


def _parse_with_format(texts: list[str], date_format: str) -> pd.Index:
    try:
        if date_format in DAY_ZERO:
            dates = [DAY_ZERO[date_format] + timedelta(float(text)) for text in texts]
        else:
            dates = [datetime.strptime(text, date_format).replace(tzinfo=None) for text in texts]
    except (ValueError, re.error) as error:
        option = Option("date_format", date_format)
        raise InputError(Phrase(option, f" does not fit: {error}.")) from None
    return pd.DatetimeIndex(dates)


def _parse_any_spelling(texts: list[str], dayfirst: bool | None) -> pd.Index:
    """Labels in any known spelling. ISO dates with their clock times go straight to pandas."""
    if texts and all(map(_ISO.fullmatch, texts)):
        with suppress(ValueError):  # the slower code below names the bad label
            return pd.DatetimeIndex(pd.to_datetime(texts, format="ISO8601"))
    texts = [ungrouped(text) for text in texts]
    matches = [_match(text) for text in texts]
    dates = [match for match in matches if match]
    numbers = _as_numbers(texts, len(dates))
    if numbers is not None:
        return numbers
    if len(dates) < len(texts):
        unknown = [text for text, match in zip(texts, matches, strict=True) if not match]
        raise InputError(
            Phrase(
                f"These time labels are not dates: {listing(unknown)}. Write them as 2023-01-31, "
                "2023-01, 2023Q1 or 2023, or give their format as ",
                _DATE_FORMAT,
                " when reading the file.",
            )
        )
    examples = {frequency: text for (frequency, _), text in zip(dates, texts, strict=True)}
    if len(examples) > 1:
        kinds = " and ".join(f"{name}s ({show(text)})" for name, text in examples.items())
        raise InputError(f"The time labels mix {kinds}. Keep one frequency.")
    fields = [found for _, found in dates]
    if all("week" in parts for parts in fields) and not all(map(_STATA_WEEK.fullmatch, texts)):
        with suppress(ValueError):  # a 53rd week that ISO 8601 lacks is counted from 1 January
            return _with_times_of_day([_iso_week(parts) for parts in fields], fields)
    return _with_times_of_day(_resolve_day_and_month(texts, fields, dayfirst), fields)


def _match(text: str) -> tuple[str, _Fields] | None:
    """The frequency of a label, and its parts by name. None if it has no known spelling."""
    text = _WEEKDAY.sub("", text.strip().lower())
    clock = _CLOCK.search(text)
    text = text[: clock.start()] if clock else re.sub(r"^(\d+)\.0+$", r"\1", text)
    for frequency, pattern in _SPELLINGS:
        if found := pattern.fullmatch(text):
            parts = found.groupdict() | (clock.groupdict("") if clock else {})
            if not parts.get("month", "").isalpha() or parts["month"] in _MONTHS:
                return frequency, parts
    return None


def _as_numbers(texts: list[str], n_dates: int) -> pd.Index | None:
    """Years, counters such as 7 or "wave 7", and years with fractions. None for anything else."""
    counters = [found for text in texts if (found := _COUNTER.fullmatch(text.lower()))]
    if len(counters) == len(texts) and len({found[1] for found in counters}) == 1:
        values = [int(found[2]) for found in counters]
        # A long run of counters passes through numbers that look like dates, but it starts low.
        if n_dates and (counters[0][1] or min(values) > 10_000):
            return None
        years = [value for value in values if 1700 <= value < 2200]
        if n_dates and years and n_dates + len(years) == len(values):
            raise InputError(
                Phrase(
                    f"The time labels mix years ({years[0]}) and dates ({max(values)}). Keep one "
                    "frequency. If the file holds several tables, choose one with ",
                    Option("table"),
                    ".",
                )
            )
        if max(values) - min(values) > 800_000 and {len(text) for text in texts} == {6}:
            return None  # 991231 then 000103: as numbers they would sort the wrong way
        return pd.Index(values)
    if all(map(_FRACTION.fullmatch, texts)):
        # 2023.01 is a month. So is 2023.1 beside 2023.10, but alone it may be October cut short.
        months = all(text[-3:-2] == "." for text in texts) or any(".10" in text for text in texts)
        if n_dates < len(texts) or not months:
            return pd.Index([float(text) for text in texts])
    return None


def _resolve_day_and_month(
    texts: list[str], fields: list[_Fields], dayfirst: bool | None
) -> list[datetime]:
    """The dates, with day and month in the one order that fits them all."""
    years = _full_years(fields)
    open_order = [text for text, parts in zip(texts, fields, strict=True) if "first" in parts]
    orders = [True, False] if dayfirst is None and open_order else [bool(dayfirst)]
    readings, failures = [], []
    for order in orders:
        dates = [_date(parts, year, order) for parts, year in zip(fields, years, strict=True)]
        failures.append([text for text, date in zip(texts, dates, strict=True) if date is None])
        if not failures[-1]:
            readings.append([date for date in dates if date])
    if not readings:
        one_order = Phrase(", write day and month in one order that agrees with ", _DAY_FIRST)
        raise InputError(
            Phrase(
                f"These time labels are not valid dates: {listing(min(failures, key=len))}. "
                "Correct them",
                one_order if open_order else "",
                ", or give their format as ",
                _DATE_FORMAT,
                ".",
            )
        )
    if len(readings) == 2 and readings[0] != readings[1]:
        # The first of each month, read the wrong way, is a few days of each January.
        readings.sort(key=_longest_over_usual_step)
        if (
            _longest_over_usual_step(readings[0]) > 1.2
            or _longest_over_usual_step(readings[1]) < 10
        ):
            unclear = next(t for t, a, b in zip(texts, *readings, strict=True) if a != b)
            raise InputError(
                Phrase(
                    f"Dates such as {show(unclear)} can be read day first or month first. "
                    "Read the file with ",
                    Option("dayfirst", True),
                    " or ",
                    Option("dayfirst", False),
                    ".",
                )
            )
    if open_order and dayfirst is None:
        _check_day_month_order(open_order[0], fields, readings[0])
    return readings[0]


def _check_day_month_order(example: str, fields: list[_Fields], dates: list[datetime]) -> None:
    """Refuse the two cases in which the only order that fits may still be wrong."""
    others = [date for date, parts in zip(dates, fields, strict=True) if "first" not in parts]
    if len(others) > 1 and all(date.day <= 12 for date in others):
        raise InputError(
            Phrase(
                f"Dates such as {show(example)} are mixed with dates such as {show(others[0])}, "
                "all on days 1 to 12. A spreadsheet may have swapped their days and months. Export "
                "the dates again, or give ",
                _DAY_FIRST,
                " if they are right.",
            )
        )
    if not others and all(len(parts["year"]) == len(parts["first"]) == 2 for parts in fields):
        backward = [_date(p | {"first": p["year"]}, 2000 + int(p["first"]), True) for p in fields]
        valid = [date for date in backward if date]
        uneven = len(valid) == len(dates) and _longest_over_usual_step(dates) > 1.2
        if uneven and _steps(valid).max() < _steps(dates).max():
            raise InputError(
                Phrase(
                    f"Dates such as {show(example)} may start with the year. Read the file with ",
                    _DATE_FORMAT,
                    ' (such as "%y/%m/%d") if they do, and with ',
                    _DAY_FIRST,
                    " if they do not.",
                )
            )


def _full_years(fields: list[_Fields]) -> list[int]:
    """Four-digit years. Two-digit ones get the centuries that keep them closest together."""
    short = sorted({int(parts["year"]) for parts in fields if len(parts["year"]) == 2})
    if len(short) == 100:
        raise InputError("Two-digit years span a century. Write them with four digits.")
    end = short[int(np.diff(short, append=short[0] + 100).argmax())] if short else 0
    end += 2000 if end < 50 or end < short[-1] else 1900
    written = [parts["year"] for parts in fields]
    return [int(year) if len(year) == 4 else end - (end - int(year)) % 100 for year in written]


def _date(parts: _Fields, year: int, dayfirst: bool) -> datetime | None:
    day, month = parts.get("day", "1"), parts.get("month", "1")
    if "first" in parts:
        day, month = parts["first"], parts["second"]
        day, month = (day, month) if dayfirst else (month, day)
    later = 3 * (int(parts.get("quarter", 1)) - 1) + 6 * (int(parts.get("half", 1)) - 1)
    try:
        start = datetime(year, (_MONTHS.get(month) or int(month)) + later, int(day))
    except ValueError:
        return None
    return start + timedelta(
        weeks=int(parts.get("week", 1)) - 1, days=int(parts.get("weekday", 1)) - 1
    )


def _iso_week(parts: _Fields) -> datetime:
    """The Monday, or the stated day, of a week of ISO 8601, whose first holds 4 January."""
    return datetime.fromisocalendar(
        int(parts["year"]), int(parts["week"]), int(parts.get("weekday", 1))
    )


def _steps(dates: list[datetime]) -> IntArray:
    days = sorted({date.toordinal() for date in dates})
    return np.diff(days) if len(days) > 1 else np.ones(1, dtype=np.intp)


def _longest_over_usual_step(dates: list[datetime]) -> float:
    """The longest step between dates, over the usual step."""
    steps = _steps(dates)
    return float(steps.max() / np.median(steps))


def _with_times_of_day(
    days: Sequence[datetime], fields: Sequence[Mapping[str, str]]
) -> pd.DatetimeIndex:
    """Each day at its own local time, so that no label depends on another's zone.

    The one exception is a series that runs through the hour which the end of summer time repeats.
    """
    local = pd.DatetimeIndex(
        [day + _time_of_day(parts) for day, parts in zip(days, fields, strict=True)]
    )
    offsets = np.array([_seconds_from_utc(parts) for parts in fields], dtype="timedelta64[s]")
    if len(set(offsets)) < 2:
        return local
    order = np.argsort(local.to_numpy() - offsets, kind="stable")
    clock, changes = local[order], np.flatnonzero(np.diff(offsets[order])).tolist()
    # Exchanges in different zones alternate all the time, and one place changes twice a year.
    one_place = len(changes) <= 2 * len(set(clock.year)) and np.ptp(offsets) <= np.timedelta64(
        1, "h"
    )
    repeated = [at for at in changes if clock[at + 1] <= clock[at] and 0 < clock[at].hour <= 3]
    if not (one_place and repeated):
        return local
    problem = (
        f"The clocks go back at {show(clock[repeated[0]])}, so local times do not tell the periods "
        "apart. All times were read as UTC."
    )
    remedy = "To keep local days, leave out the repeated hour."
    warn_of([Finding(DataWarning, "repeated hour", problem, remedy, {"time": clock[repeated[0]]})])
    return pd.DatetimeIndex(local.to_numpy() - offsets)


def _time_of_day(parts: Mapping[str, str]) -> timedelta:
    hour = int(parts.get("hour", 0))
    if parts.get("noon"):
        hour = hour % 12 + (12 if parts["noon"] == "pm" else 0)
    minutes, seconds = int(parts.get("minute", 0)), float(parts.get("seconds") or 0)
    return timedelta(hours=hour, minutes=minutes, seconds=seconds)


def _seconds_from_utc(parts: Mapping[str, str]) -> int:
    zone = parts.get("zone") or "+0"
    return 3600 * int(zone) + 60 * int(zone[0] + (parts.get("zone_minutes") or "0"))
