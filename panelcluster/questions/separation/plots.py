"""The histogram of the units along the line through the deepest valley."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from panelcluster.results.plots import style
from panelcluster.results.plots.canvas import figure_of, legend_below, single_panel
from panelcluster.results.plots.style import DARK, LIGHT, headline
from panelcluster.results.tables import probability


def plot_valley(
    places: pd.DataFrame,
    cells: pd.Series,
    ends: pd.Series,
    pvalue: float,
    ax: Any,
    fig: Figure | None,
) -> Figure:
    """Draw the units' places on the line, each cell's count, and one parameter at the two ends."""
    panel = single_panel(ax, fig, 3.4)
    found = "A valley" if pvalue < 0.05 else "No significant valley"
    headline(panel, f"{found} (p-value {probability(pvalue)})")
    places = places.dropna()
    held_out, width = places["held_out"], 0.125 if len(places) > 150 else 0.25
    low, high = np.clip(places["place"].quantile([0.005, 0.995]), [-2, 1.5], [-0.5, 3])
    bins = np.arange(np.floor(low / width), np.ceil(high / width) + 1) * width
    panel.hist(
        [places["place"][held_out], places["place"][~held_out]],
        bins.tolist(),
        stacked=True,
        color=[DARK, LIGHT],
        label=["held out, and counted", "used to choose the line"],
    )
    panel.set_ylim(0, 1.15 * panel.get_ylim()[1])
    for cell, units in zip(cells.index, cells, strict=True):
        for edge in (cell.left, cell.right):
            panel.axvline(edge, color="0.4", linestyle=":", linewidth=1)
        top = panel.get_xaxis_transform()
        panel.text(cell.mid, 0.94, f"{units:,}", transform=top, ha="center", color=DARK)
    name = style.short(ends.name, 16)
    ticks = [f"{side}\n{name} = {value:.3g}" for side, value in ends.items()]
    panel.set_xticks([0, 1], ticks, **style.LITERAL)
    panel.yaxis.set_major_locator(MaxNLocator(integer=True))
    panel.set_ylabel("Units")
    legend_below(panel)
    return figure_of(panel)
