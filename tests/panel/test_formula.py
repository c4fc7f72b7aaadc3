import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import panelcluster as pc
from panelcluster.cli import main
from panelcluster.panel.formula import formula_panels
from panelcluster.panel.formula_text import formula_columns
from panelcluster.panel.long import as_long
from tests.firms import FIRMS, LABELS, MONTHS, fit, long_table, regression

SPLIT = pc.Split.at(MONTHS[24])


def table():
    data = long_table()
    return data.assign(regime=np.where(data["z"] > 0, "up", "down"), code=data.index % 3)


@pytest.mark.parametrize(
    "formula",
    ["y ~ x - 1", "y ~ x * z", "np.abs(y) ~ x + I(x**2)", "y ~ x + regime", "y ~ x + C(code)"],
)
def test_coefficients_match_statsmodels(formula):
    data = table()
    by_hand = smf.ols(formula, data[(data["firm"] == "firmC") & (data["date"] >= "2002")]).fit()
    ours = fit(regression(data, formula)).unit_params.loc["firmC"]
    assert sorted(ours) == pytest.approx(sorted(by_hand.params))


def test_the_callers_functions_are_found():
    def double(values):
        return 2 * values

    doubled = fit(pc.GroupedOLS.from_formula("y ~ double(x)", table(), **LABELS))
    assert 2 * doubled.params.to_numpy() == pytest.approx(fit(regression(formula="y ~ x")).params)


def test_backticks_name_any_column():
    res = fit(regression(table().rename(columns={"x": "Mkt-RF"}), "y ~ `Mkt-RF` + z"))
    assert list(res.group_params) == ["Mkt-RF", "z"]
    assert res.statistic == fit(regression()).statistic


def test_unused_columns_and_categories_do_not_matter():
    data = table().assign(note=np.nan, size=np.inf)
    data["regime"] = pd.Categorical(data["regime"], ["down", "flat", "up"])
    formula = "y ~ x + regime"
    assert fit(regression(data, formula)).statistic == fit(regression(table(), formula)).statistic


@pytest.mark.parametrize(
    "term", ["scale(x)", "x.shift()", "x.cumsum()", "I(x - x.mean())", "I(x > x.median())"]
)
def test_terms_that_mix_the_samples_are_refused(term):
    with pytest.raises(pc.InputError, match="must come from their own row"):
        regression(formula=f"y ~ {term}")


@pytest.mark.parametrize("pattern", ["{:.2f}%", "${:.2f}", "({:.2f})", "1,{:.0f}"])
def test_numbers_as_text_do_not_become_dummies(pattern):
    with pytest.raises(pc.InputError, match=r"Column 'x' must hold numbers.*C\(x\)"):
        regression(table().assign(x=lambda data: data["x"].map(pattern.format)))


def test_rows_outside_a_functions_range_get_a_warning():
    data = table()
    with pytest.warns(pc.DataWarning, match=f"no value in {(data['x'] < -2).sum()} complete rows"):
        regression(data, "y ~ np.log(x + 2)")


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ size", "`size`.*The columns are 'firm', 'date', 'y', 'x', 'z'"),
        ("y ~ x + (z", "cannot be evaluated"),
        ("x + z", "two sides"),
        ("regime ~ x", "one dependent variable"),
        ("y - `r f` ~ x", "cannot be evaluated"),
        ("y ~ x | z", "several parts"),
        ("y ~ x:TimeEffects", "a term of its own"),
    ],
)
def test_bad_formulas(formula, message):
    with pytest.raises(pc.InputError, match=message):
        regression(table(), formula)


@pytest.mark.parametrize(
    "name",
    [
        "1",
        "0",
        "Intercept",
        "np",
        "I",
        "C",
        "lag",
        "TimeEffects",
        "np.abs(z)",
        "z:code",
        "y ~ z",
        ".",
    ],
)
def test_a_columns_name_does_not_change_a_formula(name):
    formula = "y ~ 1 + `{}` + np.abs(z) + z:code + I(z**2) + lag(z) + C(regime)"
    found = fit(regression(table().rename(columns={"x": name}), formula.format(name)))
    expected = fit(regression(table(), formula.format("x")))
    assert found.unit_params.to_numpy() == pytest.approx(expected.unit_params.to_numpy())
    assert found.unit_params.columns[1].strip("`") == name


def test_bare_columns_do_not_hide_functions():
    data = table().rename(columns={"x": "I", "z": "np", "code": "C"})
    found = fit(regression(data, "y ~ I + I(I**2) + np.abs(np) + C(C)"))
    expected = fit(regression(table(), "y ~ x + I(x**2) + np.abs(z) + C(code)"))
    assert found.statistic == pytest.approx(expected.statistic)


def test_coefficients_keep_the_formulas_spelling():
    data = table().rename(columns={"x": "a b", "z": "gdp.pc"})
    formula = "y ~ np.abs(`a b`) + `a b`:gdp.pc + Q('a b') + regime + lag(`a b`, 2) + code.abs()"
    assert list(fit(regression(data, formula)).group_params) == [
        *("np.abs(`a b`)", "Q('a b')", "regime[T.up]", "lag(`a b`, 2)", "code.abs()"),
        "a b:gdp.pc",
    ]


@pytest.mark.parametrize(
    ("formula", "by_hand"),
    [
        ("y ~ lag(x)", lambda d: (d.y, d.x.shift())),
        ("y ~ lag(x, n=3)", lambda d: (d.y, d.x.shift(3))),
        ("diff(y) ~ diff(x, 2)", lambda d: (d.y.diff(), d.x.diff(2))),
        ("y ~ lag(diff(np.abs(x) + 1), 2)", lambda d: (d.y, d.x.abs().diff().shift(2))),
        ("y ~ I(lag(x) * z)", lambda d: (d.y, d.x.shift() * d.z)),
        ("y ~ lag(regime)", lambda d: (d.y, (d.z > 0).astype(float).where(d.z.notna()).shift())),
    ],
)
def test_lags_stay_inside_a_unit_and_a_sample_and_skip_no_gap(formula, by_hand):
    data = table()
    lost = (data["date"] == "2003-03") | (data.index % 17 == 0)
    res = fit(regression(data[~lost].sample(frac=1, random_state=0), formula), split=SPLIT)
    own = data[~lost & (data["firm"] == "firmC")].set_index("date").reindex(MONTHS)
    for found, rows in ((res.train_unit_params, own[:24]), (res.unit_params, own[24:])):
        y, x = by_hand(rows)
        expected = smf.ols("y ~ x", pd.DataFrame({"y": y, "x": x})).fit().params
        assert found.loc["firmC"].tolist() == pytest.approx(expected.tolist())


def test_the_callers_own_diff_of_two_columns_is_left_alone():
    def diff(left, right):
        return left - right

    found = fit(pc.GroupedOLS.from_formula("y ~ diff(x, z)", table(), **LABELS))
    assert found.statistic == pytest.approx(fit(regression(formula="y ~ I(x - z)")).statistic)


@pytest.mark.parametrize(
    ("formula", "same"),
    [
        ("y ~ 0 + x + EntityEffects", "y ~ x"),
        ("y ~ TimeEffects + x + FixedEffects", "y ~ x + TimeEffects"),
        ("diff(y) ~ .", "diff(y) ~ x + z"),
    ],
)
def test_other_spellings(formula, same):
    found, expected = (fit(regression(formula=each)) for each in (formula, same))
    assert found.statistic == pytest.approx(expected.statistic)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("lag(x, -1)", "at least 1"),
        ("lag(x, 47)", "at most 46"),
        ("lag(x, 10000000000)", "at most 366"),
        ("lag(x, z)", "a whole number"),
        ("lag(scale(x))", "own row"),
        ("lag(size)", "'size' is not defined"),
    ],
)
def test_bad_lags(term, message):
    with pytest.raises(pc.InputError, match=message):
        regression(formula=f"y ~ {term}")


def test_lags_are_refused_where_units_share_no_calendar():
    data = table()
    data["date"] += pd.to_timedelta(data["firm"].map(FIRMS.index), unit="D")
    with pytest.raises(pc.InputError, match="do not share a calendar"):
        regression(data, "y ~ lag(x)")
    with pytest.raises(pc.InputError, match="do not share a calendar"):
        pc.GroupedAR(data[["firm", "date", "y"]], **LABELS)


@pytest.mark.parametrize(
    ("formula", "header", "columns"),
    [
        ("diff(y) ~ lag(x, n=2) + EntityEffects + np.pi * z.abs()", None, ["y", "x", "z"]),
        ("y ~ `1` + Q('a b') + 1e3 * gdp.pc - 1", None, ["y", "1", "a b", "gdp.pc"]),
        ("y ~ C(x, Sum)", ["x", "y", "z"], ["y", "x"]),
        (
            "y ~ C(x, Sum) + C(z, contrasts=Helmert) + np.fmax(x, Diff)",
            None,
            ["y", "x", "z", "Diff"],
        ),
        ("y - int ~ (x > 0).astype(float)", None, ["y", "int", "x"]),
        ("y ~ . - x", None, None),
    ],
)
def test_the_columns_that_a_formula_needs(formula, header, columns):
    assert formula_columns(formula, header) == columns


def evaluated(data, formula, functions=None, **options):
    """Both sides of a formula, with a row for each row of the complete and sorted `data`."""
    parts = formula_panels(formula, as_long(data, **LABELS), functions or {"pd": pd}, **options)
    return [
        pd.DataFrame(side.values.swapaxes(1, 2).reshape(len(data), -1), columns=side.variables)
        for side in (parts.endog, parts.exog)
    ]


@pytest.mark.parametrize(
    ("left", "by_hand"),
    [
        ("y - z", lambda d: d.y - d.z),
        ("(y - z)", lambda d: d.y - d.z),
        ("y + z", lambda d: d.y + d.z),
        ("100 * (y - z)", lambda d: 100 * (d.y - d.z)),
        ("y / 100 - 1", lambda d: d.y / 100 - 1),
        ("-y", lambda d: -d.y),
        ("y ** 2", lambda d: d.y * d.y),
        ("y^2", lambda d: d.y * d.y),
        ("y > 0", lambda d: d.y > 0),
        ("np.abs(y) - np.abs(z)", lambda d: d.y.abs() - d.z.abs()),
        ("{y - z}", lambda d: d.y - d.z),
        ("y - lag(y)", lambda d: d.groupby("firm").y.diff()),
    ],
)
def test_arithmetic_on_the_left_is_arithmetic(left, by_hand):
    endog, _ = evaluated(table(), f"{left} ~ x")
    np.testing.assert_allclose(endog.squeeze(), by_hand(table()).astype(float))


def test_a_difference_on_the_left_keeps_its_name_and_is_left_out_of_the_dot():
    data = long_table().rename(columns={"z": "risk free"})
    endog, exog = evaluated(data, "y - `risk free` ~ .")
    assert (list(endog), list(exog)) == (["y - `risk free`"], ["Intercept", "x"])


def test_a_minus_sign_still_removes_a_term_that_is_there():
    assert list(evaluated(table(), "y ~ x * z - z + I(x - z)")[1])[1:] == ["x", "I(x - z)", "x:z"]


@pytest.mark.parametrize("term", ["z", "lag(z)"])
def test_a_minus_sign_that_removes_nothing_gets_a_warning(term):
    with pytest.warns(pc.DataWarning, match=r"write I\(x - ") as caught:
        assert list(evaluated(table(), f"y ~ (x - {term}) + code")[1])[1:] == ["x", "code"]
    assert caught[0].message.finding.facts == {"term": term}


def with_holes():
    data = table()
    data.loc[::5, ["x", "regime", "code"]] = np.nan
    return data


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("nullable", [False, True])
@pytest.mark.parametrize(
    "term",
    [
        "I(x < 0)",
        "I(x != 0):z",
        "I((x > 0) & (z > 0))",
        "I(Q('x') < 0)",
        "np.where(x > 0, 1, z)",
        "I(x.gt(0).astype(float))",
        "C(x > 0)",
        "C(np.where(x > 0, 'a', 'b')):z",
        "C(code, Sum) * z",
        "regime:z",
        "I(regime == 'up')",
        "code.isin([1])",
        "z + I(z.fillna(0) > x)",
    ],
)
def test_a_missing_value_stays_missing(term, nullable):
    data = with_holes()
    _, exog = evaluated(data.convert_dtypes() if nullable else data, f"y ~ {term}")
    _, complete = evaluated(table(), f"y ~ {term}")
    expected = complete.where(data["x"].notna(), axis=0)
    np.testing.assert_allclose(exog, expected)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("term", ["I(lag(x) > 0)", "lag(x > 0)", "C(lag(x) > 0)"])
def test_a_comparison_with_a_lag_is_missing_where_the_lag_is(term):
    lagged = with_holes().groupby("firm")["x"].shift()
    _, exog = evaluated(with_holes(), f"y ~ {term}")
    np.testing.assert_array_equal(exog.iloc[:, 1], np.where(lagged.isna(), np.nan, lagged > 0))


@pytest.mark.parametrize(
    "term",
    [
        "x.fillna(0)",
        "np.nan_to_num(x)",
        "np.where(x.isna(), 0, x)",
        "np.where(x == x, x, 0)",
        "x.replace(np.nan, 0)",
        "x.add(0, fill_value=0)",
    ],
)
def test_a_term_may_fill_in_missing_values_itself(term):
    _, exog = evaluated(with_holes(), f"y ~ {term}")
    np.testing.assert_array_equal(exog.iloc[:, 1], with_holes()["x"].fillna(0))


def test_a_users_function_may_fill_missing_values_but_not_classify_them():
    data = with_holes()
    data["dummy"] = np.sign(data["x"]).clip(0)
    functions = {"filled": np.nan_to_num, "is_gain": lambda x: 1.0 * (x > 0)}
    formula = "y ~ 0 + filled(x) + filled(dummy)"
    _, exog = evaluated(data, formula, functions)
    np.testing.assert_array_equal(exog, data[["x", "dummy"]].fillna(0))
    _, exog = evaluated(data, "y ~ 0 + is_gain(x)", functions)
    np.testing.assert_array_equal(exog, data[["dummy"]])


def test_a_missing_condition_is_neither_true_nor_false():
    data = with_holes().assign(dummy=lambda d: np.sign(d["x"]).clip(0))
    _, exog = evaluated(data, "y ~ 0 + np.where(dummy, z, 0)")
    np.testing.assert_array_equal(exog.iloc[:, 0], data["dummy"] * data["z"])


def test_where_needs_only_the_value_that_it_picks():
    data = with_holes()
    _, exog = evaluated(data, "y ~ 0 + np.where(z > 1, x, z)")
    np.testing.assert_array_equal(exog.iloc[:, 0], data["x"].where(data["z"] > 1, data["z"]))


@pytest.mark.parametrize("term", ["I(np.log(x) > 0)", "C(pd.cut(x, [0, 1, 9]))"])
def test_a_value_that_a_function_lacks_stays_missing(term):
    with pytest.warns(pc.DataWarning, match="has no value in") as caught:
        _, exog = evaluated(table(), f"y ~ {term}")
    negative = table()["x"] < 0
    assert exog.iloc[:, 1].isna().tolist() == negative.tolist()
    assert caught[0].message.finding.facts == {"n_rows": negative.sum()}


def test_a_category_seen_only_in_incomplete_rows_gets_no_dummy():
    data = table()
    data.loc[3, ["y", "regime"]] = np.nan, "flat"
    assert list(evaluated(data, "y ~ regime")[1]) == ["Intercept", "regime[T.up]"]


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("C(firm)", "12 categories, and no unit is observed in more than 1 "),
        ("x:firm", "12 categories"),
        ("C(z)", "576 categories"),
        ("x + C(date)", "49 coefficients, and the longest unit has 48 observations"),
        ("C(date.dt.month) * C(date.dt.year)", "48 coefficients"),
        ("C(date.dt.month):C(code):x + C(date.dt.month)", "48 coefficients"),
    ],
)
def test_too_many_dummies_are_refused_before_they_are_built(term, message, monkeypatch):
    monkeypatch.setattr("formulaic.model_matrix", None)
    with pytest.raises(pc.InputError, match=message):
        regression(table(), f"y ~ {term}")


def test_a_pooled_regression_can_have_a_dummy_for_each_unit(monkeypatch):
    assert evaluated(table(), "y ~ x + C(firm)", pooled=True)[1].shape == (576, 13)
    monkeypatch.setattr(pc.limits, "max_cells", 576 * 12)
    with pytest.raises(pc.InputError, match="13 coefficients, which take 7,488 cells"):
        evaluated(table(), "y ~ x + C(firm)", pooled=True)


def test_the_command_takes_contrasts_and_arithmetic(tmp_path, capsys):
    table().to_csv(tmp_path / "firms.csv", index=False)
    flags = ["--entity", "firm", "--formula", "y - z ~ x + C(code, Sum)", "--groups", "2"]
    assert main(["test", str(tmp_path / "firms.csv"), *flags]) == 0
    assert "C(code, Sum)[S.0" in capsys.readouterr().out
