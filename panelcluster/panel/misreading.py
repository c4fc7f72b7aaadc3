"""Signs that a table is not laid out as it is being read, which would give a meaningless test."""

from itertools import combinations

import numpy as np
import pandas as pd

from panelcluster._wording import listing, show
from panelcluster.errors import DataWarning, InputError, warn
from panelcluster.panel.dates import is_date
from panelcluster.panel.names import is_time_name, is_unit_name

IF_LONG = " If the data are long, pass entity= and time=."

# Long tables are narrow, and a few rows can pair up by chance.
_MAX_LONG_COLUMNS, _MIN_LONG_ROWS = 30, 24
_FEW_UNITS = 5


def is_time(labels: pd.Index) -> bool:
    """Whether labels are dates, or are named like periods."""
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        return True
    first = labels[0] if len(labels) else None
    # Digits alone could be a fund's number.
    spelled = isinstance(first, str) and not first.isdigit() and is_date(first)
    return spelled or is_time_name(labels.name)


def check_level_order(units: pd.Index, periods: pd.Index) -> None:
    """Refuse a (time, entity) index."""
    if is_time(units) and not is_time(periods):
        raise InputError(
            "The index has periods on its first level, and it must be (entity, time). "
            "Use data.swaplevel(), or name the levels with entity= and time=."
        )


def check_periods_run_down(frame: pd.DataFrame) -> None:
    """Refuse a wide table that has its periods across."""
    if is_time(frame.columns) and not is_time(frame.index):
        raise InputError(
            f"The columns {listing(frame.columns, 3)} look like periods, and a wide table must "
            "have periods down and units across. Pass data.T, or pc.read_panel(data) if some "
            "columns hold labels. If the columns really are the units, pass the data in long "
            "form, with entity= and time=."
        )


def check_no_label_columns(frame: pd.DataFrame) -> None:
    """Refuse a table on row numbers whose label columns would pass for units."""
    if not on_row_numbers(frame):
        return
    named = [name for name in frame.columns if is_time_name(name) or is_unit_name(name)]
    if suspects := named or _key_columns(frame):
        raise InputError(
            f"The data have a one-level index of row numbers and a column {show(suspects[0])}, "
            f"which looks like a label.{IF_LONG} If they have one row for each period, "
            "pass time= or move the periods to a named index."
        )


def warn_if_columns_are_variables(frame: pd.DataFrame) -> None:
    """A few named columns on row numbers are more often a long table's variables than units."""
    few_names = frame.shape[1] <= _FEW_UNITS and frame.columns.inferred_type == "string"
    if few_names and on_row_numbers(frame):
        warn(
            f"The columns {listing(frame.columns)} were read as the units, and the rows as the "
            f"periods.{IF_LONG} If this is right, give the index a name.",
            DataWarning,
        )


def on_row_numbers(frame: pd.DataFrame) -> bool:
    """Whether the index only counts the rows."""
    return frame.index.name is None and frame.index.dtype.kind == "i"


def _key_columns(frame: pd.DataFrame) -> list[str]:
    """Two integer columns that tell the rows apart as a unit and a period would."""
    if frame.shape[1] > _MAX_LONG_COLUMNS or len(frame) < _MIN_LONG_ROWS:
        return []
    whole = [name for name, dtype in frame.dtypes.items() if dtype.kind in "iu"]
    sizes = {name: frame[name].nunique() for name in whole}
    for pair in combinations(whole, 2):
        counts = np.array([sizes[name] for name in pair])
        fills_grid = 2 * counts.max() <= len(frame) <= counts.prod() <= 2 * len(frame)
        if fills_grid and not frame.duplicated(list(pair)).any():
            return list(map(str, pair))
    return []
