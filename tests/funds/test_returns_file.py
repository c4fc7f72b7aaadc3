import numpy as np
import pandas as pd
import pytest

from panelcluster.errors import DataWarning, InputError
from panelcluster.funds import read_returns
from tests.findings import finds
from tests.funds.crsp_files import ASSETS, LINKS, RETURNS, STYLES
from tests.io.made import LONG, WIDE, assert_same, long_frame, save, strict, wide_frame

pytestmark = strict


def test_a_wide_file(tmp_path):
    assert_same(read_returns(save(tmp_path, WIDE)), wide_frame())


def test_a_long_file(tmp_path):
    returns = read_returns(save(tmp_path, LONG), entity="firm", value="ret")
    assert_same(returns, long_frame()["ret"].unstack("firm"))


def test_a_long_file_of_prices_with_a_missing_row(tmp_path):
    rows = ["A,20230103,10", "A,20230104,11", "A,20230105,22", "B,20230103,5", "B,20230105,6"]
    path = save(tmp_path, "\n".join(["fund,date,nav", *rows]))
    returns = read_returns(path, entity="fund", prices=True)
    np.testing.assert_allclose(returns, [[0.1, np.nan], [1, np.nan]])


@pytest.mark.parametrize("names", [{}, {"entity": "crsp_fundno", "time": "caldt", "value": "dret"}])
def test_a_crsp_export_is_known_by_its_columns(tmp_path, names):
    returns = read_returns(save(tmp_path, RETURNS), **names)
    np.testing.assert_array_equal(returns[2], [0.05, np.nan, 0.07, 0.08])


def test_the_crsp_tables_are_passed_on(tmp_path):
    tables = {"styles": STYLES, "share_classes": LINKS, "assets": ASSETS}
    paths = {name: save(tmp_path, text, name) for name, text in tables.items()}
    returns = read_returns(save(tmp_path, RETURNS), **paths)
    assert returns.iloc[0].to_dict() == pytest.approx({2000001: 0.02, 2000002: -0.01})


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (LONG, {}, "entity="),
        (LONG, {"entity": "firm"}, "value="),
        (LONG, {"value": "ret"}, "entity="),
        (RETURNS, {"prices": True}, "Leave out prices=True"),
        (WIDE, {"prices": True}, "look like returns"),
    ],
)
def test_refusals(tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        read_returns(save(tmp_path, text), **options)


def test_the_real_prices(real_data):
    path = real_data / "funds" / "prices.csv.gz"
    prices = pd.read_csv(path, index_col=0, parse_dates=True).dropna(how="all")
    with finds(DataWarning, "stale prices") as found:
        returns = read_returns(path, prices=True)
    assert [fund for fund, _, _ in found["stale prices"].facts["runs"]] == ["TCMSX"]
    assert returns.shape == (501, 1069)
    assert_same(returns, (prices / prices.shift() - 1).iloc[1:])
