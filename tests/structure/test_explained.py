"""The share explained, against literal formulas and known truths."""

import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import panelcluster as pc
from panelcluster.questions.explained import halves as halving
from panelcluster.questions.explained.halves import Halves, cut_blocks
from tests.bands import band

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.PanelClusterWarning")


def regressions(seed=0, n_units=40, n_periods=120, missing=0.1):
    rng = np.random.default_rng(seed)
    x = pd.DataFrame({"const": 1, "a": rng.normal(size=n_periods), "b": rng.normal(size=n_periods)})
    y = x.to_numpy() @ rng.normal(size=(3, n_units)) + rng.normal(size=(n_periods, n_units))
    return pd.DataFrame(np.where(rng.random(y.shape) < missing, np.nan, y)), x


def blocks_of(res):
    record = res._record
    gap = record.options.gap_to_spare(len(record.test_positions))
    return cut_blocks(record.estimates, record.test_positions, gap)


def between_and_total(a, b, groups):
    def around(means):
        return ((a - means(a)) * (b - means(b))).sum().sum()

    total = around(lambda half: half.mean())
    return np.array([total - around(lambda half: half.groupby(groups).transform("mean")), total])


@pytest.mark.parametrize("weighted", [False, True])
def test_the_share_and_its_interval_follow_the_formula(weighted):
    y, x = regressions(n_units=12)
    weights = y * 0 + (np.random.default_rng(1).uniform(1, 4, y.shape) if weighted else 1)
    res = pc.GroupedOLS(y, x, weights=weights if weighted else None).fit(3)

    def slopes(blocks):
        rows = np.concatenate(blocks)
        fits = {
            unit: sm.WLS(y[unit][rows], x.loc[rows], weights[unit][rows], missing="drop").fit()
            for unit in y
        }
        return pd.DataFrame({unit: fit.params[["a", "b"]] for unit, fit in fits.items()}).T

    halves = blocks_of(res)
    a, b = map(slopes, halves)
    between, total = sums = between_and_total(a, b, res.groups)
    explained = res.explained()
    assert_allclose(explained.share, between / total)
    alone = between_and_total(a[["b"]], b[["b"]], res.groups)
    assert_allclose(explained.by_param["b"], alone[0] / alone[1])
    jackknives = [
        [
            between_and_total(slopes(half[:at] + half[at + 1 :]), other, res.groups)
            for at in range(len(half))
        ]
        for half, other in zip(halves, (b, a), strict=True)
    ]
    for bound in explained.conf_int(0.1):
        variance = sum(np.var(np.dot(j, [1, -bound])) * (len(j) - 1) for j in jackknives)
        critical = stats.t.isf(0.05, sum(map(len, halves)) - 2)
        assert_allclose(abs(sums @ [1, -bound]) / np.sqrt(variance), critical, rtol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_order_scale_and_origin_do_not_matter(seed):
    y, x = regressions(seed)
    first = pc.GroupedOLS(y, x).fit(3, standardize=True).explained()
    shuffled = y.sample(frac=1, axis=1, random_state=seed).add(5 * x["a"], axis=0)
    second = pc.GroupedOLS(shuffled, x * [1, 1e-6, 1e4]).fit(3, standardize=True).explained()
    columns = ["share", "lower", "upper", "weight"]
    assert_allclose(first.summary_frame()[columns], second.summary_frame()[columns], rtol=1e-6)


def test_true_groups_explain_all_and_unrelated_ones_nothing():
    values = np.random.default_rng(0).normal(size=(100, 200)) + np.repeat([0, 1], 100)
    model = pc.GroupedMeans(values)
    assert model.fit(groups=np.repeat(["a", "b"], 100)).explained().share > 0.97
    assert model.fit(groups=np.tile(["a", "b"], 100)).explained().share < 0.01


@pytest.mark.parametrize("differences", [0, 1])
def test_without_dispersion_there_is_no_share(differences):
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(100, 50 if differences else 1)) + np.full(50, 0.1)
    explained = (
        pc.GroupedMeans(noise + 1e-17 * np.arange(50)).fit(groups=np.tile([1, 2], 25)).explained()
    )
    assert np.isnan(explained.share)
    assert explained.conf_int() == (0, 1)
    assert "cannot be told from zero" in explained.verdict()


def test_a_false_value_costs_only_its_unit():
    y, x = regressions(missing=0)
    groups = pc.GroupedOLS(y, x).fit(3).groups
    clean = pc.GroupedOLS(y.drop(columns=7), x).fit(groups=groups).explained()
    y.loc[100, 7] = 3000
    explained = pc.GroupedOLS(y, x).fit(groups=groups).explained()
    assert explained.dropped.index.tolist() == [7]
    assert_allclose(explained.share, clean.share, atol=0.005)


def test_a_unit_that_leaves_in_the_first_half_is_left_out():
    y, x = regressions()
    y.loc[80:, 3] = np.nan
    explained = pc.GroupedOLS(y, x).fit(2).explained()
    assert explained.dropped.index.tolist() == [3]
    assert explained.findings[0].facts == {"n_dropped": 1}


def test_persistent_errors_get_a_wider_gap_and_longer_blocks():
    noise = np.random.default_rng(0).normal(size=(400, 100))
    white, persistent = (
        blocks_of(pc.GroupedMeans(pd.DataFrame(noise).ewm(alpha=alpha).mean()).fit(2))
        for alpha in (1, 0.2)
    )
    assert (len(white[0]), white[1][0][0] - white[0][-1][-1]) == (10, 5)
    assert len(persistent[0]) <= 4
    assert persistent[1][0][0] - persistent[0][-1][-1] > 12


@pytest.mark.parametrize(
    ("rho", "n_periods", "gap", "n_blocks"),
    [
        (0.04, 200, 0, 10),
        (0.06, 200, 1, 10),
        (0.8, 200, 16, 4),  # 0.8¹⁶ × √100 is 0.28, and 92 periods hold 3.5 blocks of 26.7
        (1.1, 200, 50, 2),  # a quarter of the sample at most
        (None, 100, 5, 6),  # an estimator without influence terms is taken to have 0.5
    ],
)
def test_the_gap_and_the_blocks_for_100_units(monkeypatch, rho, n_periods, gap, n_blocks):
    monkeypatch.setattr(halving, "typical_first_autocorrelation", lambda _: rho)
    units = SimpleNamespace(n_regressors=1, params=range(100), has_influence=rho is not None)
    first, second = cut_blocks(units, np.arange(n_periods), 0)
    assert (second[0][0] - first[-1][-1] - 1, len(first), len(second)) == (gap, n_blocks, n_blocks)


@pytest.mark.parametrize(("ratio", "n_noisy", "n_left_out"), [(90, 5, 0), (110, 5, 5), (110, 6, 0)])
def test_units_100_times_noisier_in_one_half_are_left_out_if_rare(ratio, n_noisy, n_left_out):
    first = np.tile(np.array([0.0, 1, -1])[:, None, None], (1, 100, 1))
    second = first.copy()
    second[:, :n_noisy] *= np.sqrt(ratio)
    assert list(Halves(first, second).left_out(np.ones(1))) == list(range(n_left_out))


def test_a_regressor_may_vanish_from_one_half_unless_it_is_grouped_on():
    y, x = regressions(missing=0)
    x["event"] = 1.0 * x.index.isin([*range(10, 30), *range(100, 120)])
    res = pc.GroupedOLS(y, x, cluster_on=["a", "b"]).fit(3)
    a, b = (
        pd.DataFrame(np.linalg.lstsq(x.loc[rows], y.loc[rows], rcond=None)[0][1:3].T)
        for rows in map(np.concatenate, blocks_of(res))
    )
    between, total = between_and_total(a, b, res.groups)
    assert_allclose(res.explained().share, between / total)
    with pytest.raises(pc.UndefinedTestError, match="both halves"):
        pc.GroupedOLS(y, x).fit(3).explained()


@pytest.mark.parametrize(("scale", "noted"), [(0.5, False), (0.1, True)])
def test_the_summary_says_when_one_parameter_makes_up_the_total(scale, noted):
    y, x = regressions()
    text = str(pc.GroupedOLS(y, x * [1, scale, 1]).fit(3).explained().summary())
    assert ("standardize=True" in text) == noted


@pytest.mark.slow
def test_the_interval_covers_under_a_common_shock_with_gaps():
    covered, widths = [], []
    for seed in range(300):
        rng = np.random.default_rng(seed)
        truth = pd.Series(rng.normal(size=60))
        values = rng.normal(size=(80, 60)) + np.outer(rng.normal(size=80), rng.normal(size=60))
        values[rng.random(values.shape) < 0.1] = np.nan
        res = pc.GroupedMeans(values + truth.to_numpy()).fit(2)
        low, high = res.explained().conf_int()
        covered.append(low < truth.groupby(res.groups).transform("mean").var() / truth.var() < high)
        widths.append(high - low)
    fewest, most = band(0.95, 300)
    assert fewest <= np.mean(covered) <= most
    assert np.median(widths) < 0.5


def mean_and_variance(frame):
    return frame["y"].mean(), frame["y"].var() / len(frame)


def test_an_estimator_of_the_users_gives_the_share_of_the_same_means():
    values = np.random.default_rng(0).normal(size=(120, 12)) + np.linspace(0, 3, 12)
    res = pc.GroupedParams(values, mean_and_variance).fit(2)
    a, b = (pd.DataFrame(values[np.concatenate(half)].mean(axis=0)) for half in blocks_of(res))
    between, total = between_and_total(a, b, res.groups)
    assert_allclose(res.explained().share, between / total)
    with pytest.raises(pc.InputError, match="Fit the model again"):
        pickle.loads(pickle.dumps(res)).explained()


@pytest.mark.parametrize(
    "model",
    [
        lambda y, x: pc.GroupedOLS(y, x),
        lambda y, x: pc.GroupedMeans(y, time_effects=True),
        lambda y, x: pc.GroupedAR(y.apply(lambda unit: unit.ewm(com=unit.name / 10).mean())),
    ],
)
def test_a_fit_that_was_saved_with_its_data_gives_the_same(model):
    res = model(*regressions()).fit(2)
    loaded = pickle.loads(pickle.dumps(res))
    assert np.isfinite(res.explained().share)
    assert_allclose(loaded.explained().summary_frame(), res.explained().summary_frame())
    assert_allclose(loaded.membership().pvalues, res.membership().pvalues)
    loaded.remove_data()
    for method in (loaded.explained, loaded.membership):
        with pytest.raises(pc.InputError, match="removed"):
            method()


def test_a_test_sample_that_cannot_be_halved_is_refused():
    values = np.random.default_rng(0).normal(size=(6, 30))
    with pytest.raises(pc.UndefinedTestError, match="4 periods or more"):
        pc.GroupedMeans(values).fit(2).explained()
    with pytest.raises(pc.InputError, match="made elsewhere"):
        pc.GroupedParams.from_estimates(values[0], values[1], np.ones(30)).fit(2).explained()
