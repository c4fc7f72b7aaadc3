"""Which returns of a share class have the wanted style."""

import numpy as np
import pandas as pd

from panelcluster._typing import BoolArray
from panelcluster._wording import Option, Phrase, listing
from panelcluster.errors import DataWarning, InputError, warn

_DAY = pd.Timedelta(days=1)
_EARLIEST, _LATEST = pd.Timestamp("1700-01-01"), pd.Timestamp("2200-01-01")


def wanted_spells(rows: pd.DataFrame, prefixes: tuple[str, ...]) -> pd.DataFrame:
    """The spells in which a class's code starts with one of `prefixes`.

    `rows` has the columns fund, code, first and last. CRSP's codes start months after a launch,
    and some are blank. So a code holds until the next one, and the first for earlier dates too.
    """
    rows = rows.fillna({"first": _EARLIEST, "last": _LATEST}).sort_values(["fund", "first", "last"])
    by_fund = rows.groupby("fund")
    until_next = (by_fund["first"].shift(-1) - _DAY).fillna(_LATEST)
    reach = by_fund["last"].cummax()
    # A spell that lies inside another is not the one to fill the gap that follows.
    fill = until_next.groupby([rows["fund"], reach]).transform("max")
    spells = rows.assign(
        first=rows["first"].where(rows["fund"].duplicated(), _EARLIEST),
        last=rows["last"].mask((rows["last"] == reach) & (fill > reach), fill),
    )
    spells = spells[spells["code"].str.normalize("NFKC").str.upper().str.startswith(prefixes)]
    if spells.empty:
        raise InputError(
            Phrase(
                f"No crsp_obj_cd in the table of styles starts with {listing(prefixes)}. Check the "
                "table, or give another ",
                Option("objective"),
                ".",
            )
        )
    return spells


def warn_of_unknown(funds: pd.Index, rows: pd.DataFrame) -> None:
    """Name the share classes that have no code at any date."""
    if len(unknown := funds.difference(pd.Index(rows["fund"])).astype(np.int64)):
        warn(
            "Share classes that have no code in the table of styles were left out: "
            f"{listing(unknown)}.",
            DataWarning,
        )


def within(spells: pd.DataFrame, returns: pd.DataFrame) -> BoolArray:
    """Which cells of `returns` lie in one of their share class's spells, ends included."""
    spells = spells[spells["fund"].isin(returns.columns)]
    days = pd.DatetimeIndex(returns.index).normalize()
    starts, stops = days.searchsorted(spells["first"]), days.searchsorted(spells["last"], "right")
    inside = np.zeros(returns.shape[::-1], dtype=bool)
    columns = returns.columns.get_indexer(pd.Index(spells["fund"]))
    for column, start, stop in zip(columns, starts, stops, strict=True):
        inside[column, start:stop] = True
    return inside.T
