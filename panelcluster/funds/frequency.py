"""`to_frequency`."""

from collections.abc import Iterable

import pandas as pd

from panelcluster._wording import show
from panelcluster.errors import InputError, warn_of
from panelcluster.funds import calendar
from panelcluster.funds.checks import check_compoundable
from panelcluster.funds.factors import compound_table
from panelcluster.funds.returns_file import returns_panel
from panelcluster.funds.risk_free import is_quoted_rate
from panelcluster.panel.forms import Entity, FrameLike, Time
from panelcluster.panel.inputs import as_frame


def to_frequency(
    returns: FrameLike,
    frequency: str,
    *,
    trading_days: Iterable[object] | None = None,
    entity: Entity = None,
    time: Time = None,
) -> pd.DataFrame:
    """Compound daily returns or factors over whole weeks, months, quarters or years.

    A fund that lacks one of a period's returns has none for the period. A first or last period
    that the data cover in part is left out.

    Parameters
    ----------
    returns : DataFrame or Series
        Decimal returns, with dates down and funds or factors across. Monthly returns can be made
        quarterly or annual.
    frequency : {"weekly", "monthly", "quarterly", "annual"}
        Weeks run from Monday to Friday.
    trading_days : list of dates, optional
        The days on which the market was open, such as the index of the daily factors. By default
        they are those of the US, and up to four weekdays on which nothing has a return are taken
        for a holiday too.
    entity, time : str, optional
        The label columns, if `returns` is long.

    Returns
    -------
    DataFrame
        With the last date of each period down, and funds across.

    Warns
    -----
    DataWarning
        If a period inside the data is not whole, and is left out.

    Notes
    -----
    In a table with the market factor, that is the compounded market less the compounded
    risk-free rate, and long-short factors such as SMB are compounded on top of the market. Prefer
    a published monthly file where there is one: the daily momentum factor holds other stocks than
    the monthly one.

    Examples
    --------
    >>> days = pd.bdate_range("2023-03-01", "2023-03-14")
    >>> to_frequency(pd.DataFrame({"A": 0.01}, days), "weekly").round(4)
                    A
    2023-03-10  0.051
    """
    calendar.check_frequency(frequency)
    frame = as_frame(returns, "return")
    if frame is None:
        raise InputError("returns must be a DataFrame with dates down and funds across.")
    panel = returns_panel(frame, entity, time).require_one_variable("to_frequency")
    if quoted := next(filter(is_quoted_rate, panel.units), None):
        raise InputError(
            f"{show(quoted)} is a rate in percent a year, which does not compound like a return. "
            "Leave it out here: fund_study takes it as it is, at any frequency."
        )
    check_compoundable(panel)
    dates = calendar.as_dates(panel.periods, "returns")
    table = pd.DataFrame(panel.values[:, 0].T, dates, panel.units, copy=False)
    if calendar.frequency(dates[table.notna().any(axis=1)]) == frequency:
        return table
    days = None
    if trading_days is not None:
        days = calendar.as_dates(pd.Index(list(trading_days)), "trading days").unique()
    table, findings = compound_table(table, frequency, days)
    warn_of(findings)
    return table
