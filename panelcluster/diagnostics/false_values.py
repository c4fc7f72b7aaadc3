"""Single values that lie so far from all others that they are probably errors in the data.

One such value can decide a test. In the train sample it earns its unit a group of its own, in the
test sample it inflates the variance until a real difference disappears, and time effects pass it
on to every unit. The screen, which is this package's own, measures each value from its unit's
median, and looks for a wide gap between the few largest distances and all the rest.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import count, show
from panelcluster.errors import DataWarning, Finding
from panelcluster.estimators.design import Design
from panelcluster.estimators.estimates import LinearEstimates
from panelcluster.panel.long import LongData

# A suspect is this many times as far out as the most extreme ordinary value in the panel. Fat tails
# seldom leave such a gap: t(3) errors do in 4⁻³, or 1.6%, of panels of any size.
MIN_GAP = 4
# It must also be this many of its own unit's robust standard deviations out, so that the ordinary
# values of one very large unit are not suspected.
MIN_DEVIATIONS = 10
# More extreme values than this are a feature of the data, and no longer single errors.
MAX_SUSPECTS = 20
_NORMAL_MAD = 0.6745  # the median absolute deviation of a standard normal variable
_N_NAMED = 3


class Variable(NamedTuple):
    """One variable to screen. Its arrays are shaped (units, periods), with NaN where missing."""

    name: str
    values: FloatArray
    rows: IntArray | None  # the unit of each row, or None for one row that all units share
    root_weights: FloatArray | None = None
    residuals: FloatArray | None = None  # if given, these are screened in place of the values


def false_values(
    variables: Iterable[Variable], units: pd.Index, periods: pd.Index
) -> list[Finding]:
    """Name the unit and the date of the suspect values in the first variable that has any.

    Later variables are not screened then, because they may be lags of the same series.
    """
    for variable in variables:
        screened = variable.values if variable.residuals is None else variable.residuals
        cells, gap = extreme_cells(screened, variable.root_weights)
        if cells:
            return [_finding(variable, cells, gap, units, periods)]
    return []


def extreme_cells(
    values: FloatArray, root_weights: FloatArray | None = None
) -> tuple[list[tuple[int, int]], float]:
    """The (row, column) of each suspect, the worst first, and the gap that sets them apart."""
    # Only the units with the widest ranges can hold the largest distances. Finding them takes two
    # passes over the panel, which is far cheaper than a median for every unit.
    ranges = np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1)
    rows = np.argsort(-np.nan_to_num(ranges), kind="stable")[: 2 * MAX_SUSPECTS]
    rows = rows[ranges[rows] > 0]
    widest = values[rows]
    if widest.size < 2 * MAX_SUSPECTS:
        return [], 1.0
    distances = np.abs(widest - _medians(widest))
    if root_weights is not None:
        distances *= root_weights[rows]
    flat = np.nan_to_num(distances).ravel()
    largest = np.argpartition(-flat, MAX_SUSPECTS)[: MAX_SUSPECTS + 1]
    largest = largest[np.argsort(-flat[largest], kind="stable")]
    sizes = flat[largest]
    # A variable that is nearly always at its median, such as a rare dummy, has no ordinary distance
    # to compare with, so a gap down to zero does not count.
    (gaps,) = np.nonzero((sizes[:-1] > MIN_GAP * sizes[1:]) & (sizes[1:] > 0))
    if not len(gaps):
        return [], 1.0
    n_above = gaps[-1] + 1
    at, columns = np.unravel_index(largest[:n_above], distances.shape)
    suspect = sizes[:n_above] > MIN_DEVIATIONS * _medians(distances[at])[:, 0] / _NORMAL_MAD
    cells = list(zip(rows[at][suspect].tolist(), columns[suspect].tolist(), strict=True))
    return cells, float(sizes[0] / sizes[n_above])


def variables_of_design(design: Design, whole: LinearEstimates | None) -> Iterator[Variable]:
    """The dependent variables, the regressors, and then the residuals of the fit `whole`.

    The residuals show a false value that is small beside a trend or the regressors' effect.
    """
    data, shared = design.data, design.shared
    names = design.names if design.is_means else ("the dependent variable",)
    for position, name in enumerate(names):
        label = show(name) if design.is_means else name
        yield Variable(label, data.endog[:, position], data.rows, data.root_weights)
    for column in shared.others(data):
        yield Variable(show(design.names[column]), data.exog[:, column], data.rows)
    for column, values in zip(shared.columns, shared.values, strict=True):
        yield Variable(show(design.names[column]), values[None], None)
    if whole is None or (design.is_means and not design.time_effects):
        return
    rows = whole.sample.rows
    residuals = np.full((len(rows), *data.endog.shape[1:]), np.nan)
    for fit in whole.fits():
        own = np.where(fit.present[:, None], fit.residuals, np.nan)
        residuals[fit.units, :, whole.sample.columns] = own
    for position, name in enumerate(names):
        label = show(name) if design.is_means else name
        yield Variable(label, data.endog[rows, position], rows, None, residuals[:, position])


def variables_of_rows(rows: LongData) -> Iterator[Variable]:
    """The numeric columns of the data that a user's own estimator reads."""
    numeric = rows.frame.drop(columns=rows.label_columns).select_dtypes([np.floating, "integer"])
    for name, column in numeric.items():
        values = np.full((len(rows.units), len(rows.periods)), np.nan)
        values[rows.unit_codes, rows.period_codes] = column.to_numpy(float, na_value=np.nan)
        values[np.isinf(values)] = np.nan
        yield Variable(show(name), values, np.arange(len(values)))


def _medians(values: FloatArray) -> FloatArray:
    """A column of the rows' medians, ignoring NaN. It is several times faster than NumPy's."""
    ordered, counts = np.sort(values, axis=1), (~np.isnan(values)).sum(axis=1, keepdims=True)
    middle = np.hstack([np.maximum(counts - 1, 0) // 2, counts // 2])
    return np.asarray(np.take_along_axis(ordered, middle, axis=1).mean(axis=1, keepdims=True))


def _finding(
    variable: Variable, cells: list[tuple[int, int]], gap: float, units: pd.Index, periods: pd.Index
) -> Finding:
    places = [
        (None if variable.rows is None else units[variable.rows[row]], periods[column])
        for row, column in cells
    ]
    named = "; ".join(
        f"{variable.values[cell]:.6g} for {'all units' if unit is None else f'unit {show(unit)}'} "
        f"in period {show(period)}"
        for cell, (unit, period) in zip(cells[:_N_NAMED], places, strict=False)
    )
    centre = "its unit's median" if variable.residuals is None else "its fitted value"
    problem = (
        f"{count(len(cells), 'value')} of {variable.name} may be false: {named}"
        f"{' and others' if len(cells) > _N_NAMED else ''}. "
        f"{'It' if len(cells) == 1 else 'The first'} is {gap:,.0f} times as far from {centre} as "
        "any ordinary value in the panel, which is enough to decide the groups or to hide a real "
        "difference between them."
    )
    remedy = "Check the data, and correct what is false or set it to missing."
    return Finding(DataWarning, "false value", problem, remedy, {"cells": places, "gap": gap})
