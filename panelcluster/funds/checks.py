"""Checks for the mistakes that would give a fund study plausible, wrong numbers."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster._wording import Call, Option, Phrase, count, listing, show
from panelcluster.errors import DataWarning, Finding, InputError
from panelcluster.funds.factors import usual_name
from panelcluster.funds.risk_free import RISK_FREE
from panelcluster.panel.panel import Panel, describe_span

# No equity fund or factor has a yearly volatility near 200%. In percent, all of them seem to.
_MAX_VOLATILITY = 2.0
_MAX_RISK_FREE = 0.3
_MAX_VOLATILITY_RATIO = 30
# The US Treasury bill rate has never reached this.
_DOUBTFUL_RISK_FREE = 0.2
# Missing values are coded -99.99 by French (-0.9999 as a decimal), and -55 to -99 by CRSP.
_LOWEST_FACTOR, _MISSING_CODES_BELOW = -0.99, -50
_FUND = "the typical fund"
_FROM_PERCENT = Phrase("Divide them by 100, or read their file with ", Option("percent", True), ".")


def check_units(returns: Panel, factors: Panel, periods_per_year: float) -> None:
    """Refuse prices, percentages and annualized rates in place of decimal returns."""
    funds = _some_funds(returns)
    _check_not_prices(returns)
    rows, risk_free = _factor_rows(factors)
    volatilities = {f"factor {name!r}": _volatility(row[None]) for name, row in rows.items()}
    largest_factor = max(volatilities.values(), default=np.inf)
    volatilities[_FUND] = _volatility(funds)
    for what, volatility in volatilities.items():
        yearly = volatility * np.sqrt(periods_per_year)
        if yearly > _MAX_VOLATILITY:
            raise InputError(
                Phrase(
                    f"As decimals, the returns of {what} have a volatility of {yearly:.0%} a year, "
                    "so they seem to be in percent. ",
                    _FROM_PERCENT if what == _FUND else "Divide them by 100.",
                    " Leave out any column that is not a return.",
                )
            )
    if volatilities[_FUND] > _MAX_VOLATILITY_RATIO * largest_factor > 0:
        raise InputError(
            f"The funds are {volatilities[_FUND] / largest_factor:.0f} times as "
            "volatile as the factors. Decimal factors may have been divided by 100 as if they were "
            "in percent. Give both as decimals."
        )
    _check_factor_values(factors)
    yearly_rate = float(np.nanmean(risk_free)) * periods_per_year
    if yearly_rate > _MAX_RISK_FREE:
        raise InputError(
            f"The risk-free rate comes to {yearly_rate:.0%} a year, so it seems to be in percent "
            "or annualized. Give it as a decimal return for one period."
        )


def check_compoundable(returns: Panel) -> None:
    """Refuse prices, percentages and codes, which compounding would disguise."""
    _check_not_prices(returns)
    values = returns.values[:, 0]
    if np.fmin.reduce(values, axis=None) < -1:
        unit, period = np.argwhere(values < -1)[0]
        raise InputError(
            Phrase(
                f"{show(returns.units[unit])} returns {describe_return(returns, unit, period)}, "
                "which cannot be compounded. If it is a code for a missing value, replace it with "
                "NaN. If not, the returns seem to be in percent. ",
                _FROM_PERCENT,
            )
        )


def _check_not_prices(returns: Panel) -> None:
    """Refuse prices and gross returns."""
    funds = _some_funds(returns)
    values = funds[~np.isnan(funds)]
    if len(values) and _look_like_prices(values):
        raise InputError(
            Phrase(
                "The returns look like prices or gross returns: nearly all are positive, and their "
                f"median is {np.median(values):.4g}. Convert prices with ",
                Call("pc.funds.prices_to_returns"),
                ", or subtract 1 from gross returns.",
            )
        )


def _check_factor_values(factors: Panel) -> None:
    for name, row in zip(factors.variables, factors.values[0], strict=True):
        if _look_like_prices(row[~np.isnan(row)]):
            raise InputError(
                f"The factor {name!r} looks like a level or a gross return: its median is "
                f"{np.nanmedian(row):.4g}. Give it as a decimal return for one period, or leave "
                "it out. If it is the risk-free rate, name it RF as well."
            )
        if (codes := row <= _LOWEST_FACTOR).any():
            raise InputError(
                f"The factor {name!r} is {row[codes][0]:g} on {listing(factors.periods[codes], 3)}"
                ", which looks like a code for a missing value. Replace it with NaN."
            )


def _some_funds(returns: Panel) -> FloatArray:
    """Enough funds to judge the scale of all."""
    funds = returns.values[:, 0]
    present = np.flatnonzero(~np.isnan(funds).all(axis=1))
    return funds[present[:: 1 + len(present) // 200]]


def _factor_rows(factors: Panel) -> tuple[dict[str, FloatArray], FloatArray]:
    rows = dict(zip(factors.variables, factors.values[0], strict=True))
    return rows, rows.pop(RISK_FREE, np.zeros(1))


def _look_like_prices(values: FloatArray) -> bool:
    return bool(np.median(values) > 0.5 and np.mean(values > 0) > 0.99)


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


def check_not_habitual(returns: Panel, absurd: BoolArray) -> None:
    """Refuse funds that are in percent, or prices, for some of the time or among sound ones."""
    suspects = np.flatnonzero(absurd.sum(axis=1) >= 5)
    values = returns.values[suspects, 0]
    beyond = absurd[suspects] & (np.abs(values) > 1) & (values > _MISSING_CODES_BELOW)
    habitual = beyond.sum(axis=1) >= np.maximum(5, 0.05 * (~np.isnan(values)).sum(axis=1))
    if habitual.any():
        span = describe_span(returns.periods[beyond[habitual].any(axis=0)])
        raise InputError(
            Phrase(
                f"The returns of {listing(returns.units[suspects[habitual]])} are often beyond "
                f"100% from {span}, so they seem to be in percent, or to be prices. Give all "
                "returns as decimals, or raise ",
                Option("max_return", bare=True),
                " if they are.",
            )
        )


def check_funds_frequency(returns: Panel, min_observations: float) -> None:
    """Refuse monthly funds among daily ones, if the coverage filter would let them in."""
    present = ~np.isnan(returns.values[:, 0])
    n_observations, n_adjacent = present.sum(axis=1), (present[:, 1:] & present[:, :-1]).sum(axis=1)
    sparse = (n_observations >= max(min_observations, 12)) & (20 * n_adjacent < n_observations)
    if sparse.any():
        raise InputError(
            Phrase(
                f"The frequencies are mixed: {listing(returns.units[sparse])} hardly ever have "
                "returns in consecutive periods. Leave them out, or raise ",
                Option("min_coverage", bare=True),
                ".",
            )
        )


def describe_return(returns: Panel, unit: int, period: int) -> str:
    """One return, with its date."""
    value = returns.values[unit, 0, period]
    return f"{value:,.{0 if abs(value) > 0.1 else 1}%} on {show(returns.periods[period])}"


def absurd_finding(returns: Panel, absurd: BoolArray, dropped: bool) -> Finding:
    """The finding of absurd returns, which names the largest."""
    cells = np.argwhere(absurd)
    largest = cells[np.argsort(-np.abs(returns.values[:, 0][absurd]), kind="stable")[:5]]
    examples = "; ".join(
        f"{show(returns.units[unit])} returns {describe_return(returns, unit, period)}"
        for unit, period in largest
    )
    if len(cells) > len(largest):
        examples += f"; and {len(cells) - len(largest):,} more"
    outcome = "It is" if len(cells) == 1 else "They are"
    kept = Phrase(outcome, " kept: correct the data, or pass ", Option("drop_absurd", True), ".")
    return _doubt(
        "absurd returns",
        f"Found {count(len(cells), 'absurd return')}: {examples}.",
        f"{outcome} left out." if dropped else kept,
        count=len(cells),
        largest=[(returns.units[unit], returns.periods[period]) for unit, period in largest],
    )


def check_factors_cover(factors: Panel, samples: dict[str, IntArray]) -> None:
    """Refuse factors that leave a sample no period."""
    for role, positions in samples.items():
        missing = np.isnan(factors.values[0][:, positions])
        if missing.any(axis=0).all():
            names = np.array(factors.variables)[missing.mean(axis=1) >= missing.mean(axis=1).max()]
            raise InputError(
                f"The factors {listing(names)} do not cover the {role} sample, "
                f"{describe_span(factors.periods[positions])}. Use factors that do, or another "
                "sample."
            )


def doubtful_inputs(returns: Panel, factors: Panel, periods_per_year: float) -> Iterator[Finding]:
    """A finding for each sign of a mistake that could also be the truth."""
    lacking = np.isnan(factors.values[0]).any(axis=0) & ~np.isnan(returns.values).all(axis=(0, 1))
    if lacking.any():
        yield _doubt(
            "missing factors",
            f"A factor is missing in {count(int(lacking.sum()), 'period')} of the samples, which "
            f"are left out: {listing(factors.periods[lacking], 3)}.",
            "Check that the factors cover them.",
            periods=list(factors.periods[lacking]),
        )
    funds = _some_funds(returns)
    rows, risk_free = _factor_rows(factors)
    volatilities = {f"The factor {name!r}": _volatility(row[None]) for name, row in rows.items()}
    largest = max(volatilities.values())
    for what, volatility in (volatilities | {"The typical fund": _volatility(funds)}).items():
        if 0 < _MAX_VOLATILITY_RATIO * volatility < largest:
            yield _doubt(
                "small scale",
                f"{what} has 1/{largest / volatility:.0f} of the largest factor's volatility.",
                "Check that decimals were not divided by 100 again.",
                ratio=volatility / largest,
            )
    if (highest := float(np.nanmax(risk_free)) * periods_per_year) > _DOUBTFUL_RISK_FREE:
        yield _doubt(
            "high risk-free rate",
            f"The risk-free rate reaches {highest:.0%} a year.",
            "Check that it is a decimal return for one period, neither in percent nor annualized.",
            rate=highest,
        )
    if "MKT" in rows and (shift := _better_shift(funds, rows["MKT"])):
        yield _doubt(
            "shifted dates",
            f"The funds follow the market of the period {'before' if shift > 0 else 'after'} far "
            "more closely than that of their own.",
            "Check that their dates are not off by one.",
            shift=shift,
        )
    yield from _doubtful_funds(returns, factors)


def _doubt(kind: str, problem: str, remedy: str, **facts: object) -> Finding:
    return Finding(DataWarning, kind, problem, remedy, facts)


def _better_shift(funds: FloatArray, market: FloatArray) -> int:
    """1 or -1 if the funds clearly match the market one period earlier or later, and else 0."""
    average, series = pd.DataFrame(funds).median(), pd.Series(market)
    with np.errstate(all="ignore"):
        fits = {shift: average.corr(series.shift(shift), min_periods=20) for shift in (-1, 0, 1)}
    return next((shift for shift in (-1, 1) if fits[shift] > max(0.7, fits[0] + 0.3)), 0)


def _doubtful_funds(returns: Panel, factors: Panel) -> Iterator[Finding]:
    values = returns.values[:, 0]
    idle = 2 * (values == 0).sum(axis=1) > (~np.isnan(values)).sum(axis=1)
    if idle.any():
        yield _doubt(
            "mostly zeros",
            f"Most returns of {listing(returns.units[idle])} are exactly zero.",
            "Leave a return blank, or NaN, where a fund has none.",
            funds=list(returns.units[idle]),
        )
    named = [unit for unit in returns.units.tolist() if isinstance(unit, str)]
    if copies := [unit for unit in named if usual_name(unit) in factors.variables]:
        yield _doubt(
            "factors among funds",
            f"The funds include {listing(copies)}, named like factors.",
            "Leave out any factor.",
            funds=copies,
        )
