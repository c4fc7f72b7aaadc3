"""Each unit's estimates on two halves of a sample, and on each half less one block of dates."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from panelcluster._progress import track
from panelcluster._threads import one_blas_thread
from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster.errors import InputError, UndefinedTestError
from panelcluster.estimators.design import reestimate
from panelcluster.estimators.estimates import FitBlock, LinearEstimates, UnitEstimates, gram
from panelcluster.inference.covariances import Covariance

Blocks = tuple[list[IntArray], list[IntArray]]  # each half's blocks, as positions on the time axis
# A model's estimates on any periods, and the rows of the units that are wanted
Refit = tuple[Callable[[IntArray], UnitEstimates], IntArray]

_BLOCKS_IN_A_HALF = 10
_UNKNOWN_PERSISTENCE = 0.5  # assumed for an estimator that gives no influence terms
# The ridge lets a free regressor vanish from a half. A tested one that does so has no estimate,
# which shows as a variance about 1 / ridge times the whole sample's.
_RIDGE, _MAX_INFLATION = 1e-12, 1e7
_WILD = 100.0  # a ratio of variances
_MAX_WILD_SHARE = 0.05


@dataclass(frozen=True)
class Halves:
    """Arrays shaped (1 + blocks, units, b): the half's estimates, then those less each block."""

    first: FloatArray
    second: FloatArray

    def left_out(self, scale: FloatArray) -> dict[int, str]:
        """The units that cannot be used, and why."""
        sums = self.first.sum(axis=(0, 2)) + self.second.sum(axis=(0, 2))
        usable: BoolArray = np.isfinite(sums)
        reason = "too few observations in one half of the test sample"
        reasons = dict.fromkeys(np.flatnonzero(~usable).tolist(), reason)
        if usable.any():
            wild = np.flatnonzero(usable)[self.for_units(usable)._wild(scale)]
            reason = "a wild estimate in one half of the test sample, as from a false value"
            reasons |= dict.fromkeys(wild.tolist(), reason)
        return dict(sorted(reasons.items()))

    def for_units(self, keep: IntArray | BoolArray) -> "Halves":
        """Some of the units."""
        return Halves(self.first[:, keep], self.second[:, keep])

    def _wild(self, scale: FloatArray) -> BoolArray:
        """Units far noisier in one half than in the other, and than the typical unit.

        Where that is common, as with rare events, it is the nature of the data.
        """
        noise = np.array(
            [(half[1:] / scale).var(axis=0).sum(axis=1) for half in (self.first, self.second)]
        )
        typical = np.maximum(noise.min(axis=0), np.median(noise.max(axis=0)))
        wild: BoolArray = noise.max(axis=0) > _WILD * typical
        return wild if wild.sum() <= max(1, _MAX_WILD_SHARE * len(wild)) else np.zeros_like(wild)


def halve(
    estimates: UnitEstimates,
    positions: IntArray,
    covariance: Covariance,
    refit: Refit | None,
    progress: bool | None = None,
) -> Halves:
    """The halves of a test sample. They serve for any grouping of its units."""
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
            "The share explained runs this estimator again on parts of the test sample, and saved "
            "or copied results do not keep it. Fit the model again, or save the results of "
            "explained() themselves."
        )
    return _refitted_halves(estimates, refit, blocks, progress)


def cut_blocks(estimates: UnitEstimates, positions: IntArray, min_gap: int) -> Blocks:
    """Two halves of the test sample, with a gap and blocks as long as its errors' memory needs."""
    n_periods, k = len(positions), estimates.n_regressors
    if n_periods < 2 * (k + 1):
        raise UndefinedTestError(
            f"The share explained compares two halves of the test sample, which here needs "
            f"{2 * (k + 1)} periods or more, and has {n_periods}. Use a longer test sample."
        )
    rho = min(_persistence(estimates), 0.99)
    # Noise that the halves share adds up over the units, so many units need a wider gap.
    fading = np.log(0.3 / np.sqrt(len(estimates.params))) / np.log(rho) if rho > 0.05 else 0
    gap = max(0, min(max(min_gap, round(fading)), n_periods // 4, n_periods - 2 * (k + 2)))
    half = (n_periods - gap) // 2
    # Blocks of length L miss a share 2ρ / (1 − ρ²) / L of the variance.
    length = min(max(1, 12 * rho / (1 - rho**2)), max(1, half - k - 1))
    number = int(np.clip(np.ceil(half / length - 1e-9), 2, _BLOCKS_IN_A_HALF))
    first, second = positions[:half], positions[half + gap :]
    return np.array_split(first, number), np.array_split(second, number)


def _persistence(estimates: UnitEstimates) -> float:
    """The influence terms' first autocorrelation: the typical unit's, or that of a shared shock."""
    if not estimates.has_influence:
        return _UNKNOWN_PERSISTENCE
    gaps = estimates.working_params - np.median(estimates.working_params, axis=0)
    shared, own = np.zeros((1, 1, len(estimates.positions))), []
    for units, terms in estimates.influence():
        shared += np.einsum("nb,nbt->t", np.sign(gaps[units]), terms)
        own.append(_autocorrelations(terms))
    typical = float(np.median(np.concatenate(own)))
    typical += (1 + 3 * typical) / float(np.median(estimates.nobs))  # the bias from demeaning
    return max(abs(typical), _autocorrelations(shared)[0] - 1 / np.sqrt(shared.size))


def _autocorrelations(terms: FloatArray) -> FloatArray:
    squares = np.einsum("nbt,nbt->n", terms, terms)
    products = np.einsum("nbt,nbt->n", terms[:, :, 1:], terms[:, :, :-1])
    return np.asarray(products / np.where(squares > 0, squares, 1))


def _refitted_halves(
    estimates: UnitEstimates, refit: Refit, blocks: Blocks, progress: bool | None
) -> Halves:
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
    """The same numbers for least squares, in one pass over the whole sample's residuals."""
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
    """How the working parameters move when only these blocks, or all but one of them, are kept."""
    grams = _less_each(np.array([gram(fit.basis[:, :, span]) for span in spans]))
    moments = _less_each(
        np.array([fit.basis[:, :, at] @ fit.residuals[:, :, at].swapaxes(1, 2) for at in spans])
    )
    loadings = fit.basis @ fit.weights.swapaxes(1, 2)
    solved = np.linalg.solve(grams + _RIDGE * np.eye(grams.shape[-1]), loadings[None])
    changes = (solved.swapaxes(2, 3) @ moments).reshape(*moments.shape[:2], -1)
    inflation = (solved * loadings).sum(axis=2) / (loadings**2).sum(axis=1)
    return np.where((inflation < _MAX_INFLATION).all(axis=2, keepdims=True), changes, np.nan)


def _less_each(parts: FloatArray) -> FloatArray:
    total = parts.sum(axis=0, keepdims=True)
    return np.concatenate([total, total - parts])
