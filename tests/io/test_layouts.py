"""The layouts of particular vendors give the values that were written into them."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import panelcluster as pc
from panelcluster import read_panel
from panelcluster.errors import DataWarning, InputError
from panelcluster.io import read_values
from tests.io.made import assert_same, days, save, strict

pytestmark = strict
nan = np.nan

# B starts a day later than A, and ends a day later.
OWN = pd.DataFrame(
    {"A": [1.5, 2.5, 3.5, nan], "B": [nan, 10.5, 20.5, 30.5]},
    days("2023-01-13", "2023-01-16", "2023-01-17", "2023-01-18"),
)
PAIRS = """\
2023-01-13,1.5,2023-01-16,10.5
2023-01-16,2.5,2023-01-17,20.5
2023-01-17,3.5,2023-01-18,30.5
"""
OWN_DATES = {
    "numbered": "Date,A,Date.1,B\n" + PAIRS,
    "one name": "Date,A,Date,B\n" + PAIRS,
    "no name": ",A,,B\n" + PAIRS,
    "other names": "Datum A,A,Tag,B\n" + PAIRS,
    "units above the dates": "A,,B,\n" + PAIRS,
    "units beside a field": "A,Close,B,Close\n" + PAIRS,
    "packed": "Date,A,Date2,B\n" + PAIRS.replace("-", ""),
    "day first": "Date,A,Date,B\n13/01/2023,1.5,16/01/2023,10.5\n16/01/2023,2.5,17/01/2023,20.5\n"
    "17/01/2023,3.5,18/01/2023,30.5\n",
    "Bloomberg": "A,,,B,\nDate,PX_LAST,,Date,PX_LAST\n" + PAIRS.replace(".5,", ".5,,"),
    "dates after the values": "A,Date,B,Date\n1.5,2023-01-13,10.5,2023-01-16\n"
    "2.5,2023-01-16,20.5,2023-01-17\n3.5,2023-01-17,30.5,2023-01-18\n",
    "the first is shorter": "Date,A,Date,B\n"
    "2023-01-13,1.5,2023-01-13,\n2023-01-16,2.5,2023-01-16,10.5\n"
    "2023-01-17,3.5,2023-01-17,20.5\n#N/A,#N/A,2023-01-18,30.5\n",
}


@pytest.mark.parametrize("layout", OWN_DATES)
def test_every_unit_is_read_on_its_own_dates(tmp_path, layout):
    path = save(tmp_path, OWN_DATES[layout])
    assert_same(read_panel(path), OWN)
    assert_same(read_panel(path, columns="B").dropna(), OWN[["B"]].dropna())


@pytest.mark.parametrize("name", ["Date.1", "", "Datum"])
@pytest.mark.parametrize("columns", [None, ["A", "B"]])
def test_own_dates_that_start_far_down(tmp_path, name, columns):
    dates = pd.bdate_range("2020-01-01", periods=300)
    late = pd.Series(dates[200:230], range(270, 300))
    table = pd.DataFrame(
        {"Date": pd.Series(dates), "A": 0.5, name: late, "B": pd.Series(1.5, late.index)}
    )
    frame = read_panel(save(tmp_path, table.to_csv(index=False)), columns=columns)
    assert frame["B"].dropna().index.tolist() == dates[200:230].tolist()


def test_own_dates_under_a_named_time_column_and_in_a_frame(tmp_path):
    assert_same(read_panel(save(tmp_path, OWN_DATES["numbered"]), time="Date"), OWN)
    table = pd.read_csv(io.StringIO(OWN_DATES["numbered"]))
    assert_same(read_panel(table), OWN)
    assert_same(read_panel(save(tmp_path, table.to_parquet)), OWN)


@pytest.mark.parametrize("name", ["Year", "Year B", ""])
def test_own_years(tmp_path, name):
    frame = read_panel(save(tmp_path, f"Year,A,{name},B\n2020,1.5,2021,10.5\n2021,2.5,2022,20.5\n"))
    expected = pd.DataFrame({"A": [1.5, 2.5, nan], "B": [nan, 10.5, 20.5]}, [2020, 2021, 2022])
    assert_same(frame, expected)


@pytest.mark.parametrize("name", ["Date", "B Date", ""])
def test_own_dates_as_day_numbers(tmp_path, name):
    text = f"Date,A,{name},B\n44939,1.5,44942,10.5\n44942,2.5,44943,20.5\n44943,3.5,44944,30.5\n"
    assert_same(read_panel(save(tmp_path, text), date_format="excel"), OWN)


def test_own_dates_in_parts_are_refused(tmp_path):
    path = save(tmp_path, "year,month,A,year,month,B\n2023,1,1.5,2023,2,2.5\n")
    for read in (read_panel, lambda path: pc.GroupedMeans(pd.read_csv(path))):
        with pytest.raises(InputError, match="their own dates"):
            read(path)


def test_a_value_without_its_own_date_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"'B'.*no date in row 3"):
        read_panel(save(tmp_path, OWN_DATES["numbered"].replace("2.5,2023-01-17", "2.5,")))


@pytest.mark.parametrize(
    "text",
    [
        "date,A,B,updated\n2023-01-31,1.5,2,2024-01-05\n2023-02-28,2.5,3,2024-01-05\n",
        "date,A,dateff,B\n2023-01-31,1.5,20230130,2\n2023-02-28,2.5,20230227,3\n",
        "year,month,date,A,B\n2023,1,2023-01-31,1.5,2\n2023,2,2023-02-28,2.5,3\n",
    ],
)
def test_other_columns_of_time_are_not_units(tmp_path, text):
    expected = pd.DataFrame({"A": [1.5, 2.5], "B": [2, 3]}, days("2023-01-31", "2023-02-28"))
    assert_same(read_panel(save(tmp_path, text)), expected)


def test_units_that_only_look_like_time_stay(tmp_path):
    text = "date,T1,T2,DAY,GDP,Date 2030\n"
    text += "2023-01-31,1,2,7.5,201233,1.5\n2023-02-28,2,3,8.5,201251,2.5\n"
    assert read_panel(save(tmp_path, text)).shape == (2, 5)
    text = "year,1001,東京,1003,Sold to date\n"
    text += "2020,54000,61000,7,20000\n2021,54100,61200,8,20100\n"
    assert read_panel(save(tmp_path, text)).shape == (2, 4)


CLOSE = pd.DataFrame({"A": [10.5, 11.5], "B": [20.5, nan]}, days("2023-01-03", "2023-01-04"))
VOLUME = pd.DataFrame({"A": [100, 110], "B": [200, 210]}, CLOSE.index)
FIELDS = pd.concat(
    {"Close": CLOSE, "Volume": VOLUME}, axis=1, names=["Price", "Ticker"]
).rename_axis("Date")
STACKS = {
    "fields first": FIELDS,
    "tickers first": FIELDS.swaplevel(axis=1).sort_index(axis=1),
    "no names": FIELDS.rename_axis(index=None, columns=[None, None]),
    "three rows": pd.concat({"USD": FIELDS}, axis=1),
}


@pytest.mark.parametrize("method", ["to_csv", "to_excel", "to_parquet", "frame"])
@pytest.mark.parametrize("stack", STACKS)
def test_rows_of_fields_and_tickers(tmp_path, stack, method):
    table = STACKS[stack]
    path = table if method == "frame" else save(tmp_path, getattr(table, method))
    assert_same(read_panel(path, value="close"), CLOSE)
    assert_same(read_panel(path, value="Volume", columns=["B"]), VOLUME[["B"]])
    long = read_panel(path)
    assert long.columns.tolist() == ["Close", "Volume"]
    assert long.loc[("B", CLOSE.index[0])].tolist() == [20.5, 200]
    assert read_panel(path, columns="volume")["volume"].tolist() == [100, 110, 200, 210]


def test_headings_that_pandas_has_numbered_lose_no_unit():
    assert_same(read_panel(pd.read_csv(io.StringIO(FIELDS.to_csv())), value="Close"), CLOSE)


def test_entity_may_name_the_row_of_tickers(tmp_path):
    path = save(tmp_path, FIELDS.to_csv())
    assert read_panel(path, entity="ticker")["Volume"].tolist() == [100, 110, 200, 210]


def test_a_series_that_starts_with_an_empty_unit(tmp_path):
    text = "Country,Series,1990,1991\nAland,GDP,,\nBland,GDP,0.5,1.2\n"
    assert read_panel(save(tmp_path, text), value="GDP").columns.tolist() == ["Aland", "Bland"]


def test_a_fault_in_another_field_does_not_matter(tmp_path):
    path = save(tmp_path, FIELDS.to_csv().replace("210", "oops"))
    assert_same(read_panel(path, value="Close", time="Date"), CLOSE)
    with pytest.raises(InputError, match="'B Volume' should hold numbers"):
        read_panel(path)


def test_value_settles_headings_that_could_be_either(tmp_path):
    path = save(tmp_path, ",p,p,q,q\n,7203,6758,7203,6758\n2020,1.5,2.5,3.5,4.5\n2021,5,6,7,8\n")
    with pytest.raises(InputError, match=r"either could be the units.*value="):
        read_panel(path)
    assert read_panel(path, value="q").to_dict("list") == {"7203": [3.5, 7], "6758": [4.5, 8]}
    with pytest.raises(InputError, match=r"'Close', 'Volume'.*value="):
        read_values(FIELDS)


@pytest.mark.parametrize(
    "rows", ["Transform:,5,2\n", "factors,0,1\ntransform,5,2\n", "Unit,%,USD\n"]
)
def test_a_row_of_codes_under_the_header_is_skipped_aloud(tmp_path, rows):
    path = save(tmp_path, f"sasdate,A,B\n{rows}1/3/2023,10.5,20.5\n1/4/2023,11.5,\n")
    with pytest.warns(DataWarning, match="below the header, was skipped"):
        assert_same(read_panel(path, dayfirst=False), CLOSE)


def test_a_row_of_units_under_a_blank_corner(tmp_path):
    with pytest.warns(DataWarning, match="'USD', 'EUR'"):
        frame = read_panel(save(tmp_path, ",A,B\nUnit,USD,EUR\n2020,1.5,2.5\n2021,3,4\n"))
    assert frame.columns.tolist() == ["A", "B"]


def test_a_first_row_with_a_bad_date_is_not_taken_for_codes(tmp_path):
    with pytest.raises(InputError, match="Janury 2023"):
        read_panel(save(tmp_path, "date,A\nJanury 2023,5\nFebruary 2023,6\nMarch 2023,7\n"))


GROWTH = pd.DataFrame({"Aland": [1.5, nan, 2.5], "Bland": [0.5, 1.2, 2.2]}, [1990, 1991, 1992])
ROWS = "Aland,ALA,1.5,..,2.5\nBland,BLA,0.5,1.2,2.2\n"
ACROSS = {
    "years": "Country,Code,1990,1991,1992\n" + ROWS,
    "DataBank": "Country,Code,1990 [YR1990],1991 [YR1991],1992 [YR1992]\n"
    + ROWS
    + ",,,,\nData from us,,,,\n",
    "a title": '"Source","Made up",\n\n"Updated","2024-01-05",\n\nCountry,Code,1990,1991,1992\n'
    + ROWS,
    "R": "Country,Code,X1990,X1991,X1992\n" + ROWS,
    "row numbers": ",Country,1990,1991,1992\n0,Aland,1.5,,2.5\n1,Bland,0.5,1.2,2.2\n",
    "labels last": "1990,1991,1992,Country\n1.5,,2.5,Aland\n0.5,1.2,2.2,Bland\n",
    "backwards": "Country,1992,1991,1990,Note\nBland,2.2,1.2,0.5,#REF!\nAland,2.5,,1.5,7\n",
}


@pytest.mark.parametrize("layout", ACROSS)
def test_periods_across(tmp_path, layout):
    path = save(tmp_path, ACROSS[layout])
    assert_same(read_panel(path), GROWTH)
    assert_same(read_panel(path, entity="country")["value"].unstack(0), GROWTH)
    assert_same(read_panel(path, columns=["bland"]), GROWTH[["Bland"]])


def test_a_total_is_not_a_unit(tmp_path):
    with pytest.warns(DataWarning, match="'Total' were left out"):
        assert_same(read_panel(save(tmp_path, ACROSS["years"] + "Total,,2,1.2,4.7\n")), GROWTH)


def test_a_row_for_each_unit_and_series(tmp_path):
    path = save(
        tmp_path,
        "Series Name,Series Code,Country,1990,1991,1992\nGrowth,GR,Aland,1.5,..,2.5\n"
        "Growth,GR,Bland,0.5,1.2,2.2\nDebt,DB,Aland,7,8,9\nDebt,DB,Bland,4,5,6\n",
    )
    with pytest.raises(InputError, match=r"run across.*entity="):
        read_panel(path)
    both = read_panel(path, entity="Country")
    assert both.loc["Bland", 1991].to_dict() == {"Growth": 1.2, "Debt": 5}
    for name in ("growth", "GR"):
        assert_same(read_panel(path, entity="Country", value=name), GROWTH)
    assert read_panel(path, entity="Country", columns=["DB", "GR"]).columns.tolist() == ["DB", "GR"]


@pytest.mark.parametrize(
    "header",
    ["id,sales1990,sales1991,emp1990,emp1991", ",sales,sales,emp,emp\nid,1990,1991,1990,1991"],
)
def test_variables_in_the_headings_of_periods(tmp_path, header):
    frame = read_panel(save(tmp_path, f"{header}\n7,1.5,2.5,3,4\n9,5.5,6.5,7,8\n"), entity="id")
    assert frame.to_dict("list") == {"sales": [1.5, 2.5, 5.5, 6.5], "emp": [3, 4, 7, 8]}
    assert frame.index.tolist() == [(7, 1990), (7, 1991), (9, 1990), (9, 1991)]


@pytest.mark.parametrize(
    "header",
    [
        "Name,Inception,2023-01-31,2023-02-28",
        "Name,Inception,Return 2023-01-01 to 2023-01-31 USD,Return 2023-02-01 to 2023-02-28 USD",
        ",,1/1/2023,2/1/2023\n,,1/31/2023,2/28/2023\nName,Inception,Return,Return",
    ],
)
@pytest.mark.parametrize("entity", [None, "Name"])
def test_fund_returns_across_beside_a_launch_date(tmp_path, header, entity):
    text = f"Made-up funds\n\n{header}\nA,1999-05-03,1.5,2.5\nB,2001-07-16,,-0.5\n"
    expected = pd.DataFrame({"A": [1.5, 2.5], "B": [nan, -0.5]}, days("2023-01-31", "2023-02-28"))
    assert_same(read_values(save(tmp_path, text), entity=entity).frame, expected)


def test_a_long_file_with_year_dummies_is_not_across(tmp_path):
    text = "id,year,d2020,d2021\nA,2020,1,0\nA,2021,0,1\n"
    assert read_panel(save(tmp_path, text), entity="id").shape == (2, 2)


@pytest.mark.parametrize(
    ("names", "cells", "expected"),
    [
        ("year,quarter", ["2022,4", "2023,1"], ["2022-10-01", "2023-01-01"]),
        ("fyearq,fqtr", ["2022,Q4", "2023,Q1"], ["2022-10-01", "2023-01-01"]),
        ("month,year", ["Dec,2022", "Jan,2023"], ["2022-12-01", "2023-01-01"]),
        ("year,month", ["2023,9", "2023,10.0"], ["2023-09-01", "2023-10-01"]),
        ("year,month,day", ["2023,1,9", "2023,1,10"], ["2023-01-09", "2023-01-10"]),
        ("Jahr,Monat", ["2022,12", "2023,1"], ["2022-12-01", "2023-01-01"]),
        ("year,period", ["2023,M02", "2023,M03"], ["2023-02-01", "2023-03-01"]),
        (
            "date,time",
            ["2023-01-09,9:30", "2023-01-09,10:00"],
            ["2023-01-09 9:30", "2023-01-09 10:00"],
        ),
    ],
)
def test_time_in_several_columns(tmp_path, names, cells, expected):
    path = save(tmp_path, f"id,{names},x\nA,{cells[1]},2.5\nA,{cells[0]},1.5\n")
    time, right = names.split(","), pd.DataFrame({"x": [1.5, 2.5]}, days(*expected))
    assert_same(read_panel(path, entity="id", time=time).loc["A"], right)
    assert_same(read_panel(path, time=time, columns="x"), right)
    model = pc.GroupedMeans(pd.read_csv(path), entity="id", time=time)
    assert model.periods.tolist() == right.index.tolist()
    if names.endswith(("quarter", "fqtr", "year", "month", "day")):
        assert_same(read_panel(path, entity="id", value="x"), right.set_axis(["A"], axis=1))


def test_repeated_years_point_to_the_quarter(tmp_path):
    path = save(tmp_path, "id,year,quarter,x\nA,2023,1,1.5\nA,2023,2,2.5\n")
    with pytest.raises(InputError, match=r"need 'quarter', give time=") as error:
        read_panel(path, entity="id", time="year")
    assert "entity" not in str(error.value)


def test_a_date_that_is_not_the_period_blocks_nothing(tmp_path):
    path = save(tmp_path, "id,founded,year,x\nA,1990-05-03,2020,1.5\nA,1990-05-03,2021,2.5\n")
    assert read_panel(path, entity="id", value="x")["A"].to_dict() == {2020: 1.5, 2021: 2.5}


def test_fiscal_year_ends_beside_fiscal_years(tmp_path):
    rows = [f"{id},{year}-0{id}-28,{year},1.5\n" for id in (3, 6) for year in range(2001, 2005)]
    path = save(tmp_path, "gvkey,datadate,fyear,x\n" + "".join(rows))
    with pytest.warns(
        DataWarning, match=r"0 of 2 are observed in consecutive.*'fyear', give time="
    ):
        read_panel(path, entity="gvkey")
    assert read_panel(path, entity="gvkey", time="fyear", value="x").shape == (4, 2)


def test_the_one_column_of_numbers_is_the_value(tmp_path):
    path = save(tmp_path, "fund,name,cusip,date,nav\nA,Acme,037833100,2023-01-03,10.5\n")
    assert read_values(path, entity="fund").frame.to_numpy().tolist() == [[10.5]]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "A.csv").write_text("Date,Close,Volume\n2023-01-03,10.5,100\n2023-01-04,11.5,110\n")
    (tmp_path / "BRK.B.csv").write_text(
        "date;close;volume\n2023-01-04;20,5;210\n2023-01-05;21,5;0\n"
    )
    for other in ("README.md", ".DS_Store", "~$A.xlsx"):
        (tmp_path / other).write_text("Not data")
    return tmp_path


def test_a_file_for_each_ticker(folder):
    expected = pd.DataFrame(
        {"A": [10.5, 11.5, nan], "BRK.B": [nan, 20.5, 21.5]}, pd.date_range("2023-01-03", periods=3)
    )
    for path in (folder, str(folder / "*.csv"), [folder / "A.csv", folder / "BRK.B.csv"]):
        assert_same(read_panel(path, value="Close"), expected)
    assert_same(read_panel(folder, value="Close", columns="A"), expected[["A"]].dropna())
    assert read_panel(folder).loc["BRK.B"].iloc[1].to_dict() == {"Close": 20.5, "Volume": 210}
    with pytest.raises(InputError, match="value="):
        read_values(folder)


def test_what_yfinance_saves_for_one_ticker(tmp_path):
    for ticker in CLOSE:
        FIELDS.loc[:, (slice(None), [ticker])].to_csv(tmp_path / f"{ticker}.csv")
    assert_same(read_panel(tmp_path, value="Close"), CLOSE)
    assert read_panel(tmp_path).shape == (4, 2)


def test_the_parts_of_a_long_table(tmp_path):
    first = save(tmp_path, "id,year,x\n7,2020,1.5\n9,2020,2.5\n", "2020.csv")
    save(tmp_path, "ID,Year,X\n7,2021,3.5\nA1,2021,4.5\n", "2021.csv")
    expected = {("7", 2020): 1.5, ("7", 2021): 3.5, ("9", 2020): 2.5, ("A1", 2021): 4.5}
    assert read_panel(tmp_path, entity="id")["x"].to_dict() == expected
    assert read_panel(tmp_path, entity="id", value="x").unstack().dropna().to_dict() == expected
    other = save(tmp_path, "id,year,x\n7,2020,1.6\n", "other.csv")
    for value in (None, "x"):
        with pytest.raises(InputError, match=r"for \(7, 2020\), and their values differ"):
            read_panel([first, other], entity="id", value=value)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ("date,A,B\n2024-01-03,1.5,2.5\n", "No two files share a period"),
        ("date,C,D\n2023-01-03,1.5,2.5\n", "no column in common"),
        ("year,A,B\n2023,1.5,2.5\n", "mix periods"),
        ("date,A,B\n2023-01-03,1.5,2.5\n2023-02-30,1,2\n", "^second: .*not valid dates"),
    ],
)
def test_files_that_are_not_one_for_each_unit(tmp_path, other, message):
    files = [
        save(tmp_path, "date,A,B\n2023-01-03,1.5,2.5\n", "first"),
        save(tmp_path, other, "second"),
    ]
    with pytest.raises(InputError, match=message):
        read_panel(files)


def test_the_codes_of_french_and_of_crsp_are_missing(tmp_path):
    french = (
        "This file was created by us.\n\n,A,B\n202301,1.50,-99.99\n\n Annual\n,A,B\n2023,7.5,8.5\n"
    )
    path = save(tmp_path, french)
    np.testing.assert_array_equal(read_panel(path), [[1.5, nan]])
    assert read_panel(path, table="annual").to_dict("index") == {2023: {"A": 7.5, "B": 8.5}}
    crsp = "crsp_fundno,caldt,mret,et_flag\n"
    crsp += "1,2023-01-31,R,N\n1,2023-02-28,-99.0,F\n1,2023-03-31,0.01,N\n"
    frame = read_panel(save(tmp_path, crsp), entity="crsp_fundno")
    np.testing.assert_array_equal(frame["mret"], [nan, nan, 0.01])
    assert frame["et_flag"].tolist() == ["N", "F", "N"]


def test_a_workbook_tells_which_columns_are_shown_in_percent(tmp_path):
    book = openpyxl.Workbook()
    for row in [["date", "A", "B", "C"], ["2023-01-31", 0.015, 1.5, 1.5]]:
        book.active.append(row)
    book.active["B2"].number_format, book.active["C2"].number_format = "0.0%", '0.0"%"'
    found = read_values(save(tmp_path, book.save))
    assert (found.percent, found.frame.iloc[0].tolist()) == ({"A"}, [0.015, 1.5, 1.5])
