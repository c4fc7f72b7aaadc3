"""Periods that a regular calendar has and the data skip. Lags must not jump over them."""

from typing import Any

import numpy as np
import pandas as pd

from panelcluster._typing import IntArray

# Trading days skip after one day in five, and codes such as 20231 to 20234 after one in four.
# Those skips are the calendar itself, so only rarer ones count as gaps.
_MAX_SHARE_OF_SKIPS = 1 / 6
_MAX_GROWTH = 3


def with_skipped_periods(periods: pd.Index) -> tuple[IntArray, pd.Index] | None:
    """Each period's position on the full calendar, and that calendar. None if nothing is skipped.

    Whole numbers, weekly or longer Periods, and monthly or longer dates have such a calendar.
    """
    ticks = _ticks(periods)
    if ticks is None:
        return None
    steps = np.diff(ticks)
    step = int(steps.min())
    n_skips = np.count_nonzero(steps > step)
    if not step or (steps % step).any() or not 0 < n_skips <= 1 + _MAX_SHARE_OF_SKIPS * len(steps):
        return None
    positions = (ticks - ticks[0]) // step
    if positions[-1] >= _MAX_GROWTH * len(periods) or 2 * n_skips >= len(steps):
        return None
    skipped = np.setdiff1d(np.arange(positions[-1]), positions) * step
    labels: list[Any]
    if isinstance(periods, pd.DatetimeIndex):
        labels = [periods[0] + pd.DateOffset(months=int(months)) for months in skipped]
    elif isinstance(periods, pd.PeriodIndex):
        labels = list(pd.arrays.PeriodArray(ticks[0] + skipped, pd.PeriodDtype(periods.freqstr)))
    else:
        labels = list(ticks[0] + skipped)
    added = pd.Index(labels, dtype=periods.dtype, name=periods.name)
    return positions, periods.append(added).sort_values()


def _ticks(periods: pd.Index) -> IntArray | None:
    """The periods as whole numbers, on a scale on which a regular calendar is evenly spaced."""
    if len(periods) < 3 or isinstance(periods, pd.RangeIndex):
        return None
    if isinstance(periods, pd.DatetimeIndex):
        return np.asarray(12 * periods.year + periods.month, dtype=np.intp)
    if isinstance(periods, pd.PeriodIndex):
        weekly_or_longer = periods.freqstr.lstrip("0123456789")[0] in "WMQAY"
        return np.asarray(periods.astype("int64")) if weekly_or_longer else None
    return np.asarray(periods, dtype=np.intp) if periods.dtype.kind in "iu" else None
