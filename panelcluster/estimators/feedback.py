"""The small-sample bias of any regression on lags of its dependent variable.

With C_j the matrix that takes the errors to regressor j, and G = (Z'Z)⁻¹, OLS has the first-order
bias −σ² Σ_j [G Z'C_j Z + tr(G Z'C_j Z)] G e_j. This is Kiviet and Phillips' (1993) expansion,
with the sample's moments for their expectations.
"""

from dataclasses import replace

import numpy as np

from panelcluster._typing import FloatArray, IntArray
from panelcluster.estimators import least_squares
from panelcluster.estimators.estimates import too_few
from panelcluster.estimators.ols import RegressionEstimates
from panelcluster.estimators.sample import SampleBlock
from panelcluster.panel.lags import Dynamics

# A large error also raises the spread of the later lags, which lowers its own weight in the fit. In
# simulations a sandwich covariance then misses about 3/n of the variance, so the standard errors
# of the lags' coefficients are widened by the share 1.5/n.
_SANDWICH_MARGIN = 1.5


def remove_feedback_bias(estimates: RegressionEstimates, dynamics: Dynamics) -> RegressionEstimates:
    """The estimates less their bias, with a variance that allows for the correction."""
    failures = too_few(estimates.nobs, estimates.n_regressors + 2) | estimates.failures
    usable, tested = np.delete(np.arange(len(estimates.nobs)), list(failures)), estimates.tested
    params: FloatArray = np.full(estimates.params.shape, np.nan)
    jacobians = np.tile(np.eye(len(tested)), (len(params), 1, 1))
    fitted = estimates.for_units(usable)
    for block in fitted.sample.blocks():
        bias, units = _Bias(fitted, block, dynamics), usable[block.units]
        ols = fitted.ols_params[block.units]
        # The formula understates the bias at the OLS values, which are too low, so it is iterated.
        corrected = ols - bias.at(ols - bias.at(ols))
        params[units] = corrected[:, : len(estimates.names)]
        # Derivatives at the OLS values match the simulated variance. Corrected ones overstate it.
        jacobians[units] -= bias.slopes(ols)[:, tested][:, :, tested]
    on_lags = np.isin(tested, list(dynamics.filters))
    jacobians[usable] *= (1 + _SANDWICH_MARGIN * on_lags / fitted.nobs[:, None])[:, :, None]
    return replace(estimates, params=params, failures=failures, jacobians=jacobians)


class _Bias:
    """The bias of a block of units, as a function of their true coefficients."""

    def __init__(
        self, estimates: RegressionEstimates, block: SampleBlock, dynamics: Dynamics
    ) -> None:
        self.roots, self.columns = estimates.roots[block.units], list(dynamics.filters)
        residuals = least_squares.residuals(block, estimates.ols_params[block.units])
        degrees = estimates.nobs[block.units] - estimates.n_regressors
        self.variances = np.square(residuals).sum(axis=1) / degrees
        polynomials = [dynamics.outcome, *dynamics.filters.values()]
        length = max(map(len, polynomials))
        padded = np.array([np.pad(each, (0, length - len(each))) for each in polynomials])
        self.outcome, self.filters = padded[0], padded[1:]
        self.lags: list[int] = np.flatnonzero(self.filters.any(axis=0)).tolist()
        self.loads = self.filters.T[self.lags] @ self.roots[:, self.columns]  # (units, lags, k)
        basis = self.roots.swapaxes(1, 2) @ block.exog
        self.later, self.earlier = _on_time_axis(basis, block, estimates.positions)

    def at(self, params: FloatArray) -> FloatArray:
        """The bias if `params` were the true coefficients, shaped (units, k)."""
        return self._expansions(_filtered(self._denominators(params), self.earlier), [0])[:, :, 0]

    def slopes(self, params: FloatArray) -> FloatArray:
        """The derivatives of the bias by the coefficients, shaped (units, k, k)."""
        denominators = self._denominators(params)
        twice = _filtered(denominators, _filtered(denominators, self.earlier))
        slopes = np.zeros(self.roots.shape)
        slopes[:, :, self.columns] = self._expansions(twice, self.lags) @ self.filters.T[self.lags]
        return slopes

    def _denominators(self, params: FloatArray) -> FloatArray:
        """Each unit's autoregressive polynomial, with any explosive root pulled back to 1."""
        polynomials = self.outcome - params[:, self.columns] @ self.filters
        order = polynomials.shape[1] - 1
        companions = np.tile(np.eye(order, k=-1), (len(polynomials), 1, 1))
        companions[:, 0] = -polynomials[:, 1:]
        largest = np.abs(np.linalg.eigvals(companions)).max(axis=1, initial=1.0)
        return np.asarray(polynomials / largest[:, None] ** np.arange(order + 1))

    def _expansions(self, responses: FloatArray, delays: list[int]) -> FloatArray:
        """Evaluate the module's formula with C_j lagged by each delay: (units, k, delays)."""
        later, n_periods = self.later, self.later.shape[2]
        by_lag, summed = self.loads @ responses, np.zeros((len(later), n_periods))
        for row, lag in enumerate(self.lags):
            summed[:, lag:] += by_lag[:, row, :-lag]
        shifts = np.add.outer(self.lags, delays)
        traces = np.zeros((len(later), shifts.max() + 1))
        for shift in np.unique(shifts):
            traces[:, shift] = np.einsum(
                "nat,nat->n", later[:, :, shift:], responses[:, :, :-shift]
            )
        total = self.loads.swapaxes(1, 2) @ traces[:, shifts]
        for column, delay in enumerate(delays):
            earlier = summed[:, : max(n_periods - delay, 0)]
            total[:, :, column] += np.einsum("nat,nt->na", later[:, :, delay:], earlier)
        return np.asarray(-self.variances[:, None, None] * (self.roots @ total))


def _on_time_axis(
    basis: FloatArray, block: SampleBlock, positions: IntArray
) -> tuple[FloatArray, FloatArray]:
    """Lay the basis on the full time axis, once times the weights' roots and once divided by them.

    Both are needed because it is the unweighted error that passes into later lags.
    """
    later, earlier = np.zeros((2, *basis.shape[:2], positions[-1] - positions[0] + 1))
    if not block.complete:
        basis = basis * block.present[:, None]
    roots = 1.0 if block.root_weights is None else (block.root_weights + ~block.present)[:, None]
    later[:, :, positions - positions[0]] = basis * roots
    earlier[:, :, positions - positions[0]] = basis / roots
    return later, earlier


def _filtered(denominators: FloatArray, series: FloatArray) -> FloatArray:
    """Filter each unit's series by the inverse of its autoregressive polynomial."""
    from scipy.signal import lfilter

    return np.array([lfilter([1.0], *unit) for unit in zip(denominators, series, strict=True)])
