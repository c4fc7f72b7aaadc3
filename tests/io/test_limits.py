"""The limits refuse a file before its memory is asked for."""

import bz2
import gzip
import lzma
import struct
import tracemalloc
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest

import panelcluster as pc
from panelcluster.errors import InputError
from panelcluster.funds import read_crsp, read_returns
from panelcluster.io import text
from panelcluster.panel.limits import Limits
from tests.io.made import LONG, WIDE, save, strict, wide_frame, zipped

pytestmark = strict


@contextmanager
def memory_below(megabytes):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < megabytes * 2**20
    finally:
        tracemalloc.stop()


def test_the_defaults_are_above_the_crsp_daily_file():
    # Generous sizes: 100,000 share classes over 30 years, and 300 million rows of 50 bytes.
    assert Limits().max_cells > 100_000 * 30 * 252
    assert Limits().max_unpacked_bytes > 300_000_000 * 50


@pytest.mark.parametrize(
    "read",
    [
        read_crsp,
        lambda path: pc.read_panel(path, entity="crsp_fundno"),
        lambda path: read_returns(path, entity="crsp_fundno", value="nav"),
    ],
    ids=["read_crsp", "read_panel", "read_returns"],
)
def test_timestamps_that_all_differ(tmp_path, monkeypatch, read):
    monkeypatch.setattr(text, "BLOCK_SIZE", 2**16)
    monkeypatch.setattr(pc.limits, "max_cells", 10**6)
    stamps = pd.date_range("2023-01-03", periods=20_000, freq="s").astype(str)
    rows = "".join(f"{fund},{stamp},0.01,10\n" for fund, stamp in enumerate(stamps, 1))
    # The grid would take 3 GB. The faulty last row shows that the reading stops early.
    path = save(tmp_path, f"crsp_fundno,caldt,dret,nav\n{rows}1,2,3,4,5,6\n")
    with memory_below(20), pytest.raises(InputError, match=r"timestamps are all differ.*max_cells"):
        read(path)


@pytest.mark.parametrize(
    ("content", "options", "n_cells"),
    [(LONG, {"entity": "firm"}, 6), (WIDE, {}, 9), (wide_frame().to_parquet, {}, 9)],
    ids=["long", "wide", "Parquet"],
)
def test_the_limit_on_cells_is_exact(tmp_path, monkeypatch, content, options, n_cells):
    path = save(tmp_path, content)
    monkeypatch.setattr(pc.limits, "max_cells", n_cells)
    assert len(pc.read_panel(path, **options))
    pc.limits.max_cells -= 1
    with pytest.raises(InputError, match=f"make {n_cells} cells, and the limit is {n_cells - 1}"):
        pc.read_panel(path, **options)


PACKINGS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lambda content: lzma.compress(content, preset=0),
    "zip": lambda content: zipped({"a.csv": content}),
    "gzip in zip": lambda content: zipped({"a.csv.gz": gzip.compress(content)}),
    "workbook": lambda content: zipped({"[Content_Types].xml": "", "xl/a.xml": content}),
}


@pytest.mark.parametrize("packing", PACKINGS)
def test_an_archive_that_unpacks_past_the_limit(tmp_path, monkeypatch, packing):
    path = save(tmp_path, PACKINGS[packing](b"0" * 2**24))
    monkeypatch.setattr(pc.limits, "max_unpacked_bytes", 2**21)
    with memory_below(8), pytest.raises(InputError, match=r"2,097,152.*max_unpacked_bytes"):
        pc.read_panel(path)


def test_an_archive_at_the_limit_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(pc.limits, "max_unpacked_bytes", len(WIDE.encode()))
    assert pc.read_panel(save(tmp_path, gzip.compress(WIDE.encode()))).shape == (3, 3)


def test_a_zip_that_understates_its_size(tmp_path):
    honest = zipped({"a.csv": b"0" * 2**24})
    path = save(tmp_path, honest.replace(struct.pack("<I", 2**24), struct.pack("<I", 100)))
    with memory_below(8), pytest.raises(InputError, match="cannot be unpacked"):
        pc.read_panel(path)


def test_a_small_parquet_file_of_many_rows(tmp_path, monkeypatch):
    path = save(tmp_path, pd.DataFrame({"t": np.zeros(10**6), "x": 0.0}).to_parquet)
    monkeypatch.setattr(pc.limits, "max_unpacked_bytes", 2**21)
    with pytest.raises(InputError, match="at least 16,000,000 bytes"):
        pc.read_panel(path)


def test_a_misspelled_limit_is_refused():
    with pytest.raises(AttributeError, match="max_cell"):
        pc.limits.max_cell = 1
