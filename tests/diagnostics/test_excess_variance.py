"""The measures of excess variance against literal formulas, and the warnings that use them."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import linalg, stats

import panelcluster as pc
from panelcluster.inference.autocorrelation import HIGH_UNITS, residual_acf
from panelcluster.inference.covariances import parse_covariance
from panelcluster.inference.variance_check import check_correlation
from panelcluster.questions.split_test.serial_effects import variance_ratio
from tests.bands import band
from tests.findings import finds
from tests.studies import size_designs as designs
from tests.studies.size_table import DESIGNS, outcomes, rates

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.PanelClusterWarning")


def halves(model):
    return map(model._estimate, np.array_split(np.arange(len(model.periods)), 2))


@pytest.mark.parametrize(
    ("cov_type", "cov_kwds"), [("HC1", {}), ("HAC", {"maxlags": 3}), ("ewc", {"n_terms": 4})]
)
def test_variance_ratio_is_the_one_that_simulation_finds(cov_type, cov_kwds):
    rng, n_periods, root = np.random.default_rng(0), 20, 0.6
    x = designs.ar(rng, 0.8, n_periods, 30)
    covariance = parse_covariance(cov_type, cov_kwds, True)
    kernel = linalg.toeplitz(np.r_[1, covariance.lag_window(n_periods, n_periods - 1)])

    def simulated(root):
        true = found = 0.0
        for own in x.T:
            exog, errors = np.c_[np.ones(n_periods), own], designs.ar(rng, root, n_periods, 4000)
            inverse = np.linalg.pinv(exog)
            weights = inverse[1] / np.linalg.norm(inverse[1])
            terms = weights[:, None] * (errors - exog @ inverse @ errors)
            true += np.mean((weights @ errors) ** 2)
            found += np.mean((terms * (kernel @ terms)).sum(axis=0))
        return true / found

    estimates = designs.regression(rng.normal(size=x.shape), x)._estimate(np.arange(n_periods))
    correlations = root ** np.arange(1, n_periods)
    ratio = variance_ratio(estimates, estimates.positions, correlations, covariance)
    assert ratio > 1.15
    assert ratio == pytest.approx(simulated(root) / simulated(0), rel=0.02)


def test_correlation_ratio_is_the_sum_over_pairs():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(24, 1)) * rng.normal(0, 0.5, 40) + rng.normal(size=(24, 40))
    correlations = []
    for sample in np.split(y, 2):
        residuals = sample - sample.mean(axis=0)
        scales = 1 / np.linalg.norm(residuals, axis=0)
        shock = np.average(residuals, 1, scales * np.minimum(scales, np.median(scales)))
        standardized = (residuals - shock[:, None]) * scales
        correlations.append(standardized.T @ standardized)
    products = (correlations[0] * correlations[1])[~np.eye(40, dtype=bool)]
    check = check_correlation(*halves(pc.GroupedMeans(y)))
    assert check.statistic == pytest.approx(1 + (products.sum() - 1) / 40)


@pytest.mark.parametrize(
    "design",
    [
        {"n_units": 12, "n_periods": 20},
        {"n_units": 400, "n_periods": 8, "spread": 1.0},
        {"n_units": 60, "n_periods": 30, "n_regressors": 2, "df": 3},
        {"n_units": 80, "n_periods": 90, "unbalance": designs.with_holes},
    ],
)
def test_independent_units_have_a_correlation_ratio_of_one(design):
    rng, reps = np.random.default_rng(0), 150
    checks = [check_correlation(*halves(designs.independent(rng, **design))) for _ in range(reps)]
    ratios = [check.statistic for check in checks]
    assert abs(np.mean(ratios) - 1) < 3 * stats.sem(ratios) + 1 / design["n_units"]
    assert np.mean([check.pvalue < 0.05 for check in checks]) <= band(0.05, reps)[1]


def test_a_shock_to_all_units_alike_is_no_correlation_between_groups():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(30, 1)) + rng.normal(size=(30, 100)) * rng.lognormal(0, 0.5, 100)
    assert check_correlation(*halves(pc.GroupedMeans(y))).pvalue > 0.05


@pytest.mark.parametrize("design", ["moving-average", "bounce", "persistent-means-short"])
def test_serial_correlation_is_not_taken_for_shared_shocks(design):
    (column,) = outcomes(DESIGNS[design][1], ["cluster"], 40)
    places = [[found.facts.get("where") for found in each.findings] for each in column]
    assert np.mean(["across units" in each for each in places]) <= band(0.02, 40)[1]


@pytest.mark.parametrize(("high", "low"), [(0.3, -0.3), (0.0, 0.0)])
def test_autocorrelations_that_cancel_when_pooled_are_found(high, low):
    rng = np.random.default_rng(0)
    y = np.hstack([designs.ar(rng, root, 200, 150) for root in (high, low)])
    model = pc.GroupedMeans(y * rng.lognormal(0, 0.5, 300))
    acf = residual_acf(model._estimate(model._observed), downweight=True)
    assert acf.high_root == pytest.approx(HIGH_UNITS * np.std([high, low]), abs=0.05)


def test_cluster_warns_of_units_that_are_listed_twice():
    model = designs.near_copies(np.random.default_rng(0))
    with finds(pc.DependenceWarning, "dependence", where="across units"):
        model.fit(3, cov_type="cluster")


def hc2_over_classical(y, x):
    """The mean ratio of the two variances of a slope, over all units and both samples."""
    series = (np.vstack(np.split(values.T, 2, axis=1)) for values in (y, x))
    fits = [sm.OLS(left, sm.add_constant(right)).fit() for left, right in zip(*series, strict=True)]
    return np.mean([(fit.HC2_se[1] / fit.bse[1]) ** 2 for fit in fits])


def test_a_fragile_rejection_gives_the_pvalue_that_allows_for_the_excess():
    """The groups' slopes move apart, so that the p-value passes 5% and then becomes tiny."""
    rng, groups, n_fragile = np.random.default_rng(0), np.arange(30) % 2, 0
    for x, noise in rng.normal(size=(4, 2, 24, 30)):
        errors = np.sqrt(0.75 + 0.25 * x**2) * noise
        for gap in np.linspace(0, 0.6, 40):
            fit = designs.regression(gap * groups * x + errors, x).fit(groups=groups)
            for found in (each for each in fit.findings if each.kind == "faint dependence"):
                n_fragile += 1
                assert found.facts["ratio"] >= hc2_over_classical(errors, x) - 1e-9
                df_denom = min(fit.f_test(fit.restrictions).df_denom, 1e6)
                expected = stats.f.sf(fit.statistic / found.facts["ratio"], 1, df_denom)
                assert found.facts["pvalue"] == pytest.approx(expected)
                assert 0.005 < fit.pvalue <= 0.05 < 0.06 < expected
    assert n_fragile


def test_the_bootstrap_after_a_cluster_fit_warns_of_persistence():
    model = designs.persistent_means(np.random.default_rng(0), 100, 40, root=0.7)
    fit = model.fit(3, cov_type="cluster", split=pc.Split.halves(10))
    assert not fit.findings
    with finds(pc.DependenceWarning, "dependence", where="over time"):
        fit.bootstrap()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "call"),
    [("year-on-year", "bootstrap"), ("weak-factor-short", "fit"), ("copies", "cluster")],
)
def test_faint_faults_seldom_reject_in_silence(design, call):
    (column,) = outcomes(DESIGNS[design][1], [call], 600)
    silent, rejected, _ = rates(column)
    assert silent <= 0.07 < rejected
