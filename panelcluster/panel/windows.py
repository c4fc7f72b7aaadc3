"""Consecutive windows of a panel's periods: calendar years, or a number of periods each."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from panelcluster._arguments import check_integer
from panelcluster._typing import IntArray
from panelcluster._wording import Option, Phrase, listing
from panelcluster.errors import InputError

_CALENDAR = {"year": "Y", "quarter": "Q", "month": "M"}


@dataclass(frozen=True)
class Windows:
    """The windows' labels, and the positions of each one's periods on the time axis.

    `stubs` has the positions of a first or last window that was left out, because it is under half
    as long as the others.
    """

    labels: pd.Index
    positions: list[IntArray]
    stubs: list[IntArray]


def cut_windows(periods: pd.Index, observed: IntArray, every: str | int) -> Windows:
    """Cut the `observed` positions into years, quarters or months, or into runs of `every`.

    A year is labelled by its number, a quarter or a month by its Period, and a run by its first
    period.
    """
    if isinstance(every, str):
        keys = _calendar_keys(periods[observed], every)
        starts = np.flatnonzero(~keys.duplicated())
    else:
        keys = periods[observed]
        length = min(check_integer("every", every, 1), max(len(observed), 1))
        starts = np.arange(0, len(observed), length)
    positions = np.split(observed, starts[1:])
    lengths = np.array([len(window) for window in positions])
    usual = np.quantile(lengths, 0.5, method="higher")
    short = [end for end in sorted({0, len(starts) - 1}) if 2 * lengths[end] < usual]
    whole = np.delete(np.arange(len(starts)), short)
    labels = keys[starts[whole]].rename("window")
    return Windows(labels, [positions[at] for at in whole], [positions[at] for at in short])


def _calendar_keys(periods: pd.Index, every: str) -> pd.Index:
    if every not in _CALENDAR:
        raise InputError(
            Phrase(Option("every", every), f" is not known. Use {listing(_CALENDAR)} or a number.")
        )
    if isinstance(periods, pd.PeriodIndex):
        periods = periods.to_timestamp(how="end")
    if not isinstance(periods, pd.DatetimeIndex):
        raise InputError(
            Phrase(
                Option("every", every),
                f" needs dates, and the periods are {listing(periods, 3)}. Give the number of "
                "periods in a window, such as ",
                Option("every", max(1, len(periods) // 2)),
                ".",
            )
        )
    if every == "year":
        return pd.Index(periods.year, dtype=np.int64)
    return periods.tz_localize(None).to_period(_CALENDAR[every])
