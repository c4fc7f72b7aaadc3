"""Groups over time."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import panelcluster as pc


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
