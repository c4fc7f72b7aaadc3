"""Fund returns from the CRSP Survivor-Bias-Free US Mutual Fund Database."""

import re
from contextlib import suppress
from typing import Unpack, cast

import numpy as np
import pandas as pd

from panelcluster._arguments import as_list
from panelcluster._typing import BoolArray
from panelcluster._wording import listing
from panelcluster.errors import DataWarning, InputError, warn
from panelcluster.funds.crsp_tables import (
    DATE,
    FUND,
    History,
    one_of,
    present,
    read_links,
    read_styles,
)
from panelcluster.funds.share_classes import merge_share_classes
from panelcluster.io.file_options import FileOptions, FilePath
from panelcluster.io.sources import Source, find_table, open_file


def read_crsp(
    path: FilePath,
    *,
    styles: FilePath | None = None,
    share_classes: FilePath | None = None,
    assets: FilePath | None = None,
    objective: str | tuple[str, ...] = "ED",
    merge_by: str | None = None,
    start: str | None = None,
    end: str | None = None,
    **options: Unpack[FileOptions],
) -> pd.DataFrame:
    """Read daily or monthly mutual fund returns, as WRDS exports them from CRSP.

    Parameters
    ----------
    path : str or path-like
        A table with ``crsp_fundno``, ``caldt``, and ``dret`` or ``mret``, in any format that
        `read_panel` reads. R and -99 are missing.
    styles : str or path-like, optional
        A table with ``crsp_fundno``, ``crsp_obj_cd``, ``begdt`` and ``enddt``. Only returns on
        dates when the code starts with `objective` are kept.
    share_classes : str or path-like, optional
        A table with ``crsp_fundno``, and ``crsp_cl_grp`` or ``wficn``. The classes of a fund are
        merged, weighted by their latest assets from an earlier month.
    assets : str or path-like, optional
        A table with ``crsp_fundno``, ``caldt`` and ``mtna``. It is needed with `share_classes`,
        unless `path` has ``mtna``.
    objective : str or tuple of str
        The start of the codes to keep. "ED" is domestic equity.
    merge_by : str, optional
        The column of `share_classes` that identifies a fund, if it has both.
    start, end : str, optional
        The first and last year, month or day to keep, such as "1999" and "2000-06".
    **options
        As for `read_panel`. `sep`, `header`, `sheet` and `member` apply to `path` alone.

    Returns
    -------
    DataFrame
        Decimal returns, with dates down and funds across. The labels are ``crsp_fundno``, or
        after a merge ``crsp_cl_grp`` or ``wficn``. A class that has no such link stays a fund of
        its own, labelled with minus its ``crsp_fundno``.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "daily.csv")
    >>> _ = path.write_text("crsp_fundno,caldt,dret\\n105,19990104,R\\n105,19990105,0.012\\n")
    >>> read_crsp(path)
    crsp_fundno    105
    date
    1999-01-05   0.012
    """
    if share_classes is None and (assets is not None or merge_by is not None):
        raise InputError(
            "assets= and merge_by= are for merging share classes. Give share_classes=."
        )
    if styles is None and objective != "ED":
        raise InputError("objective= needs the table of fund styles. Give styles=.")
    own = ("sep", "header", "sheet", "member")
    shared = cast(FileOptions, {name: value for name, value in options.items() if name not in own})
    if not all(isinstance(prefix, str) for prefix in as_list(objective)):
        raise InputError(f'objective must be the start of a code, such as "ED", not {objective!r}.')
    first, last = _period("start", start), _period("end", end)
    # The small tables come first, so that a fault in them shows before the long read.
    spells = None if styles is None else read_styles(styles, shared)
    links = None if share_classes is None else read_links(share_classes, merge_by, shared)
    weights = None if assets is None else _read_assets(assets, shared)
    with open_file(path, options) as content:
        source = find_table(content, [FUND, DATE], options)
        names = [one_of(source, ["dret", "mret"], "Export daily or monthly returns.")]
        if links is not None and weights is None:
            if not present(source, ["mtna"]):
                raise InputError("Merging share classes needs mtna. Give its table as assets=.")
            names.append("mtna")
        history = History(source, names, options)
        dates = np.ones(len(history.dates), dtype=bool)
        if first:
            dates &= history.dates >= first.start_time
        if last:
            dates &= history.dates < (last + 1).start_time
        funds = None
        if spells is not None:
            spells = _matching(spells, objective, history.funds)
            funds = history.funds.isin(spells["fund"])
        returns = history.wide(names[0], dates, funds)
        if "mtna" in names:
            weights = history.wide("mtna", funds=funds)
        span = f"{history.dates.min():%Y-%m-%d} to {history.dates.max():%Y-%m-%d}"
        del history
        keep = ~np.isnan(returns.to_numpy(float))
        if spells is not None:
            keep = keep & _within(spells, returns)
            returns = returns.where(keep)
        if not keep.any():
            raise InputError(
                f"No returns are left. The file runs from {span}: check its returns, start=, "
                "end=, and the codes and dates in styles=."
            )
    returns = _trimmed(returns, keep).rename_axis(index="date", columns=FUND)
    if links is None or weights is None:
        return returns
    return merge_share_classes(returns, links, weights).dropna(axis=1, how="all")


def is_crsp(source: Source) -> bool:
    """Whether `source` has the columns of a CRSP export of returns."""
    return len(present(source, [FUND, DATE])) == 2 and bool(present(source, ["dret", "mret"]))


def _period(name: str, value: str | None) -> pd.Period | None:
    if value is None:
        return None
    text = str(value).removesuffix(" 00:00:00")
    with suppress(ValueError):
        if re.fullmatch(r"(1[7-9]|2[01])\d\d(-\d\d){0,2}", text):
            return pd.Period(text)
    raise InputError(
        f'{name}={value!r} is not a date. Write it as "1999", "1999-01" or "1999-01-04".'
    )


def _read_assets(path: FilePath, options: FileOptions) -> pd.DataFrame:
    with open_file(path, options) as content:
        source = find_table(content, [FUND, DATE, "mtna"], options)
        return History(source, ["mtna"], options).wide("mtna")


def _matching(
    spells: pd.DataFrame, objective: str | tuple[str, ...], funds: pd.Index
) -> pd.DataFrame:
    """The spells whose code starts with `objective`."""
    if len(unknown := funds.difference(pd.Index(spells["fund"])).astype(np.int64)):
        warn(
            f"Share classes that are not in the table of styles were left out: {listing(unknown)}.",
            DataWarning,
        )
    prefixes = tuple(prefix.upper() for prefix in as_list(objective))
    kept = [isinstance(code, str) and code.upper().startswith(prefixes) for code in spells["code"]]
    if not any(kept):
        raise InputError(
            f"No crsp_obj_cd in the table of styles starts with {listing(prefixes)}. Check the "
            "table, or give objective=."
        )
    return spells[kept]


def _within(spells: pd.DataFrame, returns: pd.DataFrame) -> BoolArray:
    """Which cells of `returns` lie in one of their share class's spells, ends included."""
    spells = spells[spells["fund"].isin(returns.columns)]
    days = pd.DatetimeIndex(returns.index).normalize()
    starts = np.where(spells["first"].isna(), 0, days.searchsorted(spells["first"]))
    stops = np.where(spells["last"].isna(), len(days), days.searchsorted(spells["last"], "right"))
    inside = np.zeros(returns.shape[::-1], dtype=bool)
    columns = returns.columns.get_indexer(pd.Index(spells["fund"]))
    for column, start, stop in zip(columns, starts, stops, strict=True):
        inside[column, start:stop] = True
    return inside.T


def _trimmed(returns: pd.DataFrame, filled: BoolArray) -> pd.DataFrame:
    """`returns` without empty dates and share classes, copied only if there are any."""
    dates, funds = np.flatnonzero(filled.any(axis=1)), np.flatnonzero(filled.any(axis=0))
    if (len(dates), len(funds)) == returns.shape:
        return returns
    values = returns.to_numpy().T[np.ix_(funds, dates)].T
    return pd.DataFrame(values, returns.index[dates], returns.columns[funds], copy=False)
