"""The groups' time paths, the bootstrap's draws, and the choice of the number of groups."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from panelcluster._typing import FloatArray
from panelcluster._wording import count, show
from panelcluster.results.plots import style
from panelcluster.results.plots.canvas import figure_of, legend_below, panels, single_panel

_MOST_MARKERS = 40  # with more periods than this, markers would hide the lines
_MOST_TICKS = 8


def plot_effects(
    effects: pd.DataFrame, key: pd.DataFrame | None, name: str, *, ax: Any, fig: Figure | None
) -> Figure:
    """One line for each group in `key`, or one for all if they share their time effects."""
    labels = ["all groups"] if key is None else style.group_names(key)
    (panel,) = panels(ax, fig, 1, 1, (5.6, 3.2), below=0.2 * -(-len(labels) // 3))
    for group, label in enumerate(labels):
        look = style.look(group)
        if len(effects) > _MOST_MARKERS:
            look["marker"] = ""
        panel.plot(effects.iloc[:, group].to_numpy(), label=label, markersize=4, **look)
    # Periods can be labels of any kind, so they stand at equal steps.
    ticks = [style.short(show(period).strip("'"), 12) for period in effects.index]
    room = _MOST_TICKS if max(map(len, ticks)) <= 7 else _MOST_TICKS // 2 + 1
    step = -(-len(ticks) // room)
    panel.set_xticks(range(0, len(ticks), step), ticks[::step], **style.LITERAL)
    panel.set_xlabel(style.short(effects.index.name or "Period"), **style.LITERAL)
    panel.set_ylabel(f"Effect on {style.short(name, 24)}", **style.LITERAL)
    style.headline(panel, "Time effects" if key is None else "Each group's time effects")
    legend_below(panel)
    for text in panel.get_legend().get_texts():  # type: ignore[union-attr]
        text.set(**style.LITERAL)
    return figure_of(panel)


def plot_draws(
    draws: FloatArray, statistic: float, title: str, *, ax: Any, fig: Figure | None
) -> Figure:
    """A histogram of the draws, with a line at the data's statistic."""
    panel = single_panel(ax, fig, 3.0)
    panel.hist(draws, bins=30, color=style.LIGHT, label="draws under the null")
    panel.axvline(statistic, color=style.CONTRAST, linewidth=2, label="the data")
    panel.set_xlabel("Log ratio of sums of squares")
    panel.set_ylabel("Draws")
    style.headline(panel, title)
    legend_below(panel)
    return figure_of(panel)


def plot_selection(table: pd.DataFrame, *, ax: Any, fig: Figure | None) -> Figure:
    """The sum of squares with each step's p-value, beside BIC. A ring marks each one's choice."""
    chosen, lowest = int(table.index[table["chosen"]][0]), int(table["bic"].sort_values().index[0])
    axes = panels(ax, fig, 2, 2, (3.8, 2.8))
    columns = [
        ("ssr", "Sum of squares", chosen, f"The tests choose {count(chosen, 'group')}"),
        ("bic", "BIC", lowest, f"BIC is lowest at {count(lowest, 'group')}"),
    ]
    for panel, (column, label, marked, title) in zip(axes, columns, strict=True):
        panel.plot(table.index, table[column], **style.look(0))
        panel.plot([marked], [table[column][marked]], "ko", markersize=14, markerfacecolor="none")
        panel.set_xticks(table.index[:: 1 + len(table) // 12])
        panel.margins(0.1)
        panel.set_xlabel("Number of groups")
        panel.set_ylabel(label)
        style.headline(panel, title)
    steps = np.column_stack([table.index, table["ssr"]])
    middles = (steps[:-1] + steps[1:]) / 2
    tests = table[["pvalue", "pvalue_largest", "chosen"]].itertuples(index=False)
    for middle, (pvalue, against_largest, is_chosen) in zip(middles, tests, strict=False):
        if np.isfinite(pvalue):
            text = f"p = {pvalue:.3g}"
            if np.isfinite(against_largest) and not is_chosen:  # say why it was passed over
                text += f", but {against_largest:.3g} against {table.index[-1]}"
            axes[0].annotate(text, middle, (4, 4), textcoords="offset points", fontsize=8)
    return figure_of(axes[0])
