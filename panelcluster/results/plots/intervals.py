"""The groups' parameters, with their confidence intervals."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from panelcluster._typing import FloatArray, IntArray
from panelcluster.results.plots import style
from panelcluster.results.plots.canvas import figure_of, panels


def plot_params(
    estimates: pd.DataFrame,
    bounds: FloatArray,
    key: pd.DataFrame,
    params: Any = None,
    *,
    alpha: float = 0.05,
    ax: Any = None,
    fig: Figure | None = None,
) -> Figure:
    """One panel for each parameter, on its own scale, with a row for each group."""
    grouped = list(estimates.columns)
    names = style.chosen_names(params, grouped, grouped)
    bounds = np.reshape(bounds, (*estimates.shape, 2))
    columns = len(names) if len(names) <= 4 else 3 if len(names) <= 6 else 4
    size = (2.5 if columns < 4 else 2.1, 0.9 + 0.25 * len(key))
    axes = panels(ax, fig, len(names), columns, size)
    groups = style.group_names(key)
    for position, (panel, name) in enumerate(zip(axes, names, strict=True)):
        intervals = bounds[:, grouped.index(name)]
        _draw(panel, estimates[name].to_numpy(), intervals, style.sizeable_groups(key))
        first = position % columns == 0
        style.groups_down(panel, groups if first else [""] * len(groups))
        panel.set_ylabel("Group" if first else "")
        panel.set_xlabel(style.short(name, 22), **style.LITERAL)
    title = f"Test sample, with {100 * (1 - alpha):g}% intervals"
    if ax is None and axes[0].figure is not None:
        axes[0].figure.suptitle(title, fontweight="bold", fontsize="medium", **style.LITERAL)
    else:
        axes[0].set_title(title, loc="left", fontsize="medium", **style.LITERAL)
    return figure_of(axes[0])


def _draw(ax: Axes, estimates: FloatArray, intervals: FloatArray, sizeable: IntArray) -> None:
    values = np.column_stack([estimates, intervals])
    low, high = style.axis_limits(values, values[sizeable])
    for group, (estimate, lower, upper) in enumerate(values):
        row, look = group + 1, style.look(group)
        # An unbounded interval runs off the panel, without a cap.
        ends = np.nan_to_num(
            [lower, upper], nan=np.nan, neginf=2 * low - high, posinf=2 * high - low
        )
        ax.plot(ends, [row, row], color=look["color"], linewidth=1.6, marker="|")
        shown = min(max(estimate, low), high)
        ax.plot([shown], [row], linestyle="", markersize=5, clip_on=False, **look)
        if shown != estimate:
            _note(ax, f"off the scale: {estimate:.3g}", row, at_right=estimate > high)
        elif np.isnan(lower):
            _note(ax, "no interval", row, at_right=estimate < (low + high) / 2)
    if low < 0 < high:
        ax.axvline(0, color="0.6", linewidth=0.8, linestyle=":", zorder=0)
    ax.set_xlim(low, high)
    ax.locator_params(axis="x", nbins=4)
    ax.ticklabel_format(axis="x", scilimits=(-3, 5))
    ax.grid(axis="y", color="0.92")
    ax.set_axisbelow(True)


def _note(ax: Axes, text: str, row: int, at_right: bool) -> None:
    ax.text(
        0.95 if at_right else 0.05,
        row,
        text,
        transform=ax.get_yaxis_transform(),
        ha="right" if at_right else "left",
        va="center",
        fontsize=8,
        color="0.3",
        bbox={"fc": "white", "ec": "none", "pad": 1},
    )
