"""The warnings of the split-sample test, other than those about serial correlation and outliers."""

import numpy as np
from scipy import special

from panelcluster._wording import Call, Option, Phrase, listing
from panelcluster.errors import DependenceWarning, Finding, SplitWarning, VarianceWarning
from panelcluster.estimators.estimates import LinearEstimates, UnitEstimates
from panelcluster.inference.autocorrelation import significant_sums
from panelcluster.inference.covariances import Covariance, GroupCovariance
from panelcluster.inference.covariances.across_periods import MIN_BLOCKS
from panelcluster.inference.covariances.base import SHORT_PANEL_MODEL
from panelcluster.inference.dependence import WARNING_LEVEL, DependenceCheck, check_common_shock
from panelcluster.inference.grouping import Grouping
from panelcluster.inference.wald import WaldTest
from panelcluster.panel.consecutive import few_consecutive

_BOOTSTRAP = Option("cov_type", "bootstrap")
_CLUSTER = Option("cov_type", "cluster")
# The checks of shared shocks that need no groups are powerful, so a low level loses little, and it
# leaves room for the other checks' false alarms.
COMMON_SHOCK_LEVEL = 0.005
# A shortfall gets a warning if, in theory, it would take a 5% test beyond this.
_TOLERABLE_SIZE = 0.07
# Skewness adds a quarter of its square over the degrees of freedom to the size. Short samples show
# only about half of the true skewness, so this limit stands for a size of about 7%.
_TOLERABLE_SKEW_EFFECT = 0.02


def for_shared_shocks(spare_periods: int, n_periods: int, own_estimator: bool) -> Phrase:
    """Name a test that allows for shared shocks and that these data are long enough for.

    `spare_periods` is the number of test periods beyond those that `ewc` needs.
    """
    if spare_periods < 0 or n_periods < MIN_BLOCKS:
        return Phrase(Call("fit_forward"), " or, for a very short panel, ", SHORT_PANEL_MODEL)
    if own_estimator:
        ewc = Option("cov_type", "ewc")
        return Phrase(_BOOTSTRAP, " (", ewc, " where the estimator returns influence terms)")
    return Phrase(_BOOTSTRAP)


def shock_remedy(estimates: UnitEstimates, n_restrictions: int | None = None) -> Phrase:
    """`for_shared_shocks` for this test sample. By default, it is for two groups."""
    n_periods = len(estimates.positions)
    spare = n_periods - estimates.n_regressors - (n_restrictions or len(estimates.tested))
    return for_shared_shocks(spare, n_periods, estimates.own_covariance)


def ignored_dependence(
    check: DependenceCheck | None,
    covariance: Covariance,
    for_shocks: Phrase,
    level: float = WARNING_LEVEL,
) -> list[Finding]:
    """Warn if the check found dependence that this covariance ignores."""
    if check is None or check.pvalue >= level:
        return []
    if check.kind == "over time":
        problem = Phrase(
            "Each unit's estimates vary from one part of the periods to another with "
            f"{check.statistic:.3g} times the variance that ",
            covariance.option,
            " allows. Either the errors are serially correlated or their variance moves with the "
            "regressors, and then the p-value is too small, or else the parameters drift.",
        )
        remedy = Phrase(
            "Use ", _CLUSTER, ", or ", Call("fit_forward"), " if units also share shocks."
        )
    else:
        problem = Phrase(
            "The units share shocks, which ",
            covariance.option,
            f" ignores: the variance is {check.statistic:.3g} times the assumed one. The p-value "
            "is likely too small.",
        )
        remedy = Phrase("Use ", for_shocks, ".")
    facts = {"where": check.kind, "ratio": check.statistic, "pvalue": check.pvalue}
    return [Finding(DependenceWarning, "dependence", problem, remedy, facts)]


def shared_shocks(
    estimates: UnitEstimates, covariance: Covariance, correlation: DependenceCheck | None
) -> list[Finding]:
    """Report the result of `check_correlation`, or else a shock that moves all units together.

    The findings have the kind "dependence", so that they give way to one about the actual groups.
    """
    if covariance.allows_common_shocks:
        return []
    for_shocks = shock_remedy(estimates)
    if found := ignored_dependence(correlation, covariance, for_shocks, COMMON_SHOCK_LEVEL):
        return found
    check = check_common_shock(estimates, covariance)
    if check is None or check.pvalue >= COMMON_SHOCK_LEVEL:
        return []
    problem = Phrase(
        "A common shock moves the units together, which ",
        covariance.option,
        f" ignores: their mean has {check.statistic:.3g} times the assumed variance. The standard "
        "errors and confidence intervals of the groups' parameters are too small. The test of "
        "equal groups is affected only if the shock moves some units more than others.",
    )
    remedy = Phrase("Use ", for_shocks, ".")
    facts = {"where": "all units", "ratio": check.statistic, "pvalue": check.pvalue}
    return [Finding(DependenceWarning, "dependence", problem, remedy, facts)]


def misscaled_influence(estimates: UnitEstimates, covariance: Covariance) -> list[Finding]:
    """Warn if the influence terms of a user's estimator do not match its own covariance."""
    if isinstance(estimates, LinearEstimates) or covariance.needs == "estimate":
        return []
    found = np.concatenate([np.square(terms).sum(axis=2) for _, terms in estimates.influence()])
    stated = np.einsum("nii->ni", estimates.classical_covariances(small_sample=True))
    usable = stated > 0
    ratio = float(np.median(found[usable] / stated[usable])) if usable.any() else 1.0
    # Serial correlation can make the two differ a lot, but a forgotten 1/n gives a ratio of n².
    if 1 / 50 < ratio < 50:
        return []
    problem = (
        f"The estimator's influence terms imply {ratio:.3g} times the variance that its cov "
        "states, so the p-value is likely wrong."
    )
    remedy = "They must sum to the estimation error: for a mean, they are (y - mean) / n."
    return [Finding(VarianceWarning, "influence scale", problem, remedy, {"ratio": ratio})]


def short_histories(
    estimates: UnitEstimates,
    grouping: Grouping,
    options: Covariance,
    covariance: GroupCovariance,
    test: WaldTest,
) -> list[Finding]:
    """Warn if the units' own fits absorb much of what a long-run covariance should measure."""
    # The bootstrap's draws have the same shortfall as the data, so its p-value allows for it.
    if not options.is_long_run or options.resamples or not isinstance(estimates, LinearEstimates):
        return []
    variance = _variance_kept(estimates, options, covariance)
    periods = _periods_kept(estimates, grouping) if covariance.hotelling_df else 1.0
    if min(variance, periods) >= 1 or _size_with(variance, periods, test) <= _TOLERABLE_SIZE:
        return []
    shortfall = f"finds only about {variance:.0%} of the variance"
    if periods < variance:
        shortfall = f"rests on only about {periods:.0%} of the test periods"
    problem = Phrase(
        options.option,
        f" {shortfall} here, because the units' test histories are short or their regressors move "
        "slowly. The p-value is too small.",
    )
    for_shocks = for_shared_shocks(0, len(estimates.positions), own_estimator=False)
    remedy = Phrase("Use ", for_shocks if options.allows_common_shocks else _CLUSTER, ".")
    facts = {"variance_share": variance, "period_share": periods}
    return [Finding(VarianceWarning, "short histories", problem, remedy, facts)]


def skewed_errors(
    estimates: UnitEstimates, covariance: GroupCovariance, test: WaldTest
) -> list[Finding]:
    """Warn if skewed errors distort a test whose variance rests on few observations.

    With skewed errors an estimate and its standard error move together. By the Edgeworth expansion
    of a t-ratio, the excess size is proportional to the squared skewness over the degrees of
    freedom.
    """
    if covariance.unit_parts is None or not estimates.has_influence:
        return []
    few = estimates.thinned
    terms = np.concatenate([terms for _, terms in few.influence()])
    n, norms = few.nobs[:, None], np.linalg.norm(terms, axis=2, keepdims=True)
    cubes = ((terms / np.where(norms > 0, norms, 1)) ** 3).sum(axis=2)
    by_unit = cubes * n * np.sqrt(n - 1) / np.maximum(n - 2, 1)  # Fisher's adjusted skewness
    significant = significant_sums(by_unit.sum(axis=0), np.square(by_unit).sum(axis=0))
    skewness = np.abs(by_unit.mean(axis=0)) * significant
    inverse_df = np.sqrt(test.df) * (test.df + 2) / (3 * test.df_denom)
    if np.mean(skewness**2) * inverse_df <= _TOLERABLE_SKEW_EFFECT:
        return []
    problem = (
        f"The errors are skewed (their skewness is {skewness.max():.2g}), and the variance of the "
        "groups' differences rests on few observations. That makes the p-value too small."
    )
    remedy = Phrase("Use ", Option("robust", True), " and ", Option("min_share", 0.1), ".")
    return [
        Finding(VarianceWarning, "skewed errors", problem, remedy, {"skewness": skewness.max()})
    ]


def separate_calendars(estimates: UnitEstimates, covariance: GroupCovariance) -> list[Finding]:
    """Warn if the units are observed at different timestamps, which makes periods too short.

    With its own timestamp for each unit, one day is many periods, and so is that day's shock.
    """
    n_terms, nobs = int(covariance.settings.get("n_terms", 0)), float(np.median(estimates.nobs))
    if not 0 < nobs <= n_terms:
        return []
    present = np.concatenate([terms.any(axis=1) for _, terms in estimates.influence()])
    problem = (
        f"The units do not share a calendar: the median unit has {nobs:.0f} of the "
        f"{len(estimates.positions):,} test periods, and the covariance takes {n_terms} cosines of "
        "them to be independent. Shocks that units share across nearby periods then make the "
        "p-value too small."
    )
    facts = {"nobs": nobs, "n_terms": n_terms}
    return [
        Finding(VarianceWarning, "separate calendars", problem, finding.remedy, facts)
        for finding in few_consecutive(present)
    ]


def _variance_kept(
    estimates: LinearEstimates, options: Covariance, covariance: GroupCovariance
) -> float:
    """The share of the true variance that a long-run covariance finds, with independent errors.

    Residuals are orthogonal to each unit's regressors. When those vary slowly, as a trend or a
    short life does, the fit absorbs the very frequencies that the covariance relies on.
    """
    few = estimates.thinned
    found = true = np.zeros(1)
    for fit in few.fits():
        seen, lost = options.spectrum(fit, estimates.positions, covariance.settings)
        factors = few.dof_factors[fit.units, None]
        found = found + (factors * (seen - lost)).sum(axis=0)
        true = true + (np.ones(factors.shape) * np.square(fit.weights).sum(axis=2)).sum(axis=0)
    return float(np.mean(found / true))


def _periods_kept(estimates: LinearEstimates, grouping: Grouping) -> float:
    """The share of the test periods over which a tested group's variance is in effect spread.

    Extreme groups collect the units with short histories. If those live at the same time, a
    covariance across periods has that many fewer degrees of freedom than its reference assumes.
    """
    n_periods = len(estimates.positions)
    if estimates.nobs.min() == n_periods:
        return 1.0
    weights = grouping.averaging[grouping.tested] / estimates.nobs**2
    profiles = np.zeros((len(weights), n_periods))
    for block in estimates.sample.blocks():
        profiles += weights[:, block.units] @ block.present
    return float(np.mean(profiles.mean(axis=1) ** 2 / np.square(profiles).mean(axis=1)))


def _size_with(variance: float, periods: float, test: WaldTest) -> float:
    """A rough size for a 5% test that keeps these shares. It only decides whether to warn."""
    q, df_denom = test.df, min(test.df_denom, 1e6)
    degrees = df_denom + q - 1  # Hotelling's B
    critical = variance * special.fdtri(q, df_denom, 0.95) * degrees / df_denom
    # The estimate and its variance lose the same periods, which undoes about half of the harm.
    df_left = max(1.0, degrees * periods**0.5 - q + 1)
    return float(special.fdtrc(q, df_left, critical * df_left / (df_left + q - 1)))


def mirrored_estimates(train: UnitEstimates, test: UnitEstimates) -> list[Finding]:
    """Warn if the test estimates are the train estimates, as they are or with the sign turned."""
    if np.array_equal(train.params, test.params, equal_nan=True):
        problem = (
            "The train and test estimates have the same values, which makes the test reject noise."
        )
        remedy = "They must come from samples that share no period."
        return [Finding(SplitWarning, "same estimates", problem, remedy)]
    if len(train.params) < 10:
        return []
    first, second = (side.params.T[side.tested] for side in (train, test))
    overall = (first * train.nobs + second * test.nobs) / (train.nobs + test.nobs)
    overall -= overall.mean(axis=1, keepdims=True)
    # In raw data, a unit's overall estimate strays from the mean by about half the distance between
    # its two estimates. In data that were demeaned unit by unit, it does not stray at all.
    pinned = (np.abs(overall) < 0.05 * np.abs(first - second)).mean(axis=1)
    names = [name for name, share in zip(test.tested_names, pinned, strict=True) if share > 0.7]
    if not names:
        return []
    problem = (
        f"Each unit's test estimate of {listing(names)} mirrors its train estimate. That happens "
        "when units were demeaned or standardized over all periods, and it makes the test reject "
        "noise."
    )
    remedy = "If they were, use the raw data."
    return [Finding(SplitWarning, "demeaned", problem, remedy, {"params": names})]
