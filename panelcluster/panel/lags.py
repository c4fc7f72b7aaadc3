"""Lags on the time axis, and how a regression's lags depend on its dependent variable."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from panelcluster._arguments import check_integer
from panelcluster._saving import saved_as
from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import Option, Phrase
from panelcluster.errors import InputError, UndefinedTestError
from panelcluster.panel.calendar import MAX_LAGS
from panelcluster.panel.consecutive import few_consecutive
from panelcluster.panel.limits import limits
from panelcluster.panel.long import LongData

Polynomial = tuple[float, ...]  # in the lag operator, from the power 0 up


@saved_as("dynamics", "reach lagged_outcome outcome filters")
@dataclass(frozen=True)
class Dynamics:
    """The lags of a regression.

    The dependent variable is `outcome` applied to some series, and each regressor in `filters` is
    another polynomial in the same series. In ``diff(y) ~ lag(y)`` they are 1 − L and L.
    """

    reach: int = 0  # how many periods back a row reads
    lagged_outcome: tuple[int, ...] = ()  # every regressor that past errors move
    outcome: Polynomial = (1.0,)
    filters: Mapping[int, Polynomial] = field(default_factory=dict)

    @classmethod
    def autoregression(cls, order: int) -> "Dynamics":
        """A constant, then the dependent variable's first lags."""
        lags = range(1, order + 1)
        return cls(order, tuple(lags), filters={lag: power(lag) for lag in lags})

    @property
    def order(self) -> int:
        """p if the `filters` are the dependent variable's lags 1 to p in order, and else 0."""
        lags = [(0.0,) * lag + self.outcome for lag in range(1, len(self.filters) + 1)]
        return len(lags) if list(self.filters.values()) == lags else 0


def power(lag: int) -> Polynomial:
    """The polynomial that lags a series this many periods."""
    return (0.0,) * lag + (1.0,)


def check_lags(name: str, lags: object, n_periods: int, periods_per_lag: int = 1) -> int:
    """`lags` as an int, if it leaves the panel some periods to fit on."""
    lags = check_integer(name, lags, 1, MAX_LAGS)
    if lags > (limit := max(0, n_periods - 2) // periods_per_lag):
        raise UndefinedTestError(
            f"{name} must be at most {limit} in a panel of {n_periods} periods, and it is {lags}. "
            "Use fewer lags or a longer panel."
        )
    return lags


def check_autoregression(lags: object, values: FloatArray) -> int:
    """`lags` as an int, if series shaped (units, periods) can have that many."""
    lags = check_lags("lags", lags, values.shape[1], periods_per_lag=2)
    if values.size * lags > limits.max_cells:
        raise InputError(
            Phrase(
                f"{lags} lags of {values.size:,} cells are past the limit of {limits.max_cells:,}. "
                "Use fewer lags, or raise ",
                Option("pc.limits.max_cells"),
                ".",
            )
        )
    for finding in few_consecutive(~np.isnan(values)):
        raise InputError(finding.message)
    return lags


def earlier_rows(data: LongData, lag: int) -> IntArray:
    """For each row, that of the same unit `lag` periods before, or -1."""
    rows = np.full((len(data.units), lag + len(data.periods)), -1)
    rows[data.unit_codes, data.period_codes + lag] = np.arange(len(data.unit_codes))
    return rows[data.unit_codes, data.period_codes]
