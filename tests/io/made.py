"""Made-up files for the tests of the readers."""

import io
import math
import zipfile

import numpy as np
import pandas as pd
import pytest

# A warning that a test does not expect fails it.
strict = pytest.mark.filterwarnings("error")

LONG = """\
firm,date,sales,ret
007,2023-01-31,1234.5,0.015
007,2023-02-28,998,-0.02
NA,2023-01-31,25000.25,
NA,2023-02-28,12.5,0.1
Société,2023-01-31,7,0
Société,2023-02-28,8,0.005
"""
WIDE = """\
date,NA,001690,Fonds é
2023-01-30,0.015,-0.02,0.1
2023-01-31,,0.005,0
2023-02-01,0.03,0.04,-0.0125
"""


def days(*texts):
    return pd.DatetimeIndex([pd.Timestamp(text) for text in texts])


def long_frame():
    """What `LONG` holds."""
    index = pd.MultiIndex.from_product(
        [["007", "NA", "Société"], days("2023-01-31", "2023-02-28")], names=["firm", "date"]
    )
    sales, ret = [1234.5, 998, 25000.25, 12.5, 7, 8], [0.015, -0.02, np.nan, 0.1, 0, 0.005]
    return pd.DataFrame({"sales": sales, "ret": ret}, index)


def wide_frame():
    """What `WIDE` holds."""
    values = [[0.015, -0.02, 0.1], [np.nan, 0.005, 0], [0.03, 0.04, -0.0125]]
    index = days("2023-01-30", "2023-01-31", "2023-02-01").rename("date")
    return pd.DataFrame(values, index, ["NA", "001690", "Fonds é"])


def assert_same(frame, expected):
    """The same labels and numbers, whatever the resolution of dates and the names of axes."""
    assert frame.index.tolist() == expected.index.tolist()
    assert frame.columns.tolist() == expected.columns.tolist()
    np.testing.assert_allclose(frame.to_numpy(), expected.to_numpy(float), rtol=1e-13)


def save(folder, content, name="data"):
    """The path of a new file with `content`: text, bytes, or a function that fills a stream."""
    if callable(content):
        stream = io.BytesIO()
        content(stream)
        content = stream.getvalue()
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def zipped(members, method=zipfile.ZIP_DEFLATED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return stream.getvalue()


def transport_file(columns, formats=()):
    """A SAS transport file of version 5. Each column holds numbers or text, in 8 bytes."""

    def cards(content):
        return content + b" " * (-len(content) % 80)

    def header(kind, digits="0" * 30):
        return cards(f"HEADER RECORD*******{kind:8}HEADER RECORD!!!!!!!{digits}".encode())

    def stamped(start):
        stamp = "01JAN23:00:00:00"
        return cards(f"{start}9.4     Linux   {'':24}{stamp}{stamp}".encode())

    def field(number, name):
        kind = 2 if isinstance(columns[name][0], str) else 1
        start = b"".join(value.to_bytes(2) for value in (kind, 0, 8, number + 1))
        names = f"{name:48}{dict(formats).get(name, ''):8}".encode()
        return start + names + bytes(8) + b" " * 8 + bytes(4) + (8 * number).to_bytes(4) + bytes(52)

    rows = zip(*columns.values(), strict=True)
    parts = [
        header("LIBRARY"),
        stamped("SAS     SAS     SASLIB  "),
        header("MEMBER", "000000000000000001600000000140"),
        header("DSCRPTR"),
        stamped("SAS     PANEL   SASDATA "),
        header("NAMESTR", f"000000{len(columns):04}{0:020}"),
        cards(b"".join(field(*column) for column in enumerate(columns))),
        header("OBS"),
        cards(b"".join(_transport_cell(cell) for row in rows for cell in row)),
    ]
    return b"".join(parts)


def _transport_cell(cell):
    """Text padded with spaces, or a number in IBM's hexadecimal floating point."""
    if isinstance(cell, str):
        return cell.encode().ljust(8)
    if math.isnan(cell) or cell == 0:
        return (b"." if cell else b"").ljust(8, b"\0")
    power = math.ceil(math.frexp(cell)[1] / 4)
    fraction = int(abs(cell) / 16.0**power * 2**56)
    return bytes([128 * (cell < 0) + 64 + power]) + fraction.to_bytes(7)
