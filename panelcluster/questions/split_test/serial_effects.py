"""How far the errors' serial correlation affects a split-sample test.

It can make the true variance larger than the covariance allows. It can also carry the train
sample's noise into the test sample, so that groups which were found in noise still differ there.
Both follow from the errors' autocorrelation function.
"""

from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np
from scipy import fft
from scipy.linalg import matmul_toeplitz

from panelcluster._typing import FloatArray, IntArray
from panelcluster.estimators.design import Design
from panelcluster.estimators.estimates import (
    LinearEstimates,
    UnitEstimates,
    gram,
    some_coefficients,
)
from panelcluster.inference.autocorrelation import (
    acf_around_means,
    first_autocorrelations,
    residual_acf,
    typical_units,
)
from panelcluster.inference.covariances import Covariance
from panelcluster.inference.wald import whitening


class Persistence(NamedTuple):
    """The autocorrelation of the terms whose sums are the units' estimation errors."""

    correlations: FloatArray  # (coefficients, lags from 1); all zero if none is significant
    n_independent: float  # the number of independent units that the panel is worth
    positions: IntArray  # the periods by which the lags are counted
    possible: FloatArray  # like `correlations`, with any slow decay that fits about as well
    of_errors: FloatArray  # the errors' own, by lag: the significant one, or else the possible one
    of_influence: bool  # whether the influence terms stand for the errors, with equal weights
    of_high_units: FloatArray  # like `of_errors`, for the more persistent units if the units differ


def measure_persistence(
    estimates: UnitEstimates, n_units: int, *, of_influence: bool = False
) -> Persistence | None:
    """Measure it on estimates that stand for `n_units`. It is None without influence terms.

    Residuals show it most precisely. With `of_influence`, or for a user's own estimator, it is read
    from the influence terms. Those also show coefficients that wander while the errors are white.
    """
    enough = np.flatnonzero(estimates.nobs > estimates.n_regressors)
    if not estimates.has_influence or not len(enough) or len(estimates.positions) < 4:
        return None
    if len(enough) < len(estimates.nobs):
        estimates = estimates.for_units(enough)
    of_influence |= not isinstance(estimates, LinearEstimates)
    if isinstance(estimates, LinearEstimates) and not of_influence:
        dynamics = Design.of(estimates).dynamics
        acf = residual_acf(estimates, has_lags=bool(dynamics.lagged_outcome), downweight=True)
        errors = _with_persistent_units(acf.correlations, acf.unit_weights, estimates)
        persists = errors.any() or acf.possible.any()
        factors = _regressor_correlations(estimates) if persists else np.zeros((1, len(errors)))
        n_rows = estimates.sample.endog.shape[1]
    else:
        terms = np.concatenate([some_coefficients(terms) for _, terms in estimates.influence()])
        # The test weighs all combinations of the coefficients alike, however small their variance.
        if (whiten := whitening(gram(terms).sum(axis=0))) is not None:
            terms = whiten @ terms
        acf = acf_around_means(np.where(terms.any(axis=1, keepdims=True), terms, np.nan))
        errors, n_rows = acf.correlations, terms.shape[1]
        factors = np.ones((1, len(errors)))
    # Dependence between the units grows in proportion to their number, as with a common factor.
    n_measured = len(estimates.nobs)
    excess = max(n_rows * n_measured / acf.effective_series - 1, 0) * n_units / n_measured
    factors = np.broadcast_to(factors, (len(estimates.tested), len(errors)))
    possible = errors + acf.possible - acf.correlations
    n_independent = n_units / (1 + excess)
    best = errors if errors.any() else possible
    return Persistence(
        errors * factors,
        n_independent,
        estimates.positions,
        possible * factors,
        best,
        of_influence,
        acf.at_least_high_root(best),
    )


def _with_persistent_units(
    correlations: FloatArray, unit_weights: FloatArray, estimates: LinearEstimates
) -> FloatArray:
    """Mix in the autocorrelations of the units that are far more persistent than the rest.

    Their estimates are the noisiest, so k-means picks them out for its outer groups. They count in
    proportion to their long-run variance, which is the inverse of `unit_weights`.
    """
    persistent = np.flatnonzero(unit_weights < 1)
    if len(persistent) < 2:  # One such unit is too often found by chance.
        return correlations
    few = estimates.for_units(persistent)
    first = np.concatenate([first_autocorrelations(fit.residuals) for fit in few.fits()])
    root = np.mean(np.minimum(first + (1 + 3 * first) / few.nobs, 1 - 1 / few.nobs))
    share = (1 / unit_weights[persistent]).sum() / (1 / unit_weights).sum()
    decay = root ** np.arange(1, len(correlations) + 1)
    return np.asarray((1 - share) * correlations + share * decay)


def _regressor_correlations(estimates: LinearEstimates) -> FloatArray:
    """Coefficients × lags: the autocorrelation of what each estimate multiplies the errors by.

    It is 1 for a mean. For a slope it is the regressor's, so persistent errors do no harm to the
    slope on a regressor that has no persistence of its own.
    """
    few, n_periods = typical_units(estimates), len(estimates.positions)
    power = np.zeros((len(estimates.tested), n_periods + 1))
    for fit in few.fits():
        rows = fit.weights / np.linalg.norm(fit.weights, axis=2, keepdims=True)
        power += np.square(np.abs(fft.rfft(rows, 2 * n_periods))).mean(axis=0) * len(fit.present)
    sums = fft.irfft(power)[:, :n_periods] / np.arange(n_periods, 0, -1)
    return np.asarray(sums[:, 1:] / sums[:, :1])


class SerialEffects(NamedTuple):
    """What the errors' autocorrelation does to the test on one split, with one covariance."""

    ratio: float = 1.0  # the true variance of a test estimate, over the one that the test assumes
    shift: float = 0.0  # what noise that both samples share adds to the statistic's mean
    possible_shift: float = 0.0  # the same, with any slow decay that the residuals only suggest
    possible_ratio: float = 1.0  # `ratio` for the more persistent units, which k-means picks
    overlap: float = 0.0  # the mean squared correlation of a train error with a test error


def serial_effects(
    train: IntArray,
    test: IntArray,
    estimates: UnitEstimates,
    persistence: Persistence | None,
    covariance: Covariance,
) -> SerialEffects:
    """Work them out for the samples at these positions, given the test sample's estimates."""
    if persistence is None or not len(test) or not persistence.of_high_units.any():
        return SerialEffects()
    places = counted_as_lags(persistence, train, test)
    shift, possible_shift = (
        noncentrality(sample_correlations(correlations, *places), persistence.n_independent)
        for correlations in (persistence.correlations, persistence.possible)
    )
    _, places_used = counted_as_lags(persistence, train, estimates.positions)
    fits = None if persistence.of_influence else cast(LinearEstimates, estimates)
    ratio = possible_ratio = variance_ratio(fits, places_used, persistence.of_errors, covariance)
    if (persistence.of_high_units > persistence.of_errors).any():
        possible_ratio = variance_ratio(fits, places_used, persistence.of_high_units, covariance)
    pairs = _pairs_by_lag(*places, persistence.correlations.shape[1]) / (len(train) * len(test))
    overlap = float(np.mean(np.square(persistence.correlations) @ pairs))
    return SerialEffects(ratio, shift, possible_shift, possible_ratio, overlap)


def variance_ratio(
    estimates: LinearEstimates | None,
    places: IntArray,
    correlations: FloatArray,
    covariance: Covariance,
) -> float:
    """The true variance of the estimates over the expected one, for errors with this correlation.

    Let Σ be the errors' correlation matrix, K the covariance's weights for pairs of periods, and
    M = I − QQ' the matrix that takes errors to residuals. An estimate with weights w has variance
    w'Σw, and the covariance expects to find w'(K ∘ MΣM)w. The ratio of the two is divided by its
    value for independent errors, which the small-sample corrections and the bootstrap allow for.
    Without `estimates`, it is the ratio for a mean.
    """
    places = places - places[0]
    span = int(places[-1]) + 1
    window = np.r_[1, covariance.lag_window(len(places), span - 1)]
    if not correlations.any() or (window == 1).all():  # `cluster` allows every lag in full.
        return 1.0
    errors = np.r_[1, correlations, np.zeros(span)][:span]

    def times(by_lag: FloatArray, rows: FloatArray) -> FloatArray:
        """Each row times the matrix that holds `by_lag` for periods so far apart."""
        spaced = np.zeros((span, rows.size // len(places)))
        spaced[places] = rows.reshape(-1, len(places)).T
        return np.asarray(matmul_toeplitz(by_lag, spaced)[places].T.reshape(rows.shape))

    true, found, total = np.zeros((3, 1))
    for weights, basis, n_units in _typical_fits(estimates, len(places)):
        moved = times(errors, basis)
        moved = 2 * moved - (moved @ basis.swapaxes(1, 2)) @ basis
        absorbed = weights[:, :, None] * times(window, weights[:, :, None] * basis[:, None])
        of_errors = (weights * times(window * errors, weights)).sum(axis=2)
        lost, usual = (np.einsum("nbkt,nkt->nb", absorbed, rows) for rows in (moved, basis))
        true = true + n_units * (weights * times(errors, weights)).sum(axis=2).mean(axis=0)
        found = found + n_units * (of_errors - lost).mean(axis=0) / np.mean(1 - usual, axis=0)
        total = total + n_units
    # A variance that is all but cancelled by negative correlations would make the ratio erratic.
    return float(np.mean(np.maximum(true / total, 0.1) / np.fmax(found / total, 0.1)))


def _typical_fits(
    estimates: LinearEstimates | None, n_periods: int
) -> Iterator[tuple[FloatArray, FloatArray, int]]:
    """Blocks of weights of length 1, with the regressors' basis and the number of units."""
    if estimates is None:
        equal = np.full((1, 1, n_periods), n_periods**-0.5)
        yield equal, equal, 1
        return
    for fit in typical_units(estimates).fits():
        weights = some_coefficients(fit.weights)
        yield weights / np.linalg.norm(weights, axis=2, keepdims=True), fit.basis, len(fit.present)


def counted_as_lags(
    persistence: Persistence, train: IntArray, test: IntArray
) -> tuple[IntArray, IntArray]:
    """The samples' places among the periods on which the autocorrelations were measured."""
    positions = persistence.positions
    if positions[0] < test[0] or positions[-1] > test[-1]:
        return np.searchsorted(positions, train), np.searchsorted(positions, test)
    return train, test


def sample_correlations(correlations: FloatArray, train: IntArray, test: IntArray) -> FloatArray:
    """For each coefficient, the correlation between a unit's estimates on the two samples."""
    n_lags = correlations.shape[1]
    variances = np.maximum(1 + correlations @ _pairs_by_lag(test, test, n_lags) / len(test), 0.1)
    pairs = _pairs_by_lag(train, test, n_lags) / np.sqrt(len(train) * len(test))
    return np.asarray(correlations @ pairs / variances)


def noncentrality(leaks: FloatArray, n_units: float) -> float:
    """What shared noise adds to the mean of the statistic for three groups.

    Groups found in the train sample's noise keep the share `leaks` of their distances. The more
    coefficients there are, the smaller the part of the noise that three groups capture.
    """
    return float(n_units * (leaks @ leaks) / np.sqrt(len(leaks)))


def _pairs_by_lag(first: IntArray, second: IntArray, n_lags: int) -> FloatArray:
    """For lags 1 to `n_lags`, the number of pairs of one period from each set that far apart."""
    size = fft.next_fast_len(2 * (max(first[-1], second[-1], n_lags) + 1), real=True)
    one, other = (fft.rfft(np.bincount(periods), size) for periods in (first, second))
    pairs = fft.irfft(one * other.conj(), size).round()
    return np.asarray(pairs[1 : n_lags + 1] + pairs[: -n_lags - 1 : -1])
