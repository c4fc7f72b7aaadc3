import io

import pandas as pd
import pytest

from panelcluster.errors import InputError
from panelcluster.replication import replicate
from panelcluster.replication.claims import Claims
from panelcluster.replication.runs import Run

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.simulation.UndefinedDrawsWarning")


@pytest.mark.parametrize(
    ("number", "n_panels", "n_lines", "certain"),
    [
        (1, 2, 6, "N == 150 and T == 1000 and gap >= 0.2"),
        (2, 2, 2, None),
        (3, 2, 2, "N == 150 and gap >= 0.3"),
        (4, 2, 2, None),
        (5, 1, 2, "N == 150 and phi2 in (0.1, 0.9)"),
        (6, 4, 3, "N == 600 and T == 10 and gap == 1"),
    ],
)
def test_each_figure_draws_all_its_rates(number, n_panels, n_lines, certain):
    exhibit = replicate(f"figure{number}", reps=1, n_jobs=1, progress=False)
    rates, figure = exhibit.tables["rates"], exhibit.figure()
    curves = [[line for line in ax.lines if line.get_linestyle() == "-"] for ax in figure.axes]
    assert [len(panel) for panel in curves] == [n_lines] * n_panels
    drawn = pd.Series([y for panel in curves for line in panel for y in line.get_ydata()])
    assert (len(drawn), drawn.sum()) == (len(rates), rates["rate"].sum())
    assert str(exhibit).startswith(f"Figure {number}: ")
    assert exhibit.tables["claims"].loc[0, "quantity"] in str(exhibit)
    if certain:
        assert set(rates.query(certain)["rate"]) == {1}
    else:
        figure.savefig(io.BytesIO(), dpi=20)


def test_the_note_counts_the_draws_without_a_test():
    run, rates = Run(1000, 0, 1, None, False), pd.DataFrame({"undefined": [0, 3, 9]})
    assert "undefined in 12 draws, at most 9 in a cell" in run.note(rates)
    assert "defined in every draw" in run.note(rates[:1])


def test_claims_agree_within_three_standard_errors():
    rates = pd.DataFrame(
        {"N": [1, 2, 3, 4], "gap": [0, 0, 1, 1], "rate": [0.04, 0.075, 0.26, 0.28]}
    )
    claims = Claims(rates.assign(mc_error=0.01, undefined=0, draws=1000))
    # Three standard errors are 0.021 around the nominal 0.05, and 0.057 around a printed 0.21.
    claims.size("N", N=1)
    claims.size("N", gap=0)
    claims.number("power", 0.21, N=3)
    claims.number("power", 0.21, N=4)
    claims.largest_gap("loss", "small", "gap", (0, 1))
    table = claims.table()
    assert table["agrees"].tolist() == ["yes", "no", "yes", "no", ""]
    assert table["ours"].tolist() == pytest.approx([0.04, 0.075, 0.26, 0.28, -0.22])
    assert table["mc_error"].tolist() == pytest.approx([0.01] * 4 + [0.01 * 2**0.5])
    assert claims.rates["paper"].dropna().to_dict() == {2: 0.21, 3: 0.21}


def test_exhibits_share_a_checkpoint_folder(tmp_path):
    options = {"n_jobs": 1, "progress": False}
    replicate("figure2", reps=2, checkpoint=tmp_path, **options)
    replicate("figure4", reps=1, checkpoint=tmp_path, **options)
    resumed = replicate("figure2", reps=4, checkpoint=tmp_path, **options)
    assert str(resumed) == str(replicate("figure2", reps=4, **options))
    assert {path.name for path in tmp_path.iterdir()} == {
        "figure2.checkpoint",
        "figure4.checkpoint",
    }
    with pytest.raises(InputError, match="another seed"):
        replicate("figure2", reps=4, seed=1, checkpoint=tmp_path, **options)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("table4", {}, "'table1', 'table2', 'table3', 'table-sa1', 'figure1'"),
        ("figure2", {"reps": 0}, "reps must be an integer"),
        ("table3", {"seed": -1}, "seed must be an integer"),
        ("figure2", {"checkpoint": True}, "path of a folder"),
    ],
)
def test_bad_arguments_are_named(name, options, message):
    with pytest.raises(InputError, match=message):
        replicate(name, **options)
