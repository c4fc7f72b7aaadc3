"""Percent is applied once, whoever states it."""

import numpy as np
import pandas as pd
import pytest

from panelcluster.errors import DataWarning, InputError
from panelcluster.funds import read_french, read_returns
from tests.io.made import save, strict

pytestmark = strict

DECIMALS = pd.DataFrame(
    np.random.default_rng(0).normal(0, 0.04, (24, 3)).round(4),
    pd.date_range("2020-01-01", periods=24, freq="MS", name="date"),
    ["Growth", "Value", "Equity 60%"],
)
PERCENT = (100 * DECIMALS).round(2)
LONG = PERCENT.rename_axis(columns="fund").stack().rename("Return (%)")
STATED = {
    "signs": PERCENT.to_csv(float_format="%.2f%%"),
    "some signs": PERCENT.assign(Value=PERCENT["Value"].map("{}%".format))
    .rename(columns=lambda name: f"{name} [%]")
    .to_csv(),
    "headers": PERCENT.add_suffix(" (in percent)").to_csv(),
    "wide brackets": PERCENT.add_suffix("（％）").to_csv(),
    "a suffix": PERCENT.add_suffix(" ret_pct").to_csv(),
    "headers and signs": PERCENT.add_suffix(" (%)").to_csv(float_format="%.2f%%"),
    "preamble": "This file was created for a test.\n\n" + PERCENT.to_csv(date_format="%Y%m"),
}


@pytest.mark.parametrize("read", [read_returns, read_french])
@pytest.mark.parametrize("percent", [None, True])
@pytest.mark.parametrize("text", STATED.values(), ids=STATED)
def test_the_file_and_the_option_together_divide_once(tmp_path, read, percent, text):
    np.testing.assert_allclose(read(save(tmp_path, text), percent=percent), DECIMALS)


@pytest.mark.parametrize("options", [{}, {"percent": True}, {"value": "return (%)"}])
def test_the_header_of_a_long_file(tmp_path, options):
    returns = read_returns(save(tmp_path, LONG.to_csv()), entity="fund", **options)
    np.testing.assert_allclose(returns[DECIMALS.columns], DECIMALS)


def test_only_the_option_states_it(tmp_path):
    path = save(tmp_path, PERCENT.to_csv())
    np.testing.assert_allclose(read_returns(path), PERCENT)
    np.testing.assert_allclose(read_returns(path, percent=True), DECIMALS)


def test_decimals_under_a_percent_header_are_kept(tmp_path):
    path = save(tmp_path, DECIMALS.add_suffix(" (%)").to_csv())
    with pytest.warns(DataWarning, match="as small as decimals.*percent=False"):
        np.testing.assert_allclose(read_returns(path), DECIMALS)
    np.testing.assert_allclose(read_returns(path, percent=False), DECIMALS)
    with pytest.warns(DataWarning, match="Leave it out"):
        np.testing.assert_allclose(read_returns(path, percent=True), DECIMALS / 100)


def test_prices_take_no_scale(tmp_path):
    with pytest.raises(InputError, match="Leave out percent=True"):
        read_returns(save(tmp_path, PERCENT.to_csv()), prices=True, percent=True)
