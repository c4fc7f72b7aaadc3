"""The model behind a fund study."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import pandas as pd

from panelcluster._typing import IntArray
from panelcluster._wording import show
from panelcluster.diagnostics.outliers import USE_ROBUST
from panelcluster.errors import Finding, SmallGroupWarning, UndefinedTestError
from panelcluster.estimators.ols import RegressionEstimates, estimate_ols
from panelcluster.funds.checks import describe_return
from panelcluster.funds.results import FundRecord, FundStudyResults
from panelcluster.inference.covariances import Covariance
from panelcluster.inference.covariances.across_periods import EWC
from panelcluster.inference.covariances.by_unit import NonRobust
from panelcluster.inference.theorem import equal_groups_test
from panelcluster.models.linear import GroupedOLS
from panelcluster.models.samples import Samples
from panelcluster.panel.panel import Panel
from panelcluster.panel.split import Split
from panelcluster.results.grouped import GroupedResults
from panelcluster.results.record import FitRecord
from panelcluster.results.repeated import RangeResults, SelectionResults, SplitsResults


@dataclass(frozen=True)
class StudyPlan:
    """What every fit of a study shares."""

    split: Split
    min_coverage: float
    periods_per_year: float
    options: dict[str, Any]  # for `fit`
    findings: list[Finding]  # about the data
    copies: pd.Series | None  # each class's original, if copies were merged


class FundModel(GroupedOLS):
    """Excess returns on factors, with the coverage filter.

    Its methods default to the study's samples and options. With `GroupedOLS`'s own defaults, a
    follow-up would take the funds to be independent.
    """

    def __init__(self, returns: Panel, regressors: Panel, cluster_on: Any, plan: StudyPlan) -> None:
        self._set_regression(returns, regressors, cluster_on)
        self._returns, self._plan = returns, plan

    def _with_defaults(self, options: dict[str, Any]) -> dict[str, Any]:
        defaults = self._plan.options
        if options.get("cov_type", defaults["cov_type"]) != defaults["cov_type"]:
            defaults = defaults | {"cov_kwds": None}
        return defaults | options

    def fit(self, n_groups: int | None = None, **options: Any) -> GroupedResults:
        """`GroupedOLS.fit`, with the study's options."""
        return super().fit(n_groups, **self._with_defaults(options))

    def fit_range(self, n_groups: Iterable[int] = range(2, 6), **options: Any) -> RangeResults:
        """`GroupedOLS.fit_range`, with the study's options."""
        return super().fit_range(n_groups, **self._with_defaults(options))

    def fit_splits(self, n_groups: int = 2, n_splits: int = 20, **options: Any) -> SplitsResults:
        """`GroupedOLS.fit_splits` on the periods of both samples, with the study's options."""
        return super().fit_splits(n_groups, n_splits, **self._with_defaults(options))

    def select_groups(
        self, n_groups: Iterable[int] = range(1, 9), **options: Any
    ) -> SelectionResults:
        """`GroupedOLS.select_groups`, with the study's options."""
        return super().select_groups(n_groups, **self._with_defaults(options))

    def _positions(self, split: Split | None, options: Covariance) -> tuple[IntArray, IntArray]:
        if split is not None:
            return super()._positions(split, options)
        # The study's labels may name periods that lack a factor, so they are looked up among all.
        train, test = self._plan.split.positions(self.periods)
        return np.intersect1d(train, self._observed), np.intersect1d(test, self._observed)

    def _estimate(self, positions: IntArray) -> RegressionEstimates:
        estimates = estimate_ols(self._data.at(positions), self._names, self._tested)
        share = self._plan.min_coverage
        # One more than the coefficients, so that every fund has a sigma.
        needed = max(int(np.ceil(share * len(positions) - 1e-9)), len(self._names) + 1)
        thin = {
            int(unit): f"too few observations ({estimates.nobs[unit]} of {len(positions)} periods, "
            f"needs {needed} at min_coverage={share:g})"
            for unit in np.flatnonzero(estimates.nobs < needed)
        }
        return replace(estimates, failures=estimates.failures | thin)

    def _results(self, record: FitRecord, samples: Samples) -> FundStudyResults:
        train, test = (cast(RegressionEstimates, side) for side in (samples.train, samples.test))
        robust_test = None
        if not record.options.allows_common_shocks:
            with suppress(UndefinedTestError):
                robust_test = equal_groups_test(test, record.grouping, EWC())[0]
        study = FundRecord(
            self._plan.periods_per_year,
            train.residual_deviations(),
            test.residual_deviations(),
            equal_groups_test(test, record.grouping, NonRobust(record.options.small_sample))[0],
            robust_test,
        )
        others = [finding for finding in record.findings if finding.kind != "outlier group"]
        findings = (*others, *lone) if (lone := self._lone_funds(record)) else record.findings
        record = replace(record, model_name="Fund styles", findings=findings)
        return FundStudyResults(record, study, model=self)._wrapped()

    def _data_findings(self) -> list[Finding]:
        return [*self._plan.findings, *super()._data_findings()]

    def _lone_funds(self, record: FitRecord) -> list[Finding]:
        """A warning for each group of one fund, with the return that most likely caused it."""
        grouping, train = record.grouping, record.train_positions
        sentences = []
        for group in np.flatnonzero(grouping.sizes == 1):
            fund = int(record.kept[np.argmax(grouping.labels == group)])
            period = train[np.nanargmax(np.abs(self._returns.values[fund, 0, train]))]
            sentences.append(
                f"Group {group + 1} is one fund, {show(self.units[fund])}, whose most extreme "
                f"train excess return is {describe_return(self._returns, fund, period)}."
            )
        if not sentences:
            return []
        return [Finding(SmallGroupWarning, "lone fund", " ".join(sentences), USE_ROBUST)]
