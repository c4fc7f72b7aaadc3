"""The tables of the CRSP mutual fund database, as WRDS exports them."""

import re
from collections.abc import Sequence
from string import ascii_uppercase

import numpy as np
import pandas as pd

from panelcluster._arguments import as_list
from panelcluster._typing import BoolArray
from panelcluster._wording import listing, show
from panelcluster.errors import InputError
from panelcluster.io.cells import fold, to_number
from panelcluster.io.columns import Columns
from panelcluster.io.file_options import FileOptions, FilePath
from panelcluster.io.frames import check_long_size, periods, pivot
from panelcluster.io.headers import locate
from panelcluster.io.sources import Source, find_table, open_file
from panelcluster.panel.dates import require_dates

FUND, DATE = "crsp_fundno", "caldt"
# WRDS writes the special missing values of SAS, such as .R, as bare letters.
_MISSING = (*ascii_uppercase, -99)
_NO_END = re.compile(r"9999\D?12\D?31|(31\D?(12|dec)|12\D?31)\D?9999", re.I)


def present(source: Source, names: Sequence[str]) -> list[str]:
    """Those of `names` that `source` has."""
    found = set(map(fold, source.names))
    return [name for name in names if fold(name) in found]


def one_of(source: Source, names: Sequence[str], remedy: str) -> str:
    """The only one of `names` that `source` has."""
    found = present(source, names)
    if len(found) != 1:
        raise InputError(
            f"One of the columns {listing(names)} is needed, and the file has "
            f"{listing(source.names, 12)}. {remedy}"
        )
    return found[0]


class History:
    """Columns of numbers by share class and date, held compactly until they are made wide."""

    def __init__(self, source: Source, names: Sequence[str], options: FileOptions) -> None:
        self._time, self._fund, *values = locate(source.names, [DATE, FUND, *names])
        options = options.copy()
        options["na_values"] = [*as_list(options.get("na_values")), *_MISSING]
        self._table = Columns(source, [self._time, self._fund], values, options, check_long_size)
        self._names = list(names)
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
            self._names.index(name),
        )
        frame.columns = frame.columns.astype(np.int64)
        return frame


def read_styles(path: FilePath, options: FileOptions) -> pd.DataFrame:
    """The columns fund, code, first and last. An open end is NaT."""
    with open_file(path, options) as content:
        names = [FUND, "crsp_obj_cd", "begdt", "enddt"]
        source = find_table(content, names, options)
        fund, code, first, last = positions = locate(source.names, names)
        table = Columns(source, positions, [], options | {"decimal": "."})
        columns = {
            "fund": _by_row(table, fund, _numbers(table, fund), required=True),
            "code": _by_row(table, code, table.distinct(code)),
        }
        return pd.DataFrame(
            columns
            | dict(zip(["first", "last"], _dates(table, [first, last], options), strict=True))
        )


def read_links(path: FilePath, merge_by: str | None, options: FileOptions) -> pd.DataFrame:
    """The columns fund, group and first: the date from which the link holds, or NaT."""
    with open_file(path, options) as content:
        source = find_table(content, [FUND], options)
        name = merge_by or one_of(source, ["crsp_cl_grp", "wficn"], "Name one with merge_by=.")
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
