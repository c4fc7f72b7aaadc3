"""The criterion for each number of groups."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from panelcluster._wording import count
from panelcluster.results.plots import style
from panelcluster.results.plots.canvas import figure_of, legend_below, panel_over_groups


def plot_selection(table: pd.DataFrame, *, ax: Any = None, fig: Figure | None = None) -> Figure:
    """Draw the criterion, with the standard error of each gap to the lowest, and the choice."""
    chosen = int(table.index[table["chosen"]][0])
    criterion = table["criterion"]
    title = f"Chosen on the train periods: {count(chosen, 'group')}"
    panel = panel_over_groups(ax, fig, table.index, title)
    panel.plot(table.index, criterion, **style.look(0))
    panel.errorbar(
        table.index,
        criterion,
        table["std_err"],
        fmt="none",
        color=style.look(0)["color"],
        capsize=3,
        label="± 1 standard error of the gap",
    )
    panel.axhline(criterion.min(), color="0.4", linestyle="--", linewidth=1, label="lowest")
    ring: dict[str, Any] = {"markersize": 14, "markerfacecolor": "none", "markeredgewidth": 1.5}
    panel.plot([chosen], criterion[table["chosen"]], "ko", label="chosen", **ring)
    if criterion.max() > 20 * criterion.min() > 0:
        panel.set_yscale("log")
    panel.set_ylabel("Mean squared distance, held out")
    legend_below(panel)
    return figure_of(panel)
