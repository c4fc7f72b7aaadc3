"""The standard tests of slope homogeneity, on all of a model's periods."""

import numpy as np

from panelcluster._wording import Call, Phrase, listing
from panelcluster.diagnostics.dropped import dropped_units
from panelcluster.diagnostics.weights import misfitting_weights
from panelcluster.errors import DataWarning, Finding, UndefinedTestError, warn_of
from panelcluster.estimators.design import BIAS_FACT, Design
from panelcluster.estimators.estimates import LinearEstimates
from panelcluster.estimators.ols import RegressionEstimates
from panelcluster.questions.core import ModelCore
from panelcluster.questions.homogeneity import statistics as homogeneity
from panelcluster.questions.homogeneity.dynamic import simulated_moments
from panelcluster.questions.homogeneity.results import HomogeneityResults
from panelcluster.results.tables import extent


def slope_homogeneity(model: ModelCore) -> HomogeneityResults:
    """Run the tests on those units whose estimates have a covariance that can be inverted."""
    estimates = model._estimate_for_homogeneity()
    dropped = estimates.unfit_for_variance(estimates.n_regressors + 1) | estimates.failures
    kept = np.delete(np.arange(len(model.units)), list(dropped))
    if len(kept) > 1:
        weighable = homogeneity.invertible(
            estimates.restricted_to(kept).classical_covariances(True)
        )
        dropped |= dict.fromkeys(kept[~weighable].tolist(), "a singular covariance")
        kept = kept[weighable]
    findings = [*model._data_findings(), *dropped_units(dropped, model.units)]
    if len(kept) < 2:
        raise UndefinedTestError(
            Phrase(
                "The tests need two units with more observations than coefficients. ",
                *(Phrase(finding.message, " ") for finding in findings),
                "Use a longer panel or fewer coefficients.",
            )
        )
    estimates = estimates.restricted_to(kept)
    findings += misfitting_weights(estimates, Phrase("Use ", Call("fit_forward"), "."))
    delta, adjusted, moments = None, None, None
    if isinstance(estimates, LinearEstimates) and not estimates.own_covariance:
        design = Design.of(estimates)
        if isinstance(estimates, RegressionEstimates) and design.dynamics.filters:
            moments = simulated_moments(estimates, design.dynamics)
        findings += _lags_not_simulated(design)
        references = [(0.0, 1.0)] * 2 if moments is None else moments.tolist()
        delta, adjusted = (
            homogeneity.delta(terms, *reference)
            for terms, reference in zip(homogeneity.delta_terms(estimates), references, strict=True)
        )
    warn_of(findings)
    facts = [
        ("Coefficients", ", ".join(estimates.tested_names)),
        *(fact for fact in model._facts() if fact[0] != BIAS_FACT),  # the tests use plain OLS
        ("Units", f"{len(kept):,} used, {len(dropped):,} dropped"),
        ("Periods", extent(model.periods, model._observed)),
        ("Null hypothesis", "all units have the same coefficients"),
    ]
    notes = [finding.message for finding in findings]
    swamy = homogeneity.swamy(estimates)
    return HomogeneityResults(swamy, delta, adjusted, facts, notes, True, moments)


def _lags_not_simulated(design: Design) -> list[Finding]:
    """A finding for regressors that depend on the dependent variable's past in an unknown way."""
    dynamics = design.dynamics
    names = [design.names[j] for j in dynamics.lagged_outcome if j not in dynamics.filters]
    if not names:
        return []
    problem = (
        f"The dependent variable's past is in {listing(names)}, in a form that the p-values of "
        "Delta do not allow for. In a short panel they can be far too large or too small."
    )
    remedy = Phrase("Write plain lags as lag(y) in a formula, or use ", Call("fit_forward"), ".")
    return [Finding(DataWarning, "lagged_outcome", problem, remedy, {"regressors": names})]
