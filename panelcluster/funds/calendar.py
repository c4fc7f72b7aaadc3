"""Putting returns and factors on one calendar."""

import numpy as np
import pandas as pd

from panelcluster.errors import InputError, listing
from panelcluster.panel.dates import parse_periods

# The longest usual step in days, the periods in a year, and the pandas period that aligns dates.
_FREQUENCIES = {
    "daily": (4, 252, None),
    "weekly": (10, 52, "W"),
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
