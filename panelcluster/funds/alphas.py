"""Tests that each group's alpha is zero, and that all are equal, allowing for common shocks."""

from dataclasses import dataclass, replace

import numpy as np

from panelcluster._saving import saved_as
from panelcluster._threads import one_blas_thread
from panelcluster._typing import FloatArray
from panelcluster.errors import UndefinedTestError
from panelcluster.estimators.estimates import LinearEstimates
from panelcluster.funds.performance.regressions import ALPHA
from panelcluster.inference.bootstrap import BootstrapTest, RatioDraws, WildBootstrap
from panelcluster.inference.covariances import Covariance
from panelcluster.inference.covariances.across_periods import Bootstrap
from panelcluster.inference.grouping import Grouping
from panelcluster.inference.theorem import equal_groups_test
from panelcluster.inference.wald import sandwich


@saved_as("alpha tests", "estimates errors draws", added={"equality": None})
@dataclass(frozen=True)
class AlphaTests:
    """The groups' mean alphas for one period, and the bootstrap's tests of them."""

    estimates: FloatArray
    errors: FloatArray  # NaN for a group that the factors fit exactly
    draws: RatioDraws
    equality: BootstrapTest | None  # the test that the alphas are equal, if it exists

    def columns(self, scale: float, level: float) -> dict[str, FloatArray]:
        """The columns of `alphas()`, with alpha times `scale` and intervals of 1 − `level`."""
        ratios = self.estimates / self.errors
        alphas, errors = scale * self.estimates, scale * self.errors
        lower, upper = alphas - self.draws.critical_ratios(level).T * errors
        tests = {"tvalue": ratios, "pvalue": self.draws.pvalues(ratios)}
        return {"alpha": alphas, "std_err": errors, **tests, "lower": lower, "upper": upper}


def alpha_tests(
    estimates: LinearEstimates, grouping: Grouping, fitted: Covariance, seed: int
) -> AlphaTests:
    """Test the alphas as cov_type="bootstrap" would. Each fund keeps its own betas under the null.

    If the covariance that was `fitted` is the bootstrap's, its options are used.
    """
    options = fitted if fitted.resamples else Bootstrap()
    alpha_alone = replace(estimates, tested=np.array([ALPHA]))
    # If alpha is among the grouped parameters, its tests must agree with the fit's own.
    if ALPHA not in estimates.tested:
        estimates = alpha_alone
    rows = np.kron(np.eye(len(grouping.sizes)), estimates.to_tested[estimates.tested == ALPHA])
    with one_blas_thread(len(estimates.params) * len(estimates.positions)):
        covariance = options.of_groups(estimates, grouping)
        errors = np.sqrt(np.fmax(sandwich(rows, covariance.matrix).diagonal(), 0))
        draws = WildBootstrap(estimates, grouping, covariance, seed).ratios(rows, errors)
        equality = _equal_alphas(alpha_alone, grouping, options, seed)
    alphas = grouping.means(estimates.params[:, ALPHA])
    return AlphaTests(alphas, np.where(errors > 0, errors, np.nan), draws, equality)


def _equal_alphas(
    estimates: LinearEstimates, grouping: Grouping, options: Covariance, seed: int
) -> BootstrapTest | None:
    """The split-sample test on alpha alone, or None if the sample is too short for it."""
    try:
        test, covariance = equal_groups_test(estimates, grouping, options)
    except UndefinedTestError:
        return None
    return WildBootstrap(estimates, grouping, covariance, seed).equal_groups(test.statistic)
