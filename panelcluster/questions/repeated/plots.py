"""The plot of the p-value against the number of groups."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from panelcluster._defaults import LEVEL
from panelcluster.results.plots import style
from panelcluster.results.plots.canvas import figure_of, legend_below, panel_over_groups
from panelcluster.results.tables import probability

_SMALLEST = 1e-300


def plot_range(
    pvalues: pd.Series, joint: float, *, ax: Any = None, fig: Figure | None = None
) -> Figure:
    """The p-values on a log scale, with the level that one of them must pass."""
    title = f"Joint p-value (Bonferroni): {probability(joint)}"
    panel = panel_over_groups(ax, fig, pvalues.index, title)
    shown, threshold = pvalues.clip(lower=_SMALLEST), LEVEL / len(pvalues)
    # Limits come first: automatic margins around 1e-300 would underflow.
    lowest = min(shown.min(), threshold)
    margin = min(lowest**-0.08, 1e7)
    panel.set_ylim(lowest / margin, margin)
    panel.set_yscale("log")
    powers = MaxNLocator(6, integer=True).tick_values(np.log10(lowest / margin), 0)
    panel.set_yticks([10.0**power for power in powers if np.log10(lowest / margin) <= power <= 0])
    panel.minorticks_off()
    panel.plot(shown.index, shown, clip_on=False, **style.look(0))
    label = f"{LEVEL:g} / {len(pvalues)}: a point below rejects at {LEVEL:g}"
    panel.axhline(threshold, color="0.4", linestyle="--", linewidth=1, label=label)
    if len(tiny := shown[pvalues < _SMALLEST]):
        label = f"below {_SMALLEST:g}"
        panel.plot(tiny.index, tiny, "kv", markersize=9, clip_on=False, label=label)
    panel.set_ylabel("P-value")
    legend_below(panel)
    return figure_of(panel)
