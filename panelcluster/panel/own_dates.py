"""Wide tables in which each unit has its own column of dates."""

from bisect import bisect
from collections.abc import Sequence

import numpy as np
import pandas as pd

from panelcluster._wording import listing, show
from panelcluster.errors import InputError
from panelcluster.panel.consecutive import check_sparse_grid
from panelcluster.panel.limits import check_grid
from panelcluster.panel.names import plain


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
