"""Each unit's own covariance, with degrees of freedom for tests of that unit alone."""

from dataclasses import dataclass, replace

import numpy as np

from panelcluster._progress import track
from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster.estimators.estimates import UnitEstimates
from panelcluster.inference.covariances import Covariance
from panelcluster.inference.covariances.by_unit import ByUnit, NonRobust
from panelcluster.inference.long_run import cosine_covariance, default_terms


@dataclass(frozen=True)
class NoisyPoints:
    """Estimates of the grouped parameters. A unit whose noise is unknown has a NaN covariance."""

    points: FloatArray  # (units, b)
    covariances: FloatArray  # (units, b, b)
    df: FloatArray

    @property
    def unknown(self) -> BoolArray:
        """Whether each unit's noise is unknown."""
        return np.isnan(self.df)

    def for_units(self, keep: IntArray) -> "NoisyPoints":
        """Some of the units."""
        return NoisyPoints(self.points[keep], self.covariances[keep], self.df[keep])

    def scaled(self, scale: FloatArray) -> "NoisyPoints":
        """With each parameter divided by its scale."""
        return NoisyPoints(self.points / scale, self.covariances / np.outer(scale, scale), self.df)


def unit_formula(estimates: UnitEstimates, covariance: Covariance) -> ByUnit | None:
    """The type for one unit. None is `ewc`, which stands in for all that allow serial errors."""
    if not estimates.has_influence:
        return NonRobust()
    if isinstance(covariance, ByUnit) and not covariance.allows_serial:
        return replace(covariance, small_sample=True)
    return None


def formula_name(estimates: UnitEstimates, covariance: Covariance) -> str:
    """That type, for a summary."""
    if not estimates.has_influence:
        return "the estimator's own"
    return getattr(unit_formula(estimates, covariance), "name", "ewc")


def noisy_points(
    estimates: UnitEstimates, covariance: Covariance, progress: bool | None = None
) -> NoisyPoints:
    """The estimates of units that did not fail, and their noise."""
    n_units, size = len(estimates.params), len(estimates.tested)
    covariances, df = np.full((n_units, size, size), np.nan), np.full(n_units, np.nan)
    unfit = estimates.unfit_for_variance(estimates.n_regressors + 1)
    able = np.delete(np.arange(n_units), list(unfit))
    if len(able):
        own = estimates.for_units(able) if unfit else estimates
        if (formula := unit_formula(own, covariance)) is None:
            working, df[able] = _cosine_covariances(own, progress)
            if own.autoregressive:
                working = _at_least(working, own.classical_covariances(small_sample=True))
        else:
            working = formula.of_units(own)
            # An estimator that does not count its observations is taken at its word.
            df[able] = np.where(own.nobs > own.n_regressors, own.nobs - own.n_regressors, np.inf)
        covariances[able] = own.to_tested @ working @ own.to_tested.T
    return NoisyPoints(estimates.params[:, estimates.tested], covariances, df)


def _at_least(covariances: FloatArray, floors: FloatArray) -> FloatArray:
    """Each scaled up to its floor's trace. On own lags, cosines alone give too heavy a far tail."""
    own, floor = (np.einsum("nii->n", matrices) for matrices in (covariances, floors))
    return np.asarray(covariances * np.maximum(floor / np.where(own > 0, own, 1), 1)[:, None, None])


def _cosine_covariances(
    estimates: UnitEstimates, progress: bool | None
) -> tuple[FloatArray, IntArray]:
    """`ewc` over each unit's own periods, since cosines over all would overlap in a short span."""
    n_units, size = len(estimates.params), len(estimates.tested)
    covariances, n_terms = np.zeros((n_units, size, size)), np.ones(n_units, dtype=np.intp)
    for units, terms in track(estimates.influence(), None, "blocks of units", progress):
        present = np.asarray(terms.any(axis=1))
        lengths = present.sum(axis=1)
        for length in np.unique(lengths[lengths > 1]).tolist():
            alike = np.flatnonzero(lengths == length)
            own = terms[alike]
            if length < terms.shape[2]:
                own = own.swapaxes(1, 2)[present[alike]].reshape(-1, length, size).swapaxes(1, 2)
            number = max(1, default_terms(length, estimates.n_regressors, 1))
            covariances[units][alike], n_terms[units][alike] = (
                cosine_covariance(own, number),
                number,
            )
    return covariances * estimates.dof_factors[:, None, None], n_terms
