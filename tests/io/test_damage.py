"""Damaged files give a result or our own error, and nothing else."""

import lzma
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from panelcluster import read_panel
from panelcluster.errors import InputError, PanelClusterWarning
from panelcluster.funds import read_crsp, read_french, read_returns
from panelcluster.panel.cells import to_number
from tests.funds.crsp_files import ASSETS, LINKS, RETURNS, STYLES
from tests.io.made import LONG, WIDE, long_frame, save, transport_file, zipped

seeded = partial(settings, derandomize=True, deadline=None, database=None)

FRENCH = """\
This file was created using the 202312 CRSP database.

,Mkt-RF,RF
202311,   8.84,   0.44
202312,   4.87, -99.99

 Annual Factors: January-December
,Mkt-RF,RF
  2023,  21.69,   4.95

Copyright 2023 Kenneth R. French
"""
PRICES = "Date,A,B\n2023-01-13,10,20.5\n2023-01-16,,\n2023-01-17,10.1,\n2023-01-18,10.2,21\n"
OWN_DATES = "Date,A,Date,B\n2023-01-13,1.5,2023-01-16,10.5\n2023-01-16,2.5,,\n"
FIELDS = "Price,Close,Close,Open,Open\nTicker,A,B,A,B\nDate,,,,\n2023,1.5,2,3,4\n2024,5,6,7,8\n"
ACROSS = "Country,Series,1990 [YR1990],1991\nA,GDP,1.5,..\nB,GDP,2.5,3\nB,Debt,4,5\nA,Debt,6,7\n"
PARTS = "id,year,quarter,x\nA,2022,4,1.5\nA,2023,Q1,2.5\nB,2023,1,3\n"
TABLES = {"path": RETURNS, "styles": STYLES, "share_classes": LINKS, "assets": ASSETS}
SCRAPS = [
    *',;\t| "\n\r\0-+.%()/:09eE²é\ufeff',
    *["\n\n", ",,", "NA", "inf", "1e999", "9" * 25, "9999", "2023", "date", "sep=;\n", "1,234"],
]
SCRAP_BYTES = st.sampled_from([b"", b"\xff", b"\xff\xfe", *(scrap.encode() for scrap in SCRAPS)])


@st.composite
def damaged(draw, content):
    """`content` with a few stretches replaced, removed or repeated."""
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(content)))
        stop = start + draw(st.sampled_from([0, 0, 1, 1, 2, 4, 10, 30, 1000]))
        scrap = draw(SCRAP_BYTES | st.just(content[start:stop] * 2))
        content = content[:start] + scrap + content[stop:]
    return content


def check(read):
    with warnings.catch_warnings(), suppress(InputError):
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", PanelClusterWarning)
        frame = read()
        assert isinstance(frame, pd.DataFrame)
        assert frame.size
        assert frame.index.is_unique
        assert frame.index.is_monotonic_increasing
        assert frame.columns.is_unique


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


TEXTS = {
    "long": (LONG, partial(read_panel, entity="firm")),
    "wide": (WIDE, read_panel),
    "decimal commas": (WIDE.replace(",", ";").replace(".", ","), read_panel),
    "prices": (PRICES, partial(read_returns, prices=True)),
    "long returns": (LONG, partial(read_returns, entity="firm", value="ret")),
    "own dates": (OWN_DATES, read_panel),
    "fields": (FIELDS, read_panel),
    "across": (ACROSS, partial(read_panel, entity="Country")),
    "across, no options": (ACROSS.partition("B,Debt")[0], read_panel),
    "time in parts": (PARTS, partial(read_panel, entity="id", time=["year", "quarter"])),
    "French": (FRENCH, read_french),
    "French annual": (FRENCH, partial(read_french, table="annual")),
}


@pytest.mark.parametrize("kind", TEXTS)
@seeded(max_examples=40)
@given(data=st.data())
def test_damaged_text(folder, kind, data):
    text, read = TEXTS[kind]
    check(partial(read, save(folder, data.draw(damaged(text.encode())))))


@pytest.mark.parametrize("table", TABLES)
@seeded(max_examples=25)
@given(data=st.data())
def test_damaged_crsp_tables(folder, table, data):
    contents = TABLES | {table: data.draw(damaged(TABLES[table].encode()))}
    paths = {name: save(folder, content, name) for name, content in contents.items()}
    check(partial(read_crsp, **paths))


BINARIES = {
    "zip": zipped({"a.csv": LONG}),
    "SAS": transport_file({"firm": ["A", "B"], "year": [2020, 2021], "x": [0.5, 1.5]}),
    "Parquet": long_frame().to_parquet(),
    "R": lzma.decompress(Path(__file__).with_name("long.rds").read_bytes()),
}


@pytest.mark.parametrize("kind", BINARIES)
@seeded(max_examples=30)
@given(data=st.data())
def test_damaged_binary_files(folder, kind, data):
    check(partial(read_panel, save(folder, data.draw(damaged(BINARIES[kind]))), entity="firm"))


@seeded(max_examples=200)
@given(st.lists(st.sampled_from(SCRAPS), max_size=6).map("".join), st.sampled_from(".,"))
def test_any_cell_is_a_number_or_a_word(text, decimal):
    assert isinstance(to_number(text, decimal), float | None)


@seeded(max_examples=200)
@given(st.floats(-1e12, 1e12), st.sampled_from([",.2f", ",.5f", ".3e", ".17g"]))
def test_numbers_that_python_formats_are_read_back(value, form):
    text, expected = format(value, form), float(format(value, form.lstrip(",")))
    assert to_number(text, ".") == expected
    assert to_number(text.translate(str.maketrans(".,", ",.")), ",") == expected
