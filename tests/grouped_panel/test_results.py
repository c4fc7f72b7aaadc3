"""What the results offer, what bad input gets, and the command."""

import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib.figure import Figure
from statsmodels.iolib.summary2 import summary_col

import panelcluster as pc
from panelcluster.cli import main
from panelcluster.questions.grouped_panel.report import panel_parts
from panelcluster.results.tables import number
from tests.grouped_panel.panels import LABELS, firms, model, quietly, with_dummies
from tests.test_saving import SAVED

FORMULA = "y ~ x + z + EntityEffects + GroupTimeEffects"


@pytest.fixture(scope="module")
def res():
    return model(FORMULA, cluster_on="x").fit(2)


@pytest.mark.parametrize("text", ["g1_x = 1", "g2_x = 3, z = 0.5", "g1_x - 2 * z = 0"])
def test_restrictions_within_a_group_are_statsmodels(res, text):
    ols = with_dummies(firms(), res.groups, ["x"], ["z"], ["EntityEffects", "GroupTimeEffects"])
    with warnings.catch_warnings(action="error"):
        found = res.wald_test(text), res.f_test(text), res.t_test(text)
    expected = ols.wald_test(text, scalar=True), ols.f_test(text), ols.t_test(text)
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours.pvalue, theirs.pvalue)


@pytest.mark.parametrize("restriction", ["g1_x = g2_x", "g1_x = 1, g2_x = 1", [[1, -1, 0]]])
def test_a_wald_test_between_groups_warns_and_names_the_valid_test(res, restriction):
    with pytest.warns(pc.SplitWarning, match=r"Use test_groups\(\)"):
        res.wald_test(restriction)


def test_a_common_slope_keeps_a_name_that_is_no_identifier():
    res = model("y ~ x + lag(z) + EntityEffects", cluster_on="x").fit(2)
    assert res.wald_test("lag(z) = 0").pvalue == pytest.approx(res.pvalues["lag(z)"])


def test_names_reach_every_table_and_stay_text(res):
    named = res.with_names({1: "<b>&$x$", 2: "High"})
    assert named.params.index.tolist() == ["b_x__x", "High_x", "z"]
    assert named.group_effects.columns.tolist() == ["<b>&$x$", "High"]
    assert named.firmness.loc["f35"].tolist()[:2] == ["High", "<b>&$x$"]
    assert "&lt;b&gt;&amp;" in named._repr_html_()
    assert f"{res.params['g2_x']:.4f}" in str(summary_col([res, named]))
    (ax,) = named.plot(fig=Figure()).axes
    assert [text.get_text() for text in ax.get_legend().get_texts()][1] == "2: High (n = 12)"
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), res.group_effects[2])
    (ax,) = named.plot_params(fig=Figure()).axes
    np.testing.assert_allclose(ax.lines[0].get_xdata(), res.conf_int().loc["g1_x"])


def test_the_summary_counts_the_starts_and_one_alone_warns(res):
    assert "20 of 20 starts found this solution" in str(res)
    assert "take the groups as known" in " ".join(str(res).split())
    with pytest.warns(pc.DataWarning, match="a better grouping may exist.*n_init=20"):
        model().fit(2, n_init=1)


def test_saved_results_can_still_be_tested_unless_the_data_were_removed(res, tmp_path):
    res.save(tmp_path / "whole")
    res.save(tmp_path / "lean", remove_data=True)
    whole, lean = (sm.load(str(tmp_path / name)) for name in ("whole", "lean"))
    assert str(whole) == str(lean) == str(res)
    assert str(whole.test_groups(19)) == str(res.test_groups(19))
    with pytest.raises(pc.InputError, match="data were removed"):
        lean.test_groups()


def changed(**columns):
    return firms().assign(**columns)


@pytest.mark.parametrize(
    ("formula", "columns", "message"),
    [
        ("y ~ x + c + EntityEffects", {"c": lambda d: d.index // 8 / 7}, "unit effects absorb 'c'"),
        ("y ~ x + c + TimeEffects", {"c": lambda d: d.year / 7}, "time effects absorb 'c'"),
        (
            "y ~ x + c + EntityEffects + GroupTimeEffects",
            {"c": lambda d: d.year / 7 + d.index // 8},
            "unit and group-time effects absorb 'c'",
        ),
        ("y ~ x + c", {"c": lambda d: 3 * d.x + 1}, "is collinear with the other regressors"),
        ("y ~ EntityEffects", {}, "Nothing in this model differs by group"),
        ("y ~ x + EntityEffects", {"y": lambda d: 2 * d.x}, "fits 'y' exactly"),
        ("y ~ x", {"x": lambda d: d.x.where(d.firm == "f00")}, "Only 1 unit of 36"),
    ],
)
@pytest.mark.parametrize("rows", [slice(None), np.arange(288) % 7 > 0], ids=["whole", "gaps"])
def test_a_model_that_cannot_be_estimated_is_refused(formula, columns, message, rows):
    with pytest.raises(pc.InputError, match=message):
        model(formula, changed(**columns)[rows])


def test_bad_numbers_of_groups_are_refused(res):
    with pytest.raises(pc.InputError, match="cannot be 37 groups of 36 units"):
        model().fit(37)
    with pytest.raises(pc.InputError, match="cannot be 999999999999 groups"):
        model().select_groups(range(1, 10**12))
    with pytest.raises(pc.InputError, match="at least two numbers"):
        model().select_groups([2])
    with pytest.raises(pc.InputError, match="has 2 groups and null_groups is 2"):
        res.test_groups(null_groups=2)
    with pytest.raises(pc.InputError, match="reps must be an integer of at least 19"):
        res.test_groups(5)


def outlier(years):
    """The first firm is far from all others, and is observed in these years only."""
    data = firms(gap=0)
    data.loc[data["firm"] == "f00", "y"] = 1e3 * data["x"]
    return data[(data["firm"] != "f00") | data["year"].isin(years)]


def test_a_group_with_too_little_data_is_named():
    with pytest.raises(pc.UndefinedTestError, match=r"too little data.*group 2.*'f00'"):
        model(data=outlier([2001, 2002])).fit(2)


def test_a_period_in_which_a_group_has_nobody_is_named():
    panel = model("y ~ GroupTimeEffects", outlier(range(2001, 2008)))
    with pytest.raises(pc.UndefinedTestError, match="group 2 has no unit that is observed in 2008"):
        panel.fit(2)
    choice = panel.select_groups([1, 2], reps=19)
    assert choice.n_groups == 1
    assert "cannot be estimated with 2 groups" in str(choice)


def test_a_year_that_nobody_has_is_no_fault():
    data = firms().query("year != 2004")
    res = model(FORMULA, data).fit(2)
    ols = with_dummies(data, res.groups, [], ["x", "z"], ["EntityEffects", "GroupTimeEffects"])
    np.testing.assert_allclose(res.bse, ols.bse[:2])
    assert 2004 not in res.group_effects.index


def test_a_unit_alone_in_its_group_gets_no_standard_errors():
    with pytest.warns(pc.SmallGroupWarning, match="no standard errors.*'f00'"):
        res = model(data=outlier(range(2001, 2009))).fit(2)
    assert res.bse.isna().tolist() == [False, False, True, True]
    assert res.wald_test("g1_x = 1").pvalue == pytest.approx(res.t_test("g1_x = 1").pvalue)
    with pytest.raises(pc.UndefinedTestError, match="too few units"):
        res.wald_test("g2_x = 1")


def test_few_clusters_and_dropped_units_warn():
    with pytest.warns(pc.SmallGroupWarning, match="Group 2 has fewer than 10 units"):
        model(data=firms(18)).fit(2)
    with pytest.warns(pc.DroppedUnitsWarning, match="'f00'"):
        res = model(data=firms()[7:]).fit(2)
    assert res.dropped.to_dict() == {"f00": "one observation"}


def test_the_command_writes_what_the_library_finds(res, tmp_path, capsys):
    firms().to_csv(tmp_path / "firms.csv", index=False)
    arguments = ["panel", str(tmp_path / "firms.csv"), "--entity", "firm", "--time", "year"]
    arguments += ["--formula", FORMULA, "--cluster-on", "x", "--reps", "99", "--json"]
    assert main([*arguments, "--groups", "2", "--out", str(tmp_path / "out")]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["params"] == pytest.approx(res.params.to_dict())
    assert found["test_groups"]["pvalue"] == res.test_groups(99).pvalue
    table = pd.read_csv(tmp_path / "out/groups.csv", index_col="firm")
    pd.testing.assert_frame_equal(table, res.firmness, check_index_type=False)
    assert (tmp_path / "out/report.html").read_text().count("<img") == 3

    assert main([*arguments, "--select-groups", "1-2", "--names", "A", "B"]) == 0
    assert json.loads(capsys.readouterr().out)["group_sizes"] == {"A": 24, "B": 12}
    assert main([*arguments, "--groups", "40"]) == 2
    assert "Lower --groups" in capsys.readouterr().err


def test_the_command_takes_a_wide_file(tmp_path, capsys):
    wide = firms().pivot(index="year", columns="firm", values="y")
    wide.to_csv(tmp_path / "wide.csv")
    arguments = ["--formula", "ret ~ GroupTimeEffects", "--groups", "2", "--no-test-groups"]
    assert main(["panel", str(tmp_path / "wide.csv"), *arguments, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["ssr"] == pytest.approx(
        pc.GroupedPanelOLS(wide, group_time_effects=True).fit().ssr
    )
    assert "not tested" in found["answers"]["grouped_panel"]


def test_a_report_from_python_has_the_test(tmp_path):
    res = model().fit(2).with_names(["Low", "High"])
    page = res.report(tmp_path).read_text()
    assert "is more than noise gives" in page
    assert " & Low & High " in (tmp_path / "params.tex").read_text()


@pytest.mark.parametrize(("cluster_on", "n_groups"), [("x", 2), ("z", 3), (None, 2), ("x", 1)])
def test_the_latex_table_has_each_slope_under_its_group_and_the_test(cluster_on, n_groups):
    res = quietly(model(FORMULA, cluster_on=cluster_on).fit, n_groups)
    test = res.test_groups(19) if n_groups > 1 else None
    table = panel_parts(res, test)[0].latex["params"].replace("$-$", "-")
    for name in "xz":
        groups = range(1, n_groups + 1) if cluster_on else [1]
        keys = [f"g{group}_{name}" if name == cluster_on else name for group in groups]
        slopes = " & ".join(number(res.params[key]) for key in keys)
        errors = " & ".join(f"({number(res.bse[key])})" for key in keys)
        assert f"{name} & {slopes} \\\\\n & {errors} \\\\" in table
    assert "Effects: unit and group-time" in table
    if test is not None:
        assert f"1 group against {n_groups}: p = {test.pvalue:.4f} (19 bootstrap" in table


def test_group_time_effects_in_a_model_for_long_panels_point_here(tmp_path, capsys):
    with pytest.raises(pc.InputError, match=r"grouped fixed effects, use pc\.GroupedPanelOLS"):
        pc.GroupedOLS.from_formula(FORMULA, firms(), **LABELS)
    firms().to_csv(tmp_path / "firms.csv", index=False)
    arguments = ["--entity", "firm", "--time", "year", "--formula", FORMULA]
    assert main(["test", str(tmp_path / "firms.csv"), *arguments]) == 2
    assert "panelcluster panel" in capsys.readouterr().err


def test_an_error_quotes_the_formula_as_it_was_written():
    with pytest.raises(pc.InputError, match=r"'y ~ absent \+ GroupTimeEffects' cannot be"):
        model("y ~ absent + GroupTimeEffects")


def frozen_results():
    """What the frozen files hold. They were written once, and must never be written again."""
    data = firms(24, lag=0.4)[7:]
    data["earlier"] = data.groupby("firm")["y"].shift()
    data["earlier"] /= data.groupby("firm")["earlier"].transform("std")
    formula = "y ~ x + earlier + EntityEffects + GroupTimeEffects"
    panel = pc.GroupedPanelOLS.from_formula(formula, data, "x", **LABELS, weights="w")
    named = quietly(panel.fit, 2).with_names({1: "Value"})
    return {
        "fit": named,
        "lean": named,
        "test": quietly(panel.fit, 3).test_groups(19, null_groups=2),
        "selection": quietly(panel.select_groups, [1, 2, 3, 4], reps=19),
    }


def figures(kind, results):
    match kind:
        case "test":
            parts = [results.statistic, results.pvalue, results._draws, results._detectable]
        case "selection":
            parts = [results.n_groups, results.table, results.results.params]
        case _:
            parts = [results.conf_int(), results.group_effects, results.firmness["ssr_rise"]]
            parts += [results.resid] if kind == "fit" else []
    return [float(value) for part in parts for value in np.ravel(np.asarray(part, dtype=float))]


def freeze():
    expected = {}
    for kind, results in frozen_results().items():
        with open(SAVED / f"format2-panel-{kind}.pickle", "xb") as file:
            results.save(file, remove_data=kind == "lean")
        expected[kind] = figures(kind, results)
    (SAVED / "format2-panel.json").write_text(json.dumps(expected) + "\n")


@pytest.mark.parametrize("kind", ["fit", "lean", "test", "selection"])
def test_the_frozen_files_still_open(kind):
    loaded = pickle.loads((SAVED / f"format2-panel-{kind}.pickle").read_bytes())
    expected = json.loads((SAVED / "format2-panel.json").read_text())[kind]
    assert figures(kind, loaded) == pytest.approx(expected, rel=1e-6, nan_ok=True)
    assert "Dependent variable" in str(loaded)
    assert loaded.plot(fig=Figure()).axes
    if kind == "fit":
        assert loaded.params.index.tolist() == ["Value_x", "g2_x", "earlier"]
        assert loaded.test_groups(19).pvalue == 0.05
