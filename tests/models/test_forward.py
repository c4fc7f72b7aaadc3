"""fit_forward as a user meets it: its own plan, its warnings and errors, and its results."""

import os
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import panelcluster as pc
from panelcluster.simulation import draw_panel
from tests.studies import forward_designs as designs
from tests.studies.forward import monthly_funds
from tests.studies.forward_options import log_volatility

pytestmark = pytest.mark.filterwarnings("error")


def means(n_periods=200, n_units=100, **options):
    return pc.GroupedMeans(draw_panel(0, n_units=n_units, n_periods=n_periods, **options))


def quietly(model, *arguments, **options):
    with warnings.catch_warnings(action="ignore"):
        return model.fit_forward(*arguments, **options)


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def finding_of(model, category, **options):
    with pytest.warns(category) as caught:
        results = model.fit_forward(**options)
    (finding,) = (warning.message.finding for warning in caught)
    assert finding in results.findings
    assert finding.message in results.summary().notes
    return finding


@pytest.mark.parametrize(
    ("options", "gaps", "blocks"),
    [
        ({}, [1], [36]),
        ({"ma": (0.6, 0.3)}, [2, 3], range(20, 29)),
        ({"ma": -0.4}, [1, 2], [36]),
        ({"ma": (0,) * 5 + (0.3,)}, range(6, 10), range(6, 11)),
        ({"ar": 0.8}, range(12, 30), [6]),
        # So few periods cannot rule out a correlation that would matter.
        ({"n_periods": 10, "n_units": 600}, [1], [10]),
    ],
)
def test_the_plan_follows_the_errors(options, gaps, blocks):
    """The median of three panels, because about one in a hundred shows a spurious correlation."""
    shape = {"n_periods": 200, "n_units": 100} | options
    found = [quietly(pc.GroupedMeans(draw_panel(seed, **shape))) for seed in range(3)]
    assert np.median([results.gap for results in found]) in gaps
    assert np.median([results.n_blocks for results in found]) in blocks


def test_persistent_errors_need_no_gap_where_the_regressors_have_no_memory():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(200, 100))
    assert designs.on_own(x + designs.ar(rng, 0.9, 200, 100), x).fit_forward().gap <= 1


def test_long_and_wide_data_agree():
    x, y = noise(90), draw_panel(1, n_units=30, n_periods=90, ar=0.4, missing=0.1)
    wide, long = designs.on_shared(y, x).fit_forward(), designs.on_own(y, x[:, None]).fit_forward()
    assert_allclose(long.scores, wide.scores, rtol=1e-8)


@pytest.mark.parametrize(
    "draw",
    [
        designs.size(100, 30, ar=0.5),
        lambda rng: designs.predictive(rng, shared=True),
    ],
)
def test_it_holds_its_size_where_the_plain_form_would_not(draw):
    """Without a gap, or without instruments, most of these draws would reject."""
    pvalues = [quietly(draw(np.random.default_rng(seed))).pvalue for seed in range(20)]
    assert np.mean(np.array(pvalues) < 0.05) <= 0.2


def test_a_given_gap_or_block_that_is_too_short_gets_a_warning():
    finding = finding_of(means(ar=0.5), pc.DependenceWarning, gap=0)
    assert (finding.kind, finding.facts["gap"]) == ("persistence", 0)
    assert means(ar=0.5).fit_forward(gap=finding.facts["needed"]).findings == ()
    assert finding_of(means(ar=0.5), pc.DependenceWarning, n_blocks=100).kind == "short blocks"


@pytest.mark.parametrize("model", [means(10, ar=0.5), pc.GroupedMeans(noise(80, 50).cumsum(0))])
def test_errors_that_outlast_any_gap_get_a_warning(model):
    assert finding_of(model, pc.DependenceWarning).kind in ("persistence", "short blocks")


def test_long_memory_gets_a_warning():
    model = designs.long_memory(np.random.default_rng(0))
    assert finding_of(model, pc.DependenceWarning).kind == "persistence"


def test_any_estimator_is_checked_for_persistence():
    model = pc.GroupedParams(noise(80, 40).cumsum(0), lambda frame: (frame["y"].mean(), 1.0))
    assert finding_of(model, pc.DependenceWarning).kind == "persistence"


def test_any_estimator_with_few_blocks_is_warned_or_refused():
    model = pc.GroupedParams(noise(48, 60).cumsum(0), lambda frame: (frame["y"].mean(), 1.0))
    assert quietly(model, n_blocks=4).findings
    with pytest.raises(pc.UndefinedTestError, match="gap=30"):
        model.fit_forward(n_blocks=4, gap=30)


def test_errors_that_move_a_free_regressor_get_a_warning():
    shocks = noise(121, 51)
    y = shocks[1:, :1] * np.linspace(-1.5, 0, 50) + shocks[1:, 1:]
    model = designs.on_shared(y, shocks[:-1, 0].cumsum(), cluster_on="const")
    finding = finding_of(model, pc.DependenceWarning)
    assert (finding.kind, finding.facts) == ("feedback", {"params": ["x"]})


def test_demeaned_units_get_a_warning():
    model = designs.demeaned(np.random.default_rng(0))
    assert finding_of(model, pc.SplitWarning).kind == "demeaned"


@pytest.mark.parametrize("time_effects", [False, True])
@pytest.mark.parametrize("ragged", [False, True])
@pytest.mark.parametrize("period", [1, 30, 58])
def test_a_false_value_is_named_and_not_blamed_on_autocorrelation(period, ragged, time_effects):
    y = noise(60, 50) + np.linspace(0, 1, 50)
    y[:, 10:] = designs.come_and_go(np.random.default_rng(1), y[:, 10:]) if ragged else y[:, 10:]
    y[period, 3] = 5000
    findings = quietly(pc.GroupedMeans(y, time_effects=time_effects)).findings
    assert [finding.kind for finding in findings] == ["false value"]
    assert findings[0].facts["cells"] == [(3, period)]


def test_a_false_value_does_not_decide_later_groups():
    y = noise(200, 50) + np.repeat([0, 0.4], 25)
    y[0, 3] = 5000
    assert quietly(pc.GroupedMeans(y), 2).pvalue < 1e-4


def test_units_without_a_score_are_listed():
    y = pd.DataFrame(noise(100, 40)).add_prefix("u")
    y.iloc[:97, 1] = y.iloc[3:, 5] = np.nan
    assert finding_of(pc.GroupedMeans(y), pc.DroppedUnitsWarning).facts == {"n_dropped": 2}
    assert quietly(pc.GroupedMeans(y)).dropped.tolist() == ["u1", "u5"]


def test_a_model_s_own_warning_reaches_the_forward_test():
    rng = np.random.default_rng(0)
    shock = 2 * rng.normal(size=(60, 1))
    x = shock * rng.normal(1, 0.5, 50) + rng.normal(size=(60, 50))
    results = quietly(designs.on_own(x + shock + rng.normal(size=x.shape), x))
    assert "shocks_in_regressors" in [finding.kind for finding in results.findings]


@pytest.mark.parametrize(
    "model",
    [
        means(2),
        means(5),
        designs.on_shared(noise(11, 20), noise(11)),
        pc.GroupedAR(noise(8, 20)),
        pc.GroupedParams(noise(4, 20), log_volatility),
        pc.GroupedParams(noise(30, 20), lambda frame: (frame["y"].iloc[9], 1.0)),
        pc.GroupedParams.from_estimates(noise(9, 1), noise(9, 1) + 1, np.ones(9)),
        pc.GroupedMeans(np.ones((30, 9))),
    ],
)
def test_a_panel_with_no_forward_test_is_sent_to_the_cluster_covariance(model):
    with pytest.raises(pc.UndefinedTestError, match=r'fit\(cov_type="cluster"\)'):
        model.fit_forward()


def test_a_short_panel_is_sent_to_the_model_for_short_panels():
    with pytest.raises(pc.UndefinedTestError, match=r"pc\.GroupedPanelOLS"):
        means(5).fit_forward()
    short, long = (str(pc.GroupedMeans(noise(n, 50)).fit_forward().summary()) for n in (12, 40))
    assert "pc.GroupedPanelOLS" in short
    assert "pc.GroupedPanelOLS" not in long


def test_a_non_rejection_says_what_it_could_have_found():
    # With 150 units and 250 periods, the simulated power against a difference of 0.075 is 80%.
    notes = pc.GroupedMeans(10 * noise(250, 150)).fit_forward().summary().notes
    (size,) = re.findall(r"units of roughly ([\d.]+) in", " ".join(notes))
    assert float(size) == pytest.approx(0.75, rel=0.1)
    assert "roughly" not in str(means(means=(0, 1)).fit_forward().summary())


@pytest.mark.parametrize("lag", [1, 2, 5])
def test_errors_that_move_a_regressor_periods_later_are_instrumented(lag):
    errors, news = noise(2, 60 + lag, 100)
    x = news[lag:] + 0.5 * errors[:-lag]
    assert "instrumented" in str(quietly(designs.on_own(x + errors[lag:], x)).summary())
    assert "instrumented" not in str(quietly(designs.on_own(news + errors, news)).summary())


def test_the_error_names_a_length_that_works():
    y, x = noise(40, 20), noise(2, 40, 3)[1]
    with pytest.raises(pc.UndefinedTestError, match="needs 14"):
        pc.GroupedOLS(y[:13], np.column_stack([np.ones(13), x[:13]])).fit_forward()
    assert quietly(pc.GroupedOLS(y[:14], np.column_stack([np.ones(14), x[:14]]))).df == 3


def test_a_lagged_dependent_variable_cannot_stay_free():
    data = designs.long(y=noise(40, 20), x=noise(2, 40, 20)[1])
    model = pc.GroupedOLS.from_formula("y ~ lag(y) + x", data, cluster_on="x")
    with pytest.raises(pc.UndefinedTestError, match=r"lag\(y\)"):
        model.fit_forward()


@pytest.mark.parametrize(
    "options",
    [
        {"n_blocks": 10**9},
        {"n_blocks": 201},
        {"n_blocks": 2},
        {"n_init": 10**9},
        {"n_init": 0},
        {"gap": 10**12},
        {"gap": -1},
        {"gap": 1.5},
        {"n_groups": 1},
        {"n_groups": 101},
        {"seed": None},
    ],
)
def test_an_absurd_option_is_named(options):
    with pytest.raises(pc.InputError, match=next(iter(options))):
        means().fit_forward(**options)


def test_estimates_with_few_values_still_get_groups():
    rates = np.repeat([0.05, 0.5], 30)
    y = 1.0 * (np.random.default_rng(0).random((20, 60)) < rates)
    with warnings.catch_warnings(action="ignore"):
        assert pc.GroupedMeans(y).fit_forward(8).pvalue < 0.001


@pytest.fixture(scope="module")
def dated():
    days = pd.bdate_range("2020-01-01", periods=100, name="day")
    frame = pd.DataFrame(noise(100, 40) + np.repeat([0, 0.5], 20), days)
    frame[40] = np.nan
    return quietly(pc.GroupedMeans(frame.stack().rename("<b>$y$").swaplevel()), n_blocks=10, gap=0)


def test_the_scores_are_labelled_by_their_periods(dated):
    assert dated.blocks.iloc[0].tolist()[:4] == [
        *pd.to_datetime(["2020-01-15", "2020-01-28"]),
        10,
        40,
    ]
    assert dated.scores.index.equals(pd.Index(dated.blocks["end"]))
    assert f"t = {dated.statistic:.3f}, against t(8)" in str(dated)
    assert "<b>" not in dated._repr_html_()


def test_saved_results_come_back_whole(dated, tmp_path):
    dated.save(tmp_path / "forward.pickle")
    loaded = type(dated).load(tmp_path / "forward.pickle")
    assert (str(loaded), loaded.pvalue, loaded.findings) == (
        str(dated),
        dated.pvalue,
        dated.findings,
    )
    assert_frame_equal(loaded.blocks, dated.blocks)


def test_the_plot_climbs_to_the_statistic(dated):
    (panel,) = dated.plot(fig=Figure()).axes
    path = max((line.get_ydata() for line in panel.lines), key=len)
    assert_allclose(path[1:], dated.scores.cumsum() / dated.scores.sum() * dated.statistic)
    assert panel.get_xticklabels()[-1].get_text() == "2020-05-19"


@pytest.mark.skipif("PANELCLUSTER_TEST_DATA" not in os.environ, reason="needs the real funds")
def test_monthly_equity_funds_differ():
    with warnings.catch_warnings(action="ignore"):
        model = pc.GroupedOLS(*monthly_funds(os.environ["PANELCLUSTER_TEST_DATA"]))
    assert quietly(model, 8).pvalue < 0.001
