"""Wide frames, whose periods may be in the index, in some columns, or beside each unit."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from panelcluster.errors import InputError
from panelcluster.panel.forms import Time
from panelcluster.panel.labels import encode_periods
from panelcluster.panel.long import check_columns, find_time, holds_dates, label_names, time_labels
from panelcluster.panel.misreading import check_no_label_columns, on_row_numbers
from panelcluster.panel.names import date_part, is_date_name, is_time_name, is_unit_name, stem
from panelcluster.panel.numbers import as_floats
from panelcluster.panel.own_dates import on_one_axis, on_own_dates, pair_with_dates
from panelcluster.panel.time_columns import parts_of_a_date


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
    check_columns(frame)
    times = label_names(time)
    if not times and frame.index.nlevels > 1:
        times = list(frame.index.names)
    if not times and (not on_row_numbers(frame) or any(map(is_unit_name, frame.columns))):
        check_no_label_columns(frame)
        return _without_calendar(frame, trends)
    stems = {stem(name) for name in times if is_time_name(name)}
    dates = [
        at
        for at, (name, column) in enumerate(frame.items())
        if holds_dates(column)
        or ((is_date_name(stem(name)) or stem(name) in stems) and not _has_fractions(column))
    ]
    values = sorted(set(range(frame.shape[1])) - set(dates))
    owners = pair_with_dates(list(frame.columns), dates, values)
    if owners and set(times) <= set(frame.columns[dates]):
        return _each_on_its_dates(frame, owners)
    if not times:
        times = find_time(frame, [])
        if not times or not time_labels(frame, times).is_unique:
            check_no_label_columns(frame)
            return frame
    labels = time_labels(frame, times)
    return _without_calendar(frame.drop(columns=times, errors="ignore").set_axis(labels), trends)


def _without_calendar(frame: pd.DataFrame, trends: bool) -> pd.DataFrame:
    """Beside the periods, columns such as dateff and year are not units."""

    def is_calendar(name: Hashable) -> bool:
        counts = frame[name].dtype.kind in "fiu" and not _has_fractions(frame[name])
        named = bool(date_part(name)) or is_date_name(name)
        return holds_dates(frame[name]) or (counts and named and not trends)

    calendar = [name for name in frame.columns if is_time_name(name) and is_calendar(name)]
    return frame.drop(columns=calendar) if calendar else frame


def _has_fractions(column: "pd.Series[Any]") -> bool:
    return column.dtype.kind == "f" and bool((column.dropna() % 1 != 0).any())


def _each_on_its_dates(frame: pd.DataFrame, owners: dict[int, int]) -> pd.DataFrame:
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
    return on_one_axis(parts).set_axis(periods.rename(frame.columns[dates[0]]))
