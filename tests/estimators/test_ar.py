"""Autoregressions: where their lags come from, and how much bias the correction leaves."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.ar_model import AutoReg

import panelcluster as pc
from tests import literal
from tests.panels import LABELS, Autoregression, autoregressive, panel

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.PanelClusterWarning")

COEFFICIENTS = [[0.5], [-0.4], [0.5, 0.2], [0.9, -0.4], [0.4, -0.2, 0.3]]


def both_samples(y, order, bias_correction):
    """The estimates of every unit in each half, which are alike in law."""
    groups = 1 + np.arange(y.shape[1]) % 2
    res = pc.GroupedAR(y, order, bias_correction).fit(groups=groups, cov_type="nonrobust")
    return res, pd.concat([res.train_unit_params, res.unit_params]).to_numpy()


@pytest.mark.parametrize("order", [1, 2, 3])
def test_each_sample_is_statsmodels_autoreg_on_its_own_periods(order):
    y = panel("ar1").y
    res = pc.GroupedAR(y, order, bias_correction=False).fit(2, split=pc.Split.at(32))
    for found, rows in ((res.train_unit_params, y[:32]), (res.unit_params, y[32:])):
        assert_allclose(found, [AutoReg(series, order).fit().params for series in rows.T])


@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize("absent", ["blank", "no row"])
def test_lags_cross_neither_a_gap_nor_a_boundary(order, absent):
    y = panel("ar1").y.copy()
    y[[10, 25], ::2] = y[55, 1::2] = np.nan
    train, test = [*range(16), *range(32, 48)], [*range(16, 32), *range(48, 64)]
    data = pd.DataFrame(y) if absent == "blank" else pd.DataFrame(y).unstack().dropna()
    res = pc.GroupedAR(data, order, bias_correction=False).fit(
        groups=LABELS, split=pc.Split.periods(train, test)
    )
    for found, sample in ((res.train_unit_params, train), (res.unit_params, test)):
        units = Autoregression(y, order).units(sample)
        assert_allclose(found, [unit.coefficients for unit in units])
    assert res.nobs == sum(unit.n for unit in units)


def test_alternating_periods_leave_no_lags():
    with pytest.raises(pc.UndefinedTestError, match="consecutive"):
        panel("ar1").model().fit(2, split=pc.Split.alternate())


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5, 6])
def test_the_correction_inverts_popes_bias_for_any_order(order):
    case = replace(panel("corrected", False), order=order)
    res = case.model().fit(groups=LABELS, split=pc.Split.at(32))
    units = case.units()
    assert_allclose(res.unit_params.iloc[:, 1:], [unit.params for unit in units], rtol=1e-8)
    assert_allclose(res.statistic, literal.Wald(units, LABELS).statistic, rtol=1e-8)


@pytest.mark.parametrize("phi", COEFFICIENTS, ids=str)
@pytest.mark.parametrize("missing", [0, 0.1], ids=["unbroken", "gaps"])
def test_the_correction_removes_most_of_the_simulated_bias(phi, missing):
    rng = np.random.default_rng(0)
    y = 3 + autoregressive(rng, phi, (100, 5000))
    y[rng.random(y.shape) < missing] = np.nan
    plain, corrected = (both_samples(y, len(phi), flag)[1][:, 1:] for flag in (False, True))
    noise = 3.5 * corrected.std(axis=0) / np.sqrt(len(corrected))
    bias = np.abs(plain.mean(axis=0) - phi).max()
    assert (np.abs(corrected.mean(axis=0) - phi) < 0.15 * bias + noise).all()


@pytest.mark.parametrize("phi", COEFFICIENTS, ids=str)
def test_the_corrected_variance_is_that_of_the_corrected_estimates(phi):
    y = autoregressive(np.random.default_rng(0), phi, (120, 4000))
    res, estimates = both_samples(y, len(phi), True)
    stated = np.square(res.bse.to_numpy()).reshape(2, -1).mean(axis=0) * 2000
    assert_allclose(stated, estimates[:, 1:].var(axis=0), rtol=0.1)


def test_the_corrected_constant_keeps_the_residuals_mean_at_zero():
    y = panel("corrected").y
    res = pc.GroupedAR(y, 2).fit(2)
    const, first, second = res.unit_params.to_numpy().T
    residuals = y[34:] - const - first * y[33:-1] - second * y[32:-2]
    assert_allclose(residuals.mean(axis=0), 0, atol=1e-12)
