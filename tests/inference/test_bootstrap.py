"""The wild bootstrap, against one that refits every unit in every draw."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import panelcluster as pc
from tests import literal, literal_checks
from tests.panels import KINDS, LABELS, SPLIT, TEST, Autoregression, Means, fit_both, panel

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.PanelClusterWarning")


def literal_bootstrap(case, labels=LABELS, tested=slice(None), **options):
    """The regressors stay fixed in every draw, an autoregression's lags among them."""
    units = case.units()
    common = np.array([unit.params for unit in units])[tested].mean(axis=0)
    if isinstance(case, Means):
        fitted = np.broadcast_to(common, case.y.shape)
        return literal_checks.wild_bootstrap(
            case.y, fitted, lambda y: literal.mean_units(y, TEST), labels, **options
        )
    is_ar = isinstance(case, Autoregression)
    x = literal.lagged(case.y, TEST, case.order) if is_ar else case.x
    corrected = is_ar and case.corrected

    def refit(y):
        fits = literal.ols_units(y, x, TEST, case.clustered)
        return [literal.without_bias(unit) for unit in fits] if corrected else fits

    # Under the null, each unit's OLS estimate is centred on the common value plus its own bias.
    centres = [common + (literal.ar_bias(common) / (u.n + 1) if corrected else 0) for u in units]
    fitted = literal_checks.restricted_ols(case.y, x, units, case.clustered, centres)
    return literal_checks.wild_bootstrap(case.y, fitted, refit, labels, **options)


def assert_same_bootstrap(ours, expected):
    statistic, draws, pvalue = expected
    assert_allclose(ours.statistic, statistic, rtol=1e-8)
    assert_allclose(ours.draws, draws, rtol=1e-7)
    assert ours.pvalue == pytest.approx(pvalue)


@pytest.mark.parametrize(("balanced", "block"), [(True, 1), (True, 5), (False, 1), (False, 3)])
@pytest.mark.parametrize("kind", KINDS)
def test_draws_equal_those_of_refitting(kind, balanced, block):
    options = {"reps": 3, "block": block, "seed": 7}
    ours = fit_both(kind, balanced)[0].bootstrap(**options)
    assert_same_bootstrap(ours, literal_bootstrap(panel(kind, balanced), **options))


def test_pvalue_counts_the_data_among_the_draws():
    options = {"reps": 39, "block": 2, "seed": 0}
    ours = fit_both("mean", False)[0].bootstrap(**options)
    assert_same_bootstrap(ours, literal_bootstrap(panel("mean", False), **options))
    apart = replace(panel("mean"), y=panel("mean").y + 5 * LABELS[:, None])
    assert apart.model().fit(3, split=SPLIT).bootstrap(reps=99, block=1).pvalue == 0.01


def test_groups_outside_the_test_do_not_enter_the_common_mean():
    labels, options = np.r_[4, 4, LABELS[2:]], {"reps": 3, "block": 2, "seed": 1}
    res, _ = fit_both("own", False, "ewc", {"n_terms": 12}, labels, min_share=0.15)
    expected = literal_bootstrap(
        panel("own", False), labels, labels < 4, min_share=0.15, n_terms=12, **options
    )
    assert_same_bootstrap(res.bootstrap(**options), expected)


@pytest.mark.parametrize("cov_type", ["HC3", "cluster", "ewc"])
def test_draws_do_not_depend_on_the_fits_covariance(cov_type):
    first, second = (
        fit_both("own", False, name)[0].bootstrap(reps=600, block=2)
        for name in ("nonrobust", cov_type)
    )
    assert len(first.draws) == 600
    assert_array_equal(first.draws, second.draws)


@pytest.mark.parametrize("balanced", [True, False])
@pytest.mark.parametrize("kind", ["means", "shared", "own"])
def test_copies_of_every_unit_change_no_draw(kind, balanced):
    """So many units are read in several passes."""
    case, copies = panel(kind, balanced), 120
    names = [name for name in ("y", "x") if hasattr(case, name)]
    large = replace(case, **{name: getattr(case, name).repeat(copies, axis=1) for name in names})
    found, expected = (
        res.bootstrap(reps=5, block=2).draws
        for res in (
            large.model().fit(groups=LABELS.repeat(copies), split=SPLIT),
            fit_both(kind, balanced)[0],
        )
    )
    assert_allclose(found, expected, rtol=1e-8)


def test_a_draw_of_equal_signs_ties_with_the_data():
    y = np.random.default_rng(0).normal(size=(12, 30)) + np.repeat([0, 50], 15)
    test = pc.GroupedMeans(y).fit(2).bootstrap(reps=999, block=1, seed=3)
    signs = literal_checks.bootstrap_signs(range(6), 999, 1, 3)
    ties = sum(len(set(draw.values())) == 1 for draw in signs)
    assert ties > 0
    assert test.pvalue == (1 + ties) / 1000


@pytest.mark.parametrize(
    ("options", "message"),
    [({"reps": 0}, "reps"), ({"block": 0}, "block"), ({"block": 16}, "shorter blocks")],
)
def test_bad_arguments(options, message):
    with pytest.raises(pc.InputError, match=message):
        fit_both("mean", True)[0].bootstrap(**options)


def test_a_unit_with_no_residuals_is_refused_with_a_remedy_that_works():
    y = np.random.default_rng(0).normal(size=(60, 40))
    y[31:, 0] = np.nan
    model = pc.GroupedMeans(y)
    with pytest.raises(pc.UndefinedTestError, match=r'kept 1 unit .* cov_type="bootstrap"'):
        model.fit(cov_type="cluster").bootstrap()
    fit = model.fit(cov_type="bootstrap")
    assert fit.bootstrap(reps=9).statistic == pytest.approx(fit.statistic)


def test_two_bootstraps_can_be_compared():
    res = fit_both("mean", True)[0]
    assert res.bootstrap(19) == res.bootstrap(19)
    assert res.bootstrap(19) != res.bootstrap(19, seed=1)


@pytest.mark.parametrize("kind", ["means", "shared", "own"])
def test_a_long_sample_in_several_pieces_gives_the_same_draws(kind, monkeypatch):
    res = fit_both(kind, kind != "own")[0]
    whole = res.bootstrap(reps=9, block=1)
    monkeypatch.setattr("panelcluster.inference.sign_effects._MIN_PIECE", 1)
    monkeypatch.setattr("panelcluster.inference.bootstrap._VALUES_AT_ONCE", 20)
    assert_allclose(res.bootstrap(reps=9, block=1).draws, whole.draws, rtol=1e-9)


@pytest.mark.parametrize(("n_periods", "block"), [(24, 1), (60, 2), (120, 4), (250, 5), (1000, 7)])
def test_the_default_block_is_the_documented_one(n_periods, block):
    y = np.random.default_rng(0).normal(size=(2 * n_periods, 6))
    assert pc.GroupedMeans(y).fit(cov_type="ewc").bootstrap(reps=1).block == block
