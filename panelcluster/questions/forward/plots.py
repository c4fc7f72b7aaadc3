"""The forward test's cumulative score over time."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import stdtrit

from panelcluster._defaults import LEVEL
from panelcluster._wording import show
from panelcluster.results.plots import style
from panelcluster.results.plots.canvas import figure_of, panels
from panelcluster.results.tables import number, probability

_TICKS = 5


def plot_forward(
    blocks: pd.DataFrame,
    statistic: float,
    pvalue: float,
    *,
    ax: Axes | None = None,
    fig: Figure | None = None,
) -> Figure:
    """The running sum of the scores, scaled so that it ends at the t-ratio."""
    (panel,) = panels(ax, fig, 1, 1, (5.6, 3.2))
    scores = blocks["score"].to_numpy()
    path = np.concatenate([[0.0], scores.cumsum()]) / (scores.std(ddof=1) * np.sqrt(len(scores)))
    # Blocks are about equally long, so their count serves as the axis for labels of any type.
    labels = [blocks["start"].iloc[0], *blocks["end"]]
    panel.axhline(0, color="0.8", linewidth=1)
    panel.plot(path, markersize=4, **style.look(0))
    label = f"{LEVEL:.0%} critical value for the last point"
    critical = stdtrit(len(scores) - 1, 1 - LEVEL)
    panel.axhline(critical, color="0.4", linestyle="--", linewidth=1, label=label)
    ticks = np.arange(len(scores), -1, -(1 + len(scores) // _TICKS))[::-1]
    names = [style.short(show(labels[tick]).strip("'"), 16) for tick in ticks]
    panel.set_xticks(ticks, names, **style.LITERAL)
    panel.set_xlabel("End of the block")
    panel.set_ylabel("Cumulative score, in standard errors")
    title = f"Forward test: t = {number(statistic, 2)}, p-value {probability(pvalue)}"
    panel.set_title(title, fontweight="bold", fontsize="medium", **style.LITERAL)
    panel.legend(fontsize=9, frameon=False)
    return figure_of(panel)
