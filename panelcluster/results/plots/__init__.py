"""The figures of the results. Importing this package imports matplotlib."""

from panelcluster.results.plots.intervals import plot_params
from panelcluster.results.plots.over_groups import plot_range, plot_selection
from panelcluster.results.plots.style import chosen_names
from panelcluster.results.plots.units import plot_groups

__all__ = ["chosen_names", "plot_groups", "plot_params", "plot_range", "plot_selection"]
