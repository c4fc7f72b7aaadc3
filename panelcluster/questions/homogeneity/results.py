"""The results of the standard slope homogeneity tests."""

from dataclasses import dataclass, field

from panelcluster._saving import saved_as
from panelcluster.questions.homogeneity.statistics import DispersionTest
from panelcluster.results.summarized import Summarized
from panelcluster.results.tables import Facts, SafeSummary, Table, number, probability


@saved_as("homogeneity", "swamy delta delta_adj _facts _notes")
@dataclass(frozen=True)
class HomogeneityResults(Summarized):
    """Tests of the null that all units have the same coefficients. They assume independent units.

    Attributes
    ----------
    swamy : DispersionTest
    delta, delta_adj : DispersionTest or None
        Pesaran and Yamagata's Δ and adjusted Δ. They need least-squares residuals, so they are
        None for `GroupedParams`. The adjusted Δ is not quite that of Stata's xthst, which counts
        the constant among the free coefficients and takes the units' mean number of periods.
    """

    swamy: DispersionTest
    delta: DispersionTest | None
    delta_adj: DispersionTest | None
    _facts: Facts = field(repr=False)
    _notes: list[str] = field(repr=False)

    def __repr__(self) -> str:
        tests = {"Swamy": self.swamy, "adjusted Delta": self.delta_adj}
        pvalues = [f"{name} p-value {test.pvalue:.3g}" for name, test in tests.items() if test]
        return f"<HomogeneityResults: {'; '.join(pvalues)}>"

    def summary(self) -> SafeSummary:
        """The three tests, as a statsmodels Summary."""
        tests = {"Swamy": self.swamy, "Delta": self.delta, "Adjusted Delta": self.delta_adj}
        rows = [
            [
                name,
                number(test.statistic, 3),
                "N(0, 1), two-sided" if test.df is None else f"chi2({test.df})",
                probability(test.pvalue),
            ]
            for name, test in tests.items()
            if test is not None
        ]
        tables = [
            Table(self._facts, title="Slope homogeneity tests"),
            Table(rows, ["test", "statistic", "reference", "p-value"]),
        ]
        notes = [
            "These tests assume independent units, and errors that are serially uncorrelated and "
            "homoskedastic within a unit. Common shocks that the model does not remove, as in fund "
            "returns, invalidate them.",
            "Swamy's test rejects too often unless the periods far outnumber the units.",
        ]
        return SafeSummary(tables, [*notes, *self._notes])
