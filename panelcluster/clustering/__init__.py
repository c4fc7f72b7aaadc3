"""Points and weights to groups, by k-means. This folder works on arrays alone."""

from panelcluster.clustering.clusterer import (
    Clusterer,
    Clustering,
    nearest_centre,
    robust_weights,
)

__all__ = ["Clusterer", "Clustering", "nearest_centre", "robust_weights"]
