import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import panelcluster as pc
from tests.firms import LABELS, fit, long_table, regression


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
        ("y + z ~ x", "one dependent variable"),
        ("y ~ x:TimeEffects", "a term of its own"),
    ],
)
def test_bad_formulas(formula, message):
    with pytest.raises(pc.InputError, match=message):
        regression(formula=formula)
