"""Recognising regressors that are lags of the dependent variable, from their values alone.

A user may build the lag in another program, and may then standardize it. It biases the estimates
just as ``lag(y)`` in a formula does, so the models must know of it.
"""

from dataclasses import dataclass

import numpy as np

from panelcluster._typing import FloatArray
from panelcluster.panel.lags import Dynamics

_LONGEST_LAG = 12  # a year of months
_UNITS_TO_SEARCH = 20  # enough to decide, and few enough that the search costs nothing
_SINGLE_PRECISION = 1e-6  # Stata stores its variables to about this relative accuracy
# A standardized lag that was rounded to two decimals leaves 1e-5 of its variance unexplained.
_MAX_UNEXPLAINED = 1e-4
# Any two smooth trends are close to a line. A lag must also fit this many times better than the
# dependent variable of the same period does.
_GAIN_OVER_SAME_PERIOD = 100


@dataclass(frozen=True)
class OwnLag:
    """A regressor that equals ``intercept + slope * y``, with y taken `lag` periods earlier.

    `intercept` and `slope` broadcast against an array of units × periods. They differ by unit if
    the lag was standardized within units, and by period if it was standardized within periods.
    """

    lag: int
    intercept: FloatArray | float = 0.0
    slope: FloatArray | float = 1.0

    @property
    def is_plain(self) -> bool:
        """Whether the regressor is the lag itself, on the scale of the dependent variable."""
        return np.ndim(self.slope) == 0


def find_own_lags(endog: FloatArray, exog: FloatArray, reach: int = 0) -> dict[int, OwnLag]:
    """Find the regressors that are lags of the dependent variable, plain or rescaled.

    Parameters
    ----------
    endog : array shaped (units, periods)
    exog : array shaped (units or 1, regressors, periods)
        In both arrays the periods are consecutive, and a missing value is NaN.
    reach : int
        The longest lag to look for, if that is more than 12.

    Returns
    -------
    dict
        By the regressor's position in `exog`.
    """
    if len(exog) < len(endog):
        return {}
    few = slice(None, None, max(1, len(endog) // _UNITS_TO_SEARCH))
    longest = min(max(reach, _LONGEST_LAG), endog.shape[1] - 1)
    past = np.array([_lagged(endog[few], lag) for lag in range(longest + 1)])
    found = {}
    for column in range(exog.shape[1] if longest else 0):
        values = exog[few, column]
        if lag := _plain_lag(values, past):
            found[column] = OwnLag(lag)
            continue
        for axis in (-1, -2):  # within each unit, then within each period
            if lag := _rescaled_lag(values, past, axis):
                intercept, slope, _ = _line(exog[:, column], _lagged(endog, lag), axis)
                found[column] = OwnLag(lag, intercept, slope)
                break
    return found


def with_own_lags(dynamics: Dynamics, endog: FloatArray, exog: FloatArray) -> Dynamics:
    """Add the lags that `find_own_lags` finds to those that a formula names."""
    found = find_own_lags(endog, exog, dynamics.reach)
    plain = {j: (0.0,) * own.lag + dynamics.outcome for j, own in found.items() if own.is_plain}
    filters = dict(sorted((plain | dict(dynamics.filters)).items()))
    lagged = tuple(sorted({*found, *dynamics.lagged_outcome}))
    return Dynamics(dynamics.reach, lagged, dynamics.outcome, filters)


def _lagged(values: FloatArray, lag: int) -> FloatArray:
    shifted = np.full(values.shape, np.nan)
    shifted[:, lag:] = values[:, : values.shape[1] - lag]
    return shifted


def _plain_lag(values: FloatArray, past: FloatArray) -> int:
    """The shortest lag of the dependent variable that `values` equal, or 0 if there is none."""
    # Values that repeat from one period to the next, as a dummy's do, would match by chance.
    past = past[1:].copy()
    past[..., 1:][past[..., 1:] == past[..., :-1]] = np.nan
    gaps, tolerance = np.abs(values - past), _SINGLE_PRECISION * np.abs(past)
    same, other = (gaps <= tolerance).sum(axis=(1, 2)), (gaps > tolerance).sum(axis=(1, 2))
    # Some mismatches are allowed, because shifting a long table by one row is wrong after a gap.
    matches = np.flatnonzero(same > 5 + 5 * other)
    return int(matches[0]) + 1 if len(matches) else 0


def _rescaled_lag(values: FloatArray, past: FloatArray, axis: int) -> int:
    """The shortest lag of which `values` are a linear function along `axis`, or 0."""
    by_lag = [shares[np.isfinite(shares)] for shares in _line(values, past, axis)[2]]
    typical = np.array([np.median(shares) if len(shares) > 2 else np.nan for shares in by_lag])
    limit = np.minimum(_MAX_UNEXPLAINED, typical[0] / _GAIN_OVER_SAME_PERIOD)
    # If the same period fits to rounding error, then no lag can be told from it.
    matches = np.flatnonzero(np.maximum(typical, _SINGLE_PRECISION**2) < limit)
    return int(matches[0]) if len(matches) else 0


def _line(y: FloatArray, x: FloatArray, axis: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Regress y on x along `axis`: the intercepts, the slopes and the shares left unexplained.

    The share is NaN where there are fewer than three points, or where either does not vary.
    """
    both = np.isfinite(x) & np.isfinite(y)
    n = both.sum(axis, keepdims=True)
    with np.errstate(all="ignore"):
        x_mean, y_mean = (np.where(both, z, 0).sum(axis, keepdims=True) / n for z in (x, y))
        x, y = np.where(both, x - x_mean, 0), np.where(both, y - y_mean, 0)
        xx, xy, yy = (z.sum(axis, keepdims=True) for z in (x * x, x * y, y * y))
        varies = (xx > n * (1e-12 * x_mean) ** 2) & (yy > n * (1e-12 * y_mean) ** 2)
        slope = np.where(varies, xy / xx, 0.0)
        unexplained = np.where(varies & (n > 2), 1 - slope * xy / yy, np.nan)
        return y_mean - slope * x_mean, slope, unexplained
