"""Putting returns and factors on one calendar."""

import numpy as np
import pandas as pd

from panelcluster._arguments import check_choice
from panelcluster._typing import IntArray
from panelcluster._wording import Option, Phrase, count, listing, show
from panelcluster.errors import DataWarning, Finding, InputError
from panelcluster.panel.dates import parse_periods

# The longest usual step in days, the periods in a year, and the pandas period that aligns dates.
_FREQUENCIES = {
    "daily": (4, 252, None),
    "weekly": (10, 52, "W-FRI"),
    "monthly": (45, 12, "M"),
    "quarterly": (135, 4, "Q"),
    "annual": (np.inf, 1, "Y"),
}


def as_dates(periods: pd.Index, what: str) -> pd.DatetimeIndex:
    """Time labels as dates without a time of day or a zone."""
    if isinstance(periods, pd.PeriodIndex):
        # A week is known by its end: one that ends on Friday starts in the week before.
        periods = periods.to_timestamp(how="end" if periods.freqstr[0] == "W" else "start")
    elif not isinstance(periods, pd.DatetimeIndex):
        periods = parse_periods(periods)
    if not isinstance(periods, pd.DatetimeIndex):
        raise InputError(
            f"The {what} are indexed by {listing(periods, 3)}, which are not dates. Index them by "
            "day or month, for example with pandas.to_datetime."
        )
    return periods.tz_localize(None).normalize()


def frequency(dates: pd.DatetimeIndex) -> str:
    """The name of the usual step between sorted dates."""
    steps = np.diff(dates.to_numpy()) / np.timedelta64(1, "D")
    step = np.median(steps) if len(steps) else 0
    return next(name for name, (longest, _, _) in _FREQUENCIES.items() if step <= longest)


def periods_in_a_year(name: str) -> int:
    """The number by which a mean return at this frequency is annualized."""
    return _FREQUENCIES[name][1]


def fits_into(finer: str, coarser: str) -> bool:
    """Whether each `coarser` period is made of whole `finer` ones. Weeks straddle months."""
    return finer != "weekly" and periods_in_a_year(finer) > periods_in_a_year(coarser)


def check_frequency(name: object) -> None:
    """Refuse a frequency that is not known."""
    check_choice("frequency", name, _FREQUENCIES)


def periods_of(dates: pd.DatetimeIndex, name: str) -> pd.Index:
    """Labels under which the start and the end of a month, or of a quarter, are the same."""
    alias = _FREQUENCIES[name][2]
    if name == "weekly":
        # A week belongs to the year of its Friday, also when it is dated by its weekend.
        dates = dates - pd.to_timedelta(np.maximum(dates.day_of_week - 4, 0), unit="D")
    return dates if alias is None else dates.to_period(alias)


def on_calendar(dates: pd.DatetimeIndex, name: str, what: str) -> pd.Index:
    """The period of each date, if no two dates share one."""
    labels = periods_of(dates, name)
    if labels.has_duplicates:
        raise InputError(
            f"The {what} are mostly {name}, but have several rows for "
            f"{listing(labels[labels.duplicated()].unique(), 3)}. Mixed frequencies cannot be "
            "used together: keep one row for each period."
        )
    return labels


def check_same_frequency(found: dict[str, str]) -> None:
    """Refuse inputs whose frequencies differ. `found` has each input's."""
    if len(set(found.values())) > 1:
        each = ", and ".join(f"the {what} are {name}" for what, name in found.items())
        coarsest = min(found.values(), key=periods_in_a_year)
        remedy: tuple[str | Option, ...] = ("Use files of one frequency.",)
        if all(name == coarsest or fits_into(name, coarsest) for name in found.values()):
            remedy = (
                "Use files of one frequency, or compound with ",
                Option("frequency", coarsest),
                ".",
            )
        raise InputError(Phrase(f"The frequencies differ: {each}. ", *remedy))


def check_no_coarser_stretch(periods: pd.Index, factor_periods: pd.Index, used: IntArray) -> None:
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


def skipped_periods(periods: pd.Index, factor_periods: pd.Index, used: IntArray) -> list[Finding]:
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
