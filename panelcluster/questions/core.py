"""What a model must supply, and the steps that all its methods share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from panelcluster._threads import one_blas_thread
from panelcluster._typing import IntArray
from panelcluster._wording import count
from panelcluster.errors import Finding, InputError, warn_of
from panelcluster.estimators.design import Design
from panelcluster.estimators.estimates import UnitEstimates
from panelcluster.inference.covariances import Covariance
from panelcluster.panel.long import LongData
from panelcluster.panel.panel import describe_span
from panelcluster.panel.split import Split
from panelcluster.questions.split_test.fragility import fragile_rejection
from panelcluster.questions.split_test.method import ModelLabels, group_and_test
from panelcluster.questions.split_test.record import FitRecord, findings_of
from panelcluster.questions.split_test.results import GroupedResults
from panelcluster.questions.split_test.samples import (
    Dependence,
    Samples,
    join_samples,
    resolve_split,
)
from panelcluster.questions.split_test.serial_effects import Persistence, measure_persistence
from panelcluster.questions.split_test.settings import FitSettings
from panelcluster.results.report.questions import Request
from panelcluster.results.tables import Facts, extent


class ModelCore(ABC):
    """A panel, and a way to estimate each unit's parameters on some of its periods."""

    units: pd.Index
    periods: pd.Index
    endog_names: tuple[str, ...]
    _observed: IntArray  # the positions of the periods in which some unit has data
    # A model has a least-squares design, or the rows for a user's own estimator, or neither.
    _design: Design | None = None
    _rows: LongData | None = None
    _needs_runs: bool = False  # whether the estimator may read periods as consecutive
    _robust_by_default: bool = False  # whether `fit` uses robust k-means unless told otherwise
    _periods_per_year: float | None = None  # set if the dependent variable is a return in decimals

    def __repr__(self) -> str:
        parts = [", ".join(self.endog_names), count(len(self.units), "unit")]
        if len(self._observed):
            span = describe_span(self.periods[self._observed])
            parts.append(f"{count(len(self._observed), 'period')} ({span})")
        parts += [f"{name.lower()}: {value}" for name, value in self._facts()]
        return f"<{type(self).__name__}: {'; '.join(parts)}>"

    @abstractmethod
    def _estimate(self, positions: IntArray) -> UnitEstimates:
        """Each unit's estimates from these periods alone."""

    def _estimate_for_homogeneity(self) -> UnitEstimates:
        return self._estimate(self._observed)

    def _facts(self) -> tuple[tuple[str, str], ...]:
        """The rows that every summary adds for the options that are on."""
        return ()

    def _data_findings(self) -> list[Finding]:
        """What is known against the data or the model, whatever the method. Summaries repeat it."""
        return []

    def _sample_findings(self, estimates: UnitEstimates, covariance: Covariance) -> list[Finding]:
        """The model's own checks of a test sample."""
        return []

    def _persistence(self, samples: Samples) -> Persistence | None:
        """The errors' serial correlation. Least-squares models measure it on all periods."""
        return measure_persistence(samples.test, len(samples.kept))

    def _own_settings(self, settings: FitSettings) -> FitSettings:
        """The options of a fit as this model applies them, which may number the groups its way."""
        return settings

    def _labels(self) -> ModelLabels:
        name = type(self).__name__
        return ModelLabels(name, self.endog_names, self.units, self.periods, self._facts())

    def _positions(self, split: Split | None, covariance: Covariance) -> tuple[IntArray, IntArray]:
        return resolve_split(split, self.periods, self._observed, covariance)

    def _samples(
        self, split: Split | None, settings: FitSettings, excluded: dict[int, str] | None = None
    ) -> Samples:
        train, test = self._positions(split, settings.covariance)
        sides = (train, self._estimate(train)), (test, self._estimate(test))
        return join_samples(*sides, self.units, settings.covariance, excluded or {})

    def _findings(
        self, samples: Samples, covariance: Covariance, many_splits: bool = False
    ) -> tuple[list[Finding], Dependence]:
        """The findings that do not depend on the groups, and the dependence behind them."""
        dependence = samples.dependence(self._persistence(samples), covariance)
        return [
            *self._data_findings(),
            *samples.findings(self.units, covariance, dependence, many_splits),
            *self._sample_findings(samples.test, covariance),
        ], dependence

    def _results(self, record: FitRecord, samples: Samples) -> GroupedResults:
        return GroupedResults(record, self)._wrapped()

    def _fit_each(
        self, samples: Samples, groupings: Sequence[int | pd.Series], settings: FitSettings
    ) -> list[GroupedResults]:
        settings = self._own_settings(settings)
        labels, covariance = self._labels(), settings.covariance
        known = cache(lambda: self._findings(samples, covariance))

        def beside_kmeans() -> None:
            # An error is raised again in its usual turn, so that it does not depend on the threads.
            with suppress(InputError):
                known()
                samples.prepare(covariance, groupings)

        fits = []
        with one_blas_thread(len(samples.kept) * len(samples.test_positions)):
            for groups in groupings:
                record = group_and_test(labels, samples, groups, settings, meanwhile=beside_kmeans)
                findings, dependence = known()
                record = replace(record, findings=(*findings, *record.findings))
                fragile = fragile_rejection(record, samples, dependence)
                record = replace(record, findings=(*record.findings, *fragile))
                fits.append(self._results(record, samples))
            findings = findings_of([fit._record for fit in fits])
        warn_of(findings)
        return fits

    def _whole_sample(self) -> tuple[IntArray, UnitEstimates, dict[int, str]]:
        """The units with an estimate on all periods, those estimates, and why others have none."""
        if not len(self.periods):  # estimates made elsewhere
            samples = self._samples(None, FitSettings.parse({"cov_type": "cluster"}))
            return samples.kept, samples.test, samples.dropped
        estimates = self._estimate(self._observed)
        dropped = dict(sorted(estimates.failures.items()))
        kept = np.delete(np.arange(len(self.units)), list(dropped))
        return kept, estimates.restricted_to(kept) if dropped else estimates, dropped

    def _head(self, estimates: UnitEstimates, units: str, positions: IntArray) -> Facts:
        return [
            ("Dep. variable", ", ".join(self.endog_names)),
            ("Grouped on", ", ".join(estimates.tested_names)),
            *self._facts(),
            ("Units", units),
            ("Periods", extent(self.periods, positions) if len(positions) else "the test sample"),
        ]


# What the questions that follow a split-sample fit are given, to answer in its report.
ReportRequest = Request[GroupedResults, ModelCore]
