"""Turning fund prices into returns, without ever carrying a price forward."""

import numpy as np
import pandas as pd

from panelcluster._arguments import check_flag
from panelcluster._typing import BoolArray, FloatArray
from panelcluster._wording import count, listing
from panelcluster.errors import DataWarning, Finding, InputError, warn_of
from panelcluster.funds.stale import drop_runs, stale_findings, stale_runs
from panelcluster.io import rows_to_keep
from panelcluster.panel import calendar
from panelcluster.panel.dates import parse_periods
from panelcluster.panel.inputs import as_frame
from panelcluster.panel.wide import has_unit_level, indexed_by_time


def prices_to_returns(prices: pd.DataFrame, *, drop_stale: bool = False) -> pd.DataFrame:
    """Simple returns from prices that are adjusted for distributions.

    Rows with no price at all are market holidays, and are skipped. A price is never carried
    forward: a missing one makes that day's return and the next missing. So does a gap in the
    dates that is too long for a holiday, such as a blank month. Prices that are not positive count
    as missing, with a warning.

    Funds may date the same month or week differently, and some may have prices on weekends, which
    are then skipped. A last row for a month or week that had not ended is left out, with a warning.

    Parameters
    ----------
    prices : DataFrame
        Dates down and funds across.
    drop_stale : bool
        Whether to treat as missing a run of one price that is too long to come from rounding, as
        vendors write before a launch or after a closing. It gets a warning in either case.

    Returns
    -------
    DataFrame
        Decimal returns, sorted by date, from the second trading day on.

    Examples
    --------
    >>> days = pd.to_datetime(["2023-01-13", "2023-01-16", "2023-01-17"])
    >>> prices_to_returns(pd.DataFrame({"A": [100, None, 102]}, index=days))
                   A
    2023-01-17  0.02
    """
    frame = None if isinstance(prices, pd.Series) else as_frame(prices)
    if frame is None or has_unit_level(frame):
        raise InputError("The prices must be a DataFrame with dates down and funds across.")
    drop_stale = check_flag("drop_stale", drop_stale)
    frame = _on_sorted_dates(indexed_by_time(frame))
    funds = frame.columns
    values, dates = calendar.on_shared_periods(frame.to_numpy().T, frame.index)
    calendar.check_one_calendar(values, funds, dates)
    live, findings = calendar.live_rows(dates)
    kept = ~live & ~_closed_days(values, dates)
    if not kept.all():
        values, dates = values[:, kept], dates[kept]
    if len(dates) < 2:
        raise InputError(f"Returns need prices on two dates or more, and there are {len(dates)}.")
    findings += _thinly_priced_dates(values, dates)
    values, invalid = _positive_prices(values, funds, dates)
    returns = values[:, 1:] / values[:, :-1] - 1
    findings += invalid + _funds_without_returns(values, returns, funds)
    if (late := _after_holes(dates)).any():
        returns[:, late] = np.nan
        problem = (
            f"No fund has a price for more than a period before {listing(dates[1:][late])}, which "
            "is too long for a market holiday. The returns on these dates are missing."
        )
        findings.append(_finding("hole in prices", problem, dates=list(dates[1:][late])))
    runs = stale_runs(returns)
    warn_of(findings + stale_findings(runs, funds, dates[1:], drop_stale))
    if drop_stale:
        drop_runs(returns, runs)
    return pd.DataFrame(returns.T, dates[1:], funds, copy=False)


def _finding(kind: str, problem: str, remedy: str = "", **facts: object) -> Finding:
    return Finding(DataWarning, kind, problem, remedy, facts)


def _on_sorted_dates(prices: pd.DataFrame) -> pd.DataFrame:
    """The rows that have a price, as floats, with one row for each date in time order."""
    if not all(dtype.kind in "fiu" for dtype in set(prices.dtypes.tolist())):
        prices = prices.dropna(how="all").infer_objects()
        others = prices.loc[:, [dtype.kind not in "fiu" for dtype in prices.dtypes]]
        if words := others.dropna(axis=1, how="all").columns.tolist():
            raise InputError(
                f"These columns of prices are not numbers: {listing(words)}. Put the dates in the "
                "index, and leave out other text."
            )
    values = prices.to_numpy(float, na_value=np.nan)
    priced = ~np.isnan(values).all(axis=1)
    dates = prices.index[priced]
    if len(dates) < 2:
        raise InputError(f"Returns need prices on two dates or more, and there are {len(dates)}.")
    if not isinstance(dates, pd.DatetimeIndex | pd.PeriodIndex) or dates.hasnans:
        dates = parse_periods(dates)
    values = values[priced]
    # A live quote may have a time of day, where the other rows have none.
    if isinstance(dates, pd.DatetimeIndex) and dates.sort_values()[:-1].is_normalized:
        dates = dates.normalize() if dates.normalize().has_duplicates else dates
    if dates.has_duplicates:
        ranks = dates.factorize(sort=True)[0]
        remedy = "Keep one row for each date."
        kept = rows_to_keep(ranks, values, dates.__getitem__, remedy, dates=ranks)
        values, dates = values[kept], dates[kept]
    return pd.DataFrame(values, dates, prices.columns, copy=False).sort_index()


def _closed_days(prices: FloatArray, dates: pd.Index) -> BoolArray:
    """The weekends and holidays on which only some of the funds have a price."""
    if not isinstance(dates, pd.DatetimeIndex | pd.PeriodIndex):
        return np.zeros(len(dates), dtype=bool)
    days = calendar.as_dates(dates, "prices")
    unchanged = np.append(False, ~(np.abs(np.diff(prices)) > 0).any(axis=0))
    return calendar.closed_days(~np.isnan(prices), days, unchanged)


def _positive_prices(
    prices: FloatArray, funds: pd.Index, dates: pd.Index
) -> tuple[FloatArray, list[Finding]]:
    """`prices` with NaN for those that are zero, negative or infinite, and a finding for those."""
    invalid = (prices <= 0) | np.isinf(prices)
    if not invalid.any():
        return prices, []
    # A code such as -99 may fill many cells, but it takes one value, and returns take many.
    negative = prices[prices < 0]
    is_code = (negative <= -9).all() and len(np.unique(negative)) < 5
    if len(negative) > 0.1 * np.count_nonzero(~np.isnan(prices)) and not is_code:
        raise InputError(
            "Over a tenth of these prices are negative, so they look like returns. Use them as "
            "they are, without converting them."
        )
    cells = [(funds[fund], dates[date]) for date, fund in np.argwhere(invalid.T)[:5]]
    problem = (
        f"{count(int(invalid.sum()), 'price')} of zero, below zero or infinite counted as "
        f"missing, starting with {listing(cells)}."
    )
    finding = _finding("invalid prices", problem, count=int(invalid.sum()), first=cells)
    return np.where(invalid, np.nan, prices), [finding]


def _thinly_priced_dates(prices: FloatArray, dates: pd.Index) -> list[Finding]:
    """A finding for dates with under a tenth as many prices as the dates on either side."""
    n_prices = np.count_nonzero(~np.isnan(prices), axis=0)
    thin = dates[1:-1][n_prices[1:-1] < 0.1 * np.minimum(n_prices[:-2], n_prices[2:])]
    if not len(thin):
        return []
    problem = f"Few funds have a price on {listing(thin)}, so the others lose the next return too."
    remedy = "If these are market holidays, drop their rows."
    return [_finding("few prices", problem, remedy, dates=list(thin))]


def _funds_without_returns(
    prices: FloatArray, returns: FloatArray, funds: pd.Index
) -> list[Finding]:
    """A finding for funds that get hardly any returns, such as monthly funds among daily ones."""
    n_prices, n_returns = (np.count_nonzero(~np.isnan(x), axis=1) for x in (prices, returns))
    sparse = funds[(n_prices >= 12) & (20 * n_returns < n_prices)]
    if not len(sparse):
        return []
    problem = (
        f"The frequencies are mixed: {listing(sparse)} hardly ever have prices on consecutive "
        "dates of the table, so they have hardly any returns."
    )
    remedy = "Convert the prices of each frequency apart."
    return [_finding("mixed frequencies", problem, remedy, funds=list(sparse))]


def _after_holes(dates: pd.Index) -> BoolArray:
    """Which steps between sorted `dates` pass over a period, or over more than a holiday."""
    if not isinstance(dates, pd.DatetimeIndex | pd.PeriodIndex):
        return np.zeros(len(dates) - 1, dtype=bool)
    return calendar.spans_several_periods(calendar.as_dates(dates, "prices"))
