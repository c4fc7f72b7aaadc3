"""The standard tests of slope homogeneity, on all of a model's periods."""

import numpy as np

from panelcluster._wording import Call, Phrase
from panelcluster.diagnostics.dropped import dropped_units
from panelcluster.diagnostics.weights import misfitting_weights
from panelcluster.errors import UndefinedTestError, warn_of
from panelcluster.estimators.estimates import LinearEstimates
from panelcluster.questions.core import ModelCore
from panelcluster.questions.homogeneity import statistics as homogeneity
from panelcluster.questions.homogeneity.results import HomogeneityResults
from panelcluster.results.tables import extent


def slope_homogeneity(model: ModelCore) -> HomogeneityResults:
    """The dispersion tests, on the units whose estimates have a covariance to weight them by."""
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
        notes = [finding.message for finding in findings]
        raise UndefinedTestError(
            f"The tests need two units with more observations than coefficients. {' '.join(notes)} "
            "Use a longer panel or fewer coefficients."
        )
    estimates = estimates.restricted_to(kept)
    findings += misfitting_weights(estimates, Phrase("Use ", Call("fit_forward"), "."))
    warn_of(findings)
    delta, adjusted = None, None
    if isinstance(estimates, LinearEstimates) and not estimates.own_covariance:
        delta, adjusted = homogeneity.delta(estimates)
    facts = [
        ("Coefficients", ", ".join(estimates.tested_names)),
        *model._facts(),
        ("Units", f"{len(kept):,} used, {len(dropped):,} dropped"),
        ("Periods", extent(model.periods, model._observed)),
        ("Null hypothesis", "all units have the same coefficients"),
    ]
    notes = [finding.message for finding in findings]
    return HomogeneityResults(homogeneity.swamy(estimates), delta, adjusted, facts, notes)
