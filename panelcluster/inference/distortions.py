"""Designs on which the test rejects too often, and a rough figure for how often."""

from dataclasses import replace

import numpy as np
from scipy import special

from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster.estimators.estimates import LinearEstimates, UnitEstimates
from panelcluster.inference.covariance import GroupCovariance
from panelcluster.inference.grouping import Grouping
from panelcluster.inference.long_run import cosines, kernel_sum, kernel_weights, span
from panelcluster.inference.options import CovarianceOptions, has_influence
from panelcluster.inference.wald import WaldTest, wald

# A 5% test that would reject a true null more often than this gets a warning.
TOLERABLE_SIZE = 0.09
# A leak of this much moves a 5% test on one coefficient to about 7%.
_TOLERABLE_LEAK = 0.5
_MAX_VALUES = 2**22


def variance_kept(
    estimates: UnitEstimates, options: CovarianceOptions, covariance: GroupCovariance
) -> float:
    """The share of the true variance that a long-run covariance finds, with independent errors.

    Residuals are orthogonal to each unit's regressors. When those vary slowly, as a trend or a
    short life does, the fit absorbs the very frequencies that the covariance relies on.
    """
    if options.name not in ("HAC", "driscoll-kraay", "ewc"):
        return 1.0
    if not isinstance(estimates, LinearEstimates):
        return 1.0
    few, positions = estimates.thinned, estimates.positions
    found = true = np.zeros(1)
    for fit in few.fits():
        absorbed = fit.weights[:, :, None] * fit.basis[:, None]
        whole = seen = np.square(fit.weights).sum(axis=2)
        if options.name == "ewc":
            waves = cosines(len(positions), int(covariance.settings["n_terms"]))
            seen = np.square(fit.weights) @ np.square(waves).mean(axis=1)
            lost = np.square(absorbed.reshape(-1, len(waves)) @ waves).mean(axis=1)
        else:
            weights = kernel_weights(options.kernel, options.lags(len(positions)), span(positions))
            lost = kernel_sum(absorbed.reshape(-1, 1, len(positions)), positions, weights)
        left = seen - lost.reshape(absorbed.shape[:-1]).sum(axis=2)
        factors = few.dof_factors[fit.units, None]
        found = found + (factors * left).sum(axis=0)
        true = true + (np.ones(factors.shape) * whole).sum(axis=0)
    return float(np.mean(found / true))


def periods_kept(estimates: UnitEstimates, grouping: Grouping) -> float:
    """The share of the test periods over which a tested group's variance is in effect spread.

    Extreme groups collect the units with short histories. If those live at the same time, a
    covariance across periods has that many fewer degrees of freedom than its reference assumes.
    """
    n_periods = len(estimates.positions)
    if not isinstance(estimates, LinearEstimates) or estimates.nobs.min() == n_periods:
        return 1.0
    weights = grouping.averaging[grouping.tested] / estimates.nobs**2
    profiles = np.zeros((len(weights), n_periods))
    for block in estimates.sample.blocks():
        profiles += weights[:, block.units] @ block.present
    return float(np.mean(profiles.mean(axis=1) ** 2 / np.square(profiles).mean(axis=1)))


def size_with(variance: float, periods: float, test: WaldTest) -> float:
    """How often a 5% test rejects a true null, given `variance_kept` and `periods_kept`."""
    q, df_denom = test.df, min(test.df_denom, 1e6)
    degrees = df_denom + q - 1  # Hotelling's B
    critical = variance * special.fdtri(q, df_denom, 0.95) * degrees / df_denom
    # The estimate and its variance lose the same periods, which undoes about half of the harm.
    df_left = max(1.0, degrees * periods**0.5 - q + 1)
    return float(special.fdtrc(q, df_left, critical * df_left / (df_left + q - 1)))


def tail_excess(
    covariance: GroupCovariance, grouping: Grouping, residual_df: IntArray, level: float
) -> float:
    """How many times too often a χ² reference rejects at a small `level`, by Johansen's F.

    A few units on a few periods give their group a noisy variance, which shows in the far tail.
    """
    rows = grouping.restrictions(len(covariance.matrix) // len(grouping.sizes))
    noisy = replace(covariance, johansen_df=np.bincount(grouping.labels, residual_df))
    test = wald(rows, np.ones(len(rows)), noisy)
    critical = special.chdtri(test.df, level) * test.fvalue / test.statistic
    return float(special.fdtrc(test.df, test.df_denom, critical) / level)


def gap_needed(estimates: UnitEstimates, unused: IntArray) -> int:
    """The gap that keeps the train sample's noise out of the test, or 0 if `unused` already does.

    `unused` counts the periods at each boundary between the samples. With errors like an AR(1) at
    φ, a unit's two estimates have the correlation φ^(gap+1) / (P(1 − φ²)). For estimates of φ
    itself it is about the square of that. The statistic's root shifts by that times √(units).
    """
    n_units, size = estimates.working_params.shape
    nobs = float(estimates.nobs.mean())
    if estimates.autoregressive:
        persistence = estimates.params[:, estimates.tested].sum(axis=1).mean(keepdims=True)
    elif has_influence(estimates) and nobs >= estimates.n_regressors + 3:
        # In a short panel of many units, even a tiny autocorrelation matters.
        persistence = _autocorrelations(estimates if 4 * n_units > nobs**3 else estimates.thinned)
    else:
        return 0
    # A sample cannot tell roots this close to 1 apart.
    persistence = np.minimum(np.abs(persistence), 1 - 1 / nobs)

    def leak(gaps: IntArray) -> float:
        correlations = persistence ** (gaps[:, None] + 1) / (nobs * (1 - persistence**2))
        if estimates.autoregressive:
            correlations = 1.3 * correlations**2  # the constant comes from simulation
        return float(np.linalg.norm(correlations.sum(axis=0)) * np.sqrt(n_units / np.sqrt(size)))

    if leak(unused) <= _TOLERABLE_LEAK:
        return 0
    gap = int(unused.min()) + 1
    while leak(np.maximum(unused, gap)) > _TOLERABLE_LEAK / 2:
        gap += 1
    return gap


def _autocorrelations(estimates: UnitEstimates) -> FloatArray:
    """The influence terms' pooled first autocorrelations, less their bias; 0 unless significant."""
    adjacent = np.diff(estimates.positions) == 1
    sums = np.zeros((3, len(estimates.tested)))
    for units, terms in estimates.influence():
        products = terms[:, :, 1:] * terms[:, :, :-1] * adjacent
        nobs, squares = np.maximum(estimates.nobs[units, None], 2), np.square(terms).sum(axis=2)
        paired = np.count_nonzero(products, axis=2) / (nobs - 1)
        excess = products.sum(axis=2) / np.where(squares > 0, squares, 1) + paired / nobs
        sums += np.sum([excess, excess**2, paired * np.maximum(1 - 3 / nobs, 0.25)], axis=1)
    excess, squares, scale = sums
    return np.asarray(excess / np.where(_significant(excess, squares), scale, np.inf))


def too_persistent_to_interleave(estimates: UnitEstimates) -> bool:
    """Whether estimates on all periods show serial correlation that would spoil random halves."""
    return bool(
        _autocorrelations(estimates).max() * np.sqrt(len(estimates.params)) > _TOLERABLE_LEAK
    )


def _significant(totals: FloatArray, squares: FloatArray) -> BoolArray:
    """Which sums over independent units differ from zero, at 1% for all of them together."""
    return np.asarray(np.abs(totals) > -special.ndtri(0.005 / len(totals)) * np.sqrt(squares))


def neighbours_correlate(train: UnitEstimates, test: UnitEstimates) -> bool:
    """Whether interleaved samples share enough noise to matter, beyond reasonable chance.

    Their many neighbouring periods make even a slight serial correlation harmful. The products of
    those periods' influence terms estimate the covariance of a unit's two estimates directly.
    """
    if not has_influence(train) or not has_influence(test):
        return False
    n_units, size = test.working_params.shape
    step = 1 + n_units * size * (len(train.positions) + len(test.positions)) // _MAX_VALUES
    first = min(train.positions[0], test.positions[0])
    last = max(train.positions[-1], test.positions[-1])
    terms = np.zeros((2, len(range(0, n_units, step)), size, last - first + 1))
    for on_axis, side in zip(terms, (train, test), strict=True):
        some = side if step == 1 else side.for_units(np.arange(0, n_units, step))
        for units, block in some.influence():
            on_axis[units, :, some.positions - first] = some.to_tested @ block
    before, after = terms[..., :-1], terms[..., 1:]
    products = np.einsum("snbt,snbt->nb", before, after[::-1])
    scale = np.sqrt(np.einsum("snbt,snbt->sb", terms, terms)).prod(axis=0)
    totals = products.sum(axis=0)
    matters = np.abs(totals) * np.sqrt(n_units) > _TOLERABLE_LEAK * scale
    return bool((matters & _significant(totals, np.square(products).sum(axis=0))).any())


def influence_scale(estimates: UnitEstimates) -> float:
    """The units' typical variance from their influence terms, over the one that they state."""
    found = np.concatenate([np.square(terms).sum(axis=2) for _, terms in estimates.influence()])
    stated = np.einsum("nii->ni", estimates.classical_covariances(small_sample=True))
    usable = stated > 0
    return float(np.median(found[usable] / stated[usable])) if usable.any() else 1.0


def mirrored(train: UnitEstimates, test: UnitEstimates) -> list[str]:
    """The coefficients whose two estimates cancel in each unit, as after demeaning each unit."""
    if len(train.params) < 10:
        return []
    first, second = (side.params.T[side.tested] for side in (train, test))
    overall = (first * train.nobs + second * test.nobs) / (train.nobs + test.nobs)
    overall -= overall.sum(axis=1, keepdims=True) / len(train.params)
    # By chance, a unit's overall estimate strays about half as far as its two estimates lie apart.
    n_pinned = (np.abs(overall) < 0.05 * np.abs(first - second)).sum(axis=1).tolist()
    names = zip(test.tested_names, n_pinned, strict=True)
    return [name for name, number in names if number > 0.7 * len(train.params)]
