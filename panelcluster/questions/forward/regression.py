"""A model's regression, read a stretch of periods at a time."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from panelcluster._typing import FloatArray, IntArray
from panelcluster.estimators.design import Design
from panelcluster.estimators.sample import Sample, has_gaps

_STEP = 64  # periods read at a time


@dataclass(frozen=True)
class Stretch:
    """Some periods of every unit. The free regressors come first."""

    endog: FloatArray  # (units, variables, periods)
    exog: FloatArray  # (units or 1, regressors, periods)
    weights: FloatArray  # (units or 1, periods); zero where a unit has no complete observation


@dataclass(frozen=True)
class Regression:
    """A design on some of its periods. Means are regressions on a constant.

    What a stretch holds depends on no later period, so its sums can be kept and added up.
    """

    design: Design
    sample: Sample  # part of the design's data, as given
    instrumented: bool  # some grouped regressors respond to earlier errors, as lags of y do

    @property
    def n_grouped(self) -> int:
        """The regressors whose coefficients are grouped."""
        return 1 if self.design.is_means else len(self.design.tested)

    @property
    def n_free(self) -> int:
        """The others, with Pesaran's averages if the design has them."""
        n_averages = self.sample.endog.shape[1] + len(self._own) if self.design.cce else 0
        return len(self._order) - self.n_grouped + n_averages

    def read(self, start: int, stop: int, *, raw_free: bool = False) -> Stretch:
        """These periods, less any time effects, or with any averages as the first regressors.

        With `raw_free` the free regressors keep their time effects, as an exact fit needs.
        """
        stretch = self._raw(start, stop)
        if not (self.design.cce or self.design.time_effects):
            return stretch
        endog, exog, effects = stretch.endog, stretch.exog, self._period_effects[:, start:stop]
        if self.design.cce:
            averages = np.broadcast_to(effects, (len(exog), *effects.shape))
            return replace(stretch, exog=np.concatenate([averages, exog], axis=1))
        endog -= effects[: endog.shape[1]]
        for regressor, effect in zip(self._own, effects[endog.shape[1] :], strict=True):
            if regressor >= self.n_free or not raw_free:
                exog[:, regressor] -= effect
        return stretch

    def _raw(self, start: int, stop: int) -> Stretch:
        sample, columns = self.sample, self.sample.columns[start:stop]
        endog, exog = _cut(sample.endog, columns), _cut(self._exog, columns)[:, self._order]
        endog -= self._origins[0]
        exog -= self._origins[1]
        weights = np.ones((1, len(columns)))
        if sample.root_weights is not None:
            weights = np.nan_to_num(_cut(sample.root_weights, columns) ** 2)
        for values in () if sample.complete else (endog, exog):
            if has_gaps(values):
                missing = np.isnan(values)
                values[missing] = 0.0
                weights = weights * ~missing.any(axis=1)
        return Stretch(endog, exog, weights)

    @cached_property
    def _exog(self) -> FloatArray:
        exog = self.sample.exog
        return np.ones((1, 1, exog.shape[2])) if self.design.is_means else exog

    @cached_property
    def _order(self) -> IntArray:
        """The design's columns, with the grouped ones last."""
        if self.design.is_means:
            return np.arange(1)
        tested = self.design.tested
        return np.concatenate([np.delete(np.arange(self._exog.shape[1]), tested), tested])

    @cached_property
    def _own(self) -> IntArray:
        """The places in that order of the regressors that differ between units."""
        return np.flatnonzero(np.isin(self._order, self.design.shared.others(self.sample)))

    @cached_property
    def _origins(self) -> tuple[FloatArray, FloatArray]:
        """First observations, which a constant absorbs. They keep large levels out of the sums."""
        columns, shared = self.sample.columns, self.design.shared
        values = shared.values[:, columns]
        flat = (np.ptp(values, axis=1) == 0) & (values[:, 0] != 0)
        constant = np.isin(self._order, shared.columns[flat]) | self.design.is_means
        if constant[: len(constant) - self.n_grouped].any():
            exog = _first_values(self._exog, columns)[:, self._order] * ~constant[:, None]
            return _first_values(self.sample.endog, columns), exog
        # A grouped constant absorbs only what all units share.
        level = np.nanmedian(self.sample.endog[:, :, columns[:1]], axis=0) * constant.any()
        return level, np.zeros(1)

    @cached_property
    def _period_effects(self) -> FloatArray:
        """Those of the variables, then of the units' own regressors: (series, periods).

        A period's effect is the units' mean distance from their own earlier levels. Unlike the
        period's mean it does not move with who is present, and unlike a two-way fit it reads no
        later period.
        """
        n_units, n_vars, _ = self.sample.endog.shape
        effects = np.zeros((n_vars + len(self._own), len(self.sample.columns)))
        levels, counts = np.zeros((n_units, len(effects))), np.zeros(n_units)
        for start in range(0, effects.shape[1], _STEP):
            stretch = self._raw(start, start + _STEP)
            values = stretch.endog
            if len(self._own):
                values = np.concatenate([values, stretch.exog[:, self._own]], axis=1)
            for period, weights in enumerate(stretch.weights.T):
                present = np.broadcast_to(weights > 0, n_units)
                known, distances = present & (counts > 0), values[:, :, period] - levels
                guides = known if known.any() else present
                effects[:, start + period] = effect = guides @ distances / max(guides.sum(), 1)
                counts += present
                levels += (distances - effect) * (present / np.maximum(counts, 1))[:, None]
        return effects


def _cut(values: FloatArray, columns: IntArray) -> FloatArray:
    """A copy of some increasing columns. A slice is several times faster than an index."""
    if columns[-1] - columns[0] == len(columns) - 1:
        return values[..., columns[0] : columns[-1] + 1].copy()
    return values[..., columns]


def _first_values(values: FloatArray, columns: IntArray) -> FloatArray:
    """Each row's first value in these columns, or 0, shaped (rows, variables, 1)."""
    firsts = _cut(values, columns[:1])
    for start in range(0, len(columns), _STEP):
        if not has_gaps(firsts):
            break
        later = _cut(values, columns[start : start + _STEP])
        found = np.take_along_axis(later, np.isnan(later).argmin(axis=2)[:, :, None], axis=2)
        firsts = np.where(np.isnan(firsts), found, firsts)
    return np.nan_to_num(firsts)
