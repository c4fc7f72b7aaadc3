"""Simulated panels, and the size and power of any test on them."""

from panelcluster.simulation.generators import draw_factor_panel, draw_panel
from panelcluster.simulation.rates import UndefinedDrawsWarning, rejection_rates

__all__ = ["UndefinedDrawsWarning", "draw_factor_panel", "draw_panel", "rejection_rates"]
