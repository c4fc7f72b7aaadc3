"""The checks of the variance and of persistence, against their formulas and against theory."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import toeplitz

import panelcluster as pc
from panelcluster._wording import Call, Option
from tests.findings import by_kind, finds
from tests.firms import recorded
from tests.studies import size_designs as designs
from tests.studies.size_table import DESIGNS, outcomes, rates


def literal_ratios(y, x):
    """Units × contrasts: the change between the samples, then each sample's cosines in turn."""
    changes, variances, dfs, cosines = [], [], [], []
    for unit in range(y.shape[1]):
        fits, own = [], []
        for half in np.split(np.arange(len(y)), 2):
            half = half[np.isfinite(y[half, unit])]
            X, n = sm.add_constant(x[half, unit]), len(half)
            fits.append(fit := sm.OLS(y[half, unit], X).fit())
            waves = np.cos(np.pi * np.outer(np.arange(1, 7), np.arange(n) + 0.5) / n)
            contrasts = waves * np.linalg.pinv(X)[1] @ (np.eye(n) - X @ np.linalg.pinv(X))
            own.append((contrasts @ fit.resid) ** 2 / (fit.scale * (contrasts**2).sum(axis=1)))
        changes.append(fits[1].params[1] - fits[0].params[1])
        variances.append([fit.bse[1] ** 2 for fit in fits])
        dfs.append([fit.df_resid for fit in fits])
        cosines.append(np.ravel(own, order="F"))
    total = np.sum(variances, axis=1)
    shared = np.average(changes, weights=1 / np.maximum(total, np.median(total)))
    f = (changes - shared) ** 2 / total
    welch = total**2 / (np.square(variances) / dfs).sum(axis=1)
    return np.column_stack([(welch + 1) * f / (welch + f), cosines])


@pytest.mark.parametrize("missing", [0, 0.2])
def test_the_general_check_follows_its_formula(missing):
    rng = np.random.default_rng(0)
    x, noise = rng.normal(size=(2, 40, 30))
    y = designs.with_holes(rng, x + np.sqrt(0.3 + x**2) * noise, missing)
    with finds(pc.DependenceWarning, "dependence", where="over time"):
        check = designs.regression(y, x).fit().dependence_check()
    sets = [literal_ratios(y, x)[:, :used] for used in (1, 3, 13)]
    tests = [(3 * stats.chi2.sf(each.sum() / 1.05, each.size), each.mean()) for each in sets]
    assert_allclose([check.pvalue, check.statistic], min(tests))


def test_drifting_parameters_are_named_as_a_possible_cause():
    rng = np.random.default_rng(0)
    x, noise = rng.normal(size=(2, 60, 50))
    slopes = np.outer(np.linspace(-1, 1, 60), rng.normal(size=50))
    with finds(pc.DependenceWarning, "dependence", where="over time") as found:
        res = designs.regression(slopes * x + noise, x).fit()
    assert "drift" in found["dependence"].problem
    assert res.dependence_check().kind == "over time"


def test_the_ratio_from_the_autocorrelations_is_that_of_theory():
    y = designs.ar(np.random.default_rng(0), 0.5, 60, 2000)
    with finds(pc.DependenceWarning, "dependence") as found:
        pc.GroupedMeans(y).fit()
    low, high = (toeplitz(root ** np.arange(30)).sum() / 30 for root in (0.47, 0.53))
    assert low < found["dependence"].facts["ratio"] < high
    assert Option("cov_type", "cluster") in found["dependence"].remedy.terms


def test_persistent_errors_do_not_harm_the_slope_on_a_regressor_without_persistence():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(100, 60))
    assert not designs.regression(x + designs.ar(rng, 0.6, 100, 60), x).fit().findings


@pytest.mark.parametrize(("n_periods", "warns"), [(40, True), (1000, False)])
def test_the_bootstrap_warns_only_if_the_sample_is_too_short_for_the_persistence(n_periods, warns):
    model = designs.persistent_means(np.random.default_rng(0), 100, n_periods)
    with recorded() as caught:
        model.fit(cov_type="bootstrap", cov_kwds={"reps": 19})
    assert bool(caught) == warns


def test_cluster_does_not_take_long_memory_for_groups_in_silence():
    (column,) = outcomes(designs.long_memory, ["cluster"], 60)
    silent, rejected, _ = rates(column)
    assert silent <= 0.1 < 0.3 < rejected


def test_a_clear_difference_is_not_put_down_to_long_memory():
    y = designs.ar(np.random.default_rng(0), 0.2, 120, 100) + np.arange(100) % 2
    res = pc.GroupedMeans(y).fit(2, cov_type="cluster")
    assert res.pvalue < 1e-6
    assert not res.findings


@pytest.mark.parametrize("cov_type", ["nonrobust", "cluster", "bootstrap"])
def test_a_shock_that_moves_all_units_alike_casts_doubt_on_the_intervals(cov_type):
    rng = np.random.default_rng(0)
    y = rng.normal(size=(60, 100)) + 0.4 * rng.normal(size=(60, 1))
    with recorded() as caught:
        pc.GroupedMeans(y).fit(cov_type=cov_type)
    places = [finding.facts["where"] for finding in by_kind(caught).values()]
    assert places == ([] if cov_type == "bootstrap" else ["all units"])


@pytest.mark.parametrize(
    ("design", "kind"),
    [
        ("late-feedback", "feedback"),
        ("skewed", "skewed errors"),
        ("high-root", "high root"),
        ("exit", "selective exit"),
    ],
)
def test_a_fault_that_no_autocorrelation_shows_is_named(design, kind):
    with recorded() as caught:
        DESIGNS[design][1](np.random.default_rng(0)).fit(3)
    assert kind in by_kind(caught)


def test_cluster_names_options_that_get_past_a_tiny_group():
    y = np.random.default_rng(0).normal(size=(20, 50))
    y[:10, 0] = 10 * y[:10, 0] + 30
    with pytest.raises(pc.UndefinedTestError) as refusal:
        pc.GroupedMeans(y).fit(2, cov_type="cluster")
    options = {term.name: term.value for term in refusal.value.args[0].terms}
    with recorded():
        assert len(pc.GroupedMeans(y).fit(**{"n_groups": 2, **options}).tested_groups) >= 2


@pytest.mark.parametrize(
    ("n_periods", "cov_type"), [(2, "nonrobust"), (8, "bootstrap"), (4, "ewc")]
)
def test_a_panel_that_is_too_short_is_sent_to_the_short_panel_model(n_periods, cov_type):
    y = np.random.default_rng(0).normal(size=(n_periods, 30))
    with pytest.raises(pc.UndefinedTestError, match="GroupedPanelOLS"):
        pc.GroupedMeans(y).fit(3, cov_type=cov_type)


def test_a_non_rejection_says_what_difference_it_could_have_found():
    rng = np.random.default_rng(0)
    x, z, noise = rng.normal(size=(3, 200, 40))
    res = designs.regression(noise, x, x + 10 * z).fit(groups=np.arange(40) % 2)
    assert res.pvalue > 0.05
    variance = res.restrictions @ res.cov_params().to_numpy() @ res.restrictions.T
    shifts = np.linspace(1, 20, 20_000)
    needed = shifts[np.argmax(stats.ncx2.sf(stats.chi2.isf(0.05, 2), 2, shifts) > 0.8)]
    first, second = np.sqrt(needed / np.linalg.inv(variance).diagonal())
    summary = " ".join(str(res.summary()).split())
    assert f"by {first:.2g} in x1, or {second:.2g} in x2" in summary
    assert "GroupedPanelOLS" not in summary
    short = pc.GroupedMeans(noise[:10]).fit(groups=np.arange(40) % 2)
    assert "GroupedPanelOLS" in str(short.summary())


def test_very_persistent_errors_are_sent_to_the_forward_test():
    with finds(pc.DependenceWarning, "dependence") as found:
        designs.faint_random_walks(np.random.default_rng(0)).fit()
    assert Call("fit_forward") in found["dependence"].remedy.terms


@pytest.mark.slow
@pytest.mark.parametrize("design", designs.HARD)
def test_few_true_nulls_are_rejected_in_silence(design):
    for column in outcomes(DESIGNS[design][1], ["fit", "bootstrap"], 200):
        if column[0].error is None:
            assert rates(column)[0] <= stats.binom.isf(0.001, 200, 0.07) / 200


@pytest.mark.slow
@pytest.mark.parametrize("design", designs.CLEAN)
def test_clean_panels_are_seldom_warned_of(design):
    (column,) = outcomes(DESIGNS[design][1], ["fit"], 200)
    assert rates(column)[2] <= stats.binom.isf(0.001, 200, 0.05) / 200
