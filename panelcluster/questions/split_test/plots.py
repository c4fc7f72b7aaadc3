"""The figures of a fit: the units by group, and the groups' parameters with their intervals."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D

from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import count
from panelcluster.results.plots import style
from panelcluster.results.plots.canvas import figure_of, panels

Limits = list[tuple[float, float]]


def plot_groups(
    samples: dict[str, pd.DataFrame],
    labels: IntArray,
    key: pd.DataFrame,
    names: list[str],
    *,
    weights: FloatArray | None = None,
    ax: Any = None,
    fig: Figure | None = None,
) -> Figure:
    """One row of panels for each pair of parameters. An odd one is drawn against the group.

    `samples` has the units' train and test estimates, and `weights` are for the train centres.
    """
    pairs = [names[start : start + 2] for start in range(0, len(names), 2)]
    groups = style.group_names(key)
    n_columns = min(4, max(2, 104 // max(map(len, groups))))
    legend_rows = -(-len(groups) // n_columns)
    size = (4.0, 3.3 if len(pairs) < 3 else 2.9)
    axes = panels(ax, fig, 2 * len(pairs), 2, size, 0.19 * max(0, legend_rows - 2))
    for row, pair in enumerate(pairs):
        limits = [
            _limits(labels, key, [frame[name] for frame in samples.values()]) for name in pair
        ]
        for column, (sample, frame) in enumerate(samples.items()):
            panel = axes[2 * row + column]
            _draw(panel, frame[pair], labels, limits, None if column else weights)
            panel.set_xlabel(style.short(pair[0]), **style.LITERAL)
            if column == 0:
                upright = style.short(pair[1]) if len(pair) == 2 else "Group"
                panel.set_ylabel(upright, **style.LITERAL)
            if row == 0:
                panel.set_title(f"{sample} sample", fontweight="bold", fontsize="medium", pad=16)
    # Among a caller's other axes there is no room for a legend. The centres carry the numbers.
    if ax is None and axes[0].figure is not None:
        _legend(axes[0].figure, groups, n_columns)
    return figure_of(axes[0])


def _limits(labels: IntArray, key: pd.DataFrame, samples: list[pd.Series]) -> tuple[float, float]:
    """Limits for both samples, which an outlier does not stretch but a distant group does."""
    values = np.column_stack(samples)
    quartiles = [
        np.quantile(values[labels == group], [0.25, 0.75]) for group in style.sizeable_groups(key)
    ]
    return style.axis_limits(values, np.array(quartiles))


def _draw(
    ax: Axes, frame: pd.DataFrame, labels: IntArray, limits: Limits, weights: FloatArray | None
) -> None:
    values = frame.to_numpy()
    # An outlier is drawn just inside the frame, clear of the tick labels.
    low, high = np.transpose(limits) + np.outer([0.03, -0.03], np.ptp(limits, axis=1))
    shown = np.clip(values, low, high)
    n_groups = labels.max() + 1
    for group in range(n_groups):
        members = labels == group
        centre = np.average(values[members], 0, None if weights is None else weights[members])
        points, centre = shown[members], np.clip(centre, low, high)
        if len(limits) == 1:
            points = np.column_stack([points, group + 1 + _jitter(len(points))])
            centre = np.append(centre, group + 1)
        ax.scatter(
            points[:, 0],
            points[:, 1],
            s=float(np.clip(400 / np.sqrt(len(labels)), 3, 34)),
            alpha=0.85 if len(points) < 50 else 0.55 if len(points) < 2000 else 0.3,
            linewidths=0,
            clip_on=False,
            rasterized=len(labels) > 5000,
            **style.look(group),
        )
        _mark_centre(ax, centre, group)
    ax.set_xlim(limits[0])
    if len(limits) == 2:
        ax.set_ylim(limits[1])
    else:
        style.groups_down(ax, [str(group + 1) for group in range(n_groups)])
    ax.ticklabel_format(axis="x", scilimits=(-3, 5))
    _name_outliers(ax, frame[(shown != values).any(axis=1)])


def _jitter(n_points: int) -> FloatArray:
    """Offsets that fill a group's row evenly, and are the same for a unit in both samples."""
    return np.asarray(0.7 * ((0.5 + np.arange(n_points) * 0.618034) % 1 - 0.5))


def _mark_centre(ax: Axes, centre: FloatArray, group: int) -> None:
    ring = {"boxstyle": "circle,pad=0.2", "fc": "#FFFFFFD0", "ec": style.look(group)["color"]}
    ax.text(
        centre[0],
        centre[1],
        str(group + 1),
        ha="center",
        va="center_baseline",
        fontsize=8,
        fontweight="bold",
        bbox={**ring, "lw": 1.5},
        in_layout=False,
    )


def _name_outliers(ax: Axes, outliers: pd.DataFrame) -> None:
    if outliers.empty:
        return
    which = count(len(outliers), "unit")
    if len(outliers) == 1:
        place = ", ".join(f"{value:.3g}" for value in outliers.iloc[0])
        which = f"{style.short(outliers.index[0], 14)} ({place})"
    ax.annotate(
        f"Off the scale, at the edge: {which}",
        (1, 1),
        (0, 6),
        xycoords="axes fraction",
        textcoords="offset points",
        ha="right",
        fontsize=8,
        color="0.3",
        **style.LITERAL,
    )


def _legend(figure: FigureBase, names: list[str], n_columns: int) -> None:
    handles = [Line2D([], [], linestyle="", **style.look(group)) for group in range(len(names))]
    legend = figure.legend(
        handles,
        names,
        loc="outside lower center",
        ncols=n_columns,
        title="Groups. A circled number marks the group's centre.",
        fontsize=9,
        title_fontsize=9,
        frameon=False,
        handletextpad=0.2,
    )
    for text in legend.get_texts():
        text.set(**style.LITERAL)


def plot_params(
    estimates: pd.DataFrame,
    bounds: FloatArray,
    key: pd.DataFrame,
    params: Any = None,
    *,
    subject: str = "Test sample",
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
        _draw_intervals(panel, estimates[name].to_numpy(), intervals, style.sizeable_groups(key))
        first = position % columns == 0
        style.groups_down(panel, groups if first else [""] * len(groups))
        panel.set_ylabel("Group" if first else "")
        panel.set_xlabel(style.short(name, 22), **style.LITERAL)
    title = f"{subject}, with {100 * (1 - alpha):g}% intervals"
    if ax is None and axes[0].figure is not None:
        axes[0].figure.suptitle(title, fontweight="bold", fontsize="medium", **style.LITERAL)
    else:
        axes[0].set_title(title, loc="left", fontsize="medium", **style.LITERAL)
    return figure_of(axes[0])


def _draw_intervals(
    ax: Axes, estimates: FloatArray, intervals: FloatArray, sizeable: IntArray
) -> None:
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
