"""The autocorrelation of residuals. Every method that needs it estimates it here.

It is always measured on the residuals of each unit's own fit, so that true differences between
the units cannot be mistaken for it.
"""

import numpy as np
from scipy import special

from panelcluster._typing import BoolArray, FloatArray
from panelcluster.estimators.estimates import UnitEstimates


def first_autocorrelations(series: FloatArray) -> FloatArray:
    """Each unit's autocorrelation at lag 1, from an array shaped (units, rows, periods).

    The rows must have mean zero, and hold zeros where the unit is missing.
    """
    squares = np.einsum("nbt,nbt->n", series, series)
    products = np.einsum("nbt,nbt->n", series[:, :, 1:], series[:, :, :-1])
    return np.asarray(products / np.where(squares > 0, squares, 1))


def pooled_first_autocorrelations(estimates: UnitEstimates) -> FloatArray:
    """For each tested coefficient, its influence terms' autocorrelation at lag 1, over all units.

    Fitting a mean to n periods lowers an autocorrelation ρ by about (1 + 3ρ)/n, and this is
    corrected. A value that is not significantly different from zero is returned as zero.
    """
    adjacent = np.diff(estimates.positions) == 1
    sums = np.zeros((3, len(estimates.tested)))
    for units, terms in estimates.influence():
        products = terms[:, :, 1:] * terms[:, :, :-1] * adjacent
        nobs, squares = np.maximum(estimates.nobs[units, None], 2), np.square(terms).sum(axis=2)
        paired = np.count_nonzero(products, axis=2) / (nobs - 1)
        excess = products.sum(axis=2) / np.where(squares > 0, squares, 1) + paired / nobs
        sums += np.sum([excess, excess**2, paired * np.maximum(1 - 3 / nobs, 0.25)], axis=1)
    excess, squares, scale = sums
    return np.asarray(excess / np.where(significant_sums(excess, squares), scale, np.inf))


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
