"""Plots over the number of groups: the p-values, and the criterion that chooses one."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from panelcluster._wording import count
from panelcluster.results.plots import style
from panelcluster.results.plots.canvas import figure_of, legend_below, panels
from panelcluster.results.tables import probability

_LEVEL = 0.05
_SMALLEST = 1e-300


def plot_range(
    pvalues: pd.Series, joint: float, *, ax: Any = None, fig: Figure | None = None
) -> Figure:
    """The p-values on a log scale, with the level that one of them must pass."""
    title = f"Joint p-value (Bonferroni): {probability(joint)}"
    panel = _panel(ax, fig, pvalues.index, title)
    shown, threshold = pvalues.clip(lower=_SMALLEST), _LEVEL / len(pvalues)
    # Limits come first: automatic margins around 1e-300 would underflow.
    lowest = min(shown.min(), threshold)
    margin = min(lowest**-0.08, 1e7)
    panel.set_ylim(lowest / margin, margin)
    panel.set_yscale("log")
    powers = MaxNLocator(6, integer=True).tick_values(np.log10(lowest / margin), 0)
    panel.set_yticks([10.0**power for power in powers if np.log10(lowest / margin) <= power <= 0])
    panel.minorticks_off()
    panel.plot(shown.index, shown, clip_on=False, **style.look(0))
    label = f"{_LEVEL:g} / {len(pvalues)}: a point below rejects at {_LEVEL:g}"
    panel.axhline(threshold, color="0.4", linestyle="--", linewidth=1, label=label)
    if len(tiny := shown[pvalues < _SMALLEST]):
        label = f"below {_SMALLEST:g}"
        panel.plot(tiny.index, tiny, "kv", markersize=9, clip_on=False, label=label)
    panel.set_ylabel("P-value")
    legend_below(panel)
    return figure_of(panel)


def plot_selection(table: pd.DataFrame, *, ax: Any = None, fig: Figure | None = None) -> Figure:
    """The criterion. The choice is the first whose bar reaches the lowest value."""
    chosen = int(table.index[table["chosen"]][0])
    criterion = table["criterion"]
    title = f"Chosen on the train periods: {count(chosen, 'group')}"
    panel = _panel(ax, fig, table.index, title)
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


def _panel(ax: Any, fig: Figure | None, candidates: pd.Index, title: str) -> Axes:
    (panel,) = panels(ax, fig, 1, 1, (5.6, 3.2))
    panel.set_xticks(candidates[:: 1 + len(candidates) // 16])
    panel.set_xlim(candidates[0] - 0.4, candidates[-1] + 0.4)
    panel.set_xlabel("Number of groups")
    panel.set_title(title, fontweight="bold", fontsize="medium", **style.LITERAL)
    return panel
