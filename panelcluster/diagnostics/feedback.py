"""The bias that arises when a unit's errors move its own later regressors, or its exit.

With such regressors each unit's slope has a bias of order 1/n (Stambaugh, 1999). If the bias
differs between units, as it does when their error variances differ, it is the same in both samples,
and the split-sample test takes it for a real difference.
"""

import numpy as np

from panelcluster._wording import Call, Phrase, listing
from panelcluster.errors import DataWarning, Finding
from panelcluster.estimators.design import Design
from panelcluster.estimators.estimates import LinearEstimates, UnitEstimates
from panelcluster.inference.autocorrelation import significant_sums

# Suppose that the units' biases, in standard errors, have mean m and a spread of the same order.
# Then m²√N bounds the shift in the statistic's root, and a shift of 0.4 gives a size of about 6.5%.
_HARMLESS_SHIFT = 0.4


def feedback_bias(
    design: Design, whole: LinearEstimates | None, test: UnitEstimates
) -> list[Finding]:
    """Warn if the residuals of the fit on all periods predict the grouped regressors' later values.

    Lags of the dependent variable are left to the bias correction and its own checks.
    """
    own = np.isin(design.tested, design.shared.others(design.data))
    if whole is None or not own.any() or design.dynamics.lagged_outcome:
        return []
    n_periods = len(whole.positions)
    last_lead = np.minimum(np.arange(n_periods) + max(n_periods // 4, 1), n_periods - 1)
    parts = []
    for fit in whole.fits():
        weights = whole.to_tested @ fit.weights
        totals = weights.cumsum(axis=2)
        products = ((totals[..., last_lead] - totals) * fit.residuals).sum(axis=2)
        sizes = np.linalg.norm(weights, axis=2) * np.linalg.norm(fit.residuals, axis=2)
        parts.append(products / np.where(sizes > 0, sizes, 1))
    # For each unit and coefficient, this sums the error's correlations with the later regressor.
    sums = np.concatenate(parts)
    biases = -sums.mean(axis=0) / np.sqrt(np.median(test.nobs))
    harmful = own & (biases**2 * np.sqrt(len(test.nobs)) > _HARMLESS_SHIFT)
    harmful &= significant_sums(sums.sum(axis=0), np.square(sums).sum(axis=0))
    if not harmful.any():
        return []
    names = [name for name, flagged in zip(test.tested_names, harmful, strict=True) if flagged]
    bias = float(np.abs(biases[harmful]).max())
    problem = (
        f"The errors are correlated with later values of {listing(names)}. That biases each unit's "
        f"estimate by about {bias:.1g} of its standard error. The intervals miss the bias, and if "
        "it differs between units the p-value is too small."
    )
    remedy = Phrase("Use ", Call("fit_forward"), ", which allows for this.")
    return [Finding(DataWarning, "feedback", problem, remedy, {"params": names, "bias": bias})]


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
