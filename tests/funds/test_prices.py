from math import nan

import numpy as np
import pandas as pd
import pytest

from panelcluster.errors import DataWarning, InputError
from panelcluster.funds import prices_to_returns
from tests.io.made import assert_same, days, strict

pytestmark = strict

DAYS = days("2023-01-12", "2023-01-13", "2023-01-16", "2023-01-17", "2023-01-18")
PRICES = pd.DataFrame({"A": [100, 110, nan, 99, 99], "B": [50, nan, nan, 40, 50]}, DAYS)
RETURNS = pd.DataFrame({"A": [0.1, -0.1, 0], "B": [nan, nan, 0.25]}, DAYS[[1, 3, 4]])


@pytest.mark.parametrize(
    "prices",
    [PRICES, PRICES[::-1], PRICES.set_axis(DAYS.strftime("%d/%m/%Y")), PRICES.astype("Float64")],
    ids=["plain", "newest first", "dates as text", "nullable"],
)
def test_holidays_are_skipped_and_missing_prices_are_not_filled(prices):
    before = prices.copy()
    assert_same(prices_to_returns(prices), RETURNS)
    pd.testing.assert_frame_equal(prices, before)


@pytest.mark.parametrize(
    "periods",
    [
        pd.date_range("2023-01-01", periods=5, freq="MS"),
        pd.date_range("2023-01-06", periods=5, freq="7D"),
        pd.period_range("2023Q1", periods=5, freq="Q"),
        days("2022-12-29", "2022-12-30", "2023-06-01", "2024-01-02", "2024-01-03"),
    ],
    ids=["month", "week", "quarter", "year"],
)
def test_a_long_gap_is_not_a_holiday(periods):
    with pytest.warns(DataWarning, match="too long for a market holiday"):
        returns = prices_to_returns(PRICES.set_axis(periods))
    np.testing.assert_allclose(returns["A"], [0.1, nan, 0])


def test_a_week_of_closed_markets_is_a_holiday():
    periods = days("2001-09-07", "2001-09-10", "2001-09-11", "2001-09-17", "2001-09-18")
    np.testing.assert_allclose(prices_to_returns(PRICES.set_axis(periods)), RETURNS)


def test_a_price_of_zero_is_missing():
    with pytest.warns(DataWarning, match=r"1 price of zero.*\('A', 2023-01-13\)"):
        returns = prices_to_returns(PRICES.replace(110, 0))
    np.testing.assert_array_equal(returns["A"], [nan, nan, 0])


def test_a_holiday_on_which_one_fund_has_a_price_warns():
    prices = pd.DataFrame(10.0, DAYS, range(20))
    prices.iloc[2, 1:] = nan
    with pytest.warns(DataWarning, match="Few funds have a price on 2023-01-16"):
        assert prices_to_returns(prices).count().tolist() == [4] + [2] * 19


@pytest.mark.parametrize(
    ("prices", "message"),
    [
        (PRICES["A"], "must be a DataFrame"),
        (PRICES.assign(note="x"), "not numbers: 'note'"),
        (PRICES[:1], "two dates or more"),
        (PRICES.set_axis(DAYS[[0, 0, 2, 3, 4]]), "both for 2023-01-12, and their values differ"),
        (RETURNS, "look like returns"),
    ],
)
def test_refusals(prices, message):
    with pytest.raises(InputError, match=message):
        prices_to_returns(prices)
