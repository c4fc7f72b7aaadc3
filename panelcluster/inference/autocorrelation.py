"""The autocorrelation of residuals. Every method that needs it estimates it here.

It is always measured on the residuals of each unit's own fit, so that true differences between
the units cannot be mistaken for it. The first functions give the autocorrelation at lag 1.
`residual_acf` gives it at all lags, as docs/forward.md describes under "The autocorrelation".
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy import special

from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster.estimators.estimates import (
    FitBlock,
    LinearEstimates,
    UnitEstimates,
    some_coefficients,
)
from panelcluster.estimators.sample import unit_slices

# A decay counts as found if it lowers the χ² of the autocorrelations by this much. White noise
# gets that far in about 1% of panels.
DECAY_FOUND = 7.0
# A slow decay that lowers the χ² by this much is possible, though not found. A lower value would
# cast doubt on more than 5% of clean panels whose units do differ.
DECAY_POSSIBLE = 2.5
# A decay is slow if it takes more than this share of the periods to fall by a factor of e.
SLOW_DECAY = 1 / 20
# The longest autoregression that is tried. It covers a yearly echo in monthly AR(1) errors.
MAX_ORDER = 13
# The chance that some lag of a correctly fitted curve is wrongly taken to be irregular.
IRREGULAR_LAG_LEVEL = 0.005
# In a short panel a persistent unit is hard to recognize, but its estimate lies far out. So a share
# of the units' weights goes by their squared distance from the median estimate. It is this much up
# to `SHORT_SERIES` periods, and then falls as 1/T, because it makes the estimate noisier, and
# biases it if the variance changes over time.
SHARE_BY_DISTANCE, SHORT_SERIES = 1 / 4, 30
# The chance of finding that the units' first autocorrelations differ when they do not. If they do,
# the more persistent units are taken to lie this many standard deviations above the mean, as the
# top quarter of a normal distribution does on average.
UNEQUAL_AUTOCORRELATION_LEVEL, HIGH_UNITS = 0.001, 1.3
# The chance of finding some unit more persistent than the rest when none is.
ANY_PERSISTENT_UNIT_LEVEL = 0.01
# Once one is found, the rest are sought so that this many times √N ordinary units are mistaken for
# persistent. Fewer would miss true ones. More would bias a test, because the units that are left
# then have too little autocorrelation at short lags, and so too much at long ones.
FALSE_PERSISTENT_UNITS = 0.25

# Standardized residuals, shaped (units, rows, periods), with zeros where a unit is missing. Single
# precision is enough for a correlation, and halves the time and the memory.
Series = NDArray[Any]


def first_autocorrelations(series: FloatArray) -> FloatArray:
    """Each unit's autocorrelation at lag 1, from an array shaped (units, rows, periods).

    The rows must have mean zero, and hold zeros where the unit is missing.
    """
    squares = np.einsum("nbt,nbt->n", series, series)
    products = np.einsum("nbt,nbt->n", series[:, :, 1:], series[:, :, :-1])
    return np.asarray(products / np.where(squares > 0, squares, 1))


def significant_sums(totals: FloatArray, squares: FloatArray) -> BoolArray:
    """Which sums over independent units differ from zero, at 1% for all of them together."""
    return np.asarray(np.abs(totals) > -special.ndtri(0.005 / len(totals)) * np.sqrt(squares))


def typical_first_autocorrelation(estimates: UnitEstimates) -> float:
    """The size of the influence terms' autocorrelation at lag 1, for choosing a block length.

    It is the median unit's, or that of a shock which the units share if that is larger. The
    shock is found by adding up the units, each with the sign of its distance from the median.
    """
    distances = estimates.working_params - np.median(estimates.working_params, axis=0)
    shock, own = np.zeros((1, 1, len(estimates.positions))), []
    for units, terms in estimates.influence():
        shock += np.einsum("nb,nbt->t", np.sign(distances[units]), terms)
        own.append(first_autocorrelations(terms))
    typical = float(np.median(np.concatenate(own)))
    typical += (1 + 3 * typical) / float(np.median(estimates.nobs))  # the bias from demeaning
    return max(abs(typical), first_autocorrelations(shock)[0] - 1 / np.sqrt(shock.size))


@dataclass(frozen=True)
class ResidualACF:
    """The errors' autocorrelation function, pooled over units and smoothed.

    Attributes
    ----------
    correlations : ndarray
        The autocorrelations at lags 1 to T − 1. They are all zero if none is significant.
    possible : ndarray
        The same, plus any slow decay that the residuals suggest but do not establish.
    last_significant_lag : int
        The last lag at which `correlations` exceeds two standard errors.
    coverage : ndarray
        At each lag, the share of observations whose unit is also observed that much later.
    effective_series : float
        The number of independent and complete series that would carry as much information.
    unit_weights : ndarray
        The weight that each unit should have in a test. It is less than 1 for a persistent unit.
    design_effect : float
        The factor by which shocks that the units share inflate the autocorrelations' variance.
    share_left : float
        The share of all units' autocorrelation that is left with those weights. `correlations` and
        `possible` have been multiplied by it.
    high_root : float
        The first autocorrelation of the more persistent units, or 0 if the units' do not differ.
    """

    correlations: FloatArray
    possible: FloatArray
    last_significant_lag: int
    coverage: FloatArray
    effective_series: float
    unit_weights: FloatArray
    design_effect: float = 1.0
    share_left: float = 1.0
    high_root: float = 0.0

    def at_least_high_root(self, curve: FloatArray) -> FloatArray:
        """`curve`, raised where it is below the autocorrelation of an AR(1) with `high_root`."""
        decay = self.high_root ** np.arange(1, len(curve) + 1)
        return np.maximum(curve, decay) if self.high_root else curve

    @classmethod
    def white_noise(cls, n_units: int, n_periods: int) -> "ResidualACF":
        """The function to assume when there are too few residuals to estimate one."""
        zeros = np.zeros(n_periods - 1)
        return cls(zeros, zeros, 0, zeros + 1, n_units, np.ones(n_units))


def residual_acf(
    estimates: LinearEstimates,
    *,
    times_regressors: bool = False,
    has_lags: bool = False,
    downweight: bool = False,
) -> ResidualACF:
    """Estimate the autocorrelation function of a least-squares model's errors.

    Parameters
    ----------
    estimates : LinearEstimates
        Fits in which every unit has a residual degree of freedom. Lags count their periods.
    times_regressors : bool
        Whether to use the residuals' products with the tested regressors, which are the influence
        terms, in place of the residuals.
    has_lags : bool
        Whether earlier errors move some regressor. Fitting then biases the autocorrelations by up
        to about 2/n in a way that is not corrected, so that much is added to their standard errors.
    downweight : bool
        Whether units that are far more persistent than the rest get less weight.
    """
    n_units, n_periods = len(estimates.nobs), len(estimates.positions)
    n_rows = len(estimates.tested) if times_regressors else estimates.sample.endog.shape[1]
    series = np.empty((n_units, n_rows, n_periods), np.float32)
    scales, present = np.empty((n_units, n_rows)), np.empty((n_units, n_periods), dtype=bool)
    for fit in map(estimates.fit_block, estimates.sample.blocks()):
        df = estimates.nobs[fit.units, None] - estimates.n_regressors
        scales[fit.units], present[fit.units] = _inverse_deviations(fit.residuals, df), fit.present
        rows = fit.residuals * scales[fit.units, :, None]
        series[fit.units] = rows * _multipliers(fit) if times_regressors else rows
    leverages = _mean_leverages(typical_units(estimates), times_regressors)
    margin = 2 * float(np.mean(1 / estimates.nobs)) if has_lags else 0.0
    distances = _distances(estimates, scales) if downweight else None
    return _pooled_acf(series, present, scales, leverages, margin, distances)


def acf_around_means(values: FloatArray) -> ResidualACF:
    """The same for values shaped (units, variables, periods), around each unit's own means."""
    present = np.asarray(~np.isnan(values).any(axis=1))
    nobs = np.maximum(present.sum(axis=1, keepdims=True), 1)
    values = np.where(present[:, None], values, 0.0)
    values = (values - values.sum(axis=2, keepdims=True) / nobs[:, None]) * present[:, None]
    scales = _inverse_deviations(values, nobs - 1)
    leverages = _lag_sums(present / np.sqrt(nobs)) / np.maximum(_lag_sums(present), 0.5)
    series = (values * scales[:, :, None]).astype(np.float32)
    return _pooled_acf(series, present, scales, leverages, margin=0.0, distances=None)


def typical_units(estimates: LinearEstimates) -> LinearEstimates:
    """Enough units to judge the design by, chosen without regard to their order.

    To save time, a large panel is thinned to 40 units, 16,384 cells, or 20 cells for each of its
    units, whichever is most.
    """
    n_units, n_periods = len(estimates.nobs), len(estimates.positions)
    return estimates.evenly_spaced(max(40, max(20 * n_units, 2**14) / n_periods))


def design_effect(series: Series, lags: IntArray) -> float:
    """The factor by which dependence between the series inflates the variance of a pooled sum.

    It is 1 for independent series, and their number for identical ones. It is measured on the
    products of values that lie one of the `lags` apart: the variance over time of their sum over
    the series is compared with what it would be if the series were independent.
    """
    actual = independent = 0.0
    # To save time, only enough lags are used to give about a thousand sums.
    for lag in lags[len(lags) // 4 :: 1 + len(lags) * series.shape[2] // 2000][:10]:
        sums, squares = np.zeros((2, series.shape[2] - lag), series.dtype)
        for units in unit_slices(len(series), series[0].size):
            products = (series[units, :, lag:] * series[units, :, :-lag]).reshape(-1, len(sums))
            sums += products.sum(axis=0)
            squares += np.einsum("nt,nt->t", products, products)
        if (n_dates := np.count_nonzero(squares)) > 1:
            # An autocorrelation gives the sums a mean, which is no part of their variance.
            actual += float(sums @ sums - (sums @ np.sqrt(squares)) ** 2 / squares.sum())
            independent += float(squares.sum()) * (1 - 1 / n_dates)
    return max(1.0, actual / independent) if independent else 1.0


def _pooled_acf(
    series: Series,
    present: BoolArray,
    scales: FloatArray,
    leverages: FloatArray,
    margin: float,
    distances: FloatArray | None,
) -> ResidualACF:
    """Measure the autocorrelations up to lag T/2, and smooth them.

    To save memory, `series` and `present` are overwritten.
    """
    n_units, n_rows, n_periods = series.shape
    present &= (scales > 0).any(axis=1, keepdims=True)
    _remove_period_means(series, present, scales)
    # The series had variance 1, so if next to nothing is left the units were copies of one.
    if n_periods < 4 or not np.vdot(series, series) > 1e-6 * present.sum():
        return ResidualACF.white_noise(n_units, n_periods)

    weights, share = np.ones(n_units), 1.0
    if distances is not None:
        emphasis = 1 + SHARE_BY_DISTANCE * min(1, SHORT_SERIES / n_periods) * (distances - 1)
        weights, share = _persistent_units(series, present, distances, emphasis)
        series *= np.sqrt(emphasis, dtype=np.float32)[:, None, None]

    complete = present.all(axis=1)
    pairs = complete.sum() * np.arange(n_periods, 0, -1) + _lag_sums(present[~complete]).round()
    lags = np.flatnonzero(pairs[1 : n_periods // 2 + 1] > 0) + 1
    if not len(lags):
        return ResidualACF.white_noise(n_units, n_periods)
    products, inflation = _lag_sums(series, lags[-1]), design_effect(series, lags)
    # Fitting lowers each product by the leverage, also at lag 0, and this is added back.
    per_pair = (1 - leverages[0]) * pairs[0] / products[0] / pairs[lags]
    spread = 0.0
    if distances is not None and lags[0] == 1:
        spread = _spread_at_lag_one(series, present, inflation)
    squares = np.square(series, out=series)
    # Under white noise a product is lowered by the leverage times σ_t² + σ_s² − σ², where σ² = 1.
    lowered = leverages[lags] * (2 * _variances_of_pairs(squares, present)[lags] - 1)
    measured = products[lags] * per_pair + lowered
    # The standard errors are White's, so they allow for variances that change over time.
    variances = _lag_sums(squares, lags[-1])
    errors = np.sqrt(inflation * np.maximum(variances[lags], 1e-6 * variances[0])) * per_pair
    errors += margin

    sample = _SampleACF(lags, measured, errors, leverages, 2 * pairs[1:] / pairs[0])
    correlations, possible = (share * curve for curve in _smooth(sample))
    high_root = float(np.clip(measured[0] + HIGH_UNITS * spread, 0, 0.9)) if spread else 0.0
    units_a_period, balanced_pairs = pairs[0] / n_periods, np.arange(n_periods - 1, 0, -1)
    coverage = pairs[1:] / (units_a_period * balanced_pairs)
    n_series = n_rows * units_a_period / np.average(coverage, weights=balanced_pairs)
    last = lags[np.abs(correlations[lags - 1]) > 2 * errors].max(initial=0)
    return ResidualACF(
        correlations,
        possible,
        int(last),
        coverage,
        n_series / inflation,
        weights,
        inflation,
        share,
        high_root,
    )


def _spread_at_lag_one(series: Series, present: BoolArray, inflation: float) -> float:
    """The standard deviation across units of the first autocorrelation, or 0 if not significant.

    Autocorrelations of opposite sign cancel when they are pooled, but k-means picks the units whose
    own is positive. The units' t-ratios are White's, which fat tails do not inflate.
    """
    later, earlier = series[:, :, 1:], series[:, :, :-1]
    sums = np.einsum("nbt,nbt->n", later, earlier)
    squares = np.einsum("nbt,nbt,nbt,nbt->n", later, later, earlier, earlier)
    if (df := (np.count_nonzero(squares) - 1) / inflation) < 1:
        return 0.0
    variance = np.var(sums[squares > 0] / np.sqrt(squares[squares > 0]), ddof=1)
    if variance <= special.chdtri(df, UNEQUAL_AUTOCORRELATION_LEVEL) / df:
        return 0.0
    n_terms = series.shape[1] * present.sum() / np.count_nonzero(squares)
    return float(np.sqrt((variance - 1) / n_terms))


def _variances_of_pairs(squares: Series, present: BoolArray) -> FloatArray:
    """By lag, the mean variance of the periods that are paired, over that of all periods.

    Long lags pair the periods in the middle more often than those at the ends. If the variance
    changes over time, the bias from fitting therefore changes with the lag, like a slow decay.
    """
    counts, totals = present.sum(axis=0).astype(float), squares.sum(axis=(0, 1), dtype=float)
    totals *= counts.sum() / totals.sum()
    # The products of counts with totals follow from 4ab = (a + b)² − (a − b)².
    both = _lag_sums(counts + totals) - _lag_sums(counts - totals)
    return np.asarray(both / np.maximum(4 * _lag_sums(counts), 1))


class _SampleACF(NamedTuple):
    """The autocorrelations as measured, and what is needed to undo the bias from fitting."""

    lags: IntArray  # those up to T/2 at which some unit has a pair of observations
    values: FloatArray  # at those lags
    errors: FloatArray  # their standard errors under white noise
    leverages: FloatArray  # the mean element of the hat matrix, at each lag from 0
    long_run_weights: FloatArray  # what each lag from 1 adds to the variance of a unit's mean


def _smooth(sample: _SampleACF) -> tuple[FloatArray, FloatArray]:
    """Fit the autocorrelations, and return the fit without and with a merely possible decay.

    The model is that of an ARMA(1, q) process: the first q lags are free, and the later ones decay.
    q starts at 0, and moves to the worst-fitting lag for as long as that misfit is significant.
    Errors that cycle or echo go on doing so after the last significant lag, so an autoregression of
    order up to q takes the model's place if Akaike's criterion prefers it.
    """
    limit = -special.ndtri(IRREGULAR_LAG_LEVEL / 2 / len(sample.lags))
    n_free = 0
    while True:
        found, possible, misfits = _DecayModel(sample, n_free).fit()
        if misfits.max(initial=0.0) < limit:
            break
        n_free = int(sample.lags[sample.lags > n_free][misfits.argmax()])
    # An autoregression needs all the lags up to its order, and two of them to cycle or echo.
    orders = [p for p in range(2, min(n_free, MAX_ORDER) + 1) if p in sample.lags[p - 1 : p]]
    if orders:
        models = [_DecayModel(sample, order, autoregressive=True) for order in orders]
        best = min(models, key=_DecayModel.criterion)
        if best.criterion() < _DecayModel(sample, n_free).criterion():
            found, possible, _ = best.fit()
    return _unstandardized(found, sample), _unstandardized(possible, sample)


def _yule_walker(first: FloatArray, n_lags: int) -> FloatArray:
    """Continue these autocorrelations, up to lag `n_lags`, as an autoregression would."""
    lags = np.arange(len(first))
    toeplitz = np.r_[1, first][np.abs(lags[:, None] - lags)]
    coefficients = np.linalg.lstsq(toeplitz, first, rcond=None)[0]
    # By way of the spectrum, the result is an autocorrelation function whatever the coefficients.
    transfer = scipy.fft.rfft(np.r_[1, -coefficients], 2 * scipy.fft.next_fast_len(4 * n_lags))
    covariances = scipy.fft.irfft(1 / np.maximum(np.abs(transfer) ** 2, 1e-12))
    return np.asarray(covariances[1 : n_lags + 1] / covariances[0])


def _unstandardized(curve: FloatArray, sample: _SampleACF) -> FloatArray:
    """Remove the bias that comes from dividing each unit by its own standard deviation.

    To first order it is −(2/n)·Σ(ρ_j·ρ_{j+h} − ρ_h·ρ_j²), summed over all lags j of either sign.
    """
    sums = _lag_sums(np.r_[curve[::-1], 1, curve])[: len(curve) + 1]
    bias = -2 * sample.leverages[0] * (sums[1:] - curve * sums[0])
    return np.asarray(np.clip(curve - bias * (curve != 0), -1, 1))


class _DecayModel:
    """Weighted least squares for curves that decay from the lag after `n_free`.

    Fitting each unit lowers its autocorrelation at every lag, by the leverage times the excess of
    the long-run variance over the variance. Each curve is lowered likewise before it is compared
    with what was measured. A curve is an array of autocorrelations at lags 1 to T − 1.

    With `autoregressive`, the decays are added to the Yule-Walker continuation of the free lags.
    """

    def __init__(self, sample: _SampleACF, n_free: int, autoregressive: bool = False) -> None:
        self._sample, self._later = sample, sample.lags > n_free
        self._free = free = sample.lags[~self._later]
        leverages, self._n_periods = sample.leverages, len(sample.leverages)
        absorbed = leverages[0] + sample.long_run_weights[free - 1] @ leverages[free]
        self._to_excess = sample.long_run_weights / max(1 - absorbed, 0.1)
        self._since = np.arange(self._n_periods - 1) - n_free
        self._start = np.zeros(self._n_periods - 1)
        self._start[free - 1] = sample.values[~self._later]
        # The continuation changes the bias of the free lags, on which it rests, so it is repeated.
        for _ in range(4 if autoregressive else 0):
            excess = max(float(self._start @ self._to_excess), -1.0)
            continued = _yule_walker(self._unbiased(self._start)[:n_free], len(self._start))
            self._start[n_free:] = continued[n_free:] * max(1 + excess * leverages[0], 0.5)

    def criterion(self) -> float:
        """Akaike's criterion of the free lags and their continuation, before any decay is added."""
        misfits, start = self._misfits(), self._start
        return float(misfits @ misfits / (1 + 2 * start @ start) + 2 * len(self._free))

    def _misfits(self) -> FloatArray:
        measured = (self._sample.values / self._sample.errors)[self._later]
        return np.asarray(measured - self._expected(self._start))

    def fit(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Fit one decay, and then a slow one to what the first leaves.

        Returns the curve with the decays that were found, the curve with any possible decay too,
        and the absolute t-ratios of the misfit at the lags after the free ones.
        """
        since, curve, misfits = self._since, self._start, self._misfits()
        # A geometric decay falls by a factor of e over its time scale. The fastest lasts one lag.
        time_scales = np.geomspace(0.25, self._n_periods / 2, 50)
        geometric = np.exp(-np.maximum(since, 0) / time_scales[:, None]) * (since >= 0)
        columns = self._expected(geometric)
        decay, gain = self._best(curve, geometric, columns, misfits)
        rival = np.zeros(len(since))  # what long memory would add, if it fits about as well
        if gain > DECAY_FOUND:
            # Long memory decays as a power of the lag. It must fit significantly better to count.
            exponents = np.linspace(0.1, 0.9, 9)[:, None]
            powers = np.arange(1, self._n_periods) ** -exponents * (since >= 0)
            power, _ = self._best(curve, powers, self._expected(powers), misfits)
            left = [((misfits - self._expected(each)) ** 2).sum() for each in (decay, power)]
            advantage = (left[0] - left[1]) / self._long_run(curve + decay)
            if advantage > DECAY_FOUND:
                decay = power
            elif advantage > -DECAY_FOUND:
                rival = np.maximum(power - decay, 0)
            curve = curve + decay
            # The slow decay must explain what another size or speed of the first one could not.
            basis = np.linalg.qr(self._expected(np.array([decay, decay * since])).T)[0]
            misfits, columns = (each - each @ basis @ basis.T for each in (misfits, columns))
        slow = time_scales > SLOW_DECAY * self._n_periods
        decay, gain = self._best(curve, geometric[slow], columns[slow], misfits)
        possible = self._unbiased(curve + np.maximum(rival, decay * (gain > DECAY_POSSIBLE)))
        # Errors that persist at all often do so at two speeds, so then no evidence is asked for.
        if curve.any() and (both := self._two_speeds(geometric)) is not None:
            possible = np.maximum(possible, both)
        found = self._unbiased(curve + decay * (gain > DECAY_FOUND))
        # This is Bartlett's formula for the variance of a sample autocorrelation.
        return found, possible, np.abs(misfits) / np.sqrt(1 + 2 * found @ found)

    def _two_speeds(self, decays: FloatArray) -> FloatArray | None:
        """Fit the last and slowest of these decays jointly with the best of the others.

        A single decay that is fitted first absorbs most of a slow one, and then ends too soon.
        There is no result unless the slow decay's coefficient is positive.
        """
        columns, misfits = self._expected(decays), self._misfits()
        fast, slow = columns[:-1], columns[-1]
        on_slow = slow / max(float(slow @ slow), 1e-12)
        partial = fast - np.outer(fast @ on_slow, slow)
        sizes = np.maximum(partial @ misfits, 0) / np.maximum((partial**2).sum(axis=1), 1e-12)
        best = (sizes * (partial @ misfits)).argmax()
        slow_size = (misfits - sizes[best] * fast[best]) @ on_slow
        if slow_size <= 0:
            return None
        return self._unbiased(self._start + sizes[best] * decays[best] + slow_size * decays[-1])

    def _best(
        self, curve: FloatArray, shapes: FloatArray, columns: FloatArray, misfits: FloatArray
    ) -> tuple[FloatArray, float]:
        """Scale each shape to fit what `curve` leaves, and average them by their likelihoods.

        The second result is the χ² that the best shape saves. Autocorrelation multiplies the
        standard error of a slow shape by the long-run variance, so χ² is divided by its square.
        That variance is taken a quarter of the way from the null's to the alternative's, which
        makes the score test about a likelihood ratio test, and matters if units share shocks.
        """
        sizes = np.maximum(columns @ misfits, 0) / np.maximum((columns**2).sum(axis=1), 1e-12)
        gains = sizes * (columns @ misfits)
        best = gains.argmax()
        null, alternative = (
            self._long_run(curve),
            self._long_run(curve + sizes[best] * shapes[best]),
        )
        likelihoods = special.softmax(gains / (2 * alternative))
        return (likelihoods * sizes) @ shapes, gains[best] / (null**0.75 * alternative**0.25) ** 2

    def _expected(self, curves: FloatArray) -> FloatArray:
        """What would be measured after the free lags, in standard errors, if a curve were true."""
        lags, errors = self._sample.lags[self._later], self._sample.errors[self._later]
        lowered = np.multiply.outer(curves @ self._to_excess, self._sample.leverages[lags])
        return np.asarray((curves[..., lags - 1] - lowered) / errors)

    def _unbiased(self, curve: FloatArray) -> FloatArray:
        """Undo the lowering of the free lags, and of the variance that all lags are relative to."""
        leverages, excess = self._sample.leverages, max(float(curve @ self._to_excess), -1.0)
        curve = curve.copy()
        curve[self._free - 1] += excess * leverages[self._free]
        return np.asarray(curve / max(1 + excess * leverages[0], 0.5))

    def _long_run(self, curve: FloatArray) -> float:
        """The long-run variance over the variance, or 1 if that is more."""
        return max(1.0, 1 + float(self._unbiased(curve) @ self._sample.long_run_weights))


def _persistent_units(
    series: Series, present: BoolArray, distances: FloatArray, emphasis: FloatArray
) -> tuple[FloatArray, float]:
    """Give less weight to units whose first autocorrelation is significantly above the median.

    Simes' test decides whether there are any. Its p-values are weighted, so that half of the error
    rate is spent on the units in proportion to their distance from the rest. A persistent unit's
    weight is the median unit's long-run variance over its own, both as for an AR(1). Its root is
    taken two standard errors above the estimate, because too low a weight does far less harm than
    too high a one. Other units have weight 1.

    Returns the weights, and the share that they leave of the autocorrelation that is pooled with
    the weights `emphasis`.
    """
    used, weights = present.any(axis=1), np.ones(len(series))
    nobs = present.sum(axis=1)[used]
    # Fisher's transformation gives an autocorrelation a standard error of about 1/√n.
    first = np.clip(first_autocorrelations(series)[used] + 1 / nobs, 1 / nobs - 1, 1 - 1 / nobs)
    excess, errors = np.arctanh(first) - np.median(np.arctanh(first)), 1 / np.sqrt(nobs)
    # Where all units are persistent they spread more widely than that.
    errors *= max(1.0, float(np.median(np.abs(excess) / errors)) / special.ndtri(0.75))
    pvalues = special.ndtr(-excess / errors) * 2 / (1 + distances[used])
    level = FALSE_PERSISTENT_UNITS / np.sqrt(len(nobs))
    persistent = (pvalues <= level) & (excess > 0)
    simes = (np.sort(pvalues) * len(nobs) / np.arange(1, len(nobs) + 1)).min()
    if simes > ANY_PERSISTENT_UNIT_LEVEL or not persistent.any():
        return weights, 1.0
    # The long-run variance (1 + ρ)/(1 − ρ) of an AR(1) is exp(2·arctanh ρ).
    weights[used] = np.where(persistent, np.exp(-2 * (excess + 2 / np.sqrt(nobs))), 1.0)
    # A unit that was only just found stands for others like it that were missed. The chance of
    # that is the chance that a second sample of the same unit would fall short of the threshold.
    missed = special.ndtr((-special.ndtri(level) - excess / errors) / np.sqrt(2))
    # The other units' part of the pooled autocorrelation counts as far as it exceeds one error.
    parts = emphasis[used] * nobs * first
    own = np.abs(parts[persistent])
    others = max(parts[~persistent].sum() - np.linalg.norm(parts[~persistent]), 0.0)
    kept = np.maximum(weights[used], missed)[persistent]
    return weights, float((kept @ own + others) / (own.sum() + others))


def _distances(estimates: LinearEstimates, scales: FloatArray) -> FloatArray:
    """Each unit's squared distance from the median estimate, in standard errors, over the mean one.

    The units that lie furthest out are those that k-means picks, and persistent errors put a unit
    there. Under white noise the distance is independent of the unit's residuals.
    """
    params = estimates.working_params
    squares = ((params - np.median(params, axis=0)) * scales) ** 2 * estimates.nobs[:, None]
    squares += 1e-100  # units that are all alike are equally far out
    return np.asarray((squares / squares.mean(axis=0)).mean(axis=1))


def _remove_period_means(series: Series, present: BoolArray, scales: FloatArray) -> None:
    """Remove from each period what all units share, since that makes no unit differ from another.

    A shared shock enters a standardized series in proportion to `scales`, which are capped so that
    no quiet unit decides the mean. In an unbalanced panel, removing the periods' means disturbs
    the units' means, so the two are removed in turn.
    """
    loadings = np.minimum(scales / max(np.median(scales), scales.mean() / 10, 1e-300), 3.0)
    loadings = np.broadcast_to(loadings, series.shape[:2]).astype(np.float32)
    # The mask is multiplied a block at a time, because each product makes a copy of it in floats.
    blocks = list(unit_slices(*present.shape))

    def by_period(values: Series) -> Series:
        return np.asarray(sum(values[..., units] @ present[units] for units in blocks))

    sizes = np.maximum(by_period((loadings**2).T), 1e-30)
    nobs = np.maximum(present.sum(axis=1), 1).astype(np.float32)
    # A model without a constant leaves the units' means in its residuals, and they must stay.
    alternate = not present.all() and np.abs(series.sum(axis=2)).max() < 1e-4 * series.shape[2]
    for row, loading, size in zip(series.swapaxes(0, 1), loadings.T, sizes, strict=True):
        # The turns act on the two sets of means alone, which saves passes over the panel.
        totals, unit_means = loading @ row, np.zeros_like(loading)
        period_means = totals / size
        for turn in range(3 if alternate else 0):
            if turn:
                period_means = (totals - by_period(loading * unit_means)) / size
            by_unit = np.concatenate([present[units] @ period_means for units in blocks])
            unit_means = -loading * by_unit / nobs
        for units in blocks:
            means = loading[units, None] * period_means + unit_means[units, None]
            row[units] -= means * present[units]


def _mean_leverages(estimates: LinearEstimates, times_regressors: bool) -> FloatArray:
    """By lag from 0, how far fitting lowers the autocorrelation of white noise."""
    leverages, pairs = np.zeros((2, len(estimates.positions)))
    for fit in estimates.fits():
        rows = some_coefficients(_multipliers(fit)) if times_regressors else np.ones((1, 1, 1))
        for row in rows.swapaxes(0, 1):
            products = (fit.basis * row[:, None]).astype(np.float32)
            leverages += _lag_sums(products) * len(fit.present) / len(products)
            pairs += _lag_sums(fit.present)
    return np.asarray(leverages / np.maximum(pairs, 0.5))


def _multipliers(fit: FitBlock) -> FloatArray:
    """What each tested coefficient multiplies the errors by, scaled to a mean square of 1."""
    nobs = fit.present.sum(axis=1, keepdims=True)
    return fit.weights * _inverse_deviations(fit.weights, nobs)[:, :, None]


def _inverse_deviations(rows: FloatArray, df: IntArray) -> FloatArray:
    """1/s for each unit and row, or 0 for a row of zeros."""
    squares = np.einsum("nvt,nvt->nv", rows, rows)
    return np.asarray(np.sqrt(df * (squares > 0) / np.where(squares > 0, squares, 1.0)))


def _lag_sums(rows: Series, last_lag: int | None = None) -> FloatArray:
    """The sum of x[t]·x[t + j] over all periods and rows, for each lag j from 0, by the FFT."""
    n_periods = rows.shape[-1]
    n_lags = n_periods if last_lag is None else last_lag + 1
    rows, size = rows.reshape(-1, n_periods), scipy.fft.next_fast_len(n_periods + n_lags, real=True)
    power = np.zeros(size // 2 + 1)
    for some in unit_slices(len(rows), size):
        spectrum = scipy.fft.rfft(rows[some], size)
        parts = spectrum.view(spectrum.real.dtype)
        power += np.einsum("nf,nf->f", parts, parts).reshape(-1, 2).sum(axis=1)
    return np.asarray(scipy.fft.irfft(power, size)[:n_lags])
