"""A least-squares model's data on any span of periods, and their cross products by unit.

Nothing that is read for a span depends on a later period, so the past's sums can be kept and added
to from one block to the next.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster.estimators.design import Design
from panelcluster.estimators.sample import Sample, has_gaps

# A regressor is collinear once the others leave less than this share of its sum of squares.
COLLINEAR = 1e-11
# Passes over the whole panel read this many periods at a time, to save memory.
_PERIODS_AT_ONCE = 64


class Observations(NamedTuple):
    """Some consecutive periods of every unit. The free regressors come before the grouped ones."""

    endog: FloatArray  # (units, variables, periods)
    exog: FloatArray  # (units or 1, regressors, periods)
    weights: FloatArray  # (units or 1, periods); zero where a unit has no complete observation


@dataclass(frozen=True)
class Regression:
    """A design on some of its periods. A mean is treated as a regression on a constant."""

    design: Design
    sample: Sample  # a part of the design's data, with nothing removed from it

    @property
    def n_grouped(self) -> int:
        """The number of regressors whose coefficients are grouped."""
        return 1 if self.design.is_means else len(self.design.tested)

    @property
    def n_free(self) -> int:
        """The number of other regressors, which includes the period averages of CCE."""
        n_averages = self.sample.endog.shape[1] + len(self._own) if self.design.cce else 0
        return len(self._order) - self.n_grouped + n_averages

    def read(self, start: int, stop: int, *, raw_free: bool = False) -> Observations:
        """Read these periods, less any time effects, or with any averages as the first regressors.

        With `raw_free` the free regressors keep their time effects, for a caller that fits period
        dummies itself.
        """
        endog, exog, weights = self._raw(start, stop)
        if self.design.cce:
            averages = self._period_effects[:, start:stop]
            exog = np.hstack([np.broadcast_to(averages, (len(exog), *averages.shape)), exog])
        elif self.design.time_effects:
            on_endog, on_exog = np.split(self._period_effects[:, start:stop], [endog.shape[1]])
            chosen = self._own >= (self.n_free if raw_free else 0)
            endog -= on_endog
            exog[:, self._own[chosen]] -= on_exog[chosen]
        return Observations(endog, exog, weights)

    def _raw(self, start: int, stop: int) -> Observations:
        sample, columns = self.sample, self.sample.columns[start:stop]
        endog = _cut(sample.endog, columns) - self._origins[0]
        exog = _cut(self._exog, columns)[:, self._order] - self._origins[1]
        weights = np.ones((1, len(columns)))
        if sample.root_weights is not None:
            weights = np.nan_to_num(_cut(sample.root_weights, columns) ** 2)
        for values in (endog, exog):
            if not sample.complete and has_gaps(values):
                missing = np.isnan(values)
                values[missing] = 0.0
                weights = weights * ~missing.any(axis=1)
        return Observations(endog, exog, weights)

    @cached_property
    def _exog(self) -> FloatArray:
        exog = self.sample.exog
        return np.ones((1, 1, exog.shape[2])) if self.design.is_means else exog

    @cached_property
    def _order(self) -> IntArray:
        """The design's columns, with the grouped ones last."""
        tested = np.arange(1) if self.design.is_means else self.design.tested
        return np.concatenate([np.delete(np.arange(self._exog.shape[1]), tested), tested])

    @cached_property
    def _own(self) -> IntArray:
        """The places in that order of the regressors that differ between units."""
        return np.flatnonzero(np.isin(self._order, self.design.shared.others(self.sample)))

    @cached_property
    def _origins(self) -> tuple[FloatArray, FloatArray]:
        """Levels to subtract from the data, so that large ones cost the cross products no digits.

        A free constant absorbs each unit's first observation. A grouped constant absorbs only a
        level that all units share.
        """
        columns, shared = self.sample.columns, self.design.shared
        values = shared.values[:, columns]
        flat = (np.ptp(values, axis=1) == 0) & (values[:, 0] != 0)
        constant = np.isin(self._order, shared.columns[flat]) | self.design.is_means
        if constant[: len(constant) - self.n_grouped].any():
            exog = _first_values(self._exog, columns)[:, self._order] * ~constant[:, None]
            return _first_values(self.sample.endog, columns), exog
        level = np.nanmedian(self.sample.endog[:, :, columns[:1]], axis=0) * constant.any()
        return level, np.zeros(1)

    @cached_property
    def _period_effects(self) -> FloatArray:
        """The time effects of the dependent variables and then of the units' own regressors.

        A period's effect is the units' mean distance from their own earlier levels. Unlike the
        period's mean it does not move with who is present, and unlike a two-way fit it reads no
        later period. The result is shaped (series, periods).
        """
        n_units, n_vars, _ = self.sample.endog.shape
        effects = np.zeros((n_vars + len(self._own), len(self.sample.columns)))
        levels, counts = np.zeros((n_units, len(effects))), np.zeros(n_units)
        for start in range(0, effects.shape[1], _PERIODS_AT_ONCE):
            endog, exog, weights = self._raw(start, start + _PERIODS_AT_ONCE)
            values = np.hstack([endog, exog[:, self._own]]) if len(self._own) else endog
            for period, weight in enumerate(weights.T):
                present = np.broadcast_to(weight > 0, n_units)
                known, distances = present & (counts > 0), values[:, :, period] - levels
                guides = known if known.any() else present
                effects[:, start + period] = effect = guides @ distances / max(guides.sum(), 1)
                counts += present
                levels += (distances - effect) * (present / np.maximum(counts, 1))[:, None]
        return effects


def _cut(values: FloatArray, columns: IntArray) -> FloatArray:
    """Take some increasing columns, by a slice where possible, which is several times faster."""
    if columns[-1] - columns[0] == len(columns) - 1:
        return values[..., columns[0] : columns[-1] + 1]
    return values[..., columns]


def _first_values(values: FloatArray, columns: IntArray) -> FloatArray:
    """Each row's first value in these columns, or 0, shaped (rows, variables, 1)."""
    values = _cut(values, columns)
    firsts = np.isnan(values).argmin(axis=2, keepdims=True)
    return np.nan_to_num(np.take_along_axis(values, firsts, axis=2))


@dataclass(frozen=True)
class CrossProducts:
    """Each unit's weighted X'X, X'y and y'y, with the units on the last axis."""

    xx: FloatArray  # (regressors, regressors, units or 1)
    xy: FloatArray  # (regressors, variables, units)
    yy: FloatArray  # (variables, units)
    nobs: IntArray  # (units or 1)

    @classmethod
    def of(cls, observations: Observations) -> "CrossProducts":
        """Sum over the periods of these observations."""
        endog, exog, weights = observations
        (n_units, n_vars, n_periods), k = endog.shape, exog.shape[1]
        weighted = endog * weights[:, None]
        if len(exog) == 1:
            outer = (exog[0, :, None] * exog[0]).reshape(k * k, n_periods)
            xx = (outer @ weights.T).reshape(k, k, -1)
            flat = weighted.swapaxes(0, 1).reshape(n_vars * n_units, n_periods)
            xy = (exog[0] @ flat.T).reshape(k, n_vars, n_units)
        else:
            xx = np.moveaxis(exog @ (exog * weights[:, None]).swapaxes(1, 2), 0, -1)
            xy = np.moveaxis(exog @ weighted.swapaxes(1, 2), 0, -1)
        yy = np.einsum("nvt,nvt->vn", weighted, endog)
        return cls(xx, xy, yy, np.count_nonzero(weights, axis=1))

    def __add__(self, other: "CrossProducts") -> "CrossProducts":
        return CrossProducts(
            self.xx + other.xx, self.xy + other.xy, self.yy + other.yy, self.nobs + other.nobs
        )

    @property
    def squares(self) -> FloatArray:
        """Each regressor's sum of squares, shaped (regressors, units or 1)."""
        return np.asarray(np.einsum("kkn->kn", self.xx))

    def sweep(self, pivots: range, squares: FloatArray) -> tuple["CrossProducts", BoolArray]:
        """Regress on the regressors `pivots` by Goodnight's sweep operator.

        In the result, their rows hold coefficients and their own block holds the inverse of X'X.
        The other rows hold the cross products of the residuals. The second result says which of
        the regressors each unit kept: one is skipped if it is collinear, judged by its original
        sum of `squares`.
        """
        xx, xy, yy = self.xx.copy(), self.xy.copy(), self.yy.copy()
        kept = np.empty((len(pivots), xx.shape[2]), dtype=bool)
        for j, keep in zip(pivots, kept, strict=True):
            keep[:] = xx[j, j] > COLLINEAR * squares[j]
            inverse = keep / np.where(keep, xx[j, j], 1.0)
            row, fitted, column = xx[j] * inverse, xy[j] * inverse, xx[:, j, None].copy()
            yy -= xy[j] * fitted
            xx -= column * row
            xy -= column * fitted
            xx[j], xx[:, j], xy[j] = row, -column[:, 0] * inverse, fitted
            xx[j, j] = inverse
        return CrossProducts(xx, xy, yy, self.nobs), kept
