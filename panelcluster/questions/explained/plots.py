"""The share of the dispersion that the groups explain, with its intervals."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from panelcluster.results.plots import style
from panelcluster.results.plots.canvas import figure_of, single_panel
from panelcluster.results.plots.style import DARK, headline


def plot_explained(table: pd.DataFrame, alpha: float, ax: Any, fig: Figure | None) -> Figure:
    """Draw each row's ``share`` with a line from ``lower`` to ``upper``. The total comes last."""
    panel = single_panel(ax, fig, 0.8 + 0.32 * len(table))
    headline(panel, f"What the groups explain, with {100 * (1 - alpha):g}% intervals")
    for row, (share, lower, upper) in enumerate(table[["share", "lower", "upper"]].values, 1):
        colour = DARK if row == len(table) else "0.4"
        if np.isnan(share):
            panel.text(0.02, row, "no true spread shows", va="center", fontsize=9, color="0.4")
            continue
        panel.plot([lower, upper], [row, row], color=colour, marker="|", clip_on=False)
        panel.plot([share], [row], "o", color=colour, clip_on=False)
    style.groups_down(panel, [style.short(name, 22) for name in table.index])
    panel.set_xlim(0, 1)
    panel.xaxis.set_major_formatter(PercentFormatter(1))
    panel.set_xlabel("Share of the true dispersion, in the test sample")
    panel.grid(axis="x", color="0.92")
    return figure_of(panel)
