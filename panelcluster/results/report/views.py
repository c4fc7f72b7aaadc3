"""The results as a report sees them. They import the report, so it cannot import them."""

from typing import Any, Protocol

from panelcluster.results.record import FitRecord


class Fit(Protocol):
    """A `GroupedResults` or a `FundStudyResults`, whose public members the report reads."""

    _record: FitRecord

    def __getattr__(self, name: str) -> Any: ...
