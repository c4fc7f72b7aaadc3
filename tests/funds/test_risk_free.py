import numpy as np
import pandas as pd
import pytest

import panelcluster as pc
from panelcluster.funds import read_french
from tests.firms import recorded
from tests.funds.portfolio_study import FACTORS, RETURNS, study
from tests.io.made import save, strict

pytestmark = strict

RISKY, RATE = FACTORS.drop(columns="RF"), FACTORS["RF"]
EXCESS = RETURNS.sub(RATE, axis=0)
QUOTED = (1200 * RATE).round(2)


def assert_usual(res):
    pd.testing.assert_frame_equal(res.style_table(), study().style_table(), atol=1e-9)


@pytest.mark.parametrize(
    "name",
    [
        "Risk Free Rate",
        "R_F",
        "risk-free",
        "T-Bill",
        "Risk-Free Return Rate (One Month Treasury Bill Rate)",
    ],
)
def test_the_usual_spellings(name):
    factors = RISKY.assign(**{name: RATE})
    assert_usual(study(factors=factors))
    assert_usual(study(EXCESS, factors, excess=True))


@pytest.mark.parametrize("name", ["TB3MS", "DGS1MO", "FEDFUNDS", "^IRX"])
def test_a_quoted_rate_is_in_percent_a_year(name):
    assert_usual(study(factors=[RISKY, QUOTED.rename(name)]))
    assert_usual(study(factors=FACTORS.assign(**{name: QUOTED + 1})))
    assert_usual(study(EXCESS, RISKY.assign(**{name: QUOTED}), excess=True))


def test_a_daily_file_from_fred_with_monthly_factors(tmp_path):
    daily = QUOTED["1996":].resample("D").ffill()
    daily = daily.mask(daily.index.day == 11).rename("DTB3").rename_axis("observation_date")
    rate = read_french(save(tmp_path, daily.to_csv(na_rep=".")))
    assert_usual(study(factors=[RISKY, rate]))


def test_a_bond_holiday_takes_the_rate_of_the_day_before():
    days = pd.bdate_range("2021-01-01", periods=len(RETURNS))
    returns, risky = RETURNS.set_axis(days) / 4, RISKY.set_axis(days) / 4
    rate = pd.Series(2.52, days, name="DTB4WK").drop(days[5::50])
    found = study(returns, [risky, rate], train="2021", test="2022")
    right = study(returns, risky.assign(RF=0.0001), train="2021", test="2022")
    pd.testing.assert_frame_equal(found.style_table(), right.style_table())


def test_a_quoted_rate_that_was_rescaled_is_not_rescaled_again():
    with pytest.raises(pc.InputError, match="name it RF"):
        study(factors=RISKY.assign(TB3MS=RATE))


UNNAMED = {
    "monthly": RATE,
    "annualized": 12 * RATE,
    "below zero": RATE - 0.004,
    "noisy": np.random.default_rng(0).uniform(0.001, 0.004, len(RATE)),
    "near zero": np.random.default_rng(0).choice([0, 0, 0, 0.0001], len(RATE)),
}


@pytest.mark.parametrize("rate", UNNAMED.values(), ids=UNNAMED)
def test_another_name_is_caught_by_its_behaviour(rate):
    factors = RISKY.assign(cash=rate)
    with pytest.raises(pc.InputError, match=r"'cash' behaves like an interest rate.*name it RF"):
        study(factors=factors)
    for returns, table, excess in [(EXCESS, factors, True), (RETURNS, factors.join(RATE), False)]:
        with pytest.warns(pc.DataWarning) as caught:
            assert_usual(study(returns, table, excess=excess))
        assert caught[0].message.finding.facts == {"names": ["cash"]}


@pytest.mark.parametrize(
    "regressor",
    [
        FACTORS["MKT"] ** 2,
        FACTORS["MKT"].clip(lower=0),
        (FACTORS.index.year % 4 == 0).astype(float),
        RATE - RATE.mean(),
    ],
    ids=["squared", "truncated", "dummy", "a rate less its mean"],
)
def test_regressors_that_are_no_rate_stay(regressor):
    with recorded():
        assert "other" in study(factors=FACTORS.assign(other=regressor), n_groups=2).group_params


@pytest.mark.parametrize("scale", [1, 100])
def test_a_file_of_the_rate_alone(tmp_path, scale):
    rate = RATE.rename("Risk Free Rate").to_frame()
    np.testing.assert_allclose(read_french(save(tmp_path, (scale * rate).to_csv())), rate)
