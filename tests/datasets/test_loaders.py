import sys

import pandas as pd
import pytest

from panelcluster import datasets


def test_portfolios_are_decimal_returns_on_the_factors_dates():
    returns, factors = datasets.portfolios()
    months = pd.date_range("1949-01", "2017-03", freq="MS")
    assert list(returns.index) == list(factors.index) == list(months)
    assert returns.shape[1] == 30
    assert not returns.columns.isin(["MktRF", "Mom", *factors]).any()
    assert returns.notna().all(axis=None)
    # The crash of October 1987, as French publishes it in percent: -23.24 and 0.60.
    crash = factors.loc["1987-10-01"]
    assert (crash["MKT"], crash["RF"]) == pytest.approx((-0.2324, 0.0060))


def test_grunfeld_is_a_complete_long_panel():
    invest = datasets.grunfeld().pivot(index="year", columns="firm", values="invest")
    assert list(invest.index) == list(range(1935, 1955))
    assert invest.index.dtype == "int64"
    assert invest.notna().sum().tolist() == [20] * 11


def test_vehicles_have_the_papers_thirty_makers():
    cars = datasets.vehicles()
    assert (len(cars), len(cars.dropna())) == (406, 392)
    assert cars["maker"].nunique() == 30
    assert (cars["year"].min(), cars["year"].max()) == (1970, 1982)
    assert set(cars.loc[cars["name"].str.match("vw|vo[kl]{1,2}s"), "maker"]) == {"volkswagen"}


def test_every_frame_names_its_source():
    frames = [*datasets.portfolios(), datasets.grunfeld(), datasets.vehicles()]
    for frame, author in zip(frames, ["French", "French", "Grunfeld", "Donoho"], strict=True):
        assert author in frame.attrs["source"]


def test_vehicles_name_the_missing_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "vega_datasets", None)
    with pytest.raises(ImportError, match='"vehicles" extra'):
        datasets.vehicles()
