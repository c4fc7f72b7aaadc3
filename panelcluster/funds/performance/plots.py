"""The plot of the style portfolios' returns."""

import pandas as pd
from matplotlib import dates as date_axis
from matplotlib.figure import Figure

from panelcluster.panel.calendar import as_dates
from panelcluster.results.plots import style
from panelcluster.results.plots.canvas import figure_of, panels

_LINES = ("-", "--", "-.", ":")  # so that the groups can be told apart in black and white


def plot_group_returns(returns: pd.DataFrame, key: pd.DataFrame, fig: Figure | None) -> Figure:
    """Each group's cumulative excess return. `key` is the fit's table of labels and sizes."""
    (panel,) = panels(None, fig, 1, 1, (7.0, 3.0))
    dates, growth = as_dates(returns.index, "returns"), 100 * ((1 + returns).cumprod() - 1)
    panel.axhline(0, color="0.8", linewidth=0.8)
    lines = [
        panel.plot(dates, path, _LINES[at % len(_LINES)], color=style.look(at)["color"], lw=1.2)[0]
        for at, path in enumerate(growth.to_numpy().T)
    ]
    locator = date_axis.AutoDateLocator(maxticks=8)  # type: ignore[no-untyped-call]
    panel.xaxis.set_major_locator(locator)
    panel.xaxis.set_major_formatter(date_axis.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    panel.set_ylabel("Cumulative excess return (%)")
    legend = panel.legend(
        lines,
        style.group_names(key),
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        ncols=1 + len(lines) // 17,
        fontsize=9,
        frameon=False,
    )
    for text in legend.get_texts():
        text.set(**style.LITERAL)
    style.headline(panel, "What each group returned in the test sample")
    return figure_of(panel)
