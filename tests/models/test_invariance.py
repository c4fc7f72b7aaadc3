"""What must not change the answer, and what must not reach the groups."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import panelcluster as pc
from tests.panels import (
    COV_TYPES,
    KINDS,
    N_PERIODS,
    N_UNITS,
    NAMES,
    SPLIT,
    Means,
    Regression,
    long_frame,
    panel,
)

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.PanelClusterWarning")

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=30)
seeds = st.integers(0, 1000)
cases = st.builds(panel, st.sampled_from(KINDS), st.booleans(), seeds)
regressions = st.builds(panel, st.sampled_from(["shared", "own"]), st.booleans(), seeds)
several_means = st.builds(panel, st.just("means"), st.booleans(), seeds)
cov_types = st.sampled_from(COV_TYPES)
factors = st.builds(
    lambda sign, power: sign * 10**power, st.sampled_from([1, -1]), st.floats(-9, 9)
)


def outcome(model, cov_type, **options):
    """The p-value and the groups. Few starts make any dependence on the order of units show."""
    try:
        res = model.fit(2, split=SPLIT, cov_type=cov_type, n_init=2, **options)
    except pc.UndefinedTestError:
        return np.nan, model.fit(2, split=SPLIT, n_init=2, **options).groups
    assert 0 <= res.pvalue <= 1
    return res.pvalue, res.groups


def assert_same(found, expected, units=None):
    """`units` are the labels that `found` has for the units of `expected`."""
    groups = found[1] if units is None else found[1].loc[units]
    assert groups.tolist() == expected[1].tolist()
    assert_allclose(found[0], expected[0], rtol=1e-7)


@seeded
@given(cases, cov_types, st.permutations(range(N_UNITS)))
def test_reordering_the_units(case, cov_type, order):
    arrays = {name: getattr(case, name)[:, order] for name in ("y", "x") if hasattr(case, name)}
    found = outcome(replace(case, **arrays).model(), cov_type)
    assert_same(found, outcome(case.model(), cov_type), np.argsort(order))


@seeded
@given(regressions, cov_types, seeds)
def test_renaming_and_shuffling_a_long_table(case, cov_type, seed):
    rng = np.random.default_rng(seed)
    names = np.array([f"firm {number}" for number in rng.permutation(N_UNITS)])
    data = long_frame(np.dstack([case.y, case.x]), ["out", "one", "z", "a"]).reset_index()
    data["unit"] = names[data["unit"]]
    model = pc.GroupedOLS.from_formula(
        "out ~ a + z", data.sample(frac=1, random_state=rng), entity="unit", time="time"
    )
    assert_same(outcome(model, cov_type), outcome(case.model(), cov_type), names)


@pytest.mark.parametrize(
    "labels",
    [
        pd.RangeIndex(1900, 1900 + N_PERIODS),
        pd.period_range("2001-01", periods=N_PERIODS, freq="M"),
        pd.bdate_range("2001-01-01", periods=N_PERIODS),
        pd.date_range("2001-01-01", periods=N_PERIODS, freq="QS").strftime("%Y-%m-%d"),
    ],
    ids=["years", "months", "weekdays", "text"],
)
def test_renaming_and_reversing_the_periods(labels):
    wide = pd.DataFrame(panel("corrected").y)
    first, second = (
        pc.GroupedAR(data, 2).fit(2, cov_type="driscoll-kraay")
        for data in (wide, wide.set_axis(labels)[::-1])
    )
    assert_allclose(second.pvalue, first.pvalue)


@seeded
@given(cases, cov_types, factors, st.floats(-1000, 1000))
def test_rescaling_and_shifting_the_dependent_variable(case, cov_type, factor, shift):
    found = outcome(replace(case, y=factor * (case.y + shift)).model(), cov_type)
    assert_same(found, outcome(case.model(), cov_type))


@seeded
@given(regressions | several_means, cov_types, st.tuples(factors, factors, factors))
def test_rescaling_each_variable_when_standardized(case, cov_type, scales):
    name = "y" if isinstance(case, Means) else "x"
    scaled = replace(case, **{name: getattr(case, name) * scales})
    found = outcome(scaled.model(), cov_type, standardize=True)
    assert_same(found, outcome(case.model(), cov_type, standardize=True))


@seeded
@given(regressions, cov_types, seeds)
def test_free_coefficients_may_differ_by_unit(case, cov_type, seed):
    case = Regression(case.y, case.x, [1], case.shared)
    free = 100 * np.random.default_rng(seed).normal(size=(N_UNITS, 3)) * [1, 0, 1]
    moved = replace(case, y=case.y + (case.x * free).sum(axis=2))
    assert_same(outcome(moved.model(), cov_type), outcome(case.model(), cov_type))


@seeded
@given(
    cases,
    st.sampled_from([SPLIT, pc.Split.halves(), pc.Split.periods((32, 63), (0, 31))]),
    st.booleans(),
    seeds,
)
def test_no_value_outside_the_train_periods_reaches_the_groups(case, split, standardize, seed):
    rng, options = np.random.default_rng(seed), {"split": split, "standardize": standardize}
    before = case.model().fit(3, n_init=2, **options)
    outside = np.setdiff1d(range(N_PERIODS), before.train_periods)
    arrays = {name: getattr(case, name).copy() for name in ("y", "x") if hasattr(case, name)}
    arrays["y"][outside] *= 100 * rng.normal(size=arrays["y"][outside].shape)
    if "x" in arrays:
        arrays["x"][outside, :, 1:] += 100 * rng.normal(size=(len(outside), 1, 2))
    after = replace(case, **arrays).model().fit(3, n_init=2, **options)
    assert after.groups.equals(before.groups)
    assert after.train_unit_params.equals(before.train_unit_params)
    assert after.inertia == before.inertia
    assert after.statistic != before.statistic


@seeded
@given(cases, cov_types, seeds)
def test_train_values_reach_the_test_only_through_the_groups(case, cov_type, seed):
    y = case.y.copy()
    y[:32] *= 100 * np.random.default_rng(seed).normal(size=y[:32].shape)
    groups = 1 + np.arange(N_UNITS) % 2
    found = outcome(replace(case, y=y).model(), cov_type, groups=groups)
    assert_same(found, outcome(case.model(), cov_type, groups=groups))


def test_the_callers_data_are_not_changed_and_not_relied_on():
    case = panel("own", False)
    y, x = pd.DataFrame(case.y.copy()), long_frame(case.x.copy(), NAMES)
    kept = y.copy(), x.copy()
    res = pc.GroupedOLS(y, x).fit(2, standardize=True)
    draws = res.bootstrap(reps=5, block=1).draws
    res.cd_test(), res.pooled()
    assert y.equals(kept[0])
    assert x.equals(kept[1])
    y.iloc[:], x.iloc[:] = 0.0, 0.0
    assert_allclose(res.bootstrap(reps=5, block=1).draws, draws)
    assert res.model.fit(2, standardize=True).pvalue == res.pvalue
