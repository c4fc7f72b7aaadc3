"""The tables of the CRSP mutual fund database, as WRDS exports them."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from string import ascii_uppercase
from typing import TypeAlias

import numpy as np
import pandas as pd

from panelcluster._arguments import as_list
from panelcluster._typing import BoolArray
from panelcluster._wording import Option, Phrase, listing, show
from panelcluster.errors import InputError
from panelcluster.io import (
    Columns,
    FileOptions,
    FilePath,
    Source,
    check_long_size,
    crsp_names,
    fold,
    locate,
    open_table,
    periods,
    pivot,
    to_number,
)
from panelcluster.panel.dates import require_dates

Table: TypeAlias = FilePath | pd.DataFrame

FUND, DATE = "crsp_fundno", "caldt"
# For each flag, the letters of index-based, pure and enhanced index funds, and of ETFs and ETNs.
FLAGS = {"index_fund_flag": ("B", "D", "E", "Y"), "et_flag": ("F", "N", "Y")}
# WRDS writes the special missing values of SAS, such as .R, as bare letters.
_MISSING = (*ascii_uppercase, -99)
_NO_END = re.compile(r"9999\D?12\D?31|(31\D?(12|dec)|12\D?31)\D?9999", re.I)


@contextmanager
def open_crsp(path: Table, wanted: Sequence[str], options: FileOptions) -> Iterator[Source]:
    """A table whose columns go by CRSP's names."""
    with open_table(path, wanted, options) as source:
        source.names = crsp_names(source.names)
        yield source


def present(source: Source, names: Sequence[str]) -> list[str]:
    """Those of `names` that `source` has."""
    found = set(map(fold, source.names))
    return [name for name in names if fold(name) in found]


def one_of(source: Source, names: Sequence[str], remedy: str) -> str:
    """The only one of `names` that `source` has."""
    found = present(source, names)
    if len(found) != 1:
        raise InputError(
            Phrase(
                f"One of the columns {listing(names)} is needed, and the file has "
                f"{listing(source.names, 12)}. ",
                remedy,
            )
        )
    return found[0]


class ClassTable:
    """A long table of numbers by share class and date, held compactly until it is made wide."""

    def __init__(self, source: Source, names: Sequence[str], options: FileOptions) -> None:
        self._time, self._fund, *values = locate(source.names, [DATE, FUND, *names])
        options = options.copy()
        options["na_values"] = [*as_list(options.get("na_values")), *_MISSING]
        self._table = Columns(source, [self._time, self._fund], values, options, check_long_size)
        self.names = list(names)
        self.dates = require_dates(periods(self._table.distinct(self._time), options))
        self.funds = _numbers(self._table, self._fund).astype("Int64")

    def wide(
        self, name: str, dates: BoolArray | None = None, funds: BoolArray | None = None
    ) -> pd.DataFrame:
        """A column with dates down and share classes across, for the marked `dates` and `funds`."""
        frame = pivot(
            self._table,
            self._time,
            self._fund,
            self.dates if dates is None else self.dates.where(dates),
            self.funds if funds is None else self.funds.where(funds),
            self.names.index(name),
        )
        frame.columns = frame.columns.astype(np.int64)
        return frame


def joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Wide tables from several files as one. They may overlap where they agree."""
    whole = parts[0]
    for part in parts[1:]:
        earlier, later = whole.align(part, join="inner")
        if len(clashes := np.argwhere(np.abs(earlier.to_numpy() - later.to_numpy()) > 1e-9)):
            date, fund = clashes[0]
            raise InputError(
                f"The files disagree on {show((later.columns[fund], later.index[date]))}. Keep one "
                "row for each share class and date."
            )
        whole, later = whole.align(part)
        whole = whole.where(whole.notna(), later)
    return whole


def read_styles(path: Table, options: FileOptions) -> pd.DataFrame:
    """The rows that have a code, as the columns fund, code, first and last. An open end is NaT.

    The Fund Summary has one date for a row, which is both its first and its last.
    """
    with open_crsp(path, [FUND, "crsp_obj_cd"], options) as source:
        summary = present(source, ["begdt", DATE]) == [DATE]
        dated = [DATE] if summary else ["begdt", "enddt"]
        fund, code, *ends = positions = locate(source.names, [FUND, "crsp_obj_cd", *dated])
        table = Columns(source, positions, [], options | {"decimal": "."})
        codes = [
            None if to_number(text, ".") is not None else text for text in table.distinct(code)
        ]
        dates = _dates(table, ends, options)
        rows = pd.DataFrame(
            {
                "fund": _by_row(table, fund, _numbers(table, fund), required=True),
                "code": _by_row(table, code, pd.Index(codes, dtype=object)),
                "first": dates[0],
                "last": dates[-1],
            }
        )
    return rows.dropna(subset=["code", "first"] if summary else "code")


def read_flagged(path: Table, flag: str, options: FileOptions) -> pd.Index | None:
    """The share classes that have one of `FLAGS` at any date, or None if the table lacks it."""
    with open_crsp(path, [FUND], options) as source:
        if not present(source, [flag]):
            return None
        fund, letters = positions = locate(source.names, [FUND, flag])
        table = Columns(source, positions, [], options | {"decimal": "."})
        flagged = _by_row(table, letters, table.distinct(letters).str.upper()).isin(FLAGS[flag])
        return _by_row(table, fund, _numbers(table, fund), required=True)[flagged].unique()


def read_links(path: Table, merge_by: str | None, options: FileOptions) -> pd.DataFrame:
    """The columns fund, group and first: the date from which the link holds, or NaT."""
    with open_crsp(path, [FUND], options) as source:
        remedy = Phrase("Name the column of links, as in ", Option("merge_by", "wficn"), ".")
        name = merge_by or one_of(source, ["crsp_cl_grp", "wficn"], remedy)
        dated = present(source, ["chgdt", DATE])[:1]
        fund, group, *since = positions = locate(source.names, [FUND, name, *dated])
        table = Columns(source, positions, [], options | {"decimal": "."})
        links = pd.DataFrame(
            {
                "fund": _by_row(table, fund, _numbers(table, fund), required=True),
                "group": _by_row(table, group, _numbers(table, group, required=False)),
                "first": _dates(table, since, options)[0] if since else pd.NaT,
            }
        )
    return (
        links.dropna(subset="group")
        .astype({"fund": np.int64, "group": np.int64})
        .rename_axis(columns=name)
    )


def _numbers(table: Columns, position: int, *, required: bool = True) -> pd.Index:
    """The distinct texts of a column of identifiers as numbers, so that 000105 matches 105."""
    texts = table.distinct(position).tolist()
    failures = []
    # 2.704 is whole under one decimal mark, and 2704.000 under the other.
    for decimal in ".,":
        numbers = [to_number(text, decimal) for text in texts]
        valid = [
            x is not None
            and ((x.is_integer() and 0 <= x < 2**53) or (np.isnan(x) and not required))
            for x in numbers
        ]
        if all(valid):
            return pd.Index(numbers, dtype=float)
        failures.append([text for text, good in zip(texts, valid, strict=True) if not good])
    raise InputError(
        f"Column {show(table.names[position])} should hold whole numbers, but it has "
        f"{listing(min(failures, key=len))}. Correct the cells, or remove their rows."
    )


def _by_row(
    table: Columns, position: int, meanings: pd.Index, *, required: bool = False
) -> pd.Index:
    """The column, with `meanings` in place of its distinct texts."""
    codes = np.concatenate(list(table.codes(position, required=required)))
    column: pd.Index = pd.Index(pd.Series(meanings).reindex(codes))
    return column


def _dates(table: Columns, positions: Sequence[int], options: FileOptions) -> list[pd.Index]:
    """Date columns that may have gaps. All of them together settle the order of day and month."""
    texts = {text for position in positions for text in table.distinct(position)}
    # A spell that still runs has no end, SAS's missing value E, or the last day of 9999.
    known = pd.Index(
        sorted(text for text in texts if re.search(r"\d", text) and not _NO_END.match(text))
    )
    if words := [
        text
        for text in texts
        if len(text) > 1 and not re.search(r"\d", text) and to_number(text, ".") is None
    ]:
        raise InputError(
            f"These are not dates: {listing(words)}. Correct them, or leave them blank."
        )
    dates = pd.Series(require_dates(periods(known, options)), index=known)
    return [_by_row(table, at, pd.Index(dates.reindex(table.distinct(at)))) for at in positions]
