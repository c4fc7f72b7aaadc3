"""The two ways in which serial correlation makes a split-sample p-value too small.

It can make the true variance larger than the covariance allows. It can also carry the train
sample's noise into the test sample, so that groups which were found in noise still differ there.
Both follow from the errors' autocorrelation function. This module works out how often the test
would then reject a true null, and warns if that is too often.
"""

from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np
from scipy import fft
from scipy.linalg import matmul_toeplitz

from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import Call, Gap, Option, Phrase, count
from panelcluster.errors import DependenceWarning, Finding, SplitWarning, VarianceWarning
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
from panelcluster.inference.wald import critical_f, true_pvalue, whitening

# A fit warns if a 5% test would, by the approximation in `_size`, reject more than this.
TOLERATED_SIZE = 0.07
# The advised gap aims lower, so that the advice also works where the decay was underestimated.
ADVISED_SIZE = 0.053
# Nearly every real panel has some slight persistence. A variance that is too small by less than
# this factor takes a 5% test of one restriction to under 7%, and is let pass.
HARMLESS_RATIO = 1.15
# An autoregression's estimates vary about a fifth more than the formulas say once its root passes
# the first number, unless n(1 − root) exceeds the second.
HIGH_ROOT, LONG_ENOUGH = 0.82, 15

_CLUSTER, _BLOCKS = Option("cov_type", "cluster"), Option("scheme", "blocks")
_SHARED_NOISE = " Noise that both samples share makes the p-value too small."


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
    places = _counted_as_lags(persistence, train, test)
    shift, possible_shift = (
        _noncentrality(_leaks(correlations, *places), persistence.n_independent)
        for correlations in (persistence.correlations, persistence.possible)
    )
    _, places_used = _counted_as_lags(persistence, train, estimates.positions)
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


def persistence_findings(
    train: IntArray,
    test: IntArray,
    estimates: UnitEstimates,
    persistence: Persistence | None,
    effects: SerialEffects,
    covariance: Covariance,
    many_splits: bool,
) -> list[Finding]:
    """Check the samples at the positions `train` and `test`, given the test sample's estimates."""
    if not len(test):
        return []
    positions = np.concatenate([train, test])
    order = np.argsort(positions)
    unused = np.diff(positions[order])[np.diff(order < len(train))] - 1
    split = _SplitFacts(
        train, test, int(unused.min()), bool(np.count_nonzero(unused == 0) > 1), many_splits
    )
    findings = _high_roots(estimates, covariance)
    if covariance.allows_serial and split.interleaved:
        but = " allows serial correlation, but the train and test periods are interleaved."
        problem, gap = Phrase(covariance.option, but), max(covariance.lags(len(test)), 1)
        return [*findings, _shared_noise("interleaved", problem, gap, split)]
    if split.gap < (gap := covariance.required_gap(len(test))):
        needs = f" needs {count(gap, 'unused period')} between the samples, and has {split.gap}."
        return [*findings, _shared_noise("short gap", Phrase(covariance.option, needs), gap, split)]
    by_errors = _correlated_errors(persistence, effects, covariance, split) if persistence else []
    return findings + (by_errors or _correlated_roots(estimates, split, unused))


def ignored_persistence(
    train: IntArray, estimates: UnitEstimates, covariance: Covariance
) -> list[Finding]:
    """Check a further covariance after a fit, when only the test sample's residuals are at hand."""
    test = estimates.positions
    persistence = measure_persistence(estimates.thinned, len(estimates.nobs))
    effects = serial_effects(train, test, estimates, persistence, covariance)
    found = persistence_findings(train, test, estimates, persistence, effects, covariance, False)
    return [finding for finding in found if finding.kind == "dependence"]


class _SplitFacts(NamedTuple):
    """How the two samples lie on the time axis."""

    train: IntArray
    test: IntArray
    gap: int  # the fewest unused periods at any boundary between them
    interleaved: bool
    many_splits: bool  # whether this is one of the splits of `fit_splits`

    def with_gap(self, gap: int) -> Phrase | None:
        """The option that leaves this gap, or None if it would take over half the train sample."""
        if 2 * gap > len(self.train):
            return None
        if self.many_splits:
            return Phrase(_BLOCKS, " with ", Option("gap", gap))
        return Phrase(Gap(gap))


def _correlated_errors(
    persistence: Persistence, effects: SerialEffects, covariance: Covariance, split: _SplitFacts
) -> list[Finding]:
    """Warn if the errors' autocorrelation would make this covariance and split reject too often."""
    correlations, n_units = persistence.correlations, persistence.n_independent
    if not correlations.any():
        return []
    train, test = _counted_as_lags(persistence, split.train, split.test)
    q, df_denom = 2 * len(correlations), covariance.denominator_df(len(test))
    ratio = 1.0 if 1 < effects.ratio < HARMLESS_RATIO else effects.ratio
    if _size(ratio, effects.shift, q, df_denom) <= TOLERATED_SIZE:
        return []
    n_train, gap = len(train), 0 if split.interleaved else split.gap
    while 2 * gap <= n_train:
        halves = np.arange(n_train - gap), n_train + np.arange(len(test))
        if _size(1.0, _noncentrality(_leaks(correlations, *halves), n_units), q) <= ADVISED_SIZE:
            break
        gap += 1 + gap // 8
    if split.many_splits:  # Blocks have several boundaries, and each of them leaks.
        gap = max(gap, covariance.lags(len(test)))
    first = float(correlations[np.abs(correlations[:, 0]).argmax(), 0])
    if split.interleaved:
        problem = "The errors are serially correlated, and the samples are interleaved."
        return [_shared_noise("interleaved", problem, max(gap, 1), split)]
    if _size(ratio, 0.0, q, df_denom) <= TOLERATED_SIZE and gap > split.gap:
        between = count(split.gap, "unused period") if split.gap else "no gap"
        problem = (
            f"The errors are serially correlated, and the samples have {between} between them."
        )
        return [_shared_noise("persistence", problem, gap, split, persistence=first)]
    problem = Phrase(
        "The errors are serially correlated, which makes the estimates' variance about "
        f"{ratio:.2g} times what ",
        covariance.option,
        " allows. The p-value is too small.",
    )
    remedy = Phrase("Use ", Call("fit_forward"), ".")
    if (option := split.with_gap(gap)) is not None:
        remedy = Phrase(
            "If the units are independent, use ",
            _CLUSTER,
            Phrase(" with ", option) if gap else "",
            ". If they share shocks, use ",
            Call("fit_forward"),
            ".",
        )
    facts = {"where": "over time", "ratio": ratio, "persistence": first, "needed": gap}
    return [Finding(DependenceWarning, "dependence", problem, remedy, facts)]


def _counted_as_lags(
    persistence: Persistence, train: IntArray, test: IntArray
) -> tuple[IntArray, IntArray]:
    """The samples' places among the periods on which the autocorrelations were measured."""
    positions = persistence.positions
    if positions[0] < test[0] or positions[-1] > test[-1]:
        return np.searchsorted(positions, train), np.searchsorted(positions, test)
    return train, test


def _leaks(correlations: FloatArray, train: IntArray, test: IntArray) -> FloatArray:
    """For each coefficient, the correlation between a unit's estimates on the two samples."""
    n_lags = correlations.shape[1]
    variances = np.maximum(1 + correlations @ _pairs_by_lag(test, test, n_lags) / len(test), 0.1)
    pairs = _pairs_by_lag(train, test, n_lags) / np.sqrt(len(train) * len(test))
    return np.asarray(correlations @ pairs / variances)


def _noncentrality(leaks: FloatArray, n_units: float) -> float:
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


def _size(ratio: float, shift: float, q: int, df_denom: float = np.inf) -> float:
    """The size of a 5% F test whose variance is too small by `ratio`, and noncentral by `shift`."""
    return true_pvalue(critical_f(q, df_denom, 0.05), q, df_denom, ratio, shift)


def root_correlation(root: float, nobs: float, gap: IntArray | int) -> FloatArray:
    """The correlation between the train and test estimates of an autoregression's root.

    It is about the square of that between two means, which is φ^(gap+1) / (n(1 − φ²)). The factor
    in front was found by simulation, and a test checks it.
    """
    return np.asarray(1.3 * (root ** (gap + 1) / (nobs * (1 - root**2))) ** 2)


def fixed_lags_ratio(estimates: UnitEstimates) -> float:
    """The true variance of an autoregression's root, over the one that the bootstrap allows.

    The draws keep the lags fixed, although new errors would have moved them. The formula was fitted
    to simulations with 9 to 119 observations and roots up to 0.9, and a test checks it.
    """
    root = float(np.clip(_mean_root(estimates), 0, 1))
    return 1 + 0.45 * root / (1 + float(estimates.nobs.mean()) * (1 - root) / 20)


def _mean_root(estimates: UnitEstimates) -> float:
    """The units' mean sum of autoregressive coefficients, or 0 for any other model."""
    if not estimates.autoregressive:
        return 0.0
    return float(estimates.params[:, estimates.tested].sum(axis=1).mean())


def _correlated_roots(
    estimates: UnitEstimates, split: _SplitFacts, unused: IntArray
) -> list[Finding]:
    """Warn if the series of an autoregression are persistent enough to link the two samples."""
    if not (root := _mean_root(estimates)):
        return []
    n_units, nobs = len(estimates.params), float(estimates.nobs.mean())
    capped = min(abs(root), 1 - 1 / nobs)  # A sample cannot tell roots closer to 1 apart.

    def size(gap: int) -> float:
        leak = root_correlation(capped, nobs, np.maximum(unused, gap)).sum(keepdims=True)
        return _size(1.0, _noncentrality(leak, n_units), q=2)

    if size(0) <= TOLERATED_SIZE:
        return []
    gap = split.gap + 1
    while size(gap) > ADVISED_SIZE:
        gap += 1
    problem = (
        f"The {n_units:,} units' autocorrelation is {root:.2g}, and the samples have "
        f"{count(split.gap, 'unused period')} between them."
    )
    return [_shared_noise("persistence", problem, gap, split, persistence=root)]


def _high_roots(estimates: UnitEstimates, covariance: Covariance) -> list[Finding]:
    """Warn where every covariance that rests on an autoregression's residuals is too small."""
    root, nobs = _mean_root(estimates), float(estimates.nobs.mean())
    if root <= HIGH_ROOT or nobs * (1 - root) > LONG_ENOUGH or covariance.name == _CLUSTER.value:
        return []
    problem = Phrase(
        f"The units' autocorrelation is {root:.2g}. On {nobs:.0f} test periods, estimates of so "
        "high a root vary more than ",
        covariance.option,
        " allows, so the p-value is too small.",
    )
    remedy = Phrase("Use ", _CLUSTER, ", or ", Call("fit_forward"), " if the units share shocks.")
    return [Finding(VarianceWarning, "high root", problem, remedy, {"persistence": root})]


def _shared_noise(kind: str, problem: str, gap: int, split: _SplitFacts, **facts: float) -> Finding:
    """A finding that the samples are too close, with the gap that would part them."""
    remedy = Phrase(
        f"The panel is too short to spare a gap of {gap} or more. Use ", Call("fit_forward"), "."
    )
    if (option := split.with_gap(gap)) is not None:
        remedy = Phrase("Use ", option, ".")
    facts |= {"gap": split.gap, "needed": gap}
    return Finding(SplitWarning, kind, Phrase(problem, _SHARED_NOISE), remedy, facts)
