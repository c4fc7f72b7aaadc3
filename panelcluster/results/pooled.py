"""Each group's test sample as a linearmodels regression."""

from typing import Any

import numpy as np
import pandas as pd

from panelcluster._arguments import check_choice
from panelcluster._wording import listing
from panelcluster.errors import InputError
from panelcluster.estimators.estimates import LinearEstimates
from panelcluster.results.record import FitRecord


def pooled_fits(
    record: FitRecord, estimates: LinearEstimates, variable: str | None, options: dict[str, Any]
) -> dict[int, Any]:
    """A fitted PanelOLS for each group, by group number."""
    from linearmodels.panel import PanelOLS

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
    fits = {}
    for group in range(len(record.grouping.sizes)):
        members = np.flatnonzero(record.grouping.labels == group)
        sample = estimates.sample.for_units(members).compact()
        index = pd.MultiIndex.from_product([units[members], periods], names=["entity", "time"])
        regressors = np.broadcast_to(sample.exog, (len(members), *sample.exog.shape[1:]))
        exog = pd.DataFrame(
            {
                name: regressors[:, j].ravel()
                for j, name in enumerate(record.names[: regressors.shape[1]])
            }
            or {"const": np.ones(len(index))},
            index,
        )
        complete = ~np.isnan(sample.endog).any(axis=1).ravel() & exog.notna().all(axis=1).to_numpy()
        values = sample.endog[:, record.endog_names.index(variable)].ravel()
        endog, exog = pd.Series(values, index, name=variable)[complete], exog[complete]
        free = [name for j, name in enumerate(record.names) if j not in record.tested]
        effects = len(members) > 1 and any(exog[name].nunique() == 1 for name in free)
        fits[group + 1] = PanelOLS(endog, exog, entity_effects=effects).fit(**options)
    return fits


def _as_panel_time(periods: pd.Index) -> pd.Index:
    """linearmodels takes only numbers and dates as time."""
    if isinstance(periods, pd.PeriodIndex):
        return periods.to_timestamp()
    return periods if periods.dtype.kind in "iufM" else pd.RangeIndex(len(periods))
