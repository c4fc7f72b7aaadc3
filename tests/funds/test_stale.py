import numpy as np
import pandas as pd
import pytest

import panelcluster as pc
from panelcluster.funds import prices_to_returns
from tests.findings import finds
from tests.firms import recorded

DAYS = pd.bdate_range("2018-01-01", "2019-12-31")
RNG = np.random.default_rng(0)
FACTORS = pd.DataFrame({"MKT": RNG.normal(0, 0.01, len(DAYS)), "RF": 0.0001}, DAYS)
MOVES = FACTORS[["MKT"]].to_numpy() + RNG.normal(0, 0.002, (len(DAYS), 10))
PRICES = (20 * pd.DataFrame(1 + MOVES, DAYS, list("ABCDEFGHIJ")).cumprod()).round(2)
# The days on which a vendor has no price, for a late launch, a closing and a gap.
UNPRICED = {"A": DAYS[:60], "B": DAYS[-100:], "C": DAYS[300:312]}
BLANK = PRICES.assign(**{f: PRICES[f].mask(DAYS.isin(days)) for f, days in UNPRICED.items()})
FILLED = BLANK.ffill().bfill()
RUNS = {("A", DAYS[1], DAYS[60]), ("B", DAYS[-100], DAYS[-1]), ("C", DAYS[300], DAYS[311])}


def runs_in(caught):
    findings = [getattr(each.message, "finding", None) for each in caught]
    return {run for f in findings if f and f.kind == "stale prices" for run in f.facts["runs"]}


def study(prices, **options):
    returns = (prices / prices.shift() - 1).iloc[1:]
    options = {"train": "2018", "test": "2019", "n_groups": 2, "n_init": 5} | options
    return pc.fund_study(returns, FACTORS, **options)


def test_runs_are_reported_by_fund_and_date_and_kept():
    with recorded() as caught:
        returns = prices_to_returns(FILLED)
    assert runs_in(caught) == RUNS
    assert not returns.isna().any(axis=None)


def test_dropping_them_gives_the_returns_of_blank_prices():
    expected = prices_to_returns(BLANK)
    expected.loc[DAYS[61], "A"] = np.nan  # the last price of the run may be a placeholder too
    with finds(pc.DataWarning, "stale prices"):
        pd.testing.assert_frame_equal(prices_to_returns(FILLED, drop_stale=True), expected)


@pytest.mark.parametrize("frequency", [None, "weekly"])
def test_the_study_finds_them_in_returns(frequency):
    with recorded() as caught:
        kept = study(FILLED, frequency=frequency)
        dropped = study(FILLED, frequency=frequency, drop_stale=True)
    assert runs_in(caught) == RUNS
    assert kept.unit_params.loc["B", "MKT"] < 0.8
    assert dropped.unit_params.loc["B", "MKT"] == pytest.approx(1, abs=0.1)


def test_runs_outside_the_samples_are_not_reported():
    with recorded() as caught:
        study(FILLED, train=("2018-06", "2018-12"), test=("2019-01", "2019-06"))
    assert {fund for fund, _, _ in runs_in(caught)} == {"C"}


@pytest.mark.parametrize(("price", "volatility"), [(10, 0.01), (3, 0.01), (10, 0.002)])
def test_prices_in_cents_raise_no_alarm(price, volatility):
    moves = volatility * np.random.default_rng(1).standard_t(5, (len(DAYS), 200)) / 1.3
    with recorded() as caught:
        prices_to_returns((price * pd.DataFrame(1 + moves, DAYS).cumprod()).round(2))
    assert not caught


@pytest.mark.parametrize(
    ("name", "n_runs", "longest"),
    [("prices", 1, "TCMSX"), ("other_prices", 1, "CPMPX"), ("monthly_prices", 15, "TGUNX")],
)
def test_the_real_prices(real_data, name, n_runs, longest):
    prices = pd.read_csv(real_data / f"funds/{name}.csv.gz", index_col=0, parse_dates=True)
    with recorded() as caught:
        prices_to_returns(prices)
    assert len(runs_in(caught)) == n_runs
    assert longest in {fund for fund, _, _ in runs_in(caught)}
