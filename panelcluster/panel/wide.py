"""Wide frames: put the periods in the index, and refuse a frame that is not wide after all.

`panel.layout` decides which columns hold time. This module carries the decision out on a frame, and
holds the steps for units with their own dates, which the readers of files share.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from panelcluster._wording import Option, Phrase, listing, show
from panelcluster.errors import DataWarning, Finding, InputError
from panelcluster.panel.consecutive import check_sparse_grid
from panelcluster.panel.date_parts import parts_of_a_date
from panelcluster.panel.forms import Time
from panelcluster.panel.labels import encode_periods, looks_like_time
from panelcluster.panel.layout import FramePreview, WideLayout, fractional_columns, wide_layout
from panelcluster.panel.limits import check_grid
from panelcluster.panel.long import check_columns, joined_time, label_names, labels_named
from panelcluster.panel.names import is_time_name, is_unit_name
from panelcluster.panel.numbers import as_floats

IF_LONG = Phrase("If the data are long, pass ", Option("entity"), " and ", Option("time"), ".")

# A long table is narrow, and in a short one two columns can look like its keys by chance.
_MAX_LONG_COLUMNS, _MIN_LONG_ROWS = 30, 24
_FEW_UNITS = 5


def has_unit_level(frame: pd.DataFrame) -> bool:
    """Whether the index has several levels, other than the parts of a date."""
    levels = dict(enumerate(frame.index.names))
    return len(levels) > max(len(parts_of_a_date(levels)), 1)


def on_row_numbers(frame: pd.DataFrame) -> bool:
    """Whether the index only counts the rows."""
    return frame.index.name is None and frame.index.dtype.kind == "i"


def indexed_by_time(
    frame: pd.DataFrame, time: Time = None, *, trends: bool = False
) -> pd.DataFrame:
    """`frame` with its periods in the index, and without the columns that only repeat them.

    A frame on row numbers has its time columns found as a file's are. With `trends` the columns
    are regressors, and numbers such as the year stay among them.
    """
    if frame.columns.nlevels > 1:
        check_columns(frame)
    names, has_index = label_names(time), not on_row_numbers(frame)
    is_indexed = has_index and not names and frame.index.nlevels == 1
    if is_indexed and len(fractional_columns(frame, or_ones=trends)) == frame.shape[1]:
        check_columns(frame)
        return frame  # no column can be time, as in most frames of returns
    if not names and not has_index and any(map(is_unit_name, frame.columns)):
        _check_no_label_columns(frame)
    table = FramePreview(frame, index=has_index)
    first = table.first_column
    labels = [*frame.index.names[:first], *frame.columns.tolist()]
    for name in names:
        labels_named(frame.iloc[:0, ~frame.columns.duplicated()], name, "time")  # or refuse it
    given = [labels.index(name) for name in names] or list(range(first))
    numbers = [at for at, dtype in enumerate(frame.dtypes, first) if trends and dtype.kind in "fiu"]
    layout = wide_layout(table, given, set(numbers), trends=trends)

    def column(at: int) -> pd.Index:
        cells = frame.index.get_level_values(at) if at < first else frame.iloc[:, at - first]
        labels: pd.Index = cells if isinstance(cells, pd.Index) else pd.Index(cells)
        return labels

    if layout.own_dates:
        return _on_their_dates(frame, layout, {at: column(at) for at in layout.times}, first)
    check_columns(frame)
    periods = joined_time([column(at) for at in layout.times]) if layout.times else frame.index
    if not given and not (layout.times and periods.is_unique):
        _check_no_label_columns(frame)
    if len(layout.units) < frame.shape[1]:
        frame = frame.iloc[:, [at - first for at in layout.units]]
    return frame if periods is frame.index else frame.set_axis(periods)


def _on_their_dates(
    frame: pd.DataFrame, layout: WideLayout, dates: dict[int, pd.Index], first: int
) -> pd.DataFrame:
    """The units, each on its own column of `dates`. The frame's columns start at `first`."""
    cells = pd.concat([pd.Series(own) for own in dates.values()], ignore_index=True)
    if cells.isna().all():
        raise InputError("The columns of dates are empty. Check how the data were read.")
    codes, periods = encode_periods(pd.Index(cells.dropna()))
    ranks = np.full(len(cells), np.nan)
    ranks[cells.notna()] = codes
    parts = []
    for at, own in zip(dates, ranks.reshape(len(dates), -1), strict=True):
        positions = [unit - first for unit in layout.units if layout.own_dates.get(unit) == at]
        block = frame.iloc[:, positions]
        numbers = pd.DataFrame(as_floats(block).T, columns=block.columns)
        parts.append(on_own_dates(numbers, pd.Index(own), dates[at].name))
    units = on_one_axis(parts).set_axis(periods.rename(dates[layout.times[0]].name))
    check_columns(units)
    return units


def on_own_dates(frame: pd.DataFrame, periods: pd.Index, name: object) -> pd.DataFrame:
    """Index some units' values by the dates that stand beside them.

    `periods` has an entry for each row, which is missing where the row has no date. Errors name the
    column of dates by `name`, and a row by its label in `frame`.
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


def check_periods_run_down(frame: pd.DataFrame) -> None:
    """Refuse a wide table that has its periods across."""
    if looks_like_time(frame.columns) and not looks_like_time(frame.index):
        raise InputError(
            Phrase(
                f"The columns {listing(frame.columns, 3)} look like periods, and a wide table "
                "must have periods down and units across. Pass data.T, or pc.read_panel(data) if "
                "some columns hold labels. If the columns really are the units, pass the data in "
                "long form, with ",
                Option("entity"),
                " and ",
                Option("time"),
                ".",
            )
        )


def _check_no_label_columns(frame: pd.DataFrame) -> None:
    """Refuse a table on row numbers whose label columns would pass for units."""
    named = [name for name in frame.columns if is_time_name(name) or is_unit_name(name)]
    if suspects := named or _key_columns(frame):
        raise InputError(
            Phrase(
                "The data have a one-level index of row numbers and a column "
                f"{show(suspects[0])}, which looks like a label. ",
                IF_LONG,
                " If they have one row for each period, pass ",
                Option("time"),
                " or move the periods to a named index.",
            )
        )


def columns_may_be_variables(frame: pd.DataFrame) -> list[Finding]:
    """A few named columns on row numbers are more often a long table's variables than units."""
    few_names = frame.shape[1] <= _FEW_UNITS and frame.columns.inferred_type == "string"
    if not (few_names and on_row_numbers(frame)):
        return []
    problem = (
        f"The columns {listing(frame.columns)} were read as the units, and the rows as the periods."
    )
    remedy = Phrase(IF_LONG, " If this is right, give the index a name.")
    facts = {"columns": frame.columns.tolist()}
    return [Finding(DataWarning, "columns as units", problem, remedy, facts)]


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
