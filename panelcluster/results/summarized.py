"""The base class of every kind of result."""

from abc import abstractmethod

from panelcluster.results.saving import Saveable
from panelcluster.results.tables import SafeSummary


class Summarized(Saveable):
    """Results that save, and that print their summary in a script and in a notebook."""

    @abstractmethod
    def summary(self) -> SafeSummary:
        """The results as a statsmodels Summary."""

    def __str__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().as_html()
