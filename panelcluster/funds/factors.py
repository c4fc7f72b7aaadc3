"""The factors under their usual names, and the risk-free rate."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from panelcluster._wording import listing
from panelcluster.errors import InputError
from panelcluster.funds import calendar
from panelcluster.panel.inputs import as_frame, as_shared
from panelcluster.panel.panel import Panel

RISK_FREE = "RF"
_SPELLINGS = {
    "MKT": ("mkt", "mktrf", "rmrf", "mktexcess"),
    "SMB": ("smb",),
    "HML": ("hml",),
    "UMD": ("umd", "mom", "momentum", "wml", "pr1yr"),
    RISK_FREE: ("rf", "riskfree", "rfree"),
}
_NAMES = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings}
_DATE_NAMES = ("date", "dates", "dateff", "caldt")
# The study's own names, for its constant and for the style table's columns.
_TAKEN = ("const", "count", "alpha", "sigma")


def usual_name(name: object) -> str:
    """MKT for Mkt-RF, and so on. Any other name stays as it is."""
    return _NAMES.get(re.sub(r"[\W_]", "", str(name).lower()), str(name))


def factor_table(factors: Any) -> tuple[pd.DataFrame, str]:
    """One table from one or several, on the calendar of its frequency, and that frequency."""
    parts = factors if isinstance(factors, list | tuple) and factors else [factors]
    tables = [_dated(part) for part in parts]
    found = [calendar.frequency(pd.DatetimeIndex(table.index)) for table in tables]
    calendar.check_same_frequency(
        {f"factors {listing(t.columns)}": f for t, f in zip(tables, found, strict=True)}
    )
    table = pd.concat(
        [
            t.set_axis(calendar.on_calendar(pd.DatetimeIndex(t.index), found[0], "factors"))
            for t in tables
        ],
        axis=1,
        sort=True,
    )
    if table.columns.has_duplicates:
        raise InputError(
            f"The factors have {listing(table.columns[table.columns.duplicated()].unique())} more "
            "than once, perhaps under different spellings. Keep one column for each."
        )
    usual = [name for name in _SPELLINGS if name in table]
    return table[[*usual, *(name for name in table if name not in usual)]], found[0]


def _dated(factors: Any) -> pd.DataFrame:
    frame = as_frame(factors, "factor")
    if frame is None or frame.index.nlevels > 1:
        raise InputError(
            "factors must be a DataFrame with dates down and factors across, or a list of them."
        )
    dates = [name for name in frame.columns if str(name).strip().lower() in _DATE_NAMES]
    panel = as_shared(frame.set_index(dates[0]) if dates else frame)
    names = [usual_name(name) for name in panel.variables]
    table = pd.DataFrame(panel.values[0].T, calendar.as_dates(panel.periods, "factors"), names)
    table = table.dropna(how="all")
    if len(table) < 2:
        raise InputError(
            f"The factors {listing(names)} have values on fewer than two dates. Check how they "
            "were read."
        )
    return table


def split_risk_free(factors: Panel, excess: bool) -> tuple[Panel, Any]:
    """The regressors with a constant first, and what to subtract from the returns."""
    names = [name for name in factors.variables if name != RISK_FREE]
    if not excess and RISK_FREE not in factors.variables:
        raise InputError(
            f"The factors have no risk-free column: they are {listing(names, 10)}. Add one named "
            "RF, or pass excess=True if the returns are excess returns already."
        )
    if not names:
        raise InputError("The factors hold only the risk-free rate. Add at least one factor.")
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
