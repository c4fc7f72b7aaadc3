"""Shocks that the units share, and that also move their own regressors.

They bias the estimates, which no covariance cures. The check adds the regressors' common
components to each unit's regression. Without such shocks their coefficients are noise, so those
from one half of the periods do not predict those from the other.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import Option, Phrase
from panelcluster.errors import DependenceWarning, Finding
from panelcluster.estimators.design import Design
from panelcluster.estimators.estimates import LinearEstimates
from panelcluster.estimators.ols import estimate_ols
from panelcluster.estimators.sample import Sample
from panelcluster.inference.long_run import cosine_covariance, default_terms

_LEVEL = 0.01
_ENOUGH_UNITS = 120  # the check uses at most this many, evenly spaced
_ENOUGH_TO_SPLIT = 40  # with this many, the components come from units that are not tested
_MAX_COMPONENTS = 3
_ENOUGH_TERMS = 10  # cosines in the variance over time, where the periods allow it
_CCE_PERIODS = 1.0  # the most periods that CCE can take, as a multiple of N^1.5


def shocks_in_regressors(design: Design, positions: IntArray) -> list[Finding]:
    """A finding if shared shocks move both the errors and the units' own regressors."""
    if design.cce or len(design.data.exog) == 1 or design.is_means:
        return []
    own = design.shared.others(design.data)
    if not np.isin(design.tested, own).any():
        return []
    rows = np.unique(np.linspace(0, len(design.data.rows) - 1, _ENOUGH_UNITS).astype(np.intp))
    pvalue = _pvalue(_sample_of(design, rows, positions), own, design.shared.columns)
    if pvalue >= _LEVEL:
        return []
    problem = "The units share shocks that also move their own regressors"
    remedy = Phrase(
        "Use ",
        Option("time_effects", True),
        " if the shocks move all units alike, and ",
        Option("cce", True),
        " if not.",
    )
    if design.time_effects:
        problem += ", and time effects do not remove them"
        remedy = Phrase("Use ", Option("cce", True), ".")
    problem += f" (p-value {pvalue:.2g}). That biases the estimates, which no covariance corrects."
    facts = {"pvalue": pvalue, "time_effects": design.time_effects}
    return [Finding(DependenceWarning, "shocks_in_regressors", problem, remedy, facts)]


def few_units_for_cce(design: Design, positions: IntArray) -> list[Finding]:
    """A finding if the periods are so many that the averages' own noise shows.

    Averages of N units miss a part of each shock, which biases each unit by its own amount of
    order 1/N. T periods and N units can tell such biases apart once T is of order N^1.5.
    """
    if not design.cce:
        return []
    present = np.concatenate([block.present for block in design.data.at(positions).blocks()])
    if not present.any():
        return []
    n_units, nobs = (float(np.median(n[n > 0])) for n in (present.sum(axis=0), present.sum(axis=1)))
    if nobs <= (most := int(_CCE_PERIODS * n_units**1.5)):
        return []
    problem = Phrase(
        Option("cce", True),
        f" stands in for the shocks with averages of {n_units:.0f} units. What those miss gives "
        f"each unit a bias of its own, and over {nobs:,.0f} periods that makes the p-value too "
        "small.",
    )
    remedy = Phrase(
        f"Use more units, at most {most:,} periods, or observed factors as regressors in place of ",
        Option("cce", True),
        ".",
    )
    facts = {"n_units": n_units, "nobs": nobs, "most_periods": most}
    return [Finding(DependenceWarning, "few_units_for_cce", problem, remedy, facts)]


def _sample_of(design: Design, rows: IntArray, positions: IntArray) -> Sample:
    sample = design.data.for_units(rows).at(positions)
    return design.adjusted(sample.at(sample.observed()))


def _pvalue(sample: Sample, own: IntArray, shared: IntArray) -> float:
    """The p-value of the null that the common components' coefficients are zero in every unit."""
    n_periods, k = len(sample.columns), sample.n_regressors
    if n_periods < k + 4:
        return 1.0
    spare = n_periods // 2 - k
    size = min(len(own), _MAX_COMPONENTS, max(1, spare // 6))
    components = np.zeros((size, sample.endog.shape[2]))
    source, units = sample, np.arange(len(sample.rows))
    if len(units) >= _ENOUGH_TO_SPLIT:
        # A unit's own errors can move its later regressors, and so a component that includes them.
        source, sample = sample.for_units(units[::2]), sample.for_units(units[1::2])
    components[:, sample.columns] = _common_components(source, own, shared, size)
    sample, pvalue = replace(sample, averages=components), 1.0
    if halves := _estimates(sample, 2, k):
        first, second = halves
        pvalue = max(_prediction(first, second), _prediction(second, first))
    # Short halves have little power, so the mean coefficient on all the periods is tested too.
    for whole in _estimates(sample, 1, k) if spare < _ENOUGH_TERMS else ():
        weights = 1 / np.maximum(whole.classical_covariances(True)[:, 0], 1e-300)
        weights = np.minimum(weights / np.median(weights), 1.0)
        pvalue = min(pvalue, *(2 * _significance(sign * weights, whole) for sign in (1, -1)))
    return pvalue


def _estimates(sample: Sample, n_parts: int, k: int) -> list[LinearEstimates]:
    """The components' coefficients in each part of the periods. Empty if too few units have any."""
    columns = np.arange(sample.n_regressors)
    parts = [
        estimate_ols(sample.at(part), tuple(map(str, columns)), columns[k:])
        for part in np.array_split(np.arange(len(sample.columns)), n_parts)
    ]
    unfit = [part.unfit_for_variance(len(columns) + 2) | part.failures for part in parts]
    kept = np.delete(np.arange(len(sample.rows)), [unit for some in unfit for unit in some])
    return [part.restricted_to(kept) for part in parts] if len(kept) > 2 else []


def _common_components(sample: Sample, own: IntArray, shared: IntArray, size: int) -> FloatArray:
    """(size, periods): the leading principal components of all the units' own regressors."""
    parts = []
    for block in sample.blocks():
        terms, series = block.exog[:, shared], block.exog[:, own]
        series = series - series @ np.linalg.pinv(terms) @ terms
        lengths = np.linalg.norm(series, axis=2, keepdims=True)
        parts.append((series / np.where(lengths > 0, lengths, 1)).reshape(-1, series.shape[2]))
    stacked = np.concatenate(parts)
    # A few steps of subspace iteration find any component that is strong enough to matter.
    components = np.random.default_rng(0).normal(size=(stacked.shape[1], size))
    for _ in range(6):
        components = np.linalg.qr(stacked.T @ (stacked @ components))[0]
    return components.T


def _prediction(source: LinearEstimates, target: LinearEstimates) -> float:
    """The p-value for the null that one half's coefficients say nothing of the other's."""
    covariances = source.classical_covariances(True)
    slopes = np.linalg.pinv(covariances, hermitian=True) @ source.working_params[:, :, None]
    # A unit that fits exactly must not outweigh the rest.
    slopes /= np.sqrt(1 + source.working_params[:, None] @ slopes / 9)
    weights = slopes[:, :, 0] @ np.linalg.solve(source.to_tested, target.to_tested)
    return _significance(weights, target)


def _significance(weights: FloatArray, target: LinearEstimates) -> float:
    """The one-sided p-value of a weighted sum of the units' estimates.

    It is the larger of two: one with a variance over time, which allows for shared shocks, and one
    with a variance across units, which allows for persistent errors.
    """
    scores = (weights * target.working_params).sum(axis=1)
    weights = weights * np.sqrt(target.dof_factors)[:, None]
    series = sum(np.einsum("nb,nbt->t", weights[at], terms) for at, terms in target.influence())
    n_periods, k = len(target.positions), target.n_regressors
    n_terms = max(default_terms(n_periods, k, 1), min(n_periods - k, _ENOUGH_TERMS))
    variances = cosine_covariance(np.reshape(series, (1, -1)), n_terms)[0, 0], scores.var(ddof=1)
    ratios = scores.sum() / np.sqrt(np.maximum(np.multiply(variances, [1, len(scores)]), 1e-300))
    return float(special.stdtr([n_terms, len(scores) - 1], -ratios).max())
