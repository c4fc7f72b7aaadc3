"""Tables whose periods run across the columns, as the World Bank's and Morningstar's do."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from panelcluster._typing import BoolArray, IntArray
from panelcluster._wording import Option, Phrase, listing, show
from panelcluster.errors import DataWarning, Finding, InputError, warn_of
from panelcluster.io.columns import Columns
from panelcluster.io.frames import identifiers, periods
from panelcluster.io.headers import locate, respell
from panelcluster.io.repeats import without_repeats
from panelcluster.io.request import Request, Values, has_all
from panelcluster.io.table import Source
from panelcluster.io.vendors import FAILED_REQUEST, failed_requests
from panelcluster.io.wide import filled_across
from panelcluster.panel.cells import fold, is_number, is_period, split_flag, to_number
from panelcluster.panel.layout import first_cells, holds_words, other_columns, time_readings
from panelcluster.panel.limits import check_grid
from panelcluster.panel.names import time_rank

_PERIOD = re.compile(
    r"(?<!\d)(?:\d{4}[-/]\d\d?(?:[-/]\d\d?)?|\d\d?[./]\d\d?[./]\d{2,4}|\d\d?/\d{4}|\d{4} ?[QM]\d\d?"
    r"|(?:Q\d|Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]*[- ]\d\d(?:\d\d)?"
    r"|(?:19|20)\d\d(?:\d\d){0,2})(?!\d)",
    re.IGNORECASE,
)
# What is left of "1990 [YR1990]", of R's X1990, and of a range of dates.
_FILLER = re.compile(r"\[(YR)? \]|\([ ,-]*(to)? *\)|\b(to|X|YR|FY|CY)\b")
_TICKER = re.compile("[A-Z]{1,4}")
_SUMMARIES = {"total", "grand total", "sum", "average", "mean", "median"}


@dataclass(frozen=True, slots=True)
class PeriodColumns:
    """The columns whose headings hold periods.

    `columns` gives the variable and the period at each position, as ('sales', '2020') for
    sales2020. `n_headings` counts the further rows of headings below the header.
    """

    columns: dict[int, tuple[str, str]]
    n_headings: int


def find_across(source: Source, request: Request) -> PeriodColumns | None:
    """Find the columns that are headed by periods. Return None if the periods run down instead."""
    if request.time and (len(request.time) > 1 or has_all(source.names, request.time)):
        return None
    found = _periods_in_headings(source)
    if found is None:
        return None
    others = (name for at, name in enumerate(source.names) if at not in found.columns)
    if sum(map(str.isdigit, others)) > 1:  # numbered units, of which some look like years
        return None
    labels = [at for at in other_columns(source, list(found.columns)) if first_cells(source, at)]
    for first, *_ in time_readings(source, list(found.columns)):
        # Beside a unit's name there may be the date of its launch, which is not time.
        cells = {row[first] for row in source.sample}
        launch = first not in labels[:1] and not time_rank(source.names[first]) and len(cells) > 1
        if not (first in labels and launch and len(found.columns) >= len(labels)):
            return None
    bare = not any(variable for variable, _ in found.columns.values())
    named = any(
        holds_words(source, at) for at in range(len(source.names)) if at not in found.columns
    )
    return found if bare or named or request.entity else None


def read_across(source: Source, request: Request, across: PeriodColumns) -> list[Values]:
    """Read each variable as a frame with periods down and units across.

    Variables are told apart by a word in the headings, as in sales2020 and assets2020, or by a
    column such as the World Bank's Series Name.
    """
    for row in source.sample[: across.n_headings]:
        source.names = [new or old for new, old in zip(row, source.names, strict=True)]
    source.skip(across.n_headings)
    respell(source, request.entity)
    given = locate(source.names, request.entity)
    labels = list(dict.fromkeys([*given, *other_columns(source, list(across.columns))]))
    stems = list(dict.fromkeys(stem for stem, _ in across.columns.values()))
    asked = [request.value] if request.value else request.columns or []
    if asked and has_all(stems, asked):
        stems = list(request.variables_among(stems))
    values = [at for at, (stem, _) in across.columns.items() if stem in stems]
    table = Columns(
        source, labels, values, request.options, lambda _, n: check_grid(n, len(values)), n_times=0
    )
    table.text_columns(allowed=False)
    numbers = table.numbers()
    codes = pd.DataFrame({at: table.all_codes(at, required=False) for at in labels})
    filled = numbers.notna().any(axis=1)
    keys = given or _find_units(source, codes[filled], across)
    named = (codes[keys] >= 0).all(axis=1)
    if (filled & ~named).any():
        raise InputError(
            f"Row {table.rows()[filled & ~named][0]:,} has no "
            f"{listing([source.names[at] for at in keys])}. Fill it in, or remove the row if it is "
            "a total or a note."
        )
    # Notes follow the last row of data, and fill one cell.
    kept = named & (filled[::-1].cummax()[::-1] | ((codes >= 0).sum(axis=1) > 1))
    kept &= ~_totals(table, keys[0], codes[keys[0]].to_numpy())
    failed = codes[keys[0]].isin(np.flatnonzero(table.distinct(keys[0]) == FAILED_REQUEST))
    warn_of(failed_requests("rows", table.rows()[failed].tolist()))
    kept &= ~failed
    table.keep_rows(kept.to_numpy())
    numbers, codes = numbers[kept], codes[kept]
    units = _units(table, keys)
    series = _series(table, codes, keys, asked)
    names = {
        (kind, stem): " ".join(filter(None, [kind, stem if len(stems) > 1 or not kind else ""]))
        or "value"
        for kind in dict.fromkeys(series)
        for stem in stems
    }
    chosen = request.variables_among(names.values())
    only = request.units_among(list(map(str, units)), names.values())
    texts = pd.Index([across.columns[at][1] for at in values], dtype=object)
    dates = periods(texts, request.options).rename(request.time[0] if request.time else None)
    variables = {}
    for (kind, stem), name in names.items():
        if name in chosen:
            own = np.array([across.columns[at][0] == stem for at in values])
            frame = pd.DataFrame(
                numbers.loc[series == kind, own].to_numpy().T, dates[own], units[series == kind]
            )
            frame = _one_for_each(frame)
            frame = frame.sort_index().sort_index(axis=1)
            if only:
                frame = frame.loc[:, frame.columns.map(str).isin(only)]
            percent = frozenset(frame.columns if table.percent & set(numbers.columns[own]) else ())
            variables[name] = Values(frame, percent, chosen[name])
    return [variables[name] for name in chosen]


def _split(heading: str) -> tuple[str, str] | None:
    """Split a heading into its variable and its period. A range of dates stands for its end."""
    heading = split_flag(heading)[0]  # 2024e is a year whose values are estimates
    if is_period(heading):
        return "", heading
    found = [text for text in _PERIOD.findall(heading) if is_period(text)]
    if not found or is_number(heading):
        return None
    rest = _FILLER.sub(" ", _PERIOD.sub(" ", heading))
    return " ".join(rest.split()).strip("_.-: "), found[-1]


def _periods_in_headings(source: Source) -> PeriodColumns | None:
    """Find the periods in the lowest row of headings that has any.

    If a period occurs twice, another row of headings is taken to name the variables.
    """
    rows = [*source.above, source.names]
    n_headings = 0
    parts = {at: part for at, name in enumerate(source.names) if (part := _split(name))}
    if len(parts) < 2:
        # Morningstar puts the dates above a row that says Return, Return, Return.
        repeated = Counter(source.names)
        spots = [at for at, name in enumerate(source.names) if repeated[name] > 1]
        above = (
            {at: part for at in spots if (part := _split(row[at]))} for row in source.above[::-1]
        )
        parts = next((found for found in above if len(found) > 1), {})
    for row in source.sample[:3] if parts else []:
        if not all(_is_heading(row[at]) for at in parts):
            break
        rows.append(row)
        n_headings += 1
        if all(is_period(row[at]) for at in parts):
            parts = {at: (parts[at][0], row[at]) for at in parts}
    for row in reversed(rows) if len(set(parts.values())) < len(parts) else []:
        stems = filled_across([row[at] for at in parts])
        trial = {at: (stem, parts[at][1]) for at, stem in zip(parts, stems, strict=True)}
        if len(set(trial.values())) == len(trial):
            parts = trial
            break
    sizes = Counter(stem for stem, _ in parts.values())
    # A heading such as "Assets in 2023" is a label.
    columns = {at: part for at, part in parts.items() if sizes[part[0]] > 1}
    return PeriodColumns(columns, n_headings) if columns else None


def _is_heading(cell: str) -> bool:
    """Whether a cell is a date or a word, and neither a number nor a missing one."""
    return to_number(cell, ".") is None and not is_number(cell)


def _find_units(source: Source, codes: pd.DataFrame, across: PeriodColumns) -> list[int]:
    """The first column of text that tells the rows apart."""
    for at in map(int, codes.columns):
        if holds_words(source, at) and codes[at].is_unique and (codes[at] >= 0).all():
            return [at]
    raise InputError(
        Phrase(
            "The periods seem to run across the file: "
            f"{listing([period for _, period in across.columns.values()], 3)}. Name the column of "
            "units with ",
            Option("entity"),
            ". If these are the names of units, name the time column with ",
            Option("time"),
            ".",
        )
    )


def _totals(table: Columns, position: int, codes: IntArray) -> BoolArray:
    """Mark the rows, such as Total or Average, that sum up the others, and warn of them."""
    names = table.distinct(position)
    found = [
        code
        for code, name in enumerate(names)
        if fold(name) in _SUMMARIES and not _TICKER.fullmatch(name)
    ]
    if len(found) in (0, len(names)):
        return np.zeros(len(codes), dtype=bool)
    problem = f"The rows for {listing(names[found])} were left out."
    facts = {"rows": names[found].tolist()}
    warn_of([Finding(DataWarning, "totals", problem, "If they are units, rename them.", facts)])
    return np.isin(codes, found)


def _units(table: Columns, keys: list[int]) -> pd.Index:
    """Each row's unit, from the columns at the positions `keys`."""
    levels = [
        identifiers(table, at)[table.all_codes(at)].rename(table.names[at] or None) for at in keys
    ]
    return levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)


def _series(
    table: Columns, codes: pd.DataFrame, keys: list[int], asked: list[str]
) -> NDArray[np.object_]:
    """The name of the variable that each row holds, or "" if the table has only one.

    It comes from the column that contains the names that were `asked` for, or else from the column
    that tells one unit's rows apart.
    """
    others = [at for at in map(int, codes.columns) if at not in keys and (codes[at] >= 0).all()]
    found = [at for at in others if asked and has_all(table.distinct(at), asked)]
    if not found and codes.duplicated(keys).any():
        one_unit = len(codes.drop_duplicates(keys)) == 1
        found = [
            at
            for at in others
            if not codes.duplicated([*keys, at]).any()
            and (one_unit or 2 * codes[at].nunique() <= len(codes))
        ]
    if not found:
        return np.full(len(codes), "", dtype=object)
    return np.asarray(table.distinct(found[0])[table.all_codes(found[0])], dtype=object)


def _one_for_each(frame: pd.DataFrame) -> pd.DataFrame:
    """A variable with periods down and units across, with each of them once."""
    if frame.index.has_duplicates:
        raise InputError(
            f"Several columns are for {show(frame.index[frame.index.duplicated()][0])}. Remove "
            "the extra ones, or start each heading with the name of its variable."
        )
    remedy = Phrase(
        "Remove the extra rows, or give ",
        Option("entity"),
        " the columns that tell the units apart.",
    )
    return frame if frame.columns.is_unique else without_repeats(frame.T, remedy).T
