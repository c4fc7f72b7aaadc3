"""Each group's alpha, with a standard error and a test that allow for common shocks."""

from dataclasses import dataclass, replace

import numpy as np

from panelcluster._saving import saved_as
from panelcluster._threads import one_blas_thread
from panelcluster._typing import FloatArray
from panelcluster.estimators.estimates import LinearEstimates
from panelcluster.inference.bootstrap import RatioDraws, WildBootstrap
from panelcluster.inference.covariances import Covariance
from panelcluster.inference.covariances.across_periods import Bootstrap
from panelcluster.inference.grouping import Grouping
from panelcluster.inference.wald import sandwich

ALPHA = 0  # its column among a study's coefficients


@saved_as("alpha tests", "estimates errors draws")
@dataclass(frozen=True)
class AlphaTests:
    """The groups' mean alphas for one period, and the bootstrap's draws of their t-ratios."""

    estimates: FloatArray
    errors: FloatArray  # NaN for a group that the factors fit exactly
    draws: RatioDraws

    def columns(self, scale: float, level: float) -> dict[str, FloatArray]:
        """The tests of zero, and the intervals that leave out `level`, with alpha times `scale`."""
        ratios = self.estimates / self.errors
        alphas, errors = scale * self.estimates, scale * self.errors
        lower, upper = alphas - self.draws.critical_ratios(level).T * errors
        tests = {"tvalue": ratios, "pvalue": self.draws.pvalues(ratios)}
        return {"alpha": alphas, "std_err": errors, **tests, "lower": lower, "upper": upper}


def alpha_tests(
    estimates: LinearEstimates, grouping: Grouping, fitted: Covariance, seed: int
) -> AlphaTests:
    """What cov_type="bootstrap" gives for alpha. Each fund's other coefficients stay its own."""
    options = fitted if fitted.resamples else Bootstrap()
    if ALPHA not in estimates.tested:
        estimates = replace(estimates, tested=np.array([ALPHA]))
    rows = np.kron(np.eye(len(grouping.sizes)), estimates.to_tested[estimates.tested == ALPHA])
    with one_blas_thread(len(estimates.params) * len(estimates.positions)):
        covariance = options.of_groups(estimates, grouping)
        errors = np.sqrt(np.fmax(sandwich(rows, covariance.matrix).diagonal(), 0))
        draws = WildBootstrap(estimates, grouping, covariance, seed).ratios(rows, errors)
    alphas = grouping.means(estimates.params[:, ALPHA])
    return AlphaTests(alphas, np.where(errors > 0, errors, np.nan), draws)
