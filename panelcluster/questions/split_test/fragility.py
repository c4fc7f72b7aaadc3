"""The check that a rejection survives the excess variance that the data show.

Every other check warns only of a fault that is statistically significant. In a small panel, a
fault can double the size of the test and still be far from significant. So a rejection at the 5%
level is worked out again with each fault at its estimated size, significant or not. The check is
this package's own.
"""

import numpy as np

from panelcluster._defaults import LEVEL
from panelcluster._wording import Call, Option, Phrase
from panelcluster.errors import DependenceWarning, Finding, SplitWarning, VarianceWarning
from panelcluster.estimators.estimates import LinearEstimates
from panelcluster.estimators.ols import RegressionEstimates
from panelcluster.inference.covariances.by_unit import NonRobust
from panelcluster.inference.variance_check import heteroskedasticity_ratios
from panelcluster.inference.wald import critical_f, true_pvalue
from panelcluster.questions.split_test.persistence import fixed_lags_ratio
from panelcluster.questions.split_test.record import FitRecord
from panelcluster.questions.split_test.samples import Dependence, Samples
from panelcluster.questions.split_test.serial_effects import (
    SerialEffects,
    measure_persistence,
    serial_effects,
)
from panelcluster.questions.split_test.variance_checks import shock_remedy

# The adjusted p-value may rise this far without a warning. That keeps the silent rejections of true
# nulls near this share, and spares a p-value of 0.049 a warning that it might be 0.051.
TOLERATED_PVALUE = 0.06
# A fault that multiplied the statistic by this much would not be faint, and other checks find it.
BEYOND_DOUBT = 20


def fragile_rejection(record: FitRecord, samples: Samples, dependence: Dependence) -> list[Finding]:
    """Warn if the test rejects, and would not with the variance and the bias that were measured."""
    doubts = DependenceWarning, SplitWarning, VarianceWarning
    if not record.test.pvalue <= LEVEL or any(each.category in doubts for each in record.findings):
        return []
    fvalue, q, df_denom = _equivalent_f(record), record.test.df, record.test.df_denom
    null_mean = 1 + dependence.serial.possible_shift / q
    if fvalue > BEYOND_DOUBT * null_mean * critical_f(q, df_denom, LEVEL):
        return []
    serial, drift = dependence.serial, _drift(record, samples)
    slow = "some of the errors persist"
    if drift.ratio * (q + drift.shift) > serial.possible_ratio * (q + serial.possible_shift):
        serial, slow = drift, "the estimates' errors persist, as when coefficients wander"
    by_shocks = max(dependence.across_units.statistic, 1.0) if dependence.across_units else 1.0
    by_regressors = max(_heteroskedasticity(record, samples), 1.0)
    by_errors = max(serial.possible_ratio, 1.0)
    by_lags = fixed_lags_ratio(samples.test) if record.options.resamples else 1.0
    ratio = by_shocks * by_regressors * by_errors * by_lags
    # Each unit's own fit absorbs most of a slow decay, so one that is merely possible counts too.
    shift = max(serial.shift, serial.possible_shift)
    pvalue = true_pvalue(fvalue, q, df_denom, ratio, shift)
    if not pvalue > TOLERATED_PVALUE:
        return []
    # The message names the cause that adds most to the statistic's mean, and a test that allows it.
    cluster, suggest = Option("cov_type", "cluster"), "The residuals suggest that"
    by_persistence = by_errors * (1 + shift / q)
    causes: list[tuple[float, str, Call | Option | Phrase]] = [
        (by_persistence, f"{suggest} {slow}", Call("fit_forward")),
        (by_shocks, f"{suggest} the units share shocks", shock_remedy(samples.test, q)),
        (by_regressors, f"{suggest} the errors are heteroskedastic", cluster),
        (by_lags, "The bootstrap understates how much a persistent series' root varies", cluster),
    ]
    largest, cause, other_test = max(causes, key=lambda each: each[0])
    problem = (
        f"The rejection is fragile. {cause}. Allowing for that, the p-value is about {pvalue:.2g}."
    )
    remedy = Phrase("See whether ", other_test, " also rejects.")
    facts = {"ratio": ratio, "pvalue": pvalue}
    if largest == by_persistence:
        return [Finding(SplitWarning, "faint persistence", problem, remedy, facts)]
    return [Finding(DependenceWarning, "faint dependence", problem, remedy, facts)]


def _drift(record: FitRecord, samples: Samples) -> SerialEffects:
    """The effects of persistence that shows in the influence terms, and not in the residuals.

    Slopes may wander, or only a combination of several means may persist. The general variance
    check finds both for the covariances that ignore serial correlation.
    """
    hidden = isinstance(samples.test, RegressionEstimates) or len(samples.test.tested) > 1
    if not (record.options.allows_serial and hidden):
        return SerialEffects()
    found = measure_persistence(samples.test.thinned, len(samples.kept), of_influence=True)
    if found is None or not found.correlations.any():
        return SerialEffects()
    positions = samples.train_positions, samples.test_positions
    return serial_effects(*positions, samples.test, found, record.options)


def _heteroskedasticity(record: FitRecord, samples: Samples) -> float:
    """The units' mean HC2 variance over the classical one, if the fit relies on the latter."""
    sides = [side for side in samples.checked if isinstance(side, LinearEstimates)]
    if not isinstance(record.options, NonRobust) or not sides or not len(sides[0].nobs):
        return 1.0
    return float(np.concatenate([side.once(heteroskedasticity_ratios) for side in sides]).mean())


def _equivalent_f(record: FitRecord) -> float:
    """The value of the F reference that has the fit's p-value, also if that is the bootstrap's."""
    test, bootstrap = record.test, record.bootstrap
    if bootstrap is None:
        return test.fvalue
    fvalue, largest = critical_f(test.df, test.df_denom, test.pvalue), bootstrap.draws.max()
    # A statistic beyond all the draws is stronger evidence than the smallest p-value can show.
    return float(fvalue * test.statistic / largest) if 0 < largest < test.statistic else fvalue
