"""The warnings about designs that make the p-value too small, against what simulation finds."""

import re
import warnings

import numpy as np
import pytest

import panelcluster as pc
from panelcluster.simulation import draw_panel

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.DependenceWarning")


def messages(category, fit):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit()
    return [str(each.message) for each in caught if each.category is category]


def short_lives(rng, length, n_units=300):
    y = rng.normal(size=(120, n_units))
    age = np.arange(60)[:, None] - np.arange(n_units) % (61 - length)
    y[60:][(age < 0) | (age >= length)] = np.nan
    return y


@pytest.mark.filterwarnings("ignore::panelcluster.VarianceWarning")
@pytest.mark.parametrize("cov_type", ["ewc", "driscoll-kraay", "HAC"])
def test_short_lives_warn_with_the_share_of_variance_that_simulation_finds(cov_type):
    rng, groups = np.random.default_rng(0), dict(enumerate(np.arange(300) % 2))

    def fit():
        return pc.GroupedMeans(short_lives(rng, 6)).fit(groups=groups, cov_type=cov_type)

    (message,) = messages(pc.VarianceWarning, fit)
    simulated = np.mean([fit().bse ** 2 for _ in range(100)]) * 6 * 150
    assert int(re.search(r"about (\d+)% of the variance", message)[1]) == pytest.approx(
        100 * simulated, abs=5
    )


@pytest.mark.parametrize("cov_type", ["ewc", "driscoll-kraay", "HAC", "nonrobust"])
def test_whole_lives_do_not_warn(cov_type):
    model = pc.GroupedMeans(short_lives(np.random.default_rng(0), 60))
    assert not messages(pc.VarianceWarning, lambda: model.fit(cov_type=cov_type))


@pytest.mark.parametrize(
    ("model", "ar", "cov_type"), [(pc.GroupedMeans, 0.5, "cluster"), (pc.GroupedAR, 0.9, "HC1")]
)
def test_persistence_asks_for_a_gap_and_that_gap_ends_the_warning(model, ar, cov_type):
    grouped = model(draw_panel(0, n_units=2000, n_periods=60, ar=ar))
    (message,) = messages(pc.SplitWarning, lambda: grouped.fit(cov_type=cov_type))
    split = pc.Split.halves(gap=int(re.search(r"gap=(\d+)", message)[1]))
    assert not messages(pc.SplitWarning, lambda: grouped.fit(cov_type=cov_type, split=split))


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (pc.GroupedMeans, {"n_units": 20_000, "n_periods": 10}),
        (pc.GroupedMeans, {"n_units": 5000, "n_periods": 30, "missing": 0.2}),
        (pc.GroupedMeans, {"n_units": 50, "n_periods": 200, "ar": 0.5}),
        (pc.GroupedAR, {"n_units": 2000, "n_periods": 60, "ar": 0.5}),
    ],
)
def test_harmless_persistence_does_not_warn(model, options):
    grouped = model(draw_panel(0, **options))
    assert not messages(pc.SplitWarning, lambda: grouped.fit(cov_type="cluster"))


@pytest.mark.parametrize("missing", [0, 0.3])
def test_units_demeaned_over_all_periods_warn(missing):
    y = draw_panel(0, n_units=40, n_periods=80, missing=missing)
    assert not messages(pc.SplitWarning, pc.GroupedMeans(y).fit)
    (message,) = messages(pc.SplitWarning, pc.GroupedMeans(y - np.nanmean(y, axis=0)).fit)
    assert "demeaned" in message
