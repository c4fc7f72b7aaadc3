"""Convert columns of any dtype to floats, and refuse those that hold words."""

import numpy as np
import pandas as pd

from panelcluster._typing import FloatArray
from panelcluster._wording import Phrase, listing, show
from panelcluster.errors import InputError


def as_floats(frame: pd.DataFrame, advice: str = "") -> FloatArray:
    """Copy a frame's values to an array shaped (columns, rows). `advice` ends any error."""
    values = np.empty(frame.shape[::-1])
    if all(isinstance(each, np.dtype) and each.kind in "fiub" for each in frame.dtypes.unique()):
        values[:] = frame.to_numpy().T
    else:
        for position, (_, column) in enumerate(frame.items()):
            values[position] = column_as_floats(column, advice)
    return values


def column_as_floats(column: pd.Series, advice: str = "") -> FloatArray:
    """One column as floats, with NaN for every kind of missing value."""
    if column.dtype.kind in "fiub":
        if isinstance(column.dtype, np.dtype):
            return column.to_numpy(dtype=float)
        return column.to_numpy(dtype=float, na_value=np.nan)
    cells = column.astype(object)
    if column.dtype.kind in "mMc":
        numbers = pd.Series(np.nan, index=column.index)
    else:
        numbers = pd.to_numeric(cells.where(cells.notna(), np.nan), errors="coerce")
    unreadable = cells[numbers.isna().to_numpy() & cells.notna().to_numpy()]
    if len(unreadable):
        raise InputError(
            Phrase(
                f"Column {show(column.name)} must hold numbers, and it holds text or other values: "
                f"{listing(dict.fromkeys(map(str, unreadable)))}. Correct them, replace them with "
                "NaN, or leave the column out.",
                advice,
            )
        )
    return np.asarray(numbers, dtype=np.float64)
