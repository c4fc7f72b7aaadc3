import re
import zipfile

import numpy as np
import pandas as pd
import pytest

from panelcluster.errors import DataWarning, InputError
from panelcluster.funds import read_french
from tests.io.made import assert_same, days, save, strict, zipped

pytestmark = strict

# For each published file, what its tables are divided by.
DIVISORS = {
    "25_Portfolios_5x5": [100, 100, 100, 100, 1, 1, 1, 1, 1, 1],
    "30_Industry_Portfolios_daily": [100, 100],
    "49_Industry_Portfolios": [100, 100, 100, 100, 1, 1, 1, 1],
    "F-F_Momentum_Factor": [100, 100],
    "F-F_Momentum_Factor_daily": [100],
    "F-F_Research_Data_Factors": [100, 100],
    "F-F_Research_Data_Factors_daily": [100],
}


def published_tables(text):
    """The tables of an untouched file, by the plainest parsing that will do."""
    for header, body in re.findall(r"^,(\w.*)\n((?: *\d+,.*\n)+)", text, re.MULTILINE):
        rows = [line.rstrip(", ").split(",") for line in body.splitlines()]
        dates = pd.to_datetime([(row[0].strip() + "0101")[:8] for row in rows], format="%Y%m%d")
        names = [name.strip() for name in header.rstrip(", ").split(",")]
        table = pd.DataFrame([list(map(float, row[1:])) for row in rows], dates, names)
        yield table.mask(table.isin([-99.99, -999]))


@pytest.mark.parametrize("name", DIVISORS)
def test_every_table_of_the_published_files(real_data, tmp_path, name):
    path = real_data / "french" / f"{name}_CSV.zip"
    with zipfile.ZipFile(path) as archive:
        content = archive.read(archive.namelist()[0])
    tables = list(published_tables(content.decode().replace("\r", "")))
    for number, (table, divisor) in enumerate(zip(tables, DIVISORS[name], strict=True)):
        source = save(tmp_path, content) if number % 2 else path
        assert_same(read_french(source, number), table / divisor)


def test_no_published_file_is_left_out(real_data):
    assert {path.name[: -len("_CSV.zip")] for path in real_data.glob("french/*")} == set(DIVISORS)


LIBRARY = """\
This file was created using the 202312 CRSP database.
It contains made-up portfolios, formed on size, in June.

Missing data are indicated by -99.99 or -999.

  Average Value Weighted Returns -- Monthly
,<= 0,Lo 30 ,Hi 30
196307, -99.99,   1.12,  -3.40
196308,   -999,   5.07,   0.00

  Average Equal Weighted Returns -- Monthly
,<= 0,Lo 30,Hi 30
196307,   2.00,   3.00,   4.00

  Average Value Weighted Returns -- Annual
,<= 0,Lo 30,Hi 30
  1964,  20.00,  30.00, -40.00

  Number of Firms in Portfolios
,<= 0,Lo 30,Hi 30
196307,      0,    300,     40

  Average Market Cap
,<= 0,Lo 30,Hi 30
196307, -99.99,   3.50, 400.25

  For portfolios formed in June of year t
  Value Weight Average of BE/ME, with returns to June
,<= 0,Lo 30,Hi 30
196307, 0.2500, 0.7500, 1.5000

  Value-Weighted Average of Prior Beta
,<= 0,Lo 30,Hi 30
  1964,   0.61,   1.00,   1.70

  Equally-Weighted Average of Prior Returns
,<= 0,Lo 30,Hi 30
196307, -11.00,   2.00,  33.00

  Turnover
,<= 0,Lo 30,Hi 30
196307,   1.00,   2.00,   3.00

Copyright 2023 Kenneth R. French
"""
FIRST = pd.DataFrame(
    {"<= 0": np.nan, "Lo 30": [0.0112, 0.0507], "Hi 30": [-0.034, 0]},
    days("1963-07-01", "1963-08-01"),
)
SAVINGS = {
    "as published": LIBRARY.replace("\n", "\r\n"),
    "zipped": zipped({"Portfolios.CSV": LIBRARY}),
    "trailing commas": LIBRARY.replace("\n", ",,\n"),
    "no blank lines": LIBRARY.replace("\n\n", "\n"),
    "a blank first column": "," + LIBRARY.replace("\n", "\n,"),
    "Date in the corner": LIBRARY.replace("\n,", "\nDate,"),
    "decimal commas": re.sub(r"(\d)\.(\d)", r"\1,\2", LIBRARY.replace(",", ";")),
    "UTF-16 with tabs": LIBRARY.replace(",", "\t").encode("utf-16"),
    "prose above the first table": LIBRARY.replace(
        "  Average Value Weighted Returns -- Monthly", "Each is the sum of two portfolios."
    ),
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_the_library_layout_as_people_save_it(tmp_path, saving):
    path = save(tmp_path, SAVINGS[saving])
    assert_same(read_french(path), FIRST)
    assert read_french(path, "number of firms").to_numpy().tolist() == [[0, 300, 40]]


@pytest.mark.parametrize(
    ("table", "date", "values"),
    [
        (1, "1963-07-01", [0.02, 0.03, 0.04]),
        ("equal monthly", "1963-07-01", [0.02, 0.03, 0.04]),
        ("ANNUAL", "1964-01-01", [0.2, 0.3, -0.4]),
        ("market cap", "1963-07-01", [np.nan, 3.5, 400.25]),
        ("BE/ME", "1963-07-01", [0.25, 0.75, 1.5]),
        ("prior beta", "1964-01-01", [0.61, 1, 1.7]),
        ("prior returns", "1963-07-01", [-0.11, 0.02, 0.33]),
    ],
)
def test_only_returns_become_decimals(tmp_path, table, date, values):
    expected = pd.DataFrame([values], days(date), FIRST.columns)
    assert_same(read_french(save(tmp_path, LIBRARY), table), expected)


def test_percent_settles_a_table_of_unknown_kind(tmp_path):
    path = save(tmp_path, LIBRARY)
    with pytest.raises(InputError, match="percent=True"):
        read_french(path, "turnover")
    assert read_french(path, "turnover", percent=False).iloc[0].tolist() == [1, 2, 3]
    assert read_french(path, "turnover", percent=True).iloc[0].tolist() == [0.01, 0.02, 0.03]


@pytest.mark.parametrize(
    ("table", "message"),
    [("monthly", "matches 2 tables.*1: 'Average Equal"), (9, "matches 0"), (-1, "at least 0")],
)
def test_a_choice_that_is_not_one_table(tmp_path, table, message):
    with pytest.raises(InputError, match=message):
        read_french(save(tmp_path, LIBRARY), table)


def test_a_fault_in_a_later_table_has_its_row_in_the_file(tmp_path):
    with pytest.raises(InputError, match=r"'3O.00' \(row 17\)"):
        read_french(
            save(tmp_path, LIBRARY.replace("  1964,  20.00", "1963,1,3O.00,2\n1964,20")), "annual"
        )


@pytest.fixture
def factors():
    values = np.random.default_rng(0).normal(0, 0.01, (30, 5)).round(4)
    index = pd.bdate_range("2023-01-03", periods=30, name="date")
    return pd.DataFrame(values, index, ["mktrf", "smb", "hml", "rf", "umd"]).assign(rf=0.00017)


@pytest.mark.parametrize("method", ["to_csv", "to_stata", "to_parquet", "to_excel"])
def test_the_wrds_table_is_in_decimals(tmp_path, factors, method):
    assert_same(read_french(save(tmp_path, getattr(factors, method))), factors)


def test_a_row_of_units_is_not_the_header(tmp_path, factors):
    text = factors.to_csv(lineterminator="\n").replace("\n", "\n,-,-,-,-,-\n", 1)
    assert_same(read_french(save(tmp_path, text)), factors)


@pytest.mark.parametrize(
    "order", [["date", "year", "month", "dateff"], ["year", "month", "date"], ["dateff", "date"]]
)
def test_the_calendar_columns_of_the_monthly_wrds_table(tmp_path, order):
    months = days("2023-01-01", "2023-02-01")
    expected = pd.DataFrame({"mktrf": [0.0665, -0.0258], "rf": [0.0035, 0.0034]}, months)
    table = expected.assign(
        date=months, year=2023, month=[1, 2], dateff=["2023-01-31", "2023-02-28"]
    )
    path = save(tmp_path, table[[*order, "mktrf", "rf"]].to_csv(index=False))
    assert_same(read_french(path), expected)


def test_the_size_of_the_numbers_tells_percent_in_a_bare_table(tmp_path, factors):
    factors = factors.rename(columns={"mktrf": "Mkt-RF"})
    assert_same(read_french(save(tmp_path, (100 * factors).to_csv())), factors)


def test_percent_signs_are_divided_once(tmp_path, factors):
    path = save(tmp_path, (100 * factors).to_csv(float_format="%.3f%%"))
    assert_same(read_french(path), factors)


def test_percent_under_the_names_of_wrds_warns(tmp_path, factors):
    with pytest.warns(DataWarning, match="divided by 100"):
        assert_same(read_french(save(tmp_path, (100 * factors).to_csv())), factors)


@pytest.mark.parametrize(
    ("scales", "message"),
    [([100, 1, 1, 1, 1], "'mktrf' seem to be in percent"), (7, "could be in percent or in dec")],
)
def test_percent_settles_an_unclear_scale(tmp_path, factors, scales, message):
    path = save(tmp_path, (factors * scales).to_csv())
    with pytest.raises(InputError, match=f"{message}.*percent=False"):
        read_french(path)
    assert_same(read_french(path, percent=False), factors * scales)


def test_the_text_edition_is_refused(tmp_path):
    with pytest.raises(InputError, match="library's CSV file"):
        read_french(save(tmp_path, "Made up.\n\n   Mkt-RF   RF\n192607  2.96  0.22\n"))
