"""Badly scaled and nearly collinear regressors, against exact rational arithmetic."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose

import panelcluster as pc
from tests import literal
from tests.panels import COV_TYPES, LABELS, N_UNITS, SPLIT, TEST, Regression, panel

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.PanelClusterWarning")
either_kind = pytest.mark.parametrize("kind", ["shared", "own"])
either_balance = pytest.mark.parametrize("balanced", [True, False], ids=["balanced", "unbalanced"])

exactly = np.vectorize(Fraction, otypes=[object])


def exact_inverse(matrix):
    """Gauss-Jordan elimination of a positive definite matrix of fractions."""
    size = len(matrix)
    rows = np.hstack([matrix, exactly(np.eye(size))])
    for i in range(size):
        rows[i] = rows[i] / rows[i, i]
        for j in set(range(size)) - {i}:
            rows[j] = rows[j] - rows[j, i] * rows[i]
    return rows[:, size:]


def exact_test(case, labels):
    """The units' coefficients and Theorem 3's statistic for two groups, with no rounding."""
    coefficients, gap, variance = [], 0, 0
    for i, label in enumerate(labels):
        times = literal.observed(case.y[:, i], case.x[:, i], TEST)
        y, x = exactly(case.y[times, i]), exactly(case.x[times, i])
        bread, moments = exact_inverse(x.T @ x), x.T @ y
        coefficients.append(bread @ moments)
        size, s2 = int(sum(labels == label)), (y @ y - moments @ coefficients[-1]) / (len(y) - 3)
        gap = gap + coefficients[-1][1:] * (1 if label == 1 else -1) / size
        variance = variance + s2 * bread[1:, 1:] / size**2
    return np.array(coefficients, dtype=float), float(gap @ exact_inverse(variance) @ gap)


# Each design maps the regressors (1, a, b) to new ones, and gives their condition number.
DESIGNS = {
    "scaled": (lambda a, b: (1e-40 * a, 1e40 * b), 1e2),
    "offset": (lambda a, b: (1e8 + a, b), 1e8),
    "collinear": (lambda a, b: (a, a + 1e-9 * b), 1e9),
    "quadratic": (lambda a, b: (2000 + a, (2000 + a) ** 2), 1e7),
}


@either_kind
@either_balance
@pytest.mark.parametrize("design", DESIGNS)
def test_no_more_digits_are_lost_than_the_condition_number_takes(design, kind, balanced):
    """The normal equations would lose twice as many, which here is all of them."""
    case, (regressors, condition) = panel(kind, balanced), DESIGNS[design]
    const, a, b = np.moveaxis(case.x[:, :6], 2, 0)
    x = np.stack([const, *regressors(a, b)], axis=2)
    case, labels = replace(case, y=case.y[:, :6], x=x), np.array([1, 2, 1, 1, 2, 1])
    res = case.model().fit(groups=labels, split=SPLIT)
    coefficients, statistic = exact_test(case, labels)
    tolerance = 100 * condition * np.finfo(float).eps
    errors = np.abs(res.unit_params - coefficients) / np.abs(coefficients).max(axis=0)
    assert errors.to_numpy().max() < tolerance
    assert_allclose(res.statistic, statistic, rtol=tolerance)


@either_kind
@pytest.mark.parametrize("cov_type", COV_TYPES)
def test_mixing_the_regressors_until_nearly_collinear_leaves_every_test_alone(cov_type, kind):
    case = panel(kind, False)
    mixed = replace(case, x=case.x @ [[1, 5, 5], [0, 1, 1], [0, 0, 1e-7]])
    first, second = (
        each.model().fit(groups=LABELS, split=SPLIT, cov_type=cov_type) for each in (case, mixed)
    )
    for measure in (
        lambda res: res.pvalue,
        lambda res: res.pairwise("bonferroni")["pvalue"],
        lambda res: res.wald_test("g1_x1 = g3_x1, g1_x2 = g3_x2").pvalue,
        lambda res: res.bootstrap(reps=5, block=2).draws,
    ):
        assert_allclose(measure(second), measure(first), rtol=1e-5)


def test_a_unit_that_sees_little_of_the_shared_regressors_variation():
    case = panel("shared")
    y, x = case.y.copy(), case.x.copy()
    x[32:48, :, 2] *= 1e-4
    y[48:, 0] = np.nan
    case = replace(case, y=y, x=x)
    res = case.model().fit(groups=LABELS, split=SPLIT)
    assert_allclose(res.unit_params, [unit.coefficients for unit in case.units()], rtol=1e-9)


@either_kind
@pytest.mark.parametrize("value", [0.0, 0.1])
def test_a_regressor_that_is_constant_for_a_unit_drops_it(kind, value):
    case = panel(kind)
    y, x = case.y.copy(), case.x.copy()
    x[32:48, :, 2] = value
    y[48:, 0] = np.nan
    with pytest.warns(pc.DroppedUnitsWarning):
        res = replace(case, y=y, x=x).model().fit(groups=LABELS, split=SPLIT)
    assert res.dropped.to_dict() == {0: "test sample: collinear regressors"}


def test_a_period_that_lacks_a_shared_regressor_is_left_out_for_all_units():
    case = panel("shared", False)
    x = case.x.copy()
    x[[5, 50], :, 1] = np.nan
    case = replace(case, x=x)
    res = case.model().fit(groups=LABELS, split=SPLIT, cov_type="HAC")
    assert_allclose(res.statistic, literal.Wald(case.units(), LABELS, "HAC").statistic)


def test_a_regression_on_a_constant_is_a_mean():
    case = panel("mean", False)
    regression = pc.GroupedOLS(case.y[:, :, 0], np.ones((1, *case.y.shape[:2])))
    for cov_type in COV_TYPES:
        found, expected = (
            model.fit(3, split=SPLIT, cov_type=cov_type) for model in (regression, case.model())
        )
        assert_allclose(found.pvalue, expected.pvalue, rtol=1e-9)


@pytest.mark.parametrize("cov_type", ["HC2", "HC3"])
def test_leverage_of_one_is_refused(cov_type):
    case = panel("own")
    x = case.x.copy()
    x[:, :, 2] = np.isin(np.arange(len(x)), [5, 50])[:, None] * np.ones(N_UNITS)
    with pytest.raises(pc.UndefinedTestError, match="leverage"):
        Regression(case.y, x, [1]).model().fit(2, split=SPLIT, cov_type=cov_type)
