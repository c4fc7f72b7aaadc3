"""``panelcluster demo`` and ``panelcluster funds``."""

import numpy as np
import pandas as pd
import pytest

import panelcluster as pc
from tests.funds.test_reference import FUND_TABLE

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.PanelClusterWarning")

SAMPLES = "--train 1997:2006 --test 2007:2016 --groups 4 --n-init 200"
STUDY = f"funds returns.csv --factors factors.csv {SAMPLES}"
# Computed independently, with one statsmodels OLS for each portfolio.
PORTFOLIOS_STATISTIC = pytest.approx(11484.048196822581, rel=1e-8)


def test_the_demo_is_the_portfolios_reference_case(run):
    found = run.json("demo --cov-type ewc")
    assert (found["statistic"], found["df"], found["n_units"]) == (PORTFOLIOS_STATISTIC, 12, 30)
    assert found["pvalue"] == pytest.approx(5.066984917441313e-12, rel=1e-8, abs=0)
    assert found["paper_test"]["statistic"] == pytest.approx(1807.8559782728355, rel=1e-8)
    status, out, err = run("demo")
    assert (status, err) == (0, "")
    assert "portfolios, not funds" in found["about"]
    assert "portfolios, not funds" in out


def test_the_real_files_give_the_funds_reference_case(run, real_data):
    found = run.json(
        "funds --prices --train 2022 --test 2023 --cov-type ewc",
        real_data / "funds/prices.csv.gz",
        "--factors",
        real_data / "french/F-F_Research_Data_Factors_daily_CSV.zip",
        "--factors",
        real_data / "french/F-F_Momentum_Factor_daily_CSV.zip",
    )
    assert (found["n_units"], found["df"], len(found["dropped"])) == (1066, 28, 3)
    assert (found["train"]["n_periods"], found["test"]["n_periods"]) == (251, 250)
    assert found["inertia"] <= 42.05408831320669 * (1 + 1e-10)
    assert list(found["group_sizes"].values()) == [306, 162, 151, 144, 111, 100, 91, 1]
    assert found["statistic"] == pytest.approx(9524.080953813009, rel=1e-8)
    assert found["pvalue"] == pytest.approx(3.2170711738651235e-14, rel=1e-8, abs=0)
    assert found["paper_test"]["statistic"] == pytest.approx(173071.44911164785, rel=1e-8)
    table = pd.DataFrame(found["style_table"]["test"]).T.drop(columns="count")
    np.testing.assert_allclose(table, FUND_TABLE, rtol=0, atol=5.1e-7)
    told = " ".join(found["warnings"])
    assert "'GGOCX' returns 2,183% on 2022-06-13" in told
    assert (told.count("TCMSX"), told.count("--drop-stale")) == (1, 1)


def test_prices_in_a_long_file(run, portfolios):
    returns, _ = portfolios
    start = pd.DataFrame(0.0, pd.to_datetime(["1996-12-01"]), returns.columns)
    prices = (1 + pd.concat([start, returns])).cumprod().rename_axis("month")
    prices.melt(value_name="nav", ignore_index=False).assign(fee=1).to_csv("returns.csv")
    long = f"{STUDY} --entity portfolio --time month --value nav"
    assert "Convert prices with --prices," in run.error(long)
    assert run.json(f"{long} --prices")["statistic"] == PORTFOLIOS_STATISTIC


def test_returns_in_percent(run, portfolios):
    assert "Leave it out if the file has decimals" in run(f"{STUDY} --returns-in percent").err
    (100 * portfolios[0]).to_csv("returns.csv")
    assert "with --returns-in percent" in run.error(STUDY)
    found = run.json(f"{STUDY} --returns-in percent")
    assert (found["statistic"], found["warnings"]) == (PORTFOLIOS_STATISTIC, [])


def test_each_factor_file_has_its_own_options(run, portfolios):
    factors = portfolios[1]
    factors.drop(columns="UMD").to_csv("factors.csv")
    with pd.ExcelWriter("momentum.xlsx") as book:
        for sheet in ("UMD", "SMB"):
            (100 * factors[sheet]).to_excel(book, sheet_name=sheet)
    line = f"{STUDY} --factors momentum.xlsx"
    assert "Name one with --factors-sheet." in run.error(line)
    found = run.json(f"{line} --factors-sheet UMD --factors-in percent --no-factors-dayfirst")
    assert found["statistic"] == PORTFOLIOS_STATISTIC
    assert "--factors-table 3 matches 0" in run.error(f"{STUDY} --factors-table 3")
    assert "put it after the --factors" in run.error("funds returns.csv --factors-table 1")


def test_the_options_of_the_study(run, portfolios):
    returns, factors = portfolios[0].copy(), portfolios[1].drop(columns="RF")
    returns.iloc[5, 0], returns.iloc[:20, 1] = 0.9, np.nan
    returns.to_csv("returns.csv")
    factors.to_csv("factors.csv")
    assert "or pass --excess if" in run.error(STUDY)
    found = run.json(
        f"{STUDY} --excess --max-return 0.8 --drop-absurd --min-coverage 0.9 "
        "--periods-per-year 4 --cluster-on SMB HML --cov-type driscoll-kraay --maxlags 2"
    )
    study = pc.fund_study(
        returns.mask(returns == 0.9).drop(columns=returns.columns[1]),
        factors,
        train=("1997", "2006"),
        test=("2007", "2016"),
        n_groups=4,
        excess=True,
        periods_per_year=4,
        cluster_on=["SMB", "HML"],
        cov_type="driscoll-kraay",
        cov_kwds={"maxlags": 2},
    )
    assert found["statistic"] == pytest.approx(study.statistic)
    assert list(found["dropped"]) == [returns.columns[1]]
    table = pd.DataFrame(found["style_table"]["train"]).T
    np.testing.assert_allclose(table, study.style_table("train"))


def test_a_search_keeps_the_studys_covariance_and_only_its_own_warnings(run):
    found = run.json("demo --groups 3-4 --n-init 200")
    assert found["range"][1]["statistic"] == PORTFOLIOS_STATISTIC
    assert found["warnings"] == []
    assert not {"verdict", "bootstrap"} & set(found)
    assert run.json("demo --select-groups 4 --n-init 200")["statistic"] == PORTFOLIOS_STATISTIC


def test_doubts_about_the_data_are_told_even_if_one_group_is_chosen(run, portfolios):
    found = run.json(STUDY.replace("--groups 4", "--select-groups 1 --max-return 0.3"))
    assert found["n_groups"] == 1
    assert "absurd return" in found["warnings"][0]


def test_crsp_files(run, portfolios):
    """Each portfolio is the asset-weighted mean of two classes. One more fund holds bonds."""
    returns = portfolios[0].set_axis(range(30), axis=1).rename_axis("caldt")
    wedge = np.random.default_rng(0).normal(0, 0.01, returns.shape)
    classes = pd.concat(
        [returns + wedge, returns - 3 * wedge, returns[[0]] / 10], axis=1, ignore_index=True
    )
    numbers = pd.Index(range(101, 162), name="crsp_fundno")
    long = classes.set_axis(numbers, axis=1).melt(value_name="mret", ignore_index=False)
    long.to_csv("returns.csv")
    table = pd.DataFrame({"begdt": 19900101, "enddt": 20201231}, numbers)
    table.assign(crsp_obj_cd=["EDCL"] * 60 + ["IG"]).to_csv("styles.csv")
    pd.DataFrame({"crsp_cl_grp": np.arange(61) % 30 + 2001}, numbers).to_csv("classes.csv")
    months = pd.date_range("1996-12-01", "2016-12-01", freq="MS", name="caldt")
    assets = pd.DataFrame([[30.0] * 30 + [10.0] * 31] * len(months), months, numbers)
    assets.melt(value_name="mtna", ignore_index=False).to_csv("assets.csv")
    line = f"{STUDY} --styles styles.csv"
    found = run.json(f"{line} --share-classes classes.csv --assets assets.csv")
    assert found["statistic"] == PORTFOLIOS_STATISTIC
    assert set(found["groups"]) == set(map(str, range(2001, 2031)))
    wider = run.json(f"{line} --objective ED --objective I --start 1998")
    assert (wider["n_units"], wider["train"]["first"]) == (61, "1998-01")
    assert "Give its table as --assets." in run.error(f"{line} --share-classes classes.csv")
    assert "Leave out --prices." in run.error(f"{line} --start 1998 --prices")
