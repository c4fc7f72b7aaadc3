"""Each unit's regression."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from panelcluster._saving import saved_as
from panelcluster._threads import one_blas_thread
from panelcluster._typing import FloatArray, IntArray
from panelcluster.estimators import least_squares
from panelcluster.estimators.estimates import (
    COLLINEAR,
    ROUNDING,
    ROUNDING_BOUND,
    SAVED_ESTIMATES,
    FitBlock,
    LinearEstimates,
    gram,
    too_few,
)
from panelcluster.estimators.sample import Sample, SampleBlock


@saved_as(
    "regressions",
    f"{SAVED_ESTIMATES} sample ols_params roots jacobians",
    added={"design_options": {}},
)
@dataclass(frozen=True)
class RegressionEstimates(LinearEstimates):
    """OLS estimates, or a linear correction of them.

    The k regressors include the sample's averages, which have no name and are not in `params`.
    """

    ols_params: FloatArray  # before any correction; the residuals are always those of OLS
    roots: FloatArray  # (units, k, k), with roots @ roots' = (X'X)⁻¹
    jacobians: FloatArray | None = None  # (units, b, b): the derivatives of the correction

    per_unit_fields: ClassVar[tuple[str, ...]] = (
        *LinearEstimates.per_unit_fields,
        "ols_params",
        "roots",
        "jacobians",
    )

    @property
    def n_regressors(self) -> int:
        return int(self.roots.shape[1])

    @cached_property
    def _tested_roots(self) -> FloatArray:
        """(units or 1, b, k): the tested rows of `roots`, and only once if all units share them."""
        alike = self.sample.shared and bool((self.roots == self.roots[:1]).all())
        return self.roots[: 1 if alike else None, self.tested]

    @cached_property
    def to_tested(self) -> FloatArray:
        # A square root of the units' summed covariance, found without ever forming that sum.
        stacked = self._tested_roots.swapaxes(1, 2).reshape(-1, len(self.tested))
        n_copies = len(self.roots) if len(self._tested_roots) == 1 else 1
        return np.asarray(np.sqrt(n_copies) * np.linalg.qr(stacked, mode="r")).T

    @cached_property
    def _to_working(self) -> FloatArray:
        # The transpose is upper triangular, so no pivoting mixes rows of different scale.
        return np.asarray(np.linalg.inv(self.to_tested.T).T)

    @cached_property
    def working_params(self) -> FloatArray:
        return self.params[:, self.tested] @ self._to_working.T

    @cached_property
    def _loadings(self) -> FloatArray:
        """(units or 1, b, k): the working parameters' weights, in each unit's orthonormal basis."""
        rows = self._tested_roots
        return self._to_working @ (rows if self.jacobians is None else self.jacobians @ rows)

    def _for_each_unit(self, matrices: FloatArray) -> FloatArray:
        return np.broadcast_to(matrices, (len(self.roots), *matrices.shape[1:]))

    def _residuals(self, block: SampleBlock) -> FloatArray:
        coefficients = self.ols_params[block.units]
        residuals = least_squares.residuals(block, coefficients)
        # Rounding error grows with the terms of the fit, which can far exceed the data they sum to.
        size = (coefficients**2 * np.einsum("nkt,nkt->nk", block.exog, block.exog)).sum(axis=1)
        residuals[np.einsum("nt,nt->n", residuals, residuals) <= ROUNDING**2 * size] = 0.0
        return residuals[:, None]

    def fit_block(self, block: SampleBlock) -> FitBlock:
        alike = self.sample.shared and block.complete
        units = slice(block.units.start, block.units.start + 1) if alike else block.units
        basis = self.roots[units].swapaxes(1, 2) @ block.exog
        if not block.complete:
            basis *= block.present[:, None]
        weights = self._for_each_unit(self._loadings)[units] @ basis
        return FitBlock(block.units, block.present, basis, weights, self._residuals(block))

    @cached_property
    def _unscaled_covariances(self) -> FloatArray:
        # This needs the residuals alone, which cost far less than the whole fits.
        if self._is_large:
            blocks = map(self._residuals, self.sample.blocks(for_fitting=True))
            squares = [gram(residuals) for residuals in blocks]
        else:
            squares = [gram(fit.residuals) for fit in self.fits()]
        return np.asarray(self.inverse_precisions() * np.concatenate(squares))

    def rounding_errors(self) -> FloatArray:
        # Rounding in the largest term of a fit reaches every coefficient, as noise in y would.
        errors_per_sigma = np.linalg.norm(self.roots, axis=2)
        largest = (np.abs(self.ols_params) / errors_per_sigma).max(axis=1, keepdims=True)
        largest += np.median(largest)
        return np.asarray(ROUNDING_BOUND * largest * errors_per_sigma[:, self.tested])

    def residual_deviations(self) -> FloatArray:
        """Each unit's s, where s² = SSR / (n − k)."""
        lengths = [
            np.linalg.norm(least_squares.residuals(block, self.ols_params[block.units]), axis=1)
            for block in self.sample.blocks()
        ]
        return np.asarray(np.concatenate(lengths) / np.sqrt(self.nobs - self.n_regressors))

    def precisions(self) -> FloatArray:
        return self._for_each_unit(np.asarray(np.linalg.inv(gram(self._loadings))))

    def inverse_precisions(self) -> FloatArray:
        """Each unit's covariance, were its errors' variance 1: (units, b, b)."""
        return self._for_each_unit(gram(self._loadings))

    def restricted_residuals(self, fit: FitBlock, common: FloatArray) -> FloatArray:
        gaps = (self.working_params[fit.units] - common)[:, :, None]
        multipliers = np.linalg.solve(gram(self._for_each_unit(self._loadings)[fit.units]), gaps)
        return np.asarray(fit.residuals + multipliers.swapaxes(1, 2) @ fit.weights)


def estimate_ols(sample: Sample, names: tuple[str, ...], tested: IntArray) -> RegressionEstimates:
    """One regression for each unit, on the periods in which it has every variable."""
    n_units, k = len(sample.rows), sample.n_regressors
    params, roots = np.empty((n_units, k)), np.empty((n_units, k, k))
    nobs, collinear = np.empty(n_units, dtype=np.intp), np.empty(n_units, dtype=bool)
    with one_blas_thread(n_units * len(sample.columns)):
        for block, solution in least_squares.solve_each(sample):
            params[block.units], roots[block.units] = solution.coefficients, solution.roots
            collinear[block.units] = solution.collinear
            nobs[block.units] = len(sample.columns) if block.complete else block.present.sum(axis=1)
    failures = dict.fromkeys(np.flatnonzero(collinear).tolist(), COLLINEAR)
    failures |= too_few(nobs, k)
    params[list(failures)] = np.nan
    named = params if k == len(names) else params[:, : len(names)]
    return RegressionEstimates(names, tested, named, nobs, failures, sample, params, roots)
