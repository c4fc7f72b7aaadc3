"""Finding the periods that a user means by "1999", (first, last) or a list."""

import datetime
import re
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from panelcluster._typing import IntArray
from panelcluster._wording import listing, show
from panelcluster.errors import InputError
from panelcluster.panel.dates import parse_periods
from panelcluster.panel.panel import describe_span

# pandas does not read 202301 or 2023m1 as a month, and it guesses the order of 03/02/2023.
_PACKED_MONTH = re.compile(r"\d{6}|\d{4}m\d\d?", re.IGNORECASE)
_YEAR_LAST = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d+")


def select_periods(sample: Any, periods: pd.Index, role: str) -> IntArray:
    """The positions in `periods` of a sample, in time order."""
    if isinstance(sample, slice) and sample.step is None:
        sample = (sample.start, sample.stop)
    if isinstance(sample, tuple):
        if len(sample) != 2:
            raise InputError(
                f"The {role} sample {show(sample)} must be (first, last). Use a list to name "
                "periods one by one."
            )
        start = 0 if sample[0] is None else locate(sample[0], periods)[0]
        stop = len(periods) if sample[1] is None else locate(sample[1], periods)[1]
        spans = [(start, stop)]
        absent = [sample] if start >= stop else []
        if absent and None not in sample and _runs_backwards(sample, periods):
            raise InputError(f"The {role} sample {show(sample)} runs backwards. Swap its ends.")
    else:
        labels = list(sample) if pd.api.types.is_list_like(sample) else [sample]
        if any(isinstance(label, bool | np.bool_) for label in labels):
            raise InputError(
                f"The {role} sample holds True and False. Pass the periods themselves, such as "
                "model.periods[mask]."
            )
        spans = [locate(label, periods) for label in labels]
        absent = [label for label, (a, b) in zip(labels, spans, strict=True) if a >= b]
    if absent or not spans:
        raise InputError(
            f"The {role} sample asks for {listing(absent) or 'nothing'}, where the data have no "
            f"observations. They cover {describe_span(periods)}: choose periods among those."
        )
    return np.unique(np.concatenate([np.arange(*span) for span in spans]))


def _runs_backwards(sample: tuple[Any, Any], periods: pd.Index) -> bool:
    return locate(sample[1], periods)[0] < locate(sample[0], periods)[1]


def locate(label: Any, periods: pd.Index) -> tuple[int, int]:
    """The first position that a label covers, and the one after its last, as in a slice."""
    try:
        if pd.api.types.is_list_like(label) or pd.isna(label):
            raise ValueError
        if isinstance(periods, pd.CategoricalIndex):
            rank = list(periods.categories).index(label)
            start, stop = np.searchsorted(periods.codes, [rank, rank + 1])
        elif isinstance(periods, pd.DatetimeIndex | pd.PeriodIndex):
            start, stop = _locate_date(label, periods)
        elif periods.dtype.kind == "f" and isinstance(label, str) and label.isdigit():
            start, stop = periods.searchsorted([int(label), int(label) + 1])  # 1999.25 is in "1999"
        else:
            key = float(str(label)) if periods.dtype.kind in "fiu" else label
            start, stop = periods.searchsorted(key, "left"), periods.searchsorted(key, "right")
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError(
            f"{show(label)} is not a period of these data, which cover {describe_span(periods)}. "
            "Write it like those labels, and a range by its first and last period."
        ) from None
    return int(start), int(stop)


def _locate_date(label: Any, periods: pd.DatetimeIndex | pd.PeriodIndex) -> tuple[int, int]:
    if isinstance(periods, pd.PeriodIndex):
        return _locate_period(label, periods)
    first, last = _time_span(label)
    # A label without a zone is read on the data's own clock.
    dates = periods.tz_localize(None) if first.tz is None else periods
    return int((dates < first).sum()), int((dates <= last).sum())


def _locate_period(label: Any, periods: pd.PeriodIndex) -> tuple[int, int]:
    """`locate` among Periods. A week that straddles two years belongs to the one it ends in."""
    # The data's own spelling comes first, since "2023Q1" may be a fiscal quarter.
    if isinstance(label, str | Real) and len(
        own := np.flatnonzero(periods.astype(str) == str(label))
    ):
        return int(own[0]), int(own[0]) + 1
    first, last = (end.tz_localize(None) for end in _time_span(label))
    start, stop = int((periods.end_time < first).sum()), int((periods.end_time <= last).sum())
    inside_one = start == stop < len(periods) and periods[start].start_time <= first
    return start, stop + 1 if inside_one else stop


def _time_span(label: Any) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The first and last instant of a year, quarter, month or day. A timestamp is both."""
    if isinstance(label, Real) and float(label).is_integer():
        label = str(int(float(label)))
    if isinstance(label, str) and ":" not in label:
        label = label.strip()
        if _PACKED_MONTH.fullmatch(label):
            label = pd.Period(parse_periods(pd.Index([label]))[0], "M")
        elif _YEAR_LAST.fullmatch(label):
            label = pd.Period(parse_periods(pd.Index([label]))[0], "D")
        else:
            label = pd.Period(label)
    elif type(label) is datetime.date:
        label = pd.Period(label, "D")
    if isinstance(label, pd.Period):
        return label.start_time, label.end_time
    if isinstance(label, Real) or pd.isna(label):
        raise ValueError
    return pd.Timestamp(label), pd.Timestamp(label)
