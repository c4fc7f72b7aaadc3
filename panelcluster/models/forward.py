"""The models' forward methods."""

from panelcluster.models.core import ModelCore


class ForwardMethods(ModelCore):
    """Part of every model."""
