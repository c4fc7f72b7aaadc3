"""The one form in which the rest of the package sees a panel."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from panelcluster._typing import BoolArray, FloatArray
from panelcluster._wording import count, listing, show
from panelcluster.errors import DataWarning, Finding, InputError, warn_of
from panelcluster.panel.calendar import match_periods, on_shared_periods, with_skipped_periods


@dataclass(frozen=True)
class Panel:
    """Variables on a unit × period grid, with NaN where there is no observation.

    `values` is shaped (units, variables, periods), and is never the caller's array. A panel that
    all units share has one row and no unit labels. `periods` is in time order.
    """

    values: FloatArray
    units: pd.Index
    periods: pd.Index
    variables: tuple[str, ...]
    shared: bool = False

    def constants(self) -> list[str]:
        """The variables that take one value throughout."""
        return [
            name
            for name, values in zip(self.variables, self.values.swapaxes(0, 1), strict=True)
            # The first unit is enough to rule out most variables.
            if not _range(values[0]) > 0 and _range(values) == 0
        ]

    def on_full_calendar(self) -> "Panel":
        """This panel, with a blank for each period that its calendar has and it skips."""
        calendar = with_skipped_periods(self.periods)
        if calendar is None:
            return self
        positions, periods = calendar
        values = np.full((*self.values.shape[:2], len(periods)), np.nan)
        values[:, :, positions] = self.values
        return replace(self, values=values, periods=periods)

    def on_shared_periods(self) -> "Panel":
        """This panel, with one label for each period that its units date in different ways."""
        values, periods = on_shared_periods(
            self.values.reshape(-1, len(self.periods)), self.periods
        )
        return replace(self, values=values.reshape(*self.values.shape[:2], -1), periods=periods)

    def require_one_variable(self, model: str) -> "Panel":
        """This panel, once it is known to hold one variable."""
        if len(self.variables) != 1:
            raise InputError(
                f"{model} takes one dependent variable, and was given {listing(self.variables)}. "
                "Pass that column alone, with any entity and time columns."
            )
        return self

    def require_finite(self) -> "Panel":
        """This panel, once it is known to have values and no infinities."""
        if self.values.size == 0:
            raise InputError("The data are empty. Pass at least one variable, unit and period.")
        infinite = np.isinf(self.values)
        if infinite.any():
            cells = np.argwhere(infinite)
            unit, variable, period = cells[0]
            owner = "" if self.shared else f" for unit {show(self.units[unit])}"
            raise InputError(
                f"The data hold {count(len(cells), 'infinite value')}, such as "
                f"{self.values[unit, variable, period]} in {self.variables[variable]!r}{owner} at "
                f"{show(self.periods[period])}. Correct them, or replace them with NaN."
            )
        return self


def _range(values: FloatArray) -> float:
    """NaN if every value is missing."""
    return float(np.fmax.reduce(values, axis=None)) - float(np.fmin.reduce(values, axis=None))


def describe_span(periods: pd.Index) -> str:
    """The first and last of some periods."""
    first, last = (show(periods[end]).strip("'") for end in (0, -1))
    return first if len(periods) == 1 else f"{first} to {last}"


def align(endog: Panel, exog: Panel, warn_of_holes: bool = True) -> Panel:
    """`exog` on the units and periods of `endog`, matched by label."""
    values = exog.values
    if not exog.periods.equals(endog.periods):
        found = match_periods(endog.periods, exog.periods, ("one input", "the other"))
        _check_common_periods(endog, exog, found >= 0)
        if warn_of_holes:
            _warn_of_holes(endog, found >= 0)
        values = values[:, :, found]
        values[:, :, found < 0] = np.nan
    if not exog.shared and not exog.units.equals(endog.units):
        found = exog.units.get_indexer(endog.units)
        if (found < 0).all():
            raise InputError(
                f"The inputs have no units in common: one has {listing(endog.units, 3)}, and the "
                f"other has {listing(exog.units, 3)}. Give both the same labels, of the same type."
            )
        values = values[found]
        values[found < 0] = np.nan
    units = exog.units if exog.shared else endog.units
    return replace(exog, values=values, units=units, periods=endog.periods)


def _check_common_periods(endog: Panel, exog: Panel, matched: BoolArray) -> None:
    if not matched.any():
        raise InputError(
            f"The inputs have no dates in common: one covers {describe_span(endog.periods)} "
            f"({endog.periods.dtype}), and the other {describe_span(exog.periods)} "
            f"({exog.periods.dtype}). Give both the same kind of time label, over the same span."
        )


def _warn_of_holes(endog: Panel, matched: BoolArray) -> None:
    first, last = np.flatnonzero(matched)[[0, -1]]
    holes = first + np.flatnonzero(~matched[first:last])
    holes = holes[~np.isnan(endog.values[:, :, holes]).all(axis=(0, 1))]
    if len(holes):
        problem = (
            f"The regressors lack {count(len(holes), 'period')} inside the span that the inputs "
            f"share, which are left out: {listing(endog.periods[holes])}."
        )
        remedy, facts = (
            "Check that both use the same calendar.",
            {"periods": list(endog.periods[holes])},
        )
        warn_of([Finding(DataWarning, "missing regressors", problem, remedy, facts)])
