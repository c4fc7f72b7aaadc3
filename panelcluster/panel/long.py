"""Long data: one row for each unit and period."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from panelcluster._typing import IntArray
from panelcluster._wording import count, listing, show
from panelcluster.errors import InputError
from panelcluster.panel.consecutive import check_sparse_grid
from panelcluster.panel.forms import Entity as Entity
from panelcluster.panel.labels import encode_periods, encode_units
from panelcluster.panel.limits import check_grid
from panelcluster.panel.misreading import check_level_order
from panelcluster.panel.numbers import column_as_floats
from panelcluster.panel.panel import Panel
from panelcluster.panel.spacing import with_skipped_periods


@dataclass(frozen=True)
class LongData:
    """A frame, and the place of each of its rows on the unit × period grid."""

    frame: pd.DataFrame
    label_columns: list[Hashable]
    unit_codes: IntArray
    period_codes: IntArray
    units: pd.Index
    periods: pd.Index

    def to_panel(self) -> Panel:
        """The columns that are not labels, on the grid."""
        return self.spread(self.frame.drop(columns=self.label_columns))

    def on_full_calendar(self) -> "LongData":
        """The same rows, on a time axis that holds the periods which they all skip."""
        calendar = with_skipped_periods(self.periods)
        if calendar is None:
            return self
        positions, periods = calendar
        return replace(self, period_codes=positions[self.period_codes], periods=periods)

    def spread(self, variables: pd.DataFrame, rows: IntArray | slice = slice(None)) -> Panel:
        """Variables on the grid, given for all of the frame's rows or for some."""
        names = variable_names(variables.columns)
        values = np.full((len(self.units), len(names), len(self.periods)), np.nan)
        cells = self.unit_codes[rows] * values[0].size
        cells += self.period_codes[rows]
        for position, (_, column) in enumerate(variables.items()):
            values.reshape(-1)[position * len(self.periods) :][cells] = column_as_floats(column)
        return Panel(values, self.units, self.periods, names).require_finite()


def entity_names(entity: Entity) -> list[Hashable]:
    """`entity=` as a list of names."""
    if entity is None:
        return []
    return list(entity) if isinstance(entity, list | tuple) else [entity]


def has_label(frame: pd.DataFrame, name: Hashable) -> bool:
    """Whether `name` is a column or an index level."""
    if name is None or not isinstance(name, Hashable):
        return False
    return name in frame.columns or name in frame.index.names


def check_columns(frame: pd.DataFrame) -> None:
    """Refuse column names that do not tell the columns apart."""
    if isinstance(frame.columns, pd.MultiIndex):
        raise InputError(
            "The columns have several levels, so it is not clear which are units and which are "
            "variables. Use DataFrame.stack to put the units into the index, or flatten the names."
        )
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()].unique()
        raise InputError(f"Duplicate columns: {listing(repeated)}. Rename or drop the copies.")


def variable_names(columns: pd.Index) -> tuple[str, ...]:
    """Column labels as the text under which the results show them."""
    names = tuple(map(str, columns))
    if len(set(names)) < len(names):
        repeated = sorted({name for name in names if names.count(name) > 1})
        raise InputError(f"Several columns are written {listing(repeated)}. Rename them.")
    return names


def labels_named(frame: pd.DataFrame, name: Hashable, option: str) -> pd.Index:
    """The column or index level that an option names."""
    if not isinstance(name, str | int) or not has_label(frame, name):
        known = [*(level for level in frame.index.names if level is not None), *frame.columns]
        given = show(name) if isinstance(name, str | int) else f"<{type(name).__name__}>"
        raise InputError(
            f"{option}={given} does not name a column of the data. Use one of {listing(known, 20)}."
        )
    return pd.Index(frame[name]) if name in frame.columns else frame.index.get_level_values(name)


def as_long(frame: pd.DataFrame, entity: Entity = None, time: Hashable = None) -> LongData:
    """Find each row's unit and period, in the named columns or else in the index."""
    check_columns(frame)
    names = entity_names(entity)
    if not len(frame):
        raise InputError("The data have no rows. Check the filter or the merge that made them.")
    taken = [name for name in [*names, time] if isinstance(name, Hashable)]
    spare = [
        frame.index.get_level_values(level)
        for level, name in enumerate(frame.index.names)
        if name is None or name not in taken
    ]
    if frame.index.nlevels == 1 and not names:
        raise InputError(
            "The data have a one-level index, so their units are not known. Pass entity= and "
            "time= with the names of those columns, or use an (entity, time) MultiIndex."
        )
    keys = [labels_named(frame, name, "entity") for name in names]
    if time is not None:
        time_labels = labels_named(frame, time, "time")
        if time in names:
            raise InputError(f"entity= and time= both name {show(time)}. Give each its own column.")
    elif spare and not (spare[-1].name is None and spare[-1].is_unique and keys):
        time_labels = spare.pop()
    else:
        raise InputError("The periods are not known. Pass time= with the name of their column.")
    keys = keys or spare
    if time is None and not names:
        check_level_order(keys[0], time_labels)
    unit_codes, units = encode_units(keys[0] if len(keys) == 1 else pd.MultiIndex.from_arrays(keys))
    period_codes, periods = encode_periods(time_labels)
    check_grid(len(units), len(periods))
    check_sparse_grid(unit_codes, period_codes)
    label_columns = [name for name in [*names, time] if name is not None and name in frame.columns]
    data = LongData(frame, label_columns, unit_codes, period_codes, units, periods)
    _check_one_row_each(data)
    return data


def _check_one_row_each(data: LongData) -> None:
    cells = data.unit_codes * len(data.periods) + data.period_codes
    filled = np.zeros(len(data.units) * len(data.periods), dtype=bool)
    filled[cells] = True
    if np.count_nonzero(filled) < len(cells):
        distinct, copies = np.unique(cells, return_counts=True)
        units, periods = np.divmod(distinct[copies > 1], len(data.periods))
        pairs = list(zip(data.units[units], data.periods[periods], strict=True))
        raise InputError(
            f"The data have duplicate rows for {count(len(pairs), 'unit-period pair')}: "
            f"{listing(pairs, 3)}. Drop or combine the copies, or give entity= more columns."
        )
