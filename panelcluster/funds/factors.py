"""What each column of a table of factors is: a known factor, the risk-free rate, or a mistake.

The usual spellings of the factors become MKT, SMB, HML, UMD and RF. An interest rate is told from a
factor by its name or by its behaviour, and a factor that repeats another is left out.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import TypeAlias

import numpy as np
import pandas as pd

from panelcluster._typing import FloatArray
from panelcluster._wording import Option, Phrase, listing, show
from panelcluster.errors import DataWarning, Finding, InputError
from panelcluster.panel import calendar
from panelcluster.panel.forms import FrameLike
from panelcluster.panel.panel import Panel

Factors: TypeAlias = FrameLike | Sequence[FrameLike]

RISK_FREE = "RF"
# Matched against a name's letters and digits. The long ones are WRDS's labels.
_SPELLINGS = {
    "MKT": r"mkt|mktrf|rmrf|mktexcess|excessreturnonthemarket",
    "SMB": r"smb|smallminusbigreturn",
    "HML": r"hml|highminuslowreturn",
    "UMD": r"umd|mom|momentum(factor)?|wml|pr1yr",
    RISK_FREE: r"(us)?(rfr?|rfree|riskfree|riskless)(ret|return)?(rate)?(onemonth.*)?",
}
_USUAL = re.compile("|".join(f"(?P<{name}>{form})" for name, form in _SPELLINGS.items()))
LONG_SHORT = ("SMB", "HML", "UMD", "RMW", "CMA", "R_ME", "R_IA", "R_ROE", "R_EG")
# Bills are the risk-free rate, unless another column is: then they may be an asset.
_BILLS = re.compile(r"(us)?(1m|3m|onemonth)?(t|treasury)bills?(rate|return)?(1m|3m)?|t[39]0ret")
# The study's own names, for its constant and for the style table's columns.
_TAKEN = ("const", "count", "alpha", "sigma")
ONLY_A_RATE = "The factors hold only the risk-free rate. Add at least one factor."
# The codes of FRED, and Yahoo's ^IRX, for short rates in percent a year.
_QUOTED = re.compile(
    r"[dw]?tb(4wk|[36](ms)?|1yr)|[dw]?gs[136]mo?|dff|fedfunds|effr|sofr|irx", re.IGNORECASE
)
_HIGHEST_RATE = 0.25  # a year, which no US short rate has reached
# One factor repeats another if their difference has under this share of its standard deviation,
# which is a correlation of 0.995. Within twice that share, the betas are too noisy to group on.
_REPEATS, _NEARLY_REPEATS = 0.1, 0.2


def usual_name(name: object) -> str:
    """MKT for Mkt-RF, and so on. Any other name stays as it is."""
    found = _USUAL.fullmatch(_letters(name))
    return str(found.lastgroup if found else name)


def usual_names(names: list[str]) -> dict[str, str]:
    """`usual_name` for each name, except that a plain Mkt beside Mkt-RF is the total return."""
    usual = {name: usual_name(name) for name in names}
    plain = [name for name in names if _letters(name) == "mkt"]
    if list(usual.values()).count("MKT") > len(plain):
        usual |= {name: f"{name} (total)" for name in plain}
    return usual


def portfolio_factors(factors: Panel) -> Panel:
    """The factors that are known to be returns of portfolios, as the units of a panel."""
    known = np.isin(factors.variables, ["MKT", *LONG_SHORT])
    names = pd.Index(factors.variables)[known]
    return Panel(factors.values[0, known][:, None], names, factors.periods, ("return",))


def is_risk_free(name: object) -> bool:
    """Whether `name` is that of a risk-free return."""
    return usual_name(name) == RISK_FREE or bool(_BILLS.fullmatch(_letters(name)))


def _letters(name: object) -> str:
    return re.sub(r"[\W_]|\(?\b(in )?(percent|pct)\b", "", str(name).lower())


def in_usual_order(table: pd.DataFrame) -> pd.DataFrame:
    """The table with MKT, SMB, HML, UMD and RF first."""
    usual = [name for name in _SPELLINGS if name in table]
    return table[[*usual, *(name for name in table if name not in usual)]]


def is_quoted_rate(name: object) -> bool:
    """Whether `name` is the code of a rate that is published in percent a year."""
    return bool(_QUOTED.fullmatch(str(name).strip(" ^")))


def behaves_like_a_rate(column: pd.Series, periods_per_year: float) -> bool:
    """Whether a series is steadily positive or moves slowly, as a rate does and no factor does.

    A squared market return is never negative either, but it is neither steady nor slow. A series
    from which its mean was subtracted never counts, which lets a user keep a rate as a regressor.
    """
    values = column.dropna()
    if len(values) < 12 or values.isin([0, 1]).all() or values.median() > 0.5:
        return False
    yearly = values.abs().max() * periods_per_year
    mean, deviation, positive = values.mean(), values.std(), (values >= 0).mean() > 0.97
    steady = positive and (deviation < mean or yearly < 0.02)
    slow = values.diff().std() ** 2 < 0.2 * deviation**2 and abs(mean) > 0.1 * deviation
    return bool(steady or slow) if yearly < _HIGHEST_RATE else bool(positive and slow)


def quoted_as_returns(rate: pd.Series, labels: pd.Index, frequency: str) -> pd.Series:
    """A rate in percent a year, quoted at any frequency, as a return for each of `labels`."""
    rate = rate.dropna()
    if not (rate.max() > 2 or np.allclose(rate, rate.round(2), rtol=0, atol=1e-7)):
        raise InputError(
            Phrase(
                f"{show(rate.name)} is published in percent a year, and these numbers seem to have "
                "been rescaled. Give it as published, or name it RF and give it as a decimal "
                "return for one period, or pass ",
                Option("excess", True),
                " if the returns are excess returns already.",
            )
        )
    dates = pd.DatetimeIndex(rate.index)
    own = calendar.frequency_of(dates)
    if own == frequency == "daily":
        # The bond market closes on some days when stocks trade.
        rate = rate.reindex(labels, method="ffill", tolerance=pd.Timedelta(days=5))
    else:
        coarser = min(own, frequency, key=calendar.periods_per_year)
        means = rate.groupby(calendar.periods_of(dates, coarser)).mean()
        wanted = calendar.periods_of(calendar.as_dates(labels, "factors"), coarser)
        rate = means.reindex(wanted).set_axis(labels)
    return rate / 100 / calendar.periods_per_year(frequency)


def without_repeats(table: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """Leave out each factor that repeats another, such as the market's total return beside MKT.

    The two betas could not be told apart. Of a total and an excess return, the excess return stays.
    """
    names = [name for name in table.columns if name != RISK_FREE]
    rate = table[RISK_FREE].to_numpy() if RISK_FREE in table else 0.0
    columns = {name: table[name].to_numpy() for name in names}
    findings, repeats = [], []
    for first, second in combinations(names, 2):
        if first in repeats or second in repeats:
            continue
        gap = columns[second] - columns[first]
        both = ~np.isnan(gap + rate)
        if both.sum() < 12 or not (deviation := columns[first][both].std()) > 0:
            continue
        same, second_is_total, first_is_total = (
            (gap - sign * rate)[both].std() / deviation for sign in (0, 1, -1)
        )
        distance = min(same, second_is_total, first_is_total)
        if distance >= _NEARLY_REPEATS:
            continue
        swap = first not in _SPELLINGS and first_is_total < min(same, second_is_total)
        kept, other = (second, first) if swap else (first, second)
        problem = f"The factor {show(other)} is nearly the same as {show(kept)}"
        if distance < _REPEATS:
            repeats.append(other)
            problem += ", apart from any risk-free rate, and is left out."
        else:
            problem += ", so their two betas are mostly noise."
        remedy = "Give each factor once, as an excess return."
        facts = {"factor": other, "repeats": kept, "dropped": other in repeats}
        findings.append(Finding(DataWarning, "repeated factor", problem, remedy, facts))
    return table.drop(columns=repeats), findings


def without_rates(
    table: pd.DataFrame, frequency: str, excess: bool
) -> tuple[pd.DataFrame, list[Finding]]:
    """`table` without the columns that behave like interest rates, and a finding for those."""
    per_year = calendar.periods_per_year(frequency)
    others = [name for name in table.columns if name not in _SPELLINGS]
    rates = [name for name in others if behaves_like_a_rate(table[name], per_year)]
    problem = f"The column {listing(rates)} behaves like an interest rate, not like a factor"
    if rates and not excess and RISK_FREE not in table:
        raise InputError(
            Phrase(
                f"{problem}. If it is the risk-free rate, name it RF and give it as a return for "
                "one period. If the returns are excess returns already, pass ",
                Option("excess", True),
                ".",
            )
        )
    table = table.drop(columns=[*rates, *[RISK_FREE] * excess], errors="ignore")
    remedy = "To keep it as a regressor, subtract its mean."
    finding = Finding(
        DataWarning, "rate among factors", f"{problem}, and is left out.", remedy, {"names": rates}
    )
    return table, [finding] if rates else []


def split_risk_free(factors: Panel, excess: bool) -> tuple[Panel, FloatArray | float]:
    """The regressors with a constant first, and what to subtract from the returns."""
    names = [name for name in factors.variables if name != RISK_FREE]
    if not excess and RISK_FREE not in factors.variables:
        raise InputError(
            Phrase(
                f"The factors have no risk-free column: they are {listing(names, 10)}. Add one "
                "named RF, or pass ",
                Option("excess", True),
                " if the returns are excess returns already.",
            )
        )
    if not names:
        raise InputError(ONLY_A_RATE)
    if constants := [name for name in factors.constants() if name != RISK_FREE]:
        raise InputError(
            f"The factor {listing(constants)} is constant over the samples. Leave it out: the "
            "study adds its own constant."
        )
    if taken := [name for name in names if name in _TAKEN]:
        raise InputError(f"The results use the name {listing(taken)}. Rename that factor.")
    rows = dict(zip(factors.variables, factors.values[0], strict=True))
    values = np.array([[np.ones(len(factors.periods)), *(rows[name] for name in names)]])
    regressors = replace(factors, values=values, variables=("const", *names))
    return regressors, 0.0 if excess else rows[RISK_FREE]
