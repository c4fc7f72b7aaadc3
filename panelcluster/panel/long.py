"""Long data: one row for each unit and period."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from panelcluster._typing import IntArray
from panelcluster._wording import Option, Phrase, count, listing, show
from panelcluster.errors import InputError
from panelcluster.panel.calendar import shared_periods, with_skipped_periods
from panelcluster.panel.consecutive import check_sparse_grid
from panelcluster.panel.date_parts import (
    joined_labels,
    parts_of_a_date,
    remedy_for_repeats,
)
from panelcluster.panel.forms import Entity as Entity
from panelcluster.panel.forms import Time
from panelcluster.panel.labels import encode_periods, encode_units, looks_like_time
from panelcluster.panel.layout import FramePreview, find_time, other_columns
from panelcluster.panel.limits import check_grid
from panelcluster.panel.numbers import column_as_floats
from panelcluster.panel.panel import Panel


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
        return self.spread(self.frame.drop(columns=self.label_columns)).on_shared_periods()

    def on_full_calendar(self) -> "LongData":
        """The same rows, on a time axis that holds the periods which they all skip."""
        calendar = with_skipped_periods(self.periods)
        if calendar is None:
            return self
        positions, periods = calendar
        return replace(self, period_codes=positions[self.period_codes], periods=periods)

    def spread(self, variables: pd.DataFrame, rows: IntArray | slice = slice(None)) -> Panel:
        """Put variables, which are given for these `rows` of the frame, on the grid."""
        names = variable_names(variables.columns)
        values = np.full((len(self.units), len(names), len(self.periods)), np.nan)
        cells = self.unit_codes[rows] * values[0].size
        cells += self.period_codes[rows]
        for position, (_, column) in enumerate(variables.items()):
            values.reshape(-1)[position * len(self.periods) :][cells] = column_as_floats(column)
        return Panel(values, self.units, self.periods, names).require_finite()


def label_names(option: Entity | Time) -> list[Hashable]:
    """`entity=` or `time=` as a list of names."""
    if option is None:
        return []
    return list(option) if isinstance(option, list | tuple) else [option]


def has_label(frame: pd.DataFrame, name: Hashable) -> bool:
    """Whether `name` is a column or an index level."""
    if name is None or not isinstance(name, Hashable):
        return False
    return name in frame.columns or name in frame.index.names


def check_columns(frame: pd.DataFrame) -> None:
    """Refuse column names that do not tell the columns apart."""
    if isinstance(frame.columns, pd.MultiIndex):
        raise InputError(
            Phrase(
                "The columns have several levels, so it is not clear which are units and which "
                "are variables. Pass pc.read_panel(data), with ",
                Option("value"),
                " to take one variable. Or put the units into the index with DataFrame.stack.",
            )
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


def joined_time(parts: Sequence[pd.Index]) -> pd.Index:
    """Each row's period, from the one column that holds it or the several that make it up."""
    return parts[0] if len(parts) == 1 else joined_labels(parts)


def as_long(frame: pd.DataFrame, entity: Entity = None, time: Time = None) -> LongData:
    """Find each row's unit and period, in the named columns or else in the index."""
    check_columns(frame)
    entities, times = label_names(entity), label_names(time)
    if not len(frame):
        raise InputError("The data have no rows. Check the filter or the merge that made them.")
    if frame.index.nlevels == 1 and not entities:
        raise InputError(
            Phrase(
                "The data have a one-level index, so their units are not known. Pass ",
                Option("entity"),
                " and ",
                Option("time"),
                " with the names of those columns, or use an (entity, time) MultiIndex.",
            )
        )
    keys = [labels_named(frame, name, "entity") for name in entities]
    taken = [name for name in [*entities, *times] if isinstance(name, Hashable)]
    spare = [
        frame.index.get_level_values(level)
        for level, name in enumerate(frame.index.names)
        if name is None or name not in taken
    ]
    if not times:
        times = _time_columns(frame, entities, spare)
        spare = [level for level in spare if level.name not in times]
    parts = [labels_named(frame, name, "time") for name in times]
    labels = joined_time(parts) if times else spare.pop()
    if both := [name for name in times if name in entities]:
        raise InputError(
            Phrase(
                Option("entity"),
                " and ",
                Option("time"),
                f" both name {listing(both)}. Give each its own column.",
            )
        )
    keys = keys or spare
    if not keys:
        raise InputError(
            Phrase(
                "The index holds only periods. Name the column of units with ",
                Option("entity"),
                ".",
            )
        )
    if time is None and not entities:
        _check_level_order(keys[0], labels)
    unit_codes, units = encode_units(keys[0] if len(keys) == 1 else pd.MultiIndex.from_arrays(keys))
    period_codes, periods = shared_periods(unit_codes, *encode_periods(labels))
    check_grid(len(units), len(periods))
    check_sparse_grid(unit_codes, period_codes)
    label_columns = [name for name in [*entities, *times] if name in frame.columns]
    if len(frame.columns) and frame.columns[0] not in label_columns:
        is_row_name = not other_columns(FramePreview(frame.iloc[:200, :1]), [], long=True)
        label_columns += [frame.columns[0]] if is_row_name else []
    data = LongData(frame, label_columns, unit_codes, period_codes, units, periods)
    _check_one_row_each(data)
    return data


def _time_columns(
    frame: pd.DataFrame, entities: list[Hashable], spare: list[pd.Index]
) -> list[Hashable]:
    """Find the names of the time columns when the user has not given them.

    `spare` are the index levels that do not identify units. An empty answer means the last of them.
    """
    if parts := parts_of_a_date({level.name: level.name for level in spare}):
        return parts
    row_numbers = bool(spare and entities) and spare[-1].name is None and spare[-1].is_unique
    if spare and not row_numbers:
        return []
    levels = [name for name in frame.index.names if name in entities]
    table = frame.iloc[:200].reset_index(levels, allow_duplicates=True) if levels else frame
    names: list[Hashable] = [*table.columns]
    if found := find_time(FramePreview(table), [names.index(name) for name in entities]):
        return [names[at] for at in found]
    raise InputError(
        Phrase(
            "The periods are not known. Pass ",
            Option("time"),
            " with the name of their column. If they run across the columns, read the frame with "
            "pc.read_panel first.",
        )
    )


def _check_level_order(units: pd.Index, periods: pd.Index) -> None:
    """Refuse a (time, entity) index."""
    if looks_like_time(units) and not looks_like_time(periods):
        raise InputError(
            Phrase(
                "The index has periods on its first level, and it must be (entity, time). Use "
                "data.swaplevel(), or name the levels with ",
                Option("entity"),
                " and ",
                Option("time"),
                ".",
            )
        )


def _check_one_row_each(data: LongData) -> None:
    cells = data.unit_codes * len(data.periods) + data.period_codes
    filled = np.zeros(len(data.units) * len(data.periods), dtype=bool)
    filled[cells] = True
    if np.count_nonzero(filled) < len(cells):
        distinct, copies = np.unique(cells, return_counts=True)
        units, periods = np.divmod(distinct[copies > 1], len(data.periods))
        pairs = list(zip(data.units[units], data.periods[periods], strict=True))
        others = [name for name in data.frame.columns if name not in data.label_columns]
        raise InputError(
            Phrase(
                f"The data have duplicate rows for {count(len(pairs), 'unit-period pair')}: "
                f"{listing(pairs, 3)}. ",
                remedy_for_repeats(others),
            )
        )
