"""The bias that time effects leave where units differ in a free slope.

With y = bx + c_i·z + λ_t, taking out each period's effect leaves (c_i − c̄) times z's own period
effect in the errors. That biases each unit's b, which matters if the bias repeats from one half of
the periods to the other, or if the covariance takes the errors to be serially independent.
"""

import numpy as np
from scipy import special

from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import Call, Option, Phrase, listing
from panelcluster.errors import DataWarning, Finding
from panelcluster.estimators.design import Design
from panelcluster.estimators.estimates import LinearEstimates

_LEVEL = 0.05
# A bias of this many standard errors in the contrast of two groups makes a 5% test reject 7%.
_HARMLESS_SHIFT = 0.5
# The squared bias that is tolerated, as a share of the classical variance. That variance already
# includes the bias unless the regressor is persistent.
_HARMLESS_SQUARE = 0.5


def unequal_free_slopes(design: Design, positions: IntArray, allows_serial: bool) -> list[Finding]:
    """A finding if that bias could pass for a difference between the units."""
    free = np.setdiff1d(design.shared.others(design.data), design.tested)
    if not design.time_effects or design.cce or not len(free) or len(positions) < 2:
        return []
    if (halves := design.estimate_halves(positions)) is None:
        return []
    slopes = [half.params[:, free] for half in halves]
    first, second = (_biases(half, free, own) for half, own in zip(halves, slopes, strict=True))
    shifts = (first * second).sum(axis=1) * np.sqrt(len(first))
    # The other half's slopes have other noise, so this is the square of the true bias.
    squares = (second * _biases(halves[1], free, slopes[0])).mean(axis=1)
    too_large = not allows_serial and _exceeds(squares, _HARMLESS_SQUARE)
    if not (too_large or _exceeds(shifts, _HARMLESS_SHIFT)):
        return []
    names = [design.names[column] for column in free]
    problem = (
        f"The units differ in their free coefficients on {listing(names)}, so the time effects "
        "leave part of those regressors in the errors. That gives each unit's grouped coefficients "
        "a bias of its own, and makes the p-value too small."
    )
    remedy = Phrase("Use ", Option("cce", True), " or ", Call("fit_forward"), ".")
    return [Finding(DataWarning, "free slopes", problem, remedy, {"params": names})]


def _exceeds(values: FloatArray, harmless: float) -> bool:
    """Whether the units' mean is above `harmless`, and significantly above zero."""
    error = values.std(ddof=1) / np.sqrt(len(values))
    return bool(values.mean() > max(harmless, special.stdtrit(len(values) - 1, 1 - _LEVEL) * error))


def _biases(estimates: LinearEstimates, free: IntArray, slopes: FloatArray) -> FloatArray:
    """Each unit's bias in the tested parameters, if its free coefficients were `slopes`.

    The biases are measured from their mean over the units, in typical standard errors.
    """
    sample = estimates.sample
    assert sample.effects is not None
    effects = sample.effects[np.ix_(1 + free, sample.columns)]
    gaps, parts = slopes - np.median(slopes, axis=0), []
    for block, fit in zip(sample.blocks(), estimates.fits(), strict=True):
        left = gaps[block.units] @ effects
        if block.root_weights is not None:
            left *= block.root_weights
        parts.append(np.einsum("nbt,nt->nb", fit.weights, left))
    biases = np.concatenate(parts) @ estimates.to_tested.T
    errors = np.sqrt(np.maximum(estimates.variances().mean(axis=0), 1e-300))
    return np.asarray((biases - biases.mean(axis=0)) / errors)
