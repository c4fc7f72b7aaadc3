"""The habits of particular vendors and programs: repeats, flags, codes, labels and date formats."""

import io
import re
import struct
import zipfile
from datetime import date, datetime

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

from panelcluster import DataWarning, InputError, read_panel
from panelcluster.funds import read_returns
from tests.io.made import assert_same, days, save, strict, transport_file, zipped

pytestmark = strict

RIGHT = pd.DataFrame({"A": [10, 11, 12.5], "B": [20, np.nan, 19]})
RIGHT.index = days("2023-01-03", "2023-01-04", "2023-01-05")
WIDE = "Date,A,B\n2023-01-03,10,20\n2023-01-04,11,\n2023-01-05,12.5,19\n"
LONG = "id,date,x\n" + RIGHT.unstack().to_csv(header=False, lineterminator="\n")


def read_with_one_finding(path, **options):
    with pytest.warns(DataWarning) as caught:
        frame = read_panel(path, **options)
    (warning,) = caught
    return frame, warning.message.finding


def as_wide(frame):
    return frame.iloc[:, 0].unstack(0) if frame.index.nlevels > 1 else frame


ACROSS = RIGHT.T.rename_axis("id").to_csv()
REPEATS = {
    "wide": (WIDE + "2023-01-04,11,\n", {}),
    "long": (LONG + "A,2023-01-04,11\n", {"entity": "id"}),
    "long, made wide": (LONG + "B,2023-01-04,\n", {"entity": "id", "value": "x"}),
    "across": (ACROSS + "A,10,11,12.5\n", {"entity": "id"}),
    "own dates": (
        "date,A,date,B\n2023-01-03,10,2023-01-03,20\n2023-01-04,11,2023-01-03,20\n"
        "2023-01-05,12.5,2023-01-05,19\n",
        {},
    ),
}


@pytest.mark.parametrize("layout", REPEATS)
def test_rows_that_agree_are_kept_once(tmp_path, layout):
    text, options = REPEATS[layout]
    frame, finding = read_with_one_finding(save(tmp_path, text), **options)
    assert_same(as_wide(frame), RIGHT)
    assert (finding.kind, finding.facts["n_rows"]) == ("repeated rows", 1)


@pytest.mark.parametrize("options", [{}, {"value": "x"}])
def test_files_may_overlap_where_they_agree(tmp_path, options):
    paths = [save(tmp_path, LONG, "a"), save(tmp_path, "id,date,x\nA,2023-01-04,11\n", "b")]
    frame, finding = read_with_one_finding(paths, entity="id", **options)
    assert_same(as_wide(frame), RIGHT)
    assert finding.facts == {"n_rows": 1, "first": ("A", RIGHT.index[1])}
    save(tmp_path, "id,date,x\nA,2023-01-04,11.1\n", "b")
    with pytest.raises(InputError, match="their values differ"):
        read_panel(paths, entity="id", **options)


def test_only_the_columns_that_are_read_must_agree(tmp_path):
    path = save(tmp_path, "id,year,kind,x\n1,2020,cash,0.5\n1,2020,split,0.5\n1,2021,,0.7\n")
    assert read_with_one_finding(path, entity="id", columns="x")[0]["x"].tolist() == [0.5, 0.7]
    with pytest.raises(InputError, match=r"Rows 2 and 3 are both for \(1, 2020\)"):
        read_panel(path, entity="id")


QUOTED = WIDE.replace("2023-01-05,12.5,19", "2023-01-05,12.4,19\n2023-01-05,12.5,").split()
LONG_QUOTED = LONG.replace("A,2023-01-05", "A,2023-01-05,12.4\nA,2023-01-05")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("\n".join(QUOTED), {}),
        ("\n".join([QUOTED[0], *QUOTED[:0:-1]]), {}),
        (LONG_QUOTED, {"entity": "id"}),
        (LONG_QUOTED, {"entity": "id", "value": "x"}),
    ],
)
def test_a_live_quote_replaces_the_row_of_its_date(tmp_path, text, options):
    frame, finding = read_with_one_finding(save(tmp_path, text), **options)
    assert_same(as_wide(frame), RIGHT)
    assert finding.kind == "live quote"


@pytest.mark.parametrize(
    "text",
    [
        WIDE + "2023-01-05,14,21.5\n",
        WIDE + "2023-01-05,12.6,19\n2023-01-05,12.7,19\n",
        WIDE.replace("2023-01-04,11,", "2023-01-04,11,\n2023-01-04,11.01,"),
    ],
)
def test_other_rows_that_disagree_are_refused(tmp_path, text):
    with pytest.raises(InputError, match="their values differ"):
        read_panel(save(tmp_path, text))


@pytest.mark.parametrize("flag", [" p", " bep", " E", "r", " (e)", " [p]", "*", " u@C"])
@pytest.mark.parametrize("mark", ".,")
def test_flags_after_numbers(tmp_path, flag, mark):
    across = f"geo\t2019 \t2020 \t2021e\nAA\t12.1{flag}\t-12.3{flag}\t: c\nBB\t7.5\t: \t7.9 \n"
    long = f"geo;year;x\nAA;2019;12.1{flag}\nAA;2020;-12.3{flag}\nBB;2019;7.5\nBB;2021;7.9\n"
    expected = pd.DataFrame({"AA": [12.1, -12.3, np.nan], "BB": [7.5, np.nan, 7.9]})
    for text in (across, long):
        path = save(tmp_path, text.replace(".", mark))
        frame, finding = read_with_one_finding(path, entity="geo")
        assert_same(as_wide(frame), expected.set_axis([2019, 2020, 2021]))
        assert finding.facts["flags"] == [flag.strip()]


@pytest.mark.parametrize("cell", ["1.2 bn", "1.2b", "1.2 m", "1.2 B", "1.2 k"])
def test_a_unit_of_size_is_no_flag(tmp_path, cell):
    with pytest.raises(InputError, match="should hold numbers"):
        read_panel(save(tmp_path, WIDE.replace("12.5", cell)))


STOCK_CELLS = ["C", "0.02", "-66", "B", "-77.0", "-88", "-99", "-55", "-44", "-0.5"]


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("PERMNO,date,RET", ("permno", "ret")),
        ("permno,MthCalDt,MthRet", ("permno", "mthret")),
        ("PERMNO,Names Date,Returns", ("permno", "ret")),
        ("PERMNO,Names Date,Returns", ("PERMNO", "Returns")),
        ("CRSP Permanent Issue Number,Date,Delisting Return", ("permno", "dlret")),
    ],
)
def test_the_codes_and_labels_of_crsps_stock_files(tmp_path, header, names):
    rows = (f"10001,2020-{month:02}-28,{cell}\n" for month, cell in enumerate(STOCK_CELLS, 1))
    path = save(tmp_path, f"{header}\n{''.join(rows)}")
    entity, value = names
    for frame in (
        read_panel(path, entity=entity, columns=value),
        read_returns(path, entity=entity, value=value),
        read_panel(pd.read_csv(path), entity=entity),
    ):
        assert frame.iloc[:, 0].dropna().tolist() == [0.02, -0.5]


def test_a_stock_price_may_equal_a_code(tmp_path):
    path = save(tmp_path, "PERMNO,date,PRC,RET\n1,2020-01-31,-66,-66\n1,2020-02-28,67,0.1\n")
    np.testing.assert_array_equal(read_panel(path, entity="permno"), [[-66, np.nan], [67, 0.1]])


def test_a_fund_export_with_labels_is_read_by_crsps_names(tmp_path):
    text = "Fund Identifier,Date,Daily Return per share\n105,1999-01-04,R\n105,1999-01-05,0.02\n"
    frame = read_panel(save(tmp_path, text), entity="crsp_fundno", time="caldt", columns="dret")
    assert frame["dret"].dropna().to_dict() == {(105, pd.Timestamp("1999-01-05")): 0.02}


@pytest.mark.parametrize("header", ['"",', '"X",', ""])
@pytest.mark.parametrize(
    ("units", "periods", "joint"),
    [
        ([1, 2], [1935, 1936], "-"),
        ([2001, 2002], [1, 2], "-"),
        ([2001, 2002], [10, 11], "."),
        (["NEW YORK", "OHIO"], [1970, 1971], "-"),
    ],
)
def test_the_row_names_of_r_are_not_time(tmp_path, header, units, periods, joint):
    rows = "".join(f'"{i}{joint}{t}","{i}","{t}",1.5\n' for i in units for t in periods)
    path = save(tmp_path, f'{header}"firm","year","inv"\n{rows}')
    frame = read_panel(path, entity="firm", columns="inv" if "X" in header else None)
    assert frame.to_dict() == {"inv": {(i, t): 1.5 for i in units for t in periods}}


@pytest.mark.parametrize("header", ["X", "V1", "...1"])
def test_row_numbers_that_r_has_named_are_no_unit(tmp_path, header):
    rows = [f"{number or header},{row}" for number, row in enumerate(WIDE.splitlines())]
    assert_same(read_panel(save(tmp_path, "\n".join(rows))), RIGHT)


def test_a_ticker_named_x_is_a_unit(tmp_path):
    frame = read_panel(save(tmp_path, "X,date,A\n31,2023-01-03,1.5\n32,2023-01-04,2.5\n"))
    assert frame["X"].tolist() == [31, 32]


def test_the_missing_values_of_uk_statistics(tmp_path):
    frame = read_panel(save(tmp_path, "year,A,B\n2019,1.5,[x]\n2020,[c],3.5\n2021,1,[z]\n"))
    np.testing.assert_array_equal(frame, [[1.5, np.nan], [np.nan, 3.5], [1, np.nan]])


ERRORS = '"$$ER: E100,INVALID CODE OR EXPRESSION ENTERED"', '"$$ER: 4540,NO DATA VALUES FOUND"'


@pytest.mark.parametrize("has_codes", [False, True])
def test_datastreams_failed_requests(tmp_path, has_codes):
    codes = f"Code,{ERRORS[0]},901(P),{ERRORS[1]},902(P)\n" if has_codes else ""
    first, second = ("", "") if has_codes else ERRORS
    text = f"Name,#ERROR,A,#ERROR,B\n{codes}2023-01-03,{first},10,{second},20\n"
    text += "2023-01-04,,11,,NA\n2023-01-05,,12.5,,19\n"
    with pytest.warns(DataWarning, match="#ERROR were left out|Row 2, below") as caught:
        assert_same(read_panel(save(tmp_path, text)), RIGHT)
    assert caught[0].message.finding.facts == {"columns": [2, 4]}


def test_datastreams_failed_requests_in_rows(tmp_path):
    path = save(tmp_path, ACROSS + "".join(f"#ERROR,{error},,\n" for error in ERRORS))
    frame, finding = read_with_one_finding(path)
    assert_same(frame, RIGHT)
    assert finding.facts == {"rows": [4, 5]}


STARTS = days("2023-01-01", "2023-04-01")


@pytest.mark.parametrize("form", ["MOYR8", "QYR8", "WKYR10", "JDATE7", "ADATE10", "DATETIME20"])
def test_the_dates_of_spss(tmp_path, form):
    seconds = [86_400.0 * (day.date() - date(1582, 10, 14)).days for day in STARTS]
    table = pd.DataFrame({"when": seconds, "x": [1.5, 2.5]})
    pyreadstat.write_sav(table, str(tmp_path / "data"), variable_format={"when": form})
    assert_same(read_panel(tmp_path / "data"), table[["x"]].set_axis(STARTS))


@pytest.mark.parametrize(
    ("form", "per_day"),
    [
        *((form, 86_400) for form in ["E8601DT", "DATEAMPM", "DATETIME", "DTDATE", "B8601DN"]),
        *((form, 1) for form in ["E8601DA", "DATE", "WORDDATE", "YYMON", "MMYYS", "YYQ"]),
    ],
)
def test_the_dates_of_sas(tmp_path, form, per_day):
    table = {"when": [23_011.0 * per_day, 23_101.0 * per_day], "x": [1.5, 2.5]}
    expected = pd.DataFrame({"x": table["x"]}, STARTS)
    assert_same(read_panel(save(tmp_path, transport_file(table, {"when": form}))), expected)
    path = str(tmp_path / "version8")
    pyreadstat.write_xport(pd.DataFrame(table), path, variable_format={"when": f"{form}19."})
    assert_same(read_panel(path), expected)


def r_object(cells, **attributes):
    """A vector of numbers, of text or of other objects, in R's serialization format."""

    def text(word):
        return struct.pack(">ii", 0x40009, len(word)) + word.encode()

    kind, encode = {float: (14, struct.Struct(">d").pack), str: (16, text), bytes: (19, bytes)}[
        type(cells[0])
    ]
    flags = kind | (0x200 if attributes else 0) | (0x100 if "class" in attributes else 0)
    pairs = b"".join(struct.pack(">ii", 0x402, 1) + text(k) + v for k, v in attributes.items())
    end = struct.pack(">i", 254) if attributes else b""
    return struct.pack(">ii", flags, len(cells)) + b"".join(map(encode, cells)) + pairs + end


@pytest.mark.parametrize("kind", ["yearmon", "yearqtr"])
@pytest.mark.parametrize("is_zoo", [False, True])
def test_the_months_and_quarters_of_zoo(tmp_path, kind, is_zoo):
    periods = r_object([2023.0, 2023.25 - 1e-12], **{"class": r_object([kind])})
    if is_zoo:
        shape = struct.pack(">iiii", 13, 2, 2, 1)
        names = r_object([struct.pack(">i", 254), r_object(["x"])])
        more = {"dim": shape, "dimnames": names, "index": periods, "class": r_object(["zoo"])}
        table = r_object([1.5, 2.5], **more)
    else:
        more = {"row.names": r_object(["1", "2"]), "class": r_object(["data.frame"])}
        table = r_object([periods, r_object([1.5, 2.5])], names=r_object(["when", "x"]), **more)
    path = save(tmp_path, b"X\n" + struct.pack(">iii", 2, 0x40300, 0x20300) + table)
    assert_same(read_panel(path), pd.DataFrame({"x": [1.5, 2.5]}, STARTS))


def test_a_strict_open_xml_workbook(tmp_path):
    book = openpyxl.Workbook(iso_dates=True)  # the strict form writes its dates as ISO text
    book.active.append(["date", "A", "B"])
    for day, cells in RIGHT.iterrows():
        book.active.append([datetime(day.year, day.month, day.day), *cells.dropna()])
    book.save(stream := io.BytesIO())
    usual = rb"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument|drawingml)/2006/"
    with zipfile.ZipFile(stream) as archive:
        parts = {
            name: re.sub(usual, rb"http://purl.oclc.org/ooxml/\1/", archive.read(name))
            for name in archive.namelist()
        }
    parts["xl/workbook.xml"] = parts["xl/workbook.xml"].replace(
        b"<workbook ", b'<workbook conformance="strict" '
    )
    assert_same(read_panel(save(tmp_path, zipped(parts))), RIGHT)


def test_a_name_in_full_width_letters_is_pointed_out(tmp_path):
    path = save(tmp_path, "id,year,x\nAB,2020,1.5\nＡＢ,2021,2.5\n")
    assert read_with_one_finding(path, entity="id")[1].facts == {"spellings": [("AB", "ＡＢ")]}
