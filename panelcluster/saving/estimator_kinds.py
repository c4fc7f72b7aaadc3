"""The saved forms of the units' estimates, and of the tests on them alone."""

from panelcluster.saving.kind import Kind

_ESTIMATES = "names tested params nobs failures autoregressive"

KINDS = (
    Kind(
        "sample",
        "estimators.sample.Sample",
        "endog exog rows columns positions complete",
        added={"root_weights": None, "effects": None, "averages": None},
    ),
    Kind("dynamics", "panel.lags.Dynamics", "reach lagged_outcome outcome filters"),
    Kind(
        "means",
        "estimators.means.MeanEstimates",
        f"{_ESTIMATES} sample",
        added={"design_options": {}, "weight_sums": None},
    ),
    Kind(
        "regressions",
        "estimators.ols.RegressionEstimates",
        f"{_ESTIMATES} sample ols_params roots jacobians",
        added={"design_options": {}},
    ),
    Kind(
        "linearized",
        "estimators.given.LinearizedEstimates",
        f"{_ESTIMATES} sample ols_params roots covariances",
    ),
    Kind(
        "given",
        "estimators.given.GivenEstimates",
        f"{_ESTIMATES} covariances terms term_positions",
    ),
    Kind(
        "homogeneity",
        "results.homogeneity.HomogeneityResults",
        "swamy delta delta_adj _facts _notes",
    ),
    Kind("dispersion", "inference.homogeneity.DispersionTest", "statistic pvalue df"),
)
