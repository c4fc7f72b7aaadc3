"""The factors under their usual names, on one calendar, and apart from the risk-free rate."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from panelcluster._typing import FloatArray
from panelcluster._wording import Option, Phrase, listing
from panelcluster.errors import DataWarning, Finding, InputError
from panelcluster.funds import calendar
from panelcluster.funds.compounding import compound
from panelcluster.funds.risk_free import (
    RISK_FREE,
    behaves_like_a_rate,
    is_quoted_rate,
    quoted_as_returns,
)
from panelcluster.panel.forms import FrameLike
from panelcluster.panel.inputs import as_frame, as_shared
from panelcluster.panel.panel import Panel
from panelcluster.panel.wide import has_unit_level, indexed_by_time

Factors: TypeAlias = FrameLike | Sequence[FrameLike]

# Matched against a name's letters and digits. The long ones are WRDS's labels.
_SPELLINGS = {
    "MKT": r"mkt|mktrf|rmrf|mktexcess|excessreturnonthemarket",
    "SMB": r"smb|smallminusbigreturn",
    "HML": r"hml|highminuslowreturn",
    "UMD": r"umd|mom|momentum(factor)?|wml|pr1yr",
    RISK_FREE: r"(us)?(rfr?|rfree|riskfree|riskless)(ret|return)?(rate)?(onemonth.*)?",
}
_USUAL = re.compile("|".join(f"(?P<{name}>{form})" for name, form in _SPELLINGS.items()))
_LONG_SHORT = ("SMB", "HML", "UMD", "RMW", "CMA", "R_ME", "R_IA", "R_ROE", "R_EG")
# Bills are the risk-free rate, unless another column is: then they may be an asset.
_BILLS = re.compile(r"(us)?(1m|3m|onemonth)?(t|treasury)bills?(rate|return)?(1m|3m)?|t[39]0ret")
# The study's own names, for its constant and for the style table's columns.
_TAKEN = ("const", "count", "alpha", "sigma")
_ONLY_A_RATE = "The factors hold only the risk-free rate. Add at least one factor."


def usual_name(name: object) -> str:
    """MKT for Mkt-RF, and so on. Any other name stays as it is."""
    found = _USUAL.fullmatch(_letters(name))
    return str(found.lastgroup if found else name)


def is_risk_free(name: object) -> bool:
    """Whether `name` is that of a risk-free return."""
    return usual_name(name) == RISK_FREE or bool(_BILLS.fullmatch(_letters(name)))


def _letters(name: object) -> str:
    return re.sub(r"[\W_]|\(?\b(in )?(percent|pct)\b", "", str(name).lower())


def dated_parts(factors: Factors) -> list[pd.DataFrame]:
    """One table or several, each on sorted dates and under the usual names."""
    parts = factors if isinstance(factors, list | tuple) and factors else [factors]
    return [_dated(part) for part in parts]


def _dated(factors: object) -> pd.DataFrame:
    frame = as_frame(factors, "factor")
    if frame is None or has_unit_level(frame):
        raise InputError(
            "factors must be a DataFrame with dates down and factors across, or a list of them."
        )
    panel = as_shared(indexed_by_time(frame))
    names = [usual_name(name) for name in panel.variables]
    table = pd.DataFrame(panel.values[0].T, calendar.as_dates(panel.periods, "factors"), names)
    table = table.dropna(how="all")
    if len(table) < 2:
        raise InputError(
            f"The factors {listing(names)} have values on fewer than two dates. Check how they "
            "were read."
        )
    return table


def factor_table(
    factors: Factors, frequency: str | None = None, excess: bool = False
) -> tuple[pd.DataFrame, str]:
    """One table from one or several, on the calendar of its frequency, and that frequency.

    Finer tables are compounded to any `frequency`. With `excess`, no rate is looked for.
    """
    parts = dated_parts(factors)
    quoted = [part[name] for part in parts for name in part if _is_quoted(part, name)]
    parts = [part.drop(columns=[n for n in part if _is_quoted(part, n)]) for part in parts]
    parts = [part for part in parts if len(part.columns)]
    if not parts:
        raise InputError(_ONLY_A_RATE)
    if frequency is not None:
        finer = [part for part in parts if _frequency(part) != frequency]
        parts = [part for part in parts if _frequency(part) == frequency]
        for own in dict.fromkeys(map(_frequency, finer)):
            alike = _joined([part for part in finer if _frequency(part) == own], own)
            dates = calendar.as_dates(alike.index, "factors")
            # The study reports the periods that its factors lack, if they are in its samples.
            parts.append(compound_table(alike.set_axis(dates), frequency)[0])
    else:
        found = {f"factors {listing(part.columns)}": _frequency(part) for part in parts}
        calendar.check_same_frequency(found)
        frequency = _frequency(parts[0])
    table = _joined(parts, frequency)
    bills = [name for name in table.columns if is_risk_free(name)]
    if RISK_FREE not in table and bills:
        table = table.rename(columns={bills[0]: RISK_FREE})
    if RISK_FREE not in table and quoted and not excess:
        table[RISK_FREE] = quoted_as_returns(quoted[0], table.index, frequency)
    usual = [name for name in _SPELLINGS if name in table]
    return table[[*usual, *(name for name in table if name not in usual)]], frequency


def _is_quoted(table: pd.DataFrame, name: object) -> bool:
    """Whether a column is a published rate. Its changes, under the same name, are a factor."""
    return is_quoted_rate(name) and bool((table[name].dropna() >= 0).mean() > 0.9)


def _frequency(table: pd.DataFrame) -> str:
    return calendar.frequency(pd.DatetimeIndex(table.index))


def _joined(parts: list[pd.DataFrame], frequency: str) -> pd.DataFrame:
    labelled = [
        part.set_axis(calendar.on_calendar(pd.DatetimeIndex(part.index), frequency, "factors"))
        for part in parts
    ]
    table = pd.concat(labelled, axis=1, sort=True)
    if table.columns.has_duplicates:
        raise InputError(
            f"The factors have {listing(table.columns[table.columns.duplicated()].unique())} more "
            "than once, perhaps under different spellings. Keep one column for each."
        )
    return table


def compound_table(
    table: pd.DataFrame, frequency: str, trading_days: pd.DatetimeIndex | None = None
) -> tuple[pd.DataFrame, list[Finding]]:
    """`compound` for a table, in which factors compound as the portfolios behind them do.

    The market's excess return is the market less bills, each compounded by itself. Both legs of a
    long-short factor grow with the market, so it is compounded on top of the market.
    """
    names = [usual_name(name) if isinstance(name, str) else "" for name in table.columns]
    names = ["MKT" if name == "R_MKT" else name for name in names]
    values = table.to_numpy(float).T
    bases = {}
    if "MKT" in names:
        bills = values[names.index(RISK_FREE)] if RISK_FREE in names else np.zeros(len(table))
        market = bills + values[names.index("MKT")]
        bases = {
            at: bills if name == "MKT" else market
            for at, name in enumerate(names)
            if name in ("MKT", *_LONG_SHORT)
        }
        values = np.vstack([values, *bases.values()])
        values[list(bases)] += values[len(names) :]
    values, dates, findings = compound(
        values, pd.DatetimeIndex(table.index), frequency, trading_days
    )
    values[list(bases)] -= values[len(names) :]
    return pd.DataFrame(values[: len(names)].T, dates, table.columns, copy=False), findings


def without_rates(
    table: pd.DataFrame, frequency: str, excess: bool
) -> tuple[pd.DataFrame, list[Finding]]:
    """`table` without the columns that behave like interest rates, and a finding for those."""
    per_year = calendar.periods_in_a_year(frequency)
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
        raise InputError(_ONLY_A_RATE)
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
