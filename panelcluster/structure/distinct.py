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
    regressions = isinstance(estimates, LinearEstimates) and estimates.sample.n_regressors > 0
    shocks = None if regressions else [_strong_shock(terms) for terms in _terms(estimates.thinned)]
    kept = []
    for units in track(parts, len(parts), "blocks of units", progress):
        own = estimates.for_units(units) if len(parts) > 1 else estimates
        kept.append(units[_originals(own, shocks)])
    return np.sort(np.concatenate(kept))


def _originals(estimates: UnitEstimates, shocks: list[FloatArray] | None) -> IntArray:
    if shocks is None:
        assert isinstance(estimates, LinearEstimates)
        return np.unique(copies_in(estimates.sample, progress=False))
    labels = [
        label_copies([terms - _fitted(terms, shock)], terms.shape, progress=False)
        for terms, shock in zip(_terms(estimates), shocks, strict=True)
    ]
    # A copy matches in every variable.
    sets = np.unique(labels, axis=1, return_inverse=True)[1].ravel()
    order = np.argsort(labels[0] != np.arange(len(sets)), kind="stable")
    return order[np.unique(sets[order], return_index=True)[1]]


def _terms(estimates: UnitEstimates) -> FloatArray:
    """The influence terms, shaped (b, units, periods)."""
    return np.concatenate([block for _, block in estimates.influence()]).swapaxes(0, 1)


def _strong_shock(terms: FloatArray) -> FloatArray:
    """The period means, if they drive most units and so would make them look alike, else zeros.

    Weak ones may be no more than a large set of copies, which removing them would hide.
    """
    squares = np.maximum((terms**2).sum(axis=1), 1e-300)
    present = terms != 0
    scaled = terms * np.sqrt(present.sum(axis=1) / squares)[:, None]
    shock = scaled.sum(axis=0) / np.maximum(present.sum(axis=0), 1)
    return np.asarray(shock * (np.median((_fitted(terms, shock) ** 2).sum(axis=1) / squares) > 0.5))


def _fitted(terms: FloatArray, shock: FloatArray) -> FloatArray:
    present = terms != 0
    loadings = terms @ shock / np.maximum(present @ shock**2, 1e-300)
    return np.asarray(np.outer(loadings, shock) * present)


def _neighbourhoods(points: FloatArray, units: IntArray, depth: int = 0) -> Iterator[IntArray]:
    if len(units) <= _NEIGHBOURHOOD:
        yield np.sort(units)
        return
    order = units[np.argsort(points[units, depth % points.shape[1]], kind="stable")]
    for half in np.array_split(order, 2):
        yield from _neighbourhoods(points, half, depth + 1)
