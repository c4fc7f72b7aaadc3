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
    """Which regressors are lags of the dependent variable, as polynomials in the lag operator L.

    In ``diff(y) ~ lag(y)``, the dependent variable is (1 − L)y and the regressor is Ly. The bias
    corrections need these polynomials to work out how past errors move the regressors.

    Attributes
    ----------
    reach : int
        The longest lag in the regression, which is how many periods back a row reads.
    lagged_outcome : tuple of int
        The positions of all the regressors that depend on the dependent variable's past.
    outcome : tuple of float
        The polynomial that makes the dependent variable from the underlying series.
    filters : dict
        By position, the polynomial of each regressor that is a linear function of that series.
    """

    reach: int = 0
    lagged_outcome: tuple[int, ...] = ()
    outcome: Polynomial = (1.0,)
    filters: Mapping[int, Polynomial] = field(default_factory=dict)

    @classmethod
    def autoregression(cls, order: int) -> "Dynamics":
        """The dynamics of a regression on a constant and the dependent variable's first lags."""
        lags = range(1, order + 1)
        return cls(order, tuple(lags), filters={lag: power(lag) for lag in lags})

    @property
    def order(self) -> int:
        """The p of an AR(p), if the `filters` are the lags 1 to p in order, and otherwise 0."""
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
            Phrase(
                Option(name, bare=True) if name.isidentifier() else name,
                f" must be at most {limit} in a panel of {n_periods} periods, and it is {lags}. "
                "Use fewer lags or a longer panel.",
            )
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
    """For each row, the number of the same unit's row `lag` periods earlier, or -1 if none."""
    rows = np.full((len(data.units), lag + len(data.periods)), -1)
    rows[data.unit_codes, data.period_codes + lag] = np.arange(len(data.unit_codes))
    return rows[data.unit_codes, data.period_codes]
