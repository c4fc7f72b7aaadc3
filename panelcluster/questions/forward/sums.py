"""Each unit's cross products over some periods, and the regressions that they give."""

from dataclasses import dataclass

import numpy as np

from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster.questions.forward.regression import Stretch

# A regressor is collinear once the others leave less than this share of its sum of squares.
COLLINEAR = 1e-11
_AT_ONCE = 12


@dataclass(frozen=True)
class Sums:
    """Weighted cross products. Units come last, so that small matrices cost little."""

    xx: FloatArray  # (regressors, regressors, units or 1)
    xy: FloatArray  # (regressors, variables, units)
    yy: FloatArray  # (variables, units)
    nobs: IntArray  # (units or 1)

    @classmethod
    def of(cls, stretch: Stretch) -> "Sums":
        """The sums over one stretch."""
        endog, exog, weights = stretch.endog, stretch.exog, stretch.weights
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

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            self.xx + other.xx, self.xy + other.xy, self.yy + other.yy, self.nobs + other.nobs
        )

    def swept(self, pivots: range, sizes: FloatArray | None = None) -> tuple["Sums", BoolArray]:
        """Regress on these regressors, by Goodnight's sweep, and say which of them each unit kept.

        Their rows then hold coefficients, and their own block the inverse. The other rows hold
        the residuals' cross products. `sizes` is the diagonal from before any sweep.
        """
        sizes = self.sizes if sizes is None else sizes
        if len(pivots) > _AT_ONCE and self.xx.shape[2] > 1:
            return self._swept_in_batches(pivots, sizes)
        xx, xy, yy = self.xx.copy(), self.xy.copy(), self.yy.copy()
        kept = np.empty((len(pivots), xx.shape[2]), dtype=bool)
        for j, keep in zip(pivots, kept, strict=True):
            keep[:] = xx[j, j] > COLLINEAR * sizes[j]
            inverse = keep / np.where(keep, xx[j, j], 1.0)
            row, fitted, column = xx[j] * inverse, xy[j] * inverse, xx[:, j, None].copy()
            yy -= xy[j] * fitted
            xx -= column * row
            xy -= column * fitted
            xx[j], xx[:, j], xy[j] = row, -column[:, 0] * inverse, fitted
            xx[j, j] = inverse
        return Sums(xx, xy, yy, self.nobs), kept

    def _swept_in_batches(self, pivots: range, sizes: FloatArray) -> tuple["Sums", BoolArray]:
        """The same by matrix products, which are several times faster with many regressors."""
        k, yy, kept = len(self.xx), self.yy.copy(), []
        both = np.moveaxis(np.concatenate([self.xx, self.xy], axis=1), 2, 0).copy()
        for first in pivots[::_AT_ONCE]:
            batch = slice(first, min(first + _AT_ONCE, pivots.stop))
            corner = Sums(np.moveaxis(both[:, batch, batch], 0, 2), self.xy[batch], yy, self.nobs)
            corner, keep = corner.swept(range(batch.stop - first), sizes[batch])
            inverse, columns = np.moveaxis(corner.xx, 2, 0).copy(), both[:, :, batch].copy()
            rows = inverse @ both[:, batch]
            yy -= np.einsum("nkv,nkv->vn", both[:, batch, k:], rows[:, :, k:])
            both -= columns @ rows
            both[:, batch], both[:, :, batch] = rows, -columns @ inverse
            both[:, batch, batch] = inverse
            kept.append(keep)
        xx, xy = np.split(np.moveaxis(both, 0, 2), [k], axis=1)
        return Sums(xx, xy, yy, self.nobs), np.concatenate(kept)

    @property
    def sizes(self) -> FloatArray:
        """Each regressor's sum of squares, shaped (regressors, units or 1)."""
        return np.asarray(np.einsum("kkn->kn", self.xx))
