"""The questions that a fit answers about its own groups."""

from panelcluster.results.record import FitRecord


class StructureMethods:
    """Part of `GroupedResults`."""

    _record: FitRecord
