"""The check that units are independent of one another, as most covariances assume.

The groups' mean influence terms form a time series whose variance includes any shocks that units
share. The check compares that variance with the one that independent units would give.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from panelcluster._saving import saved_as
from panelcluster._typing import FloatArray
from panelcluster.estimators.design import Design
from panelcluster.estimators.estimates import LinearEstimates, UnitEstimates, gram
from panelcluster.inference.covariances import Covariance, GroupCovariance
from panelcluster.inference.covariances.by_unit import HC1, ByUnit, independent
from panelcluster.inference.grouping import Grouping
from panelcluster.inference.long_run import cosine_projections, default_terms, kept_cosines
from panelcluster.inference.wald import sandwich, whitening

WARNING_LEVEL = 0.01


@saved_as("dependence", "statistic pvalue kind")
@dataclass(frozen=True)
class DependenceCheck:
    """Whether the data's variance exceeds the one that independence gives.

    Attributes
    ----------
    statistic : float
        The variance that the data show, over the assumed one. It is near 1 without dependence.
    pvalue : float
        For the null that the assumed variance is right. `fit` warns below 0.01.
    kind : str
        "across units" for shocks that units share, or "over time" if each unit's own estimates
        vary too much between parts of the periods. It is the one with the stronger evidence.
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
    over_time: DependenceCheck | None,
) -> DependenceCheck | None:
    """Check the contrasts between groups for shared shocks, and report the stronger evidence.

    `over_time` is the result of `check_variance`. The answer is None if neither check can be made.
    """
    significant = over_time is not None and over_time.pvalue < WARNING_LEVEL
    # Units whose own variances are too small also raise the groups' variance. Only what they leave
    # unexplained counts as dependence across units.
    explained = over_time.statistic if over_time is not None and significant else 1.0
    rows = grouping.restrictions(len(estimates.tested))
    across = _check_across_units(estimates, grouping, options, covariance, rows, explained)
    if across is None or over_time is None:
        return across or over_time
    return across if across.pvalue < max(over_time.pvalue, WARNING_LEVEL) else over_time


def prepare_dependence_check(estimates: UnitEstimates, options: ByUnit, n_groups: int) -> None:
    """Compute the costly part of `check_dependence` early, supposing that all groups are tested."""
    n_periods, k = len(estimates.positions), estimates.n_regressors
    if options.allows_serial and estimates.has_influence and (estimates.nobs > k).all():
        n_restrictions = (n_groups - 1) * len(estimates.tested)
        estimates.once(_unit_cosine_covariances, default_terms(n_periods, k, n_restrictions))


def check_common_shock(estimates: UnitEstimates, options: Covariance) -> DependenceCheck | None:
    """Check the mean of all units for shared shocks.

    A shock that moves all units alike cancels in the differences between groups, so the test
    survives it. It does not cancel in one group's parameters, whose intervals are then too narrow.
    """
    if options.allows_serial:  # These types need each unit's cosines, which are costly.
        estimates = estimates.thinned
    everyone, size = np.zeros(len(estimates.params), dtype=np.intp), len(estimates.tested)
    grouping = Grouping(everyone, np.array([len(everyone)]), np.array([True]))
    if isinstance(estimates, LinearEstimates) and Design.of(estimates).dynamics.lagged_outcome:
        # The bias from lags gives the influence terms a mean that changes over the sample, which
        # would pass for a shock. It cancels between groups, so the check of the contrasts stays.
        return None
    return _check_across_units(estimates, grouping, options, None, np.eye(size), 1.0)


def _check_across_units(
    estimates: UnitEstimates,
    grouping: Grouping,
    options: Covariance,
    covariance: GroupCovariance | None,
    rows: FloatArray,
    explained: float,
) -> DependenceCheck | None:
    """Test that the variance of the combinations `rows` is `explained` times the assumed one."""
    n_periods, k = len(estimates.positions), estimates.n_regressors
    if not estimates.has_influence or n_periods <= k:
        return None
    if (estimates.nobs <= k).any():
        # `cluster` keeps units that have no residuals. The check goes on without them.
        keep = np.flatnonzero(estimates.nobs > k)
        sizes = np.bincount(grouping.labels[keep], minlength=len(grouping.sizes))
        if not sizes[grouping.tested].all():
            return None
        grouping = Grouping(grouping.labels[keep], np.maximum(sizes, 1), grouping.tested)
        longer = estimates.restricted_to(keep)
        return _check_across_units(longer, grouping, options, None, rows, explained)
    if options.allows_common_shocks:
        # This covariance ignores nothing, so the check says whether it was needed.
        options, covariance = HC1(), None
    few = default_terms(n_periods, k, len(rows))
    if options.allows_serial:
        # These types' own blocks are noisy or biased, and those of `cluster` include the units'
        # true differences, so the units' cosine covariances stand in for them. High frequencies
        # say nothing about a variance that allows for serial correlation.
        matrix = independent(estimates.once(_unit_cosine_covariances, few), grouping)
        bands, expected = [few], 1.0
    else:
        assert isinstance(options, ByUnit)
        matrix = (
            covariance.matrix
            if covariance
            else independent(estimates.once(options.of_units), grouping)
        )
        # The cosines leave out the series' mean, whose share the small-sample factor gives to them.
        bands, expected = sorted({few, n_periods - k}), explained * n_periods / (n_periods - 1)
    whiten = whitening(sandwich(rows, matrix))
    if whiten is None:
        return None
    contrasts = whiten @ rows @ grouping.influence(estimates, small_sample=True)
    totals = np.square(cosine_projections(contrasts)).sum(axis=0).cumsum()
    unevenness, checks = estimates.thinned.once(_unevenness), []
    for n_terms in bands:
        ratio = float(totals[n_terms - 1]) / (len(rows) * n_terms)
        df = len(rows) * n_terms / unevenness[n_terms - 1]
        pvalue = len(bands) * float(special.chdtrc(df, df * ratio / expected))
        checks.append(DependenceCheck(ratio, min(1.0, pvalue), "across units"))
    return min(checks, key=lambda check: check.pvalue)


def _unevenness(estimates: UnitEstimates) -> FloatArray:
    """The factor by which 1, 2, ... cosines lose degrees of freedom to a variance that moves.

    Shared regressors, volatile dates and entering units all put the variance into fewer periods.
    """
    squares = estimates.squares_by_period()
    whiten = whitening(squares.sum(axis=0))
    if whiten is None:
        return np.ones(len(estimates.positions) - 1)
    # The matrices are symmetric, so each entry above the diagonal stands for two.
    rows, columns = np.triu_indices(len(whiten))
    even = (whiten @ squares @ whiten.T)[:, rows, columns].T
    power = (2 - (rows == columns)) @ np.square(cosine_projections(even)) / len(whiten)
    return np.asarray(1 + power.cumsum())


def _unit_cosine_covariances(estimates: UnitEstimates, n_terms: int) -> FloatArray:
    """Each unit's own `ewc` covariance, from this many cosines."""
    blocks = [gram(projections) for projections in _unit_projections(estimates, n_terms)]
    return np.asarray(np.concatenate(blocks) * estimates.dof_factors[:, None, None] / n_terms)


def _unit_projections(estimates: UnitEstimates, n_terms: int) -> Iterator[FloatArray]:
    """Blocks of the units' influence terms times the cosines: (units, b, terms)."""
    if not isinstance(estimates, LinearEstimates):
        yield from (cosine_projections(terms, n_terms) for _, terms in estimates.influence())
        return
    n_periods = len(estimates.positions)
    for fit in estimates.fits():
        if fit.shares_weights and n_terms < min(len(fit.residuals), 64):
            waves = fit.weights[0][:, None] * kept_cosines(n_periods, n_terms).T
            products = fit.residuals[:, 0] @ waves.reshape(-1, n_periods).T
            yield products.reshape(len(products), -1, n_terms)
        else:
            yield cosine_projections(fit.influence, n_terms)
