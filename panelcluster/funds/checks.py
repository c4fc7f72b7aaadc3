"""Checks for the mistakes that would give a fund study plausible, wrong numbers.

What can only be a mistake, such as returns in percent, is refused. What could also be the truth,
such as a fund that doubles in a day, gets a finding.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster._wording import Call, Option, Phrase, count, listing, show
from panelcluster.errors import DataWarning, Finding, InputError
from panelcluster.estimators.sample import unit_slices
from panelcluster.funds.factors import RISK_FREE, usual_name
from panelcluster.panel.calendar import Calendar
from panelcluster.panel.panel import Panel, describe_span

# No equity fund or factor has a yearly volatility near 200%. In percent, all of them seem to.
_MAX_VOLATILITY = 2.0
_MAX_RISK_FREE = 0.3
_MAX_VOLATILITY_RATIO = 30
# The US Treasury bill rate has never reached this.
_DOUBTFUL_RISK_FREE = 0.2
# French codes a missing factor as -99.99, which is -0.9999 once it is divided by 100.
_LOWEST_FACTOR = -0.99
# Even the smoothed returns of illiquid funds seldom have a first autocorrelation above the first
# of these. Monthly year-to-date returns have about 0.8, and longer running totals have nearly 1.
_DOUBTFUL_AUTOCORRELATION, _MAX_AUTOCORRELATION = 0.65, 0.9
# The return of a money market fund is as persistent as the interest rate, but its changes have a
# yearly volatility below this.
_CASH_VOLATILITY = 0.01
# A fund is misdated if its correlation with a factor of a nearby period is above the first number,
# and beats its best correlation in its own period by the second. Foreign funds, whose markets close
# before New York's, do follow the previous day's market, but by less.
_MIN_SHIFTED_CORRELATION, _MIN_GAIN = 0.5, 0.3
_SHIFTS = (1, -1, 2, -2)
# Reading true returns as year-to-date ones lowers their correlation with a factor by a quarter.
# In a short sample it can rise by chance, but then the returns are not positively autocorrelated.
_MIN_YEAR_TO_DATE_GAIN, _MIN_YEAR_TO_DATE_AUTOCORRELATION = 0.1, 0.2
# A correlation counts if it is this many standard errors from zero. Thousands of funds are checked.
_MIN_Z = 5
NORMAL_MAD = 0.6745  # the median absolute deviation of a standard normal variable
_FUND = "the typical fund"
_FROM_PERCENT = Phrase("Divide them by 100, or read their file with ", Option("percent", True), ".")


def check_scale(returns: Panel, factors: Panel, periods_per_year: float) -> None:
    """Refuse percentages and annualized rates in place of decimal returns."""
    funds = _some_funds(returns)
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
    check_not_prices(returns)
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


def check_not_prices(returns: Panel) -> None:
    """Refuse prices and gross returns."""
    funds = _some_funds(returns)
    values = funds[~np.isnan(funds)]
    if len(values) and _look_like_prices(values):
        raise InputError(
            Phrase(
                "The returns look like prices, gross returns or cumulative returns: nearly all are "
                f"positive, and their median is {np.median(values):.4g}. Convert prices with ",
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
    """The typical row's standard deviation, from median deviations, which outliers do not move."""
    rows = rows[~np.isnan(rows).all(axis=1)]
    if not len(rows):
        return 0.0
    deviations = np.abs(rows - np.nanmedian(rows, axis=1, keepdims=True))
    return float(np.median(np.nanmedian(deviations, axis=1)) / NORMAL_MAD)


def absurd_returns(returns: FloatArray, max_return: float) -> BoolArray:
    """Gains above `max_return`, and the losses that would undo one."""
    return (returns > max_return) | (returns < 1 / (1 + max_return) - 1)


def check_absurd_returns_are_rare(returns: Panel, absurd: BoolArray) -> None:
    """Refuse funds that are in percent, or prices, for some of the time or among sound ones."""
    suspects = np.flatnonzero(absurd.sum(axis=1) >= 5)
    values = returns.values[suspects, 0]
    beyond = absurd[suspects] & (np.abs(values) > 1)
    frequent = beyond.sum(axis=1) >= np.maximum(5, 0.05 * (~np.isnan(values)).sum(axis=1))
    if frequent.any():
        span = describe_span(returns.periods[beyond[frequent].any(axis=0)])
        raise InputError(
            Phrase(
                f"The returns of {listing(returns.units[suspects[frequent]])} are often beyond "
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


def absurd_finding(returns: Panel, absurd: BoolArray, n_kept: int) -> Finding:
    """The finding of absurd returns, which names the largest."""
    cells = np.argwhere(absurd)
    largest = cells[np.argsort(-np.abs(returns.values[:, 0][absurd]), kind="stable")[:5]]
    examples = "; ".join(
        f"{show(returns.units[unit])} returns {describe_return(returns, unit, period)}"
        for unit, period in largest
    )
    if len(cells) > len(largest):
        examples += f"; and {len(cells) - len(largest):,} more"
    return _finding(
        "absurd returns",
        f"Found {count(len(cells), 'absurd return')}: {examples}.",
        absurd_outcome(len(cells), n_kept),
        count=len(cells),
        largest=[(returns.units[unit], returns.periods[period]) for unit, period in largest],
    )


def absurd_outcome(n_found: int, n_kept: int) -> str:
    """Say whether the absurd returns are still in the data, and if so how to leave them out."""
    subject = "It is" if n_found == 1 else "They are"
    if not n_kept:
        return f"{subject} left out."
    if n_kept < n_found:
        subject = f"The spikes among them are left out, but {n_kept:,} "
        subject += "is" if n_kept == 1 else "are"
    return Phrase(subject, " kept: correct the data, or pass ", Option("drop_absurd", True), ".")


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
        yield _finding(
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
            yield _finding(
                "small scale",
                f"{what} has 1/{largest / volatility:.0f} of the largest factor's volatility.",
                "Check that decimals were not divided by 100 again.",
                ratio=volatility / largest,
            )
    if (highest := float(np.nanmax(risk_free)) * periods_per_year) > _DOUBTFUL_RISK_FREE:
        yield _finding(
            "high risk-free rate",
            f"The risk-free rate reaches {highest:.0%} a year.",
            "Check that it is a decimal return for one period, neither in percent nor annualized.",
            rate=highest,
        )
    yield from _doubtful_funds(returns, factors)


def _finding(kind: str, problem: str, remedy: str, **facts: object) -> Finding:
    return Finding(DataWarning, kind, problem, remedy, facts)


def check_not_cumulative(
    returns: Panel, periods_per_year: float, regressors: Panel | None = None
) -> list[Finding]:
    """Look for running totals, such as year-to-date returns, in place of each period's return.

    A running total stays close to its previous value, as a return does not, and its changes follow
    the factors better than it does itself. The data are refused if that is beyond doubt for most
    funds. Otherwise a finding names the funds that it may be true of.
    """
    values = returns.values[:, 0]
    traded = ~np.isnan(np.fmax.reduce(values, axis=0, initial=np.nan))
    n_steps, steps, variances = np.zeros((3, len(values)))
    with np.errstate(all="ignore"):
        for block in unit_slices(*values.shape):
            own = np.compress(traded, values[block], axis=1)
            n_steps[block], _, steps[block] = _moments(np.diff(own))
            _, means, mean_squares = _moments(own)
            variances[block] = mean_squares - means**2
        # This is von Neumann's estimate, which a trend does not pull down.
        autocorrelations = 1 - steps / (2 * variances)
        z_values = np.arctanh(autocorrelations) * np.sqrt(n_steps)
    judged = (n_steps >= 10) & (steps * periods_per_year > _CASH_VOLATILITY**2)
    persistent = judged & (autocorrelations > _DOUBTFUL_AUTOCORRELATION)
    suspects = persistent & (z_values > _MIN_Z)
    # Where most funds look alike, none of them was picked out of many by chance.
    if 2 * np.count_nonzero(persistent & (z_values > _MIN_Z - 2)) > np.count_nonzero(judged):
        suspects = persistent
    if regressors is not None and periods_per_year <= 12:
        building = judged & (autocorrelations > _MIN_YEAR_TO_DATE_AUTOCORRELATION)
        suspects = suspects | (building & _look_year_to_date(returns, regressors))
    if not suspects.any():
        return []
    typical = float(np.median(autocorrelations[suspects]))
    problem = (
        f"The returns of {listing(returns.units[suspects])} look like cumulative or year-to-date "
        f"returns: each value builds on the one before, with a correlation of {typical:.2f}."
    )
    remedy = (
        "Give each period's own return. From cumulative returns c, it is (1 + c) / (1 + the "
        "previous c) - 1, and a year-to-date return starts again from zero in each January."
    )
    if typical > _MAX_AUTOCORRELATION and 2 * suspects.sum() > len(values):
        raise InputError(f"{problem} {remedy}")
    funds = list(returns.units[suspects])
    return [_finding("cumulative returns", problem, remedy, funds=funds, autocorrelation=typical)]


def _look_year_to_date(returns: Panel, regressors: Panel) -> BoolArray:
    """Which funds follow the factors better once their values are read as year-to-date returns.

    A few years of months are too few to show that by their autocorrelation alone.
    """
    values, factors = returns.values[:, 0], regressors.values[0, 1:]
    years = pd.PeriodIndex(returns.periods).year
    previous = np.where(np.diff(years, prepend=0) > 0, 0.0, np.roll(values, 1, axis=1))
    as_given = _correlations(values, factors)[0].max(axis=1)
    correlations, by_chance = _correlations(values - previous, factors)
    return np.asarray(
        correlations.max(axis=1) > np.maximum(by_chance, as_given + _MIN_YEAR_TO_DATE_GAIN)
    )


def _correlations(returns: FloatArray, factors: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each fund's absolute correlation with each factor, and the most that chance would give it."""
    _, means, mean_squares = _moments(factors.copy())
    columns = np.nan_to_num(factors.T - means)
    limit = 10 * np.sqrt((mean_squares - means**2).max())  # so that no false return hides it
    powers = np.hstack([columns, columns**2])
    correlations, n_returns = np.zeros((len(returns), len(factors))), np.zeros(len(returns))
    with np.errstate(all="ignore"):
        for block in unit_slices(*returns.shape):
            own = np.clip(returns[block], -limit, limit)
            present = ~np.isnan(own)
            totals = powers.sum(axis=0, keepdims=True) if present.all() else present @ powers
            sums, squares = np.split(totals, 2, axis=1)
            n_returns[block], means, mean_squares = _moments(own)
            own_squares = n_returns[block] * (mean_squares - means**2)
            products = own @ columns - means[:, None] * sums
            correlations[block] = np.abs(products) / np.sqrt(own_squares[:, None] * squares)
        by_chance = np.tanh(_MIN_Z / np.sqrt(n_returns - 3))
    correlations[~np.isfinite(correlations)] = 0.0
    return correlations, np.where(n_returns >= 12, by_chance, np.inf)


def _moments(rows: FloatArray) -> tuple[IntArray, FloatArray, FloatArray]:
    """Each row's count, mean and mean square. Its missing values are overwritten with zeros."""
    missing = np.isnan(rows)
    counts = np.full(len(rows), rows.shape[1])
    if missing.any():
        rows[missing] = 0.0
        counts -= np.count_nonzero(missing, axis=1)
    divisors = np.maximum(counts, 1)
    return counts, rows.sum(axis=1) / divisors, np.einsum("ij,ij->i", rows, rows) / divisors


def check_timing(
    returns: Panel, regressors: Panel, fund_calendar: Calendar, factor_calendar: Calendar
) -> list[Finding]:
    """Name the funds that follow the factors of a nearby period better than those of their own.

    If they are most of the funds, and their weeks are dated on another weekday than the factors',
    then those weeks were not the same weeks after all, and the data are refused.
    """
    shifts = _best_shifts(returns.values[:, 0], regressors.values[0, 1:])
    weekdays_differ = fund_calendar.frequency == "weekly" and fund_calendar != factor_calendar
    if weekdays_differ and 2 * np.count_nonzero(shifts) > len(shifts):
        raise InputError(
            f"The calendars differ: the returns are {fund_calendar}, and the factors are "
            f"{factor_calendar}. The funds follow the factors of a neighbouring week, so their "
            "weeks end on different days. Use weeks that end on the same day, and date both by it."
        )
    findings = []
    for shift in _SHIFTS:
        if len(funds := returns.units[shifts == shift]):
            distance = f"{count(abs(shift), 'period')} {'before' if shift > 0 else 'after'}"
            problem = (
                f"The returns of {listing(funds)} follow the factors of {distance} their date far "
                f"more closely than those of the date itself, so they seem to be dated "
                f"{'late' if shift > 0 else 'early'}, and their betas are too near zero."
            )
            remedy = f"Correct their dates, for example with pandas' .shift({-shift})."
            findings.append(
                _finding("shifted dates", problem, remedy, shift=shift, funds=list(funds))
            )
    return findings


def _best_shifts(returns: FloatArray, factors: FloatArray) -> IntArray:
    """For each fund, by how many periods it clearly lags the factors. For most funds that is 0."""
    shifts = np.array([0, *_SHIFTS])
    shifted = np.hstack([pd.DataFrame(factors.T).shift(shift) for shift in shifts]).T
    by_factor, by_chance = _correlations(returns, shifted)
    correlations = by_factor.reshape(len(returns), len(shifts), -1).max(axis=2)
    needed = np.maximum(_MIN_SHIFTED_CORRELATION, correlations[:, 0] + _MIN_GAIN)
    clear = correlations.max(axis=1) > np.maximum(needed, by_chance)
    return np.asarray(clear * shifts[correlations.argmax(axis=1)])


def _doubtful_funds(returns: Panel, factors: Panel) -> Iterator[Finding]:
    values = returns.values[:, 0]
    mostly_zero = 2 * (values == 0).sum(axis=1) > (~np.isnan(values)).sum(axis=1)
    if mostly_zero.any():
        yield _finding(
            "mostly zeros",
            f"Most returns of {listing(returns.units[mostly_zero])} are exactly zero.",
            "Leave a return blank, or NaN, where a fund has none.",
            funds=list(returns.units[mostly_zero]),
        )
    named = [unit for unit in returns.units.tolist() if isinstance(unit, str)]
    if copies := [unit for unit in named if usual_name(unit) in factors.variables]:
        yield _finding(
            "factors among funds",
            f"The funds include {listing(copies)}, named like factors.",
            "Leave out any factor.",
            funds=copies,
        )
