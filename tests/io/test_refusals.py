"""Files that are ambiguous or faulty: the message names the cause and what settles it."""

import gzip
import io
import tarfile
import zipfile

import pytest

from panelcluster import read_panel
from panelcluster.errors import DataWarning, InputError
from tests.io.made import LONG, WIDE, save, strict, transport_file, zipped

pytestmark = strict


@pytest.mark.parametrize(
    ("content", "option", "value", "first"),
    [
        ("date,x\n01/02/2023,1\n01/03/2023,2\n", "dayfirst", True, ("2023-02-01", 1)),
        ("date,x\n01/02/2023,1\n01/03/2023,2\n", "dayfirst", False, ("2023-01-02", 1)),
        ("year;x\n2020;1,234\n", "decimal", ",", ("2020", 1.234)),
        ("year;x\n2020;1,234\n", "decimal", ".", ("2020", 1234)),
        ("year;x\n2020;1.234\n", "decimal", ",", ("2020", 1234)),
        ("date,x\n000103,2\n991231,1\n", "date_format", "%y%m%d", ("1999-12-31", 1)),
        ("time,period,x\n2020,7,1\n", "time", "period", ("7", 1)),
        ("n,2000,2001,x\n1,.5,.5,3\n2,.5,.5,4\n", "time", "n", ("1", 3)),
        ("year~x\n2020~1\n", "sep", "~", ("2020", 1)),
        ("year,x\n2020,1\n2021,none yet\n", "na_values", "none yet", ("2020", 1)),
        (zipped({"a.csv": WIDE, "b.csv": "year,x\n2020,1\n"}), "member", "b.csv", ("2020", 1)),
    ],
    ids=lambda value: value if isinstance(value, str) and value.isidentifier() else "",
)
def test_the_option_that_an_error_names_settles_it(tmp_path, content, option, value, first):
    path = save(tmp_path, content)
    with pytest.raises(InputError, match=f"{option}="):
        read_panel(path)
    frame = read_panel(path, **{option: value})
    assert (str(frame.index[0])[:10], frame["x"].iloc[0]) == first


def test_a_long_file_read_as_wide_asks_for_entity(tmp_path):
    with pytest.raises(InputError, match=r"Rows 2 and 4 are both for 2023-01-31.*entity="):
        read_panel(save(tmp_path, LONG))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("998", "#DIV/0!", r"'sales' should hold numbers.*'#DIV/0!' \(row 3\)"),
        ("998", "about 998", r"'about 998' \(row 3\)"),
        ("998", "1,998", "Row 3 has 5 cells, and the header has 4"),
        ("998", '"998', "quote"),
        ("007,2023-02-28", ",2023-02-28", "Row 3 has no 'firm'"),
        ("007,2023-02-28", "007,", "Row 3 has no 'date'"),
        ("007,2023-02-28", "007,Total", "not dates: 'Total'"),
        ("007,2023-02-28", "007,2023-02-30", "not valid dates: '2023-02-30'"),
        ("007,2023-02-28", "007,2023Q1", "mix"),
        ("007,2023-02-28", "007,2023-01-31", r"Rows 2 and 3 are both for \('007', 2023-01-31\)"),
        ("NA,2023-01-31", "firm,date,a,b\nNA,2023-01-31", "Row 4 has words in place of data"),
        ("sales,ret", "ret,ret", "More than one column is called 'ret'"),
        ("sales,ret", ",ret", "Column 3 has values.*but no name"),
        ("firm,", "name,", "no column 'firm'. The columns are 'name', 'date'"),
    ],
)
def test_faults_are_named_with_their_row(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"^firms.csv: .*{message}"):
        read_panel(save(tmp_path, LONG.replace(old, new), "firms.csv"), entity="firm")


def tarred():
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("data.csv"))
    return stream.getvalue()


UNREADABLE = {
    "is empty": "",
    "no rows of data": "date,x\n",
    "No row of column names": "2023-01-03,1.5\n2023-01-04,2.5\n",
    "run across the file": "id,2000,2001\n1,.1,.2\n2,.3,.4\n",
    "one decimal mark": "year;a;b;c\n2020;0.5;0,5;0,5\n2021;0.25;1,5;2,5\n",
    "web page": "<!DOCTYPE html><html>Not found</html>",
    "Save it as plain .xlsx": b"\xd0\xcf\x11\xe0" + bytes(100),
    "workbook cannot be read": zipped({"mimetype": "", "content.xml": ""}),
    "cut short": transport_file({"t": [1, 2], "x": [0.5, 1.5]})[:-60],
    "not a text, Excel": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\1",
    "zip, gzip, bzip2 or xz": tarred(),
    "cannot be unpacked": gzip.compress(WIDE.encode())[:-12],
    "not Deflate": zipped({"a.csv": WIDE}, zipfile.ZIP_BZIP2),
    "archive of archives": gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"a")))),
    "cannot be read": b"PAR1\x15\x04" + bytes(50),
    "not valid utf-16": WIDE.encode("utf-16")[:-1],
}


@pytest.mark.parametrize("message", UNREADABLE)
def test_files_that_cannot_be_read(tmp_path, message):
    with pytest.raises(InputError, match=message):
        read_panel(save(tmp_path, UNREADABLE[message]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"delimiter": ";"}, "'delimiter' is not known"),
        ({"sep": r"\s+"}, "one character"),
        ({"sep": 1}, "must be text"),
        ({"sheet": 0}, "must be text"),
        ({"decimal": "'"}, "decimal="),
        ({"encoding": "klingon"}, "not known"),
        ({"encoding": "ascii"}, "not valid ascii"),
        ({"header": 0}, "header must be an integer of at least 1"),
        ({"header": 99}, "header=99"),
        ({"dayfirst": "False"}, "True or False"),
        ({"date_format": "%Q"}, "does not fit"),
        ({"entity": "date", "time": "date"}, "different columns"),
        ({"text": "NA"}, "entity="),
    ],
)
def test_bad_options(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        read_panel(save(tmp_path, WIDE), **options)


def test_bad_paths(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(InputError, match="Check its path"):
            read_panel(path)
    with pytest.raises(InputError, match="not a StringIO"):
        read_panel(io.StringIO(WIDE))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("date,x\n44957,1.5\n44958,2\n", {}, 'date_format="excel"'),
        ("year,x\n2020,-99\n2021,0.5\n", {}, "na_values=-99"),
        ("year\tx\n2020\t1.234\n", {}, "read as a decimal point"),
        ("year,x\n2020,1.5%\n2021,2.5\n", {}, "Only some numbers in 'x' have a percent sign"),
        ("year,x,y\n2020,1.5\n2021,1,2\n", {}, "Row 2 has fewer cells"),
        ("year,x,note\n2020,1.5,good\n", {}, "left out: 'note'"),
        ("Source,Us\nJahr,x\n2020,1.5\n", {}, "'Jahr', 'x'.*give header=2"),
        ("id,year,x\nAcme,2020,1\nACME,2021,2\n", {"entity": "id"}, "nearly the same"),
    ],
)
def test_doubtful_readings_warn(tmp_path, text, options, message):
    with pytest.warns(DataWarning, match=message):
        read_panel(save(tmp_path, text), **options)


def test_header_settles_which_row_has_the_names(tmp_path):
    frame = read_panel(save(tmp_path, "Source,Us\nJahr,x\n2020,1.5\n"), header=2)
    assert frame.to_dict() == {"x": {2020: 1.5}}
