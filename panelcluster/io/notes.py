"""The rows inside a table that are not data: titles, notes, and further headings."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from panelcluster._wording import Option, Phrase, listing
from panelcluster.errors import DataWarning, Finding, InputError, warn_of
from panelcluster.io.table import Source
from panelcluster.panel.cells import fold, is_number, tidy
from panelcluster.panel.dates import is_date, may_be_period


def without_notes(
    chunk: pd.DataFrame,
    source: Source,
    times: Sequence[int],
    values: Sequence[int],
    first: bool,
) -> pd.DataFrame:
    """`chunk` less the rows that have no period and no number. `first` if no data came before.

    The columns of `times` are categorical. A row with numbers stays, so that its fault is named.
    """
    keep, labelled = np.zeros((2, len(chunk)), dtype=bool)
    for position in times:
        key = chunk[position].array
        keep |= np.array([*map(may_be_period, key.categories.tolist()), False])[key.codes]
        labelled |= key.codes >= 0
    if keep.all():
        return chunk
    started = np.maximum.accumulate(keep)
    inside = started & np.maximum.accumulate(keep[::-1])[::-1]
    for at in np.flatnonzero(~keep)[chunk[~keep].notna().any(axis=1).to_numpy()]:
        cells = chunk.iloc[at].dropna().map(tidy)
        cells = cells[cells != ""]
        if _repeats_header(cells, source.names):
            continue
        words = cells[cells.index.isin(values)].tolist()
        heading = first and not started[at]
        keys = "".join(cells[cells.index.isin(times)])
        # FRED-MD has a row of codes under its header, which starts with "Transform:".
        codes = heading and keep[at : at + 5].any() and keys and not any(map(str.isdigit, keys))
        has_numbers = any(map(is_number, words)) or (not values and any(map(_is_key, cells)))
        if has_numbers and not (codes and values):
            keep[at:] |= labelled[at:]  # the error comes later, and needs no more search
            keep[at] = True
            break
        if len(cells) > 1 and words and inside[at]:
            raise InputError(
                f"Row {chunk.index[at]:,} has words in place of data: {listing(cells)}. "
                "Remove it, and keep one table in a file."
            )
        if len(cells) > 1 and words and heading:
            row = int(chunk.index[at])
            problem = f"Row {row:,}, below the header, was skipped: {listing(cells)}."
            remedy = Phrase("If it holds the column names, give ", Option("header", row), ".")
            advice = remedy if source.takes_header and not has_numbers else ""
            warn_of([Finding(DataWarning, "skipped_row", problem, advice, {"row": row})])
    return chunk.take(np.flatnonzero(keep))


def _repeats_header(cells: "pd.Series[str]", names: Sequence[str]) -> bool:
    """Whether a row repeats the names, as where one export was pasted under another."""
    named = cells[cells.index < len(names)]
    pairs = ((names[at], cell) for at, cell in zip(named.index, named, strict=True))
    # Pandas has read a name such as 001690 as a number.
    return all(fold(name).lstrip("0") == fold(cell).lstrip("0") for name, cell in pairs)


def _is_key(text: str) -> bool:
    return is_number(text) or is_date(text)
