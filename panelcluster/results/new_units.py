"""The parameters of units that were not in a fit."""

from typing import Any

import numpy as np
import pandas as pd

from panelcluster._typing import FloatArray
from panelcluster._wording import listing
from panelcluster.errors import InputError
from panelcluster.panel.numbers import as_floats


def points_of(params: Any, names: list[str]) -> tuple[FloatArray, pd.Index]:
    """Units × the parameters `names`, and the units, from any form that `predict_group` takes."""
    if isinstance(params, dict):
        params = pd.Series(params)
    if isinstance(params, pd.Series):
        by_unit = len(names) == 1 and names[0] not in params.index
        params = params.to_frame(names[0]) if by_unit else params.to_frame().T
    if not isinstance(params, pd.DataFrame):
        array = np.atleast_1d(np.asarray(params, dtype=object))
        if array.ndim == 1:
            array = array[:, None] if len(names) == 1 else array[None]
        if array.shape[1:] != (len(names),):
            raise InputError(
                f"params has shape {array.shape}. Give it a row for each unit, and a column "
                f"for each of {listing(names, 20)}."
            )
        params = pd.DataFrame(array, columns=names)
    params = params.rename(columns=str)
    if any(list(params.columns).count(name) != 1 for name in names):
        raise InputError(
            f"params needs one column for each of {listing(names, 20)}, and it has "
            f"{listing(params.columns, 20)}."
        )
    points = as_floats(params[names]).T
    incomplete = ~np.isfinite(points).all(axis=1)
    if incomplete.any():
        raise InputError(
            f"params has missing or infinite values for {listing(params.index[incomplete])}. "
            "Drop those rows."
        )
    return points, params.index
