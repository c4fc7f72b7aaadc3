"""The train estimates, as k-means sees them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from panelcluster._typing import FloatArray
from panelcluster.clustering import robust_weights
from panelcluster.estimators.estimates import UnitEstimates
from panelcluster.inference.grouping import Grouping, spread


@dataclass(frozen=True)
class TrainPoints:
    """One point for each unit, with a scale and weights that come from the train periods alone."""

    estimates: UnitEstimates
    standardize: bool
    robust: bool

    @cached_property
    def _values(self) -> FloatArray:
        return self.estimates.params[:, self.estimates.tested]

    @cached_property
    def scale(self) -> FloatArray:
        """What each parameter is divided by."""
        return point_scale(self._values, self._variances if self.robust else None, self.standardize)

    @cached_property
    def _variances(self) -> FloatArray:
        return self.estimates.variances()

    @cached_property
    def noise_weights(self) -> FloatArray:
        """The weights of robust k-means, whether or not it is asked for."""
        return noise_weights(self._variances, self.scale)

    @property
    def weights(self) -> FloatArray | None:
        """The weights that k-means uses, or None for the paper's equal ones."""
        return self.noise_weights if self.robust else None

    @cached_property
    def coordinates(self) -> FloatArray:
        """The points that k-means groups: each unit's parameters, divided by their scale."""
        return self._values / self.scale

    def sum_of_squares(self, grouping: Grouping) -> float:
        """k-means' criterion, for given groups."""
        points, weights = self.coordinates, self.weights
        squares = np.square(points - grouping.means(points, weights)[grouping.labels])
        return float(squares.sum() if weights is None else weights @ squares.sum(axis=1))


def noise_weights(variances: FloatArray, scale: FloatArray) -> FloatArray:
    """min(1, median(v) / v), where v is a unit's total variance in the coordinates of k-means."""
    # A unit of unknown variance must not leave a given group without any weight.
    return np.maximum(robust_weights((variances / scale**2).sum(axis=1)), 1e-300)


def point_scale(values: FloatArray, variances: FloatArray | None, standardize: bool) -> FloatArray:
    """Ones, or each parameter's spread. Given `variances`, noisy units do not inflate it."""
    if not standardize:
        return np.ones(values.shape[1])
    if variances is None:
        return spread(values)
    # Each parameter has its own weights here, so that no scale is needed to find the scale.
    weights = (noise_weights(column[:, None], np.ones(1)) for column in variances.T)
    return np.concatenate([spread(x[:, None], w) for x, w in zip(values.T, weights, strict=True)])
