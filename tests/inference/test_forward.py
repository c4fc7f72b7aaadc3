"""The forward test's scores, against a literal version, and what they may and may not depend on."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import panelcluster as pc
from panelcluster.inference import autocorrelation
from panelcluster.questions.forward.method import fit_forward
from tests import literal_forward
from tests.panels import autoregressive, long_frame

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.PanelClusterWarning")

N_PERIODS, N_UNITS = 61, 9
NAMES = ["const", "x1", "x2"]
PLAN = {"n_blocks": 6, "gap": 2}
KINDS = [
    "mean",
    "means",
    "weighted mean",
    "shared",
    "own",
    "alphas",
    "all",
    "weighted",
    "time effects",
    "weighted time effects",
    "mean with time effects",
    "ar1",
    "ar2",
    "ar with trend",
]


def draw(kind, balanced):
    """y, x and weights, shaped (T, N, ...)."""
    rng = np.random.default_rng(0)
    shape = (N_PERIODS, N_UNITS)
    y = rng.normal(size=(*shape, 3 if kind == "means" else 1)) * rng.uniform(0.5, 2, (N_UNITS, 1))
    x = np.ones((*shape, 1 if "mean" in kind else 3))
    if kind.startswith("ar"):
        y = autoregressive(rng, [0.4], y.shape) + rng.normal(size=(N_UNITS, 1))
    elif "mean" not in kind:
        x[:, :, 1:] = 2 + rng.normal(size=(N_PERIODS, 1 if kind == "shared" else N_UNITS, 2))
        x[:, :, 2] += 3 * x[:, :, 1]
        y[:, :, 0] += (x * rng.normal(1, 0.1, (N_UNITS, 3))).sum(axis=2)
    if not balanced:
        y[rng.random(y.shape) < 0.04] = np.nan
        y[:17, 0] = y[47:, 1] = y[:5, 2] = np.nan
    return y + 5, x, rng.uniform(0.2, 3, shape) if "weighted" in kind else None


def model_of(kind, y, x, weights):
    options = {"time_effects": "time effects" in kind}
    options["weights"] = None if weights is None else pd.DataFrame(weights)
    if "mean" in kind:
        return pc.GroupedMeans(long_frame(y, list("abc")[: y.shape[2]]), **options)
    endog = pd.DataFrame(y[:, :, 0])
    if kind.startswith("ar"):
        return pc.GroupedAR(
            endog, 2 if kind == "ar2" else 1, trend="ct" if "trend" in kind else "c"
        )
    exog = pd.DataFrame(x[:, 0], columns=NAMES) if kind == "shared" else long_frame(x, NAMES)
    return pc.GroupedOLS(endog, exog, {"alphas": "const", "all": NAMES}.get(kind), **options)


def literal(kind, y, x, weights):
    grouped = [0] if "mean" in kind else {"alphas": [0], "all": [0, 1, 2]}.get(kind, [1, 2])
    if kind.startswith("ar"):
        order = 2 if kind == "ar2" else 1
        columns = [x[:, :, :1], *(np.roll(y, lag, axis=0) for lag in range(1, order + 1))]
        if "trend" in kind:
            columns.append(x[:, :, :1].cumsum(axis=0))
        y, x, grouped = y[order:], np.dstack(columns)[order:], list(range(1, order + 1))
    options = {"instrumented": kind.startswith("ar"), "time_effects": "time effects" in kind}
    return literal_forward.scores(y, x, grouped, **PLAN, weights=weights, **options)


@pytest.mark.parametrize("balanced", [True, False])
@pytest.mark.parametrize("kind", KINDS)
def test_the_scores_are_the_literal_ones(kind, balanced):
    data = draw(kind, balanced)
    ours, expected = model_of(kind, *data).fit_forward(2, n_init=50, **PLAN), literal(kind, *data)
    assert_allclose(ours.scores, expected, rtol=1e-7)
    test = stats.ttest_1samp(expected, 0, alternative="greater")
    assert_allclose([ours.statistic, ours.df, ours.pvalue], [test.statistic, 4, test.pvalue], 1e-6)


def test_many_regressors_have_the_literal_scores_too():
    rng = np.random.default_rng(0)
    x = np.dstack([np.ones((240, 6)), rng.normal(size=(240, 6, 28))])
    x[:, 0, 3] = x[:, 0, 2]  # a free regressor that one unit can do without
    x[:100, 1, 20] = 0
    y, names = rng.normal(size=(240, 6, 1)), [f"x{j}" for j in range(29)]
    model = pc.GroupedOLS(y[:, :, 0], long_frame(x, names), names[14:])
    expected = literal_forward.scores(y, x, list(range(14, 29)), **PLAN)
    assert_allclose(model.fit_forward(2, n_init=50, **PLAN).scores, expected, rtol=1e-7)


def log_deviation(values):
    return np.log(values.std()), 0.5 / len(values) * (1 + abs(values.mean()))


def refitted(y):
    return pc.GroupedParams(y, lambda frame: log_deviation(frame["y"].dropna().to_numpy()))


def needs_six(values):
    if len(values) < 6:
        raise ValueError("too few")
    return log_deviation(values)


def wild_on_halves(values):
    estimate, variance = log_deviation(values)
    return estimate + (len(values) < 6) * 100 * values[0], variance


@pytest.mark.parametrize(
    ("estimator", "jackknife"), [(log_deviation, True), (needs_six, False), (wild_on_halves, False)]
)
def test_any_estimator_has_the_literal_scores(estimator, jackknife):
    y = draw("mean", True)[0][:60, :, 0] - 5
    y[::5, :4] = np.nan
    model = pc.GroupedParams(y, lambda frame: estimator(frame["y"].dropna().to_numpy()))
    expected = literal_forward.refitted_scores(estimator, y, **PLAN, jackknife=jackknife)
    forward = model.fit_forward(2, **PLAN)
    assert_allclose(forward.scores, expected, rtol=1e-8)
    assert ("jackknife" in str(forward.summary())) == jackknife


def test_a_bias_of_each_units_own_is_not_taken_for_a_difference():
    def estimator(frame):  # with a bias of 2.3 standard errors in a block, for every other unit
        return frame["y"].mean() + 8 * frame["odd"].iloc[0] / len(frame), 1 / len(frame)

    y = np.random.default_rng(0).normal(size=(96, 30))
    odd = np.broadcast_to(np.arange(30) % 2, y.shape)
    data = long_frame(np.stack([y, odd], axis=2), ["y", "odd"])
    assert pc.GroupedParams(data, estimator).fit_forward(2).pvalue > 0.01


@pytest.mark.parametrize("kind", [*KINDS, "cce", "refitted"])
def test_no_score_depends_on_later_data(kind, monkeypatch):
    # Step 1 does read later data, so the plan is given and no unit is taken to be persistent.
    monkeypatch.setattr(autocorrelation, "ANY_PERSISTENT_UNIT_LEVEL", -1)

    def scores(y, x, weights):
        if kind == "cce":
            model = pc.GroupedOLS(y[:, :, 0], long_frame(x, NAMES), cce=True)
        else:
            model = refitted(y[:, :, 0]) if kind == "refitted" else model_of(kind, y, x, weights)
        return model.fit_forward(3, **PLAN).scores

    y, x, weights = draw(kind, balanced=False)
    before, rng = scores(y, x, weights), np.random.default_rng(1)
    later = slice(before.index[1] + 1, None)
    y[later] = 100 * rng.normal(size=y[later].shape)
    y[later, 3] = np.nan
    x[later, :, 1:] *= rng.uniform(1, 9, (len(x[later]), 1, 1))
    after = scores(y, x, weights)
    assert_allclose(after.iloc[:2], before.iloc[:2], rtol=1e-12)
    assert (after.iloc[2:] != before.iloc[2:]).all()


def test_the_gap_is_unused_by_its_own_block():
    y = draw("mean", True)[0][:, :, 0]
    before = pc.GroupedMeans(y).fit_forward(**PLAN)
    start = before.blocks["start"].iloc[-1]
    y[start - 2 : start] += np.arange(N_UNITS)
    after = pc.GroupedMeans(y).fit_forward(**PLAN).scores
    assert (after != before.scores).tolist() == [False, False, False, True, False]


@pytest.mark.parametrize("kind", ["shared", "own", "time effects", "weighted time effects"])
def test_what_the_null_allows_changes_nothing(kind):
    """Units' order, scales, large levels, common slopes, and any time effects."""
    y, x, weights = draw(kind, balanced=False)
    expected = model_of(kind, y, x, weights).fit_forward(3, n_init=50)
    rng = np.random.default_rng(2)
    y = y + 1e6 * rng.normal(size=(N_UNITS, 1)) + 7 * x[:, :, 1:2]
    x = x @ np.array([[1, 2000, 0], [0, 1e-3, 5e4], [0, 0, 1e4]])
    if "time effects" in kind:
        y += 50 * rng.normal(size=(N_PERIODS, 1, 1))
        x[:, :, 2] += 1e4 * rng.normal(size=(N_PERIODS, 1))
    weights = None if weights is None else weights[:, ::-1]
    found = model_of(kind, y[:, ::-1] / 1e3, x[:, ::-1], weights).fit_forward(3, n_init=50)
    assert (found.n_blocks, found.gap) == (expected.n_blocks, expected.gap)
    assert_allclose(found.scores, expected.scores, rtol=1e-5)


def test_time_effects_drop_out_of_an_instrumented_score():
    y, rng = draw("ar1", balanced=False)[0][:, :, 0], np.random.default_rng(3)
    data = long_frame(np.dstack([y, np.roll(y, 1, axis=0)])[1:], ["y", "lag"]).assign(const=1.0)
    expected = pc.GroupedOLS(data["y"], data[["const", "lag"]], time_effects=True).fit_forward()
    shocks = 30 * rng.normal(size=(N_PERIODS, 1))
    shifted = pd.DataFrame(y + shocks)
    found = pc.GroupedAR(shifted, time_effects=True).fit_forward()
    assert_allclose(found.scores, expected.scores, rtol=1e-6)


def test_the_reported_plan_gives_the_same_scores():
    y = autoregressive(np.random.default_rng(0), [0.5], (40, 100))
    chosen = pc.GroupedMeans(y).fit_forward()
    again = pc.GroupedMeans(y).fit_forward(n_blocks=chosen.n_blocks, gap=chosen.gap)
    assert_array_equal(again.scores, chosen.scores)
    # Blocks under two gaps long leave their last periods out.
    blocks = chosen.blocks
    assert (blocks["start"].to_numpy()[1:] - blocks["end"].to_numpy()[:-1] > 1).all()


def test_differences_between_units_do_not_move_the_plan():
    y = autoregressive(np.random.default_rng(0), [0.5], (200, 100))
    alike, apart = (pc.GroupedMeans(y + shift).fit_forward() for shift in (0, np.arange(100)))
    assert (alike.n_blocks, alike.gap) == (apart.n_blocks, apart.gap)
    assert apart.pvalue < 0.001


def test_some_periods_give_the_test_of_those_periods_alone():
    y, x, _ = draw("shared", balanced=False)
    positions = np.r_[3:25, 35:61]
    some = fit_forward(model_of("shared", y, x, None), positions=positions)
    alone = model_of("shared", y[positions], x[positions], None).fit_forward()
    assert_allclose(some.scores, alone.scores, rtol=1e-10)
    assert_array_equal(some.scores.index, positions[alone.scores.index])
