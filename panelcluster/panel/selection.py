"""Finding the periods that a user means by "1999", (first, last) or a list."""

from typing import Any

import numpy as np
import pandas as pd

from panelcluster._typing import IntArray
from panelcluster.errors import InputError, listing, show
from panelcluster.panel.dates import parse_periods
from panelcluster.panel.panel import describe_span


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
    else:
        labels = list(sample) if pd.api.types.is_list_like(sample) else [sample]
        spans = [locate(label, periods) for label in labels]
        absent = [label for label, (a, b) in zip(labels, spans, strict=True) if a >= b]
    if absent or not spans:
        raise InputError(
            f"The {role} sample asks for {listing(absent) or 'nothing'}, where the data have no "
            f"observations. They cover {describe_span(periods)}: choose periods among those."
        )
    return np.unique(np.concatenate([np.arange(*span) for span in spans]))


def locate(label: Any, periods: pd.Index) -> tuple[int, int]:
    """The half-open range of positions that a label covers. "1999" covers all its dates."""
    try:
        if isinstance(periods, pd.CategoricalIndex):
            rank = list(periods.categories).index(label)
            start, stop = np.searchsorted(periods.codes, [rank, rank + 1])
        elif isinstance(periods, pd.DatetimeIndex | pd.PeriodIndex):
            start, stop = _locate_date(label, periods)
        else:
            key = float(label) if periods.dtype.kind in "fiu" else label
            start, stop = periods.searchsorted(key, "left"), periods.searchsorted(key, "right")
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError(
            f"{show(label)} is not a period of these data, which cover {describe_span(periods)}. "
            "Write it like those labels."
        ) from None
    return int(start), int(stop)


def _locate_date(label: Any, periods: pd.DatetimeIndex | pd.PeriodIndex) -> tuple[int, int]:
    if isinstance(label, int | np.integer | pd.Period):
        label = str(label)
    if not isinstance(label, str):
        label = pd.Timestamp(label)
        if isinstance(periods, pd.DatetimeIndex) and label.tz is None:
            label = label.tz_localize(periods.tz)
    elif label.lower().replace("m", "").isdigit() and len(label) in (6, 7):
        # pandas does not read 202301 or 2023m1 as a month.
        label = f"{parse_periods(pd.Index([label]))[0]:%Y-%m}"
    start, stop = periods.slice_locs(label, label)
    return int(start), int(stop)
