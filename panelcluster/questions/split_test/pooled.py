"""Each group's test sample as a linearmodels regression."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from panelcluster._arguments import check_choice
from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import listing
from panelcluster.errors import InputError
from panelcluster.estimators.design import Design
from panelcluster.estimators.estimates import LinearEstimates
from panelcluster.estimators.sample import Sample
from panelcluster.questions.split_test.record import FitRecord


def pooled_fits(
    record: FitRecord, estimates: LinearEstimates, variable: str | None, options: dict[str, Any]
) -> dict[int, Any]:
    """A fitted PanelOLS for each group, by group number."""
    if estimates.own_covariance:
        raise InputError(
            "pooled() needs a least-squares model, and cannot pool your own estimator. Select each "
            "group's rows with `groups`, and fit it to those."
        )
    if variable is None and len(record.endog_names) > 1:
        raise InputError(
            f"pooled() fits one variable. Choose among {listing(record.endog_names, 20)} with "
            "variable=."
        )
    variable = record.endog_names[0] if variable is None else str(variable)
    check_choice("variable", variable, record.endog_names)
    periods = _as_panel_time(record.periods)[estimates.positions]
    units = record.all_units[record.kept].to_flat_index()
    if units.dtype == object and len(set(map(type, units))) > 1:
        units = units.map(repr)  # linearmodels sorts them
    design, row = Design.of(estimates), record.endog_names.index(variable)
    names = ["const"] if design.is_means else list(record.names)
    free = [name for j, name in enumerate(record.names) if j not in record.tested]
    fits = {}
    for group in range(len(record.grouping.sizes)):
        members = np.flatnonzero(record.grouping.labels == group)
        sample = estimates.sample.for_units(members)
        sample = sample if design.cce else replace(sample, averages=None)
        index = pd.MultiIndex.from_product([units[members], periods], names=["entity", "time"])
        effects, columns = {}, names
        if len(own_terms := _own_terms(design)) or design.cce:
            values = _partialled(sample, own_terms)
            columns = [name for j, name in enumerate(names) if j not in own_terms]
        else:
            # A lone unit, or a mean, would be absorbed by the group's own time effects.
            afresh = design.time_effects and len(members) > 1 and not design.is_means
            values = _values(replace(sample, effects=None) if afresh else sample, row)
            effects["time_effects"] = afresh
        table = pd.DataFrame(values.swapaxes(1, 2).reshape(len(index), -1), index).dropna()
        exog = table.iloc[:, 1:-1].set_axis(columns, axis=1)
        constant = any(exog[name].nunique() == 1 for name in free if name in columns)
        effects["entity_effects"] = len(members) > 1 and constant
        weights = None if sample.root_weights is None else table.iloc[:, -1]
        fits[group + 1] = _fit(table[0].rename(variable), exog, weights, effects, options)
    return fits


def _own_terms(design: Design) -> IntArray:
    """The shared regressors on which each unit keeps its own coefficient, unlike in PanelOLS."""
    if design.is_means or not (design.cce or design.trend or design.time_effects):
        return np.arange(0)
    shared = np.setdiff1d(design.shared.columns, design.tested)
    by_effects = not design.cce and all(map(design.is_constant, shared))
    return shared[:0] if by_effects else shared


def _values(sample: Sample, row: int) -> FloatArray:
    """(units, columns, periods): one variable, the regressors and the weights; NaN if absent."""
    parts = []
    for block in replace(sample, root_weights=None).blocks():
        weights = np.where(block.present, 1.0, np.nan)[:, None]
        exog = block.exog * weights if block.exog.shape[1] else weights
        parts.append(np.hstack([block.endog[:, [row]], exog, weights]))
    values = np.concatenate(parts)
    if sample.root_weights is not None:
        values[:, -1] *= sample.root_weights[np.ix_(sample.rows, sample.columns)] ** 2
    return values


def _partialled(sample: Sample, own_terms: IntArray) -> FloatArray:
    """`_values`, less each unit's fit on these regressors and on any averages.

    Theil's BLUS residuals lose a row for each term, which keeps the degrees of freedom right.
    """
    values = _values(sample, 0)
    absorbed = [*(1 + own_terms), *range(1 + sample.exog.shape[1], 1 + sample.n_regressors)]
    kept, size = np.delete(np.arange(values.shape[1] - 1), absorbed), len(absorbed)
    left = np.full((len(values), len(kept) + 1, values.shape[2]), np.nan)
    for unit, columns in enumerate(values):
        rows = np.flatnonzero(~np.isnan(columns).any(axis=0))
        roots = np.sqrt(columns[-1, rows])
        basis, data = (columns[np.ix_(part, rows)].T * roots[:, None] for part in (absorbed, kept))
        basis = np.linalg.qr(basis)[0]
        data -= basis @ (basis.T @ data)
        outer, cosines, inner = np.linalg.svd(basis[:size])
        data = data[size:] - basis[size:] @ (inner.T / (1 + cosines)) @ outer.T @ data[:size]
        left[unit][:, rows[size:]] = np.vstack([data.T / roots[size:], roots[size:] ** 2])
    return left


def _fit(
    endog: pd.Series,
    exog: pd.DataFrame,
    weights: pd.Series | None,
    effects: dict[str, bool],
    options: dict[str, Any],
) -> Any:
    """Rescale regressors of very unlike size, which linearmodels would take to be collinear."""
    from linearmodels.panel import PanelOLS

    if np.linalg.cond(exog) * len(exog) > 1e14:
        exponents = np.log10(exog.abs().max()).round().astype(int)
        exponents = exponents.where(exponents.abs() > 3, 0)
        names = [f"{name} / 1e{power}" if power else name for name, power in exponents.items()]
        exog = (exog / 10.0**exponents).set_axis(names, axis=1)
    return PanelOLS(endog, exog, weights=weights, **effects).fit(**options)


def _as_panel_time(periods: pd.Index) -> pd.Index:
    """The periods in a form that linearmodels takes as time, which is numbers or dates."""
    if isinstance(periods, pd.PeriodIndex):
        return periods.to_timestamp()
    return periods if periods.dtype.kind in "iufM" else pd.RangeIndex(len(periods))
