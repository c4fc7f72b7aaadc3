"""Checks for dependence that a covariance ignores."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from panelcluster._saving import saved_as
from panelcluster._typing import FloatArray
from panelcluster.errors import UndefinedTestError
from panelcluster.estimators.estimates import LinearEstimates, UnitEstimates, gram
from panelcluster.inference.covariances import Covariance, GroupCovariance
from panelcluster.inference.covariances.by_unit import HC1, ByUnit, independent
from panelcluster.inference.grouping import Grouping
from panelcluster.inference.long_run import cosine_projections, cosines, default_terms
from panelcluster.inference.wald import sandwich, whitening

WARNING_LEVEL = 0.02
# With thousands of units, any finite-sample bias is significant. One below this does little harm.
_HARMLESS_RATIO = 1.15


@saved_as("dependence", "statistic pvalue kind")
@dataclass(frozen=True)
class DependenceCheck:
    """Whether the data's variance exceeds the one that independence gives.

    Attributes
    ----------
    statistic : float
        The variance that the data show, over the assumed one. It is near 1 without dependence.
    pvalue : float
        For the null that the assumed variance is right. `fit` warns below 0.02.
    kind : str
        "across units" or "over time", whichever the evidence is stronger for.
    """

    statistic: float
    pvalue: float
    kind: str

    def __str__(self) -> str:
        return (
            f"Dependence {self.kind}: the variance is {self.statistic:.3g} times the assumed one "
            f"(p-value {self.pvalue:.3g})"
        )


def check_dependence(
    estimates: UnitEstimates,
    grouping: Grouping,
    options: Covariance,
    covariance: GroupCovariance,
) -> DependenceCheck | None:
    """Compare the assumed variance with ones that allow dependence. None if there are none."""
    n_periods, k = len(estimates.positions), estimates.n_regressors
    if not estimates.has_influence or n_periods <= k:
        return None
    if (estimates.nobs <= k).any():
        return _check_longer_units(estimates, grouping, options, covariance)
    rows = grouping.restrictions(len(estimates.tested))
    few = default_terms(n_periods, k, len(rows))
    # The cosines leave out the series' mean, whose share the small-sample scaling spreads on them.
    matrix, null_ratio = covariance.matrix, n_periods / (n_periods - 1)
    by_cosines = None
    if options.allows_common_shocks:
        # This covariance ignores nothing, so the check says whether it was needed.
        options = HC1()
        covariance = options.of_groups(estimates, grouping)
        matrix = covariance.matrix
    elif options.allows_serial:
        # Their own blocks are noisy or biased, and `cluster`'s hold the units' true differences.
        baseline, by_cosines = _unit_cosine_covariances(estimates, [few, _unit_terms(estimates)])
        matrix, null_ratio = independent(baseline, grouping), 1.0
    whiten = whitening(sandwich(rows, matrix))
    if whiten is None:
        return None
    contrasts = whiten @ rows @ grouping.influence(estimates, small_sample=True)
    totals = np.square(cosine_projections(contrasts)).sum(axis=0).cumsum()
    unevenness = _unevenness(estimates)
    # High frequencies say nothing about a variance that allows for serial correlation.
    bands = [few] if options.allows_serial else sorted({few, n_periods - k})

    def across_units(n_terms: int, expected: float) -> DependenceCheck:
        ratio = float(totals[n_terms - 1]) / (len(rows) * n_terms)
        df = len(rows) * n_terms / unevenness[n_terms - 1]
        pvalue = len(bands) * float(special.chdtrc(df, df * ratio / expected))
        return DependenceCheck(ratio, min(1.0, pvalue), "across units")

    checks = [across_units(n_terms, null_ratio) for n_terms in bands]
    strongest = min(checks, key=lambda check: check.pvalue)
    if not isinstance(options, ByUnit):
        return strongest
    if by_cosines is None:
        (by_cosines,) = _unit_cosine_covariances(estimates, [_unit_terms(estimates)])
    assumed = options.of_units(estimates) if covariance.of_units is None else covariance.of_units
    serial = _check_serial(by_cosines, assumed, n_periods)
    if len(bands) > 1 and serial.pvalue < WARNING_LEVEL:
        # Serial correlation raises the low band too, so only what it leaves unexplained counts.
        checks[0] = across_units(few, serial.statistic)
    if min(check.pvalue for check in checks) < max(serial.pvalue, WARNING_LEVEL):
        return strongest
    return serial


def _unevenness(estimates: UnitEstimates) -> FloatArray:
    """For 1, 2, ... cosines: by how much a variance that moves over time cuts their degrees.

    Shared regressors, volatile dates and entering units all put the variance into fewer periods.
    """
    by_period = (np.ascontiguousarray(terms.T) for _, terms in estimates.thinned.influence())
    squares = np.asarray(sum(map(gram, by_period)))  # (periods, b, b)
    whiten = whitening(squares.sum(axis=0))
    if whiten is None:
        return np.ones(len(estimates.positions) - 1)
    even = (whiten @ squares @ whiten.T).T
    power = np.square(cosine_projections(even)).sum(axis=(0, 1)) / len(whiten)
    return np.asarray(1 + power.cumsum())


def _check_longer_units(
    estimates: UnitEstimates,
    grouping: Grouping,
    options: Covariance,
    covariance: GroupCovariance,
) -> DependenceCheck | None:
    """`cluster` keeps units that have no residuals. The check goes on without them."""
    keep = np.flatnonzero(estimates.nobs > estimates.n_regressors)
    labels = np.unique(grouping.labels[keep], return_inverse=True)[1]
    try:
        return check_dependence(
            estimates.restricted_to(keep), Grouping.of(labels, 0), options, covariance
        )
    except UndefinedTestError:
        return None


def _unit_cosine_covariances(estimates: UnitEstimates, n_terms: list[int]) -> list[FloatArray]:
    """Each unit's `ewc` covariance with each of these numbers of cosines, from one pass."""
    blocks = []
    for projections in _unit_projections(estimates, max(n_terms)):
        blocks.append([gram(projections[:, :, :used]) / used for used in n_terms])
    return list(np.concatenate(blocks, axis=1) * estimates.dof_factors[:, None, None])


def _unit_projections(estimates: UnitEstimates, n_terms: int) -> Iterator[FloatArray]:
    """Blocks of the units' influence terms times the cosines: (units, b, terms)."""
    if not isinstance(estimates, LinearEstimates):
        yield from (cosine_projections(terms, n_terms) for _, terms in estimates.influence())
        return
    n_periods = len(estimates.positions)
    for fit in estimates.fits():
        if fit.shares_weights and n_terms < min(len(fit.residuals), 64):
            waves = fit.weights[0][:, None] * cosines(n_periods, n_terms).T
            products = fit.residuals[:, 0] @ waves.reshape(-1, n_periods).T
            yield products.reshape(len(products), -1, n_terms)
        else:
            yield cosine_projections(fit.influence, n_terms)


def _unit_terms(estimates: UnitEstimates) -> int:
    """The default number of cosines for one restriction, which no test's default is below."""
    return default_terms(len(estimates.positions), estimates.n_regressors, 1)


def _check_serial(long_run: FloatArray, assumed: FloatArray, n_periods: int) -> DependenceCheck:
    """Compare each unit's long-run variance with its assumed one, and pool over the units."""
    whiten = whitening(assumed.mean(axis=0))
    if whiten is None:
        return DependenceCheck(1.0, 1.0, "over time")
    metric = (whiten.T @ whiten).ravel()
    found, expected = (each.reshape(len(each), -1) @ metric for each in (long_run, assumed))
    # In a very short sample the ratio is well above 1 without any dependence.
    excess = found - max(_HARMLESS_RATIO, 1.05 * n_periods / (n_periods - 1)) * expected
    pvalue = float(special.ndtr(-excess.sum() / max(np.sqrt(excess @ excess), 1e-300)))
    return DependenceCheck(float(found.sum() / expected.sum()), pvalue, "over time")
