"""The cross table of groups and labels, as a heat map."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from panelcluster.results.plots import style
from panelcluster.results.plots.canvas import figure_of, single_panel

_MOST_LABELS = 40  # the most common ones are drawn
_MOST_NUMBERED_GROUPS = 20  # with more, the cells are too narrow for their counts


def plot_crosstab(crosstab: pd.DataFrame, ari: float, ax: Any, fig: Figure | None) -> Figure:
    """Draw labels down and groups across, with the labels in the order of their usual groups."""
    table = crosstab.T
    table = table.iloc[np.argsort(-table.sum(axis=1).to_numpy(), kind="stable")[:_MOST_LABELS]]
    table = table.iloc[np.argsort(table.to_numpy().argmax(axis=1), kind="stable")]
    counts, names = table.to_numpy(), [style.short(group, 18) for group in table.columns]
    shares = counts / counts.sum(axis=1, keepdims=True)

    panel = single_panel(ax, fig, 0.9 + 0.3 * len(table))
    style.headline(panel, f"Units by label and group (adjusted Rand index {ari:.2f})")
    colours = LinearSegmentedColormap.from_list("shares", ["white", style.DARK])
    edges = np.arange(len(names) + 1) + 0.5, np.arange(len(table) + 1) + 0.5
    panel.pcolormesh(*edges, shares, cmap=colours, vmin=0, vmax=1)
    for row, column in np.argwhere(counts) if len(names) <= _MOST_NUMBERED_GROUPS else ():
        colour = "white" if shares[row, column] > 0.6 else "black"
        text = f"{counts[row, column]:,}"
        panel.text(column + 1, row + 1, text, ha="center", va="center", color=colour, fontsize=9)
    style.groups_down(panel, [style.short(label, 26) for label in table.index])
    if len(table) < crosstab.shape[1]:
        panel.set_ylabel(f"The {len(table)} most common of {crosstab.shape[1]:,} labels")
    shown = slice(None, None, 1 + len(names) // (_MOST_NUMBERED_GROUPS + 1))
    tilt: dict[str, Any] = {"rotation": 30, "ha": "right"} if max(map(len, names)) > 4 else {}
    panel.set_xticks(range(1, len(names) + 1)[shown], names[shown], **tilt, **style.LITERAL)
    panel.set_xlabel("Group")
    return figure_of(panel)
