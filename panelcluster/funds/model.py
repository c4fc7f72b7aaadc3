"""The model behind a fund study."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from panelcluster._typing import IntArray
from panelcluster._wording import Option, Phrase, count, show
from panelcluster.errors import (
    Finding,
    InputError,
    SmallGroupWarning,
    UndefinedTestError,
    VarianceWarning,
    warn_of,
)
from panelcluster.estimators.estimates import TOO_FEW, Reason
from panelcluster.estimators.ols import RegressionEstimates
from panelcluster.funds.alphas import ALPHA
from panelcluster.funds.checks import describe_return
from panelcluster.funds.record import Evidence, FundRecord
from panelcluster.funds.results import FundStudyResults
from panelcluster.inference.covariances import Covariance
from panelcluster.inference.covariances.across_periods import EWC
from panelcluster.inference.covariances.by_unit import NonRobust
from panelcluster.inference.theorem import equal_groups_test
from panelcluster.models.linear import GroupedOLS
from panelcluster.panel.panel import Panel
from panelcluster.panel.split import Split
from panelcluster.questions.forward.method import fit_forward
from panelcluster.questions.forward.results import ForwardResults
from panelcluster.questions.repeated.results import RangeResults, SplitsResults
from panelcluster.questions.selection.results import SelectionResults
from panelcluster.questions.split_test.method import ModelLabels
from panelcluster.questions.split_test.outliers import USE_ROBUST
from panelcluster.questions.split_test.record import FitRecord
from panelcluster.questions.split_test.samples import Samples
from panelcluster.questions.split_test.settings import check_candidates

Results = TypeVar("Results")
_FORWARD_GROUPS = 4  # as in `fit_forward`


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
    """Excess returns on factors, on the periods of both samples.

    Its methods default to the study's samples and options. With `GroupedOLS`'s own defaults, a
    follow-up would take the funds to be independent.

    `min_coverage` applies to each stretch on which funds are estimated: a sample, a window of
    `track`, or all the periods in `separation`. `fit_forward` weights a fund by its precision, and
    takes it as soon as it has a past, so that no score depends on who survives.
    """

    def __init__(
        self, returns: Panel, regressors: Panel, cluster_on: list[str] | None, plan: StudyPlan
    ) -> None:
        self._set_regression(returns, regressors, cluster_on)
        self._returns, self._plan = returns, plan
        self._periods_per_year = plan.periods_per_year
        self._robust_by_default = bool(plan.options.get("robust"))

    def _with_defaults(self, method: Callable[..., Results], options: dict[str, Any]) -> Results:
        """Call `method` with the study's options under these."""
        defaults = self._plan.options
        if options.get("cov_type", defaults["cov_type"]) != defaults["cov_type"]:
            defaults = defaults | {"cov_kwds": None}
        try:
            return method(**defaults | options)
        except UndefinedTestError as error:
            if "cov_type" in options or defaults["cov_type"] != "bootstrap":
                raise
            # ewc exists on a few periods, where the bootstrap has too few signs to draw.
            try:
                results = method(**defaults | options | {"cov_type": "ewc"})
            except InputError:
                raise error from None
            used = Phrase("The test uses ", Option("cov_type", "ewc"), " instead.")
            warn_of([Finding(VarianceWarning, "no bootstrap", error.args[0], used)])
            return results

    def fit(self, n_groups: int | None = None, **options: Any) -> FundStudyResults:
        """`GroupedOLS.fit`, with the study's options."""
        return cast(FundStudyResults, self._with_defaults(partial(super().fit, n_groups), options))

    def fit_range(self, n_groups: Iterable[int] = range(2, 6), **options: Any) -> RangeResults:
        """`GroupedOLS.fit_range`, with the study's options."""
        candidates = check_candidates(n_groups, 2)
        return self._with_defaults(partial(super().fit_range, candidates), options)

    def fit_splits(self, n_groups: int = 2, n_splits: int = 20, **options: Any) -> SplitsResults:
        """`GroupedOLS.fit_splits` on the periods of both samples, with the study's options."""
        return self._with_defaults(partial(super().fit_splits, n_groups, n_splits), options)

    def select_groups(
        self, n_groups: Iterable[int] = range(1, 9), **options: Any
    ) -> SelectionResults:
        """`GroupedOLS.select_groups`, with the study's options."""
        candidates = check_candidates(n_groups, 1)
        return self._with_defaults(partial(super().select_groups, candidates), options)

    @cached_property
    def _study_forward(self) -> ForwardResults | str:
        """What all the study's fits share, whatever their groups: the test, or why it is none."""
        try:
            return fit_forward(self, min(_FORWARD_GROUPS, len(self.units)))
        except UndefinedTestError as error:
            return cast(str, error.args[0])

    def _labels(self) -> ModelLabels:
        skill = self._design.tested.tolist() == [ALPHA]
        return super()._labels()._replace(name="Fund skill" if skill else "Fund styles")

    def _facts(self) -> tuple[tuple[str, str], ...]:
        facts = list(super()._facts())
        if ALPHA in self._design.tested:
            factor = f"{100 * self._plan.periods_per_year:,g}"
            facts.append(("const", f"alpha for one period; times {factor}, in percent a year"))
        if (copies := self._plan.copies) is not None:
            merged = f"{len(copies):,} merged into {count(len(self.units), 'fund')}"
            facts.append(("Share classes", merged))
        return tuple(facts)

    def _positions(self, split: Split | None, options: Covariance) -> tuple[IntArray, IntArray]:
        if split is not None:
            return super()._positions(split, options)
        # The study's labels may name periods that lack a factor, so they are looked up among all.
        train, test = self._plan.split.positions(self.periods)
        return np.intersect1d(train, self._observed), np.intersect1d(test, self._observed)

    def _estimate(self, positions: IntArray) -> RegressionEstimates:
        estimates = cast(RegressionEstimates, self._design.estimate(positions))
        share = self._plan.min_coverage
        # One more than the coefficients, so that every fund has a sigma.
        needed = max(int(np.ceil(share * len(positions) - 1e-9)), len(estimates.names) + 1)
        thin = {
            int(unit): Reason(
                TOO_FEW,
                f"{estimates.nobs[unit]} of {len(positions)} periods, needs {needed} at "
                f"min_coverage={share:g}",
            )
            for unit in np.flatnonzero(estimates.nobs < needed)
        }
        return replace(estimates, failures=estimates.failures | thin)

    def _results(self, record: FitRecord, samples: Samples) -> FundStudyResults:
        train, test = (cast(RegressionEstimates, side) for side in (samples.train, samples.test))
        robust_test, copies = None, self._plan.copies
        if not record.options.allows_common_shocks:
            with suppress(UndefinedTestError):
                robust_test = equal_groups_test(test, record.grouping, EWC())[0]
        study = FundRecord(
            self._plan.periods_per_year,
            train.residual_deviations(),
            test.residual_deviations(),
            equal_groups_test(test, record.grouping, NonRobust(record.options.small_sample))[0],
            robust_test,
            None if copies is None else (copies.index, pd.Index(copies)),
        )
        others = [finding for finding in record.findings if finding.kind != "outlier group"]
        findings = (*others, *lone) if (lone := self._lone_funds(record)) else record.findings
        evidence = Evidence(lambda: self._study_forward)
        return FundStudyResults(
            replace(record, findings=findings), study, evidence, self
        )._wrapped()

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
        remedy = USE_ROBUST if record.weights is None and record.given_labels is None else ""
        return [Finding(SmallGroupWarning, "lone fund", " ".join(sentences), remedy)]
