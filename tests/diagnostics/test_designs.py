"""The warnings about designs that make the p-value too small, against what simulation finds."""

import warnings

import numpy as np
import pandas as pd
import pytest
from linearmodels.datasets import munnell

import panelcluster as pc
from panelcluster._wording import Option
from panelcluster.questions.split_test.persistence import root_correlation
from panelcluster.simulation import draw_panel
from tests.findings import finds

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.DependenceWarning")
BLOCKS = Option("scheme", "blocks")


def findings(category, fit):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit()
    return [each.message.finding for each in caught if each.category is category]


def short_lives(rng, length, n_units=300):
    y = rng.normal(size=(120, n_units))
    age = np.arange(60)[:, None] - np.arange(n_units) % (61 - length)
    y[60:][(age < 0) | (age >= length)] = np.nan
    return y


@pytest.mark.filterwarnings("ignore::panelcluster.VarianceWarning")
@pytest.mark.parametrize("cov_type", ["ewc", "driscoll-kraay", "HAC"])
@pytest.mark.slow
def test_short_lives_warn_with_the_share_of_variance_that_simulation_finds(cov_type):
    rng, groups = np.random.default_rng(0), dict(enumerate(np.arange(300) % 2))

    def fit():
        return pc.GroupedMeans(short_lives(rng, 6)).fit(groups=groups, cov_type=cov_type)

    (found,) = findings(pc.VarianceWarning, fit)
    simulated = np.mean([fit().bse ** 2 for _ in range(100)]) * 6 * 150
    assert found.facts["variance_share"] == pytest.approx(simulated, abs=0.05)


@pytest.mark.parametrize("cov_type", ["ewc", "driscoll-kraay", "HAC", "nonrobust"])
def test_whole_lives_do_not_warn(cov_type):
    model = pc.GroupedMeans(short_lives(np.random.default_rng(0), 60))
    assert not findings(pc.VarianceWarning, lambda: model.fit(cov_type=cov_type))


@pytest.mark.parametrize(
    ("model", "ar", "cov_type"), [(pc.GroupedMeans, 0.5, "cluster"), (pc.GroupedAR, 0.9, "HC1")]
)
def test_persistence_asks_for_a_gap_and_that_gap_ends_the_warning(model, ar, cov_type):
    grouped = model(draw_panel(0, n_units=2000, n_periods=60, ar=ar))
    (found,) = findings(pc.SplitWarning, lambda: grouped.fit(cov_type=cov_type))
    split = pc.Split.halves(gap=found.facts["needed"])
    assert not findings(pc.SplitWarning, lambda: grouped.fit(cov_type=cov_type, split=split))


@pytest.mark.parametrize(
    ("model", "options"),
    [
        *((pc.GroupedMeans, {"n_units": 20_000, "n_periods": n}) for n in (6, 8, 10, 14)),
        (pc.GroupedMeans, {"n_units": 5000, "n_periods": 30, "missing": 0.2}),
        (pc.GroupedMeans, {"n_units": 50, "n_periods": 200, "ar": 0.5}),
        (pc.GroupedAR, {"n_units": 2000, "n_periods": 60, "ar": 0.5}),
    ],
)
def test_harmless_persistence_does_not_warn(model, options):
    grouped = model(draw_panel(0, **options))
    assert not findings(pc.SplitWarning, lambda: grouped.fit(cov_type="cluster"))


@pytest.mark.parametrize("missing", [0, 0.3])
def test_units_demeaned_over_all_periods_warn(missing):
    y = draw_panel(0, n_units=40, n_periods=80, missing=missing)
    assert not findings(pc.SplitWarning, pc.GroupedMeans(y).fit)
    (found,) = findings(pc.SplitWarning, pc.GroupedMeans(y - np.nanmean(y, axis=0)).fit)
    assert found.kind == "demeaned"


@pytest.mark.parametrize("ar", [0.0, 0.1, -0.1])
@pytest.mark.parametrize("n_units", [500, 12_000])
def test_slight_serial_correlation_warns_for_interleaved_samples(ar, n_units):
    model = pc.GroupedMeans(draw_panel(0, n_units=n_units, n_periods=200, n_vars=2, ar=ar))
    found = findings(pc.SplitWarning, lambda: model.fit(split=pc.Split.alternate(), n_init=1))
    assert len(found) == (ar != 0)
    assert not findings(pc.SplitWarning, lambda: model.fit(n_init=1))


@pytest.mark.parametrize("ar", [0.0, 0.2])
def test_many_random_splits_warn_of_serial_correlation_and_name_their_own_remedy(ar):
    model = pc.GroupedMeans(draw_panel(0, n_units=150, n_periods=100, ar=ar))
    found = findings(pc.SplitWarning, model.fit_splits)
    assert [each.remedy.terms for each in found] == ([[BLOCKS, Option("gap", 3)]] if ar else [])
    assert not findings(pc.SplitWarning, lambda: model.fit_splits(scheme="blocks", gap=3))


@pytest.mark.parametrize("divided", [True, False])
def test_influence_terms_that_lack_their_divisor_warn(divided):
    def mean(frame):
        errors = (frame - frame.mean()) / (len(frame) if divided else 1)
        return frame.mean(), frame.cov() / len(frame), errors

    model = pc.GroupedParams(draw_panel(0, n_units=10, n_periods=40), mean)
    assert len(findings(pc.VarianceWarning, lambda: model.fit(cov_type="HC0"))) == (not divided)


def test_the_same_estimates_for_both_samples_warn():
    params = pd.DataFrame({"beta": np.random.default_rng(0).normal(size=20)})
    with finds(pc.SplitWarning, "same estimates"):
        pc.GroupedParams.from_estimates(params, params[::-1], np.ones((20, 1, 1))).fit()


def test_an_exact_fit_whose_terms_cancel_has_no_pvalue():
    x = 1000 + np.random.default_rng(0).normal(size=(40, 10))
    model = pc.GroupedOLS(0.3 * (x - 1000), np.stack([np.ones(x.shape), x]))
    with pytest.raises(pc.UndefinedTestError, match="fitted exactly"):
        model.fit(groups=dict(enumerate([1, 2] * 5)))


def test_the_same_estimates_warn_although_a_free_coefficient_is_missing():
    params = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 2)), columns=["beta", "free"])
    params.loc[0, "free"] = np.nan
    cov = np.tile(np.eye(2), (20, 1, 1))
    with finds(pc.SplitWarning, "same estimates"):
        pc.GroupedParams.from_estimates(params, params, cov, "beta").fit()


def test_blocks_with_no_gap_are_told_a_gap_that_ends_the_warning():
    model = pc.GroupedMeans(draw_panel(0, n_units=40, n_periods=60))
    options = {"n_splits": 2, "cov_type": "HAC", "cov_kwds": {"maxlags": 0}}
    (found,) = findings(pc.SplitWarning, lambda: model.fit_splits(**options))
    gap = found.facts["needed"]
    assert not findings(pc.SplitWarning, lambda: model.fit_splits(gap=gap, **options))


def test_random_halves_of_a_short_macro_panel_warn():
    formula = "np.log(GSP) ~ np.log(P_CAP) + np.log(PC) + np.log(EMP) + UNEMP"
    model = pc.GroupedOLS.from_formula(formula, munnell.load(), entity="STATE", time="YR")
    (found,) = findings(pc.SplitWarning, model.fit_splits)
    assert BLOCKS in found.remedy.terms


def test_a_rotating_panel_or_one_reversed_outlier_is_not_called_demeaned():
    y = draw_panel(0, n_units=60, n_periods=60, means=5.0)
    age = np.arange(60)[:, None] - 3 - np.arange(60) % 25
    rotating = np.where((age >= 0) & (age < 30), y, np.nan)
    y[:, 0] += np.repeat([100, -100], 30)
    for values in (rotating, y):
        assert not findings(pc.SplitWarning, pc.GroupedMeans(values).fit)


@pytest.mark.parametrize("n_periods", [4, 8, 10, 12])
def test_short_panels_of_noise_show_no_dependence_over_time(n_periods):
    model = pc.GroupedMeans(draw_panel(0, n_units=2000, n_periods=n_periods))
    assert not any(
        each.facts["where"] == "over time" for each in findings(pc.DependenceWarning, model.fit)
    )


@pytest.mark.filterwarnings("ignore::panelcluster.VarianceWarning")
@pytest.mark.slow
def test_groups_that_live_in_few_periods_warn_and_do_reject_too_often():
    rng, shape = np.random.default_rng(0), {"n_units": 150, "n_periods": 200, "n_vars": 3}

    def fit():
        y = draw_panel(rng, **shape, short_histories=(0.5, 0.3))
        return pc.GroupedMeans(y).fit(4, cov_type="ewc", n_init=1)

    assert all(findings(pc.VarianceWarning, fit)[0].facts["period_share"] < 0.5 for _ in range(9))
    assert np.mean([fit().pvalue < 0.05 for _ in range(100)]) > 0.2


@pytest.mark.slow
def test_the_correlation_behind_an_autoregressions_gap_is_the_simulated_one():
    y = draw_panel(0, n_units=150_000, n_periods=60, ar=0.9)
    with warnings.catch_warnings(action="ignore"):
        res = pc.GroupedAR(y).fit(cov_type="cluster")
    estimates = [table.iloc[:, -1] for table in (res.train_unit_params, res.unit_params)]
    expected = root_correlation(0.9, 30, 0)
    assert np.corrcoef(estimates)[0, 1] == pytest.approx(expected, abs=0.008)  # 3 standard errors


def test_every_finding_of_a_class_is_kept():
    y = draw_panel(0, n_units=40, n_periods=80)
    model = pc.GroupedMeans(y - y.mean(axis=0))
    found = findings(pc.SplitWarning, lambda: model.fit(split=pc.Split.alternate(), cov_type="HAC"))
    assert [each.kind for each in found] == ["demeaned", "interleaved"]
