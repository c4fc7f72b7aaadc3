"""Draws rejection rates as curves."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from panelcluster.replication import printed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The paper's value is drawn as a ring, so that our own marker shows through it.
_PAPER_LOOK: dict[str, Any] = {"facecolors": "none", "linewidths": 1.5, "zorder": 3}


@dataclass(frozen=True, slots=True)
class Curves:
    """How a table of rates is drawn. `panel` and `line` are templates filled from each row."""

    x: str
    xlabel: str
    panel: str
    line: str

    def labelled(self, rates: pd.DataFrame) -> pd.DataFrame:
        """`rates` with the columns ``panel`` and ``line``."""
        rows = rates.to_dict("records")
        return rates.assign(
            panel=[self.panel.format_map(row) for row in rows],
            line=[self.line.format_map(row) for row in rows],
        )

    def draw(self, title: str, rates: pd.DataFrame) -> "Figure":
        """The curves, each in a band of two standard errors."""
        from matplotlib.figure import Figure

        panels = self.labelled(rates).groupby("panel", sort=False)
        figure = Figure(figsize=(max(6.4, 3.2 * len(panels), 4.2 * min(2, len(panels))), 4.0))
        figure.set_layout_engine("constrained")
        axes = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
        for ax, (name, part) in zip(axes, panels, strict=True):
            self._draw_panel(ax, part)
            ax.set_title(str(name), fontsize="medium")
        axes[0].set_ylabel("Rejection rate")
        axes[0].set_ylim(bottom=0)
        entries = {
            label: handle
            for ax in axes
            for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
        }
        n_columns = len(entries) if len(entries) <= 5 else 4
        figure.legend(
            entries.values(), entries, loc="outside lower center", ncols=n_columns, frameon=False
        )
        figure.suptitle(title)
        return figure

    def _draw_panel(self, ax: "Axes", rates: pd.DataFrame) -> None:
        from panelcluster.results.plots.style import look

        for position, (name, line) in enumerate(rates.groupby("line", sort=False)):
            style = look(position)
            x, rate, band = line[self.x], line["rate"], 2 * line["mc_error"]
            low, high = (rate - band).clip(lower=0), (rate + band).clip(upper=1)
            ax.fill_between(x, low, high, color=style["color"], alpha=0.15, linewidth=0)
            ax.plot(x, rate, markersize=4, label=name, **style)
            ax.scatter(x, line["paper"], 110, edgecolors=style["color"], **_PAPER_LOOK)
        ax.axhline(printed.LEVEL, color="0.4", linestyle=":", linewidth=1, label="5% level")
        if rates["paper"].notna().any():
            ax.scatter([], [], 110, edgecolors="black", label="the paper's text", **_PAPER_LOOK)
        if pd.api.types.is_integer_dtype(rates[self.x]):
            ax.set_xticks(rates[self.x].unique())
        ax.set_xlabel(self.xlabel)
        ax.spines[["top", "right"]].set_visible(False)
