"""Both commands take the files that the readers take."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import panelcluster as pc

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.PanelClusterWarning")

STUDY = "--factors factors.csv --train 1997:2006 --test 2007:2016 --groups 2 --cov-type ewc"


def as_prices(returns):
    start = pd.DataFrame(0.0, pd.to_datetime(["1996-12-01"]), returns.columns)
    return (1 + pd.concat([start, returns])).cumprod().rename_axis(index="Date", columns=None)


def a_file_for_each(returns):
    Path("tickers").mkdir()
    for name, closes in as_prices(returns).items():
        closes.to_frame("Close").assign(Volume=100).to_csv(f"tickers/{name}.csv")


def a_folder(returns):
    a_file_for_each(returns)
    return "tickers --value Close --prices"


def a_pattern(returns):
    a_file_for_each(returns)
    return "tickers/*.csv --value Close --prices"


def a_list(returns):
    a_file_for_each(returns)
    return " ".join(f"tickers/{name}.csv" for name in returns) + " --value Close --prices"


def fields_above_tickers(returns):
    prices = as_prices(returns)
    fields = pd.concat({"Close": prices, "Volume": 100 + 0 * prices}, axis=1)
    fields.rename_axis(columns=["Price", "Ticker"]).to_csv("data.csv")
    return "data.csv --value Close --prices"


def year_and_month(returns):
    long = returns.melt(var_name="fund", value_name="ret", ignore_index=False)
    long.assign(y=long.index.year, m=long.index.month, note="1,5 or 2").to_csv(
        "data.csv", index=False
    )
    return "data.csv --entity fund --time y --time m --value ret"


def one_unnamed_variable(returns):
    returns.melt(var_name="fund", ignore_index=False).to_csv("data.csv")
    return "data.csv --entity fund"


def periods_across(returns):
    returns.set_axis(returns.index.strftime("%Y-%m")).T.rename_axis("fund").to_csv("data.csv")
    return "data.csv --entity fund"


def a_faulty_column(returns):
    returns.assign(other=["see p. 2"] + ["1.5"] * 239).to_csv("data.csv")
    return f"data.csv --columns {' '.join(returns)}"


def crsp(returns):
    numbered = returns.set_axis(range(101, 107), axis=1).rename_axis("caldt")
    numbered.melt(var_name="crsp_fundno", value_name="mret", ignore_index=False).to_csv("data.csv")
    return "data.csv"


@pytest.mark.parametrize(
    "write",
    [
        a_folder,
        a_pattern,
        a_list,
        fields_above_tickers,
        year_and_month,
        one_unnamed_variable,
        periods_across,
        a_faulty_column,
        crsp,
    ],
)
def test_a_layout_gives_the_numbers_of_the_plain_frame(run, portfolios, write):
    returns, factors = portfolios[0].iloc[:, :6], portfolios[1]
    words = write(returns)
    means = run.json(f"test {words} --means --no-forward")
    assert means["statistic"] == pytest.approx(pc.GroupedMeans(returns).fit().statistic)
    samples = {"train": ("1997", "2006"), "test": ("2007", "2016")}
    study = pc.fund_study(returns, factors, **samples, n_groups=2, cov_type="ewc")
    assert run.json(f"funds {words} {STUDY}")["statistic"] == pytest.approx(study.statistic)


def test_a_formula_needs_no_entity_where_the_layout_gives_the_units(run, firms):
    Path("each").mkdir()
    for firm, rows in firms.groupby("firm", observed=True):
        rows.drop(columns="firm").to_csv(f"each/{firm}.csv", index=False)
    model = pc.GroupedOLS.from_formula("invest ~ value", firms, entity="firm", time="year")
    found = run.json("test each --time year --formula invest~value")
    assert found["statistic"] == pytest.approx(model.fit().statistic)
    assert "read as data" in run.error("test each --time year --formula invest~value --out each")


def test_percent_is_applied_once(run, real_data):
    """French's files say that they are in percent."""
    line = "funds --groups 2 --n-init 5 --train 2000:2009 --test 2010:2019 --cov-type ewc"
    portfolios = real_data / "french/25_Portfolios_5x5_CSV.zip"
    files = [portfolios, "--factors", real_data / "french/F-F_Research_Data_Factors_CSV.zip"]
    said = run.json(f"{line} --returns-in percent", *files)["group_params"]
    assert said == run.json(line, *files)["group_params"]
    assert 0.8 < said["1"]["MKT"] < 1.2
    assert run.json("test --means --table 1 --no-forward", portfolios)["n_units"] == 25


def test_frequency_copies_and_stale_prices(run):
    rng, days = np.random.default_rng(0), pd.bdate_range("2019-12-02", "2024-01-31", name="date")
    factors = pd.DataFrame({"MKT": rng.normal(0, 0.01, len(days)), "RF": 0.0}, days)
    noise = rng.normal(0, 0.003, (len(days), 10))
    returns = pd.DataFrame(factors[["MKT"]].to_numpy() + noise, days).add_prefix("F")
    returns["twin"] = returns["F0"] - 1e-5
    returns.loc["2023-03":"2023-08", "F8"] = 0.0
    returns.to_csv("returns.csv")
    factors.to_csv("factors.csv")
    line = "funds returns.csv --factors factors.csv --train 2020:2021 --test 2022:2023 --groups 2"
    plain = run.json(line)
    assert "--drop-stale" in plain["warnings"][0]
    cured = run.json(f"{line} --drop-stale --merge-copies")
    assert (cured["n_units"], cured["copies"]["twin"]) == (10, cured["copies"]["F0"])
    lowest = [min(row["MKT"] for row in f["group_params"].values()) for f in (plain, cured)]
    assert lowest[0] < 0.96 < lowest[1]
    monthly = run.json(f"{line} --frequency monthly")
    assert monthly["test"] == {"first": "2022-01", "last": "2023-12", "n_periods": 24}
