"""Long tables: a row for each unit and period."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from panelcluster._wording import Option, Phrase, listing
from panelcluster.errors import DataWarning, Finding, InputError, warn_of
from panelcluster.io.columns import Columns
from panelcluster.io.frames import (
    check_long_size,
    check_named,
    identifiers,
    long_frame,
    pivot,
    read_periods,
)
from panelcluster.io.headers import locate, respell
from panelcluster.io.request import Request, Values
from panelcluster.io.table import Source
from panelcluster.panel.cells import is_number
from panelcluster.panel.consecutive import few_consecutive_rows
from panelcluster.panel.date_parts import remedy_for_repeats
from panelcluster.panel.layout import find_time, holds_words, other_columns
from panelcluster.panel.names import is_time_name


def read_long(source: Source, request: Request) -> pd.DataFrame:
    """The chosen columns, on a sorted (entity, time) MultiIndex."""
    units, times = _keys(source, request)
    keys = [*units, *times]
    as_text = locate(source.names, request.text)
    if request.columns is None:
        others = other_columns(source, keys, long=True)
        locate(source.names, [source.names[at] for at in others if source.names[at]])  # no repeats
    else:
        others = _distinct([*locate(source.names, request.columns), *as_text], keys)
    text = _distinct([*as_text, *_code_columns(source, others)], keys)
    table = _columns(source, request, times, units, text, _distinct(others, text))
    frame = long_frame(table, units, times, text, request.options)
    if not request.time:
        _warn_of_better_periods(source, frame.index, keys)
    kept = check_named(frame, {at: source.names[at] for at in others})
    return frame[kept].set_axis(pd.Index([source.names[at] for at in kept]), axis=1)


def read_long_variable(source: Source, request: Request) -> Values:
    """One column, made wide piece by piece so that a large file takes little memory."""
    units, times = _keys(source, request)
    if len(units) > 1:
        raise InputError(
            Phrase(
                "A wide table has one label for each unit. Give ", Option("entity"), " one column."
            )
        )
    if request.value is not None or request.columns:
        values = locate(source.names, [request.value] if request.value else request.columns or [])
    else:
        values = [at for at in other_columns(source, [*units, *times]) if source.names[at]]
        codes = _code_columns(source, values)
        unfit = [at for at in values if holds_words(source, at) or is_time_name(source.names[at])]
        values = _distinct(values, [*codes, *unfit]) or values
    if len(values) != 1 or values[0] in [*units, *times]:
        raise InputError(
            Phrase(
                Option("entity"),
                ", ",
                Option("time"),
                " and ",
                Option("value"),
                f" must name three different columns, from {listing(source.names, 12)}.",
            )
        )
    table = _columns(source, request, times, units, [], values)
    dates = read_periods(table, times, request.options)
    remedy = remedy_for_repeats(table.other_names(), one_entity=True)
    frame = pivot(table, times[0], units[0], dates, identifiers(table, units[0]), remedy=remedy)
    frame.index.name, frame.columns.name = dates.name, source.names[units[0]]
    if request.value is not None and request.columns:
        names = list(map(str, frame.columns))
        frame = frame.iloc[:, [names.index(name) for name in request.units_among(names, []) or []]]
    return Values(frame, frozenset(frame.columns if table.percent else ()), source.names[values[0]])


def _keys(source: Source, request: Request) -> tuple[list[int], list[int]]:
    """The positions of the columns of units, and of the columns of time."""
    units = locate(source.names, request.entity)
    times = locate(source.names, request.time) or find_time(source, units)
    if len({*units, *times}) < len(units) + len(times):
        raise InputError(
            Phrase(Option("entity"), " and ", Option("time"), " must name different columns.")
        )
    both = request.value is not None and request.columns  # which then names units
    respell(source, [name for name in request.names if not (both and name in both)])
    return units, times


def _columns(
    source: Source,
    request: Request,
    times: list[int],
    units: list[int],
    text: list[int],
    values: list[int],
) -> Columns:
    def check_size(n_distinct: list[int], n_rows: int) -> None:
        n_times = len(times)
        check_long_size([max(n_distinct[:n_times]), *n_distinct[n_times:][: len(units)]], n_rows)

    labels = [*times, *units, *text]
    return Columns(source, labels, values, request.options, check_size, n_times=len(times))


def _warn_of_better_periods(source: Source, index: pd.Index, keys: Sequence[int]) -> None:
    """Warn if the units share few of the dates that were found, and another column may be time.

    That happens when a file has fiscal year-ends beside a column of fiscal years.
    """
    others = [name for at, name in enumerate(source.names) if at not in keys and is_time_name(name)]
    if others and isinstance(index, pd.MultiIndex):
        units = index.droplevel(-1).factorize()[0]
        for finding in few_consecutive_rows(units, index.codes[-1].astype(np.intp)):
            problem = f"The periods were read from {listing([index.names[-1]])}. {finding.problem}"
            remedy = Phrase(f"To read them from {listing(others)}, give ", Option("time"), ".")
            facts = {**finding.facts, "other_columns": others}
            warn_of([Finding(DataWarning, "other time column", problem, remedy, facts)])


def _code_columns(source: Source, positions: Sequence[int]) -> list[int]:
    """Columns of codes that look like numbers: 001690, or 037833100 beside 38259P508."""

    def holds_codes(cells: list[str]) -> bool:
        if not all(re.fullmatch(r"[0-9A-Z]+", cell) for cell in cells):
            return False
        padded = any(re.fullmatch(r"0\d{2,}", cell) for cell in cells)
        fixed = len(set(map(len, cells))) == 1 and len(cells[0]) > 5
        return padded or (fixed and not all(map(is_number, cells)))

    return [at for at in positions if holds_codes([row[at] for row in source.sample if row[at]])]


def _distinct(positions: Sequence[int], taken: Sequence[int]) -> list[int]:
    return [position for position in dict.fromkeys(positions) if position not in taken]
