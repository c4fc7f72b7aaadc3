"""Fund returns from a file of any layout."""

from collections.abc import Hashable, Iterable
from typing import Any, Unpack

import numpy as np
import pandas as pd

from panelcluster._arguments import as_list, check_flag
from panelcluster._wording import Option, Phrase
from panelcluster.errors import InputError, warn_of
from panelcluster.funds import scale
from panelcluster.funds.crsp import is_crsp, read_crsp
from panelcluster.funds.crsp_tables import DATE, FUND
from panelcluster.funds.french import french_table
from panelcluster.funds.prices import prices_to_returns
from panelcluster.io import Data, FileOptions, column_names, crsp_names, fold, naming, read_values
from panelcluster.panel import calendar
from panelcluster.panel.forms import Entity, PanelLike, Time, to_pandas
from panelcluster.panel.inputs import as_panel
from panelcluster.panel.panel import Panel

_CRSP_UNITS = (FUND, "permno")
_CRSP_DATES = (DATE, "mthcaldt", "dlycaldt", "date")
_CRSP_RETURNS = ("dret", "mret", "ret", "mthret", "dlyret")


def read_returns(
    path: Data,
    *,
    entity: str | None = None,
    time: str | Iterable[str] | None = None,
    value: str | None = None,
    columns: str | Iterable[str] | None = None,
    table: int | str | None = None,
    prices: bool = False,
    drop_stale: bool = False,
    percent: bool | None = None,
    styles: Data | None = None,
    share_classes: Data | None = None,
    assets: Data | None = None,
    merge_by: str | None = None,
    objective: str | tuple[str, ...] | None = None,
    start: str | None = None,
    end: str | None = None,
    drop_index_funds: bool = False,
    drop_etfs: bool = False,
    **options: Unpack[FileOptions],
) -> pd.DataFrame:
    """Read fund returns or prices from a CRSP export, another long file, or a wide file.

    Parameters
    ----------
    path : path, list of paths or DataFrame
        Whatever `read_panel` takes, such as a folder with a file for each fund. A CRSP export of
        funds or stocks is known by its columns, and a file of Kenneth French's by its preamble.
    entity, time, value : str, optional
        The columns of funds, dates and numbers in a long file. `time` is found if it is left out,
        and so is `value` if there is only one other column. `value` also picks one field, such as
        "Close", where each fund has several.
    columns : list of str, optional
        The funds to read from a wide file. By default, all.
    table : int or str, optional
        As for `read_french`.
    prices : bool
        Whether the numbers are prices, to be turned into returns.
    drop_stale : bool
        With `prices`, as for `prices_to_returns`.
    percent : bool, optional
        Whether the returns are in percent. By default they are if the file says so: by percent
        signs, by a header such as "Return (%)", or by French's preamble. They are divided by 100
        once, however many of these say so.
    styles, share_classes, assets, merge_by, objective, start, end : optional
        As for `read_crsp`.
    drop_index_funds, drop_etfs : bool
        As for `read_crsp`.
    **options
        As for `read_panel`.

    Returns
    -------
    DataFrame
        Returns, with dates down and funds across. A month or a week has one row, even if the funds
        date it differently.

    Warns
    -----
    DataWarning
        If a code such as -99 was counted as missing, or a row for an unfinished period left out.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "navs.csv")
    >>> _ = path.write_text("fund,date,nav\\nA,2023-01-03,10.0\\nA,2023-01-04,10.1\\n")
    >>> read_returns(path, entity="fund", prices=True)
    fund           A
    date
    2023-01-04  0.01
    """
    prices = check_flag("prices", prices)
    percent = None if percent is None else check_flag("percent", percent)
    if prices and percent:
        raise InputError(Phrase("Prices have no scale. Leave out ", Option("percent", True), "."))
    if check_flag("drop_stale", drop_stale) and not prices:
        raise InputError(
            Phrase(
                Option("drop_stale"),
                " needs ",
                Option("prices", True),
                " here. For returns, give it to fund_study.",
            )
        )
    given: dict[str, Any] = {
        "styles": styles,
        "share_classes": share_classes,
        "assets": assets,
        "merge_by": merge_by,
        "objective": objective,
        "start": start,
        "end": end,
        "drop_index_funds": drop_index_funds or None,
        "drop_etfs": drop_etfs or None,
    }
    for_crsp = {name: option for name, option in given.items() if option is not None}
    named = {"entity": as_list(entity), "time": as_list(time), "value": as_list(value)}
    # Naming CRSP's own columns must not turn its codes for missing returns into numbers.
    foreign = [Option(option) for option, names in named.items() if not _are_crsps(names)]
    foreign += [Option(name) for name, x in [("columns", columns), ("table", table)] if x]
    layout: dict[str, Any] = {"columns": columns, "table": table, **options}
    if prices and not for_crsp:
        return _read_prices(path, drop_stale, entity=entity, time=time, value=value, **layout)
    headers = column_names(path, [*named["entity"], *named["time"]], options)
    if for_crsp or (is_crsp(headers) and not foreign):
        if foreign or prices:
            raise _not_for_crsp(foreign[0] if foreign else Option("prices", True))
        frame = read_crsp(path, **for_crsp, **options)
        return _as_decimals(frame, list(frame.columns), percent, "")
    if not columns:
        entity, time, value = _crsp_columns(headers, entity, time, value)
    found = read_values(path, entity=entity, time=time, value=value, **layout)
    with naming(path):
        if found.section.in_library_file:
            return french_table(found, percent or None)
        frame = _on_one_calendar(scale.without_codes(found.frame))
    bare: list[Hashable] = [name for name in frame.columns if name not in found.percent]
    return _as_decimals(frame, bare, percent, found.name)


def returns_panel(returns: PanelLike, entity: Entity = None, time: Time = None) -> Panel:
    """Fund returns in any form of panel, or as CRSP's table with its codes for missing returns."""
    returns = to_pandas(returns)
    if entity is None and isinstance(returns, pd.DataFrame) and is_crsp(returns.columns):
        return as_panel(read_crsp(returns))
    return as_panel(returns, entity, time)


def _read_prices(path: Data, drop_stale: bool, **arguments: Any) -> pd.DataFrame:
    """Returns from a file of prices. Only a file that fails is opened again to look for CRSP."""
    try:
        prices = read_values(path, **arguments).frame
    except InputError:
        if not arguments["value"] and is_crsp(column_names(path, [], {})):
            raise _not_for_crsp(Option("prices", True)) from None
        raise
    if is_crsp([prices.index.name, *prices.columns]):
        raise _not_for_crsp(Option("prices", True))
    with naming(path):
        return prices_to_returns(prices, drop_stale=drop_stale)


def _not_for_crsp(option: Option) -> InputError:
    return InputError(
        Phrase("A CRSP export holds returns in known columns. Leave out ", option, ".")
    )


def _crsp_columns(
    headers: list[str], entity: str | None, time: str | Iterable[str] | None, value: str | None
) -> tuple[str | None, str | Iterable[str] | None, str | None]:
    """Fill in the columns that were not named, if the file has CRSP's identifier and returns.

    This serves CRSP's stock files, and fund files whose labels `is_crsp` is not sure of.
    """
    known = dict(zip(map(fold, crsp_names(headers)), headers, strict=True))
    unit, date, returns = (
        next((known[name] for name in map(fold, names) if name in known), None)
        for names in (_CRSP_UNITS, _CRSP_DATES, _CRSP_RETURNS)
    )
    if unit is None or returns is None:
        return entity, time, value
    return entity or unit, time or date, value or returns


def _on_one_calendar(returns: pd.DataFrame) -> pd.DataFrame:
    """The returns with one row for each period, and none for a period that had not ended."""
    returns = calendar.frame_on_shared_periods(returns)
    values = returns.to_numpy(float).T
    warn_of(calendar.different_unit_calendars(values, returns.columns, returns.index))
    filled = np.flatnonzero(~np.isnan(values).all(axis=0))
    live, findings = calendar.live_rows(returns.index[filled])
    warn_of(findings)
    return returns.drop(returns.index[filled[live]]) if findings else returns


def _are_crsps(names: list[str]) -> bool:
    known = map(fold, [FUND, DATE, "dret", "mret"])
    return set(map(fold, crsp_names(list(map(str, names))))) <= set(known)


def _as_decimals(
    frame: pd.DataFrame, bare: list[Hashable], percent: bool | None, value: str
) -> pd.DataFrame:
    """`frame` as decimals. Its `bare` columns are those that had no percent signs."""
    if percent is None:
        return scale.divided(frame, scale.headed_percent(frame, bare, value))
    if percent and bare:
        scale.warn_if_small(frame[bare])
    return scale.divided(frame, bare if percent else [])
