"""Groups over time."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter
from statsmodels.stats.multitest import multipletests

import panelcluster as pc
from panelcluster.questions.tracking.report import answer
from panelcluster.results.report.questions import Request


@pytest.fixture
def values():
    """Three years of groups at 0, 3 and 6. Twelve units go from the first to the third in 2021."""
    days = pd.bdate_range("2020", "2022-12-31")
    noise = np.random.default_rng(0).normal(size=(len(days), 45))
    frame = pd.DataFrame(noise + np.repeat([0, 3, 6], [25, 11, 9]), days).add_prefix("u")
    frame.loc["2021":, "u0":"u11"] += 6
    return frame


def test_labels_follow_the_groups_whatever_their_sizes(values):
    values.loc[:"2020", "u30"], values.loc["2022":, "u40"] = np.nan, np.nan
    tracked = pc.GroupedMeans(values).track(3)
    assert tracked.groups.columns.tolist() == [2020, 2021, 2022]
    rows = tracked.groups.loc[["u0", "u20", "u30", "u40"]].fillna(0).to_numpy().tolist()
    assert rows == [[1, 3, 3], [1, 1, 1], [0, 2, 2], [3, 3, 0]]
    assert_allclose(tracked.centres.unstack(), [[0, 3, 6]] * 3, atol=0.1)
    assert tracked.transitions.to_numpy().tolist() == [[26, 0, 12], [0, 21, 0], [0, 0, 29]]
    movers = tracked.movers
    assert set(movers["unit"]) == {f"u{unit}" for unit in range(12)}
    assert movers[["window", "from", "to", "beyond_noise"]].drop_duplicates().values.tolist() == [
        [2021, 1, 3, True]
    ]
    table = tracked.summary_frame()
    assert table.to_numpy().tolist() == [[44, 0, 0, 0, 0], [45, 1, 0, 12, 12], [44, 0, 1, 0, 0]]


def test_a_lone_move_has_welchs_pvalue_times_the_units():
    values = np.random.default_rng(0).normal(size=(60, 20)) + np.repeat([0, 2], [12, 8])
    values[30:, 0] += 2
    values[30:, 1:12] -= 0.5  # those who stay drift away, which must not count for the mover
    movers = pc.GroupedMeans(values).track(2, 30, cov_type="nonrobust").movers
    welch = stats.ttest_ind(values[:30, 0], values[30:, 0], equal_var=False)
    assert_allclose(movers["pvalue"], [20 * welch.pvalue])


@pytest.mark.parametrize("drift", [0, 1])
def test_noise_and_a_common_drift_make_moves_but_none_beyond_noise(drift):
    any_marked = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        values = rng.normal(size=(100, 200)) + rng.normal(size=200) * 0.3
        values[50:] += drift
        movers = pc.GroupedMeans(values).track(3, every=50).movers
        assert len(movers) > 20
        any_marked.append(movers["beyond_noise"].any())
    assert sum(any_marked) <= 2


def test_order_scale_and_one_false_value_do_not_matter(values):
    first = pc.GroupedMeans(values).track(3)
    second = pc.GroupedMeans(values.iloc[:, ::-1] * 1e-5 + 1).track(3)
    pd.testing.assert_frame_equal(first.groups.sort_index(), second.groups.sort_index())
    assert_allclose(first.movers["pvalue"], second.movers["pvalue"], rtol=1e-5)
    values.loc["2021-03-01", "u44"] = 1e5
    pd.testing.assert_frame_equal(pc.GroupedMeans(values).track(3).groups, first.groups)


def test_carrying_over_keeps_a_cut_that_still_fits_and_follows_a_real_change():
    corners = np.array([np.arange(40) // 20, np.arange(40) % 2])[:, None]
    # The long side of the rectangle turns: slightly in the second window, and much in the third.
    sides = np.repeat([[10.2, 10, 10], [10, 10.2, 20]], 30, axis=1)[:, :, None]
    model = pc.GroupedMeans(corners * sides + np.random.default_rng(0).normal(size=(2, 90, 40)) / 9)
    fresh, carried = (model.track(2, 30, carry_over=carry) for carry in (False, True))
    assert fresh.summary_frame()["moved"].tolist() == [0, 20, 0]
    assert carried.summary_frame()["moved"].tolist() == [0, 0, 20]


def test_without_common_units_the_nearest_centres_match(values):
    apart = pd.concat([values[:"2020"], values["2021":"2021"].add_prefix("new ")])
    tracked = pc.GroupedMeans(apart).track(3)
    assert_allclose(tracked.centres.unstack(), [[0, 3, 6]] * 2, atol=0.1)
    assert tracked.movers.empty
    assert "none can be followed" in tracked.verdict()


def test_windows_of_the_calendar_or_of_a_length_and_short_ends(values):
    model = pc.GroupedMeans(values["2020-12-20":])
    assert model.track(3).groups.columns.tolist() == [2021, 2022]
    assert "under half a window" in " ".join(str(model.track(3)).split())
    assert str(model.track(3, "quarter").groups.columns[-1]) == "2022Q4"
    assert model.track(3, 250).groups.columns.equals(model.periods[model._observed][[0, 250]])
    monthly = values.groupby(values.index.to_period("M")).mean()
    assert pc.GroupedMeans(monthly).track(3).groups.columns.tolist() == [2020, 2021, 2022]


def test_windows_of_one_period_leave_the_moves_untested(values):
    tracked = pc.GroupedMeans(values.groupby(values.index.year).mean()).track(3, every=1)
    assert tracked.movers["pvalue"].isna().sum() == 12
    assert "12 moves could not be tested" in str(tracked)


def test_names_reach_every_table(values):
    tracked = pc.GroupedMeans(values).track(3).with_names({3: "High"})
    assert tracked.groups.loc["u0", 2021] == tracked.movers["to"][0] == "High"
    assert tracked.transitions.loc["1", "High"] == 12
    assert_allclose(tracked.centres.loc[2020, "High"], 6, atol=0.1)


@pytest.mark.parametrize(
    ("every", "message"),
    [("year", "needs dates"), ("week", "not known"), (0, "at least 1"), (1000, "two windows")],
)
def test_bad_windows_are_refused(values, every, message):
    with pytest.raises(pc.InputError, match=message):
        pc.GroupedMeans(values.to_numpy()).track(3, every)


def test_moves_are_adjusted_over_all_the_windows():
    values = np.random.default_rng(0).normal(size=(120, 20)) + np.repeat([0, 2], [12, 8])
    values[30:, 0] += 2
    two, four = (pc.GroupedMeans(values[:end]).track(2, 30).movers for end in (60, 120))
    assert_allclose(four["pvalue"], 3 * two["pvalue"])


@pytest.mark.parametrize("regression", [False, True])
def test_rounding_error_is_neither_a_move_nor_a_drift(regression):
    rng = np.random.default_rng(0)
    if regression:  # every slope is zero, and every fit is exact
        exog = pd.DataFrame({"const": 1.0, "x": rng.normal(size=90)})
        model = pc.GroupedOLS(np.ones((90, 1)) * rng.normal(size=30), exog)
    else:  # the units on the border between the groups wobble in their last digits
        wobble = np.repeat(rng.normal(size=(3, 30)), 30, axis=0) * 1e-15
        model = pc.GroupedMeans(0.7 + wobble)
    tracked = model.track(2, 30, robust=False)
    assert len(tracked.movers) > 5
    assert not tracked.movers["beyond_noise"].any()
    assert tracked.drift["pvalue"].min() > 0.5


@pytest.fixture
def factor_model():
    """Two years of returns on two factors. The first three units change a beta by 1."""
    rng, days = np.random.default_rng(0), pd.bdate_range("2020", "2021-12-31")
    exog = pd.DataFrame(rng.normal(size=(len(days), 2)) @ [[1, 0.5], [0, 2]], days, ["a", "b"])
    y = exog.to_numpy() @ rng.normal(size=(2, 60)) + rng.normal(size=(len(days), 60))
    y[days.year == 2021, :3] += exog.loc["2021", ["a"]].to_numpy()
    y[:40, 1] = np.nan
    return pd.DataFrame(y, days).add_prefix("u"), exog.assign(const=1.0)


@pytest.mark.parametrize("unit", ["u0", "u1", "u9"])
def test_drift_is_a_wald_test_with_statsmodels_newey_west_covariances(factor_model, unit):
    y, exog = factor_model
    drift = pc.GroupedOLS(y, exog).track(2).drift
    hac = {"cov_type": "HAC", "cov_kwds": {"maxlags": 4, "use_correction": True}}
    fits = [
        sm.OLS(y.loc[t, unit], exog.loc[t], missing="drop").fit(**hac) for t in ("2020", "2021")
    ]
    change = (fits[1].params - fits[0].params)[:2].to_numpy()
    parts = [fit.cov_params().to_numpy()[:2, :2] / (1 - 4 / fit.df_resid) for fit in fits]
    inverse = np.linalg.inv(sum(parts))
    squared_weights = 3 + 2 * (0.8**2 + 0.6**2 + 0.4**2 + 0.2**2)
    df = 6 / sum(
        (np.trace(v @ inverse @ v @ inverse) + np.trace(v @ inverse) ** 2)
        / (fit.df_resid / squared_weights)
        for v, fit in zip(parts, fits, strict=True)
    )
    pvalue = stats.f.sf(change @ inverse @ change * (df - 1) / (2 * df), 2, df - 1)
    distance = (exog[["a", "b"]] @ change)[y[unit].notna()].std()
    assert_allclose(drift.loc[unit, 2021][["distance", "pvalue"]], [distance, pvalue], rtol=1e-7)
    assert_allclose(drift["qvalue"], multipletests(drift["pvalue"], method="fdr_bh")[1])
    assert (drift["qvalue"].iloc[:3] < 1e-6).all()


def test_the_drift_of_one_mean_is_welchs_test():
    values = np.random.default_rng(0).normal(size=(60, 20))
    drift = pc.GroupedMeans(values).track(2, 30, cov_type="nonrobust").drift
    assert_allclose(drift["pvalue"], stats.ttest_ind(values[:30], values[30:], equal_var=False)[1])
    assert_allclose(drift["distance"], abs(values[:30].mean(axis=0) - values[30:].mean(axis=0)))


def test_persistent_errors_take_the_cosines_for_drift():
    values = lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=(200, 100)), axis=0)
    default, ewc = (pc.GroupedMeans(values).track(2, 100, cov_type=c) for c in (None, "ewc"))
    assert_allclose(default.drift, ewc.drift)


def test_a_funds_distance_is_a_tracking_error_in_percent_a_year(factor_model):
    y, exog = (table / 100 for table in factor_model)
    options = {"train": "2020", "test": "2021", "n_groups": 2, "excess": True, "n_init": 5}
    with warnings.catch_warnings(action="ignore"):
        study = pc.fund_study(y, exog[["a", "b"]], periods_per_year=252, **options)
        tracked = study.model.track(2)
    plain = pc.GroupedOLS(y, exog).track(2).drift["distance"]
    assert_allclose(tracked.drift["distance"], 100 * np.sqrt(252) * plain)
    assert "% a year" in str(tracked)


def test_rolling_windows_are_compared_only_with_those_that_do_not_overlap(values):
    model = pc.GroupedMeans(values)
    rolling, yearly = model.track(3, step="quarter"), model.track(3)
    quarters = pd.period_range("2020Q1", "2022Q1", freq="Q")
    assert rolling.groups.columns.tolist() == quarters.tolist()
    assert rolling.drift.index.unique("window").tolist() == quarters[4:].tolist()
    for quarter, year in ((quarters[4], 2021), (quarters[8], 2022)):
        ours, theirs = (t.drift.xs(w, level=1) for t, w in ((rolling, quarter), (yearly, year)))
        assert_allclose(ours["distance"], theirs["distance"])
    assert rolling.transitions.to_numpy().sum() == 5 * 45
    assert "does not overlap" in rolling.verdict()
    assert rolling.plot().axes
    counted = model.track(3, 100, step=30).drift.loc["u20"]
    assert counted.index[0] == values.index[120]
    means = [values["u20"].iloc[start : start + 100].mean() for start in (0, 120)]
    assert_allclose(counted["distance"].iloc[0], abs(means[1] - means[0]))


@pytest.mark.parametrize(
    ("every", "step", "message"),
    [
        ("year", 20, "must be one of"),
        ("month", "year", "must be one of"),
        (100, "month", "counts periods"),
        (100, 101, "at most 100"),
        (500, 100, "do not overlap"),
        (5000, 100, "do not overlap"),
    ],
)
def test_bad_steps_are_refused(values, every, step, message):
    with pytest.raises(pc.InputError, match=message):
        pc.GroupedMeans(values).track(3, every, step=step)


def test_each_year_earns_what_last_years_groups_did_with_the_units_that_close(values):
    values.loc["2021-01-10":, "u13"], values.loc[:"2020", "u30"] = np.nan, np.nan
    tracked = pc.GroupedMeans(values).track(3)
    expected = [values.loc[str(y + 1)].T.groupby(tracked.groups[y]).mean().T for y in (2020, 2021)]
    assert tracked.group_returns().index.equals(values["2021":].index)
    assert_allclose(tracked.group_returns(), pd.concat(expected))


@pytest.mark.parametrize("step", [None, 20])
def test_later_data_change_no_earlier_return(step):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(2, 300, 40)) + rng.normal(size=(2, 1, 40)) / 3
    changed = values.copy()
    changed[:, 130:] = 5 * rng.normal(size=(2, 170, 40))
    changed[:, 130:, :10] = np.nan
    first, *others = (
        pc.GroupedMeans(each).track(3, 60, step=step, standardize=True).group_returns()
        for each in (values, changed, values[:, :130])
    )
    for other in others:
        pd.testing.assert_frame_equal(first.loc[:129], other.loc[:129], check_index_type=False)
    assert not np.allclose(first.loc[130:], others[0].loc[130:])


def test_the_first_window_is_numbered_as_fit_numbers_it():
    for seed in range(8):  # groups of equal size, whose order a single unit decides
        rng = np.random.default_rng(seed)
        noise = rng.normal(size=(60, 40)) * rng.uniform(0.5, 2, 40)
        model = pc.GroupedMeans(noise + np.repeat([0, 0.7], 20))
        assert (model.track(2, 30).groups[0] == model.fit(2).groups).mean() > 0.8
        for robust in (False, True):
            tracked = model.track(2, 30, robust=robust).groups[0]
            assert (tracked == model.fit(2, robust=robust).groups).all()


def test_groups_that_noisy_units_make_unlike_the_fits_get_a_warning_whose_advice_works():
    noise = np.random.default_rng(0).normal(size=(60, 32)) * np.repeat([1, 8], [27, 5])
    model = pc.GroupedMeans(noise + np.repeat([0, 1.5, 0], [14, 13, 5]))
    with pytest.warns(pc.DataWarning, match="Fit with robust=True"):
        tracked = model.track(2, 30)
    assert (tracked.groups[0] == model.fit(2, robust=True).groups).all()


def test_the_report_tracks_under_the_fits_labels(values):
    labels = pd.Series(np.repeat(["Low", "Middle", "High"], [25, 11, 9]), values.columns)
    model = pc.GroupedMeans(values)
    with warnings.catch_warnings(action="ignore"):
        fit = model.fit(groups=labels, split=pc.Split.at("2021"))
    tables = answer(Request(fit, model, 0, {"track": "year"})).tables
    assert tables["track_groups"].iloc[:, 1].tolist() == labels.tolist()
    assert set(tables["track_movers"]["to"]) == {"High"}
    assert_allclose(tables["track_returns"][["Middle", "High"]].mean(), [3, 6], atol=0.1)
    assert len(tables["track_drift"]) == 90


def test_units_that_enter_make_no_drift_under_time_effects():
    values = np.random.default_rng(0).normal(size=(200, 40)) + np.repeat([0, 4], 20)
    values[:100, 25:] = np.nan
    drift = pc.GroupedMeans(values, time_effects=True).track(2, 100).drift
    changes = (values[100:].mean(axis=0) - values[:100].mean(axis=0))[:25]
    assert_allclose(drift["distance"], abs(changes - changes.mean()))
