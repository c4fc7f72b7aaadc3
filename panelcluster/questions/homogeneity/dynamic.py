"""The null distribution of Δ when lags of the dependent variable are among the regressors.

Pesaran and Yamagata derive Δ's mean and variance for strictly exogenous regressors. With lags, each
unit's term in Δ has a bias of order 1/T, so in a short panel their sum is far from zero.
Like them, we turn to a bootstrap of the homogeneous model. Ours holds each unit's free coefficients
and its residual sum of squares at their sample values, so that their noise does not enter twice.
"""

from dataclasses import dataclass

import numpy as np

from panelcluster._typing import FloatArray, IntArray
from panelcluster.estimators.ols import RegressionEstimates, estimate_ols
from panelcluster.estimators.sample import Sample, SampleBlock
from panelcluster.panel.lags import Dynamics
from panelcluster.questions.homogeneity.statistics import delta_terms

_COPIES = 50  # of the panel; the error in the simulated mean then adds 2% to Δ's variance
_STEPS, _UNITS_IN_A_STEP = 12, 1000  # of the iteration that removes the pooled estimate's bias
_VALUES_AT_ONCE = 2**21
# The bias of Δ is below about 3·√N·(lags)/(T·(1 − root)) standard deviations. Long panels in which
# that is less than this are not simulated.
_NEGLIGIBLE_BIAS = 0.2


def simulated_moments(estimates: RegressionEstimates, dynamics: Dynamics) -> FloatArray | None:
    """The null mean and standard deviation of Δ (first row) and of the adjusted Δ (second row).

    None if the panel is so long that the usual 0 and 1 are accurate.
    """
    n_units, lags = len(estimates.params), list(dynamics.filters)
    root = _largest_root(_polynomial(dynamics, np.median(estimates.params[:, lags], axis=0)))
    if 3 * np.sqrt(n_units) * len(lags) < _NEGLIGIBLE_BIAS * np.median(estimates.nobs) * (1 - root):
        return None
    model, rng = HomogeneousModel.of(estimates, dynamics), np.random.default_rng(0)
    coefficients = model.unbiased_coefficients(rng)
    at_once = int(np.clip(_VALUES_AT_ONCE // model.exog.size, 1, _COPIES))
    terms = []
    for _ in range(-(-_COPIES // at_once)):
        endog, exog, _ = model.draw(coefficients, at_once, rng)
        endog = np.where(model.roots > 0, endog, np.nan).reshape(-1, 1, endog.shape[-1])
        sample = Sample.of(endog, exog.reshape(len(endog), *exog.shape[2:]))
        drawn = estimate_ols(sample, estimates.names, estimates.tested)
        terms.append(delta_terms(drawn.for_units(np.delete(sample.rows, list(drawn.failures)))))
    pooled = np.hstack(terms)
    return np.column_stack([np.sqrt(n_units) * pooled.mean(axis=1), pooled.std(axis=1)])


@dataclass(frozen=True)
class HomogeneousModel:
    """A regression in which the tested coefficients and those on the lags are the same for all.

    The arrays hold the data as least squares sees them: weighted, and with zeros in the gaps.
    """

    dynamics: Dynamics
    times: IntArray  # the periods' places on the time axis, from 0
    endog: FloatArray  # (units, periods)
    exog: FloatArray  # (units, regressors, periods)
    roots: FloatArray  # (units, periods): the square roots of the weights
    common: IntArray  # the regressors whose coefficients are the same for all units
    free_basis: FloatArray  # (units, periods, free regressors): orthonormal columns that span those

    @classmethod
    def of(cls, estimates: RegressionEstimates, dynamics: Dynamics) -> "HomogeneousModel":
        """Gather the data behind these estimates."""
        blocks = zip(*map(_arrays, estimates.sample.blocks()), strict=True)
        endog, exog, roots = map(np.concatenate, blocks)
        common = np.union1d(estimates.tested, list(dynamics.filters))
        basis = np.linalg.qr(np.delete(exog, common, axis=1).swapaxes(1, 2))[0]
        times = estimates.positions - estimates.positions[0]
        return cls(dynamics, times, endog, exog, roots, common, basis)

    def partialled(self, series: FloatArray) -> FloatArray:
        """Series shaped (any number, units, periods), less their fits on the free regressors."""
        fitted = series.swapaxes(0, 1) @ self.free_basis @ self.free_basis.swapaxes(1, 2)
        return np.asarray(series - fitted.swapaxes(0, 1))

    def unbiased_coefficients(self, rng: np.random.Generator) -> FloatArray:
        """Pooled least squares, less the bias that simulations show at the corrected values.

        This is Bun and Carree's (2005) iteration, with simulation in place of their formula. It
        stops short of an explosive root.
        """
        regressors = self.partialled(self.exog[:, self.common].swapaxes(0, 1))
        products = np.einsum("int,jnt->ij", regressors, regressors)
        pooled = np.linalg.solve(products, np.einsum("int,nt->i", regressors, self.endog))
        coefficients, copies = pooled, -(-_UNITS_IN_A_STEP // len(self.endog))
        seed = rng.integers(2**32)
        for _ in range(_STEPS):
            _, exog, errors = self.draw(coefficients, copies, np.random.default_rng(seed))
            score = np.einsum("cnit,cnt->i", exog[:, :, self.common], errors) / copies
            corrected = pooled - np.linalg.solve(products, score)
            if _largest_root(self._polynomial(corrected)) > 1:
                break
            coefficients = corrected
        return np.asarray(coefficients)

    def _polynomial(self, coefficients: FloatArray) -> FloatArray:
        on_lags = coefficients[np.searchsorted(self.common, list(self.dynamics.filters))]
        return _polynomial(self.dynamics, on_lags)

    def draw(
        self, coefficients: FloatArray, copies: int, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Copies of the dependent variable, the regressors and the errors, stacked on a new axis.

        Each unit's residuals are replaced by a random vector of the same length. The difference
        passes through the lags into later periods, starting from the observed initial values.
        """
        residuals = self.partialled((self.endog - coefficients @ self.exog[:, self.common])[None])
        errors = self.partialled(
            rng.standard_normal((copies, *self.endog.shape)) * (self.roots > 0)
        )
        errors *= (np.linalg.norm(residuals, axis=2) / np.linalg.norm(errors, axis=2))[:, :, None]
        shocks = (errors - residuals) / np.where(self.roots > 0, self.roots, 1)

        polynomial = self._polynomial(coefficients)
        order = len(polynomial) - 1
        changes = np.zeros((order + self.times[-1] + 1, *shocks.shape[:2]))
        for column, time in enumerate(self.times):
            inherited = np.tensordot(-polynomial[:0:-1], changes[time : time + order], 1)
            changes[time + order] = (inherited + shocks[:, :, column]) * (self.roots[:, column] > 0)

        def filtered(weights: tuple[float, ...]) -> FloatArray:
            terms = [w * changes[order + self.times - lag] for lag, w in enumerate(weights) if w]
            return np.asarray(np.moveaxis(np.sum(terms, axis=0), 0, 2) * self.roots)

        exog = np.tile(self.exog, (copies, 1, 1, 1))
        for column, weights in self.dynamics.filters.items():
            exog[:, :, column] += filtered(weights)
        return self.endog + filtered(self.dynamics.outcome), exog, errors


def _arrays(block: SampleBlock) -> tuple[FloatArray, FloatArray, FloatArray]:
    roots = block.present.astype(float) if block.root_weights is None else block.root_weights
    return block.endog[:, 0], block.exog * block.present[:, None], roots


def _polynomial(dynamics: Dynamics, on_lags: FloatArray) -> FloatArray:
    """The model's autoregressive polynomial in the lag operator, from the power 0 up."""
    parts = [dynamics.outcome, *dynamics.filters.values()]
    padded = np.array([np.pad(part, (0, max(map(len, parts)) - len(part))) for part in parts])
    return np.asarray(padded[0] - on_lags @ padded[1:])


def _largest_root(polynomial: FloatArray) -> float:
    return float(np.abs(np.roots(polynomial)).max(initial=0.0))
