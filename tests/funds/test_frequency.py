import numpy as np
import pandas as pd
import pytest

import panelcluster as pc
from panelcluster.funds import read_french, to_frequency
from tests.findings import finds
from tests.io.made import strict

pytestmark = strict

HOLIDAYS = pd.to_datetime(["2021-01-01", "2021-01-18", "2021-02-15", "2021-04-02", "2021-05-31"])
DAYS = pd.bdate_range("2021-01-01", "2021-05-31").drop(HOLIDAYS)
DAILY = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (len(DAYS), 6)), DAYS, list("ABCDEF"))


def months(frame):
    return frame.index.month.tolist()


def by_prices(returns, alias):
    """Returns between the last prices of the periods."""
    last = (1 + returns).cumprod().groupby(returns.index.to_period(alias)).tail(1)
    return last / last.shift(fill_value=1.0) - 1


@pytest.mark.parametrize(("frequency", "alias"), [("monthly", "M"), ("weekly", "W")])
def test_periods_that_start_or_end_with_a_holiday_are_whole(frequency, alias):
    pd.testing.assert_frame_equal(to_frequency(DAILY, frequency), by_prices(DAILY, alias))


def test_a_first_or_last_period_that_lacks_a_day_is_left_out():
    assert months(to_frequency(DAILY.iloc[1:-1], "monthly")) == [2, 3, 4]
    assert len(to_frequency(DAILY.iloc[1:-1], "weekly")) == 19


def test_a_fund_that_lacks_a_day_has_no_return_for_the_period():
    returns = DAILY.assign(
        A=DAILY["A"].drop(pd.Timestamp("2021-03-09")), B=DAILY["B"]["2021-02-02":]
    )
    expected = by_prices(DAILY, "M")
    expected.iloc[2, 0] = expected.iloc[:2, 1] = np.nan
    pd.testing.assert_frame_equal(to_frequency(returns, "monthly"), expected)
    with finds(pc.DataWarning, "partial periods", periods=[pd.Period("2021-03")]):
        assert months(to_frequency(returns["A"], "monthly")) == [1, 2, 4, 5]


def test_blank_rows_and_a_stray_return_on_a_holiday_cost_nothing():
    returns = DAILY.asfreq("D")
    returns.loc["2021-02-15", "A"] = 0.0
    np.testing.assert_allclose(to_frequency(returns, "monthly"), by_prices(DAILY, "M"))


def test_lost_rows_are_told_from_holidays():
    week = DAILY.drop(DAILY["2021-03-08":"2021-03-12"].index)
    day = DAILY.drop(pd.Timestamp("2021-03-08"))
    for returns, trading_days in [(week, None), (day, DAYS)]:
        with pytest.warns(pc.DataWarning) as caught:
            monthly = to_frequency(returns, "monthly", trading_days=trading_days)
        assert months(monthly) == [1, 2, 4, 5]
        assert caught[0].message.finding.facts["periods"] == [pd.Period("2021-03")]
    assert len(to_frequency(week, "monthly", trading_days=week.index)) == 5
    assert len(to_frequency(day, "monthly")) == 5


def test_months_make_quarters_and_stay_months():
    monthly = to_frequency(DAILY, "monthly")
    pd.testing.assert_frame_equal(to_frequency(monthly, "monthly"), monthly)
    np.testing.assert_allclose(to_frequency(monthly, "quarterly"), by_prices(DAILY, "Q").iloc[:1])


@pytest.mark.parametrize(
    ("returns", "frequency", "message"),
    [
        (DAILY, "M", "'weekly', 'monthly'"),
        (100 * DAILY, "monthly", "in percent"),
        ((1 + DAILY).cumprod(), "monthly", "look like prices"),
        (DAILY.iloc[2:12], "monthly", "no whole monthly"),
        (DAILY.iloc[::5], "monthly", "weekly, so they cannot"),
        (DAILY.assign(DTB3=0.05), "monthly", "percent a year"),
        (DAILY.to_numpy(), "monthly", "DataFrame"),
    ],
)
def test_refusals(returns, frequency, message):
    with pytest.raises(pc.InputError, match=message):
        to_frequency(returns, frequency)


def test_daily_factors_give_frenchs_monthly_ones(real_data):
    daily, monthly = (
        read_french(real_data / f"french/F-F_Research_Data_Factors{name}_CSV.zip")["1990":"2022"]
        for name in ("_daily", "")
    )
    errors = np.abs(to_frequency(daily, "monthly").to_numpy() - monthly).mean() * 10_000
    # In basis points. Daily figures are rounded to one, and plain compounding misses SMB by 10.
    assert (errors < pd.Series({"Mkt-RF": 2, "SMB": 5, "HML": 6, "RF": 5})).all()


@pytest.mark.parametrize("daily_factors", [True, False])
def test_the_study_compounds_returns_and_factors(daily_factors):
    rng = np.random.default_rng(0)
    days = pd.bdate_range("2010-01-01", "2015-12-31")
    factors = pd.DataFrame({"Mkt-RF": rng.normal(0, 0.01, len(days)), "RF": 0.0001}, days)
    market = factors.sum(axis=1)
    returns = pd.DataFrame(rng.normal(0, 0.002, (len(days), 12)), days).add(market, axis=0)
    bills = by_prices(factors["RF"], "M")
    monthly = pd.DataFrame({"MKT": by_prices(market, "M") - bills, "RF": bills})
    options = {"train": ("2010", "2012"), "test": ("2013", "2015"), "n_groups": 2, "n_init": 5}
    early = factors.iloc[:90].shift(-200, freq="B")
    factors = pd.concat([early, factors])  # a hole outside the samples is of no concern
    if not daily_factors:
        factors = monthly
        with pytest.raises(pc.InputError, match='frequency="monthly"'):
            pc.fund_study(returns, factors, **options)
    found = pc.fund_study(returns, factors, frequency="monthly", **options)
    right = pc.fund_study(by_prices(returns, "M"), monthly, **options)
    pd.testing.assert_frame_equal(found.style_table(), right.style_table())


def test_weeks_that_end_on_friday_match_their_dates():
    returns, factors = pc.datasets.portfolios()
    fridays = pd.date_range("2001-01-05", periods=len(returns), freq="W-FRI")
    returns, factors = returns.set_axis(fridays) / 2, factors.set_axis(fridays) / [2, 2, 2, 2, 9]
    options = {"train": "2002", "test": "2003", "n_groups": 2, "n_init": 5}
    found = pc.fund_study(returns.to_period("W-FRI"), factors, **options)
    assert found.statistic == pc.fund_study(returns, factors, **options).statistic


@pytest.mark.parametrize("seed", range(3))
def test_the_order_and_the_form_of_the_returns_do_not_matter(seed):
    rng, expected = np.random.default_rng(seed), to_frequency(DAILY, "monthly")
    shuffled = DAILY.sample(frac=1, random_state=rng).sample(frac=1, axis=1, random_state=rng)
    for form in (shuffled, shuffled.to_period("D"), shuffled.tz_localize("America/New_York")):
        np.testing.assert_allclose(to_frequency(form, "monthly")[DAILY.columns], expected)
