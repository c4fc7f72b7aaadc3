"""Choosing the number of groups by how well they carry over to other periods."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from panelcluster._typing import FloatArray
from panelcluster.clustering import PointCloud
from panelcluster.estimators.estimates import UnitEstimates
from panelcluster.inference.train_points import noise_weights, point_scale


@dataclass(frozen=True)
class HalvedTrain:
    """The same units' estimates on the two halves of the train periods."""

    first: UnitEstimates
    second: UnitEstimates
    standardize: bool

    @cached_property
    def _points(self) -> FloatArray:
        return np.stack([half.params[:, half.tested] for half in (self.first, self.second)])

    @cached_property
    def _variances(self) -> FloatArray:
        # A half that leaves a unit no residual tells nothing against it.
        return np.asarray(np.nansum([self.first.variances(), self.second.variances()], axis=0))

    def _scale(self, robust: bool) -> FloatArray:
        variances = np.tile(self._variances, (2, 1)) if robust else None
        return point_scale(np.concatenate(self._points), variances, self.standardize)

    @cached_property
    def weights(self) -> FloatArray:
        """The units' weights in robust k-means."""
        return noise_weights(self._variances, self._scale(robust=True))

    def losses(self, candidates: Sequence[int], robust: bool, n_init: int, seed: int) -> FloatArray:
        """Candidates × units: the squared distance to the centre from the other half, both ways.

        Splitting a true group moves its centres apart along noise that the other half does not
        share, so the loss rises past the true number, as it does before it.
        """
        halves, weights = self._points / self._scale(robust), self.weights if robust else None
        losses = np.zeros((len(candidates), halves.shape[1]))
        for fitted, held_out in (halves, halves[::-1]):
            cloud = PointCloud(fitted, weights)
            for row, n_groups in enumerate(candidates):
                found = cloud.kmeans(n_groups, n_init=n_init, seed=seed)
                losses[row] += np.square(held_out - found.centres[found.labels]).sum(axis=1) / 2
        return losses if weights is None else losses * weights / weights.mean()


def one_standard_error(losses: FloatArray) -> tuple[int, FloatArray, FloatArray]:
    """The first row within a standard error of the best, each row's mean, and those errors."""
    means = losses.mean(axis=1)
    gaps = losses - losses[means.argmin()]
    errors = gaps.std(axis=1, ddof=1) / np.sqrt(losses.shape[1])
    return int(np.argmax(means - means.min() <= errors)), means, errors
