"""The study's one answer, its forward test, and what saving keeps of them."""

import io
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import panelcluster as pc
from panelcluster._wording import Call, Option
from tests.firms import recorded
from tests.funds.portfolio_study import FACTORS, RETURNS, study

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.PanelClusterWarning")

usual = cache(study)
SHORT = {"test": ("2007-01", "2009-09"), "n_groups": 8}  # 33 months for 28 restrictions


def with_a_false_price():
    returns = RETURNS.copy()
    returns.loc["2000-02-01", "Hlth"] = 20.0
    return returns


def alike_but_one():
    """Twelve funds with the market's beta, and one with three times that."""
    noise = 0.01 * np.random.default_rng(0).normal(size=(len(FACTORS), 13))
    betas = np.outer(FACTORS["MKT"], [1] * 12 + [3])
    return pd.DataFrame(betas + noise, FACTORS.index).add(FACTORS["RF"], axis=0) / 2


def reopened(results, **options):
    file = io.BytesIO()
    results.save(file, **options)
    return sm.load(io.BytesIO(file.getvalue()))


def test_every_output_has_the_same_pvalue():
    res = study(train="1999", test="2000", n_groups=2)
    assert 0.001 < res.pvalue == res.bootstrap().pvalue == res.wald_test(res.restrictions).pvalue
    head, tests = res.summary().tables[:2]
    assert dict(head.cells)["P-value"] == tests.cells[-1][-1] == f"{res.pvalue:.4f}"
    assert dict(head.cells)["Verdict"] == res.verdict()
    assert f"(p-value {res.pvalue:.4f}, bootstrap)" in res.verdict()
    assert "styles differ" in res.verdict(res.pvalue)
    assert "styles are not shown to differ" in res.verdict(0.99 * res.pvalue)


def test_a_verdict_that_overrules_the_fit_says_so():
    res = study(train="1999", test="2000", n_groups=2, cov_type="nonrobust")
    bootstrap = res.bootstrap().pvalue
    assert res.pvalue < bootstrap / 2
    assert "not shown to differ" in res.verdict(bootstrap / 2)
    assert "disagrees" in res.verdict(bootstrap / 2)
    assert "disagrees" not in res.verdict(bootstrap)


def test_the_forward_test_is_that_of_the_samples_periods():
    res = study(train=("1997", "2001"), test=("2007", "2011"))
    periods = res.train_periods.union(res.test_periods).to_timestamp()
    excess = RETURNS.sub(FACTORS["RF"], axis=0).loc[periods]
    exog = sm.add_constant(FACTORS.drop(columns="RF")).loc[periods]
    expected = pc.GroupedOLS(excess, exog).fit_forward()
    np.testing.assert_allclose(res.forward.scores, expected.scores)
    assert res.forward.pvalue == res.model.fit_forward().pvalue == res.model.fit(3).forward.pvalue
    assert res.forward_reason is None
    assert res.verdict(res.forward.pvalue).startswith("The funds differ")
    assert res.verdict(0.99 * res.forward.pvalue).startswith("The forward test does not show")


def test_a_short_study_runs_without_the_bootstrap_or_the_forward_test():
    options = {"factors": FACTORS[["MKT", "RF"]], "n_groups": 2}
    options |= {"train": ("2006-09", "2006-12"), "test": ("2007-01", "2007-05")}
    with recorded() as caught:
        res = study(**options)
    assert [each.message.finding.kind for each in caught] == ["short histories", "no bootstrap"]
    assert (res.cov_type, res.pvalue) == ("ewc", study(**options, cov_type="ewc").pvalue)
    assert res.forward is None
    assert res.forward_reason in " ".join(res.summary().notes)
    assert "too few test periods for the bootstrap" in res.verdict()
    assert reopened(res).forward_reason == res.forward_reason
    with pytest.raises(pc.UndefinedTestError, match="6 blocks"):
        res.alphas()


def test_two_groups_of_which_one_is_a_fund_get_no_verdict():
    res = study(with_a_false_price(), n_groups=2)
    assert res.group_sizes.tolist() == [29, 1]
    assert res.pvalue < 0.05
    assert "no verdict on the groups" in res.verdict()
    assert Option("robust", True) in res.verdict().terms
    assert "styles differ" in study(with_a_false_price(), n_groups=2, robust=True).verdict()


def test_a_difference_must_hold_without_the_groups_of_one():
    res = study(alike_but_one(), groups=[1] * 6 + [2] * 6 + [3])
    others = res.model.fit(groups=res.groups, min_share=0.1)
    assert res.pvalue < 0.05 < others.pvalue
    assert "styles are not shown to differ" in res.verdict()
    assert f"{others.pvalue:.4f} without group 3" in res.verdict()
    assert "styles differ" in study(with_a_false_price()).verdict()


def test_too_little_power_is_no_evidence_and_its_remedy_works():
    res = study(**SHORT)
    assert res.pvalue > 0.01
    assert "no evidence that they are equal" in res.verdict(0.01)
    assert "Use 4 groups" in res.verdict(0.01)
    (note,) = (note for note in res.summary().notes if "little power" in note)
    assert "Use 4 groups" in note
    assert res.model.fit(4).pvalue <= 0.01
    assert "little power" not in str(res.model.fit(4).summary())
    assert "little power" in str(study(**SHORT, cov_type="HC1").summary())


def test_where_no_test_exists_the_error_leads_to_one():
    with pytest.raises(pc.UndefinedTestError, match="Use 4 groups") as error:
        study(**SHORT | {"n_groups": 9})
    assert {Call("fit_forward"), Option("cov_type", "nonrobust")} <= {*error.value.args[0].terms}
    assert study(**SHORT | {"n_groups": 9}, cov_type="nonrobust").forward.pvalue < 0.001


FOLLOW_UPS = {
    "fit_range": lambda model: model.fit_range([2, 3]),
    "fit_splits": lambda model: model.fit_splits(2, 1),
    "select_groups": lambda model: model.select_groups([1, 2]),
    "select_groups, one": lambda model: model.select_groups([1]),
    "fit_forward": lambda model: model.fit_forward(),
    "slope_homogeneity": lambda model: model.slope_homogeneity(),
    "track": lambda model: model.track(2, every=120),
}


@pytest.mark.parametrize("call", FOLLOW_UPS.values(), ids=FOLLOW_UPS)
def test_the_datas_findings_reach_every_summary(call):
    res = study(with_a_false_price(), n_groups=2)
    (finding,) = (each for each in res.findings if each.kind == "absurd returns")
    assert finding.message in call(res.model).summary().notes


def test_no_false_price_decides_the_number_of_groups():
    selection = study(with_a_false_price()).model.select_groups([1, 2, 3])
    assert selection.n_groups > 1
    assert selection.results.group_sizes.min() > 1


@pytest.mark.parametrize("remove_data", [False, True])
def test_saving_keeps_the_whole_answer(remove_data):
    options = {"returns": with_a_false_price(), "merge_copies": True}
    loaded, res = reopened(study(**options), remove_data=remove_data), study(**options)
    assert loaded.summary().as_text() == res.summary().as_text()
    assert loaded.forward.scores.equals(res.forward.scores)
    assert loaded.copies.equals(res.copies)
    pd.testing.assert_frame_equal(loaded.alphas(0.1), res.alphas(0.1))


def test_without_the_data_further_tests_are_those_of_ewc():
    res, ewc = study(), study(cov_type="ewc")
    res.remove_data()
    assert res.verdict() == usual().verdict()
    for test in ("t_test", "wald_test"):
        with pytest.warns(pc.VarianceWarning) as caught:
            pvalue = getattr(res, test)("g1_MKT = g2_MKT").pvalue
        assert caught[0].message.finding.kind == "no bootstrap"
        assert pvalue == pytest.approx(getattr(ewc, test)("g1_MKT = g2_MKT").pvalue)
    pd.testing.assert_frame_equal(res.pairwise(), ewc.pairwise())
    assert res.t_test("g1_HML").pvalue == pytest.approx(usual().pvalues["g1_HML"])


def test_a_study_of_the_first_release_prints():
    old = sm.load(str(Path(__file__).parents[1] / "results/saved/format1-funds-pandas3.pickle"))
    assert old.forward is None
    assert old.forward_reason in " ".join(old.summary().notes)
    assert f"{old.bootstrap().pvalue:.4f}" in old.verdict()
    np.testing.assert_allclose(old.alphas()["alpha"], old.style_table("test")["alpha"])
