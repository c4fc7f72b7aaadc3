"""Putting returns and factors on one calendar."""

import numpy as np
import pandas as pd

from panelcluster._typing import IntArray
from panelcluster._wording import count, listing, show
from panelcluster.errors import InputError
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
        periods = periods.to_timestamp()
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


def on_calendar(dates: pd.DatetimeIndex, name: str, what: str) -> pd.Index:
    """Labels under which the start and the end of a month, or of a quarter, are the same."""
    alias = _FREQUENCIES[name][2]
    if name == "weekly":
        # A week belongs to the year of its Friday, also when it is dated by its weekend.
        dates = dates - pd.to_timedelta(np.maximum(dates.day_of_week - 4, 0), unit="D")
    labels = dates if alias is None else dates.to_period(alias)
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
        raise InputError(
            f"The frequencies differ: {each}. Use daily factors with daily returns, and monthly "
            "factors with monthly returns."
        )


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


def describe_skipped(periods: pd.Index, factor_periods: pd.Index, used: IntArray) -> list[str]:
    """A sentence if the factors have periods inside the samples in which no fund has a return."""
    absent = factor_periods[~factor_periods.isin(periods)]
    following = periods.searchsorted(absent)
    skipped = absent[np.isin(following, used) & np.isin(following - 1, used)]
    if not len(skipped):
        return []
    return [
        f"No fund has a return in {count(len(skipped), 'period')} that the factors have: "
        f"{listing(skipped, 3)}. Check that both use the same calendar, and that no return spans "
        "several periods."
    ]
