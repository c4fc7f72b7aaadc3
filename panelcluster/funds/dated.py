"""Frames that hold their dates in columns, as the files that they came from do."""

import pandas as pd

from panelcluster.funds.crsp import is_crsp, read_crsp
from panelcluster.panel.forms import Entity, PanelLike, Time
from panelcluster.panel.inputs import as_panel
from panelcluster.panel.names import is_date_name, is_time_name
from panelcluster.panel.panel import Panel


def with_dates_down(frame: pd.DataFrame) -> pd.DataFrame:
    """A wide `frame` on its dates, without its other columns of time."""
    dates = [name for name in frame.columns if isinstance(name, str) and is_date_name(name)]
    if not dates:
        return frame
    others = [n for n in frame.columns if is_time_name(n) and n != dates[0]]
    return frame.drop(columns=others).set_index(dates[0])


def returns_panel(returns: PanelLike, entity: Entity = None, time: Time = None) -> Panel:
    """Fund returns in any form of panel, or as a table that `read_returns` would know."""
    if isinstance(returns, pd.DataFrame):
        headers = [name for name in returns.columns if isinstance(name, str)]
        if entity is None and is_crsp(headers):
            return as_panel(read_crsp(returns))
        if entity is None and time is None:
            return as_panel(with_dates_down(returns))
    return as_panel(returns, entity, time)
