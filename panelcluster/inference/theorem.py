"""The paper's test, on estimates and groups alone. Simulations can call it as it is."""

from dataclasses import replace

from panelcluster.estimators.estimates import UnitEstimates
from panelcluster.inference.covariances import Covariance, GroupCovariance
from panelcluster.inference.grouping import Grouping
from panelcluster.inference.wald import WaldTest, chi2_test, size_of_chi2, wald

# With enough test periods the units' variances are as good as known. The paper's χ² reference is
# then kept, provided that it would reject no more than this share of true nulls at the 5% level.
CHI2_SIZE_LIMIT = 0.055


def equal_groups_test(
    estimates: UnitEstimates, grouping: Grouping, covariance: Covariance
) -> tuple[WaldTest, GroupCovariance]:
    """Patton and Weller's Theorem 3: W = (Aa)'(AVA')⁻¹(Aa). It returns the test, and V.

    The estimates must come from periods that played no part in the grouping. Theorems 1 and 2 are
    the case of a regression on a constant, 4 is in A, and 5 to 7 are choices of V.
    """
    a = grouping.means(estimates.working_params).ravel()
    A = grouping.restrictions(len(estimates.tested))
    V = covariance.of_groups(estimates, grouping)
    test = wald(A, A @ a, V)
    if V.unit_parts is not None and size_of_chi2(test) <= CHI2_SIZE_LIMIT:
        V, test = replace(V, unit_parts=None), chi2_test(test.statistic, test.df)
    return test, V
