"""The funds' performance, against one statsmodels regression for each fund."""

import io
import pickle
import warnings
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.stats.multitest import multipletests

import panelcluster as pc
from panelcluster.funds.performance.method import FEW_RETURNS
from tests.findings import finds
from tests.funds.portfolio_study import FACTORS, RETURNS, study
from tests.real_funds import real_funds
from tests.studies import performance as studies
from tests.test_saving import SAVED

pytestmark = pytest.mark.filterwarnings("error::panelcluster.PanelClusterWarning")

TEST, LAGS = slice("2007", "2016"), 4  # the Newey-West rule for 120 periods
EXOG = sm.add_constant(FACTORS.drop(columns="RF")).loc[TEST]
CLASSES = ["Hlth", "Hlth C"]


@cache
def ragged():
    """The portfolios with a late start, an early end, holes, and a second share class of one."""
    returns = RETURNS.loc["1997":"2016"].copy()
    noise = np.random.default_rng(0).normal(0, 1e-4, len(returns))
    returns["Hlth C"] = returns["Hlth"] - 0.001 + noise
    returns.loc["2014":, "Utils"] = returns.loc[:"2000", "S1V5"] = np.nan
    returns.loc["2009-03":"2009-08", "Hlth C"] = np.nan
    returns.iloc[125::7, 0] = np.nan
    return returns


def excess(returns):
    return returns.sub(FACTORS["RF"], axis=0).loc["1997":"2016"]


def regression(y, exog):
    """OLS with Newey-West errors. A missing period is a row of zeros, so that lags count it."""
    present = y.notna() & exog.notna().all(axis=1)
    plain = sm.OLS(y[present], exog[present]).fit()
    spaced = sm.OLS(y.where(present, 0), exog.where(present, 0, axis=0))
    error = spaced.fit(cov_type="HAC", cov_kwds={"maxlags": LAGS}).bse["const"]
    return plain, error * np.sqrt(plain.nobs / plain.df_resid)


def peers_of(fund, returns, groups):
    own = CLASSES if fund in CLASSES else [fund]
    return returns[groups.index[groups == groups[fund]].difference(own)].mean(axis=1)


def test_the_fund_table_is_one_regression_for_each_fund():
    res, returns = study(ragged()), excess(ragged()).loc[TEST]
    table, rows = res.fund_table(), {}
    for fund, y in returns.items():
        fit, _ = regression(y, EXOG)
        row = {"group": res.groups[fund], "nobs": fit.nobs, **fit.params[1:], "r2": fit.rsquared}
        with_peers = EXOG.assign(peers=peers_of(fund, returns, res.groups))
        for name, exog in (("alpha", EXOG), ("peer_alpha", with_peers)):
            fit, error = regression(y, exog)
            test = fit.t_test("const", cov_p=np.eye(len(fit.params)) * error**2)
            row |= {name: 1200 * fit.params["const"], f"{name}_se": 1200 * error}
            row |= {f"{name}_t": test.tvalue.item(), f"{name}_p": test.pvalue.item()}
            row[f"{name}_q"] = np.nan
        rows[fund] = row
    expected = pd.DataFrame(rows).T
    for name in ("alpha", "peer_alpha"):
        expected[f"{name}_q"] = multipletests(expected[f"{name}_p"], method="fdr_bh")[1]
    pd.testing.assert_frame_equal(table, expected, check_dtype=False, check_names=False, rtol=1e-8)
    # A fund that only ends early has no holes, so statsmodels needs no help.
    options = {"maxlags": LAGS, "use_correction": True}
    fit = sm.OLS(returns["Utils"], EXOG, missing="drop").fit(cov_type="HAC", cov_kwds=options)
    assert table.loc["Utils", "alpha_t"] == pytest.approx(fit.tvalues["const"])


def test_a_fund_without_peers_has_no_peer_alpha():
    groups = pd.Series(["a", "b"] * 15 + ["b"], ragged().columns)
    groups[CLASSES] = "health"
    res = study(ragged(), groups=groups)
    table = res.fund_table()
    assert table.index[table["peer_alpha"].isna()].tolist() == CLASSES
    assert table.loc[CLASSES, "alpha_q"].notna().all()
    assert "29 of 31" in str(res.luck(9, peers=True))


def test_a_fund_that_the_factors_fit_exactly_has_no_t_ratio():
    res = study(RETURNS.assign(index=FACTORS["MKT"] + FACTORS["RF"]))
    assert np.isnan(res.fund_table().loc["index", "alpha_t"])
    assert "30 of 31" in str(res.luck(9))


def test_short_histories_get_a_warning():
    res = study(train=("1997", "2006"), test=("2007", "2008"), n_groups=2)
    assert len(res.test_periods) < FEW_RETURNS
    with finds(pc.VarianceWarning, "short fund histories", n_funds=30):
        res.fund_table()


def test_share_classes_that_cannot_be_found_get_a_warning():
    res = study(train="2006", n_groups=2)
    with finds(pc.DataWarning, "unknown share classes"):
        assert res.fund_table()["peer_alpha"].notna().all()


def weighted_means(returns, weights, groups):
    weights = returns.notna() * weights
    sums = (returns * weights).T.groupby(groups).sum().T
    return (sums / weights.T.groupby(groups).sum().T).to_numpy()


def test_group_returns_are_weighted_means_of_the_funds_that_have_a_return():
    res, returns = study(ragged()), excess(ragged())
    found = res.group_returns()
    assert found.index.equals(returns.index.to_period("M"))
    assert found.columns.tolist() == [1, 2, 3, 4]
    assert found.to_numpy() == pytest.approx(weighted_means(returns, 1.0, res.groups))
    assets = (1 + RETURNS.assign(**{"Hlth C": 0.0})).cumprod().shift(1)
    expected = weighted_means(returns, assets.loc[returns.index, returns.columns], res.groups)
    at_month_end = assets.set_axis(assets.index + pd.offsets.MonthEnd(0))
    for weights in (assets, at_month_end.iloc[:, ::-1], assets.stack().swaplevel().dropna()):
        assert res.group_returns(weights).to_numpy() == pytest.approx(expected)
    sizes = assets.iloc[-1]
    expected = weighted_means(returns, sizes[returns.columns], res.groups)
    assert res.group_returns(sizes).to_numpy() == pytest.approx(expected)
    assert res.group_returns(sizes.to_dict()).to_numpy() == pytest.approx(expected)


def test_merged_share_classes_add_their_weights():
    res = study(ragged(), merge_copies=True)
    by_class = pd.Series(1.0, ragged().columns)
    by_fund = by_class.groupby(res.copies).sum()
    assert by_fund.max() == 2
    pd.testing.assert_frame_equal(res.group_returns(by_class), res.group_returns(by_fund))
    assert not np.allclose(res.group_returns(by_class), res.group_returns())
    assert len(res.fund_table()) == 30


def test_a_monthly_weight_applies_to_each_day_of_its_month():
    days, rng = pd.bdate_range("2022", "2022-06-30"), np.random.default_rng(0)
    market = pd.Series(rng.normal(0, 0.01, len(days)), days, name="MKT")
    returns = pd.DataFrame(rng.normal(0, 0.003, (len(days), 6)), days).add(market, axis=0)
    groups = pd.Series([1, 1, 1, 2, 2, 2])
    samples = {"train": ("2022-01", "2022-03"), "test": ("2022-04", "2022-06")}
    res = pc.fund_study(returns, market, **samples, groups=groups, excess=True)
    weights = pd.DataFrame(rng.random((6, 6)), pd.date_range("2022", periods=6, freq="MS"))
    expected = weighted_means(returns, weights.reindex(days, method="ffill"), groups)
    assert res.group_returns(weights).to_numpy() == pytest.approx(expected)
    with pytest.raises(pc.InputError, match="daily, and the returns are monthly"):
        study().group_returns(returns.abs())


def test_weights_that_cannot_be_used():
    res, ones = study(), RETURNS * 0 + 1
    for weights, words in [
        (ones.assign(Hlth=-99.0), "not negative.*'Hlth'"),
        (ones.add_prefix("x"), "no value for any fund"),
        (ones.loc[:"1990"], "no value for any fund"),
        (pd.Series("big", RETURNS.columns), "one number for each fund"),
        ("assets", "must be a Series"),
    ]:
        with pytest.raises(pc.InputError, match=words):
            res.group_returns(weights)
    with finds(pc.DataWarning, "missing weights", n_funds=1):
        found = res.group_returns(ones.drop(columns="Hlth"))
    pd.testing.assert_frame_equal(found, res.group_returns(ones.assign(Hlth=0.0)))


@pytest.mark.parametrize("peers", [False, True])
def test_luck_is_the_wild_bootstrap_of_each_funds_regression(peers):
    returns, reps = ragged().iloc[:, [0, 1, 2, 7, 9, 14, 20, 30]], 3
    groups = pd.Series([1, 2] * 4, returns.columns)
    groups[returns.columns.intersection(CLASSES)] = 1
    res, returns = study(returns, groups=groups), excess(returns).loc[TEST]
    signs = np.random.default_rng(5).choice([-1.0, 1.0], (reps, 24)).repeat(LAGS + 1, axis=1)
    ratios = []
    for fund, y in returns.items():
        exog = EXOG.assign(peers=peers_of(fund, returns, groups)) if peers else EXOG
        null = sm.OLS(y, exog.drop(columns="const"), missing="drop").fit()
        draws = [null.fittedvalues + null.resid.reindex(y.index) * each for each in signs]
        fits = [regression(values, exog) for values in [y, *draws]]
        ratios.append([fit.params["const"] / error for fit, error in fits])
    found = res.luck(reps, seed=5, peers=peers)
    expected = np.percentile(ratios, found.percentiles.index, axis=0)
    assert found.percentiles["actual"].to_numpy() == pytest.approx(expected[:, 0])
    assert found.percentiles["simulated"].to_numpy() == pytest.approx(expected[:, 1:].mean(axis=1))
    for percentile, side in ((95, 1), (5, -1)):
        actual, *draws = side * np.percentile(ratios, percentile, axis=0)
        pvalue = (1 + np.sum(draws >= actual)) / (1 + reps)
        assert found.percentiles.loc[percentile, "pvalue"] == pvalue
    assert found.pvalue == found.percentiles.loc[95, "pvalue"]


def test_luck_finds_skill_and_its_shares():
    rng, months = np.random.default_rng(0), FACTORS.loc["1997":"2016"]
    alphas = np.repeat([0.01, -0.01, 0.0], [100, 200, 700])
    returns = pd.DataFrame(rng.normal(alphas, 0.01, (240, 1000)), months.index)
    found = study(returns.add(months["MKT"], axis=0), excess=True, n_groups=2).luck(199)
    assert found.pvalue == 1 / 200
    shares = found.share_zero, found.share_positive, found.share_negative
    # The share of zero alphas has a standard error of √700 / 1000, or 0.026.
    assert shares == pytest.approx((0.7, 0.1, 0.2), abs=0.06)
    assert sum(shares) == pytest.approx(1)
    assert "best funds did better" in found.verdict()
    assert "worst funds did worse" in found.verdict()


def test_luck_prints_plots_and_saves():
    found = study().luck(99)
    assert f"{found.pvalue:.4f}" in str(found)
    assert found._repr_html_() == found.summary().as_html()
    figure = found.plot()
    drawn = {line.get_label(): line.get_ydata() for line in figure.axes[0].lines}
    assert np.array_equal(drawn["Actual"], found.percentiles["actual"])
    plt.close(figure)
    loaded = pickle.loads(pickle.dumps(found))
    pd.testing.assert_frame_equal(loaded.percentiles, found.percentiles)
    assert str(loaded) == str(found)
    for arguments in ({"reps": 0}, {"seed": -1}, {"peers": "yes"}):
        with pytest.raises(pc.InputError, match=next(iter(arguments))):
            study().luck(**arguments)


@pytest.mark.parametrize("options", [{}, {"standardize": True}, {"cluster_on": "alpha"}])
def test_classify_gives_the_studys_own_funds_their_groups(options):
    res = study(ragged(), **options)
    found = res.classify(ragged().loc[:"2006"])
    assert found["group"].tolist() == res.groups.tolist()
    assert (found["group"] != found["runner_up"]).all()


def test_classify_measures_distance_on_dates_after_the_study():
    res = study(train=("1987", "1996"), test=("1997", "2006")).with_names(list("abcd"))
    later = RETURNS.loc[TEST, ["Hlth", "S1V5"]].assign(short=-RETURNS["Hlth"], brief=np.nan)
    later.loc["2016-10":, "brief"] = [0.01, -0.02, 0.03]
    with finds(pc.DroppedUnitsWarning, "dropped", n_dropped=1):
        found = res.classify(later)
    for fund in ("Hlth", "S1V5", "short"):
        betas = sm.OLS(later[fund] - FACTORS["RF"].loc[TEST], EXOG).fit().params[1:]
        distances = np.sqrt(((res.train_group_params - betas) ** 2).sum(axis=1)).sort_values()
        assert found.loc[fund, ["group", "runner_up"]].tolist() == distances.index[:2].tolist()
        assert found.loc[fund, "distance"] == pytest.approx(distances.iloc[0])
    assert found["far"].iloc[:3].tolist() == [False, False, True]
    assert found.loc["brief"].isna().tolist() == [True, True, True, True, False]
    assert res.classify(later["Hlth"]).loc["Hlth", "group"] == found.loc["Hlth", "group"]
    with pytest.raises(pc.InputError, match="each needs 6 returns"):
        res.classify(later[["brief"]])
    with pytest.raises(pc.InputError, match="percent"):
        res.classify(100 * later[["Hlth", "S1V5"]])


def test_a_study_of_long_data_classifies_long_and_wide_returns():
    returns = RETURNS.loc["1997":"2016"]
    long = returns.rename_axis(index="month", columns="fund").stack().rename("r").reset_index()
    res = study(long, entity="fund", time="month")
    wide = res.classify(returns)
    assert res.classify(long).loc[wide.index, "distance"].tolist() == wide["distance"].tolist()


def test_funds_that_two_labels_identify():
    long = RETURNS.loc["1997":"2016"].stack().rename_axis(["month", "fund"]).rename("r")
    long = long.reset_index().assign(family="x")
    res, plain = study(long, entity=["family", "fund"], time="month"), study()
    sizes = RETURNS.std()
    found = res.group_returns(pd.concat({"x": sizes}))
    assert found.to_numpy() == pytest.approx(plain.group_returns(sizes).to_numpy())
    expected = plain.fund_table().loc["Hlth", "peer_alpha"]
    assert res.fund_table().loc[("x", "Hlth"), "peer_alpha"] == pytest.approx(expected)
    assert res.classify(long).index.equals(res.groups.index)


def reloaded(results, **options):
    file = io.BytesIO()
    results.save(file, **options)
    return pc.FundStudyResults.load(io.BytesIO(file.getvalue()))


def test_a_saved_study_does_all_that_the_study_did():
    res, weights = study(ragged()), ragged().abs().fillna(1)
    loaded = reloaded(res)
    for ask in (
        lambda each: each.fund_table(),
        lambda each: each.group_returns(weights),
        lambda each: each.luck(19, peers=True).percentiles,
        lambda each: each.classify(RETURNS.loc["1980":"1990"]),
    ):
        pd.testing.assert_frame_equal(ask(loaded), ask(res))


@pytest.mark.parametrize("in_memory", [False, True])
def test_a_study_without_its_data_keeps_its_tables(in_memory):
    res = study(ragged())
    lean = study(ragged()) if in_memory else reloaded(study(ragged()), remove_data=True)
    if in_memory:
        lean.remove_data()
    pd.testing.assert_frame_equal(lean.fund_table(), res.fund_table())
    pd.testing.assert_frame_equal(lean.group_returns(), res.group_returns())
    assert lean.alphas().attrs == res.alphas().attrs
    for ask in (lean.luck, lambda: lean.classify(RETURNS), lambda: lean.group_returns({"Hlth": 1})):
        with pytest.raises(pc.InputError, match="data of this study were removed"):
            ask()


def test_a_study_saved_by_the_last_release_says_what_it_lacks(tmp_path):
    old, lean = (
        sm.load(str(SAVED / f"format2-{k}-pandas3.pickle")) for k in ("funds", "lean-funds")
    )
    for ask in (old.group_returns, lambda: old.classify(RETURNS)):
        with pytest.raises(pc.InputError, match=r"release 0\.2\.0 and earlier did not save"):
            ask()
    assert 0 < old.luck(99).pvalue <= 1
    assert 0 < old.alphas().attrs["equal_alphas"]["pvalue"] <= 1
    with pytest.raises(pc.InputError, match="were removed"):
        lean.fund_table()
    assert "Run the study again" in lean.alphas().attrs["equal_alphas"]["reason"]


def test_equal_alphas_is_the_test_of_a_skill_study_with_the_same_groups():
    res = study(ragged())
    skill, found = study(ragged(), groups=res.groups, cluster_on="alpha"), res.alphas()
    expected = {"statistic": pytest.approx(skill.statistic), "df": 3, "pvalue": skill.pvalue}
    assert found.attrs["equal_alphas"] == expected
    assert study(ragged(), groups=res.groups, cluster_on=["alpha", "SMB"]).alphas().attrs == {
        "equal_alphas": expected | {"statistic": found.attrs["equal_alphas"]["statistic"]}
    }
    assert type(found) is pd.DataFrame
    assert list(found) == ["alpha", "std_err", "tvalue", "pvalue", "lower", "upper"]


def test_the_peers_of_the_real_funds_remove_three_tenths_of_their_variance(real_data):
    with warnings.catch_warnings(action="ignore"):
        res = pc.fund_study(*real_funds(real_data), train="2022", test="2023")
    assert studies.variance_removed(res) == pytest.approx(0.30, abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("design", ["25 to 250 days", "12 to 60 months"])
def test_luck_holds_its_size_on_ragged_real_residuals(real_data, design):
    rng = np.random.default_rng(1)
    with warnings.catch_warnings(action="ignore"):
        rates = pd.DataFrame(studies.size(rng, real_data, design) for _ in range(500)).mean()
    # Three standard errors of a rate of 5% in 500 draws.
    assert rates.filter(like="luck").to_numpy() == pytest.approx(0.05, abs=0.03)
