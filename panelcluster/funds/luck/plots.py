"""The plot of the actual and the simulated t-ratios."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from scipy.special import ndtri

from panelcluster.results.plots.canvas import figure_of, single_panel
from panelcluster.results.plots.style import CONTRAST, DARK, LIGHT, headline

_TICKS = [1, 5, 20, 50, 80, 95, 99]


def plot_luck(percentiles: pd.DataFrame, measure: str, ax: Any, fig: Figure | None) -> Figure:
    """Draw `LuckResults.percentiles`. The axis has a normal scale, which spreads out the tails."""
    panel, places = single_panel(ax, fig, 3.0), ndtri(percentiles.index.to_numpy() / 100)
    band = percentiles["lower"], percentiles["upper"]
    panel.axhline(0, color="0.8", linewidth=0.8, zorder=0)
    panel.plot(places, percentiles["actual"], "o-", color=CONTRAST, markersize=4, label="Actual")
    panel.plot(places, percentiles["simulated"], "--", color=DARK, label="Luck alone: mean")
    panel.fill_between(places, *band, color=LIGHT, linewidth=0, label="Luck alone: 95% of draws")
    panel.set_xticks([ndtri(tick / 100) for tick in _TICKS], map(str, _TICKS))
    panel.set_xlabel("Percentile of funds")
    panel.set_ylabel(f"t-ratio of {measure}")
    panel.legend(frameon=False, fontsize=9, loc="upper left")
    headline(panel, "Actual t-ratios, and those that luck would give")
    return figure_of(panel)
