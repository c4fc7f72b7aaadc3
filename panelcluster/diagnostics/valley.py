"""A finding about a valley that shared shocks could have made."""

import numpy as np

from panelcluster._wording import Call, Phrase
from panelcluster.errors import DependenceWarning, Finding, UndefinedTestError
from panelcluster.estimators.estimates import UnitEstimates
from panelcluster.inference.covariances.across_periods import EWC
from panelcluster.inference.grouping import Grouping
from panelcluster.inference.theorem import equal_groups_test
from panelcluster.structure.separation import CELL_EDGES, Valley

_LEVEL = 0.05


def valley_from_shocks(estimates: UnitEstimates, valley: Valley) -> list[Finding]:
    """Whether the valley's two sides are no further apart than the shocks within each allow.

    A sector's or a cohort's shock moves all its estimates together, and parts them from the rest.
    """
    if valley.pvalue >= _LEVEL or not estimates.has_influence:
        return []
    cells = np.digitize(valley.along, CELL_EDGES)
    on_sides = np.isin(cells, (1, 3)) & (estimates.nobs > estimates.n_regressors)
    if len(np.unique(cells[on_sides])) < 2:
        return []
    sides = Grouping.of(cells[on_sides] // 2, 0)
    try:
        test, _ = equal_groups_test(estimates.restricted_to(np.flatnonzero(on_sides)), sides, EWC())
    except UndefinedTestError:
        return []
    if test.pvalue < _LEVEL:
        return []
    problem = (
        "The valley's two sides are not shown to differ once the shocks that their units share "
        f"are allowed for (ewc, p-value {test.pvalue:.2g}). Such shocks part the estimates of "
        "sectors or cohorts whose true parameters are equal."
    )
    remedy = Phrase("Use ", Call("fit_forward"), " to test whether the units differ at all.")
    facts = {"pvalue": test.pvalue}
    return [Finding(DependenceWarning, "valley from shocks", problem, remedy, facts)]
