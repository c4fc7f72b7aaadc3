"""From two samples' estimates to the record of a fit: group, test, then check."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from panelcluster._threads import Meanwhile, one_blas_thread
from panelcluster.diagnostics.estimator import (
    noisy_time_effects,
    too_short_for_cce,
    unequal_lags_with_time_effects,
)
from panelcluster.errors import Finding
from panelcluster.estimators.estimates import LinearEstimates
from panelcluster.inference.bootstrap import WildBootstrap
from panelcluster.inference.grouping import Grouping
from panelcluster.inference.theorem import equal_groups_test
from panelcluster.questions.split_test.known_groups import number_groups
from panelcluster.questions.split_test.outliers import (
    check_group_sizes,
    outlier_groups,
    tiny_groups,
)
from panelcluster.questions.split_test.record import FitRecord
from panelcluster.questions.split_test.samples import Samples
from panelcluster.questions.split_test.settings import FitSettings
from panelcluster.questions.split_test.variance_checks import (
    separate_calendars,
    short_histories,
    skewed_errors,
)


class ModelLabels(NamedTuple):
    """The names and labels that a fit's record copies from its model."""

    name: str
    endog_names: tuple[str, ...]
    units: pd.Index
    periods: pd.Index
    facts: tuple[tuple[str, str], ...]


def group_and_test(
    model: ModelLabels,
    samples: Samples,
    groups: int | pd.Series,
    settings: FitSettings,
    known: Sequence[Finding] = (),
    meanwhile: Meanwhile = None,
) -> FitRecord:
    """Find this many groups, or take these labels, and test that the groups are equal."""
    train, test, options = samples.train, samples.test, settings.covariance
    points, findings = samples.points(settings), list(known)
    if isinstance(groups, pd.Series):
        labels, given_labels = number_groups(groups.iloc[samples.kept])
        grouping = Grouping.of(labels, settings.min_share)
        inertia = points.sum_of_squares(grouping)
    else:
        found = settings.clusterer(groups).fit(points.coordinates, points.weights, meanwhile)
        check_group_sizes(np.bincount(found.labels), samples, settings)
        grouping = Grouping.of(found.labels, settings.min_share)
        given_labels, inertia = None, found.inertia
        if not settings.robust and len(tiny_groups(grouping)) and samples.has_train_variances:
            findings += outlier_groups(grouping, points, model.units[samples.kept], model.periods)
    with one_blas_thread(len(test.params) * len(test.positions)):
        result, covariance = equal_groups_test(test, grouping, options)
        bootstrap = None
        if options.resamples and isinstance(test, LinearEstimates):
            reference = WildBootstrap(test, grouping, covariance, settings.seed)
            bootstrap = reference.equal_groups(result.statistic)
            result = replace(result, pvalue=bootstrap.pvalue)
    findings += options.group_findings(grouping, covariance)
    findings += short_histories(test, grouping, options, covariance, result)
    findings += skewed_errors(test, covariance, result)
    findings += separate_calendars(test, covariance)
    findings += unequal_lags_with_time_effects(test, grouping)
    findings += too_short_for_cce(test, grouping)
    findings += noisy_time_effects(test, grouping, options)
    return FitRecord(
        model_name=model.name,
        model_facts=model.facts,
        endog_names=model.endog_names,
        all_units=model.units,
        kept=samples.kept,
        dropped=samples.dropped,
        periods=model.periods,
        train_positions=samples.train_positions,
        test_positions=samples.test_positions,
        names=test.names,
        tested=test.tested,
        train_params=train.params,
        test_params=test.params,
        unit_nobs=test.nobs,
        n_regressors=test.n_regressors,
        estimates=test,
        own_covariance=test.own_covariance,
        grouping=grouping,
        given_labels=given_labels,
        scale=points.scale,
        weights=points.weights,
        inertia=inertia,
        settings={key: value for key, value in vars(settings).items() if key != "covariance"},
        options=options,
        to_tested=test.to_tested,
        working_means=grouping.means(test.working_params),
        covariance=covariance,
        test=result,
        bootstrap=bootstrap,
        findings=tuple(findings),
        variance_check=samples.variance_check(options),
    )
