"""What a statsmodels user tries first, and the slips that must not pass in silence."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import panelcluster as pc

GRUNFELD = pc.datasets.grunfeld().set_index(["firm", "year"])
MODEL = pc.GroupedOLS.from_formula("invest ~ value + capital", GRUNFELD)
FRENCH = "This file was created using the 202401 CRSP database.\n\n,Food,Cars\n{}\n\nAnnual\n{}\n"

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.DependenceWarning")


def test_summary_takes_statsmodels_arguments_in_their_order():
    text = str(MODEL.fit().summary("Investment", ["a1", "a2", "b1", "b2"], "Firms", 0.1))
    assert all(word in text for word in ("Investment", "b2", "Firms", "[0.05"))
    with pytest.raises(pc.InputError, match="xname has 1 name"):
        MODEL.fit().summary(xname=["a"])


def test_the_summary_shows_that_a_sample_has_holes():
    split = pc.Split.periods([1935, 1936, 1940, 1944], (1945, 1954))
    text = str(MODEL.fit(split=split).summary())
    assert "1935 to 1944 (4 of 10 periods)" in text
    assert "1945 to 1954 (10 periods)" in text


def test_an_estimator_on_arrays_leaves_its_constant_free():
    def on_arrays(unit):
        values = unit.to_numpy()
        return sm.OLS(values[:, 0], sm.add_constant(values[:, 1:])).fit()

    assert_allclose(pc.GroupedParams(GRUNFELD, on_arrays).fit().pvalue, MODEL.fit().pvalue)


def test_a_long_table_without_its_labels_warns():
    with pytest.warns(pc.DataWarning, match="were read as the units"):
        pc.GroupedMeans(GRUNFELD.reset_index(drop=True))


@pytest.mark.parametrize("rule", ["W-FRI", "W-SUN"])
def test_a_week_belongs_to_the_year_of_its_friday(rule):
    rng, weeks = np.random.default_rng(0), pd.date_range("2021-12-01", "2024-02-01", freq=rule)
    factors = pd.DataFrame({"MKT": rng.normal(0, 0.02, len(weeks)), "RF": 0.0}, weeks)
    returns = pd.DataFrame(rng.normal(0, 0.01, (len(weeks), 20)), weeks).add(factors["MKT"], axis=0)
    study = pc.fund_study(returns, factors, train="2022", test="2023", n_groups=2)
    fridays = study.test_periods.end_time.strftime("%Y-%m-%d")
    assert (fridays[0], fridays[-1], len(fridays)) == ("2023-01-06", "2023-12-29", 52)


def test_frenchs_annual_block_is_never_merged_with_the_months(tmp_path):
    path = tmp_path / "industries.csv"
    path.write_text(
        FRENCH.format("202301,1.50,2.25\n202302,-3.10,4.00", ",Food,Cars\n2023,9.5,8.5")
    )
    assert_allclose(pc.read_panel(path), [[1.5, 2.25], [-3.1, 4]])
    assert_allclose(pc.read_panel(path, table="annual"), [[9.5, 8.5]])
    assert_allclose(pc.funds.read_returns(path), [[0.015, 0.0225], [-0.031, 0.04]])
