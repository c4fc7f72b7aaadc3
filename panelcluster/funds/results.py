"""The results of a fund study."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from panelcluster._arguments import check_choice, check_level
from panelcluster._typing import FloatArray
from panelcluster.errors import InputError
from panelcluster.inference.bootstrap import BootstrapTest
from panelcluster.inference.wald import WaldTest
from panelcluster.results import summary_text
from panelcluster.results.grouped import GroupedResults
from panelcluster.results.record import FitRecord
from panelcluster.results.tables import SafeSummary, Table, number, probability


@dataclass(frozen=True)
class FundRecord:
    """What a fund study adds to a fit."""

    periods_per_year: float
    train_sigma: FloatArray  # each fund's residual standard deviation, for one period
    test_sigma: FloatArray
    paper_test: WaldTest
    robust_test: WaldTest | None  # `ewc`, if the fit's own covariance ignores common shocks


class FundStudyResults(GroupedResults):
    """`GroupedResults`, with the style table, the paper's statistic and a verdict."""

    def __init__(
        self,
        record: FitRecord,
        study: FundRecord,
        bootstrap: BootstrapTest | None = None,
        model: object = None,
    ) -> None:
        super().__init__(record, model)
        self._study, self._bootstrap = study, bootstrap

    def _for_saving(self, remove_data: bool) -> "FundStudyResults":
        if remove_data:
            self._default_bootstrap()
        return self

    def remove_data(self) -> None:
        """Forget the test sample, but for the bootstrap p-value that the summary shows."""
        self._default_bootstrap()
        super().remove_data()

    @property
    def periods_per_year(self) -> float:
        """The number that annualizes alpha and sigma."""
        return self._study.periods_per_year

    @property
    def paper_test(self) -> WaldTest:
        """The paper's Theorem 3 test. It takes the funds to be independent, which they are not."""
        return self._study.paper_test

    def _default_bootstrap(self) -> BootstrapTest | None:
        if self._bootstrap is None:
            with suppress(InputError):
                self._bootstrap = self.bootstrap()
        return self._bootstrap

    def style_table(self, sample: str | None = None) -> pd.DataFrame:
        """The paper's Table 3: each group's count, mean betas, alpha and sigma.

        Alpha and sigma, the residual standard deviation, are in percent a year. The rows are
        indexed by sample and group, or by group alone if `sample` is "train" or "test".
        """
        record, study = self._record, self._study
        tables = {}
        for name, params, sigma in (
            ("train", record.train_params, study.train_sigma),
            ("test", record.test_params, study.test_sigma),
        ):
            alpha = 100 * study.periods_per_year * params[:, 0]
            columns = [params[:, 1:], alpha, 100 * np.sqrt(study.periods_per_year) * sigma]
            means = record.grouping.means(np.column_stack(columns))
            table = pd.DataFrame(means, self._group_index, [*record.names[1:], "alpha", "sigma"])
            table.insert(0, "count", record.grouping.sizes, allow_duplicates=True)
            tables[name] = table
        if sample is None:
            return pd.concat(tables, names=["sample"])
        check_choice("sample", sample, tables)
        return tables[sample]

    def verdict(self, alpha: float = 0.05) -> str:
        """The conclusion in a sentence. It follows the bootstrap, if the sample allows one."""
        alpha, bootstrap = check_level("alpha", alpha), self._default_bootstrap()
        pvalue, source = self.pvalue, f"{self.cov_type}; too few test periods for the bootstrap"
        if bootstrap is not None:
            pvalue, source = bootstrap.pvalue, "bootstrap"
        elif not self._record.options.allows_common_shocks:
            return (
                f"None: {self.cov_type} ignores the shocks that funds share, and the test sample "
                "does not support the bootstrap. Use fewer groups or a longer test sample."
            )
        outcome = "differ" if pvalue <= alpha else "are not shown to differ"
        return (
            f"The groups' styles {outcome} at the {100 * alpha:g}% level "
            f"(p-value {probability(pvalue)}, {source})."
        )

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> SafeSummary:
        """The verdict, the paper's test beside the robust ones, and the style table."""
        facts = [*summary_text.fit_facts(self._record, yname), ("Verdict", self.verdict(alpha))]
        tests = {"The paper's (Theorem 3)": self.paper_test}
        if self.cov_type != "nonrobust":
            tests[self.cov_type] = self._record.test
        if self._study.robust_test is not None:
            tests["ewc"] = self._study.robust_test
        rows = [
            [
                name,
                number(test.statistic, 3),
                summary_text.reference(test),
                probability(test.pvalue),
            ]
            for name, test in tests.items()
        ]
        if (bootstrap := self._default_bootstrap()) is not None:
            draws = f"{len(bootstrap.draws)} draws"
            statistic, pvalue = number(bootstrap.statistic, 3), probability(bootstrap.pvalue)
            rows.append([f"Bootstrap (blocks of {bootstrap.block})", statistic, draws, pvalue])
        tables = [
            Table(facts, title=title or "Fund styles: split-sample test of homogeneity"),
            Table(rows, ["test", "Wald statistic", "reference", "p-value"], "Tests of equal betas"),
            *(self._style_rows(sample) for sample in ("train", "test")),
            summary_text.coefficient_table(self, xname, alpha),
        ]
        notes = [
            "The paper's test takes the funds to be independent. They share shocks, so it can "
            "reject even when their betas are equal.",
            "Alpha and sigma are in percent a year.",
        ]
        return SafeSummary(tables, [*notes, *self._notes()])

    def _style_rows(self, sample: str) -> Table:
        table = self.style_table(sample)
        rows = [
            [group, count, *(f"{value:.3f}" for value in values)]
            for group, count, *values in table.itertuples()
        ]
        return Table(rows, ["group", *table.columns], f"Styles in the {sample} sample")
