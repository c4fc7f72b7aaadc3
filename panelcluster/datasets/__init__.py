"""Example data, loaded from the packages that ship them.

Every frame names its source in ``frame.attrs["source"]``.
"""

from panelcluster.datasets.loaders import Portfolios, grunfeld, portfolios, produc, vehicles

__all__ = ["Portfolios", "grunfeld", "portfolios", "produc", "vehicles"]
