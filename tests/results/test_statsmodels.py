"""The results work with statsmodels' tools, and say so where one makes no sense."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.base.model import LikelihoodModelResults, LikelihoodResultsWrapper
from statsmodels.iolib.summary2 import summary_col

import panelcluster as pc
from tests.firms import fit, indexed_table, long_table, regression, wide_table

NAMES = ["g1_x", "g1_z", "g2_x", "g2_z"]


@cache
def results(cov_type="nonrobust"):
    return fit(regression(), cov_type=cov_type)


def test_members_are_labelled():
    res = results()
    for kind in (pc.GroupedResults, LikelihoodModelResults, LikelihoodResultsWrapper):
        assert isinstance(res, kind)
    for member in (res.params, res.bse, res.tvalues, res.pvalues, res.conf_int(), res.cov_params()):
        assert list(member.index) == NAMES
    assert list(res.cov_params().columns) == NAMES
    assert res.nobs == 24 * 12
    assert res.group_sizes.to_dict() == {1: 8, 2: 4}
    for units, groups in (
        (res.unit_params, res.group_params),
        (res.train_unit_params, res.train_group_params),
    ):
        assert list(units) == ["Intercept", "x", "z"]
        np.testing.assert_allclose(units[["x", "z"]].groupby(res.groups).mean(), groups)
    np.testing.assert_array_equal(res.params, res.group_params.to_numpy().ravel())


ROWS = np.array([[1.0, 0, -1, 0], [0, 2, 0, 0]])
HYPOTHESES = [
    ("g1_x = g2_x, 2*g1_z = 0", [0, 0]),
    ("(g1_x = g2_x), (g1_z * 2 = 0.1)", [0, 0.1]),
    ("(g1_x - g2_x) = (-3), (g1_z + g1_z)", [-3, 0]),
    ("g1_x == g2_x - 3, g1_z / 0.5 = 0,", [-3, 0]),
    (["g1_x = g2_x", "2*g1_z"], [0, 0]),
    ({"g1_x - g2_x": -3, "2*g1_z": 0}, [-3, 0]),
    (ROWS, [0, 0]),
    (ROWS.tolist(), [0, 0]),
    ((ROWS, [-3, 0.1]), [-3, 0.1]),
    ((ROWS, None), [0, 0]),
    (pd.DataFrame(ROWS, columns=NAMES)[["g2_x", "g1_z", "g1_x"]], [0, 0]),
]


@pytest.mark.parametrize(("hypothesis", "values"), HYPOTHESES)
def test_every_way_to_write_restrictions(hypothesis, values):
    res = results()
    gaps = ROWS @ res.params - values
    variance = ROWS @ res.cov_params().to_numpy() @ ROWS.T
    statistic = gaps @ np.linalg.solve(variance, gaps)
    test = res.wald_test(hypothesis)
    assert np.ndim(test.statistic) == np.ndim(test.pvalue) == 0
    assert test.statistic == pytest.approx(statistic)
    assert test.pvalue == pytest.approx(stats.chi2.sf(statistic, 2))
    assert res.f_test(hypothesis).fvalue == pytest.approx(statistic / 2)
    assert res.f_test(hypothesis).pvalue == test.pvalue
    assert res.t_test(hypothesis).tvalue == pytest.approx(gaps / np.sqrt(variance.diagonal()))


def test_a_series_of_weights_is_matched_by_name():
    weights = pd.Series({"g2_x": -1, "g1_x": 1, "g1_z": 0, "g2_z": 0})
    assert results().t_test(weights).effect == results().t_test("g1_x - g2_x").effect


def test_a_chain_is_one_restriction_for_each_sign():
    chain, apart = (results().wald_test(h) for h in ("g1_z = g2_z = 0", "g1_z = 0, g2_z = 0"))
    assert chain.statistic == pytest.approx(apart.statistic)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HAC", "cluster", "driscoll-kraay", "ewc"])
def test_all_tools_share_one_reference(cov_type):
    res = results(cov_type)
    assert res.wald_test(res.restrictions).pvalue == res.pvalue
    assert res.wald_test("g1_x = g2_x, g2_z = g1_z").pvalue == pytest.approx(res.pvalue)
    each = res.t_test(np.eye(4))
    np.testing.assert_allclose(each.pvalue, res.pvalues)
    np.testing.assert_allclose(each.conf_int(0.1), res.conf_int(0.1))
    bound = float(res.conf_int(0.1).loc["g2_z", 1])
    assert res.wald_test(f"g2_z = {bound!r}").pvalue == pytest.approx(0.1)
    assert "c3" in str(each)


@pytest.mark.parametrize(
    ("hypothesis", "message"),
    [
        ("g3_x = 0", "g3_x is not a parameter.*'g1_x'"),
        ("g1_x * g2_x = 1", "not linear"),
        ("print(1) = 0", "not linear"),
        ("", "Cannot read"),
        ("g1_x = 0, 2*g1_x = 1", "redundant"),
        (np.eye(3), "each of the 4 parameters"),
        (pd.Series({"x": 1}), "labelled 'x'"),
    ],
)
def test_bad_restrictions(hypothesis, message):
    with pytest.raises(pc.InputError, match=message):
        results().wald_test(hypothesis)


def test_summary_col():
    table = summary_col([results(), results("ewc")], model_names=["a", "b"]).tables[0]
    assert table.loc["g2_x", "a"] == f"{results().params['g2_x']:.4f}"
    assert f"({results('ewc').bse['g2_x']:.4f})" in table["b"].tolist()


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda res: res.llf, "no likelihood"),
        (lambda res: res.predict(), "predict_group"),
        (lambda res: res.t_test_pairwise("x"), "pairwise"),
        (lambda res: res.wald_test_terms(), "wald_test"),
    ],
)
def test_members_that_make_no_sense_say_so(use, message):
    with pytest.raises(NotImplementedError, match=message):
        use(results())


def test_another_covariance_is_refused():
    with pytest.raises(pc.InputError, match="cov_p= is not supported"):
        results().wald_test("g1_x", cov_p=np.eye(4))


def test_any_name_can_be_restricted():
    names = ["Mkt-RF", "Mkt_RF", "Mkt RF", 5, "β²", "=+"]
    exog = pd.DataFrame(np.random.default_rng(0).normal(size=(48, 6)), wide_table().index, names)
    res = fit(pc.GroupedOLS(wide_table(), exog))
    assert list(res.group_params) == list(map(str, names))
    assert res.params["g1_Mkt_RF"] == res.group_params.loc[1, "Mkt_RF"]
    for name, value in res.params.items():
        assert res.t_test(name).effect == value


def test_predict_group_takes_names_or_positions():
    res = results()
    assert res.predict_group(res.train_unit_params).equals(res.groups)
    assert res.predict_group({"z": 4, "x": 1}).tolist() == [1]
    assert res.predict_group([[4, 1], [1, 4]]).tolist() == [2, 1]
    for bad in ([1, 2, 3], [[1, 2], [3]], np.zeros((2, 2, 2)), {"x": 1}, [np.nan, 1]):
        with pytest.raises(pc.InputError):
            res.predict_group(bad)


def test_pooled_fits_cover_each_groups_test_sample():
    data = long_table().replace({"firmA": 1})
    fits = fit(regression(data)).pooled()
    assert {group: each.nobs for group, each in fits.items()} == {1: 8 * 24, 2: 4 * 24}
    with pytest.raises(pc.InputError, match="'y', 'x', 'z' with variable="):
        fit(pc.GroupedMeans(indexed_table())).pooled()
