"""Points to groups: k-means, on arrays only."""

from panelcluster.clustering.points import Clustering, PointCloud, nearest_centre, robust_weights

__all__ = ["Clustering", "PointCloud", "nearest_centre", "robust_weights"]
