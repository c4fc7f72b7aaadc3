"""Short runs of the size study. The bands are ±4 standard errors of a 5% rate."""

import numpy as np
import pytest
from scipy import stats

from panelcluster.simulation import rejection_rates
from tests.studies import follow_up
from tests.studies.designs import DESIGNS, means
from tests.studies.warning import warns

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.simulation.UndefinedDrawsWarning")


def rate(generator, test, reps, grid=None, alpha=0.05):
    return rejection_rates(generator, test, grid, reps=reps, alpha=alpha, progress=False)["rate"]


def null_pvalues(name, option, reps, **changes):
    design, pvalues = DESIGNS[name], []

    def record(data, rng):
        test = design.tests[option]
        pvalues.append((test(data, rng) if option == "bootstrap" else test(data)).pvalue)
        return pvalues[-1]

    rate(design.generator, record, reps, changes)
    return np.array(pvalues)


@pytest.mark.parametrize(
    ("name", "option", "reps", "changes"),
    [
        ("short", "`nonrobust`", 500, {}),
        ("moving-average", "`hansen`, 2 lags", 500, {}),
        ("moving-average", "`cluster`", 500, {}),
        ("very-short", "`cluster`", 500, {}),
        ("ar", "bias correction", 150, {"n_units": 1000}),
        ("common-shock", "`ewc`", 400, {}),
        ("common-shock", "`driscoll-kraay`", 400, {}),
        ("common-shock", "bootstrap", 200, {"n_units": 60, "n_periods": 100}),
        ("fat-tails", "`nonrobust`", 400, {}),
        ("unbalanced", "`HC1`", 150, {}),
    ],
)
def test_pvalues_are_uniform_under_the_null(name, option, reps, changes):
    pvalues = null_pvalues(name, option, reps, **changes)
    assert abs(np.mean(pvalues <= 0.05) - 0.05) < 4 * np.sqrt(0.05 * 0.95 / reps)
    # The whole distribution shows a wrong variance long before its tail does.
    assert stats.kstest(pvalues, "uniform").pvalue > 1e-4


@pytest.mark.parametrize(
    ("name", "option"),
    [
        ("moving-average", "`nonrobust`, paper's form"),
        ("common-shock", "`nonrobust`, paper's form"),
        ("ar", "no correction"),
    ],
)
def test_the_same_band_catches_a_wrong_option(name, option):
    assert np.mean(null_pvalues(name, option, 100) <= 0.05) > 0.05 + 4 * np.sqrt(0.05 * 0.95 / 100)


def test_the_warning_spares_clean_panels_and_finds_a_common_shock():
    grid = {"common_shock": [0.0, 1.0]}
    clean, shocked = rate(DESIGNS["common-shock"].generator, warns(means(2)), 300, grid)
    assert clean < 0.06
    assert shocked > 0.8


def test_select_groups_finds_well_separated_groups():
    grid = {"n_units": 150, "n_vars": 1, "n_true": range(1, 6)}
    assert rate(follow_up.separated, follow_up.chooses_right, 20, grid).min() >= 0.8
