"""Each unit's estimates on two halves of the test sample, as the share explained needs them.

Each half is divided into blocks of dates. For the jackknife, the units are also estimated on each
half with one of its blocks left out.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from panelcluster._progress import track
from panelcluster._threads import one_blas_thread
from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster._wording import Call, Phrase
from panelcluster.errors import InputError, UndefinedTestError
from panelcluster.estimators.design import reestimate
from panelcluster.estimators.estimates import FitBlock, LinearEstimates, UnitEstimates, gram
from panelcluster.inference.autocorrelation import typical_first_autocorrelation
from panelcluster.inference.covariances import Covariance

# The blocks of dates in each half, as positions on the time axis.
Blocks = tuple[list[IntArray], list[IntArray]]
# A function that estimates a model's units on any periods, and the rows of the units that we want.
Refit = tuple[Callable[[IntArray], UnitEstimates], IntArray]

# Ten blocks in each half give the jackknife 18 degrees of freedom, and a critical value only 7%
# above the normal one. More would gain little, and each may cost a run of the estimator.
_BLOCKS_IN_A_HALF = 10
# If an estimator gives no influence terms, we cannot measure its errors' autocorrelation. We then
# assume this much, which costs a few periods if the errors are in fact independent.
_ASSUMED_AUTOCORRELATION = 0.5
# Below the first of these an autocorrelation needs no gap. The second keeps the formulas finite.
_NEGLIGIBLE_AUTOCORRELATION, _MAX_AUTOCORRELATION = 0.05, 0.99
# Noise that the halves share biases D, and that bias grows against D's standard error with the
# root of the number of units N. The gap lets the autocorrelation ρ fade until ρ^gap × √N is this.
_TOLERATED_CORRELATION = 0.3
# The gap never takes more than this share of the test sample.
_MAX_GAP_SHARE = 1 / 4
# With AR(1) errors, blocks of length L miss a share 2ρ / (1 − ρ²) / L of the variance. Blocks are
# made long enough to miss only one part in this many, which shortens an interval by under a tenth.
_PARTS_OF_VARIANCE = 6
# A regressor can be constant or zero throughout one half, as an event dummy is. This small ridge
# keeps that half's regression solvable. If the regressor is one that the units are grouped on, its
# variance then rises about 1 / ridge times, and a rise past `_MAX_INFLATION` means "no estimate".
_RIDGE, _MAX_INFLATION = 1e-12, 1e7
# A unit is an outlier if its jackknife variance in one half is this many times both that in its
# other half and the median unit's. One false price does that, and would swamp all the other units.
_OUTLIER_VARIANCE_RATIO = 100.0
# If more than this share of the units look like outliers, as with rare events, that is the nature
# of the data, and all of them are kept.
_MAX_OUTLIER_SHARE = 0.05


@dataclass(frozen=True)
class Halves:
    """The estimates of the b grouped parameters on each half, shaped (1 + blocks, units, b).

    Entry 0 uses the whole half, and entry j leaves out the half's j-th block of dates.
    """

    first: FloatArray
    second: FloatArray

    def left_out(self, scale: FloatArray) -> dict[int, str]:
        """The units that cannot be used, and why."""
        sums = self.first.sum(axis=(0, 2)) + self.second.sum(axis=(0, 2))
        usable: BoolArray = np.isfinite(sums)
        reason = "too few observations in one half of the test sample"
        reasons = dict.fromkeys(np.flatnonzero(~usable).tolist(), reason)
        if usable.any():
            outliers = np.flatnonzero(usable)[self.for_units(usable)._outliers(scale)]
            reason = "a wild estimate in one half of the test sample, as from a false value"
            reasons |= dict.fromkeys(outliers.tolist(), reason)
        return dict(sorted(reasons.items()))

    def for_units(self, keep: IntArray | BoolArray) -> "Halves":
        """Some of the units."""
        return Halves(self.first[:, keep], self.second[:, keep])

    def _outliers(self, scale: FloatArray) -> BoolArray:
        """Whether each unit is far noisier in one half than in the other, and than other units."""
        noise = np.array(
            [(half[1:] / scale).var(axis=0).sum(axis=1) for half in (self.first, self.second)]
        )
        typical = np.maximum(noise.min(axis=0), np.median(noise.max(axis=0)))
        outliers: BoolArray = noise.max(axis=0) > _OUTLIER_VARIANCE_RATIO * typical
        are_rare = outliers.sum() <= max(1, _MAX_OUTLIER_SHARE * len(outliers))
        return outliers if are_rare else np.zeros_like(outliers)


def halve(
    estimates: UnitEstimates,
    positions: IntArray,
    covariance: Covariance,
    refit: Refit | None,
    progress: bool | None = None,
) -> Halves:
    """Estimate the units on the halves of a test sample. The result serves for any grouping."""
    positions = estimates.positions if isinstance(estimates, LinearEstimates) else positions
    blocks = cut_blocks(estimates, positions, covariance.gap_to_spare(len(positions)))
    if isinstance(estimates, LinearEstimates):
        if not (estimates.design_options or estimates.autoregressive):
            return _linear_halves(estimates, blocks, progress)
        # Time effects and corrections of bias belong to one sample, so each part needs its own.
        everyone = np.arange(len(estimates.params))
        refit = (lambda part: reestimate(estimates, np.searchsorted(positions, part)), everyone)
    if refit is None:
        raise InputError(
            Phrase(
                "The share explained runs this estimator again on parts of the test sample, and "
                "saved or copied results do not keep it. Fit the model again, or save the results "
                "of ",
                Call("explained"),
                " themselves.",
            )
        )
    return _refitted_halves(estimates, refit, blocks, progress)


def cut_blocks(estimates: UnitEstimates, positions: IntArray, min_gap: int) -> Blocks:
    """Divide the test sample into two halves with a gap between them, and each half into blocks.

    The more autocorrelated the errors are, the wider is the gap and the longer are the blocks.
    """
    n_periods, k = len(positions), estimates.n_regressors
    if n_periods < 2 * (k + 1):
        raise UndefinedTestError(
            f"The share explained compares two halves of the test sample, which here needs "
            f"{2 * (k + 1)} periods or more, and has {n_periods}. Use a longer test sample."
        )
    rho = _ASSUMED_AUTOCORRELATION
    if estimates.has_influence:
        rho = min(typical_first_autocorrelation(estimates), _MAX_AUTOCORRELATION)
    gap = min_gap
    if rho > _NEGLIGIBLE_AUTOCORRELATION:
        tolerated = _TOLERATED_CORRELATION / np.sqrt(len(estimates.params))
        gap = max(gap, round(np.log(tolerated) / np.log(rho)))
    # Each half must have enough periods for the k coefficients, even with a block left out.
    gap = max(0, min(gap, int(_MAX_GAP_SHARE * n_periods), n_periods - 2 * (k + 2)))
    half = (n_periods - gap) // 2
    length = min(max(1, _PARTS_OF_VARIANCE * 2 * rho / (1 - rho**2)), max(1, half - k - 1))
    number = int(np.clip(np.ceil(half / length - 1e-9), 2, _BLOCKS_IN_A_HALF))
    first, second = positions[:half], positions[half + gap :]
    return np.array_split(first, number), np.array_split(second, number)


def _refitted_halves(
    estimates: UnitEstimates, refit: Refit, blocks: Blocks, progress: bool | None
) -> Halves:
    """Run the estimator again on each half, and on each half less each of its blocks."""
    samples = [
        np.concatenate([block for at, block in enumerate(half) if at != omitted])
        for half in blocks
        for omitted in range(-1, len(half))
    ]
    estimate, rows = refit
    found = np.full((len(samples), *estimates.working_params.shape), np.nan)
    for at, sample in enumerate(track(samples, len(samples), "samples", progress)):
        part = estimate(sample)
        if sorted(part.tested_names) == sorted(estimates.tested_names):
            columns = [part.names.index(name) for name in estimates.tested_names]
            found[at] = part.params[rows][:, columns]
    return Halves(*np.split(found, [1 + len(blocks[0])]))


def _linear_halves(estimates: LinearEstimates, blocks: Blocks, progress: bool | None) -> Halves:
    """What `_refitted_halves` gives for least squares, from one pass over the residuals."""
    n_units, size = estimates.working_params.shape
    spans = [
        [slice(*np.searchsorted(estimates.positions, [block[0], block[-1] + 1])) for block in half]
        for half in blocks
    ]
    changes = [np.empty((1 + len(half), n_units, size)) for half in blocks]
    with one_blas_thread(n_units * len(estimates.positions)):
        for fit in track(estimates.fits(), None, "blocks of units", progress):
            for change, half in zip(changes, spans, strict=True):
                change[:, fit.units] = _changes(fit, half)
    params = estimates.params[:, estimates.tested]
    return Halves(*(params + change @ estimates.to_tested.T for change in changes))


def _changes(fit: FitBlock, spans: list[slice]) -> FloatArray:
    """How the estimates change when only these blocks, or all but one of them, are used.

    The change is the least-squares fit of the whole sample's residuals on those periods.
    """
    grams = _total_and_without_each(np.array([gram(fit.basis[:, :, span]) for span in spans]))
    moments = _total_and_without_each(
        np.array([fit.basis[:, :, at] @ fit.residuals[:, :, at].swapaxes(1, 2) for at in spans])
    )
    loadings = fit.basis @ fit.weights.swapaxes(1, 2)
    solved = np.linalg.solve(grams + _RIDGE * np.eye(grams.shape[-1]), loadings[None])
    changes = (solved.swapaxes(2, 3) @ moments).reshape(*moments.shape[:2], -1)
    inflation = (solved * loadings).sum(axis=2) / (loadings**2).sum(axis=1)
    return np.where((inflation < _MAX_INFLATION).all(axis=2, keepdims=True), changes, np.nan)


def _total_and_without_each(parts: FloatArray) -> FloatArray:
    """The sum of the parts, followed by that sum with each part left out."""
    total = parts.sum(axis=0, keepdims=True)
    return np.concatenate([total, total - parts])
