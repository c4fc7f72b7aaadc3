"""How long the errors remember their past, which sets the forward test's gap and blocks.

It is measured on residuals of each unit's own fit, so differences between units do not move it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster.estimators.sample import unit_slices

# Standard errors beyond which an autocorrelation counts: the next lag's, and a run of lags' mean.
_NEXT_LAG, _RUN = 2.5, 3.0
_PROBES = 6
_CLEARLY = 2.0  # the χ² by which one curve must beat another
_FROM_NOTHING = 7.0  # and by which it must beat none: under 1% of white-noise panels get there

Rows = NDArray[Any]  # single precision is enough for a correlation, and halves the memory


@dataclass(frozen=True)
class Memory:
    """The errors' pooled autocorrelation."""

    reach: int  # the last lag at which it can be told from zero
    correlations: FloatArray  # from lag 1: measured up to `reach`, then as high as a decay could be
    effective_units: float  # the independent units that would give it the same noise
    settled: bool = True  # False if it lasts as long as these periods can show

    def bias(self, gap: int, length: float) -> float:
        """About what the correlation across `gap` adds to the t-ratio, with blocks this long."""
        pairs = np.clip(np.arange(1, len(self.correlations) + 1) - gap, 0, length)
        share = pairs @ self.correlations / (length * self._long_run)
        return float(np.sqrt(2 * self.effective_units) * share)

    def overlap(self, length: float, unscored: int) -> float:
        """About the correlation of neighbouring scores, from blocks that leave `unscored` out."""
        lags, scored = np.arange(1, self.reach + 1), length - unscored
        across, within = (np.maximum(scored - np.abs(lags - shift), 0) for shift in (length, 0))
        measured = self.correlations[: self.reach]
        return float(across @ measured / max(scored, scored + 2 * within @ measured))

    @property
    def _long_run(self) -> float:
        return max(1.0, 1 + 2 * float(self.correlations[: self.reach].sum()))


NO_MEMORY = Memory(0, np.zeros(1), 1.0)


def memory_of_panel(values: FloatArray) -> Memory:
    """The memory of (units, variables, periods) around each unit's mean. NaN is missing."""
    present = np.asarray(~np.isnan(values).any(axis=1))
    nobs = np.maximum(present.sum(axis=1), 1)[:, None, None]
    values = np.where(present[:, None], values, 0.0)
    values = (values - values.sum(axis=2, keepdims=True) / nobs) * present[:, None]
    squares = (values**2).sum(axis=2, keepdims=True)
    scales = np.sqrt((nobs - 1) * (squares > 0) / np.where(squares > 0, squares, 1.0))
    bias = lag_sums(present / np.sqrt(nobs[:, 0])) / np.maximum(lag_sums(present), 0.5)
    return measure((values * scales).astype(np.float32), present, scales[:, :, 0], bias, True, 0.0)


def lag_sums(rows: Rows) -> FloatArray:
    """Σ_t x_t·x_{t+j} for each lag j from 0, summed over the rows."""
    n_periods = rows.shape[-1]
    rows, size = rows.reshape(-1, n_periods), scipy.fft.next_fast_len(2 * n_periods, real=True)
    power = np.zeros(size // 2 + 1)
    for some in unit_slices(len(rows), size):
        spectrum = scipy.fft.rfft(rows[some], size)
        parts = spectrum.view(spectrum.real.dtype)
        power += np.einsum("nf,nf->f", parts, parts).reshape(-1, 2).sum(axis=1)
    return np.asarray(scipy.fft.irfft(power, size)[:n_periods])


def measure(
    series: Rows,
    present: BoolArray,
    scales: FloatArray,
    bias: FloatArray,
    demeaned: bool,
    slack: float,
) -> Memory:
    """The memory of standardized residuals (units, rows, periods), which are overwritten."""
    n_periods, complete = series.shape[2], present.all(axis=1)
    live = np.broadcast_to(scales > 0, series.shape[:2]).any(axis=1)
    for _ in range(1 if complete.all() or not demeaned else 3):
        _remove_period_means(series, present, scales, demeaned and not complete.all())
    pairs = (complete & live).sum() * np.arange(n_periods, 0, -1.0)
    pairs += lag_sums(present[~complete & live])
    products = lag_sums(series)
    if n_periods < 4 or not products[0] > 1e-6 * pairs[0]:
        return NO_MEMORY
    lags = np.arange(1, n_periods // 2 + 1)
    # Per pair, and in units of the errors' variance.
    per_pair = (1 - bias[0]) * pairs[0] / products[0] / np.maximum(pairs[lags], 0.5)
    energy = np.einsum("nbt,nbt->t", series, series).astype(float)
    noise = noise_of(series, energy)
    errors = np.sqrt(noise * np.maximum(lag_sums(energy)[lags], 0.0)) * per_pair
    seen = pairs[lags] > 0.5
    correlations = np.where(seen, products[lags] * per_pair + bias[lags], 0.0)
    errors = np.where(seen, errors, 0.0)
    return _follow(correlations, errors, bias[lags] * seen, slack, 1 / noise, n_periods)


def _remove_period_means(
    series: Rows, present: BoolArray, scales: FloatArray, recentre: bool
) -> None:
    """Take out what all units share, as a score does. Units are weighted by their precision."""
    loadings = np.minimum(scales / max(np.median(scales), scales.mean() / 10, 1e-300), 3.0)
    loadings = np.broadcast_to(loadings, series.shape[:2]).astype(np.float32)
    chunks = list(unit_slices(len(series), series[0].size))
    sizes = sum((loadings[some] ** 2).T @ present[some] for some in chunks)
    means = np.einsum("nb,nbt->bt", loadings, series) / np.maximum(sizes, 1e-30)
    for some in chunks:
        mask = present[some, None]
        series[some] -= loadings[some, :, None] * means * mask
        if recentre:
            nobs = np.maximum(mask.sum(axis=2, keepdims=True), 1).astype(np.float32)
            series[some] -= series[some].sum(axis=2, keepdims=True) / nobs * mask


def noise_of(series: Rows, energy: FloatArray) -> float:
    """The variance of the correlation between two far-apart periods' cross sections.

    It is 1/N for independent units, and more if they share shocks or copy each other.
    """
    n_periods = series.shape[2]
    probes: IntArray = np.unique(np.linspace(n_periods / 8, n_periods / 2, _PROBES).astype(int))
    scatter = size = 0.0
    for lag in probes[probes > 0]:
        products = np.einsum("nbt,nbt->t", series[:, :, lag:], series[:, :, :-lag])
        norms = np.sqrt(energy[lag:] * energy[:-lag])
        if norms.any():
            scatter += ((products - norms * (products @ norms) / (norms @ norms)) ** 2).sum()
            size += norms @ norms * (1 - 1 / len(norms))
    least = 1 / (series.shape[0] * series.shape[1])
    return max(float(scatter / size), least) if size else 1.0


def _follow(
    correlations: FloatArray,
    errors: FloatArray,
    bias: FloatArray,
    slack: float,
    effective_units: float,
    n_periods: int,
) -> Memory:
    """Find the first lag beyond which nothing is left, and assume a decay from there."""
    lags = np.arange(1, len(correlations) + 1)
    shares = 2 * (1 - lags / n_periods)
    far = 1.5 + np.sqrt(2 * np.log(len(lags) + 1))
    last = max(1, min(n_periods // 3, len(lags) - 1))
    for reach in np.unique(np.geomspace(1, last + 1, 100).round().astype(int)) - 1:
        # Demeaning removes more from persistent errors: their long-run variance over n.
        left = 1 - bias[0] - shares[:reach] @ bias[:reach]
        excess = max(-1.0, float(shares[:reach] @ correlations[:reach] / max(left, 0.1)))
        variance = 1 + excess * bias[0]
        net = (correlations + excess * bias) / max(variance, 0.5)
        # Bartlett's variance of an autocorrelation beyond the last one that is not zero.
        wide = errors * np.sqrt(1 + 2 * net[:reach] @ net[:reach])
        run_error = errors * max(1.0, (1 + excess) / max(variance, 0.5))
        if settled := _nothing_left(
            net[reach:], wide[reach:], run_error[reach:], reach, far, slack
        ):
            break
    ceiling = max(abs(net[reach]), wide[reach]) + wide[reach]
    middle = reach // 2
    height = np.abs(net[middle - 1 : reach]).max() if middle else 1.0
    decay = (ceiling / max(height, 1e-12)) ** (1 / (reach + 1 - middle))
    # One stray lag would otherwise pass for a decay that never ends.
    decay = min(decay, 1 - 2 / (reach + 3))
    later = np.arange(reach + 1, n_periods)
    tail = ceiling * decay ** (later - reach - 1)
    if reach > 2:
        near = slice(0, 8 * reach)
        root, size, long_memory = _shape(net[near], wide[near] + slack, middle)
        settled = settled and not long_memory
    else:
        near = slice(0, max(n_periods // 4, 4))
        root, size = _faint_decay(net[near], wide[near] + slack, decay if reach else 0.0)
    tail = np.maximum(tail, size * root**later)
    return Memory(int(reach), np.concatenate([net[:reach], tail]), effective_units, settled)


def _faint_decay(net: FloatArray, errors: FloatArray, assumed: float) -> tuple[float, float]:
    """The root and size of a decay that fits clearly better than any up to the `assumed` root.

    A weak and slow decay hides in the noise of each lag, and yet adds up over a block.
    """
    lags = np.flatnonzero(errors > 0) + 1
    net, weights = net[lags - 1], errors[lags - 1] ** -2.0
    # The first root stands for a correlation at lag 1 alone.
    roots = 1 - np.r_[0.999, np.geomspace(0.9, 1 / (len(lags) + 4), 40)]
    curves = roots[:, None] ** lags
    moments = np.maximum(curves @ (weights * net), 0.0)
    sizes = moments / np.maximum(curves**2 @ weights, 1e-300)
    gains = sizes * moments
    best = gains.argmax()
    needed = gains[roots <= assumed].max(initial=0.0) + _CLEARLY if assumed else _FROM_NOTHING
    return float(roots[best]), float(sizes[best]) if gains[best] > needed else 0.0


def _shape(net: FloatArray, errors: FloatArray, first: int) -> tuple[float, float, bool]:
    """The root and size of a geometric decay from lag `first`, and whether a power law fits better.

    Demeaning hides the slowest part of a decay, so each curve is fitted with a free level.
    """
    lags = np.flatnonzero(errors > 0) + 1
    net, weights = net[lags - 1], errors[lags - 1] ** -2.0

    def fit(curves: FloatArray, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each curve's size, and the χ² that it explains: 0 if it slopes up or fits badly."""
        total = weights @ (net - net @ weights / weights.sum()) ** 2
        curves = curves - (curves @ weights)[:, None] / weights.sum()
        moments = np.maximum(curves @ (weights * net), 0.0)
        sizes = moments / np.maximum(curves**2 @ weights, 1e-300)
        fits = total - sizes * moments < 2 * len(net) + total / 5
        return sizes * fits, sizes * moments * fits

    roots = 1 - np.geomspace(0.9, 1 / (4 * len(lags) + 4), 60)
    geometric, powers = roots[:, None] ** lags, lags ** -np.linspace(0.1, 1, 10)[:, None]
    long_memory = fit(powers, weights)[1].max() > fit(geometric, weights)[1].max() + _CLEARLY
    sizes, gains = fit(geometric, weights * (lags >= first))
    best = gains.argmax()
    return float(roots[best]), float(sizes[best]), bool(long_memory)


def _nothing_left(
    net: FloatArray,
    errors: FloatArray,
    run_errors: FloatArray,
    reach: int,
    far: float,
    slack: float,
) -> bool:
    """Whether the next lag, the next runs of lags, and every lag alone look like noise."""
    if abs(net[0]) > _NEXT_LAG * errors[0] + slack or (net > far * errors + slack).any():
        return False
    for width in (max(3, reach), 4 * max(3, reach)):
        run = slice(0, width)
        if net[run].sum() > _RUN * np.linalg.norm(run_errors[run]) + slack * len(net[run]):
            return False
    return True
