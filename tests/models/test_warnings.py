import numpy as np
import pytest

import panelcluster as pc
from panelcluster._wording import Option
from tests.findings import finds
from tests.firms import FIRMS, fit, long_table, recorded, regression, wide_table


def damaged():
    data = long_table()
    firm, late = data["firm"], data["date"] >= "2002"
    data.loc[(firm == "firmA") & ~late, "y"] = np.nan
    data.loc[(firm == "firmB") & late, "z"] = 2 * data["x"]
    return data[~((firm == "firmC") & (data["date"] >= "2002-04"))]


def test_one_warning_names_all_dropped_units_and_points_at_the_callers_line():
    with recorded() as caught:
        res = regression(damaged()).fit(n_init=10, cov_type="ewc")
    (warning,) = caught
    assert (warning.category, warning.filename) == (pc.DroppedUnitsWarning, __file__)
    assert warning.message.finding.facts == {"n_dropped": 3}
    assert all(firm in str(warning.message) for firm in FIRMS[:3])
    assert res.dropped.to_dict() == {
        "firmA": "train sample: too few observations (0, needs 3)",
        "firmB": "test sample: collinear regressors",
        "firmC": "test sample: too few observations (3, needs 4)",
    }
    assert "9 used, 3 dropped" in str(res.summary())


def test_dropped_units_have_no_part_in_the_test():
    data = damaged()
    with pytest.warns(pc.DroppedUnitsWarning):
        res = fit(regression(data))
    without = fit(regression(data[data["firm"] > "firmC"]))
    assert res.statistic == pytest.approx(without.statistic)
    assert res.groups.equals(without.groups)
    assert without.dropped.empty


@pytest.mark.parametrize("method", ["fit_range", "fit_splits"])
def test_many_fits_warn_once(method):
    arguments = {"n_splits": 2} if method == "fit_splits" else {"n_groups": [2, 3]}
    model = pc.GroupedMeans(wide_table().assign(firmA=np.nan, firmB=np.nan))
    with recorded() as caught:
        getattr(model, method)(n_init=2, **arguments)
    assert [each.category for each in caught].count(pc.DroppedUnitsWarning) == 1


def test_a_unit_without_a_label_is_dropped():
    with finds(pc.DroppedUnitsWarning, "dropped", n_dropped=1):
        res = fit(regression(), groups=dict(zip(FIRMS[1:], "abababababa", strict=True)))
    assert res.dropped.to_dict() == {"firmA": "no label in groups"}


def test_holes_in_shared_regressors():
    market = wide_table("z")["firmA"].rename("market")
    with pytest.warns(pc.DataWarning, match="lack 1 period.*2000-04-01"):
        pc.GroupedOLS(wide_table(), market.drop(market.index[3]))


def test_a_wide_regressor_for_few_units():
    with pytest.warns(pc.DataWarning, match="only a few of the units"):
        pc.GroupedOLS(wide_table(), wide_table("x").iloc[:, :5])


@pytest.mark.parametrize(
    ("split", "cov_type", "kind", "gap"),
    [
        (pc.Split.alternate(), "HAC", "interleaved", 0),
        (pc.Split.random(), "cluster", "interleaved", 0),
        (pc.Split.halves(gap=1), "hansen", "short gap", 1),
    ],
)
def test_samples_too_close_for_serial_correlation(split, cov_type, kind, gap):
    with finds(pc.SplitWarning, kind, gap=gap, needed=2):
        fit(regression(), split=split, cov_type=cov_type)


def test_a_group_of_one_has_no_cluster_pvalue_and_the_results_say_so():
    groups = [1] * 6 + [2] * 5 + [3]
    res = pc.GroupedMeans(wide_table()).fit(groups=groups, cov_type="cluster", min_share=0.1)
    with finds(pc.SmallGroupWarning, "no variance"):
        assert res.pvalues.isna().tolist() == [False, False, True]
    assert "no standard error or p-value for 'g3_y'" in str(res.summary())
    assert 0 < res.pvalue < 1
    with pytest.raises(pc.UndefinedTestError, match="group of one unit"):
        res.t_test("g3_y")


@pytest.mark.parametrize("value", [0.0, 9.0])
def test_a_constant_group_has_no_pvalue_and_the_results_say_so(value):
    res = fit(pc.GroupedMeans(wide_table().assign(firmA=value)), groups=[2] + [1] * 11)
    with pytest.warns(pc.SmallGroupWarning, match="variance of 'g2_y' is zero"):
        assert np.isnan(res.pvalues["g2_y"])
    assert "variance of 'g2_y' is zero" in str(res.summary())


def test_the_summary_repeats_the_dependence_warning():
    rng = np.random.default_rng(0)
    loadings = np.resize([-1, 1], 40)
    panel = loadings + rng.normal(size=(200, 40)) + np.outer(rng.normal(size=200), loadings)
    with finds(pc.DependenceWarning, "dependence", where="across units") as found:
        res = pc.GroupedMeans(panel).fit()
    assert found["dependence"].remedy.terms == [Option("cov_type", "bootstrap")]
    assert str(found["dependence"]) in " ".join(str(res.summary()).split())
    assert not pc.GroupedMeans(panel).fit(cov_type="ewc").findings
