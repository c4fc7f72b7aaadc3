"""How many of each group's units surely belong to it."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from panelcluster.results.plots import style
from panelcluster.results.plots.canvas import figure_of, legend_below, single_panel
from panelcluster.results.plots.style import CONTRAST, DARK, LIGHT, headline


def plot_membership(counts: pd.DataFrame, alpha: float, ax: Any, fig: Figure | None) -> Figure:
    """A bar for each group (row), divided among the sure, the open and the ruled out (columns)."""
    panel = single_panel(ax, fig, 1.2 + 0.3 * len(counts))
    headline(panel, f"Who belongs, at the {100 * alpha:g}% level")
    starts, rows = counts.cumsum(axis=1) - counts, range(1, len(counts) + 1)
    meanings = ("only its own group", "its own and others", "not its own")
    for status, meaning, colour in zip(counts, meanings, (DARK, LIGHT, CONTRAST), strict=True):
        panel.barh(rows, counts[status], left=starts[status], color=colour, label=meaning)
    style.groups_down(panel, [style.short(name, 24) for name in counts.index])
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    panel.set_xlabel("Units, by the groups that the test sample allows them")
    panel.set_ylabel("Group in the train sample")
    legend_below(panel)
    return figure_of(panel)
