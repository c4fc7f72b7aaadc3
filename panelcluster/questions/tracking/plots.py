"""The paths of the groups' centres, and the share of the units that move."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from panelcluster.results.plots import style
from panelcluster.results.plots.canvas import figure_of, panels

_MOST_TICKS = 6


def plot_paths(
    centres: pd.DataFrame, shares: pd.DataFrame, windows: Sequence[str], ax: Any, fig: Figure | None
) -> Figure:
    """Draw a panel of `centres` for each parameter, and one of the `shares` of units that moved.

    The first windows have no earlier one to be compared with, and so have no row in `shares`.
    """
    number = centres.shape[1] + 1
    columns = 2 if number in (2, 4) else 3
    *axes, last = panels(ax, fig, number, columns, (3.3, 2.3))
    groups = centres.index.unique("group")
    for panel, name in zip(axes, centres, strict=True):
        for at, path in enumerate(centres[name].to_numpy().reshape(len(windows), -1).T):
            panel.plot(path, markersize=5 if len(windows) < 30 else 2, **style.look(at))
        panel.set_ylabel(style.short(name, 22), **style.LITERAL)
    steps = np.arange(len(windows) - len(shares), len(windows))
    last.bar(steps, shares["moved"], color="0.8", label="all moves")
    last.bar(steps, shares["beyond_noise"], color="0.25", label="beyond noise")
    last.set_ylim(0, 1.4 * np.fmax(shares["moved"].max(), 0.01))
    last.yaxis.set_major_formatter(PercentFormatter(1))
    last.set_ylabel("Units that changed group")
    last.legend(loc="upper left", fontsize=8, frameon=False, ncols=2, columnspacing=1)
    for panel in (*axes, last):
        _windows_across(panel, windows)
    # If the figure is ours, the legend goes beside the panels, where it hides no path.
    holder = figure_of(last) if ax is None else axes[0]
    legend = holder.legend(
        axes[0].lines,
        [style.short(group, 24) for group in groups],
        loc="outside right center" if ax is None else "best",
        title="Group",
        ncols=1 + len(groups) // 13,
        fontsize=8,
        frameon=False,
    )
    for text in legend.get_texts():
        text.set(**style.LITERAL)
    return figure_of(last)


def _windows_across(ax: Axes, windows: Sequence[str]) -> None:
    shown = slice(None, None, -(-len(windows) // _MOST_TICKS))
    tilt: dict[str, Any] = {"rotation": 30, "ha": "right"} if len(windows[-1]) > 4 else {}
    ax.set_xticks(range(len(windows))[shown], windows[shown], **tilt, **style.LITERAL)
    ax.set_xlim(-0.5, len(windows) - 0.5)
