"""The results of the standard slope homogeneity tests."""

from dataclasses import dataclass, field

from panelcluster._saving import saved_as
from panelcluster._typing import FloatArray
from panelcluster.questions.homogeneity.statistics import DispersionTest
from panelcluster.results.summarized import Summarized
from panelcluster.results.tables import Facts, SafeSummary, Table, number, probability


@saved_as(
    "homogeneity",
    "swamy delta delta_adj _facts _notes",
    added={"_one_sided": False, "_moments": None},
)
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
        The p-values are one-sided, where xthst's are two-sided. With lags of the dependent
        variable, they compare Δ with a normal whose mean and variance are simulated.
    """

    swamy: DispersionTest
    delta: DispersionTest | None
    delta_adj: DispersionTest | None
    _facts: Facts = field(repr=False)
    _notes: list[str] = field(repr=False)
    _one_sided: bool = field(repr=False)  # False in files of releases before 0.3.0
    # The simulated mean and standard deviation of each Δ, or None if they are 0 and 1.
    _moments: FloatArray | None = field(repr=False, compare=False)

    def __repr__(self) -> str:
        tests = {"Swamy": self.swamy, "adjusted Delta": self.delta_adj}
        pvalues = [f"{name} p-value {test.pvalue:.3g}" for name, test in tests.items() if test]
        return f"<HomogeneityResults: {'; '.join(pvalues)}>"

    def summary(self) -> SafeSummary:
        """The three tests, as a statsmodels Summary."""
        tests = {"Swamy": self.swamy, "Delta": self.delta, "Adjusted Delta": self.delta_adj}
        sides = "one-sided" if self._one_sided else "two-sided"
        normals = ["N(0, 1)"] * 2
        if self._moments is not None:
            normals = [f"N({mean:.2f}, {deviation**2:.2f})" for mean, deviation in self._moments]
        references = [f"chi2({self.swamy.df})", *(f"{normal}, {sides}" for normal in normals)]
        rows = [
            [name, number(test.statistic, 3), reference, probability(test.pvalue)]
            for (name, test), reference in zip(tests.items(), references, strict=True)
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
        if self._moments is not None:
            notes.append(
                "Lags of the dependent variable shift Delta away from zero, so its mean and "
                "variance under the null were found by simulating the homogeneous model."
            )
        return SafeSummary(tables, [*notes, *self._notes])
