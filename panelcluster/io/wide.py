"""Wide tables: periods down and units across, on one column of dates or on one for each unit."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from panelcluster._typing import FloatArray
from panelcluster._wording import listing
from panelcluster.errors import DataWarning, Finding, warn_of
from panelcluster.io.columns import Columns
from panelcluster.io.frames import check_named, periods, wide_frame
from panelcluster.io.headers import locate, respell
from panelcluster.io.headings import label_columns
from panelcluster.io.plain import read_plain
from panelcluster.io.repeats import rows_to_keep
from panelcluster.io.request import Request, Values, has_all
from panelcluster.io.table import Source
from panelcluster.io.vendors import without_failed_requests
from panelcluster.panel.cells import fold
from panelcluster.panel.dates import may_be_period
from panelcluster.panel.layout import WideLayout, dated_columns, time_readings, wide_layout
from panelcluster.panel.limits import check_grid
from panelcluster.panel.names import time_rank, without_copy_numbers
from panelcluster.panel.wide import on_one_axis, on_own_dates

# The variable and the unit of each column, by position.
_Labels = dict[int, tuple[str, str]]


def read_wide(source: Source, request: Request, time: int | None = None) -> list[Values]:
    """The table's variables. `time` is the position of the periods, if that is known."""
    _name_the_dates(source)
    layout = _layout(source, request, time)
    times, owners = layout.times, layout.own_dates
    others = without_failed_requests(source, layout.units)
    labels = _find_labels(source, request, times, others, owners)
    if owners:  # the dates of a unit that was not chosen do not matter
        owners = {at: owners.get(at, times[0]) for at in labels}
        times = sorted(set(owners.values())) or times
    frame, words, in_percent = _read_values(source, request, times, labels, owners)
    kept = check_named(frame, {at: unit for at, (_, unit) in labels.items() if at not in words})
    variables = []
    for variable in dict.fromkeys(labels[at][0] for at in kept):
        units = {at: labels[at][1] for at in kept if labels[at][0] == variable}
        part = frame if frame.columns.equals(pd.Index(units)) else frame[list(units)]
        part.columns = pd.Index(units.values())
        percent = frozenset(units[at] for at in in_percent if at in units)
        variables.append(Values(part, percent, variable))
    return variables


def _read_values(
    source: Source, request: Request, times: list[int], labels: _Labels, owners: dict[int, int]
) -> tuple[pd.DataFrame, list[int], set[int]]:
    """The value columns on their dates, those that hold text, and those with percent signs."""
    if len(times) == 1 and not owners:
        frame = read_plain(source, times[0], list(labels), request.options)
        if frame is not None:
            return frame, [], set()
    n_units = len({unit for _, unit in labels.values() if unit})
    table = Columns(
        source,
        times,
        list(labels),
        request.options,
        lambda _, n_rows: check_grid(n_units, n_rows),
        n_times=len(times),
    )
    if owners:
        frame = _on_their_dates(table, times, owners, request)
    else:
        frame = wide_frame(table, times, request.options)
    if words := table.text_columns(allowed=request.columns is None and request.value is None):
        names = [source.names[at] for at in words]
        problem = f"These columns hold text, and were left out: {listing(names)}."
        warn_of([Finding(DataWarning, "text_columns", problem, "", {"columns": names})])
    return frame, words, table.percent


def names_a_heading(source: Source, entity: list[str]) -> bool:
    """Whether `entity` is the name of a row of headings, such as Ticker, and not of a column."""
    rows = [*source.above, source.names, *source.sample[:2]]
    dates = dated_columns(source)
    corner = [row[at] for row in rows for at in dates if not time_rank(row[at])]
    return (
        len(entity) == 1
        and len(dates) == 1
        and has_all(corner, entity)
        and not time_readings(source, dates)
    )


def _name_the_dates(source: Source) -> None:
    """Under several rows of headings, pandas gives the name of the periods a row of its own."""
    for row in source.sample[:3]:
        named = [at for at, cell in enumerate(row) if cell]
        if len(named) == 1 and time_rank(row[named[0]]):
            source.above.append(list(source.names))
            source.names[named[0]] = row[named[0]]


def _layout(source: Source, request: Request, time: int | None) -> WideLayout:
    given = locate(source.names, request.time) if request.time or time is None else [time]
    respell(source, request.time)
    asked = {fold(name) for name in [*(request.columns or []), request.value] if name}
    keep = {at for at, name in enumerate(source.names) if asked and fold(name) in asked}
    return wide_layout(source, given, keep)


def _find_labels(
    source: Source, request: Request, times: list[int], others: list[int], owners: dict[int, int]
) -> _Labels:
    """The chosen columns, as the header or several rows of headings name them."""
    below = _rows_of_headings(source, times)
    dates = {at: owners.get(at, times[0]) for at in others if not source.is_blank(at)}
    header = without_copy_numbers(source.names)
    rows = [*source.above, header, *below]
    labels = label_columns(rows, len(source.above), dates, request) if dates else None
    if labels is None:
        locate(header, [] if request.value is None else [request.value])  # no unit may be lost
        return _plain_labels(source, request, others)
    source.skip(len(below))
    fields, units = ([label[side] for label in labels.values()] for side in (0, 1))
    variables = request.variables_among(fields)
    chosen = request.units_among(units, fields) or {unit: unit for unit in units}
    cells = {label: at for at, label in labels.items()}
    for (field, unit), at in cells.items():
        source.names[at] = f"{unit} {field}".strip()
    return {
        cells[field, unit]: (variables[field], chosen[unit])
        for field in variables
        for unit in chosen
        if (field, unit) in cells
    }


def _plain_labels(source: Source, request: Request, others: list[int]) -> _Labels:
    """The columns are the units of one variable, which has no name."""
    chosen = request.columns if request.value is None else [request.value]
    if chosen is None:
        locate(source.names, [source.names[at] for at in others if source.names[at]])  # no repeats
    else:
        others = [at for at in dict.fromkeys(locate(source.names, chosen)) if at in others]
        respell(source, chosen)
    return {at: ("", source.names[at]) for at in others}


def _rows_of_headings(source: Source, times: Sequence[int]) -> list[list[str]]:
    """The rows between the header and the first period."""
    for number, row in enumerate(source.sample[:5]):
        if any(may_be_period(row[at]) for at in times):
            return source.sample[:number]
    return []


def _on_their_dates(
    table: Columns, times: list[int], owners: dict[int, int], request: Request
) -> pd.DataFrame:
    """The value columns under their positions, each on its own dates."""
    # One file spells its dates in one way, so all its columns settle the order of day and month.
    texts = {text for at in times for text in table.distinct(at).tolist()}
    known = pd.Index(sorted(text for text in texts if not table.is_missing(text)), dtype=object)
    ranks, axis = periods(known, request.options).factorize(sort=True)
    numbers = table.numbers().set_axis(table.rows())
    parts = []
    for at in times:
        found = np.append(ranks, np.nan)[known.get_indexer(table.distinct(at))]
        own = np.append(found, np.nan)[table.all_codes(at, required=False)]
        values = [value for value in table.values if owners[value] == at]
        block = numbers[values].set_axis([table.names[value] for value in values], axis=1)
        block, own = _without_repeats(block, own, axis)
        dated = on_own_dates(block, pd.Index(own), table.names[at] or f"column {at + 1}")
        parts.append(dated.set_axis(values, axis=1))
    return on_one_axis(parts).set_axis(pd.Index(axis, name=table.names[times[0]] or None))


def _without_repeats(
    block: pd.DataFrame, ranks: FloatArray, axis: pd.Index
) -> tuple[pd.DataFrame, FloatArray]:
    """Some units' rows and the `ranks` of their dates on `axis`, with one row for each date."""
    dated = np.flatnonzero(~np.isnan(ranks))
    keys = ranks[dated].astype(np.intp)
    if len(set(keys)) == len(keys):
        return block, ranks
    keep, values = np.ones(len(ranks), dtype=bool), block.to_numpy()[dated]
    remedy = "Correct the date, or remove that column if it does not hold this unit's dates."
    rows = block.index.to_numpy()[dated]
    keep[dated] = rows_to_keep(
        keys, values, lambda at: (block.columns[0], axis[keys[at]]), remedy, rows
    )
    return block[keep], ranks[keep]
