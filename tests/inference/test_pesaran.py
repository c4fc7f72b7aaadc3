"""Pesaran's CD test."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.datasets import grunfeld

import panelcluster as pc
from tests import literal, literal_checks
from tests.panels import LABELS, SPLIT, TEST, fit_both, panel, prepared

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.PanelClusterWarning")


def assert_same_cd(res, units):
    test = res.cd_test()
    assert_allclose([test.statistic, test.pvalue], literal_checks.pesaran_cd(units), rtol=1e-9)


@pytest.mark.parametrize("balanced", [True, False])
@pytest.mark.parametrize("kind", ["mean", "shared", "own", "corrected"])
def test_literal_statistic(kind, balanced):
    assert_same_cd(fit_both(kind, balanced)[0], prepared(kind, balanced)[1])


def test_pairs_that_share_fewer_than_two_periods_do_not_count():
    y = panel("mean").y.copy()
    y[44:, :5] = np.nan
    y[32:42, 5:8] = y[32:43, 8:11] = y[32:50, 11:14] = np.nan
    case = replace(panel("mean"), y=y)
    assert_same_cd(case.model().fit(groups=LABELS, split=SPLIT), case.units())


def test_of_several_means_the_strongest_is_reported_with_bonferronis_pvalue():
    y = panel("means").y
    tests = [literal_checks.pesaran_cd(literal.mean_units(y[..., [j]], TEST)) for j in range(3)]
    statistic, pvalue = min(tests, key=lambda test: test[1])
    ours = fit_both("means", True)[0].cd_test()
    assert_allclose([ours.statistic, ours.pvalue], [statistic, min(1, 3 * pvalue)])


def test_a_large_unbalanced_panel_against_pandas_correlations():
    rng = np.random.default_rng(0)
    y = pd.DataFrame(rng.normal(size=(40, 1600))).mask(rng.random((40, 1600)) < 0.1)
    present = y[20:].notna().to_numpy(float)
    terms = (np.sqrt(present.T @ present) * y[20:].corr().to_numpy())[np.triu_indices(1600, 1)]
    found = pc.GroupedMeans(y).fit(2).cd_test().statistic
    assert_allclose(found, terms.sum() / np.sqrt(len(terms)))


def test_plms_statistic():
    """R's `pcdtest(value ~ 1)` on Grunfeld's ten firms. A copy of the data is the train sample."""
    value = grunfeld.load_pandas().data.pivot(index="year", columns="firm", values="value")
    twice = pd.concat(2 * [value.drop(columns="American Steel")], ignore_index=True)
    assert round(pc.GroupedMeans(twice).fit(2).cd_test().statistic, 3) == 13.843
