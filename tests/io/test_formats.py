"""Excel, Parquet, Stata and SAS."""

import gzip
import sys
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

from panelcluster import read_panel
from panelcluster.errors import DataWarning, InputError
from panelcluster.funds import read_crsp
from panelcluster.io import sas, typed
from tests.io.made import (
    assert_same,
    days,
    long_frame,
    save,
    strict,
    transport_file,
    wide_frame,
    zipped,
)

pytestmark = strict


def workbook(folder, change=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if change:
        change(sheet)
    return save(folder, book.save)


WRITERS = {
    "Excel, with merged units": lambda frame, to: frame.to_excel(to),
    "Excel, with row numbers": lambda frame, to: frame.reset_index().to_excel(to),
    "Excel, off the corner": lambda frame, to: frame.to_excel(to, startrow=3, startcol=2),
    "Parquet, on its index": lambda frame, to: frame.to_parquet(to),
    "Parquet, with row numbers": lambda frame, to: frame.reset_index().to_parquet(to),
    "Parquet, shuffled": lambda frame, to: (
        frame.reset_index().iloc[[2, 0, 1, *range(3, len(frame))]].to_parquet(to)
    ),
    "Parquet, bare": lambda frame, to: frame.reset_index().to_parquet(to, index=False),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_frames_that_pandas_saved(tmp_path, writer):
    path = save(tmp_path, lambda stream: WRITERS[writer](long_frame(), stream))
    assert_same(read_panel(path, entity="firm"), long_frame())
    path = save(tmp_path, lambda stream: WRITERS[writer](wide_frame(), stream))
    assert_same(read_panel(path), wide_frame())


@pytest.mark.parametrize("version", [114, 117, 118])
def test_stata_versions(tmp_path, version):
    path = save(tmp_path, lambda stream: long_frame().to_stata(stream, version=version))
    assert_same(read_panel(path, entity="firm"), long_frame())


@pytest.mark.parametrize("method", ["to_parquet", "to_stata", "to_excel"])
def test_compressed_and_read_in_pieces(tmp_path, monkeypatch, method):
    monkeypatch.setattr(typed, "_CHUNK_CELLS", 4)
    content = save(tmp_path, getattr(long_frame(), method)).read_bytes()
    for packed in (gzip.compress(content), zipped({"panel": content})):
        assert_same(read_panel(save(tmp_path, packed), entity="firm"), long_frame())


def test_numbers_in_a_workbook_come_back_to_the_last_bit(tmp_path):
    values = [float(f"{x:.15g}") for x in np.random.default_rng(0).normal(0, 0.001, 100)]
    path = workbook(tmp_path, data=[["t", "x"], *enumerate(values)])
    assert read_panel(path)["x"].tolist() == values


def test_a_workbook_with_notes_a_title_and_formats(tmp_path):
    def dress(sheet):
        sheet.merge_cells("A1:C1")
        sheet["A4"].number_format = "000000"
        sheet["C4"].number_format = "0.0%"
        sheet["XFD5"].number_format = "0.0%"

    rows = [["Returns"], [], ["gvkey", "date", "ret"], [1690, datetime(2023, 1, 31), 0.015]]
    path = workbook(tmp_path, dress, Notes=[["Made up"]], Data=[*rows, ["X", "2023-01-31", 0.02]])
    index = pd.MultiIndex.from_product([["001690", "X"], days("2023-01-31")])
    assert_same(read_panel(path, entity="gvkey"), pd.DataFrame({"ret": [0.015, 0.02]}, index))


@pytest.mark.parametrize("options", [{}, {"decimal": ","}])
def test_stored_numbers_beside_text_with_decimal_commas(tmp_path, options):
    rows = [["year", "x", "y"], [2020, 1.234, "0,5"], [2021, 2.5, "1.234"]]
    frame = pd.DataFrame(rows[1:], columns=rows[0])
    for path in (workbook(tmp_path, data=rows), save(tmp_path, frame.to_parquet, "other")):
        assert read_panel(path, **options).to_numpy().tolist() == [[1.234, 0.5], [2.5, 1234]]


def test_sheet_settles_which_sheet(tmp_path):
    path = workbook(
        tmp_path, Old=[["t", "x"], [1, 1.5], [2, 2.5]], New=[["t", "x"], [1, 3.5], [2, 4.5]]
    )
    with pytest.raises(InputError, match=r"'Old', 'New'.*sheet="):
        read_panel(path)
    assert read_panel(path, sheet="new")["x"].tolist() == [3.5, 4.5]


def test_a_formula_that_was_never_calculated_is_not_a_missing_value(tmp_path):
    with pytest.raises(InputError, match="Cell B3 holds a formula"):
        read_panel(workbook(tmp_path, data=[["t", "x"], [1, 1.5], [2, "=B2*2"]]))


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (pd.period_range("2023-01", periods=2, freq="M"), days("2023-01-01", "2023-02-01")),
        (days("2023-01-03", "2023-07-03").tz_localize("-05:00"), days("2023-01-03", "2023-07-03")),
        (pd.Index([date(2023, 1, 3), date(2023, 1, 4)]), days("2023-01-03", "2023-01-04")),
        (pd.RangeIndex(2020, 2022), pd.Index([2020, 2021])),
    ],
)
def test_parquet_periods(tmp_path, index, expected):
    frame = pd.DataFrame({"x": [1.5, 2.5]}, index)
    assert_same(read_panel(save(tmp_path, frame.to_parquet)), frame.set_axis(expected))


def test_parquet_with_two_rows_of_headings(tmp_path):
    path = save(tmp_path, pd.concat({"Close": wide_frame()}, axis=1).to_parquet)
    assert_same(read_panel(path), wide_frame())


def test_parquet_types(tmp_path):
    columns = {
        "id": pd.Categorical(["a", "b"]),
        "year": 2020,
        "decimal": [Decimal("1.234"), None],
        "nullable": pd.array([7, None], "Int64"),
        "flag": pd.array([True, None], "boolean"),
    }
    frame = read_panel(save(tmp_path, pd.DataFrame(columns).to_parquet), entity="id")
    np.testing.assert_array_equal(frame, [[1.234, 7, 1], [np.nan] * 3])


@pytest.mark.parametrize(
    ("form", "expected"),
    [("ty", 2023), *((form, pd.Timestamp("2023-01-01")) for form in ["td", "tm", "tq", "tc"])],
)
def test_stata_dates_and_labels(tmp_path, form, expected):
    frame = pd.DataFrame(
        {"id": pd.Categorical(["Acme"]), "when": days("2023-01-01"), "x": pd.Categorical(["low"])}
    )
    path = save(tmp_path, lambda to: frame.to_stata(to, convert_dates={"when": form}))
    frame = read_panel(path, entity="id", time="when", columns="x")
    assert frame.to_dict() == {"x": {("Acme", expected): 0}}


def test_dates_that_single_precision_has_rounded(tmp_path):
    frame = pd.DataFrame({"date": np.float32([20230103, 20230106]), "x": 1.5})
    with pytest.warns(DataWarning, match="'date' is stored in single precision"):
        read_panel(save(tmp_path, frame.to_stata))


def test_a_sas_transport_file(tmp_path):
    columns = {
        "firm": ["007", "007", "NA", "NA", "Socié", "Socié"],
        "date": [23041, 23069] * 3,
        **long_frame().to_dict("list"),
    }
    path = save(tmp_path, transport_file(columns, {"date": "YYMMDDN"}))
    assert_same(read_panel(path, entity="firm"), long_frame().rename({"Société": "Socié"}))


@pytest.mark.parametrize("n_rows", range(1, 12))
def test_blank_text_at_the_end_of_a_transport_file_loses_no_row(tmp_path, n_rows):
    columns = {"t": list(range(n_rows)), "x": [0.5] * n_rows, "note": [""] * n_rows}
    frame = read_panel(save(tmp_path, transport_file(columns)), columns="x")
    assert frame["x"].to_dict() == dict.fromkeys(range(n_rows), 0.5)


def test_a_sas_data_set():
    path = Path(__file__).with_name("returns.sas7bdat.gz")  # made-up rows, written by ReadStat
    index = days("1999-01-04", "1999-01-05", "1999-01-06")
    expected = pd.DataFrame({105: [np.nan, 0.0125, 0], 2704: [-0.02, np.nan, 0.003]}, index)
    assert_same(read_crsp(path, date_format="sas"), expected)
    by_ticker = read_panel(path, entity="ticker", time="caldt", na_values=-99, date_format="sas")
    assert by_ticker.index.levels[0].tolist() == ["Café", "NA"]


@pytest.mark.parametrize(
    ("method", "module", "extra"),
    [("to_excel", "openpyxl", "excel"), ("to_parquet", "pyarrow", "parquet")],
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, method, module, extra):
    path = save(tmp_path, getattr(wide_frame(), method))
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=f'pip install {module}.*"{extra}" extra'):
        read_panel(path)


# These hold the made-up `long_frame`, as xlwt, odfpy and R wrote it.
@pytest.mark.parametrize("name", ["long.xls.gz", "long.ods", "long.rds"])
def test_old_workbooks_and_files_of_r(name):
    assert_same(read_panel(Path(__file__).with_name(name), entity="firm"), long_frame())


def test_member_settles_which_table_of_an_r_workspace():
    path = Path(__file__).with_name("wide.RData")
    with pytest.raises(InputError, match=r"'wide', 'tokyo'.*member="):
        read_panel(path)
    for member in ("wide", "tokyo"):  # a matrix, and a data frame of midnights in Tokyo
        assert_same(read_panel(path, member=member), wide_frame())


@pytest.mark.parametrize(("writer", "how"), [("sav", {}), ("xport", {"file_format_version": 8})])
def test_spss_and_transport_files_of_version_8(tmp_path, writer, how):
    expected = long_frame().rename(columns={"sales": "sales_in_dollars"})
    table = expected.reset_index().astype({"firm": object, "date": "datetime64[ns]"})
    getattr(pyreadstat, f"write_{writer}")(table, str(tmp_path / "data"), **how)
    assert_same(read_panel(tmp_path / "data", entity="firm"), expected)


def test_a_transport_file_when_pandas_changes_its_reader(tmp_path, monkeypatch):
    monkeypatch.setattr(sas, "_NEEDED", ["no_such_member"])
    table = pd.DataFrame({"year": [2020.0, 2021], "x": [0.0, 1.5]})
    pyreadstat.write_xport(table, str(tmp_path / "data"), file_format_version=5)
    assert read_panel(tmp_path / "data")["x"].to_dict() == {2020: 0, 2021: 1.5}


@pytest.mark.parametrize("program", ["Stata", "SPSS"])
@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["1960-1964", "1965-1969"], {1: 1.5, 2: 2.5}),
        (["pre", "post"], {1: 1.5, 2: 2.5}),
        # Stata's encode numbers text in the order of the alphabet.
        (["Feb 2023", "Jan 2023"], dict(zip(days("2023-01", "2023-02"), [2.5, 1.5], strict=True))),
    ],
)
def test_labelled_periods_keep_their_numbers_unless_they_are_dates(
    tmp_path, program, words, expected
):
    table, path = pd.DataFrame({"id": 1, "period": [1, 2], "x": [1.5, 2.5]}), tmp_path / "data"
    labels = {"id": {1: "Acme"}, "period": dict(enumerate(words, 1))}
    if program == "Stata":
        table.to_stata(path, write_index=False, value_labels=labels)
    else:
        pyreadstat.write_sav(table, str(path), variable_value_labels=labels)
    assert read_panel(path, entity="id", time="period").loc["Acme", "x"].to_dict() == expected


def test_a_column_that_nobody_asked_for_blocks_nothing(tmp_path):
    rows = [["t", "x", "y", "y"], [1, 1.5, "=B2*2", "#REF!"], [2, 2.5, 7, 8]]
    good = pd.DataFrame({"t": [1, 2], "x": [1.5, 2.5]})
    odd = good.assign(y=[b"\xff", b"\xfe"], z=[[1], [2, 3]])
    stata = save(tmp_path, lambda to: good.assign(y=1e300).to_stata(to, version=117), "stata")
    content = stata.read_bytes()
    at = content.rindex(b"%10.0g")  # y becomes a date, far past the last year
    stata.write_bytes(content[:at] + b"%tm\0\0\0" + content[at + 6 :])
    for path in (workbook(tmp_path, data=rows), save(tmp_path, odd.to_parquet, "odd"), stata, odd):
        assert read_panel(path, columns="x", encoding="utf-8")["x"].to_dict() == {1: 1.5, 2: 2.5}


def test_a_frame_is_read_as_its_file_is_and_stays_as_it_was():
    table = (
        long_frame()
        .reset_index()
        .rename(columns=str.upper)
        .assign(RET=["1.5%", "-2%", "n/a", "10%", "0%", ".5%"])
    )
    before = table.copy()
    assert_same(read_panel(table, entity="firm", columns=["sales", "ret"]), long_frame())
    assert_same(read_panel(wide_frame()), wide_frame())
    pd.testing.assert_frame_equal(table, before)
