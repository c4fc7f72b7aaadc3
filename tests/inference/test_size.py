"""Short runs of the size study. With 600 draws a 5% rate must come out at 2.5% to 8%."""

import numpy as np
import pytest
from scipy import stats

import panelcluster as pc
from panelcluster.questions.forward.method import fit_forward
from panelcluster.simulation import draw_panel, rejection_rates
from tests.bands import TAIL, band
from tests.studies import follow_up
from tests.studies.designs import DESIGNS, means
from tests.studies.warning import warns

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::panelcluster.simulation.UndefinedDrawsWarning"),
]
REPS = 600


def rate(generator, test, reps, grid=None, alpha=0.05):
    return rejection_rates(generator, test, grid, reps=reps, alpha=alpha, progress=False)["rate"]


def assert_uniform(pvalues):
    low, high = band(0.05, len(pvalues))
    assert low <= np.mean(pvalues <= 0.05) <= high
    # The whole distribution shows a wrong variance long before its tail does.
    assert stats.kstest(pvalues, "uniform").pvalue > TAIL


def null_pvalues(name, option, reps, **changes):
    design, pvalues = DESIGNS[name], []

    def record(data, rng):
        test = design.tests[option]
        pvalues.append((test(data, rng) if option == "bootstrap" else test(data)).pvalue)
        return pvalues[-1]

    rate(design.generator, record, reps, changes)
    return np.array(pvalues)


@pytest.mark.parametrize(
    ("name", "option", "changes"),
    [
        ("short", "`nonrobust`", {}),
        ("moving-average", "`hansen`, 2 lags", {}),
        ("moving-average", "`cluster`", {}),
        ("very-short", "`cluster`", {}),
        ("ar", "bias correction", {"n_units": 500}),
        ("common-shock", "`ewc`", {}),
        ("common-shock", "`driscoll-kraay`", {}),
        ("common-shock", "bootstrap", {"n_units": 60, "n_periods": 100}),
        ("fat-tails", "`nonrobust`", {}),
        ("unbalanced", "`nonrobust`", {}),
    ],
)
def test_pvalues_are_uniform_under_the_null(name, option, changes):
    assert_uniform(null_pvalues(name, option, REPS, **changes))


def test_the_forward_test_holds_its_size_under_a_common_shock():
    shape = {"n_units": 30, "n_periods": 16, "common_shock": 1.0}
    models = (pc.GroupedMeans(draw_panel(seed, **shape)) for seed in range(REPS))
    low, high = band(0.05, REPS)
    assert low <= np.mean([fit_forward(model).pvalue <= 0.05 for model in models]) <= high


@pytest.mark.parametrize(
    ("name", "option"),
    [
        ("moving-average", "`nonrobust`, paper's form"),
        ("common-shock", "`nonrobust`, paper's form"),
        ("ar", "no correction"),
    ],
)
def test_such_a_band_catches_a_wrong_option(name, option):
    assert np.mean(null_pvalues(name, option, 100) <= 0.05) > band(0.05, 100)[1]


def test_the_warning_spares_clean_panels_and_finds_a_common_shock():
    grid = {"common_shock": [0.0, 1.0]}
    clean, shocked = rate(DESIGNS["common-shock"].generator, warns(means(2)), 300, grid)
    assert clean <= band(0.02, 300)[1]  # the level of the check
    assert shocked > 0.8


def test_select_groups_finds_well_separated_groups():
    grid = {"n_units": 150, "n_vars": 1, "n_true": range(1, 6)}
    assert rate(follow_up.separated, follow_up.chooses_right, 20, grid).min() >= 0.8
