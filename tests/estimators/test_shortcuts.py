"""Each shortcut that saves time or memory, against the plain way to the same result."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import panelcluster as pc
from panelcluster.estimators import estimates as estimates_module
from panelcluster.estimators import least_squares, sample
from panelcluster.estimators.ols import estimate_ols
from panelcluster.inference.autocorrelation import residual_acf
from panelcluster.panel.labels import check_units

either_balance = pytest.mark.parametrize("missing", [0.0, 0.2], ids=["balanced", "unbalanced"])


def regressions(missing):
    """Fits of 30 units with persistent errors and a common shock, on regressors that all share."""
    rng = np.random.default_rng(0)
    exog = np.vstack([np.ones(80), rng.normal(2, [[1], [10], [0.1]], (3, 80))])[None]
    noise = rng.normal(size=(30, 1, 81))
    endog = noise[..., 1:] + 0.7 * noise[..., :-1] + rng.normal(size=80)
    endog[rng.random(endog.shape) < missing] = np.nan
    return estimate_ols(sample.Sample.of(endog, exog), tuple("cxyz"), np.array([1, 2, 3]))


@either_balance
@pytest.mark.parametrize("cached_values", [0, 10**6], ids=["large", "small"])
def test_classical_covariances_are_those_of_the_textbook(monkeypatch, missing, cached_values):
    monkeypatch.setattr(estimates_module, "_CACHED_VALUES", cached_values)
    fits = regressions(missing)
    unscaled, variances = [], []
    for y in fits.sample.endog[:, 0]:
        x, y = fits.sample.exog[0].T[~np.isnan(y)], y[~np.isnan(y)]
        unscaled.append(np.linalg.inv(x.T @ x)[1:, 1:])
        variances.append(np.linalg.lstsq(x, y, rcond=None)[1] / (len(y) - 4))

    def as_tested(working):
        return fits.to_tested @ working @ fits.to_tested.T

    assert_allclose(as_tested(np.eye(3)), np.sum(unscaled, axis=0), rtol=1e-8)
    assert_allclose(as_tested(fits.inverse_precisions()), unscaled, rtol=1e-8)
    assert_allclose(as_tested(np.linalg.inv(fits.precisions())), unscaled, rtol=1e-8)
    expected = np.array(unscaled) * np.array(variances)[:, None]
    assert_allclose(as_tested(fits.classical_covariances(True)), expected, rtol=1e-8)


@either_balance
def test_squares_by_period_are_sums_of_outer_products(missing):
    fits = regressions(missing)
    terms = np.concatenate([terms for _, terms in fits.influence()])
    assert_allclose(fits.squares_by_period(), np.einsum("nit,njt->tij", terms, terms))


@either_balance
def test_shared_regressors_inverted_once_solve_every_block(monkeypatch, missing):
    monkeypatch.setattr(sample, "BLOCK_SIZE", 600)
    solved = list(least_squares.solve_each(regressions(missing).sample))
    assert len(solved) > 1
    for block, solution in solved:
        assert np.array_equal(solution.coefficients, least_squares.solve(block).coefficients)


@either_balance
def test_the_autocorrelations_do_not_depend_on_the_blocks_of_units(monkeypatch, missing):
    whole = residual_acf(regressions(missing), downweight=True)
    monkeypatch.setattr(sample, "BLOCK_SIZE", 600)
    in_blocks = residual_acf(regressions(missing), downweight=True)
    assert whole.correlations[0] > 0.3
    for name, value in vars(whole).items():
        assert_allclose(getattr(in_blocks, name), value, rtol=1e-4, atol=1e-6)


def test_what_is_computed_once_is_kept_apart_by_its_arguments_and_units():
    calls = []

    def scaled(fits, factor):
        calls.append(factor)
        return fits.params * factor

    fits = regressions(0.0)
    for factor in (2, 3, 2):
        assert np.array_equal(fits.once(scaled, factor), fits.params * factor)
    assert calls == [2, 3]
    assert len(fits.for_units(np.arange(5)).once(scaled, 2)) == 5


@pytest.mark.parametrize("dtype", [object, "string", "category"])
@pytest.mark.parametrize("blank", ["", " \t", None])
def test_a_blank_among_names_is_still_found(dtype, blank):
    check_units(pd.Index(["a", " b"], dtype=dtype))
    with pytest.raises(pc.InputError, match="missing in 1 place, at position 1"):
        check_units(pd.Index(["a", blank, "c"], dtype=dtype))


def test_regressors_with_a_constant_of_floats_are_read_as_with_one_of_integers():
    """The floats skip the search for columns of time, and the integers go through it."""
    rng, days = np.random.default_rng(0), pd.bdate_range("2020-01-01", periods=40)
    y, x = pd.DataFrame(rng.normal(size=(40, 6)), days), pd.Series(rng.normal(size=40), days)
    expected = np.linalg.lstsq(np.c_[np.ones(20), x[20:]], y[20:], rcond=None)[0].T
    for one in (1.0, 1):
        model = pc.GroupedOLS(y, pd.DataFrame({"const": one, "x": x}))
        assert_allclose(model._estimate(np.arange(20, 40)).params, expected)
