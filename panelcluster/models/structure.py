"""The models' structure methods."""

from panelcluster.models.core import ModelCore


class StructureMethods(ModelCore):
    """Part of every model."""
