"""Points to groups: k-means, on arrays only."""

from panelcluster.clustering.points import Clustering, PointCloud, nearest_centre

__all__ = ["Clustering", "PointCloud", "nearest_centre"]
