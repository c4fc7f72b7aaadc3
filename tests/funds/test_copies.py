import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.sparse.csgraph import connected_components

import panelcluster as pc
from panelcluster.estimators import copies, copy_loops
from panelcluster.estimators.copies import copies_in, label_copies
from panelcluster.estimators.sample import Sample
from panelcluster.funds import find_copies
from tests.real_funds import real_funds


def classes(seed=0, n_funds=30, n_periods=250):
    """Returns of three classes of each fund, the market, and each class's fund."""
    rng = np.random.default_rng(seed)
    market = rng.normal(0, 0.01, n_periods)
    funds = rng.uniform(0.7, 1.3, (n_funds, 1)) * market
    funds += 0.003 * rng.standard_t(5, (n_funds, n_periods))
    fund = np.repeat(np.arange(n_funds), 3)
    return funds[fund] + rng.normal(0, 0.0003, (len(fund), n_periods)), market, fund


def labels_of(returns, market):
    regressors = np.stack([np.ones(len(market)), market])
    return copies_in(Sample.of(returns[:, None], regressors[None]))


def together(labels):
    labels = np.asarray(labels)
    return (labels[:, None] == labels).tolist()


@pytest.mark.parametrize("tile", [1024, 7])
def test_the_classes_of_each_fund_are_found_in_a_ragged_panel(tile, monkeypatch):
    monkeypatch.setattr(copies, "_TILE", tile)
    returns, market, fund = classes()
    returns[1::3, :120] = returns[2::3, 100:] = np.nan
    returns[np.random.default_rng(1).random(returns.shape) < 0.02] = np.nan
    assert labels_of(returns, market).tolist() == (3 * fund).tolist()


def test_a_late_class_is_found_although_the_funds_beta_moved():
    returns, market, fund = classes()
    returns[:, 125:] += 0.5 * market[125:]
    returns[1::3, :125] = np.nan
    assert together(labels_of(returns, market)) == together(fund)


def test_a_false_price_neither_hides_a_copy_nor_fakes_one():
    returns, market, fund = classes()
    returns[[0, 3, 7], 50:52] = [20, -0.95]
    returns[[10, 13], 90:92] = [-0.2, 0.25]
    assert together(labels_of(returns, market)) == together(fund)


def test_a_chain_of_near_copies_does_not_join_its_ends():
    plane = np.random.default_rng(0).normal(size=(2, 2000))
    angles = np.linspace(0, np.pi / 2, 30)
    residuals = np.column_stack([np.cos(angles), np.sin(angles)]) @ plane
    labels = label_copies(residuals)
    assert 3 <= len(set(labels)) <= 6
    assert np.corrcoef(residuals)[np.arange(30), labels].min() > 0.949
    order = np.random.default_rng(1).permutation(30)
    assert order[label_copies(residuals[order])].tolist() == labels[order].tolist()


@pytest.mark.parametrize(("overlap", "correlation"), [(5, 0.0), (25, 0.8)])
def test_a_short_overlap_makes_no_copies(overlap, correlation):
    rng = np.random.default_rng(0)
    residuals = np.sqrt(1 - correlation) * rng.normal(size=(100, 400))
    common = rng.normal(size=400)
    common[200 : 200 + overlap] /= common[200 : 200 + overlap].std()
    residuals += np.sqrt(correlation) * common
    residuals[:50, 200 + overlap :] = residuals[50:, :200] = np.nan
    assert len(set(label_copies(residuals))) == 100


@pytest.mark.filterwarnings("error")
def test_units_without_residuals_stay_alone():
    returns, market, _ = classes(n_funds=2)
    returns[0], returns[1], returns[2], returns[3] = np.nan, 0, market, 2 * market
    labels = labels_of(returns, market)
    assert together(labels) == together([0, 1, 2, 3, 4, 4])


def n_distinct(series):
    return len(set(label_copies(series - np.nanmean(series, axis=1, keepdims=True))))


@pytest.mark.parametrize("n_periods", [30, 100])
@pytest.mark.parametrize(
    "made_of",
    [
        lambda shocks: shocks.cumsum(axis=1),
        lambda shocks: (shocks + 3).cumsum(axis=1),
        lambda shocks: shocks.cumsum(axis=1).cumsum(axis=1),
        lambda shocks: lfilter([1], [1, -0.95], shocks),
        lambda shocks: np.kron(shocks.cumsum(axis=1), [1, np.nan, np.nan]),
    ],
    ids=["random walks", "with drift", "twice integrated", "AR(1)", "every third period"],
)
def test_persistent_series_are_copies_only_if_their_innovations_are(made_of, n_periods):
    rng = np.random.default_rng(0)
    shocks = rng.normal(size=(200, n_periods))
    assert n_distinct(made_of(shocks)) == 200
    twice = np.repeat(shocks, 2, axis=0) + 0.02 * rng.normal(size=(400, n_periods))
    assert n_distinct(made_of(twice)) == 200


@pytest.mark.parametrize("root", [0.4, 0.65, 0.9])
def test_copies_are_found_at_the_ends_and_in_the_middle_of_the_filters_range(root):
    rng = np.random.default_rng(0)
    series = np.repeat(lfilter([1], [1, -root], rng.normal(size=(100, 200))), 2, axis=0)
    assert n_distinct(series + 0.05 * rng.normal(size=series.shape)) == 100


@pytest.mark.parametrize(("overlap", "n_found"), [(19, 2), (20, 1)])
def test_copies_need_twenty_common_periods(overlap, n_found):
    residuals = np.tile(np.random.default_rng(0).normal(size=100), (2, 1))
    residuals[0, :50] = residuals[1, 50 + overlap :] = np.nan
    assert len(set(label_copies(residuals))) == n_found


@pytest.mark.parametrize("n_periods", [40, 700])
@pytest.mark.parametrize("compiled", [True, False])
def test_the_screen_by_signs_loses_no_pair_that_plain_correlations_find(
    n_periods, compiled, monkeypatch
):
    """The residuals have fat tails, calm and wild periods, rounding, gaps and short histories."""
    rng, n_units = np.random.default_rng(0), 60
    funds = np.repeat(rng.standard_t(3, (6, n_periods)), 10, axis=0)
    funds *= rng.lognormal(0, 0.7, n_periods)
    values = (funds + rng.uniform(0, 0.8, (n_units, 1)) * rng.normal(size=funds.shape)).round(1)
    values[rng.random(values.shape) < 0.1] = values[::3, 30:] = 0
    rows, units = copies._standardized(values), np.arange(n_units)
    plain = pd.DataFrame(rows.T).replace(0, np.nan)
    present = plain.notna().astype(float)
    squares, overlaps = (plain**2).fillna(0).T @ present, (present.T @ present).to_numpy()
    expected = rows @ rows.T / np.sqrt(squares * squares.T).to_numpy()

    for name in () if compiled else ("_correlation", "_any_may_pass", "correlate_pairs"):
        monkeypatch.setattr(copy_loops, name, getattr(copy_loops, name).py_func)
    search, found = copy_loops.correlate_pairs, np.empty((n_units**2, 4))
    signs, limits = copy_loops.packed_signs(rows), copy_loops.most_opposite_signs(0.95, n_periods)
    found = found[: search(rows, signs, signs[:, 0].T.copy(), units, units, limits, 0.9, found)]
    pairs = tuple(found[:, :2].T.astype(int))
    assert set(zip(*pairs, strict=True)) == set(zip(*np.nonzero(expected >= 0.9), strict=True))
    assert len(found) > 2 * n_units
    assert_allclose(found[:, 2:].T, [expected[pairs], overlaps[pairs]], rtol=1e-5)


def test_medians_scales_and_autocorrelations_skip_the_missing_values():
    values = np.random.default_rng(0).normal([[-1], [0], [1], [0]], size=(4, 51))
    values[:, ::3] = values[3, 1] = 0
    found = np.empty(4)
    copy_loops.autocorrelate(values.astype(np.float32), found)
    medians, scales = copies._medians(values, values != 0), copies._scales(values)
    for unit, row in enumerate(values):
        own = row[row != 0]
        assert medians[unit] == np.quantile(own, 0.5, method="lower")
        assert scales[unit] == np.quantile(abs(own), 0.5, method="lower") / 0.6745
        assert found[unit] == pytest.approx(own[1:] @ own[:-1] / (own @ own), rel=1e-5)


def frames(**options):
    returns, market, fund = classes(n_periods=521, **options)
    days = pd.bdate_range("2018-01-01", periods=521)
    names = [f"{number}{'ABC'[at % 3]}" for at, number in enumerate(fund)]
    return pd.DataFrame(returns.T, days, names), pd.DataFrame({"MKT": market, "RF": 0.0}, days)


def test_copies_are_found_from_the_train_sample_alone():
    returns, factors = frames(n_funds=6)
    returns.loc["2019", "0B"] = returns.loc["2019", "5A"]
    returns.loc["2018", "1C"] = np.nan
    found = find_copies(returns, factors, train="2018")
    assert found["1C"] == "1C"
    assert together(found.drop("1C")) == together(found.drop("1C").index.str[0])
    returns.loc["2019"] = np.random.default_rng(0).normal(0, 0.01, returns.loc["2019"].shape)
    pd.testing.assert_series_equal(find_copies(returns, factors, train="2018"), found)
    assert find_copies(returns, factors, train="2018", threshold=0.9999).nunique() == 18


def test_a_short_train_sample_is_refused():
    with pytest.raises(pc.InputError, match="needs 20 train periods"):
        find_copies(*frames(n_funds=2), train=("2018-01-01", "2018-01-12"))


def test_the_study_of_merged_copies_is_that_of_their_mean_returns():
    returns, factors = frames(n_funds=12)
    returns.iloc[:100, 1::3] = returns.iloc[400:, ::3] = np.nan
    means = returns.T.groupby(find_copies(returns, factors, train="2018")).mean().T
    options = {"train": "2018", "test": "2019", "n_groups": 2, "n_init": 20}
    merged = pc.fund_study(returns, factors, merge_copies=True, **options)
    assert merged.n_units == 12
    assert merged.statistic == pytest.approx(pc.fund_study(means, factors, **options).statistic)


@pytest.mark.filterwarnings("ignore::panelcluster.DataWarning")
def test_the_real_classes_agree_with_the_plain_correlations(real_data):
    returns, factors = real_funds(real_data)
    returns = returns.dropna(axis=1)
    factors = factors.loc[returns.index]
    regressors = factors.drop(columns="RF").assign(const=1.0).to_numpy()
    excess = returns.sub(factors["RF"], axis=0).to_numpy()
    residuals = excess - regressors @ np.linalg.lstsq(regressors, excess, rcond=None)[0]
    for threshold in (0.95, 0.98):
        n_joined = connected_components(np.corrcoef(residuals.T) > threshold)[0]
        found = find_copies(returns, factors, train=("2022", "2023"), threshold=threshold)
        assert found.nunique() == pytest.approx(n_joined, rel=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_order_names_form_fees_and_leverage_do_not_change_the_sets(seed):
    returns, market, fund = classes(seed)
    rng, days = np.random.default_rng(seed), pd.bdate_range("2021", periods=len(market))
    returns = returns.T * rng.uniform(0.5, 2, len(fund)) - rng.uniform(0, 1e-4, len(fund))
    wide = pd.DataFrame(returns, days, [f"class {n}" for n in rng.permutation(len(fund))])
    factors = pd.DataFrame({"MKT": market, "RF": 0.0}, days)
    long = wide.unstack().sample(frac=1, random_state=rng)
    for form in (wide.sample(frac=1, axis=1, random_state=rng), long):
        found = find_copies(form, factors, train="2021")
        assert together(found[wide.columns]) == together(fund)
