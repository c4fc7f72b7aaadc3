"""Arrange the columns that were read as a DataFrame: long, wide, or long made wide."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import Option, Phrase, listing, show
from panelcluster.errors import DataWarning, Finding, InputError, warn_of
from panelcluster.io.columns import Columns
from panelcluster.io.file_options import FileOptions
from panelcluster.io.repeats import comparable, rows_to_keep
from panelcluster.panel.consecutive import check_sparse_grid
from panelcluster.panel.date_parts import join_parts, remedy_for_repeats
from panelcluster.panel.dates import parse_periods
from panelcluster.panel.limits import check_grid

_ONE_ROW_EACH = "Keep one row for each unit and period."
_INTEGER = re.compile(r"(0|-?[1-9]\d{0,17})(?:\.0)?", re.ASCII)


def check_long_size(n_distinct: list[int], n_rows: int) -> None:
    """Refuse a long table as soon as its grid is past the limit, before the rest is read.

    `n_distinct` counts the periods seen so far, and then the values of each column of units.
    """
    check_grid(max(n_distinct[1:]), n_distinct[0])


def periods(texts: pd.Index, options: FileOptions) -> pd.Index:
    """Convert time labels to periods, following the user's options for dates."""
    return parse_periods(
        texts,
        dayfirst=options.get("dayfirst"),
        date_format=options.get("date_format"),
    )


def identifiers(table: Columns, position: int) -> pd.Index:
    """The distinct values of a column of units, as integers if that loses no leading zero."""
    texts = table.distinct(position).tolist()
    integers = [int(found[1]) for text in texts if (found := _INTEGER.fullmatch(text))]
    if len(set(integers)) == len(texts):
        return pd.Index(integers)
    spellings = defaultdict(list)
    for text in texts:
        spellings[
            " ".join(unicodedata.normalize("NFKC", text).casefold().split())
            .removesuffix(".0")
            .rstrip(".")
        ].append(text)
    if twins := [tuple(group) for group in spellings.values() if len(group) > 1]:
        problem = (
            f"These values of {show(table.names[position])} are nearly the same, and were read as "
            f"different units: {listing(twins)}."
        )
        remedy = "If they are one unit, spell them alike."
        warn_of([Finding(DataWarning, "similar units", problem, remedy, {"spellings": twins})])
    return pd.Index([str(text) for text in texts])


def read_periods(table: Columns, times: Sequence[int], options: FileOptions) -> pd.Index:
    """The period that each distinct time label stands for.

    Several columns, such as year and quarter, are first joined into the one at `times[0]`.
    """
    names = [table.names[at] for at in times]
    if len(times) == 1:
        return periods(table.distinct(times[0]), options).rename(names[0] or None)
    return periods(join_parts(names, table.join(times)), options).rename("period")


def check_named(frame: pd.DataFrame, names: Mapping[int, str]) -> list[int]:
    """Return the positions that have a name, and refuse an unnamed column that has values."""
    for position in (at for at, name in names.items() if not name):
        if len(cells := frame[position].dropna()):
            raise InputError(
                Phrase(
                    f"Column {position + 1} has values, such as {show(cells.iloc[0])}, but no "
                    "name. Name it, give ",
                    Option("header"),
                    ", or choose the others with ",
                    Option("columns"),
                    ".",
                )
            )
    if not any(names.values()):
        raise InputError(
            Phrase(
                "There is no column of values. Check the file, or give ",
                Option("sep"),
                " or ",
                Option("header"),
                ".",
            )
        )
    return [at for at, name in names.items() if name]


def long_frame(
    table: Columns,
    units: Sequence[int],
    times: Sequence[int],
    text: Sequence[int],
    options: FileOptions,
) -> pd.DataFrame:
    """The value and `text` columns under their positions, on a sorted (units, time) MultiIndex."""
    labels = [identifiers(table, at).rename(table.names[at] or None) for at in units]
    labels.append(read_periods(table, times, options))
    keys = [_sorted_codes(table, *key) for key in zip([*units, times[0]], labels, strict=True)]
    codes, levels = zip(*keys, strict=True)
    ranks = codes[0]
    for more, level in keys[1:-1]:
        ranks = pd.factorize(ranks * len(level) + more, sort=True)[0]
    check_grid(int(ranks.max()) + 1, len(levels[-1]))
    frame = table.numbers()
    for position in [*text, *table.text_columns()]:
        cells = table.all_codes(position, required=False)
        frame[position] = np.append(table.distinct(position).to_numpy(), np.nan)[cells]
    names = [level.name for level in levels]
    frame.index = pd.MultiIndex(levels=levels, codes=codes, names=names, verify_integrity=False)
    remedy = remedy_for_repeats(table.other_names())
    return _in_order(table, frame, ranks * len(levels[-1]) + codes[-1], codes[-1], remedy)


def wide_frame(table: Columns, times: Sequence[int], options: FileOptions) -> pd.DataFrame:
    """The value columns under their positions, on a sorted index of periods."""
    codes, level = _sorted_codes(table, times[0], read_periods(table, times, options))
    remedy = Phrase(
        "If this is a long file, with a row for each unit and period, name the column of "
        "units with ",
        Option("entity"),
        ". If the dates have several parts, list their columns in ",
        Option("time"),
        ". Otherwise, remove the extra rows.",
    )
    return _in_order(table, table.numbers().set_axis(level[codes]), codes, codes, remedy)


def pivot(
    table: Columns,
    time: int,
    entity: int,
    dates: pd.Index,
    units: pd.Index,
    column: int = 0,
    remedy: str = _ONE_ROW_EACH,
) -> pd.DataFrame:
    """One value column with `dates` down and `units` across, built piece by piece.

    `dates` and `units` stand for the distinct texts of their columns. The rows of a missing date
    or unit are left out.
    """
    table.text_columns(allowed=False)
    (date_ranks, index), (unit_ranks, columns) = (x.factorize(sort=True) for x in (dates, units))
    check_grid(len(columns), len(index))
    if len(columns) * len(index) > 20 * sum(len(piece.rows) for piece in table.pieces):
        when, who = (table.all_codes(at) for at in (time, entity))
        keep = (date_ranks[when] >= 0) & (unit_ranks[who] >= 0)
        if keep.any():
            check_sparse_grid(unit_ranks[who][keep], date_ranks[when][keep])
    grid = np.full((len(columns), len(index)), np.nan)
    filled, n_rows = np.zeros(grid.size, dtype=bool), 0

    def pieces() -> Iterator[tuple[IntArray, FloatArray, IntArray]]:
        """The place on the grid, the value and the row number of the rows that are wanted."""
        codes = zip(table.pieces, table.codes(time), table.codes(entity), strict=True)
        for piece, when, who in codes:
            when, who = date_ranks[when], unit_ranks[who]
            keep = (when >= 0) & (who >= 0)
            rows = piece.rows.to_numpy()[keep]
            yield (who * len(index) + when)[keep], piece.numbers[keep, column], rows

    for cells, numbers, _ in pieces():
        filled[cells], n_rows = True, n_rows + len(cells)
        grid.reshape(-1)[cells] = numbers
    if np.count_nonzero(filled) < n_rows:
        cells, numbers, rows = map(np.concatenate, zip(*pieces(), strict=True))
        who, when = np.divmod(cells, len(index))
        kept = rows_to_keep(
            cells,
            numbers[:, None],
            lambda at: (columns[who[at]], index[when[at]]),
            remedy,
            rows,
            when if index.dtype.kind == "M" else None,
        )
        grid.reshape(-1)[cells[kept]] = numbers[kept]
    return pd.DataFrame(grid.T, index=index, columns=columns, copy=False)


def _sorted_codes(table: Columns, position: int, labels: pd.Index) -> tuple[IntArray, pd.Index]:
    """Sort the distinct `labels` of a column, and give each row's position among them."""
    ranks, level = labels.factorize(sort=True)
    codes = np.concatenate([ranks[codes] for codes in table.codes(position)])
    return codes, pd.Index(level, name=labels.name)


def _in_order(
    table: Columns, frame: pd.DataFrame, keys: IntArray, periods: IntArray, remedy: str
) -> pd.DataFrame:
    """`frame` sorted by `keys`, with one row for each. `periods` ranks the rows in time."""
    if (np.diff(keys) > 0).all():
        return frame
    order = np.argsort(keys, kind="stable")
    if (np.diff(keys[order]) == 0).any():
        numbers = frame.select_dtypes(float).columns
        values = comparable(frame)
        is_dated = frame.index[:1].get_level_values(-1).dtype.kind == "M"
        rows, dates = table.rows().to_numpy(), periods if is_dated else None
        kept = rows_to_keep(keys, values, lambda at: frame.index[at], remedy, rows, dates)
        frame[numbers] = values[:, : len(numbers)]
        order = order[kept[order]]
    return frame.take(order)
