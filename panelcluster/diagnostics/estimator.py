"""Checks of an estimator's assumptions: unit roots, lags, time effects and independence."""

from dataclasses import replace

import numpy as np
from scipy import special

from panelcluster._typing import FloatArray
from panelcluster._wording import Call, Option, Phrase, listing
from panelcluster.errors import DataWarning, DependenceWarning, Finding, VarianceWarning
from panelcluster.estimators.design import Design
from panelcluster.estimators.effects import TwoWayFit, block_roots
from panelcluster.estimators.estimates import UnitEstimates
from panelcluster.estimators.means import MeanEstimates
from panelcluster.estimators.ols import RegressionEstimates
from panelcluster.estimators.sample import Sample
from panelcluster.inference.covariances import Covariance
from panelcluster.inference.grouping import Grouping
from panelcluster.panel.consecutive import few_consecutive

# With n observations, the median corrected root of random walks is about 1 − 0.3/n, or 1 − 4/n if
# a trend is fitted. The test starts to reject too often at about 1 − c/n, for these values of c.
_NEAR_ONE = {False: 2.5, True: 5.0}
# A true root of 0.8 does no harm at any length. Its median estimate is about this, less 1.7/n if a
# trend is fitted.
_HARMLESS_ROOT, _TREND_BIAS = 0.82, 1.7
# With CCE, the bias that the correction leaves in a root r is about this over (n(1 − r))^1.5, in
# the simulations of tests/studies/dynamics.py. A bias below the second number gets no warning.
_CCE_BIAS, _HARMLESS_BIAS = 0.9, 0.02
# A lag biases the mean of N estimates by about 2√(N/n) standard errors, which is one at this N/n.
_HARMLESS_UNITS_PER_PERIOD = 0.25
# If the true variance is this multiple of the assumed one, a 5% test of one contrast rejects 7%.
_HARMLESS_RATIO = 1.17
# Time effects bias unequal roots by up to their gap times the common share of the lag's variance.
_HARMLESS_COMMON_SHARE = 0.1


def near_unit_roots(design: Design, estimates: UnitEstimates) -> list[Finding]:
    """Whether the series are too persistent for the formulas of the bias and the variance."""
    if (roots := _roots(design, estimates)) is None:
        return []
    root, nobs = float(np.median(roots)), float(np.median(estimates.nobs))
    share = float(np.mean(roots >= 1))
    # In a very short sample 1 − c/n is below the harmless root, and the median is noisy too.
    low, high = np.quantile(roots, [0.25, 0.75])
    median_error = 0.93 * (high - low) / np.sqrt(len(roots))  # for normal estimates
    harmless = _HARMLESS_ROOT - design.trend * _TREND_BIAS / nobs + 1.645 * median_error
    near = root > max(1 - _NEAR_ONE[design.trend] / nobs, harmless)
    if not near and (share < 1 / 3 or nobs < 20):
        return []
    problem = (
        f"The series trend, or have roots near 1: the median unit's persistence is {root:.3f} on "
        f"{nobs:.0f} test observations, and {share:.0%} of the units are at 1 or above. Neither "
        "the bias correction nor the standard errors apply there."
    )
    remedy = Phrase("Use the series' differences")
    if not design.trend:
        remedy = Phrase(
            remedy,
            ", or allow for linear trends (",
            Option("trend", "ct"),
            " in an autoregression)",
        )
    facts = {"persistence": root, "share_explosive": share, "nobs": nobs}
    return [Finding(DataWarning, "unit_root", problem, Phrase(remedy, "."), facts)]


def _roots(design: Design, estimates: UnitEstimates) -> FloatArray | None:
    """Each unit's sum of the coefficients on its own lags, or None if the model has none."""
    dynamics = design.dynamics
    sums = np.array([1.0 if dynamics.order else sum(lag) for lag in dynamics.filters.values()])
    if not dynamics.reach or not sums.any():
        return None
    roots = estimates.params[:, list(dynamics.filters)] @ sums
    return np.asarray(roots + (0.0 if dynamics.order else 1 - sum(dynamics.outcome)))


def too_short_for_cce(estimates: UnitEstimates, grouping: Grouping) -> list[Finding]:
    """A finding if CCE leaves a bias in the most persistent group that the correction misses."""
    if not isinstance(estimates, RegressionEstimates) or not (design := Design.of(estimates)).cce:
        return []
    if not design.bias_correction or (roots := _roots(design, estimates)) is None:
        return []
    nobs, means = float(np.median(estimates.nobs)), grouping.means(roots)
    biases = _CCE_BIAS / (nobs * np.maximum(1 - means, 1 / nobs)) ** 1.5
    # A small group's bias is lost in its own standard error.
    errors = np.std(roots - means[grouping.labels]) / np.sqrt(grouping.sizes)
    harmful = biases > np.maximum(_HARMLESS_BIAS, errors)
    if not (bias := float(biases[harmful].max(initial=0.0))):
        return []
    problem = Phrase(
        "With ",
        Option("cce", True),
        f" and {nobs:.0f} test observations for each unit, the lags' coefficients stay too low "
        f"after the bias correction, by roughly {min(bias, 0.2):.2f} in the most persistent "
        "group. The test of equal groups is little affected, but the intervals are off centre.",
    )
    remedy = "Use a longer test sample, or read the coefficients as lower bounds."
    return [Finding(DataWarning, "short_for_cce", problem, remedy, {"bias": bias, "nobs": nobs})]


def uncorrected_lags(design: Design, estimates: UnitEstimates) -> list[Finding]:
    """A finding if lags of the dependent variable leave a bias that matters.

    Lags that the formula names are not reported: they are corrected, unless the user declined that.
    """
    dynamics = design.dynamics
    known = dynamics.filters if dynamics.reach else ()
    names = [design.names[j] for j in dynamics.lagged_outcome if j not in known]
    n_units, nobs = len(estimates.params), float(np.median(estimates.nobs))
    if not names or n_units <= _HARMLESS_UNITS_PER_PERIOD * nobs:
        return []
    problem = (
        f"The dependent variable's past is in {listing(names)}, which biases each unit's estimates "
        f"by an amount of the order of 1/n. There are {n_units:,} units, with a median n of "
        f"{nobs:.0f}, and the bias is not corrected."
    )
    remedy = Phrase(
        "Write plain lags as lag(y) in a formula, which corrects them. For the test alone, use ",
        Call("fit_forward"),
        ".",
    )
    facts = {"regressors": names, "n_units": n_units, "nobs": nobs}
    return [Finding(DataWarning, "lagged_outcome", problem, remedy, facts)]


def unequal_lags_with_time_effects(estimates: UnitEstimates, grouping: Grouping) -> list[Finding]:
    """A finding if plain time effects bias lag coefficients that differ between the groups.

    The bias correction removes this bias in a long sample, which then has further regressors.
    """
    if not isinstance(estimates, RegressionEstimates):
        return []
    sample, n_units, n_groups = estimates.thinned.sample, len(grouping.labels), len(grouping.sizes)
    if sample.effects is None or sample.averages is not None or n_units <= n_groups:
        return []
    if not (lags := Design.of(estimates).dynamics.lagged_outcome):
        return []
    roots = estimates.params[:, lags[0]]
    means = grouping.means(roots)[grouping.labels]
    between, within = means.var() / (n_groups - 1), (roots - means).var() / (n_units - n_groups)
    if not between > within * special.fdtri(n_groups - 1, n_units - n_groups, 0.99):
        return []
    own = [
        np.var(values[present])
        for block in replace(sample, root_weights=None).blocks()
        for values, present in zip(block.exog[:, lags[0]], block.present, strict=False)
    ]
    common = sample.effects[1 + lags[0], sample.columns].var()
    if (share := float(common / (common + np.mean(own)))) <= _HARMLESS_COMMON_SHARE:
        return []
    problem = (
        f"The groups differ in the coefficient on {estimates.names[lags[0]]!r}, and common shocks "
        f"are {share:.0%} of that variable's variance. Such shocks leave a different trace in each "
        "group, which time effects do not remove, so the groups' coefficients are biased."
    )
    remedy = Phrase(
        "Use ",
        Option("cce", True),
        ", or the bias correction for lag(y) on 30 units or more, each with at least 20 test "
        "observations and 5 for each regressor.",
    )
    return [Finding(DataWarning, "unequal_lags", problem, remedy, {"common_share": share})]


def noisy_time_effects(
    estimates: UnitEstimates, grouping: Grouping, covariance: Covariance
) -> list[Finding]:
    """A finding if estimation error in the time effects inflates the groups' differences.

    No covariance type allows for that error. It cancels between groups that are present in the
    same periods, but not otherwise. The variances here assume independent errors.
    """
    if not isinstance(estimates, MeanEstimates) or estimates.sample.effects is None:
        return []
    ratio = _variance_ratio(estimates, grouping, covariance.allows_common_shocks)
    if ratio <= _HARMLESS_RATIO:
        return []
    problem = (
        "The time effects rest on few units, or the groups are present in different periods. With "
        f"the effects' own error, the contrasts' variance is {ratio:.2g} times the one in the test."
    )
    remedy = Phrase(
        "Use ", Call("fit_forward"), ", or test periods in which all groups are present."
    )
    return [Finding(VarianceWarning, "noisy_time_effects", problem, remedy, {"ratio": ratio})]


def _variance_ratio(estimates: MeanEstimates, grouping: Grouping, over_periods: bool) -> float:
    """The true variance of the contrasts, over the one that the covariance would estimate."""
    n_units, n_periods = len(estimates.params), len(estimates.positions)
    unbiased = 1 - (n_periods - 1) / max(estimates.nobs.sum() - n_units, n_periods)
    if estimates.sample.complete and estimates.sample.root_weights is None:
        return 1.0 if over_periods else float(1 / unbiased)
    weights = np.concatenate([block_roots(block) ** 2 for block in estimates.sample.blocks()])
    fit = TwoWayFit(weights, np.ones((1, n_periods)))
    contrasts = grouping.restrictions(1) @ grouping.averaging
    shares = contrasts / weights.sum(axis=1)
    own, exposures = shares @ contrasts.T, shares @ weights
    true = own + fit.solve(exposures, np.sqrt(own.diagonal())) @ exposures.T
    found = own - exposures / fit.totals @ exposures.T if over_periods else unbiased * own
    return float(np.trace(np.linalg.pinv(found) @ true)) / len(own)


def empty_lags(sample: Sample) -> list[Finding]:
    """A finding if a HAC covariance's lags would mostly fall on periods that the units lack."""
    if sample.complete:
        return []
    present = np.concatenate([block.present for block in sample.blocks()])
    return few_consecutive(present)


def unchecked_dependence(estimates: UnitEstimates, has_periods: bool) -> list[Finding]:
    """A finding if the estimator gives no influence terms, so independence cannot be checked."""
    if estimates.has_influence:
        return []
    problem = (
        "The test takes the units to be independent, and without each period's influence on the "
        "estimates that cannot be checked. Shocks that units share would make the p-value far too "
        "small."
    )
    remedy = Phrase(
        "Use " if has_periods else "Give GroupedParams the data and the estimator, and use ",
        Call("fit_forward"),
        ", which allows them, or have the estimator return its influence terms.",
    )
    return [Finding(DependenceWarning, "unchecked_dependence", problem, remedy)]
