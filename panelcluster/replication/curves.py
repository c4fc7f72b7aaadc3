"""Draws rejection rates as curves."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from panelcluster.replication import printed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart. Each has its own marker too.
_LOOKS = [
    ("#0072B2", "o"),
    ("#D55E00", "s"),
    ("#009E73", "^"),
    ("#E69F00", "D"),
    ("#56B4E9", "v"),
    ("#CC79A7", "P"),
]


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
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=4, frameon=False)
        figure.suptitle(title)
        return figure

    def _draw_panel(self, ax: "Axes", rates: pd.DataFrame) -> None:
        for (colour, marker), (name, line) in zip(
            _LOOKS, rates.groupby("line", sort=False), strict=False
        ):
            x, rate, band = line[self.x], line["rate"], 2 * line["mc_error"]
            ax.fill_between(x, rate - band, rate + band, color=colour, alpha=0.15, linewidth=0)
            ax.plot(x, rate, color=colour, marker=marker, markersize=4, label=name)
        ax.axhline(printed.LEVEL, color="0.4", linestyle=":", linewidth=1, label="5% level")
        if rates["paper"].notna().any():
            ax.plot(rates[self.x], rates["paper"], "kx", markersize=8, label="the paper's text")
        if pd.api.types.is_integer_dtype(rates[self.x]):
            ax.set_xticks(rates[self.x].unique())
        ax.set_xlabel(self.xlabel)
        ax.spines[["top", "right"]].set_visible(False)
