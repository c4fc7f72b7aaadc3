"""The model behind a fund study."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from panelcluster._threads import Meanwhile
from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import Option, Phrase, count, show
from panelcluster.clustering.clusterer import Clusterer, Clustering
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
from panelcluster.funds.checks import describe_return
from panelcluster.funds.copies import labels_of_merged
from panelcluster.funds.performance.regressions import ALPHA
from panelcluster.funds.record import FundRecord, StudyCache, StudyInputs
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
from panelcluster.questions.split_test.settings import FitSettings, check_candidates
from panelcluster.questions.tracking.results import TrackResults

Results = TypeVar("Results")
_FORWARD_GROUPS = 4  # the default of `fit_forward`


@dataclass(frozen=True)
class StudySettings:
    """What every fit of a study shares."""

    split: Split
    min_coverage: float
    periods_per_year: float
    options: dict[str, Any]  # the options that the study passes to `fit`
    findings: list[Finding]  # what the checks found in the returns and the factors
    copies: pd.Series | None  # the fund that each share class was merged into, if they were merged
    spikes: pd.DataFrame  # the returns that the residual screen found
    inputs: StudyInputs


class _LowestFirst(Clusterer):
    """k-means on one coordinate, with the groups numbered from the lowest centre up."""

    def fit_each(
        self,
        candidates: Iterable[int],
        points: FloatArray,
        weights: FloatArray | None = None,
        meanwhile: Meanwhile = None,
    ) -> Iterator[Clustering]:
        for found in super().fit_each(candidates, points, weights, meanwhile):
            order = np.argsort(found.centres[:, 0], kind="stable")
            yield Clustering(np.argsort(order)[found.labels], found.centres[order], found.inertia)


class _SkillSettings(FitSettings):
    """The options of a fit in a study of skill, whose groups are numbered in order of alpha."""

    def clusterer(self, n_groups: int) -> Clusterer:
        return _LowestFirst(n_groups, self.n_init, self.seed)


class FundModel(GroupedOLS):
    """Excess returns on factors, on the periods of both samples.

    Its methods default to the study's samples and options. With `GroupedOLS`'s own defaults, a
    follow-up would take the funds to be independent.

    `min_coverage` applies to each set of periods on which funds are estimated: a sample, a window
    of `track`, or all the periods in `separation`. It does not apply to `fit_forward`, which uses
    a fund as soon as it has enough past returns, so that no score depends on which funds survive.
    """

    def __init__(
        self, returns: Panel, regressors: Panel, cluster_on: list[str] | None, study: StudySettings
    ) -> None:
        self._set_regression(returns, regressors, cluster_on)
        self._returns, self._study = returns, study
        self._periods_per_year = study.periods_per_year
        self._robust_by_default = bool(study.options.get("robust"))

    def _with_defaults(self, method: Callable[..., Results], options: dict[str, Any]) -> Results:
        """Call `method` with these options, and with the study's for any that are not given."""
        defaults = self._study.options
        if options.get("cov_type", defaults["cov_type"]) != defaults["cov_type"]:
            defaults = defaults | {"cov_kwds": None}
        try:
            return method(**defaults | options)
        except UndefinedTestError as error:
            if "cov_type" in options or defaults["cov_type"] != "bootstrap":
                raise
            # A few periods give the bootstrap too few patterns of signs, but ewc still exists.
            try:
                results = method(**defaults | options | {"cov_type": "ewc"})
            except InputError:
                raise error from None
            used = Phrase("The test uses ", Option("cov_type", "ewc"), " instead.")
            warn_of([Finding(VarianceWarning, "no bootstrap", error.args[0], used)])
            return results

    def fit(self, n_groups: int | None = None, **options: Any) -> FundStudyResults:
        """`GroupedOLS.fit`, with the study's options."""
        findings: list[Finding] = []
        if options.get("groups") is not None and (copies := self._study.copies) is not None:
            options["groups"], findings = labels_of_merged(options["groups"], copies, self.units)
        fit = self._with_defaults(partial(super().fit, n_groups), options)
        if findings:
            warn_of(findings)
            results = cast(Any, fit)._results  # inside statsmodels' wrapper
            results._record = replace(fit._record, findings=(*fit._record.findings, *findings))
        return cast(FundStudyResults, fit)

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

    def track(self, n_groups: int, every: str | int = "year", **options: Any) -> TrackResults:
        """`GroupedOLS.track`, with the study's `standardize`, `n_init` and `seed`."""
        study = self._study.options
        search = {name: study[name] for name in ("standardize", "n_init", "seed") if name in study}
        return super().track(n_groups, every, **search | options)

    @cached_property
    def _study_forward(self) -> ForwardResults | str:
        """The forward test, which all the study's fits share, or the reason that there is none."""
        try:
            return fit_forward(self, min(_FORWARD_GROUPS, len(self.units)))
        except UndefinedTestError as error:
            return cast(str, error.args[0])

    @property
    def _is_skill(self) -> bool:
        return bool(self._design.tested.tolist() == [ALPHA])

    def _labels(self) -> ModelLabels:
        return super()._labels()._replace(name="Fund skill" if self._is_skill else "Fund styles")

    def _own_settings(self, settings: FitSettings) -> FitSettings:
        return _SkillSettings(**vars(settings)) if self._is_skill else settings

    def _facts(self) -> tuple[tuple[str, str], ...]:
        facts = list(super()._facts())
        if ALPHA in self._design.tested:
            factor = f"{100 * self._study.periods_per_year:,g}"
            facts.append(("const", f"alpha for one period; times {factor}, in percent a year"))
        if (copies := self._study.copies) is not None:
            merged = f"{len(copies):,} merged into {count(len(self.units), 'fund')}"
            facts.append(("Share classes", merged))
        return tuple(facts)

    def _positions(self, split: Split | None, options: Covariance) -> tuple[IntArray, IntArray]:
        if split is not None:
            return super()._positions(split, options)
        # The study's labels may name periods that lack a factor, so they are looked up among all.
        train, test = self._study.split.positions(self.periods)
        return np.intersect1d(train, self._observed), np.intersect1d(test, self._observed)

    def _estimate(self, positions: IntArray) -> RegressionEstimates:
        estimates = cast(RegressionEstimates, self._design.estimate(positions))
        share = self._study.min_coverage
        # A fund needs one more return than it has coefficients, or it has no residual variance.
        needed = max(int(np.ceil(share * len(positions) - 1e-9)), len(estimates.names) + 1)
        thin = {
            int(unit): Reason(
                TOO_FEW,
                f"{estimates.nobs[unit]} of {len(positions)} periods, needs {needed} at a minimum "
                f"coverage of {share:g}",
            )
            for unit in np.flatnonzero(estimates.nobs < needed)
        }
        return replace(estimates, failures=estimates.failures | thin)

    def _results(self, record: FitRecord, samples: Samples) -> FundStudyResults:
        train, test = (cast(RegressionEstimates, side) for side in (samples.train, samples.test))
        robust_test, copies = None, self._study.copies
        if not record.options.allows_common_shocks:
            with suppress(UndefinedTestError):
                robust_test = equal_groups_test(test, record.grouping, EWC())[0]
        study = FundRecord(
            self._study.periods_per_year,
            train.residual_deviations(),
            test.residual_deviations(),
            equal_groups_test(test, record.grouping, NonRobust(record.options.small_sample))[0],
            robust_test,
            None if copies is None else (copies.index, pd.Index(copies)),
            {str(name): pd.Index(column) for name, column in self._study.spikes.items()},
            train.sample,
            self._study.inputs,
        )
        others = [finding for finding in record.findings if finding.kind != "outlier group"]
        findings = (*others, *lone) if (lone := self._lone_funds(record)) else record.findings
        cache = StudyCache(lambda: self._study_forward)
        return FundStudyResults(replace(record, findings=findings), study, cache, self)._wrapped()

    def _data_findings(self) -> list[Finding]:
        # The study's own screens for false returns take the place of the general one.
        return [*self._study.findings, *self._biases]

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
