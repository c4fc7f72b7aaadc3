import numpy as np
import pandas as pd
import pytest

from panelcluster.replication import printed, replicate, size_tables
from panelcluster.replication.runs import Run
from tests.bands import band

CELL = ["errors", "d", "G", "N", "T"]


def test_the_printed_tables_have_their_cells_in_place():
    table1 = printed.table1().set_index(CELL)["paper"]
    assert len(table1) == table1.index.nunique() == 270
    assert (table1.idxmax(), table1.max()) == (("normal", 5, "5", 30, 50), 0.083)
    assert (table1.idxmin(), table1.min()) == (("mix", 5, "Bonf.", 150, 250), 0.032)
    assert table1["mix", 2, "5", 30, 1000] == 0.075
    assert printed.table_sa1().query("paper < 1").to_numpy().tolist() == [
        ["normal", 1, 30, 250, "5", 0.999]
    ]


def test_the_split_is_what_keeps_a_true_null():
    with_split, without = (
        replicate(name, reps=reps, n_jobs=1, progress=False).tables["rates"]
        for name, reps in (("table1", 8), ("table-sa1", 1))
    )
    assert len(with_split) == len(without) == 270
    # Each draw has 54 independent panels, each tested five ways.
    low, high = band(0.05, 8 * 54)
    assert low <= with_split["rate"].mean() <= high
    assert without["rate"].mean() >= 0.99


def test_table1_names_the_cells_that_miss(monkeypatch):
    rates = printed.table1().rename(columns={"paper": "rate", "G": "test"}).assign(undefined=0)
    rates.loc[0, "rate"] = 0.095
    rates.loc[1, "rate"] = 0.08
    monkeypatch.setattr(Run, "rates", lambda *_: rates)
    exhibit = size_tables.table1(Run(1000, 0, 1, None, False))
    # 95 against 55 in 1,000: the square root of Pearson's statistic for the 2 × 2 table.
    assert exhibit.tables["rates"].loc[0, "z"] == pytest.approx(
        np.sqrt(2 * 20**2 * (1 / 75 + 1 / 925))
    )
    assert "Bonferroni rows average 0.050" in exhibit.notes[-2]
    assert exhibit.notes[-2].endswith("would give 0.049.")
    assert "269 of 270" in exhibit.notes[-1]
    assert exhibit.notes[-1].endswith("normal, d = 1, G = 2, N = 30, T = 50 (0.095 against 0.055).")
    assert "0.095 (0.055) 0.049 (0.049) 0.056 (0.056)" in str(exhibit)
    pd.testing.assert_series_equal(exhibit.tables["rates"]["paper"], printed.table1()["paper"])
