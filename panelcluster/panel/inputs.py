"""Turn each accepted form of input (long, wide or an array) into a Panel."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from panelcluster._typing import FloatArray
from panelcluster._wording import Option, Phrase, listing
from panelcluster.errors import DataWarning, Finding, InputError, warn_of
from panelcluster.panel.calendar import on_shared_periods
from panelcluster.panel.forms import Entity, PanelData, PanelLike, Time, to_pandas
from panelcluster.panel.labels import check_units, encode_periods
from panelcluster.panel.limits import check_grid
from panelcluster.panel.long import (
    LongData,
    as_long,
    check_columns,
    has_label,
    label_names,
    variable_names,
)
from panelcluster.panel.numbers import as_floats
from panelcluster.panel.panel import Panel, align
from panelcluster.panel.wide import (
    IF_LONG,
    check_periods_run_down,
    columns_may_be_variables,
    has_unit_level,
    indexed_by_time,
    on_row_numbers,
)


def as_frame(data: object, name: str = "y") -> pd.DataFrame | None:
    """Labelled input as a DataFrame, or None for an array. A lone Series is called `name`."""
    data = to_pandas(data)
    if any(kind.__name__ == "PanelData" for kind in type(data).__mro__):
        data = cast(PanelData, data).dataframe
    if isinstance(data, pd.Series):
        return data.to_frame(name if data.name is None else data.name)
    return data if isinstance(data, pd.DataFrame) else None


def is_long(data: PanelLike, entity: Entity) -> bool:
    """Whether `data` has a row for each unit and period."""
    frame = as_frame(data)
    if frame is None:
        return False
    return entity is not None or has_unit_level(frame) or isinstance(data, pd.Series)


def as_panel(data: PanelLike, entity: Entity = None, time: Time = None) -> Panel:
    """Convert the dependent variables, in any accepted form, to a Panel."""
    frame = as_frame(data)
    if frame is None:
        if entity is not None or time is not None:
            raise InputError(
                Phrase(
                    Option("entity"),
                    " and ",
                    Option("time"),
                    " name columns, and an array has none. Omit them.",
                )
            )
        return _from_array(_as_array(data), "y")
    if is_long(data, entity):
        return as_long(frame, entity, time).to_panel()
    frame = indexed_by_time(frame, time)
    check_periods_run_down(frame)
    panel = _from_wide(frame, "y")
    warn_of(columns_may_be_variables(frame))
    return panel


def as_regressors(
    exog: PanelLike, endog: PanelLike, panel: Panel, entity: Entity = None, time: Time = None
) -> Panel:
    """Convert the regressors to a Panel on the grid of `panel`, which was made from `endog`."""
    frame, endog_frame = as_frame(exog, "x"), as_frame(endog)
    if frame is None:
        array = _as_array(exog)
        if endog_frame is None or array.ndim == 3:
            return _regressors_by_position(array, panel, endog_frame, is_long(endog, entity), time)
        frame = _labelled_like(array, endog_frame, is_long(endog, entity), time)
    elif endog_frame is None:
        return _labelled_by_position(frame, panel)
    names = label_names(entity)
    if names and all(has_label(frame, name) for name in names):
        return align(panel, as_long(frame, entity, time).to_panel())
    if has_unit_level(frame):
        return align(panel, as_long(frame).to_panel())
    if names and _same_table(frame.index, endog_frame.index, panel, time):
        check_columns(frame)
        rows = as_long(endog_frame, entity, time)
        frame = frame if frame.index.equals(endog_frame.index) else frame.reindex(endog_frame.index)
        labels = [name for name in rows.label_columns if name in frame.columns]
        return replace(rows, frame=frame, label_columns=labels).to_panel()
    # The time column that was found in endog is time in exog too, although it may be a counter.
    times = label_names(time) or ([panel.periods.name] if on_row_numbers(frame) else [])
    has_times = all(has_label(frame, name) for name in times)
    frame = indexed_by_time(frame, times if has_times else None, trends=True)
    if on_row_numbers(frame) and len(frame) == len(endog_frame):
        long = is_long(endog, entity)
        has_no_index = to_pandas(exog) is not exog  # as with polars, so rows match by position
        if long and has_no_index:
            rows = as_long(endog_frame, entity, time)
            return replace(rows, frame=frame, label_columns=[]).to_panel()
        if not long and (has_no_index or frame.index.equals(endog_frame.index)):
            periods = indexed_by_time(endog_frame, time).index
            frame = frame.set_axis(periods) if len(periods) == len(frame) else frame
    if _columns_are_units(frame.columns, panel.units):
        return align(panel, _from_wide(frame, "x"))
    warn_of(_some_columns_are_units(frame.columns, panel.units))
    return align(panel, as_shared(frame))


def as_rows(data: PanelLike, entity: Entity = None, time: Time = None) -> LongData:
    """A panel in any form as long data, whose columns need not be numbers."""
    frame = as_frame(data)
    if frame is not None and is_long(data, entity):
        return as_long(frame, entity, time)
    panel = as_panel(data, entity, time)
    units, periods = np.nonzero(~np.isnan(panel.values).all(axis=1))
    frame = pd.DataFrame(panel.values[units, :, periods], columns=list(panel.variables))
    return LongData(frame, [], units, periods, panel.units, panel.periods)


def as_shared(frame: pd.DataFrame) -> Panel:
    """Convert variables that all units share, such as factors, from a frame indexed by time."""
    check_columns(frame)
    names = variable_names(frame.columns)
    values, periods = on_shared_periods(*_in_time_order(frame))
    return Panel(values[None], pd.RangeIndex(1), periods, names, shared=True).require_finite()


def _same_table(exog_rows: pd.Index, endog_rows: pd.Index, panel: Panel, time: Time) -> bool:
    """Whether exog's index labels the rows of endog's long table, and not its periods."""
    if exog_rows.equals(endog_rows):
        return True
    is_time = time is not None and exog_rows.name == time
    if is_time or not (exog_rows.is_unique and endog_rows.is_unique):
        return False
    return bool(endog_rows.isin(exog_rows).sum() > max(len(panel.periods), len(endog_rows) / 2))


def _columns_are_units(columns: pd.Index, units: pd.Index) -> bool:
    """Whether exog's columns are one regressor's values by unit, and not shared regressors."""
    if isinstance(units, pd.MultiIndex):
        return False
    if isinstance(columns, pd.RangeIndex):
        return len(columns) == len(units)
    return 2 * len(columns) > len(units) and bool(2 * units.isin(columns).sum() > len(units))


def _some_columns_are_units(columns: pd.Index, units: pd.Index) -> list[Finding]:
    numbered = list(columns) in (list(range(len(columns))), list(range(1, len(columns) + 1)))
    comparable = len(columns) > 1 and not numbered and units.nlevels == 1
    if not (comparable and units.isin(columns).sum() == len(columns)):
        return []
    problem = (
        f"exog's columns {listing(columns, 3)} name only a few of the units, so each is read as a "
        "regressor that all units share."
    )
    remedy = (
        "If they are one regressor's values by unit, give endog the same columns. If not, rename "
        "them."
    )
    facts = {"columns": columns.tolist()}
    return [Finding(DataWarning, "units as regressors", problem, remedy, facts)]


def _from_wide(frame: pd.DataFrame, name: str) -> Panel:
    check_grid(frame.shape[1], len(frame))
    check_units(frame.columns)
    values, periods = on_shared_periods(*_in_time_order(frame))
    return Panel(values[:, None], frame.columns.copy(deep=True), periods, (name,)).require_finite()


def _in_time_order(frame: pd.DataFrame) -> tuple[FloatArray, pd.Index]:
    """A frame that is indexed by time, as (columns, periods) and those periods."""
    codes, periods = encode_periods(frame.index)
    if len(periods) < len(frame):
        repeated = periods[np.bincount(codes) > 1]
        raise InputError(
            Phrase(
                f"The index has duplicate periods: {listing(repeated)}. Keep one row for each. ",
                IF_LONG,
            )
        )
    values = as_floats(frame, Phrase(" ", IF_LONG))
    if (np.diff(codes) < 0).any():
        order = np.argsort(codes)
        for rows in np.array_split(values, 16):  # in parts, so that no second copy is made
            rows[:] = rows[:, order]
    return values, periods


def _as_array(data: Any) -> NDArray[Any]:
    try:
        array = np.ma.filled(data.astype(float), np.nan) if np.ma.isMaskedArray(data) else data
        array = np.asarray(array)
        if array.dtype.kind in "OUS" and array.ndim:
            array = array.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The array must hold numbers only ({error}). Use NaN for a missing value."
        ) from None
    if array.dtype.kind not in "fiub" or array.ndim not in (1, 2, 3):
        raise InputError(
            f"Cannot use this {type(data).__name__} as a panel. Pass a pandas, polars or Arrow "
            "table, or an array of real numbers. pc.read_panel reads a file."
        )
    return array


def _from_array(array: NDArray[Any], name: str) -> Panel:
    if array.ndim == 1:
        raise InputError(
            f"The array has shape {array.shape}. Shape it (periods, units), or "
            "(variables, periods, units)."
        )
    names = (name,) if array.ndim == 2 else tuple(f"{name}{i + 1}" for i in range(len(array)))
    n_periods, n_units = array.shape[-2:]
    check_grid(n_units, n_periods)
    cube = array[None] if array.ndim == 2 else array
    values = np.empty((n_units, len(cube), n_periods))
    for position, variable in enumerate(cube):
        values[:, position] = variable.T
    return Panel(values, pd.RangeIndex(n_units), pd.RangeIndex(n_periods), names).require_finite()


def _labelled_like(
    array: NDArray[Any], endog: pd.DataFrame, long: bool, time: Time
) -> pd.DataFrame:
    """An array of regressors, with the row labels of a labelled `endog`."""
    endog = endog if long else indexed_by_time(endog, time)
    if len(array) != len(endog):
        raise InputError(
            f"exog is an array with {len(array):,} rows, and endog has {len(endog):,}. Give it one "
            "row for each of endog's, or pass a DataFrame, which is aligned by label."
        )
    array = array.reshape(len(array), -1)
    if not long and array.shape == endog.shape:
        return pd.DataFrame(array, endog.index, endog.columns)
    return pd.DataFrame(array, endog.index, [f"x{i + 1}" for i in range(array.shape[1])])


def _labelled_by_position(exog: pd.DataFrame, panel: Panel) -> Panel:
    """Match labelled regressors by position to an endog that is an array without labels."""
    if has_unit_level(exog):
        regressors = as_long(exog).to_panel()
        if regressors.units.equals(panel.units) and regressors.periods.equals(panel.periods):
            return regressors
    elif len(exog) == len(panel.periods):
        exog = indexed_by_time(exog, trends=True).set_axis(panel.periods)
        if exog.shape[1] != len(panel.units):
            return as_shared(exog)
        if exog.columns.equals(panel.units):
            return _from_wide(exog, "x")
    raise InputError(
        f"endog is an array of {len(panel.periods):,} periods and {len(panel.units):,} units, with "
        f"no labels to match those of exog, whose shape is {exog.shape}. Pass both with labels, "
        "or both as arrays."
    )


def _regressors_by_position(
    array: NDArray[Any], panel: Panel, endog: pd.DataFrame | None, long: bool, time: Time
) -> Panel:
    """Match an array of regressors by position to the periods and units of `panel`."""
    n_units, _, n_periods = panel.values.shape
    shared = array.ndim == 1 or (array.ndim == 2 and array.shape[1] != n_units)
    cube = array.reshape(len(array), -1).T[:, :, None] if shared else array
    if cube.shape[-2:] != (n_periods, 1 if shared else n_units):
        raise InputError(
            f"exog has shape {array.shape}, and endog has {n_periods} periods and {n_units} units. "
            f"Shape it (regressors, {n_periods}, {n_units}), or ({n_periods}, regressors) if all "
            "units share it."
        )
    regressors = replace(_from_array(cube, "x"), shared=shared)
    if endog is None:
        return regressors
    # Positions follow endog as the caller ordered it, and the panel has been sorted since.
    if long:
        raise InputError(
            "A three-dimensional exog has no labels to match with a long endog. Pass exog as a "
            "DataFrame with the same index as endog."
        )
    order = np.argsort(encode_periods(indexed_by_time(endog, time).index)[0])
    if len(order) > n_periods:  # the units' dates were aligned, so positions follow the panel
        return replace(regressors, units=panel.units, periods=panel.periods)
    return Panel(regressors.values[:, :, order], panel.units, panel.periods, regressors.variables)
