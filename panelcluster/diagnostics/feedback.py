"""Warnings of a bias that differs between units, which the test takes for a real difference.

It arises when a unit's errors move with its regressors at other dates, as `inference.feedback`
describes, or when they decide its exit.
"""

import numpy as np

from panelcluster._typing import FloatArray
from panelcluster._wording import Call, Option, Phrase, listing
from panelcluster.errors import DataWarning, Finding
from panelcluster.estimators.design import Design
from panelcluster.estimators.estimates import LinearEstimates, UnitEstimates
from panelcluster.inference.autocorrelation import significant_sums
from panelcluster.inference.feedback import (
    MAX_LEADS,
    omitted_lag_variances,
    regressors_with_feedback,
)

# Suppose that the units' biases, in standard errors, have mean m and a spread of the same order.
# Then m²√N bounds the shift in the statistic's root, and a shift of 0.4 gives a size of about 6.5%.
_HARMLESS_SHIFT = 0.4

ADD_LAGS = Phrase(
    "Add lag(x) to the formula to test the immediate effect of x, or diff(x) to test its effect "
    "after one period. Leave the new term out of ",
    Option("cluster_on", bare=True),
    ".",
)


def feedback_bias(
    design: Design, whole: LinearEstimates | None, test: UnitEstimates
) -> list[Finding]:
    """Warn if the residuals on all periods move with a grouped regressor at other dates.

    Lags of the dependent variable are left to the bias correction and its own checks.
    """
    own = np.isin(design.tested, design.shared.others(design.data))
    if whole is None or not own.any() or design.dynamics.lagged_outcome:
        return []
    nobs, n_units = float(np.median(test.nobs)), len(test.nobs)
    # The mean bias is found in fewer periods than its mean square, which allows either sign.
    squares = _mean_biases(whole) ** 2 * own
    found = regressors_with_feedback(whole, int(np.clip(nobs // 3, 1, MAX_LEADS)))
    for at, column in enumerate(design.tested):
        if own[at] and column in found:
            squares[at] = max(squares[at], found[column])
    dates, remedy = "later", Phrase("Use ", Call("fit_forward"), ", which allows for this.")
    if not (harmful := squares / nobs * np.sqrt(n_units) > _HARMLESS_SHIFT).any():
        squares = omitted_lag_variances(design, whole.positions)
        harmful = squares / nobs * np.sqrt(n_units) > _HARMLESS_SHIFT
        dates, remedy = "earlier", ADD_LAGS
    if not harmful.any():
        return []
    names = [name for name, flagged in zip(test.tested_names, harmful, strict=True) if flagged]
    bias = float(np.sqrt(squares[harmful].max() / nobs))
    problem = (
        f"The errors are correlated with {dates} values of {listing(names)}. That biases each "
        f"unit's estimate by about {bias:.1g} of its standard error. The intervals miss the bias, "
        "and if it differs between units the p-value is too small."
    )
    return [Finding(DataWarning, "feedback", problem, remedy, {"params": names, "bias": bias})]


def _mean_biases(estimates: LinearEstimates) -> FloatArray:
    """The mean sum of an error's correlations with a regressor's later values, if significant."""
    n_periods = len(estimates.positions)
    last_lead = np.minimum(np.arange(n_periods) + max(n_periods // 4, 1), n_periods - 1)
    parts = []
    for fit in estimates.fits():
        weights = estimates.to_tested @ fit.weights
        totals = weights.cumsum(axis=2)
        products = ((totals[..., last_lead] - totals) * fit.residuals).sum(axis=2)
        sizes = np.linalg.norm(weights, axis=2) * np.linalg.norm(fit.residuals, axis=2)
        parts.append(products / np.where(sizes > 0, sizes, 1))
    sums = np.concatenate(parts)
    significant = significant_sums(sums.sum(axis=0), np.square(sums).sum(axis=0))
    return np.asarray(sums.mean(axis=0) * significant)


def selective_exit(design: Design, test: UnitEstimates, resamples: bool) -> list[Finding]:
    """Warn if units tend to leave the test sample just after errors of one sign.

    The estimates of the units that leave are then biased, and those units are often the ones whose
    train estimates were extreme. The idea of the check is Verbeek and Nijman's (1992).
    """
    # The bootstrap's covariance grows with this bias, and its test keeps its size.
    if resamples or design.dynamics.lagged_outcome or test.nobs.min() == len(test.positions):
        return []
    assert isinstance(test, LinearEstimates)
    sums, n_present, lasts, dates = 0.0, 0, [], []
    for fit in test.fits():
        terms = test.to_tested @ fit.influence
        norms = np.linalg.norm(terms, axis=2, keepdims=True)
        terms /= np.where(norms > 0, norms, 1)  # They are now in the unit's standard errors.
        last = fit.present.cumsum(axis=1).argmax(axis=1)
        sums, n_present = sums + terms.sum(axis=0), n_present + fit.present.sum(axis=0)
        lasts.append(terms[np.arange(len(terms)), :, last])
        dates.append(last)
    last, means = np.concatenate(dates), np.asarray(sums / np.maximum(n_present, 1))
    finals = (np.concatenate(lasts) - means.T[last])[last < len(test.positions) - 1]
    totals = finals.sum(axis=0)
    harmful = np.abs(totals) / np.sqrt(len(last)) > _HARMLESS_SHIFT
    harmful &= significant_sums(totals, np.square(finals).sum(axis=0))
    if not harmful.any():
        return []
    names = [name for name, flagged in zip(test.tested_names, harmful, strict=True) if flagged]
    problem = (
        f"The {len(finals):,} units that leave during the test sample tend to do so after errors "
        f"of one sign, as funds close after losses. That biases their estimates of {listing(names)}"
        ", and makes the p-value too small."
    )
    remedy = Phrase("Use ", Call("fit_forward"), ", which allows for this.")
    return [Finding(DataWarning, "selective exit", problem, remedy, {"params": names})]
