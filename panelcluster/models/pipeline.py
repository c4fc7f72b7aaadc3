"""From two samples' estimates to the record of a fit: group, then test."""

from typing import Protocol

import numpy as np
import pandas as pd

from panelcluster._threads import one_blas_thread
from panelcluster._typing import FloatArray
from panelcluster.clustering import PointCloud
from panelcluster.inference.covariance import group_covariance
from panelcluster.inference.grouping import Grouping, spread, sum_of_squares
from panelcluster.inference.wald import wald
from panelcluster.models.cautions import group_caution, variance_caution
from panelcluster.models.known_groups import number_groups
from panelcluster.models.samples import Samples
from panelcluster.models.settings import FitSettings
from panelcluster.results.record import FitRecord


class Labelled(Protocol):
    """The labels that a record takes from its model."""

    units: pd.Index
    periods: pd.Index
    endog_names: tuple[str, ...]


def group_and_test(
    model: Labelled, samples: Samples, groups: int | pd.Series, settings: FitSettings
) -> FitRecord:
    """Find this many groups, or take these labels, and test that the groups are equal."""
    train, test = samples.train, samples.test
    points = train.params.take(train.tested, axis=1)
    scale: FloatArray = spread(points) if settings.standardize else np.ones(len(train.tested))
    if isinstance(groups, pd.Series):
        labels, given_labels = number_groups(groups.iloc[samples.kept])
        grouping = Grouping.of(labels, settings.min_share)
        inertia = sum_of_squares(points / scale, grouping)
    else:
        key = ("points", settings.standardize)
        if key not in train.memo:
            train.memo[key] = PointCloud(points / scale)
        found = train.memo[key].kmeans(groups, n_init=settings.n_init, seed=settings.seed)
        grouping = Grouping.of(found.labels, settings.min_share)
        given_labels, inertia = None, found.inertia
    with one_blas_thread(len(test.params) * len(test.positions)):
        covariance = group_covariance(test, grouping, settings.covariance)
    rows, means = grouping.restrictions(len(test.tested)), grouping.means(test.working_params)
    result = wald(rows, rows.dot(means.ravel()), covariance)
    cautions = group_caution(grouping, settings.covariance, covariance)
    cautions |= variance_caution(test, grouping, settings.covariance, covariance, result)
    return FitRecord(
        model_name=type(model).__name__,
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
        grouping=grouping,
        given_labels=given_labels,
        scale=scale,
        inertia=inertia,
        settings={key: value for key, value in vars(settings).items() if key != "covariance"},
        options=settings.covariance,
        to_tested=test.to_tested,
        working_means=means,
        covariance=covariance,
        test=result,
        cautions=samples.cautions | cautions,
    )
