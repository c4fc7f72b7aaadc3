"""Columns to frames: long, wide, and long made wide."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from panelcluster._typing import IntArray
from panelcluster._wording import count, listing, show
from panelcluster.errors import DataWarning, InputError, warn
from panelcluster.io.columns import Columns
from panelcluster.io.file_options import FileOptions
from panelcluster.panel.dates import parse_periods
from panelcluster.panel.limits import check_grid

_INTEGER = re.compile(r"(0|-?[1-9]\d{0,17})(?:\.0)?", re.ASCII)


def check_long_size(n_distinct: list[int], n_rows: int) -> None:
    """Stop reading a long table, whose first label is time, once its grid is past the limit."""
    check_grid(max(n_distinct[1:]), n_distinct[0])


def periods(texts: pd.Index, options: FileOptions) -> pd.Index:
    """`texts` as periods, under the options for dates."""
    return parse_periods(
        texts,
        dayfirst=options.get("dayfirst"),
        date_format=options.get("date_format"),
    )


def identifiers(table: Columns, position: int) -> pd.Index:
    """The distinct texts of an entity column. They are integers only if that loses nothing."""
    texts = table.distinct(position).tolist()
    integers = [int(found[1]) for text in texts if (found := _INTEGER.fullmatch(text))]
    if len(set(integers)) == len(texts):
        return pd.Index(integers)
    spellings = defaultdict(list)
    for text in texts:
        spellings[" ".join(text.casefold().split()).removesuffix(".0").rstrip(".")].append(text)
    if twins := [tuple(group) for group in spellings.values() if len(group) > 1]:
        warn(
            f"These values of {show(table.names[position])} are nearly the same, and were read as "
            f"different units: {listing(twins)}. If they are one unit, spell them alike.",
            DataWarning,
        )
    return pd.Index([str(text) for text in texts])


def sorted_codes(table: Columns, position: int, labels: pd.Index) -> tuple[IntArray, pd.Index]:
    """For each row, where its label is among the sorted `labels`; and those."""
    ranks, level = labels.factorize(sort=True)
    return np.concatenate([ranks[codes] for codes in table.codes(position)]), pd.Index(level)


def values_frame(table: Columns, text: Sequence[int]) -> pd.DataFrame:
    """The value columns and the `text` columns, under their positions."""
    numbers = np.concatenate([piece.numbers for piece in table.pieces])
    frame = pd.DataFrame(numbers, columns=table.values, copy=False)
    for position in text:
        codes = np.concatenate(list(table.codes(position, required=False)))
        frame[position] = np.append(table.distinct(position).to_numpy(), np.nan)[codes]
    return frame


def long_frame(
    table: Columns, keys: Sequence[int], text: Sequence[int], options: FileOptions
) -> pd.DataFrame:
    """A frame on a sorted MultiIndex of the `keys`, of which time is the last."""
    labels = [identifiers(table, position) for position in keys[:-1]]
    labels.append(periods(table.distinct(keys[-1]), options))
    codes, levels = zip(*map(sorted_codes, [table] * len(keys), keys, labels), strict=True)
    units = codes[0]
    for more, level in zip(codes[1:-1], levels[1:-1], strict=True):
        units = pd.factorize(units * len(level) + more, sort=True)[0]
    check_grid(int(units.max()) + 1, len(levels[-1]))
    frame = values_frame(table, [*text, *table.text_columns()])
    frame.index = pd.MultiIndex(levels=levels, codes=codes, verify_integrity=False)
    remedy = "Remove the extra rows, or add the column that tells them apart to entity=."
    return _in_order(table, frame, units * len(levels[-1]) + codes[-1], remedy)


def wide_frame(table: Columns, time: int, options: FileOptions) -> pd.DataFrame:
    """A frame on a sorted index of periods, with the text columns left out."""
    codes, level = sorted_codes(table, time, periods(table.distinct(time), options))
    frame = values_frame(table, []).set_axis(level[codes])
    remedy = (
        "If this is a long file, with a row for each unit and period, name the column of units "
        "with entity=. If not, remove the extra rows."
    )
    return _in_order(table, frame, codes, remedy)


def pivot(
    table: Columns, time: int, entity: int, dates: pd.Index, units: pd.Index, column: int = 0
) -> pd.DataFrame:
    """One value column with `dates` down and `units` across, built piece by piece.

    `dates` and `units` stand for the distinct texts of their columns. The rows of a missing date
    or unit are left out.
    """
    table.text_columns(allowed=False)
    (date_ranks, index), (unit_ranks, columns) = (x.factorize(sort=True) for x in (dates, units))
    check_grid(len(columns), len(index))
    grid = np.full((len(columns), len(index)), np.nan)
    filled = np.zeros(grid.size, dtype=bool)
    for piece, when, who in zip(table.pieces, table.codes(time), table.codes(entity), strict=True):
        when, who = date_ranks[when], unit_ranks[who]
        keep = (when >= 0) & (who >= 0)
        cells = (who * len(index) + when)[keep]
        repeated = filled[cells] | pd.Index(cells).duplicated()
        if repeated.any():
            unit, date = divmod(int(cells[repeated.argmax()]), len(index))
            raise InputError(
                f"Row {piece.rows[keep][repeated.argmax()]:,} repeats "
                f"{show((columns[unit], index[date]))}. Keep one row for each unit and period."
            )
        filled[cells] = True
        grid.reshape(-1)[cells] = piece.numbers[keep, column]
    return pd.DataFrame(grid.T, index=index, columns=columns, copy=False)


def _in_order(table: Columns, frame: pd.DataFrame, ranks: IntArray, remedy: str) -> pd.DataFrame:
    if (np.diff(ranks) > 0).all():
        return frame
    order = np.argsort(ranks, kind="stable")
    repeats = np.flatnonzero(np.diff(ranks[order]) == 0)
    if len(repeats):
        rows = np.concatenate([piece.rows for piece in table.pieces])
        first, second = order[repeats[0] : repeats[0] + 2]
        raise InputError(
            f"Rows {rows[first]:,} and {rows[second]:,} are both for {show(frame.index[first])} "
            f"({count(len(repeats), 'repeated row')} in all). {remedy}"
        )
    return frame.take(order)
