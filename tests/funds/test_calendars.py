"""Fund data whose dates or values are not what they seem, in the readers and in the study."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import panelcluster as pc
from panelcluster.funds import prices_to_returns, read_french, read_returns, to_frequency
from panelcluster.funds.inputs import study_data
from tests.findings import finds
from tests.firms import recorded
from tests.frequencies import frequency
from tests.io.made import save

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(0)
DAYS = pd.bdate_range("2021-12-31", "2023-12-29", name="date").drop(pd.Timestamp("2022-07-04"))
FACTORS = pd.DataFrame({"MKT": RNG.normal(0, 0.01, len(DAYS)), "RF": 0.0}, DAYS)
NOISE = pd.DataFrame(RNG.normal(0, 0.003, (len(DAYS), 12)), DAYS).add_prefix("F")
RETURNS = NOISE.add(FACTORS["MKT"], axis=0)
PRICES = 100 * (1 + RETURNS).cumprod()
FEW = ["F0", "F1", "F2"]


def prepared(returns=RETURNS, factors=FACTORS, **options):
    positions = pc.Split.periods("2022", "2023").positions
    return study_data(returns, factors, positions, min_coverage=0.5, **options)


def kinds(data):
    return {finding.kind: finding.facts for finding in data.findings}


def assert_as(found, right):
    assert not found.findings
    assert found.returns.periods.equals(right.returns.periods)
    np.testing.assert_allclose(found.returns.values, right.returns.values, atol=1e-12)
    np.testing.assert_array_equal(found.regressors.values, right.regressors.values)


def compounded(returns, rule):
    return (1 + returns["2022":]).resample(frequency(rule)).prod() - 1


def in_two_ways(table, other_dates):
    parts = [table[FEW].set_axis(other_dates), table.drop(columns=FEW)]
    return pd.concat(parts, axis=1, sort=True)


MONTHLY, WEEKLY = compounded(RETURNS, "ME"), compounded(RETURNS, "W-FRI")


@pytest.mark.parametrize("rule", ["BME", "MS"])
def test_funds_that_date_their_months_differently(rule, tmp_path):
    dates = pd.date_range("2022-01-01", periods=24, freq=frequency(rule))
    mixed, factors = in_two_ways(MONTHLY, dates), compounded(FACTORS, "ME")
    assert_as(prepared(mixed, factors), prepared(MONTHLY, factors))
    rows = mixed.rename_axis(index="date", columns="fund").unstack().dropna().rename("ret")
    read = read_returns(save(tmp_path, rows.to_csv()), entity="fund")
    np.testing.assert_allclose(read[MONTHLY.columns], MONTHLY)
    prices = in_two_ways((1 + MONTHLY).cumprod(), dates)
    np.testing.assert_allclose(prices_to_returns(prices), MONTHLY[1:])


def test_weeks_that_are_dated_by_their_monday_or_sunday():
    factors = compounded(FACTORS, "W-FRI")
    for days in (-4, 2):
        assert_as(prepared(WEEKLY.shift(days, freq="D"), factors), prepared(WEEKLY, factors))


@pytest.mark.parametrize(
    ("rule", "day"), [("W-WED", "Wednesdays"), ("W-THU", "Thursdays"), ("W-MON", "Mondays")]
)
def test_weeks_that_end_on_another_day_than_the_factors_are_refused(rule, day):
    with pytest.raises(pc.InputError, match=f"{day}.*Fridays.*different days"):
        prepared(compounded(RETURNS, rule), compounded(FACTORS, "W-FRI"))


def test_funds_or_factors_on_two_calendars_are_refused():
    mixed = in_two_ways(WEEKLY, WEEKLY.index - pd.Timedelta(days=2))
    factors = compounded(FACTORS, "W-FRI")
    for job in (
        lambda: prepared(mixed, factors),
        lambda: prices_to_returns(1 + mixed),
        lambda: prepared(WEEKLY, [factors, mixed["F0"].dropna()]),
    ):
        with pytest.raises(pc.InputError, match=r"Fridays.*'F0'.*Wednesdays"):
            job()
    with finds(pc.DataWarning, "different calendars", frequency="weekly"):
        assert read_returns(mixed).count().tolist() == [len(WEEKLY)] * 12


def test_returns_dated_the_15th_are_matched_by_month_with_a_warning():
    factors = compounded(FACTORS, "ME")
    data = prepared(MONTHLY.set_axis(MONTHLY.index.map(lambda day: day.replace(day=15))), factors)
    assert list(kinds(data)) == ["different calendars"]
    assert_as(replace(data, findings=[]), prepared(MONTHLY, factors))


@pytest.mark.parametrize("fill", ["repeated", "moving", "one month end"])
def test_weekend_prices_of_some_funds_cost_the_others_nothing(fill):
    prices = PRICES.asfreq("D")
    if fill == "one month end":
        prices.loc["2022-04-30", FEW] = 100.0
    else:
        prices[FEW] = prices[FEW].ffill() if fill == "repeated" else prices[FEW].interpolate()
    pd.testing.assert_frame_equal(prices_to_returns(prices), RETURNS[1:], check_freq=False)


def test_prices_that_all_trade_every_day_keep_their_weekends():
    prices = PRICES.set_axis(pd.date_range("2022-01-01", periods=len(DAYS)))
    prices.iloc[7, 0] = np.nan
    assert prices_to_returns(prices).count().tolist() == [len(DAYS) - 3] + [len(DAYS) - 1] * 11


def test_weekend_returns_are_compounded_into_monday():
    returns = RETURNS[1:].asfreq("D")
    returns[FEW] = PRICES[FEW].asfreq("D").interpolate().pct_change()
    assert_as(prepared(returns["2022-01-04":]), prepared(RETURNS["2022-01-04":]))
    returns[FEW] = RETURNS[FEW].asfreq("D").ffill()
    assert_as(prepared(returns), prepared())
    returns[FEW] = RETURNS[FEW].asfreq("D").fillna(0)
    np.testing.assert_allclose(to_frequency(returns, "monthly"), MONTHLY)


def test_a_live_row_is_left_out_with_its_unfinished_month(tmp_path):
    rows = ["2023-01-01,10", "2023-02-01,11", "2023-03-01,22", "2023-04-01,23", "2023-04-18,24"]
    path = save(tmp_path, "\n".join(["Date,A", *rows]))
    dates = list(pd.to_datetime(["2023-04-01", "2023-04-18"]))
    with finds(pc.DataWarning, "live row", dates=dates):
        np.testing.assert_allclose(read_returns(path, prices=True)["A"], [0.1, 1])
    unfinished = MONTHLY.rename({MONTHLY.index[-1]: pd.Timestamp("2023-12-12")})
    with finds(pc.DataWarning, "live row"):
        assert len(read_returns(unfinished)) == 23
    data = prepared(unfinished, compounded(FACTORS, "ME"))
    assert (list(kinds(data)), len(data.returns.periods)) == (["live row"], 23)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("time", ["00:00", "14:30"])
def test_a_live_quote_replaces_the_last_days_price(time, order):
    dates = pd.DatetimeIndex(["2023-01-03", "2023-01-04", "2023-01-05", f"2023-01-05 {time}"])
    prices = pd.DataFrame({"A": [10, 11, 12, 12.1], "B": [1, 2, 4, np.nan]}, dates)
    with finds(pc.DataWarning, "live quote", first=dates[2]):
        np.testing.assert_allclose(prices_to_returns(prices[::order]), [[0.1, 1], [0.1, 1]])


def test_monthly_prices_among_daily_ones_are_named():
    prices = PRICES.assign(F3=PRICES["F3"].where(DAYS.day == 15))
    with finds(pc.DataWarning, "mixed frequencies", funds=["F3"]):
        prices_to_returns(prices)


@pytest.mark.parametrize("shift", [1, -1, 2])
def test_a_few_misdated_funds_are_named(shift):
    returns = RETURNS.copy()
    returns[FEW] = returns[FEW].shift(shift)
    assert kinds(prepared(returns)) == {"shifted dates": {"shift": shift, "funds": FEW}}


def test_foreign_funds_and_noise_are_not_taken_for_misdated_or_cumulative():
    market = FACTORS["MKT"]
    foreign = NOISE.add(0.5 * market + 0.55 * market.shift(), axis=0)
    assert not prepared(foreign).findings
    noise = pd.DataFrame(np.random.default_rng(1).normal(0, 0.03, (24, 5000)), MONTHLY.index)
    assert not prepared(noise, compounded(FACTORS, "ME")).findings


def test_cumulative_returns_are_refused_or_named():
    totals = PRICES / 100 - 1
    for options in ({}, {"frequency": "monthly"}):
        with pytest.raises(pc.InputError, match="cumulative"):
            prepared(totals, **options)
    with pytest.raises(pc.InputError, match="cumulative"):
        to_frequency(totals, "monthly")
    year_to_date = (1 + RETURNS).groupby(DAYS.year).cumprod() - 1
    with pytest.raises(pc.InputError, match="year-to-date"):
        prepared(year_to_date)
    data = prepared(RETURNS.assign(F4=totals["F4"], F5=year_to_date["F5"]))
    assert kinds(data)["cumulative returns"]["funds"] == ["F4", "F5"]


def test_a_cumulative_factor_is_refused_and_a_persistent_signal_is_not():
    with pytest.raises(pc.InputError, match="'MKT' look like cumulative"):
        prepared(factors=FACTORS.assign(MKT=FACTORS["MKT"].cumsum()))
    signal = NOISE["F0"].cumsum()
    assert not prepared(factors=FACTORS.assign(signal=signal - signal.mean())).findings


def test_monthly_year_to_date_returns_are_named():
    returns, factors = pc.datasets.portfolios()
    totals = (1 + returns).groupby(returns.index.year).cumprod() - 1
    data = study_data(totals, factors, pc.Split.periods("2012", ("2013", "2016")).positions)
    assert len(kinds(data)["cumulative returns"]["funds"]) > 20


@pytest.mark.parametrize("seed", range(5))
def test_two_years_of_monthly_year_to_date_returns_are_named(seed):
    rng = np.random.default_rng(seed)
    factors = pd.DataFrame({"MKT": rng.normal(0, 0.04, 24), "RF": 0.0}, MONTHLY.index)
    returns = compounded(NOISE, "ME").add(factors["MKT"], axis=0)
    returns[FEW] = (1 + returns[FEW]).groupby(returns.index.year).cumprod() - 1
    assert kinds(prepared(returns, factors))["cumulative returns"]["funds"] == FEW


def test_real_monthly_funds_are_not_taken_for_misdated_or_cumulative(real_data):
    with recorded():
        returns = read_returns(real_data / "funds/monthly_prices.csv.gz", prices=True)
    names = ("Research_Data_Factors", "Momentum_Factor")
    factors = [read_french(real_data / f"french/F-F_{name}_CSV.zip") for name in names]
    for year in range(2020, 2024):
        positions = pc.Split.periods(str(year), str(year + 1)).positions
        assert set(kinds(study_data(returns, factors, positions))) <= {
            "stale prices",
            "absurd returns",
        }


def test_a_money_market_fund_is_not_taken_for_cumulative():
    assert not prepared(RETURNS.assign(F0=np.linspace(1e-5, 2e-4, len(DAYS)))).findings


@pytest.mark.parametrize("reader", [read_returns, read_french])
@pytest.mark.parametrize(
    ("scale", "codes"),
    [(1, [-99, -88]), (1, [-9999, -66]), (1, [999]), (1, [-0.9999, -9.99]), (100, [-9999, -88])],
)
def test_missing_value_codes_in_a_file(reader, scale, codes, tmp_path):
    right = MONTHLY.round(4)
    coded = (scale * right).round(4)
    for at, code in enumerate(codes):
        coded.iloc[at, at], right.iloc[at, at] = code, np.nan
    options = {"percent": True} if scale == 100 else {}
    with finds(pc.DataWarning, "missing-value codes", codes=sorted(codes), count=len(codes)):
        np.testing.assert_allclose(reader(save(tmp_path, coded.to_csv()), **options), right)


def test_a_large_loss_in_percent_is_not_a_code():
    percents = (100 * MONTHLY).round(2)
    percents.iloc[3, 3:5] = -55, -41.27
    assert read_returns(percents, percent=True).iloc[3, 3] == -0.55


def test_missing_value_codes_in_the_study():
    coded, blank = RETURNS.copy(), RETURNS.copy()
    coded.iloc[5:200, 1], blank.iloc[5:200, 1] = -99, np.nan
    data = prepared(coded)
    assert kinds(data) == {"missing-value codes": {"codes": [-99], "count": 195, "funds": ["F1"]}}
    np.testing.assert_array_equal(data.returns.values, prepared(blank).returns.values)
    assert coded.iloc[5, 1] == -99


@pytest.mark.parametrize("excess", ["MKT", "market"])
@pytest.mark.parametrize("order", [1, -1])
def test_the_markets_total_return_beside_its_excess_return_is_left_out(excess, order):
    rate = pd.Series(np.linspace(0, 2e-4, len(DAYS)), DAYS)
    factors = pd.DataFrame({excess: FACTORS["MKT"], "rm": FACTORS["MKT"] + rate, "RF": rate})
    data = prepared(factors=factors.iloc[:, ::order])
    assert kinds(data) == {"repeated factor": {"factor": "rm", "repeats": excess, "dropped": True}}
    assert data.regressors.variables == ("const", excess)


@pytest.mark.parametrize("name", ["Mkt", "MKT"])
@pytest.mark.parametrize("order", [1, -1])
def test_mkt_beside_mkt_rf_is_the_total_return(name, order):
    factors = FACTORS.assign(RF=1e-4).rename(columns={"MKT": "Mkt-RF"})
    total = (factors["Mkt-RF"] + factors["RF"]).to_frame(name)
    parts = [factors, total][::order]
    for given in (parts, pd.concat(parts, axis=1)):
        data = prepared(factors=given)
        assert kinds(data)["repeated factor"]["factor"] == f"{name} (total)"
        assert_as(replace(data, findings=[]), prepared(factors=factors))


def test_a_second_market_index_is_kept_with_a_warning():
    data = prepared(factors=FACTORS.assign(index=FACTORS["MKT"] + NOISE["F0"] / 2))
    assert kinds(data)["repeated factor"]["dropped"] is False
    assert not prepared(factors=FACTORS.assign(sector=RETURNS["F0"])).findings


@pytest.mark.parametrize(
    "header",
    [
        "Fund Identifier,Date,Net Asset Value per Share,Daily Return per share",
        "Fund Identifier,Date,Net Asset Value,Daily Return",
        "PERMNO,date,PRC,RET",
        "PERMNO,Names Date,Price or Bid/Ask Average,Returns",
        "PERMNO,DlyCalDt,DlyPrc,DlyRet",
    ],
)
def test_crsps_funds_and_stocks_are_known_by_their_names_or_labels(header, tmp_path):
    rows = ["7,1999-01-04,9,C", "7,1999-01-05,9,-99", "7,1999-01-06,10,0.01", "7,1999-01-07,11,0.1"]
    read = read_returns(save(tmp_path, "\n".join([header, *rows]))).dropna()
    assert read[7].tolist() == [0.01, 0.1]
