"""The user's own estimator, and estimates made elsewhere."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import panelcluster as pc
from tests import literal
from tests.findings import finds
from tests.panels import (
    COV_TYPES,
    LABELS,
    N_UNITS,
    NAMES,
    SPLIT,
    TRAIN,
    long_frame,
    panel,
    prepared,
)

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.PanelClusterWarning")


@pytest.fixture(scope="module")
def data():
    case = panel("own", False)
    frame = long_frame(np.dstack([case.y, case.x]), ["y", *NAMES]).dropna()
    return frame.assign(id=frame.index.get_level_values("unit")).sample(frac=1, random_state=0)


def ols(frame):
    return sm.OLS(frame["y"], frame[NAMES]).fit()


def ols_with_influence(frame):
    x, y = frame[NAMES].to_numpy(), frame["y"].to_numpy()
    fit = sm.OLS(y, x).fit()
    influence = x @ fit.normalized_cov_params * fit.resid[:, None]
    return dict(zip(NAMES, fit.params, strict=True)), fit.cov_params(), influence


def assert_same_fit(found, expected, sees_regressors=True):
    assert found.groups.tolist() == expected.groups.tolist()
    assert_allclose(found.unit_params, expected.unit_params)
    assert_allclose(found.cov_params(), expected.cov_params(), atol=1e-14)
    assert_allclose(found.statistic, expected.statistic)
    # Johansen's degrees of freedom are refined only where the regressors are known.
    assert_allclose(found.pvalue, expected.pvalue, rtol=1e-7 if sees_regressors else 1e-4)


@pytest.mark.parametrize(
    ("estimator", "cov_type"),
    [
        (ols, "nonrobust"),
        (ols, "cluster"),
        *((ols_with_influence, name) for name in COV_TYPES if name not in ("HC2", "HC3")),
    ],
)
def test_ols_as_the_users_estimator_is_grouped_ols(data, estimator, cov_type):
    found, expected = (
        model.fit(2, split=SPLIT, cov_type=cov_type)
        for model in (pc.GroupedParams(data, estimator), prepared("own", False)[0])
    )
    assert_same_fit(found, expected)
    assert found.nobs == expected.nobs


def test_the_estimators_own_covariance_is_used_with_cluster_on(data):
    def robust(frame):
        fit = sm.OLS(frame["y"], frame[NAMES]).fit(cov_type="HC3")
        return fit.params, fit.cov_params().iloc[::-1, ::-1]

    found = pc.GroupedParams(data, robust, ["x2", "const"]).fit(2, split=SPLIT)
    expected = pc.GroupedOLS(data["y"], data[NAMES], ["x2", "const"])
    assert_same_fit(found, expected.fit(2, split=SPLIT, cov_type="HC3"), False)


def test_parameters_are_matched_by_name_across_units(data):
    def in_any_order(frame):
        names = NAMES[::-1] if frame["id"].iloc[0] % 5 == 1 else NAMES
        return sm.OLS(frame["y"], frame[names]).fit()

    found = pc.GroupedParams(data, in_any_order).fit(2, split=SPLIT)
    assert_same_fit(found, prepared("own", False)[0].fit(2, split=SPLIT))


def test_swamys_test_with_the_users_estimator(data):
    found = pc.GroupedParams(data, ols).slope_homogeneity()
    assert_allclose(found.swamy.pvalue, prepared("own", False)[0].slope_homogeneity().swamy.pvalue)
    assert found.delta is None


def test_each_call_sees_one_unit_and_one_sample_in_time_order(data):
    seen = []

    def spy(frame):
        seen.append((*frame["id"].unique(), frame.index.tolist()))
        return frame["y"].mean(), 1.0

    pc.GroupedParams(data, spy).fit(2, split=SPLIT)
    times = data.sort_index().reset_index().groupby("unit")["time"]
    expected = [(unit, own[own < 28].tolist()) for unit, own in times]
    expected += [(unit, own[own >= 32].tolist()) for unit, own in times]
    assert sorted(seen) == sorted(expected)


def test_parallel_calls_give_the_same_results(data):
    from joblib import parallel_config

    with parallel_config("threading"):
        found = pc.GroupedParams(data, ols_with_influence, n_jobs=2).fit(2, split=SPLIT)
    assert_same_fit(found, prepared("own", False)[0].fit(2, split=SPLIT))


def test_failing_units_are_dropped_with_their_reasons(data):
    def fragile(frame):
        unit, in_test = frame["id"].iloc[0], frame.index[0] >= 32
        params, cov, _ = ols_with_influence(frame)
        if unit == 0 and not in_test:
            raise ZeroDivisionError("no luck")
        if unit == 1 and in_test:
            warnings.warn("stuck", ConvergenceWarning, stacklevel=1)
        if unit == 2:
            params["x1"] = np.nan
        if unit == 5:
            return ols(frame.assign(x2=2 * frame["x1"]))
        return params, {3: -cov, 4: np.nan * cov}.get(unit, cov)

    with finds(pc.DroppedUnitsWarning, "dropped", n_dropped=6):
        found = pc.GroupedParams(data, fragile).fit(2, split=SPLIT)
    reasons = [
        "train.*no luck",
        "test.*converge",
        "missing",
        "covariance",
        "covariance",
        "collinear",
    ]
    assert found.dropped.index.tolist() == list(range(6))
    for unit, reason in enumerate(reasons):
        assert found.dropped.str.contains(reason)[unit]
    rest = data[data["id"] > 5]
    assert_same_fit(found, pc.GroupedOLS(rest["y"], rest[NAMES]).fit(2, split=SPLIT), False)


def test_logit_slopes_with_a_separated_unit_and_one_that_stops_early():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(160, 10))
    y = (x + rng.logistic(size=x.shape) > 0).astype(float)
    y[80:, 0] = x[80:, 0] > 0

    def logit(frame):
        model = sm.Logit(frame["y"], sm.add_constant(frame[["x"]]))
        return model.fit(disp=False, maxiter=1 if frame["id"].iloc[0] == 1 else 35)

    frame = long_frame(np.dstack([y, x, np.broadcast_to(np.arange(10), x.shape)]), ["y", "x", "id"])
    with pytest.warns(pc.DroppedUnitsWarning):
        res = pc.GroupedParams(frame, logit).fit(2)
    assert res.dropped.index.tolist() == [0, 1]
    fits = [logit(frame.loc[unit].iloc[80:]) for unit in res.groups.index]
    table = pd.DataFrame([(fit.params["x"], fit.bse["x"] ** 2) for fit in fits], res.groups.index)
    means = table.groupby(res.groups).mean()
    variance = (means[1] / res.group_sizes).sum()
    assert_allclose(res.statistic, (means[0][1] - means[0][2]) ** 2 / variance)


@pytest.mark.parametrize(
    ("estimator", "cov_type", "able"),
    [
        (lambda frame: ols_with_influence(frame)[:2], "ewc", "'nonrobust', 'cluster'"),
        (ols_with_influence, "HC3", "'HC1', 'HAC'"),
    ],
)
def test_an_unsupported_covariance_lists_the_others(data, estimator, cov_type, able):
    with pytest.raises(pc.InputError, match=able):
        pc.GroupedParams(data, estimator).fit(2, cov_type=cov_type)


def test_an_estimator_that_always_fails_is_an_error_that_quotes_it(data):
    with pytest.raises(pc.InputError, match="KeyError"):
        pc.GroupedParams(data, lambda frame: frame["absent"]).fit(2)


@pytest.fixture(scope="module")
def estimates():
    case = panel("own", False)
    train, test = (
        pd.DataFrame([unit.params for unit in units], columns=["a", "b"])
        for units in (case.units(TRAIN), case.units())
    )
    return train, test, np.array([unit.classical for unit in case.units()])


@pytest.mark.parametrize(("cov_type", "small_sample"), [("nonrobust", False), ("cluster", True)])
def test_from_estimates_aligns_by_label(estimates, cov_type, small_sample):
    train, test, cov = estimates
    order = np.random.default_rng(0).permutation(N_UNITS)
    model = pc.GroupedParams.from_estimates(train.iloc[::-1, ::-1], test.iloc[order], cov[order])
    found = model.fit(2, cov_type=cov_type, small_sample=small_sample)
    ols_model, units = prepared("own", False)
    groups = ols_model.fit(2, split=SPLIT).groups
    assert found.groups.to_dict() == groups.to_dict()
    expected = literal.Wald(units, groups.tolist(), cov_type, small_sample=small_sample)
    assert_allclose([found.statistic, found.pvalue], [expected.statistic, expected.pvalue])


def test_from_estimates_drops_units_that_one_table_lacks(estimates):
    train, test, cov = estimates
    model = pc.GroupedParams.from_estimates(train[1:], test[:-1], cov[:-1])
    with pytest.warns(pc.DroppedUnitsWarning):
        found = model.fit(groups=pd.Series(LABELS))
    assert found.dropped.str.partition(":")[0].to_dict() == {0: "train sample", 20: "test sample"}
    expected = literal.Wald(prepared("own", False)[1][1:-1], LABELS[1:-1], small_sample=False)
    assert_allclose(found.statistic, expected.statistic)


def test_from_estimates_refuses_what_it_cannot_use(estimates):
    train, test, cov = estimates
    with pytest.raises(pc.InputError, match="shaped"):
        pc.GroupedParams.from_estimates(train, test, cov[1:])
    model = pc.GroupedParams.from_estimates(train, test, cov)
    for call in (lambda: model.fit(split=SPLIT), model.fit_splits, model.select_groups):
        with pytest.raises(pc.InputError, match="made elsewhere"):
            call()


def test_choosing_groups_refuses_parameters_that_differ_between_the_train_halves():
    def estimator(frame):
        params = {"mean": frame["y"].mean()} | ({"late": 1.0} if frame.index[-1] > 15 else {})
        return params, np.eye(len(params))

    model = pc.GroupedParams(np.random.default_rng(0).normal(size=(40, 6)), estimator)
    with pytest.raises(pc.InputError, match="'mean' in one half of the train sample"):
        model.select_groups([1, 2])


@pytest.mark.parametrize("n_jobs", [0, "2", 1.5, True])
def test_an_impossible_number_of_workers_is_refused(n_jobs):
    with pytest.raises(pc.InputError, match="n_jobs must be a number of workers"):
        pc.GroupedParams(np.ones((4, 3)), np.mean, n_jobs=n_jobs)
