"""The units that are no near-copy of another. Copies pile up in one spot, and fake a valley."""

from collections.abc import Iterator

import numpy as np

from panelcluster._progress import track
from panelcluster._typing import FloatArray, IntArray
from panelcluster.estimators.copies import MIN_OVERLAP, copies_in, label_copies
from panelcluster.estimators.estimates import LinearEstimates, UnitEstimates

# Copies have like estimates, so a large panel is searched one neighbourhood at a time, and the
# work grows in line with the units.
_NEIGHBOURHOOD = 2500


def distinct_units(estimates: UnitEstimates, progress: bool | None) -> IntArray | None:
    """One unit from each set of near-copies. None if the estimator's residuals cannot tell."""
    if len(estimates.positions) < MIN_OVERLAP:
        return None
    points = estimates.params[:, estimates.tested]
    parts = list(_neighbourhoods(points, np.arange(len(points))))
    kept = []
    for units in track(parts, len(parts), "blocks of units", progress):
        own = estimates.for_units(units) if len(parts) > 1 else estimates
        kept.append(units[_originals(own)])
    return np.sort(np.concatenate(kept))


def _originals(estimates: UnitEstimates) -> IntArray:
    if isinstance(estimates, LinearEstimates) and estimates.sample.exog.shape[1]:
        return np.unique(copies_in(estimates.sample, progress=False))
    terms = np.concatenate([block.astype(np.float32) for _, block in estimates.influence()])
    labels = [_label(terms[:, column]) for column in range(terms.shape[1])]
    # A copy matches in every variable.
    sets = np.unique(labels, axis=1, return_inverse=True)[1].ravel()
    order = np.argsort(labels[0] != np.arange(len(sets)), kind="stable")
    return order[np.unique(sets[order], return_index=True)[1]]


def _label(terms: FloatArray) -> IntArray:
    """Copies once the shock that all units share is removed, for it would make all look alike."""
    present = terms != 0
    sizes = np.sqrt((terms**2).sum(axis=1, keepdims=True) / np.maximum(present.sum(1)[:, None], 1))
    scaled = terms / np.where(sizes > 0, sizes, 1)
    shock = scaled.sum(axis=0) / np.maximum(present.sum(axis=0), 1)
    loadings = scaled @ shock / np.maximum(present @ shock**2, 1e-30)
    left = (scaled - np.outer(loadings, shock)) * present
    return label_copies([left * sizes], terms.shape, progress=False)


def _neighbourhoods(points: FloatArray, units: IntArray, depth: int = 0) -> Iterator[IntArray]:
    if len(units) <= _NEIGHBOURHOOD:
        yield np.sort(units)
        return
    order = units[np.argsort(points[units, depth % points.shape[1]], kind="stable")]
    for half in np.array_split(order, 2):
        yield from _neighbourhoods(points, half, depth + 1)
