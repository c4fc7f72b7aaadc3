"""The fund readers take the layouts that `read_panel` takes, and frames in place of files."""

import numpy as np
import pandas as pd
import pytest

import panelcluster as pc
from panelcluster.funds import prices_to_returns, read_french, read_returns, to_frequency
from tests.funds.portfolio_study import FACTORS, RETURNS, study
from tests.io.made import save, strict

pytestmark = strict

DAYS = pd.bdate_range("2023-03-06", periods=3, name="Date")
PRICES = pd.DataFrame({"AAA": [10.0, 12.0, 9.0], "BBB": [50.0, 40.0, 44.0]}, DAYS)
MOVES = [[0.2, -0.2], [-0.25, 0.1]]
MONTHS = {"year": FACTORS.index.year, "month": FACTORS.index.month}
ENDS = FACTORS.index + pd.offsets.BMonthEnd()


def test_a_folder_with_a_file_for_each_fund(tmp_path):
    for fund, prices in PRICES.items():
        pd.DataFrame({"Open": 1.5, "Close": prices}).to_csv(tmp_path / f"{fund}.csv")
    with pytest.raises(pc.InputError, match="value="):
        read_returns(tmp_path, prices=True)
    for path in (tmp_path, tmp_path / "*.csv", sorted(tmp_path.iterdir())):
        returns = read_returns(path, value="Close", prices=True)
        assert returns.columns.tolist() == ["AAA", "BBB"]
        np.testing.assert_allclose(returns, MOVES)


@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_rows_of_fields_and_tickers(tmp_path, order):
    table = pd.concat({"Close": PRICES, "High": PRICES + 1}, axis=1).reorder_levels(order, axis=1)
    for source in (save(tmp_path, table.to_csv()), table):
        np.testing.assert_allclose(read_returns(source, value="Close", prices=True), MOVES)


def test_prices_with_their_dates_in_a_column():
    np.testing.assert_allclose(prices_to_returns(PRICES.reset_index()), MOVES)


def test_columns_leaves_out_what_blocks_a_file(tmp_path):
    path = save(tmp_path, FACTORS.assign(note=["?", *range(len(FACTORS) - 1)]).to_csv())
    for read in (read_french, read_returns):
        np.testing.assert_allclose(read(path, columns=list(FACTORS)), FACTORS)


def test_a_long_file_of_factors(tmp_path):
    path = save(tmp_path, FACTORS.rename_axis(columns="name").stack().rename("ret").to_csv())
    with pytest.raises(pc.InputError, match="entity="):
        read_french(path)
    np.testing.assert_allclose(read_french(path, entity="name")[FACTORS.columns], FACTORS)


LABELS = [
    "Excess Return on the Market",
    "Small-Minus-Big Return",
    "High-Minus-Low Return",
    "Momentum",
    "Risk-Free Return Rate (One Month Treasury Bill Rate)",
]
FACTOR_TABLES = {
    "two dates": FACTORS.assign(dateff=ENDS, date=FACTORS.index, **MONTHS),
    "year and month": FACTORS.rename(columns={"RF": "R_F"}).assign(**MONTHS),
    "labels": FACTORS.set_axis(LABELS, axis=1).assign(
        **{"Date (SAS). Last Trading Day of the Month": ENDS}
    ),
}


@pytest.mark.parametrize("table", FACTOR_TABLES.values(), ids=FACTOR_TABLES)
def test_factors_as_a_frame_and_as_a_file(tmp_path, table):
    table, right = table.reset_index(drop=True), study().style_table()
    for factors in (table, read_french(table), read_french(save(tmp_path, table.to_csv()))):
        pd.testing.assert_frame_equal(study(factors=factors).style_table(), right)


def test_a_crsp_frame_goes_straight_into_the_study():
    wide = RETURNS.set_axis(range(30), axis=1).rename_axis(index="caldt", columns="crsp_fundno")
    rows = wide.unstack().rename("mret").astype(object).reset_index().assign(mtna=5.0)
    rows.loc[600, "mret"], wide.iloc[600, 0] = "R", np.nan
    assert study(rows).statistic == pytest.approx(study(wide).statistic)
    np.testing.assert_allclose(to_frequency(rows, "annual"), to_frequency(wide, "annual"))
