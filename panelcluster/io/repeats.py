"""Rows that repeat a unit and a period: keep one where that loses nothing, and refuse the rest.

CRSP's stock file repeats a month's return for each distribution in that month, and overlapping
downloads repeat whole rows. Such rows agree, so one of them will do. Yahoo Finance ends a file with
the latest quote, which can carry the date of the row before. The newer of the two stays.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster._wording import Phrase, count, show
from panelcluster.errors import DataWarning, Finding, InputError, warn_of

# Two quotes of one day differ by less than this share. Two returns, or two firms, rarely do.
_SAME_DAY_MOVE = 0.1


def rows_to_keep(
    keys: IntArray,
    values: FloatArray,
    label: Callable[[int], object],
    remedy: str,
    row_numbers: IntArray | None = None,
    dates: IntArray | None = None,
) -> BoolArray:
    """Mark one row for each key, and warn of the others.

    Parameters
    ----------
    keys : ndarray
        A number for each row's unit and period.
    values : ndarray
        Rows × the columns that were read. Rows agree if they are equal in all of these. The blanks
        in a live quote's row are filled, in place, from the row that it replaces.
    label : callable
        Gives the unit and period of the row at a position, for messages.
    remedy : str
        The advice that ends the error about rows that disagree.
    row_numbers : ndarray, optional
        The rows' numbers in their file.
    dates : ndarray, optional
        The rank of each row's period, if the periods are dates and so may end in a live quote.
    """
    keep = np.ones(len(keys), dtype=bool)
    order = np.argsort(keys, kind="stable")
    follows = np.flatnonzero(np.diff(keys[order]) == 0)
    earlier, later = order[follows], order[follows + 1]
    first, second = values[earlier], values[later]
    agree = ((first == second) | (np.isnan(first) & np.isnan(second))).all(axis=1)
    quotes = np.zeros(len(agree), dtype=bool)
    if dates is not None and dates.max() > 0:
        only_two = ~np.isin(earlier, later) & ~np.isin(later, earlier)
        close = np.count_nonzero(np.abs(second - first) < _SAME_DAY_MOVE * first, axis=1)
        compared = np.count_nonzero(~np.isnan(first) & ~np.isnan(second), axis=1)
        quotes = ~agree & only_two & (later == earlier + 1) & (dates[later] == dates.max())
        quotes &= 2 * close > compared
    if len(clashes := np.flatnonzero(~agree & ~quotes)):
        one, other = int(earlier[clashes[0]]), int(later[clashes[0]])
        rows = "Two rows"
        if row_numbers is not None:
            rows = f"Rows {row_numbers[one]:,} and {row_numbers[other]:,}"
        raise InputError(
            Phrase(
                f"{rows} are both for {show(label(one))}, and their values differ "
                f"({count(len(clashes), 'such row')} in all). ",
                remedy,
            )
        )
    keep[later[agree]] = False
    if agree.any():
        warn_of([agreeing_rows(int(agree.sum()), label(int(later[agree][0])))])
    if dates is not None and quotes.any():
        newest_first = np.sign(np.diff(dates)).sum() < 0
        old, new = (later, earlier) if newest_first else (earlier, later)
        old, new = old[quotes], new[quotes]
        keep[old] = False
        values[new] = np.where(np.isnan(values[new]), values[old], values[new])
        warn_of([_live_quotes(int(quotes.sum()), label(int(new[0])))])
    return keep


def comparable(frame: pd.DataFrame) -> FloatArray:
    """The columns of numbers, then a code for each column of text, as `rows_to_keep` takes them."""
    codes = [pd.factorize(cells)[0] for _, cells in frame.select_dtypes(exclude=float).items()]
    return np.column_stack([frame.select_dtypes(float).to_numpy(float), *codes])


def without_repeats(frame: pd.DataFrame, remedy: str) -> pd.DataFrame:
    """`frame` with one row for each label of its index, if the rows that share one agree."""
    if frame.index.is_unique:
        return frame
    keys = frame.index.factorize()[0]
    return frame[rows_to_keep(keys, comparable(frame), lambda at: frame.index[at], remedy)]


def agreeing_rows(n_rows: int, example: object) -> Finding:
    """The finding that `n_rows` copies were left out."""
    problem = (
        f"Some rows repeat another row's period and values, as for {show(example)}. One of each "
        f"was kept, which leaves out {count(n_rows, 'row')}."
    )
    return Finding(DataWarning, "repeated rows", problem, "", {"n_rows": n_rows, "first": example})


def _live_quotes(n_rows: int, example: object) -> Finding:
    problem = (
        f"The last date has two rows with slightly different values, as for {show(example)}. This "
        "is how a live quote looks, so the newer row was kept."
    )
    remedy = "If the market was still open, remove that date."
    return Finding(DataWarning, "live quote", problem, remedy, {"n_rows": n_rows, "first": example})
