"""Points to groups: k-means, on arrays only."""

from panelcluster.clustering._kmeans import Clustering, kmeans, nearest_centre

__all__ = ["Clustering", "kmeans", "nearest_centre"]
