"""Findings about observation weights that are not what weighted least squares assumes."""

import numpy as np
from scipy import special

from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import Option, Phrase, listing
from panelcluster.errors import DataWarning, Finding, VarianceWarning
from panelcluster.estimators.design import Design
from panelcluster.estimators.estimates import LinearEstimates, UnitEstimates
from panelcluster.inference.variance_check import heteroskedasticity_ratios

# If the true variance is this multiple of the assumed one, a 5% test of one contrast rejects 6%.
_HARMLESS_RATIO = 1.1
_HARMLESS_CORRELATION = 0.25


def misfitting_weights(estimates: UnitEstimates, remedy: str) -> list[Finding]:
    """A finding if the weights are not inverse variances, so the classical one is too small."""
    if not isinstance(estimates, LinearEstimates) or estimates.sample.root_weights is None:
        return []
    ratios = heteroskedasticity_ratios(estimates.thinned)
    if len(ratios) < 2 or (ratio := float(ratios.mean())) <= _HARMLESS_RATIO:
        return []
    error = ratios.std(ddof=1) / np.sqrt(len(ratios))
    if ratio - 1 <= special.stdtrit(len(ratios) - 1, 0.99) * error:
        return []
    problem = (
        "The weights are not in inverse proportion to the errors' variance: the estimates' "
        f"variance is {ratio:.3g} times what they imply. That happens with sizes, such as market "
        "values, and it makes the p-value too small."
    )
    return [Finding(VarianceWarning, "weights", problem, remedy, {"ratio": ratio})]


def responsive_weights(design: Design, positions: IntArray) -> list[Finding]:
    """A finding if the weights move with the errors, as market values do with returns."""
    if design.data.root_weights is None:
        return []
    estimates = design.estimate(positions)
    unfit = estimates.unfit_for_variance(estimates.n_regressors + 2) | estimates.failures
    if not len(kept := np.delete(np.arange(len(estimates.params)), list(unfit))):
        return []
    few = estimates.restricted_to(kept).thinned
    correlations = _correlations_with_steps(few)
    strengths = np.abs(correlations).max(axis=0)
    # Units may share both their shocks and their weights, so only the periods count as evidence.
    strong = strengths > max(_HARMLESS_CORRELATION, 3 / np.sqrt(np.median(few.nobs)))
    if not strong.any():
        return []
    names = [name for name, moved in zip(few.tested_names, strong, strict=True) if moved]
    problem = (
        f"The weights move with the errors (correlation {strengths.max():.2f}), as market values "
        f"do with returns. That biases {listing(names)} by an amount that differs between units, "
        "which no covariance corrects."
    )
    remedy = Phrase("Leave out ", Option("weights", bare=True), ".")
    facts = {"correlation": float(strengths.max()), "params": names}
    return [Finding(DataWarning, "responsive weights", problem, remedy, facts)]


def _correlations_with_steps(estimates: LinearEstimates) -> FloatArray:
    """The mean correlation of each parameter's influence terms with changes in the log weights.

    The first row is for the change into the same period, and the second for the next change.
    """
    parts = []
    for block, (_, terms) in zip(estimates.sample.blocks(), estimates.influence(), strict=True):
        assert block.root_weights is not None
        roots, terms = (
            np.where(block.present, block.root_weights, np.nan),
            estimates.to_tested @ terms,
        )
        steps = np.nan_to_num(np.diff(np.log(roots)))[:, None]
        products = [(steps * terms[..., at]).sum(axis=2) for at in (slice(1, None), slice(-1))]
        sizes = np.linalg.norm(steps, axis=2) * np.linalg.norm(terms, axis=2)
        parts.append(np.array(products) / np.where(sizes > 0, sizes, 1.0))
    return np.asarray(np.concatenate(parts, axis=1).mean(axis=1))
