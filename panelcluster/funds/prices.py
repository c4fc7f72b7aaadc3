"""Prices to returns."""

import numpy as np
import pandas as pd

from panelcluster._arguments import check_flag
from panelcluster._typing import BoolArray
from panelcluster._wording import count, listing
from panelcluster.errors import DataWarning, InputError, warn, warn_of
from panelcluster.funds.stale import drop_runs, stale_findings, stale_runs
from panelcluster.panel.dates import parse_periods
from panelcluster.panel.wide import has_unit_level, indexed_by_time

_LONGEST_HOLIDAY = 13  # days from one price to the next, as over the Lunar New Year


def prices_to_returns(prices: pd.DataFrame, *, drop_stale: bool = False) -> pd.DataFrame:
    """Simple returns from prices that are adjusted for distributions.

    Rows with no price at all are market holidays, and are skipped. A price is never carried
    forward: a missing one makes that day's return and the next missing. So does a gap in the
    dates that is too long for a holiday, such as a blank month. Prices that are not positive count
    as missing, with a warning.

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
    if not isinstance(prices, pd.DataFrame) or has_unit_level(prices):
        raise InputError("prices must be a DataFrame with dates down and funds across.")
    drop_stale = check_flag("drop_stale", drop_stale)
    prices = indexed_by_time(prices).dropna(how="all").infer_objects()
    others = prices.loc[:, [dtype.kind not in "fiu" for dtype in prices.dtypes]]
    if words := others.dropna(axis=1, how="all").columns.tolist():
        raise InputError(
            f"These columns of prices are not numbers: {listing(words)}. Put the dates in the "
            "index, and leave out other text."
        )
    if len(prices) < 2:
        raise InputError(f"Returns need prices on two dates or more, and there are {len(prices)}.")
    if not isinstance(prices.index, pd.DatetimeIndex | pd.PeriodIndex) or prices.index.hasnans:
        prices = prices.set_axis(parse_periods(prices.index))
    if prices.index.has_duplicates:
        repeated = prices.index[prices.index.duplicated()].unique()
        raise InputError(f"These dates appear more than once: {listing(repeated)}. Keep one row.")
    prices = prices.sort_index()
    values = prices.to_numpy(float, na_value=np.nan)
    n_prices = np.count_nonzero(~np.isnan(values), axis=1)
    if np.count_nonzero(values < 0) > 0.1 * n_prices.sum():
        raise InputError(
            "Over a tenth of these prices are negative, so they look like returns. Use them as "
            "they are, without converting them."
        )
    invalid = (values <= 0) | np.isinf(values)
    if invalid.any():
        cells = [(prices.columns[j], prices.index[i]) for i, j in np.argwhere(invalid)[:5]]
        warn(
            f"{count(int(invalid.sum()), 'price')} of zero, below zero or infinite counted as "
            f"missing, starting with {listing(cells)}.",
            DataWarning,
        )
        values = np.where(invalid, np.nan, values)
    sparse = n_prices[1:-1] < 0.1 * np.minimum(n_prices[:-2], n_prices[2:])
    if sparse.any():
        warn(
            f"Few funds have a price on {listing(prices.index[1:-1][sparse])}, so the others lose "
            "the next return too. If these are market holidays, drop their rows.",
            DataWarning,
        )
    returns = values[1:] / values[:-1] - 1
    if (late := _after_gaps(prices.index)).any():
        warn(
            f"No fund has a price for more than a period before {listing(prices.index[1:][late])}, "
            "which is too long for a market holiday. The returns on these dates are missing.",
            DataWarning,
        )
        returns[late] = np.nan
    runs = stale_runs(returns.T)
    warn_of(stale_findings(runs, prices.columns, prices.index[1:], drop_stale))
    if drop_stale:
        drop_runs(returns.T, runs)
    return pd.DataFrame(returns, prices.index[1:], prices.columns)


def _after_gaps(periods: pd.Index) -> BoolArray:
    """Which steps between sorted `periods` pass over a week or a month that has no prices."""
    if isinstance(periods, pd.PeriodIndex):
        periods = periods.to_timestamp()
    if not isinstance(periods, pd.DatetimeIndex):
        return np.zeros(len(periods) - 1, dtype=bool)
    days = np.asarray((periods[1:] - periods[:-1]).days)
    late: BoolArray = days > max(_LONGEST_HOLIDAY, 1.5 * np.quantile(days, 0.5, method="lower"))
    return late
