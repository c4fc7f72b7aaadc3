"""Checks for the mistakes that would give a fund study plausible, wrong numbers."""

import numpy as np

from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster.errors import InputError, count, listing, show
from panelcluster.funds.factors import RISK_FREE
from panelcluster.panel.panel import Panel

# No equity fund or factor has a yearly volatility near 200%. In percent, all of them seem to.
_MAX_VOLATILITY = 2.0
_MAX_RISK_FREE = 0.3
_MAX_VOLATILITY_RATIO = 30


def check_units(returns: Panel, factors: Panel, periods_per_year: float) -> None:
    """Refuse prices, percentages and annualized rates in place of decimal returns."""
    funds = returns.values[:, 0]
    funds = funds[np.flatnonzero(~np.isnan(funds).all(axis=1))[:: 1 + len(funds) // 200]]
    values = funds[~np.isnan(funds)]
    if np.median(values) > 0.5 and np.mean(values > 0) > 0.99:
        raise InputError(
            f"The returns look like prices or gross returns: nearly all are positive, and their "
            f"median is {np.median(values):.4g}. Convert prices with pc.funds.prices_to_returns "
            "(--prices on the command line), or subtract 1 from gross returns."
        )
    rows = dict(zip(factors.variables, factors.values[0], strict=True))
    risk_free = rows.pop(RISK_FREE, np.zeros(1))
    volatilities = {f"factor {name!r}": _volatility(row[None]) for name, row in rows.items()}
    largest_factor = max(volatilities.values(), default=np.inf)
    volatilities["the typical fund"] = _volatility(funds)
    for what, volatility in volatilities.items():
        yearly = volatility * np.sqrt(periods_per_year)
        if yearly > _MAX_VOLATILITY:
            raise InputError(
                f"As decimals, the returns of {what} have a volatility of {yearly:.0%} a year, so "
                "they seem to be in percent. The study takes decimal returns and factors: divide "
                "those that are in percent by 100."
            )
    if volatilities["the typical fund"] > _MAX_VOLATILITY_RATIO * largest_factor > 0:
        raise InputError(
            f"The funds are {volatilities['the typical fund'] / largest_factor:.0f} times as "
            "volatile as the factors. Decimal factors may have been divided by 100 as if they were "
            "in percent. Give both as decimals."
        )
    yearly_rate = float(np.nansum(risk_free)) / len(risk_free) * periods_per_year
    if yearly_rate > _MAX_RISK_FREE:
        raise InputError(
            f"The risk-free rate comes to {yearly_rate:.0%} a year, so it seems to be in percent "
            "or annualized. Give it as a decimal return for one period."
        )


def _volatility(rows: FloatArray) -> float:
    """The median row's standard deviation, judged by its middle so that a false value is moot."""
    rows = rows[~np.isnan(rows).all(axis=1)]
    if not len(rows):
        return 0.0
    deviations = np.abs(rows - np.nanmedian(rows, axis=1, keepdims=True))
    return float(np.median(np.nanmedian(deviations, axis=1)) / 0.6745)


def absurd_returns(returns: FloatArray, max_return: float) -> BoolArray:
    """Gains above `max_return`, and the losses that would undo one."""
    return (returns > max_return) | (returns < 1 / (1 + max_return) - 1)


def describe_return(returns: Panel, unit: int, period: int) -> str:
    """One return, with its fund and date."""
    value = returns.values[unit, 0, period]
    when = show(returns.periods[period])
    return (
        f"{show(returns.units[unit])} returns {value:,.{0 if abs(value) > 0.1 else 1}%} on {when}"
    )


def describe_absurd(returns: Panel, absurd: BoolArray, dropped: bool) -> str:
    """The warning for absurd returns, which names the largest."""
    cells = np.argwhere(absurd)
    largest = cells[np.argsort(-np.abs(returns.values[:, 0][absurd]), kind="stable")[:5]]
    examples = "; ".join(describe_return(returns, *cell) for cell in largest)
    outcome = (
        "They are left out."
        if dropped
        else "They are kept: correct the data, or pass drop_absurd=True (--drop-absurd)."
    )
    return f"Found {count(len(cells), 'absurd return')}: {examples}. {outcome}"


def describe_lacking_factors(factors: Panel, used: IntArray) -> str | None:
    """A warning if the factors stop short of the samples, which shortens them."""
    lacking = np.sort(used[np.isnan(factors.values[0][:, used]).any(axis=0)])
    if not len(lacking):
        return None
    return (
        f"A factor is missing in {len(lacking):,} of the samples' {len(used):,} periods, which are "
        f"left out: {listing(factors.periods[lacking], 3)}. Check that the factors cover them."
    )
