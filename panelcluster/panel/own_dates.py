"""Wide tables in which each unit has its own column of dates."""

import re
from bisect import bisect
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from panelcluster._wording import listing, show
from panelcluster.errors import InputError
from panelcluster.panel.consecutive import check_sparse_grid
from panelcluster.panel.limits import check_grid
from panelcluster.panel.names import date_part, is_date_name, plain, without_copy_numbers


def counts_time(name: object, first_numbers: Sequence[int]) -> bool:
    """Whether a column of whole numbers is a unit's years, or its dates in digits.

    Its name must mention such, or be blank, and its numbers must run one way in such steps.
    """
    words = re.findall("[a-z]+", plain(name))
    nameless = not plain(name) or words == ["unnamed"]
    steps = np.diff(first_numbers)
    if not len(steps) or not ((steps > 0).all() or (steps < 0).all()):
        return False
    if 1800 < min(first_numbers) <= max(first_numbers) < 2200:
        return len(set(steps)) == 1 and (nameless or "year" in map(date_part, words))
    # The day numbers of a spreadsheet have five digits, and 230131 has six.
    longest_step = 366 if max(first_numbers) < 100_000 else 10_000
    fits = min(first_numbers) > 10_000 and float(np.median(np.abs(steps))) <= longest_step
    return fits and (nameless or any(map(is_date_name, words)))


def check_whole_dates(names: Sequence[object]) -> None:
    """Refuse units whose own dates are each spread over several columns."""
    parts = Counter(map(date_part, without_copy_numbers(list(map(str, names)))))
    if parts["year"] > 1 and (
        finer := [part for part in parts if part not in (None, "year") and parts[part] > 1]
    ):
        raise InputError(
            f"There are several columns each of year and of {finer[0]}, so the units seem to have "
            "their own dates. Join each unit's into one column, as in 2023-01 or 2023Q1."
        )


def pair_with_dates(
    names: Sequence[object], dates: Sequence[int], values: Sequence[int]
) -> dict[int, int]:
    """The position of each value column's dates. Empty if they all have the same."""
    dates = sorted(at for at in dates if plain(names[at]) != "dateff")  # the same months, in WRDS
    if len(dates) < 2 or not values:
        return {}
    dates_follow = min(values) < dates[0] and max(values) < dates[-1]
    owners = {at: dates[max(bisect(dates, at) - (0 if dates_follow else 1), 0)] for at in values}
    return owners if len(set(owners.values())) > 1 else {}


def on_own_dates(frame: pd.DataFrame, periods: pd.Index, name: object) -> pd.DataFrame:
    """`frame`, whose rows are labelled as errors should name them, on the `periods` of its rows.

    `periods` has one entry for each row, and missing ones. `name` is that of their column.
    """
    undated = frame.index[periods.isna() & frame.notna().any(axis=1).to_numpy()]
    repeated = frame.index[periods.duplicated() & periods.notna()]
    if len(undated) or len(repeated):
        fault = (
            f"no date in row {undated[0]}"
            if len(undated)
            else f"a repeated date in row {repeated[0]}"
        )
        raise InputError(
            f"The values of {listing(frame.columns, 3)} are read on the dates beside them, in "
            f"{show(name)}, which has {fault}. Correct it, or remove that column if these are "
            "not their dates."
        )
    return frame[periods.notna()].set_axis(periods.dropna())


def on_one_axis(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Frames of numbers side by side, on all their periods, sorted."""
    codes, periods = (
        frames[0].index.append([frame.index for frame in frames[1:]]).factorize(sort=True)
    )
    columns = frames[0].columns.append([frame.columns for frame in frames[1:]])
    check_grid(len(columns), len(periods))
    check_sparse_grid(np.repeat(np.arange(len(frames)), list(map(len, frames))), codes)
    values = np.full((len(periods), len(columns)), np.nan, order="F")
    row = column = 0
    for frame in frames:
        rows = codes[row : row + len(frame)]
        values[rows, column : column + frame.shape[1]] = frame.to_numpy(float)
        row, column = row + len(frame), column + frame.shape[1]
    return pd.DataFrame(values, pd.Index(periods, name=frames[0].index.name), columns, copy=False)
