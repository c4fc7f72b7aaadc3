"""What the groups explain, who belongs to them, and whether a valley divides the units."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from panelcluster.results.plots import style
from panelcluster.results.plots.canvas import figure_of, legend_below, panels
from panelcluster.results.tables import probability

DARK, LIGHT, CONTRAST = "#0072B2", "#B5D6EA", "#D55E00"


def plot_explained(table: pd.DataFrame, alpha: float, ax: Any, fig: Figure | None) -> Figure:
    """Each row's ``share``, from ``lower`` to ``upper``. The last row is the total."""
    panel = _panel(ax, fig, 0.8 + 0.32 * len(table))
    _title(panel, f"What the groups explain, with {100 * (1 - alpha):g}% intervals")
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


def plot_membership(counts: pd.DataFrame, alpha: float, ax: Any, fig: Figure | None) -> Figure:
    """A bar for each group (row), divided among the sure, the open and the ruled out (columns)."""
    panel = _panel(ax, fig, 1.2 + 0.3 * len(counts))
    _title(panel, f"Who belongs, at the {100 * alpha:g}% level")
    starts, rows = counts.cumsum(axis=1) - counts, range(1, len(counts) + 1)
    meanings = ("only its own group", "its own and others", "not its own")
    for status, meaning, colour in zip(counts, meanings, (DARK, LIGHT, CONTRAST), strict=True):
        panel.barh(rows, counts[status], left=starts[status], color=colour, label=meaning)
    style.groups_down(panel, [style.short(name, 24) for name in counts.index])
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    panel.set_xlabel("Units, by the groups that the test sample allows them")
    panel.set_ylabel("Group in the train sample")
    legend_below(panel)
    return figure_of(panel)


def plot_valley(
    places: pd.DataFrame,
    cells: pd.Series,
    ends: pd.Series,
    pvalue: float,
    ax: Any,
    fig: Figure | None,
) -> Figure:
    """The units' places on the line, the cells' counts, and one parameter's value at each end."""
    panel = _panel(ax, fig, 3.4)
    found = "A valley" if pvalue < 0.05 else "No significant valley"
    _title(panel, f"{found} (p-value {probability(pvalue)})")
    places = places.dropna()
    held_out, width = places["held_out"], 0.125 if len(places) > 150 else 0.25
    low, high = np.clip(places["place"].quantile([0.005, 0.995]), [-2, 1.5], [-0.5, 3])
    bins = np.arange(np.floor(low / width), np.ceil(high / width) + 1) * width
    panel.hist(
        [places["place"][held_out], places["place"][~held_out]],
        bins.tolist(),
        stacked=True,
        color=[DARK, LIGHT],
        label=["held out, and counted", "used to choose the line"],
    )
    panel.set_ylim(0, 1.15 * panel.get_ylim()[1])
    for cell, units in zip(cells.index, cells, strict=True):
        for edge in (cell.left, cell.right):
            panel.axvline(edge, color="0.4", linestyle=":", linewidth=1)
        top = panel.get_xaxis_transform()
        panel.text(cell.mid, 0.94, f"{units:,}", transform=top, ha="center", color=DARK)
    name = style.short(ends.name, 16)
    ticks = [f"{side}\n{name} = {value:.3g}" for side, value in ends.items()]
    panel.set_xticks([0, 1], ticks, **style.LITERAL)
    panel.yaxis.set_major_locator(MaxNLocator(integer=True))
    panel.set_ylabel("Units")
    legend_below(panel)
    return figure_of(panel)


def _panel(ax: Any, fig: Figure | None, height: float) -> Axes:
    return panels(ax, fig, 1, 1, (5.6, height))[0]


def _title(ax: Axes, title: str) -> None:
    ax.set_title(title, fontweight="bold", fontsize="medium", **style.LITERAL)
