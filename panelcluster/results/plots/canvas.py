"""Where a plot is drawn: on a new figure, or on the caller's figure or axes."""

from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from panelcluster._wording import count
from panelcluster.errors import InputError
from panelcluster.results.plots import style

# Room for the labels, where no layout engine makes it.
_GAPS = {"wspace": 0.2, "hspace": 0.5}


class FileFigure(Figure):
    """A figure for a file: it takes the size that suits its plot, and pyplot does not hold it."""


def panels(
    ax: Any,
    fig: Figure | None,
    number: int,
    columns: int,
    panel_size: tuple[float, float],
    below: float = 0.0,
) -> list[Axes]:
    """`number` axes, row by row. A single `ax` is divided if more are needed.

    A new figure gets `below` inches more, for a long legend.
    """
    rows = -(-number // columns)
    if ax is not None:
        axes = _given_axes(ax, fig, number)
        axes = axes if len(axes) == number else _divide(axes[0], number, rows, columns)
    else:
        size = (max(5.6, 0.8 + columns * panel_size[0]), 0.9 + rows * panel_size[1] + below)
        figure = _figure(fig, size)
        grid = figure.add_gridspec(rows, columns)
        axes = [figure.add_subplot(grid[position]) for position in range(number)]
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
    return axes


def figure_of(ax: Axes) -> Figure:
    """The whole figure, even if `ax` is in a subfigure."""
    return cast(Figure, cast(FigureBase, ax.figure).figure)


def _figure(fig: Figure | None, size: tuple[float, float]) -> Figure:
    if fig is None:
        from matplotlib import pyplot

        return pyplot.figure(figsize=size, layout="constrained")
    if not isinstance(fig, FigureBase):
        raise InputError(f"fig must be a matplotlib Figure, and it is {fig!r}. Give axes as ax=.")
    if fig.axes:
        raise InputError("fig already has axes. Give an empty figure, or give its axes as ax=.")
    if isinstance(fig, FileFigure):
        fig.set_size_inches(size)
    if isinstance(fig, Figure) and fig.get_layout_engine() is None:
        fig.set_layout_engine("constrained")
    return fig


def _given_axes(ax: Any, fig: Figure | None, number: int) -> list[Axes]:
    axes = list(np.ravel(np.asarray(ax, dtype=object)))
    if not all(isinstance(panel, Axes) for panel in axes):
        raise InputError(f"ax must be matplotlib axes, and it is {ax!r}. Give a figure as fig=.")
    if len(axes) not in (1, number):
        raise InputError(
            f"This plot has {count(number, 'panel')}, and ax holds {len(axes)} axes. Give one for "
            "each panel, or a single one to be divided."
        )
    if fig is not None and fig not in (axes[0].figure, figure_of(axes[0])):
        raise InputError("ax is not in fig. Give only one of them.")
    return axes


def _divide(ax: Axes, number: int, rows: int, columns: int) -> list[Axes]:
    """`ax` as the first of several panels that share its place."""
    figure, place = cast(FigureBase, ax.figure), ax.get_subplotspec()
    gaps: dict[str, Any] = {} if figure_of(ax).get_constrained_layout() else _GAPS
    if place is None:
        box = ax.get_position()
        edges = {"left": box.x0, "right": box.x1, "bottom": box.y0, "top": box.y1}
        place = figure.add_gridspec(1, 1, **edges)[0]
    grid = place.subgridspec(rows, columns, **gaps)
    ax.set_subplotspec(grid[0])
    return [ax, *(figure.add_subplot(grid[position]) for position in range(1, number))]


def legend_below(ax: Axes) -> None:
    """Put the legend under the axis label, where it hides no point."""
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=4,
        ncols=3,
        fontsize=9,
        markerscale=0.7,
        frameon=False,
    )


def panel_over_groups(ax: Any, fig: Figure | None, candidates: pd.Index, title: str) -> Axes:
    """One titled panel whose horizontal axis is the number of groups."""
    (panel,) = panels(ax, fig, 1, 1, (5.6, 3.2))
    panel.set_xticks(candidates[:: 1 + len(candidates) // 16])
    panel.set_xlim(candidates[0] - 0.4, candidates[-1] + 0.4)
    panel.set_xlabel("Number of groups")
    style.headline(panel, title)
    return panel


def single_panel(ax: Any, fig: Figure | None, height: float) -> Axes:
    """One panel of the usual width."""
    return panels(ax, fig, 1, 1, (5.6, height))[0]
