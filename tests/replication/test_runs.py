"""The simulations skip the results objects, and must not change a p-value by that."""

import pytest

import panelcluster as pc
from panelcluster.replication.runs import N_INIT, theorem_pvalues, two_to_five_groups
from panelcluster.simulation import draw_panel

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.PanelClusterWarning")


@pytest.mark.parametrize("n_vars", [1, 5])
def test_a_draw_of_table_1_has_the_pvalues_of_fit_range(n_vars):
    panel = draw_panel(0, n_units=30, n_periods=50, n_vars=n_vars, errors="mix")
    fits = pc.GroupedMeans(panel).fit_range(range(2, 6), n_init=N_INIT)
    expected = {str(G): results.pvalue for G, results in fits.results.items()}
    assert two_to_five_groups(panel) == expected | {"Bonf.": fits.pvalue}


@pytest.mark.parametrize("kind", [pc.GroupedMeans, pc.GroupedAR])
@pytest.mark.parametrize(
    "options", [{"min_share": 0.15}, {"cov_type": "cluster", "small_sample": False}]
)
def test_the_figures_options_give_the_pvalue_of_fit(kind, options):
    model = kind(draw_panel(1, n_units=40, n_periods=30))
    assert theorem_pvalues(model, [4], **options) == [model.fit(4, **options).pvalue]
