"""What residuals from all the periods say of the errors: their memory, and whom they move.

This is the forward test's one look at later periods.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from panelcluster._progress import track
from panelcluster._typing import FloatArray
from panelcluster.estimators.design import Design
from panelcluster.estimators.estimates import FitBlock
from panelcluster.estimators.sample import Sample, SampleBlock
from panelcluster.questions.forward.memory import NO_MEMORY, Memory, lag_sums, measure, noise_of

_FEW_UNITS, _FEW_CELLS = 40, 2**14
_FEEDBACK_LEVEL = 0.001


class Residuals:
    """Each unit's own fit on a sample of a design."""

    def __init__(self, design: Design, sample: Sample) -> None:
        estimates = replace(design, bias_correction=False).estimate_on(sample)
        fitted = estimates.nobs > estimates.n_regressors
        fitted[list(estimates.failures)] = False
        self._enough = fitted.sum() > 1
        self._estimates = estimates if fitted.all() else estimates.for_units(np.flatnonzero(fitted))
        self._design = design
        # With regressors of their own, units feel a shared shock as if it were their own too.
        self._by_regressor = bool(np.isin(design.tested, design.shared.others(sample)).any())

    def memory(self, lags: bool) -> Memory:
        """That of the residuals or, with units' own regressors, of their products with those."""
        if not self._enough:
            return NO_MEMORY
        estimates = self._estimates
        n_rows = len(estimates.tested) if self._by_regressor else estimates.sample.endog.shape[1]
        series = np.empty((len(estimates.nobs), n_rows, len(estimates.positions)), np.float32)
        scales, present = np.empty(series.shape[:2]), np.empty(series.shape[::2], dtype=bool)
        fits = map(estimates.fit_block, estimates.sample.blocks())
        for fit in track(fits, None, "batches of units", None):
            scales[fit.units], present[fit.units] = self._scales(fit), fit.present
            rows = fit.residuals * scales[fit.units, :, None]
            series[fit.units] = rows * _multipliers(fit) if self._by_regressor else rows
        demeaned = bool(np.abs(series.sum(axis=2)).max() < 1e-4 * series.shape[2])
        # A fit on lags leaves an autocorrelation of order 1/n that its leverages do not show.
        slack = 2 * float(np.mean(1 / estimates.nobs)) if lags else 0.0
        return measure(series, present, scales, self._fit_bias(), demeaned, slack)

    def feedback(self) -> list[int]:
        """The regressors whose next change is correlated with the error, in either direction.

        Each unit gives a t-ratio, and their mean square is tested as for so many independent units.
        """
        n_named = self._design.data.exog.shape[1]
        if not (self._enough and n_named):
            return []
        products = np.concatenate([_lead_products(*pair)[:, :n_named] for pair in self._few])
        sizes = np.sqrt(np.einsum("nkt,nkt->nk", products, products))
        # Residuals are smaller than errors, and in a short panel the t-ratios' variance is not 1.
        nobs, k = self._estimates.nobs, self._estimates.n_regressors
        allowance = float(np.median((nobs + k) / (nobs - k)))
        moved = []
        for column in np.flatnonzero(sizes.any(axis=0)):
            live = sizes[:, column] > 0
            rows = (products[live, column] / sizes[live, column, None])[:, None]
            df = 1 / noise_of(rows, np.einsum("nbt,nbt->t", rows, rows))
            limit = chdtri(df, _FEEDBACK_LEVEL / n_named) / df
            if np.mean(rows.sum(axis=2) ** 2) > allowance * limit:
                moved.append(int(column))
        return moved

    @cached_property
    def _few(self) -> list[tuple[SampleBlock, FitBlock]]:
        """Enough units to judge the design by, whatever their order. Short panels need more."""
        estimates = self._estimates
        n_units, n_periods = len(estimates.nobs), len(estimates.positions)
        step = max(1.0, n_units / max(_FEW_UNITS, max(20 * n_units, _FEW_CELLS) / n_periods))
        order = np.lexsort([estimates.params[:, estimates.tested[0]], estimates.nobs])
        few = estimates.for_units(np.sort(order[np.arange(step / 2, n_units, step).astype(int)]))
        return [(block, few.fit_block(block)) for block in few.sample.blocks()]

    def _scales(self, fit: FitBlock) -> FloatArray:
        """1 / s for each unit and variable, or 0 for an exact fit."""
        squares = np.einsum("nvt,nvt->nv", fit.residuals, fit.residuals)
        df = self._estimates.nobs[fit.units, None] - self._estimates.n_regressors
        return np.asarray(np.sqrt(df * (squares > 0) / np.where(squares > 0, squares, 1.0)))

    def _fit_bias(self) -> FloatArray:
        """By lag, how far fitting lowers the autocorrelation of white noise: the mean leverage."""
        leverages, pairs = np.zeros((2, len(self._estimates.positions)))
        for _, fit in self._few:
            rows = _multipliers(fit).swapaxes(0, 1) if self._by_regressor else np.ones((1, 1, 1))
            # A few coefficients stand for all, or the work would grow with their square.
            for row in rows[:: 1 + len(rows) // 5]:
                products = fit.basis * row[:, None]
                leverages += lag_sums(products) * len(fit.present) / len(products)
                pairs += lag_sums(fit.present)
        return np.asarray(leverages / np.maximum(pairs, 0.5))


def _multipliers(fit: FitBlock) -> FloatArray:
    """What each grouped coefficient multiplies the errors by, with a mean square of 1."""
    squares = np.einsum("nbt,nbt->nb", fit.weights, fit.weights)
    return np.asarray(fit.weights * np.sqrt(fit.present.sum(axis=1)[:, None] / squares)[:, :, None])


def _lead_products(block: SampleBlock, fit: FitBlock) -> FloatArray:
    """Each residual times the part of each regressor's next change that the regressors miss."""
    exog, present = block.exog, block.present[:, None]
    if block.root_weights is not None:
        exog = exog / np.where(present, block.root_weights[:, None], 1.0)
    changes = np.diff(exog, axis=2, append=exog[:, :, -1:])
    # A constant that was weighted and unweighted changes by rounding error.
    changes[np.abs(changes) <= 1e-12 * np.abs(exog)] = 0.0
    if not block.complete:
        changes = changes * (present & np.roll(present, -1, axis=2))
    if block.root_weights is not None:
        changes *= block.root_weights[:, None]
    return np.asarray(fit.residuals * (changes - changes @ fit.basis.swapaxes(1, 2) @ fit.basis))
