"""Delimited text as people save it gives what the clean file gives."""

import bz2
import csv
import gzip
import io
import lzma
import re
import unicodedata

import numpy as np
import pandas as pd
import pytest

from panelcluster import read_panel
from panelcluster.errors import DataWarning, InputError
from panelcluster.io import text as text_module
from tests.io.made import (
    LONG,
    WIDE,
    assert_same,
    days,
    long_frame,
    save,
    strict,
    wide_frame,
    zipped,
)

pytestmark = strict


def rewritten(text, **dialect):
    stream = io.StringIO()
    csv.writer(stream, **dialect).writerows(csv.reader(io.StringIO(text)))
    return stream.getvalue()


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


def after_header(line):
    return lambda text: text.replace("\n", f"\n{line}\n", 1)


def dates_as(spelling):
    return lambda text: re.sub(
        r"\d{4}-\d\d-\d\d", lambda found: pd.Timestamp(found[0]).strftime(spelling), text
    )


def rows_reversed(text):
    header, *rows = text.splitlines(keepends=True)
    return header + "".join(rows[::-1])


def r_table(text):
    header, *rows = rewritten(text, delimiter="\t").splitlines()
    return "\n".join([header, *(f'"{number}"\t{row}' for number, row in enumerate(rows, 1))])


SAVINGS = {
    "clean": lambda text: text,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Excel's Unicode text": lambda text: rewritten(text, delimiter="\t").encode("utf-16"),
    "decomposed accents": lambda text: unicodedata.normalize("NFD", text),
    "Windows line ends": lambda text: text.replace("\n", "\r\n") + "\x1a",
    "Mac line ends": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "tabs": lambda text: text.replace(",", "\t"),
    "bars": lambda text: text.replace(",", "|"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "a declared separator": lambda text: "sep=;\n" + text.replace(",", ";"),
    "all in quotes": lambda text: rewritten(text, quoting=csv.QUOTE_ALL),
    "stray spaces": lambda text: text.replace(",", " , "),
    "title rows": lambda text: "Panel of 3 firms\nSource,Made up\n\n" + text,
    "a title with commas": lambda text: "Data, daily, in USD, made up, for tests\n" + text,
    "such a title, padded": lambda text: (
        "Data, daily, in USD, made, up\n" + text.replace("\n", ",\n")
    ),
    "notes with numbers": lambda text: "Saved,2024-01-05,Size,3.5\n" + text,
    "footnotes": lambda text: text + "\n6 rows selected\n1) Made up\nSource: us\n",
    "blank rows": lambda text: text.replace("\n", "\n\n,,,\n  \n"),
    "blank columns": each_line(lambda line: "," + line.replace(",", ",,", 1) + ",,"),
    "a rule under the header": after_header(",-,-,-"),
    "the header again": lambda text: text + text.splitlines()[0].upper() + "\n",
    "rows in reverse": rows_reversed,
    "R's row names": r_table,
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
    "zip": lambda text: zipped({"a/x.csv": text, "README": "Hi", "__MACOSX/a/._x.csv": "\0"}),
    "gzip in zip": lambda text: zipped({"x.csv.gz": gzip.compress(text.encode())}),
    **{
        spelling: dates_as(spelling)
        for spelling in ["%Y%m%d", "%d%b%Y", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", '"%B %d, %Y"']
    },
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_a_long_file(tmp_path, saving):
    frame = read_panel(save(tmp_path, SAVINGS[saving](LONG)), entity="firm")
    assert_same(frame, long_frame())
    assert frame.index.names == ["firm", "date"]


@pytest.mark.parametrize("saving", SAVINGS)
def test_a_wide_file(tmp_path, saving):
    assert_same(read_panel(save(tmp_path, SAVINGS[saving](WIDE))), wide_frame())


@pytest.mark.parametrize("saving", ["clean", "all in quotes", "blank rows", "decimal commas"])
def test_a_file_that_is_read_in_many_blocks(tmp_path, monkeypatch, saving):
    monkeypatch.setattr(text_module, "BLOCK_SIZE", 10)
    assert_same(read_panel(save(tmp_path, SAVINGS[saving](LONG)), entity="firm"), long_frame())


def test_a_block_does_not_end_inside_quotes(tmp_path, monkeypatch):
    monkeypatch.setattr(text_module, "BLOCK_SIZE", 1)
    path = save(tmp_path, 'firm,year,x\n"A\nInc",2020,1\n"A\nInc",2021,2\n')
    assert read_panel(path, entity="firm")["x"].to_dict() == {
        ("A\nInc", 2020): 1,
        ("A\nInc", 2021): 2,
    }


def test_names_match_in_any_case_and_come_back_as_given(tmp_path):
    path = save(tmp_path, LONG.replace("firm,date,sales,ret", " FIRM ,Date,Net  Sales,RET"))
    frame = read_panel(path, entity="firm", time="date", columns=["ret", "net_sales"])
    assert_same(frame, long_frame()[["ret", "sales"]].rename(columns={"sales": "net_sales"}))


def test_windows_text_is_read_with_a_warning(tmp_path):
    with pytest.warns(DataWarning, match="Société.*encoding="):
        frame = read_panel(save(tmp_path, LONG.encode("cp1252")), entity="firm")
    assert_same(frame, long_frame())


@pytest.mark.parametrize(("name", "encoding"), [("Фонд", "cp1251"), ("基金", "gbk")])
def test_encoding_settles_other_code_pages(tmp_path, name, encoding):
    path = save(tmp_path, f"year,{name}\n2020,1.5\n".encode(encoding))
    assert read_panel(path, encoding=encoding).columns.tolist() == [name]


def test_a_byte_order_mark_under_a_given_encoding(tmp_path):
    path = save(tmp_path, SAVINGS["all in quotes"](LONG).encode("utf-8-sig"))
    assert_same(read_panel(path, entity="firm", encoding="utf8"), long_frame())


def test_a_table_separated_by_spaces(tmp_path):
    path = save(tmp_path, '"firm" "year" "x"\n"1" "A B" 2020 1.5\n"2" "A B"  2021 NA\n')
    expected = pd.DataFrame({"x": [1.5, np.nan]}, [("A B", 2020), ("A B", 2021)])
    assert_same(read_panel(path, entity="firm"), expected)


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *[("1,234.5", 1234.5), ("1 234.5", 1234.5), ("1\u202f234.5", 1234.5), ("1'234", 1234)],
        *[("12,34,567.5", 1234567.5), ("$1,234.50", 1234.5), ("-€3", -3), ("+.5", 0.5)],
        *[("1.5%", 0.015), ("-2 %", -0.02), ("(1.5%)", -0.015), ("(2.5)", -2.5), ("2.5-", -2.5)],
        *[("−2.5", -2.5), ("１２", 12), ("1.5E-03", 0.0015), ("TRUE", 1), ("false", 0)],
        *[(mark, np.nan) for mark in ["", "NA", "n/a", "NaN", "null", "#N/A", ".", ".a", ".R"]],
        *[(mark, np.nan) for mark in ["..", "-", "—", ":", "n.a.", "#N/A Invalid Security"]],
    ],
)
@pytest.mark.parametrize("decimal", ".,")
def test_spellings_of_numbers(tmp_path, cell, value, decimal):
    if decimal == "," and not np.isnan(value) and not cell.startswith("12,34"):
        cell = cell.translate(str.maketrans(".,", ",."))
    elif decimal == ",":
        decimal = "."
    frame = read_panel(save(tmp_path, f"year\tx\ty\n2020\t{cell}\t0{decimal}5\n2021\t0\t1\n"))
    np.testing.assert_allclose(frame.to_numpy(), [[value, 0.5], [0, 1]], rtol=1e-15)


def test_a_decimal_mark_that_shows_only_far_down(tmp_path):
    rows = [f"{number};1.234" for number in range(1, 400)]
    frame = read_panel(save(tmp_path, "\n".join(["t;x", *rows, "400;2,5"])))
    assert frame["x"].tolist() == [1234] * 399 + [2.5]


def test_a_mark_that_shows_only_far_down_in_many_columns(tmp_path):
    expected = pd.DataFrame(0.5, range(250), [f"F{number}" for number in range(150)])
    expected.iloc[-1, ::2] = np.nan
    assert_same(read_panel(save(tmp_path, expected.to_csv(na_rep="#N/A"))), expected)


@pytest.mark.parametrize("cell", ["1.234E-03", "1,234E-03"])
def test_the_mark_before_an_exponent_is_for_decimals(tmp_path, cell):
    assert read_panel(save(tmp_path, f"year;x\n2020;{cell}\n"))["x"].tolist() == [0.001234]


def test_more_marks_of_missing_values(tmp_path):
    path = save(tmp_path, "year,x\n2020,-99.0\n2021,#DIV/0!\n2022,1.5\n2023,tbd\n")
    frame = read_panel(path, na_values=[-99, "#DIV/0!", "TBD"])
    np.testing.assert_array_equal(frame["x"], [np.nan, np.nan, 1.5, np.nan])


@pytest.mark.parametrize(
    "units",
    [["001690", "012141"], ["1.1", "1.10"], ["1e5", "2e5"], ["FALSE", "TRUE"], ["NA", "None"]],
)
def test_identifiers_stay_as_written(tmp_path, units):
    path = save(tmp_path, "id,year,x\n" + "".join(f"{unit},2020,1\n" for unit in units))
    assert read_panel(path, entity="id").index.get_level_values(0).tolist() == units


def test_plain_whole_identifiers_sort_as_numbers(tmp_path):
    frame = read_panel(save(tmp_path, "id,year,x\n10,2020,1\n9,2020,2\n"), entity="id")
    assert frame["x"].to_dict() == {(9, 2020): 2, (10, 2020): 1}
    assert frame.index[0] == (9, 2020)


def test_a_space_that_does_not_break_does_not_split_a_unit(tmp_path):
    path = save(tmp_path, "id,year,x\nA\xa0B,2020,1\nA B,2021,2\n")
    assert read_panel(path, entity="id").index.tolist() == [("A B", 2020), ("A B", 2021)]


def test_other_columns_of_codes_stay_text(tmp_path):
    rows = [f"A,{year},001690,NA,10,1.5" for year in range(2015, 2020)]
    path = save(tmp_path, "\n".join(["id,year,gvkey,tic,sic,x", *rows, "B,2015,12141,IBM,20,2"]))
    frame = read_panel(path, entity="id", text="sic")
    assert frame.iloc[[0, -1]].to_numpy().tolist() == [
        ["001690", "NA", "10", 1.5],
        ["12141", "IBM", "20", 2],
    ]


def test_several_columns_identify_a_unit(tmp_path):
    path = save(tmp_path, "make,model,year,x\nB,1,2020,3\nA,2,2020,2\nA,1,2020,1\n")
    frame = read_panel(path, entity=["make", "model"])
    assert frame.index.tolist() == [("A", 1, 2020), ("A", 2, 2020), ("B", 1, 2020)]
    assert frame["x"].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("later", "earlier", "expected"),
    [
        ("2023m10", "2023m9", days("2023-09-01", "2023-10-01")),
        ("202310", "202309", days("2023-09-01", "2023-10-01")),
        ("2023.10", "2023.09", days("2023-09-01", "2023-10-01")),
        ("Q1 2023", "Q4 2022", days("2022-10-01", "2023-01-01")),
        ("01APR2023", "31JAN2023", days("2023-01-31", "2023-04-01")),
        ('"20,230,401"', '"20,230,131"', days("2023-01-31", "2023-04-01")),
        ('"2,023"', '"2,022"', pd.Index([2022, 2023])),
        ("10", "9", pd.Index([9, 10])),
    ],
)
def test_periods_sort_as_time(tmp_path, later, earlier, expected):
    frame = read_panel(save(tmp_path, f"period,x\n{later},2.5\n{earlier},1.5\n"))
    assert_same(frame, pd.DataFrame({"x": [1.5, 2.5]}, expected))


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (",A,B\n2020,5,NA\n2021,6,7\n", ["A", "B"]),
        (",A,B\n1,5,NA\n2,6,7\n", ["A", "B"]),
        ("2023\nJanuary 2023\n\nJahr,A,B\n\n2020,5,NA\n2021,6,7\n", ["A", "B"]),
        (",105,2704\n20230103,5,\n20230104,6,7\n", ["105", "2704"]),
        ("date,1999,2001\n2023-01-03,5,\n2023-01-04,6,7\n", ["1999", "2001"]),
        ('"A","B"\n"2023-01-03",5,NA\n"2023-01-04",6,7\n', ["A", "B"]),
        ("Price,Close,Close\nTicker,A,B\nDate,,\n2023-01-03,5,\n2023-01-04,6,7\n", ["A", "B"]),
    ],
)
def test_the_header_is_told_from_whole_numbers_and_other_headings(tmp_path, text, names):
    frame = read_panel(save(tmp_path, text))
    assert frame.columns.tolist() == names
    np.testing.assert_array_equal(frame, [[5, np.nan], [6, 7]])


def test_columns_leaves_a_faulty_column_unread(tmp_path):
    path = save(tmp_path, WIDE.replace("0.005", "oops"))
    assert_same(read_panel(path, columns="NA"), wide_frame()[["NA"]])
    with pytest.raises(InputError, match="oops"):
        read_panel(path)
