"""Wide frames, whose periods may be in the index, in some columns, or beside each unit."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from panelcluster.errors import InputError
from panelcluster.panel.forms import Time
from panelcluster.panel.labels import encode_periods
from panelcluster.panel.long import (
    check_columns,
    find_time,
    has_label,
    holds_dates,
    label_names,
    time_labels,
)
from panelcluster.panel.misreading import check_no_label_columns, on_row_numbers
from panelcluster.panel.names import (
    date_part,
    is_date_name,
    is_time_name,
    is_unit_name,
    mentions_time,
    stem,
)
from panelcluster.panel.numbers import as_floats
from panelcluster.panel.own_dates import (
    check_whole_dates,
    counts_time,
    on_one_axis,
    on_own_dates,
    pair_with_dates,
)
from panelcluster.panel.time_columns import parts_of_a_date

_MENTIONS_TIME = re.compile("date|caldt|timestamp|year|^unnamed", re.IGNORECASE)


def has_unit_level(frame: pd.DataFrame) -> bool:
    """Whether the index has several levels, other than the parts of a date."""
    levels = dict(enumerate(frame.index.names))
    return len(levels) > max(len(parts_of_a_date(levels)), 1)


def indexed_by_time(
    frame: pd.DataFrame, time: Time = None, *, trends: bool = False
) -> pd.DataFrame:
    """`frame` with its periods in the index, and without the columns that only repeat them.

    A frame on row numbers has its time columns found, as a file has. With `trends`, numbers
    such as the year stay, since they may be regressors.
    """
    times = label_names(time)
    if not times and frame.index.nlevels > 1:
        times = list(frame.index.names)
    if on_row_numbers(frame):
        check_whole_dates(frame.columns.tolist())
    elif not times and _only_units(frame):
        check_columns(frame)
        return frame
    if (own := _on_own_dates(frame, times)) is not None:
        return own
    check_columns(frame)
    if not times and on_row_numbers(frame) and not any(map(is_unit_name, frame.columns)):
        found = find_time(frame, [])
        times = found if found and time_labels(frame, found).is_unique else []
    if times:
        labels = time_labels(frame, times)
        frame = frame.drop(columns=times, errors="ignore").set_axis(labels)
    else:
        check_no_label_columns(frame)
    return _without_calendar(frame, trends)


def _only_units(frame: pd.DataFrame) -> bool:
    """A quick proof, good for most frames, that no column holds time."""
    numbers = all(dtype.kind in "fiub" for dtype in set(frame.dtypes.tolist()))
    return numbers and not mentions_time(frame.columns.tolist())


def _without_calendar(frame: pd.DataFrame, trends: bool) -> pd.DataFrame:
    """Beside the periods, columns such as dateff and year are not units."""

    def is_calendar(name: Hashable) -> bool:
        counts = frame[name].dtype.kind in "fiu" and not _has_fractions(frame[name])
        named = bool(date_part(name)) or is_date_name(name)
        return holds_dates(frame[name]) or (counts and named and not trends)

    calendar = [name for name in frame.columns.tolist() if is_time_name(name) and is_calendar(name)]
    return frame.drop(columns=calendar) if calendar else frame


def _has_fractions(column: "pd.Series[Any]") -> bool:
    return column.dtype.kind == "f" and not all(map(float.is_integer, map(float, column.dropna())))


def _date_columns(frame: pd.DataFrame) -> list[int]:
    dates = []
    for at, (name, dtype) in enumerate(zip(frame.columns.tolist(), frame.dtypes, strict=True)):
        named = isinstance(name, str) and _MENTIONS_TIME.search(name)
        if not named and dtype.kind in "fiub":
            continue
        column = frame.iloc[:, at]
        if holds_dates(column) or (is_date_name(stem(name)) and not _has_fractions(column)):
            dates.append(at)
        elif dtype.kind in "fiu" and not _has_fractions(column):
            first = column.dropna().iloc[:20].astype(int).tolist()
            if counts_time(name, first) or holds_dates(column, packed=True):
                dates.append(at)
    return dates


def _on_own_dates(frame: pd.DataFrame, times: list[Hashable]) -> pd.DataFrame | None:
    """The units on their own dates, if they have such. The first one's may be the index."""
    if frame.columns.nlevels > 1 or not (dates := _date_columns(frame)):
        return None
    if frame.index.nlevels == 1 and not on_row_numbers(frame):
        indexed = frame.reset_index(allow_duplicates=True)
        if holds_dates(indexed.iloc[:, 0], packed=True):
            frame, dates = indexed, [0, *(at + 1 for at in dates)]
    if any(holds_dates(frame.iloc[:, at], packed=True) for at in dates):
        dates = [at for at in dates if not date_part(frame.columns[at])]  # a year beside the dates
    values = sorted(set(range(frame.shape[1])) - set(dates))
    owners = pair_with_dates(list(frame.columns), dates, values)
    if not owners or not all(has_label(frame.iloc[:0, dates], name) for name in times):
        return None
    dates = sorted(set(owners.values()))
    cells = pd.concat([frame.iloc[:, at] for at in dates], ignore_index=True)
    if cells.isna().all():
        raise InputError("The columns of dates are empty. Check how the data were read.")
    codes, periods = encode_periods(pd.Index(cells.dropna()))
    ranks = np.full(len(cells), np.nan)
    ranks[cells.notna()] = codes
    parts = []
    for at, own in zip(dates, ranks.reshape(len(dates), -1), strict=True):
        block = frame.iloc[:, [value for value, owner in owners.items() if owner == at]]
        numbers = pd.DataFrame(as_floats(block).T, block.index, block.columns)
        parts.append(on_own_dates(numbers, pd.Index(own), frame.columns[at]))
    units = on_one_axis(parts).set_axis(periods.rename(frame.columns[dates[0]]))
    check_columns(units)
    return units
