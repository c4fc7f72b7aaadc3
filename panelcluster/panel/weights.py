"""Observation weights, given as a column's name or as a panel."""

from typing import TypeAlias

import numpy as np
import pandas as pd

from panelcluster._typing import FloatArray
from panelcluster._wording import Option, Phrase, count, listing, show
from panelcluster.errors import InputError
from panelcluster.panel.forms import Entity, PanelLike, Time
from panelcluster.panel.inputs import as_frame, as_regressors, is_long
from panelcluster.panel.panel import Panel

#: The name of a column of long data, or the weights themselves.
Weights: TypeAlias = str | int | PanelLike | None


def take_weights(
    data: PanelLike, weights: Weights, entity: Entity
) -> tuple[PanelLike, PanelLike | None]:
    """Separate the weights from the data, if `weights` names one of the data's columns."""
    if weights is None or not isinstance(weights, str | int | float):
        return data, weights
    frame = as_frame(data)
    if frame is None or not is_long(data, entity) or weights not in frame.columns:
        known = "" if frame is None else f", whose columns are {listing(frame.columns, 20)}"
        raise InputError(
            Phrase(
                Option("weights", weights),
                f" does not name a column of long data{known}. Name one, or pass the weights in "
                "the form of the dependent variable.",
            )
        )
    return frame.drop(columns=[weights]), frame[weights]


def read_weights(
    weights: PanelLike | None, data: PanelLike, panel: Panel, entity: Entity, time: Time
) -> Panel | None:
    """The weights' square roots on the grid of `panel`, which was made from `data`.

    They are NaN for a weight of zero, which leaves its observation out.
    """
    if weights is None:
        return None
    if isinstance(weights, pd.Series) and _is_by_unit(weights.index, panel):
        weights = pd.DataFrame([weights] * len(panel.periods), panel.periods)
    read = as_regressors(weights, data, panel, entity, time)
    if len(read.variables) != 1:
        raise InputError(
            f"The weights must be one variable, and they are {listing(read.variables)}. Pass them "
            "in the form of the dependent variable, with the same labels."
        )
    return Panel(_roots(read), read.units, read.periods, read.variables, read.shared)


def _is_by_unit(labels: pd.Index, panel: Panel) -> bool:
    """Whether a Series of weights has one for each unit, and not one for each period."""

    def covers(other: pd.Index) -> bool:
        return labels.nlevels == other.nlevels and set(labels) == set(other)

    return len(labels) == len(panel.units) and covers(panel.units) and not covers(panel.periods)


def _roots(weights: Panel) -> FloatArray:
    negative = np.argwhere(weights.values[:, 0] < 0)
    if len(negative):
        unit, period = negative[0]
        owner = "" if weights.shared else f" for unit {show(weights.units[unit])}"
        raise InputError(
            f"The weights hold {count(len(negative), 'negative value')}, such as "
            f"{weights.values[unit, 0, period]:g}{owner} at {show(weights.periods[period])}. "
            "Use weights in inverse proportion to the errors' variance."
        )
    roots = np.sqrt(weights.values)
    roots[roots == 0] = np.nan
    return roots
