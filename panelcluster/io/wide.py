"""Read wide tables, which have periods down and units across.

The units may share one column of dates or each have their own. Two or three rows of headings, as
yfinance and Bloomberg write, give each column both a unit and a variable.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from panelcluster._typing import FloatArray
from panelcluster._wording import Option, Phrase, listing
from panelcluster.errors import DataWarning, Finding, InputError, warn_of
from panelcluster.io.columns import Columns
from panelcluster.io.frames import check_named, periods, wide_frame
from panelcluster.io.headers import locate, respell
from panelcluster.io.plain import read_plain
from panelcluster.io.repeats import rows_to_keep
from panelcluster.io.request import Request, Values, has_all
from panelcluster.io.table import Source
from panelcluster.io.vendors import without_failed_requests
from panelcluster.panel.cells import fold
from panelcluster.panel.dates import may_be_period
from panelcluster.panel.layout import WideLayout, dated_columns, time_readings, wide_layout
from panelcluster.panel.limits import check_grid
from panelcluster.panel.names import is_time_name, stem, time_rank, without_copy_numbers
from panelcluster.panel.wide import on_one_axis, on_own_dates

_UNIT_CORNERS = {"ticker", "tickers", "symbol", "symbols", "instrument", "security"}
_FIELD_CORNERS = {"price", "field", "fields", "attributes", "variable"}
_FIELDS = {"open", "high", "low", "close", "adj close", "volume", "price", "nav", "px last"}
_FIELDS |= {"return", "returns", "ret"}
# The variable and the unit of each column, by position.
_Labels = dict[int, tuple[str, str]]


def read_wide(source: Source, request: Request, time: int | None = None) -> list[Values]:
    """Read each variable of a wide table. `time` is the position of the periods, if known."""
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
        warn_of([Finding(DataWarning, "text columns", problem, "", {"columns": names})])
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
    """Move the name of the dates up into the header, from the row in which pandas writes it."""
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
    """Name the variable and the unit of each column that was asked for."""
    below = _rows_of_headings(source, times)
    dates = {at: owners.get(at, times[0]) for at in others if not source.is_blank(at)}
    header = without_copy_numbers(source.names)
    rows = [*source.above, header, *below]
    labels = _label_columns(rows, len(source.above), dates, request) if dates else None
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
    """Name the columns of a table with one row of headings: each is a unit of one variable."""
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
        block, own = _without_repeats(block, own, pd.Index(axis))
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


class Heading:
    """One row of headings: the label of each value column, and the words in its corner."""

    def __init__(self, labels: Sequence[str], corner: Sequence[str] = ()) -> None:
        self.labels, self.corner = list(labels), set(map(fold, corner))
        self.n_distinct = len(set(labels))
        self.unique = self.n_distinct == len(labels) and all(labels)

    def filled(self) -> "Heading":
        """With each blank taking the label to its left, as under a merged cell."""
        return Heading(filled_across(self.labels), list(self.corner))

    @property
    def unit_score(self) -> int:
        """Above zero if the row looks like one of units, and below if like one of variables."""
        if self.corner & _UNIT_CORNERS:
            return 1
        if self.corner & _FIELD_CORNERS:
            return -2
        return 0 if _FIELDS.isdisjoint(map(fold, self.labels)) else -1


def filled_across(labels: Sequence[str]) -> list[str]:
    """`labels`, with each blank replaced by the last label before it."""
    filled: list[str] = []
    for label in labels:
        filled.append(label or (filled[-1] if filled else ""))
    return filled


def _label_columns(
    rows: Sequence[Sequence[str]], header: int, dates: Mapping[int, int], request: Request
) -> dict[int, tuple[str, str]] | None:
    """The variable and the unit of each value column, or None if the header names the units.

    `rows` are the headings, of which `header` is one. `dates` maps value columns to their dates.
    """
    own = len(set(dates.values())) > 1
    corners = sorted(set(dates.values()))
    plain = Heading([rows[header][at] for at in dates])
    headings = [Heading([row[at] for at in dates], [row[at] for at in corners]) for row in rows]
    if own:  # a unit's name may stand above its dates
        above_dates = ([row[at] for at in dates.values()] for row in rows)
        headings += [
            Heading(row) for row in above_dates if not any(is_time_name(stem(x)) for x in row)
        ]
    headings = [filled for heading in headings if all((filled := heading.filled()).labels)]
    one_ticker = [row for row in headings if row.n_distinct == 1 and row.unit_score > 0]
    if plain.unique and one_ticker and one_ticker[0].labels != plain.labels:
        return dict(zip(dates, zip(plain.labels, one_ticker[0].labels, strict=True), strict=True))
    if request.value is None and (plain.unique or _names_columns(plain.filled(), request)):
        return None
    pair = _by_value(headings, request.value) if request.value else None
    if pair is None and not plain.unique:
        pair = _by_shape(headings, plain, request)
    if pair is None:
        return None
    return dict(zip(dates, zip(*(heading.labels for heading in pair), strict=True), strict=True))


def _names_columns(header: Heading, request: Request) -> bool:
    """Whether each column that was asked for occurs just once in the header."""
    names = list(map(fold, header.labels))
    return bool(request.columns) and all(names.count(fold(x)) == 1 for x in request.columns or [])


def _by_value(headings: list[Heading], value: str) -> tuple[Heading, Heading] | None:
    """Find the row of headings that holds `value`, and the row that names its units."""
    for fields in headings:
        chosen = [at for at, label in enumerate(fields.labels) if fold(label) == fold(value)]
        others = [
            units
            for units in reversed(headings)
            if units is not fields and len({units.labels[at] for at in chosen}) == len(chosen)
        ]
        if len(chosen) == 1:  # a title would pass for the one unit's name
            others = [units for units in others if units.unit_score > 0]
        if chosen and others:
            return fields, max(others, key=lambda units: units.unit_score)
    return None


def _by_shape(
    headings: list[Heading], header: Heading, request: Request
) -> tuple[Heading, Heading] | None:
    """Find the rows of variables and of units as the two that together tell the columns apart."""
    n_columns = len(header.labels)
    if header.n_distinct == 1 and (unique := [row for row in reversed(headings) if row.unique]):
        return header, max(unique, key=lambda units: units.unit_score)
    pairs = [
        pair
        for pair in combinations([row for row in headings if not row.unique], 2)
        if len(set(zip(pair[0].labels, pair[1].labels, strict=True))) == n_columns
    ]
    if not pairs:
        return None
    first, second = max(
        reversed(pairs), key=lambda pair: abs(pair[0].unit_score - pair[1].unit_score)
    )
    if first.unit_score != second.unit_score:
        return (first, second) if first.unit_score < second.unit_score else (second, first)
    for fields, units in (first, second), (second, first):
        if request.columns and has_all(fields.labels, request.columns):
            return fields, units
    rows = [listing(list(dict.fromkeys(row.labels)), 3) for row in (first, second)]
    raise InputError(
        Phrase(
            f"The headings have {rows[0]} above {rows[1]}, and either could be the units. Name a "
            "variable with ",
            Option("value"),
            ", or several with ",
            Option("columns"),
            ".",
        )
    )
