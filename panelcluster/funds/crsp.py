"""Fund returns from the CRSP Survivor-Bias-Free US Mutual Fund Database."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Unpack, cast

import numpy as np
import pandas as pd

from panelcluster._arguments import as_list, check_flag
from panelcluster._typing import BoolArray
from panelcluster._wording import Option, Phrase, listing
from panelcluster.errors import DataWarning, Finding, InputError, warn_of
from panelcluster.funds.crsp_tables import (
    DATE,
    FUND,
    ClassTable,
    Table,
    joined,
    one_of,
    open_crsp,
    present,
    read_flagged,
    read_links,
    read_styles,
)
from panelcluster.funds.share_classes import merge_share_classes
from panelcluster.io import Data, FileOptions, crsp_names, fold, list_files, naming
from panelcluster.panel.calendar import frame_on_shared_periods

_DAY = pd.Timedelta(days=1)
_EARLIEST, _LATEST = pd.Timestamp("1700-01-01"), pd.Timestamp("2200-01-01")


def read_crsp(
    path: Data,
    *,
    styles: Data | None = None,
    share_classes: Data | None = None,
    assets: Data | None = None,
    objective: str | tuple[str, ...] = "ED",
    merge_by: str | None = None,
    start: str | None = None,
    end: str | None = None,
    drop_index_funds: bool = False,
    drop_etfs: bool = False,
    **options: Unpack[FileOptions],
) -> pd.DataFrame:
    """Read daily or monthly mutual fund returns, as WRDS exports them from CRSP.

    Parameters
    ----------
    path : path, list of paths or DataFrame
        A table with ``crsp_fundno``, ``caldt``, and ``dret`` or ``mret``, in any format that
        `read_panel` reads. R and -99 are missing. WRDS's labels may stand for the names. This
        table and the others may each come in several files, such as one for each year.
    styles : path or DataFrame, optional
        A table with ``crsp_fundno``, ``crsp_obj_cd``, and either ``begdt`` and ``enddt`` or, as
        in the Fund Summary, ``caldt``. Only returns on dates when the code starts with `objective`
        are kept. A code holds until the next one, and the first also holds for earlier dates.
    share_classes : path or DataFrame, optional
        A table with ``crsp_fundno``, and ``crsp_cl_grp`` or ``wficn``. The classes of a fund are
        merged, weighted by their latest assets from an earlier month.
    assets : path or DataFrame, optional
        A table with ``crsp_fundno``, ``caldt`` and ``mtna``. It is needed with `share_classes`,
        unless `path` has ``mtna``.
    objective : str or tuple of str
        The start of the codes to keep. "ED" is domestic equity.
    merge_by : str, optional
        The column of `share_classes` that identifies a fund, if it has both.
    start, end : str, optional
        The first and last year, month or day to keep, such as "1999" and "2000-06".
    drop_index_funds, drop_etfs : bool
        Whether to leave out the classes that have an ``index_fund_flag``, or an ``et_flag``, at any
        date. The column may be in `styles`, `share_classes` or `path`.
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
        unused = Option("merge_by" if assets is None else "assets")
        raise InputError(
            Phrase(unused, " is for merging share classes. Give ", Option("share_classes"), ".")
        )
    if styles is None and objective != "ED":
        raise InputError(
            Phrase(
                Option("objective"),
                " needs the table of styles. Give ",
                Option("styles"),
                ".",
            )
        )
    own = ("sep", "header", "sheet", "member")
    shared = cast(FileOptions, {name: value for name, value in options.items() if name not in own})
    if not all(isinstance(prefix, str) for prefix in as_list(objective)):
        wanted = f' must be the start of a code, such as "ED", not {objective!r}.'
        raise InputError(Phrase(Option("objective", bare=True), wanted))
    first, last = _period("start", start), _period("end", end)
    # The small tables come first, so that a fault in them shows before the long read.
    codes = spells = None
    if styles is not None:
        codes = pd.concat([read_styles(f, shared) for f in list_files(styles)], ignore_index=True)
        spells = _wanted_spells(codes, tuple(map(str.upper, as_list(objective))))
    links = None
    if share_classes is not None:
        links = pd.concat([read_links(f, merge_by, shared) for f in list_files(share_classes)])
    weights = [] if assets is None else [_read_assets(f, shared) for f in list_files(assets)]
    tables = [(styles, shared), (share_classes, shared), (path, options)]
    passive = [
        *_flagged("drop_index_funds", drop_index_funds, "index_fund_flag", tables),
        *_flagged("drop_etfs", drop_etfs, "et_flag", tables),
    ]
    with_assets = links is not None and assets is None
    parts, spans, classes = [], [], []
    for file in list_files(path):
        table = _read_classes(file, with_assets, options)
        dates = np.ones(len(table.dates), dtype=bool)
        if first:
            dates &= table.dates >= first.start_time
        if last:
            dates &= table.dates < (last + 1).start_time
        funds = ~table.funds.isin(passive)
        classes += table.funds[funds].tolist()
        if spells is not None:
            funds &= table.funds.isin(spells["fund"])
        with naming(file):
            parts.append(table.wide(table.names[0], dates, funds))
            if with_assets:
                weights.append(table.wide("mtna", funds=funds))
        spans += [table.dates.min(), table.dates.max()]
        del table
    returns = joined(parts)
    del parts
    keep = ~np.isnan(returns.to_numpy(float))
    if codes is not None and spells is not None:
        _warn_of_classes_without_style(pd.Index(classes), codes)
        keep = keep & _within_spells(spells, returns)
        returns = returns.where(keep)
    if not keep.any():
        raise InputError(
            f"No returns are left. The export runs from {min(spans):%Y-%m-%d} to "
            f"{max(spans):%Y-%m-%d}: check its returns, and the dates, styles and kinds of fund "
            "that you asked for."
        )
    returns = frame_on_shared_periods(_trimmed(returns, keep))
    returns = returns.rename_axis(index="date", columns=FUND)
    if links is None:
        return returns
    return merge_share_classes(returns, links, joined(weights)).dropna(axis=1, how="all")


def _read_classes(file: Table, with_assets: bool, options: FileOptions) -> ClassTable:
    with open_crsp(file, [FUND, DATE], options) as source:
        name = one_of(source, ["dret", "mret"], "Export daily or monthly returns.")
        if with_assets and not present(source, ["mtna"]):
            remedy = Phrase("Give its table as ", Option("assets"), ".")
            raise InputError(Phrase("Merging share classes needs mtna. ", remedy))
        return ClassTable(source, [name, "mtna"] if with_assets else [name], options)


def is_crsp(columns: Iterable[object]) -> bool:
    """Whether these are the columns of a CRSP export of returns, by their names or labels."""
    headers = list(map(str, columns))
    # Labels such as "Fund Number" and "Daily Return" could head anybody's file.
    if not re.search(r"crsp|return per share", fold(" ".join(headers))):
        return False
    names = set(map(fold, crsp_names(headers)))
    return {fold(FUND), DATE} <= names and not names.isdisjoint(["dret", "mret"])


def _flagged(
    option: str, wanted: bool, flag: str, tables: list[tuple[Data | None, FileOptions]]
) -> list[float]:
    """The classes to leave out under `option`, by the first of `tables` that has their flag."""
    if not check_flag(option, wanted):
        return []
    for table, options in tables:
        found = [] if table is None else [read_flagged(f, flag, options) for f in list_files(table)]
        if any(funds is not None for funds in found):
            return [fund for funds in found if funds is not None for fund in funds]
    raise InputError(
        Phrase(
            Option(option, True),
            f" needs the column {flag}. Export the Fund Summary with it and with crsp_obj_cd, and "
            "give that as ",
            Option("styles"),
            ".",
        )
    )


def _period(name: str, value: str | None) -> pd.Period | None:
    if value is None:
        return None
    text = str(value).removesuffix(" 00:00:00")
    with suppress(ValueError):
        if re.fullmatch(r"(1[7-9]|2[01])\d\d(-\d\d){0,2}", text):
            return pd.Period(text)
    raise InputError(
        Phrase(Option(name, text), ' is not a date. Write it as "1999", "1999-01" or "1999-01-04".')
    )


def _read_assets(path: Table, options: FileOptions) -> pd.DataFrame:
    with open_crsp(path, [FUND, DATE, "mtna"], options) as source:
        return ClassTable(source, ["mtna"], options).wide("mtna")


def _trimmed(returns: pd.DataFrame, filled: BoolArray) -> pd.DataFrame:
    """`returns` without empty dates and share classes, copied only if there are any."""
    dates, funds = np.flatnonzero(filled.any(axis=1)), np.flatnonzero(filled.any(axis=0))
    if (len(dates), len(funds)) == returns.shape:
        return returns
    values = returns.to_numpy().T[np.ix_(funds, dates)].T
    return pd.DataFrame(values, returns.index[dates], returns.columns[funds], copy=False)


def _wanted_spells(rows: pd.DataFrame, prefixes: tuple[str, ...]) -> pd.DataFrame:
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


def _warn_of_classes_without_style(funds: pd.Index, rows: pd.DataFrame) -> None:
    """Name the share classes that have no code at any date."""
    if len(unknown := funds.difference(pd.Index(rows["fund"])).astype(np.int64)):
        problem = (
            "Share classes that have no code in the table of styles were left out: "
            f"{listing(unknown)}."
        )
        remedy = "Export the styles for all funds and dates."
        warn_of([Finding(DataWarning, "no style", problem, remedy, {"classes": list(unknown)})])


def _within_spells(spells: pd.DataFrame, returns: pd.DataFrame) -> BoolArray:
    """Which cells of `returns` lie in one of their share class's spells, ends included."""
    spells = spells[spells["fund"].isin(returns.columns)]
    days = pd.DatetimeIndex(returns.index).normalize()
    starts, stops = days.searchsorted(spells["first"]), days.searchsorted(spells["last"], "right")
    inside = np.zeros(returns.shape[::-1], dtype=bool)
    columns = returns.columns.get_indexer(pd.Index(spells["fund"]))
    for column, start, stop in zip(columns, starts, stops, strict=True):
        inside[column, start:stop] = True
    return inside.T
