import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import panelcluster as pc
from tests.findings import finds
from tests.firms import recorded
from tests.funds.portfolio_study import FACTORS, RETURNS, study

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

EXCESS = RETURNS.sub(FACTORS["RF"], axis=0)
usual = cache(study)


def month_ends(frame):
    return frame.set_axis(frame.index + pd.offsets.BMonthEnd(0))


def packed(frame):
    return frame.set_axis(frame.index.strftime("%Y%m").astype(int))


def spelled(*names):
    return {"factors": FACTORS.set_axis(list(names), axis=1)}


SAME = {
    "French's names": spelled("Mkt-RF", "SMB", "HML", "Mom   ", "RF"),
    "WRDS's names": spelled("mktrf", "smb", "hml", "umd", "rf"),
    "another order": {"factors": FACTORS.iloc[::-1, ::-1]},
    "two tables": {"factors": [FACTORS.drop(columns="UMD"), month_ends(FACTORS["UMD"])]},
    "a date column": {"factors": FACTORS.reset_index(names="dateff")},
    "month ends": {"returns": month_ends(RETURNS)},
    "periods": {"returns": RETURNS.to_period("M"), "factors": month_ends(FACTORS)},
    "packed months": {"returns": packed(RETURNS), "factors": packed(FACTORS)},
    "a zone": {"returns": RETURNS.tz_localize("Asia/Tokyo")},
    "days for samples": {"train": ("1997-01-31", "2006-12-01")},
    "long": {
        "returns": RETURNS.melt(ignore_index=False).reset_index(),
        "entity": "portfolio",
        "time": "date",
    },
    "excess": {"returns": EXCESS, "factors": FACTORS.drop(columns="RF"), "excess": True},
    "excess, RF unused": {"returns": EXCESS, "factors": FACTORS.assign(RF=np.nan), "excess": True},
    "cluster_on's spellings": {"cluster_on": ["Mkt-RF", "smb", "HML", "Mom"]},
}


@pytest.mark.parametrize("arguments", SAME.values(), ids=SAME)
def test_every_spelling_gives_the_same_study(arguments):
    res = study(**arguments)
    assert res.statistic == pytest.approx(usual().statistic, rel=1e-9)
    pd.testing.assert_frame_equal(res.style_table(), usual().style_table(), rtol=1e-9)


@pytest.mark.parametrize(
    ("sample", "span"), [("train", slice("1997", "2006")), ("test", slice("2007", "2016"))]
)
def test_the_style_table_of_another_factor_set(sample, span):
    factors = FACTORS[["MKT", "RF"]].assign(**{"<b>S&P_500%": FACTORS["SMB"] - FACTORS["HML"]})
    with pytest.warns(pc.DataWarning, match="1 spike"):  # the factors miss a reversal in 2001
        res = study(factors=factors, n_groups=2)
    exog = sm.add_constant(factors.drop(columns="RF"))[span]
    rows = {}
    for name, excess in EXCESS[span].items():
        one = sm.OLS(excess, exog).fit()
        alpha, sigma = 1200 * one.params["const"], 100 * np.sqrt(12 * one.scale)
        rows[name] = {**one.params.drop("const"), "alpha": alpha, "sigma": sigma}
    table = res.style_table().loc[sample]
    assert list(table) == ["count", "MKT", "<b>S&P_500%", "alpha", "sigma"]
    assert table["count"].tolist() == res.groups.value_counts().tolist()
    np.testing.assert_allclose(table.iloc[:, 1:], pd.DataFrame(rows).T.groupby(res.groups).mean())
    assert table.equals(res.style_table(sample))
    assert "<b>" not in res.summary().as_html()


def test_periods_per_year_scales_alpha_and_sigma():
    ratio = study(periods_per_year=48).style_table() / usual().style_table()
    np.testing.assert_allclose(ratio[["MKT", "alpha", "sigma"]], np.tile([1, 4, 2], (8, 1)))


def test_weekly_returns_split_by_year():
    weeks = pd.date_range("2012-01-06", periods=len(RETURNS), freq="W-FRI")
    res = study(
        RETURNS.set_axis(weeks), FACTORS.set_axis(weeks) / 2, train="2013", test="2014", n_groups=2
    )
    assert (res.periods_per_year, len(res.train_periods), len(res.test_periods)) == (52, 52, 52)


def test_coverage_counts_in_each_sample():
    returns = RETURNS.copy()
    returns.loc[:"2001-12", "NoDur"] = np.nan  # exactly half of the train sample is left
    returns.loc[:"2002-01", "Durbl"] = np.nan
    returns.loc["2011-12":, "Manuf"] = np.nan
    with finds(pc.DroppedUnitsWarning, "dropped", n_dropped=2):
        res = study(returns)
    assert res.dropped["Durbl"].startswith("train sample: too few observations (59 of 120")
    assert res.dropped["Manuf"].startswith("test sample: too few observations (59 of 120")
    assert study(returns, min_coverage=0.4).dropped.empty


def test_the_callers_frames_stay_as_they_were():
    returns, factors = RETURNS["1997":"2016"].copy(), FACTORS.copy()
    returns.iloc[5, 5] = 3.0
    original = returns.copy()
    with pytest.warns(pc.DataWarning):
        study(returns, factors, drop_absurd=True)
    assert returns.equals(original)
    assert factors.equals(FACTORS)


def rows_of_tests(res):
    return {name: cells for name, *cells in res.summary().tables[1].data[1:]}


@pytest.mark.parametrize("cov_type", ["ewc", "nonrobust", "HC1"])
def test_the_summary_has_the_papers_test_a_robust_one_and_the_bootstrap(cov_type):
    with recorded():
        res, plain = study(cov_type=cov_type), study(cov_type="nonrobust")
    rows = rows_of_tests(res)
    assert rows["The paper's (Theorem 3)"][:2] == [f"{plain.statistic:.3f}", "chi2(12)"]
    assert rows["ewc"][0] == f"{usual().statistic:.3f}"
    assert list(rows.values())[-1][2] == f"{res.bootstrap().pvalue:.4f}"
    assert res.verdict() in " ".join(str(res.summary()).split())


def test_robust_train_means_are_the_weighted_centres():
    returns = RETURNS.copy()
    returns.loc["2000-02-01", "Hlth"] = 20.0
    with pytest.warns(pc.DataWarning):
        res = study(returns, robust=True)
    table = res.style_table("train")
    np.testing.assert_allclose(table[res.group_params.columns], res.train_group_params)
    assert table["sigma"].max() < 2 * usual().style_table("train")["sigma"].max()


def test_the_papers_test_alone_gives_no_verdict():
    with recorded():
        res = study(train="1999", test="2000", cov_type="nonrobust")
    assert "no verdict on the groups" in res.verdict()


def test_follow_ups_keep_the_studys_samples_and_covariance():
    # This covariance is a little too small on ten years of months, and each fit says so.
    warnings.simplefilter("ignore", pc.VarianceWarning)
    res = study(n_groups=2, cov_type="driscoll-kraay", cov_kwds={"maxlags": 1})
    assert res.model.fit(2).pvalue == res.pvalue
    assert res.model.fit_range([2]).pvalue == res.pvalue
    assert res.model.select_groups([2]).pvalue == res.pvalue
    assert "driscoll-kraay" in str(res.model.fit_splits(2, 1).summary())
    assert res.model.fit(2, cov_type="ewc").pvalue == study(n_groups=2, cov_type="ewc").pvalue


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"factors": FACTORS.drop(columns="RF")}, "no risk-free column.*excess=True"),
        ({"factors": FACTORS[["RF"]]}, "at least one factor"),
        ({"factors": FACTORS.assign(Mom=0.0)}, "'UMD' more than once"),
        ({"factors": FACTORS.assign(Intercept=1)}, "'Intercept' is constant"),
        ({"factors": FACTORS.rename(columns={"SMB": "alpha"})}, "'alpha'. Rename"),
        ({"factors": FACTORS[:"2006"]}, "do not cover the test sample, 2007-01 to 2016-12"),
        ({"factors": FACTORS[:"1990"]}, "no dates in common"),
        ({"factors": FACTORS[:1]}, "fewer than two dates"),
        ({"factors": []}, "must be a DataFrame"),
        ({"returns": RETURNS.to_numpy()}, "not dates"),
        ({"returns": RETURNS * np.nan}, "Every return is missing"),
        ({"test": "2006"}, "overlap"),
        ({"test": "2007"}, "at least 17 test periods"),
        ({"min_coverage": 50}, "from 0 to 1"),
        ({"periods_per_year": np.inf}, "positive, finite"),
        ({"split": pc.Split.halves()}, "Omit split="),
        ({"covtype": "ewc"}, "no option 'covtype'"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(pc.InputError, match=message):
        study(**arguments)
