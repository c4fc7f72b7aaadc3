"""From two samples' estimates to the record of a fit: group, then test."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np
import pandas as pd

from panelcluster import errors
from panelcluster._typing import FloatArray
from panelcluster.clustering import PointCloud
from panelcluster.inference.covariance import group_covariance
from panelcluster.inference.dependence import check_dependence
from panelcluster.inference.grouping import Grouping, spread, sum_of_squares
from panelcluster.inference.wald import wald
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
    points = train.params[:, train.tested]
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
    covariance = group_covariance(test, grouping, settings.covariance)
    rows, means = grouping.restrictions(len(test.tested)), grouping.means(test.working_params)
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
        test=wald(rows, rows @ means.ravel(), covariance),
        dependence=check_dependence(test, grouping, settings.covariance, covariance),
        cautions=samples.cautions | _no_variance_caution(grouping, settings, covariance.matrix),
    )


def _no_variance_caution(
    grouping: Grouping, settings: FitSettings, matrix: FloatArray
) -> dict[str, str]:
    if settings.covariance.name == "hansen":
        n_groups = len(grouping.sizes)
        blocks = np.einsum("gigj->gij", matrix.reshape((n_groups, len(matrix) // n_groups) * 2))
        negative = np.flatnonzero(np.linalg.eigvalsh(blocks)[:, 0] < 0) + 1
        message = (
            f'cov_type="hansen" gives group {errors.listing(negative)} a negative variance, so its '
            "standard errors are missing or too small, and so is the p-value of any test that "
            'includes it. Use fewer maxlags, raise min_share, or use "cluster" or "ewc".'
        )
        return {"SmallGroupWarning": message} if len(negative) else {}
    if settings.covariance.name != "cluster" or grouping.sizes.min() > 1:
        return {}
    return {
        "SmallGroupWarning": f"Group {errors.listing(np.flatnonzero(grouping.sizes == 1) + 1)} has "
        'one unit, so cov_type="cluster" gives it no standard errors or p-values. It is outside '
        "the test."
    }


def issue_warnings(messages: Mapping[str, str]) -> None:
    """Warn with each message, in the class that it is filed under."""
    for category, message in messages.items():
        errors.warn(message, getattr(errors, category))
