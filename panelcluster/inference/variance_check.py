"""A general check that each unit's covariance is as large as the true variance of its estimate.

If a unit's parameters are constant, then its estimates on different parts of the periods differ by
noise alone, whether or not the units differ from one another. The squared differences therefore
measure the true variance, and they can be compared with the variance that the formula gives. One
comparison catches serial correlation, variances that move with the regressors, and a few very
persistent units. It cannot tell those from parameters that drift.

Two further ratios are far more precise in a short panel, because each measures one cause alone:
correlation between the units, and heteroskedasticity. All three are this package's own.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from panelcluster._typing import BoolArray, FloatArray
from panelcluster.estimators.estimates import LinearEstimates, UnitEstimates, some_coefficients
from panelcluster.inference.covariances import Covariance
from panelcluster.inference.covariances.by_unit import ByUnit
from panelcluster.inference.dependence import DependenceCheck
from panelcluster.inference.long_run import cosine_projections
from panelcluster.inference.wald import whitening

# The cosines compared inside each sample. The first sets its early half against its late half.
N_COSINES = 6
# With thousands of units any small-sample bias is significant, so the null allows this ratio. It
# takes a 5% test of two restrictions to 5.8%.
HARMLESS_RATIO = 1.05
# Units are correlated over at most this many of each sample's slowest cosines. The ratio then has a
# standard error of √2/32, or 4%, which is less than what harms a test.
_CORRELATED_COSINES = 32
# A large panel is represented by at least this many units, and about this many test observations.
_CHECKED_UNITS, _CHECKED_OBSERVATIONS = 100, 2**15


class _Ratios(NamedTuple):
    """Squared contrasts over their classical variances. Each has mean 1 if that variance is right.

    Both arrays are shaped (units, contrasts), and a contrast that a unit lacks has no degrees.
    """

    values: FloatArray
    df: FloatArray


def check_variance(
    train: UnitEstimates, test: UnitEstimates, options: Covariance
) -> DependenceCheck | None:
    """Compare the units' variation over time with their covariances, or return None if it cannot.

    Persistent errors show most in the slowest contrasts, and other faults show in all, so the
    contrasts are pooled in up to three nested sets, whose p-values Bonferroni's rule joins. The
    units are those of `units_to_check`.
    """
    if not isinstance(options, ByUnit) or len(test.params) < 3:
        return None
    with np.errstate(all="ignore"):
        classical = test.classical_covariances(small_sample=True)
        if (whiten := whitening(classical.mean(axis=0))) is None:
            return None
        allowed = np.mean(_traces(test.once(options.of_units), whiten) / _traces(classical, whiten))
        parts = [_between_samples(train, test, whiten)]
        if train.has_influence and test.has_influence:
            parts += [_within_sample(train), _within_sample(test)]
    # Fast contrasts say nothing about a covariance that allows for serial correlation.
    n_cosines = [0, 1, N_COSINES][: 1 if len(parts) == 1 else 2 if options.allows_serial else 3]
    checks = []
    for used in n_cosines:
        chosen = [parts[0], *(_Ratios(*(each[:, :used] for each in part)) for part in parts[1:])]
        values, df = (np.hstack(arrays) for arrays in zip(*chosen, strict=True))
        ratio = float(values[df > 0].mean() / allowed)
        degrees = np.count_nonzero(df) ** 2 / (1 / df[df > 0]).sum()
        pvalue = len(n_cosines) * float(special.chdtrc(degrees, degrees * ratio / HARMLESS_RATIO))
        checks.append((pvalue, ratio))
    pvalue, ratio = min(checks)
    return DependenceCheck(ratio, min(pvalue, 1.0), "over time") if ratio > 0 else None


def check_correlation(
    train: UnitEstimates, test: UnitEstimates, overlap: float = 0.0
) -> DependenceCheck | None:
    """Measure the correlation between units that repeats from the train to the test sample.

    k-means puts together the units whose train errors happen to be alike. If their test errors are
    alike too, the groups' variance is up to 1 + Σ r_ij·r'_ij / N times the assumed one, where r and
    r' are a pair's correlations in the two samples. For independent units each product has mean
    zero, unless their errors are serially correlated across the samples' boundary. The mean is then
    about `overlap`, the mean squared correlation of a train error with a test error. Twice that is
    taken off, because fitting each unit on a short sample can raise it by half.
    """
    n_units = len(test.params)
    if n_units < 3 or min(len(train.positions), len(test.positions)) < 3:
        return None
    n_terms = min(_CORRELATED_COSINES, max(len(train.positions), len(test.positions)) - 1)
    series = np.hstack([_standardized_cosines(side, n_terms) for side in (train, test)])
    # Sums over pairs of units come from products over pairs of cosines, which are far fewer.
    flat, size = series.reshape(n_units, -1), series.shape[1] // 2
    sums = np.square(flat.T @ flat).reshape(2 * size, n_terms, 2 * size, n_terms).sum(axis=(1, 3))
    own = np.square(series).sum(axis=2)
    sums -= own.T @ own
    # Removing the mean of the units adds about 1 to the sum.
    ratio = 1 + (float(sums[:size, size:].trace()) / size - 1) / n_units - 2 * n_units * overlap
    variance = 2 * np.mean(sums[:size, :size] * sums[size:, size:]) / (n_units**3 * (n_units - 1))
    if not variance > 0:
        return None
    pvalue = special.chdtrc(2 / variance, 2 / variance * max(ratio, 0) / HARMLESS_RATIO)
    return DependenceCheck(ratio, float(pvalue), "across units")


def _standardized_cosines(estimates: UnitEstimates, n_terms: int) -> FloatArray:
    """(units, coefficients, terms): influence terms times cosines, in rows of about length 1.

    A shock that moves all units alike makes no groups differ, so it is removed.
    """
    usable = min(n_terms, len(estimates.positions) - 1)
    rows = np.zeros((*some_coefficients(estimates.working_params).shape, n_terms))
    for units, terms in estimates.influence():
        rows[units, :, :usable] = cosine_projections(some_coefficients(terms), usable)
    lengths = np.linalg.norm(rows, axis=2, keepdims=True)
    scales = (lengths > 0) / np.where(lengths > 0, lengths, 1.0)
    rows *= scales
    # The shock is a weighted mean, in which no unit counts for more than the median one.
    weights = np.minimum(scales, np.median(scales, axis=0))
    total = (weights * scales).sum(axis=0)
    return np.asarray(rows - scales * (weights * rows).sum(axis=0) / np.where(total > 0, total, 1))


def heteroskedasticity_ratios(estimates: LinearEstimates) -> FloatArray:
    """Each unit's HC2 variance over its classical one, which has mean 1 if the latter is right.

    Units with an exact fit are left out.
    """
    robust, classical = [], []
    for fit in estimates.fits():
        room = np.maximum(1 - np.square(fit.basis).sum(axis=1, keepdims=True), 1e-10)
        robust.append((np.square(fit.influence) / room).sum(axis=2))
        classical.append(np.square(fit.weights).sum(axis=2) * np.square(fit.residuals).sum(axis=2))
    found, assumed = np.concatenate(robust), np.concatenate(classical)
    noisy, df = (assumed > 0).all(axis=1), estimates.nobs - estimates.n_regressors
    return np.asarray((found[noisy] / assumed[noisy]).mean(axis=1) * df[noisy])


def units_to_check(
    train: UnitEstimates, test: UnitEstimates
) -> tuple[UnitEstimates, UnitEstimates]:
    """The units that have a positive variance in both samples, or enough of them."""
    keep = np.flatnonzero((train.nobs > train.n_regressors) & (test.nobs > test.n_regressors))
    wanted = max(_CHECKED_UNITS, _CHECKED_OBSERVATIONS // test.nobs.max())
    if len(keep) > wanted:
        # Sorting makes the choice independent of the order in which the units were given.
        keep = keep[np.argsort(test.params[keep, test.tested[0]], kind="stable")]
        keep = np.sort(keep[((np.arange(wanted) + 0.5) * len(keep) / wanted).astype(np.intp)])
    if len(keep) < len(test.params):
        train, test = train.for_units(keep), test.for_units(keep)
    if not len(keep):
        return train, test
    variances = np.array([side.variances().sum(axis=1) for side in (train, test)])
    keep = np.flatnonzero(((variances > 0) & np.isfinite(variances)).all(axis=0))
    if len(keep) < len(test.params):
        train, test = train.for_units(keep), test.for_units(keep)
    return train, test


def _traces(covariances: FloatArray, whiten: FloatArray) -> FloatArray:
    """Each unit's total variance, in coordinates that `whiten` puts on a common scale."""
    return np.asarray(covariances.reshape(len(covariances), -1) @ (whiten.T @ whiten).ravel())


def _effective_size(covariances: FloatArray) -> FloatArray:
    """Satterthwaite's degrees of freedom for the squared length of a vector of each covariance."""
    return np.asarray(np.einsum("nii->n", covariances) ** 2 / (covariances**2).sum(axis=(1, 2)))


def _between_samples(train: UnitEstimates, test: UnitEstimates, whiten: FloatArray) -> _Ratios:
    """Each unit's change from the train to the test sample, less the change that all share."""
    maps = whiten @ np.linalg.solve(test.to_tested, train.to_tested), whiten
    sides = list(zip(maps, (train, test), strict=True))
    first, second = (side.working_params @ rows.T for rows, side in sides)
    covariances = [rows @ side.classical_covariances(True) @ rows.T for rows, side in sides]
    variances = np.array([np.einsum("nii->n", each) for each in covariances])
    total, size = variances.sum(axis=0), _effective_size(covariances[0] + covariances[1])
    # The shared change is a weighted mean, in which no unit counts for more than the median one.
    changes, weights = second - first, 1 / np.maximum(total, np.median(total))
    squares = np.square(changes - np.average(changes, axis=0, weights=weights)).sum(axis=1)
    # The ratio is an F with Welch's degrees of freedom, which may be too few for it to have a mean.
    # The matching beta variable, scaled to a mean of 1, tends to the F as the degrees grow.
    df = np.array([side.nobs - side.n_regressors for side in (train, test)])
    welch, ratio = 1 / (np.square(variances / total) / df).sum(axis=0), squares / total
    bounded = ratio * (welch + size) / (welch + size * ratio)
    return _Ratios(bounded[:, None], size[:, None])


def _within_sample(estimates: UnitEstimates) -> _Ratios:
    """The sums of each unit's influence terms times slow cosines over its own periods."""
    classical = estimates.classical_covariances(small_sample=True)
    whiten = whitening(classical.mean(axis=0))
    if whiten is None:
        return _Ratios(*np.zeros((2, len(classical), 1)))
    squares, shares = np.zeros((2, len(classical), N_COSINES))
    if isinstance(estimates, LinearEstimates):
        for fit in estimates.fits():
            waves = _own_cosines(fit.present)
            squares[fit.units] = np.square(whiten @ (fit.influence @ waves)).sum(axis=1)
            # The unit's fit absorbs the part of each contrast that its regressors can mimic.
            weights = whiten @ fit.weights if len(whiten) == fit.weights.shape[1] else fit.weights
            energy = np.square(weights).sum(axis=1, keepdims=True)
            left = (energy @ np.square(waves))[:, 0]
            for row in weights.swapaxes(0, 1):
                left = left - np.square((fit.basis * row[:, None]) @ waves).sum(axis=1)
            shares[fit.units] = left / energy.sum(axis=2)
    else:
        for units, terms in estimates.influence():
            waves = _own_cosines(np.asarray(terms.any(axis=1)))
            squares[units], shares[units] = np.square(whiten @ (terms @ waves)).sum(axis=1), 1.0
    df = estimates.nobs - estimates.n_regressors
    usable = (np.arange(N_COSINES) < df[:, None] - 1) & (shares > 1e-6)
    ratios = squares / (shares * _traces(classical, whiten)[:, None])
    return _Ratios(ratios, usable * _effective_size(whiten @ classical @ whiten.T)[:, None])


def _own_cosines(present: BoolArray) -> FloatArray:
    """Units × periods × cosines, each running over the unit's own observed periods.

    If no unit has a gap, one row serves them all.
    """
    present = present[:1] if present.all() else present
    times = (present.cumsum(axis=1) - 0.5) / present.sum(axis=1, keepdims=True)
    waves = [np.ones(times.shape), np.cos(np.pi * times)]
    for _ in range(N_COSINES - 1):  # Chebyshev's recursion is much faster than more cosines.
        waves.append(2 * waves[1] * waves[-1] - waves[-2])
    return np.asarray(np.sqrt(2) * np.stack(waves[1:], axis=2))
