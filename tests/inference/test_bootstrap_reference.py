"""cov_type="bootstrap": every test of a fit, against draws that refit every unit."""

import io

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import panelcluster as pc
from panelcluster.simulation import draw_panel
from tests import literal, literal_checks
from tests.panels import LABELS, SPLIT, TEST, panel

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.PanelClusterWarning")


def fitted(kind="own", balanced=False, **keywords):
    options = {"cov_type": "bootstrap", "cov_kwds": keywords, "seed": 4}
    return panel(kind, balanced).model().fit(groups=LABELS, split=SPLIT, **options)


def literal_pvalue(case, row, value, reps, block):
    """One restriction on a regression's one grouped slope, imposed with the least change."""
    units = literal.ols_units(case.y, case.x, TEST, [1])
    data = literal.Wald(units, LABELS, "ewc")
    change = row / data.sizes * (row @ data.params - value) / (row @ (row / data.sizes))
    centres = (data.params - change)[LABELS - 1, None]
    fit = literal_checks.restricted_ols(case.y, case.x, units, [1], centres)

    def squared_ratio(y):
        wald = literal.Wald(literal.ols_units(y, case.x, TEST, [1]), LABELS, "ewc")
        return (row @ wald.params - value) ** 2 / (row @ wald.cov @ row)

    times, reached, observed = sorted({t for u in units for t in u.times}), 0, squared_ratio(case.y)
    for signs in literal_checks.bootstrap_signs(times, reps, block, 4):
        flips = np.array([signs.get(t, 1) for t in range(len(case.y))])[:, None]
        reached += squared_ratio(fit + flips * (case.y - fit)) >= observed
    return (1 + reached) / (1 + reps)


@pytest.mark.parametrize(("kind", "balanced"), [("own", False), ("shared", True)])
@pytest.mark.parametrize(("row", "value"), [([1, 0, 0], 1.1), ([0, 1, -1], 0.4)])
def test_one_restriction_against_refitting(kind, balanced, row, value):
    case = panel(kind, balanced)
    model = type(case)(case.y, case.x, [1], case.shared).model()
    keywords = {"reps": 19, "block": 2}
    res = model.fit(groups=LABELS, split=SPLIT, cov_type="bootstrap", cov_kwds=keywords, seed=4)
    expected = literal_pvalue(case, np.array(row, float), value, **keywords)
    for test in (res.t_test, res.wald_test, res.f_test):
        assert test(([row], [value])).pvalue == pytest.approx(expected)


@pytest.mark.parametrize("kind", ["means", "shared", "own", "cluster_on", "corrected"])
@pytest.mark.parametrize("balanced", [True, False])
def test_the_whole_test_is_one_number_however_it_is_asked_for(kind, balanced):
    res = fitted(kind, balanced)
    ewc = panel(kind, balanced).model().fit(groups=LABELS, split=SPLIT, cov_type="ewc")
    assert res.pvalue == res.bootstrap().pvalue == ewc.bootstrap(seed=4).pvalue
    assert res.wald_test(res.restrictions).pvalue == res.pvalue
    assert res.wald_test(-2 * res.restrictions[::-1], use_f=False).pvalue == res.pvalue
    assert_allclose(res.cov_params(), ewc.cov_params())


@pytest.mark.parametrize("alpha", [0.05, 0.2])
def test_an_interval_holds_the_values_that_the_t_test_keeps(alpha):
    res = fitted()
    for name, (low, high) in res.conf_int(alpha).iterrows():
        for end, outward in ((low, -1e-6), (high, 1e-6)):
            assert res.wald_test(f"{name} = {end + outward}").pvalue <= alpha
            assert res.wald_test(f"{name} = {end - outward}").pvalue > alpha
        assert res.pvalues[name] == res.wald_test(name).pvalue
    assert_allclose(res.t_test(np.eye(6)).conf_int(alpha), res.conf_int(alpha))


def test_too_few_draws_for_the_level_give_an_unbounded_interval():
    assert np.isinf(fitted(reps=9).conf_int()).all(axis=None)


def test_pairs_can_reach_one_percent_and_the_floor_is_stated():
    y = draw_panel(0, n_units=64, n_periods=200, means=tuple(range(8)))
    res = pc.GroupedMeans(y).fit(8, cov_type="bootstrap")
    assert res.pairwise()["pvalue_adj"].max() <= 0.01
    assert res.pvalue == 0.001
    assert "0.0010 (the smallest" in str(res)
    assert "the smallest" not in str(fitted())


def test_without_the_data_the_summary_stays_and_other_tests_say_why_not():
    res, file = fitted(), io.BytesIO()
    res.save(file, remove_data=True)
    lean = sm.load(io.BytesIO(file.getvalue()))
    assert str(lean) == str(res)
    assert lean.bootstrap() == res.bootstrap()
    assert lean.conf_int(0.1).equals(res.conf_int(0.1))
    assert lean.t_test("g1_x1 = 1").pvalue == res.t_test("g1_x1 = 1").pvalue
    assert lean.wald_test(lean.restrictions).pvalue == res.pvalue
    for call in (lean.pairwise, lambda: lean.t_test("g1_x1 = g2_x1")):
        with pytest.raises(pc.InputError, match="needs the data, which were removed"):
            call()


def test_a_short_sample_is_told_a_number_of_groups_that_has_power():
    y = draw_panel(0, n_units=80, n_periods=66, n_vars=4, means=(0, 0.3))
    model = pc.GroupedMeans(y)
    assert "little power" in (text := " ".join(str(model.fit(9, cov_type="bootstrap")).split()))
    assert "Use 5 groups" in text
    advised = model.fit(5, cov_type="bootstrap")
    assert "little power" not in str(advised)
    assert advised.pvalue < 0.01
    with pytest.raises(pc.UndefinedTestError, match=r"Use 5 groups.*fit_forward"):
        model.fit(10, cov_type="bootstrap")


def far_apart(n_periods):
    noise = np.random.default_rng(0).normal(size=(n_periods, 20))
    return pc.GroupedMeans(noise + np.repeat([0, 3], 10))


def test_bonferroni_over_splits_takes_enough_draws_to_reject():
    res = far_apart(120).fit_splits(2, 6, method="bonferroni", cov_type="bootstrap")
    assert res.pvalue == pytest.approx(0.005)


def test_a_joint_pvalue_that_the_bootstrap_holds_up_says_so():
    few = far_apart(120).fit_range([2, 3, 4], cov_type="bootstrap", cov_kwds={"reps": 49})
    assert few.pvalue == pytest.approx(3 / 50)
    assert any("49 draws" in note and "0.0600" in note for note in few.summary().notes)
    # Two of the 64 patterns of six signs give the data again.
    short = far_apart(12).fit_range([2, 3], cov_type="bootstrap", cov_kwds={"reps": 9999})
    assert short.pvalue == pytest.approx(2 * 2 / 64, rel=0.2)
    assert any("6 signs" in note for note in short.summary().notes)
    alike = pc.GroupedMeans(np.random.default_rng(0).normal(size=(120, 20)))
    assert "joint p-value" not in str(alike.fit_range(cov_type="bootstrap").summary())
