"""SAS data sets and transport files."""

import io
import math
import re
from collections.abc import Iterator
from typing import IO, Any

import pandas as pd

from panelcluster.errors import InputError
from panelcluster.io.archives import first_bytes
from panelcluster.io.file_options import FileOptions
from panelcluster.io.spss import through_readstat
from panelcluster.io.table import ColumnChoice
from panelcluster.io.typed import TypedSource, dates_from_seconds

_DATA_SET = bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
_TRANSPORT = b"HEADER RECORD*******LIB"
# SAS counts from 1960: in seconds under its datetime formats, and in days under its date formats.
_DATETIME_FORMAT = re.compile(
    r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|(B|E|IS)8601(D[NTXZ]|LX)|NLDATM\w*"
    r"|EURDFDT"
)
_DATE_FORMAT = re.compile(
    r"DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MONYY|YYMON|(B|E|IS)8601DA|JULIAN|YEAR"
    r"|(WEEK|WORD)DAT[EX]|(YY)?WEEK[UVW]|NLDATE\w*|EURDF(DD|DE|MY|WDX|WKX)"
)
# Pandas does not document these members of its reader, without which it misreads the format.
_NEEDED = ("fields", "nobs", "record_length", "record_start")


def recognises(start: bytes) -> bool:
    """Whether a file starts as those of SAS do."""
    return start[12:32] == _DATA_SET or start.startswith(_TRANSPORT)


def open_table(stream: IO[bytes], options: FileOptions) -> TypedSource:
    """The table. Pandas reads it where it can, so that no extra is needed."""
    start = first_bytes(stream)
    transport = start.startswith(_TRANSPORT)

    def reader(n_rows: int) -> Any:
        stream.seek(0)
        kind: Any = "xport" if transport else "sas7bdat"
        return pd.read_sas(stream, format=kind, chunksize=n_rows, encoding=None)

    if transport and stream.seek(0, io.SEEK_END) % 80:
        raise InputError("The transport file is cut short or damaged. Export it again.")
    if transport and (b"LIBV8" in start or not set(_NEEDED) <= set(dir(reader(1)))):
        return through_readstat(
            stream, options, "read_xport", "Reading this SAS transport file", _as_dates
        )

    def read(n_rows: int, choice: ColumnChoice | None) -> Iterator[pd.DataFrame]:
        return _corrected(reader(n_rows), stream) if transport else _with_dates(reader(n_rows))

    return TypedSource(read, options.get("encoding"))


def _corrected(reader: Any, stream: IO[bytes]) -> Iterator[pd.DataFrame]:
    """Pandas reads the zero of a transport file as 5.4e-79, and leaves its dates as days."""
    reader.nobs = _count_records(stream, reader.record_start, reader.record_length)
    for frame in reader:
        for field, name in zip(reader.fields, frame.columns, strict=False):
            if field["ntype"] == "numeric":
                numbers = frame[name].mask(frame[name].abs() < 1e-78, 0.0)
                frame[name] = _as_dates(numbers, field["nform"].decode())
        yield frame


def _with_dates(reader: Any) -> Iterator[pd.DataFrame]:
    """The chunks of a data set, with the date formats that pandas does not know converted too."""
    for frame in reader:
        for form, name in zip(getattr(reader, "column_formats", ()), frame.columns, strict=False):
            if frame[name].dtype.kind == "f":
                frame[name] = _as_dates(
                    frame[name], form.decode() if isinstance(form, bytes) else form
                )
        yield frame


def _as_dates(numbers: pd.Series, form: str) -> pd.Series:
    """A column of numbers as dates, if its format is one for dates or datetimes."""
    name = form.upper().rstrip("0123456789. ")
    seconds = (
        1 if _DATETIME_FORMAT.fullmatch(name) else 86_400 if _DATE_FORMAT.fullmatch(name) else 0
    )
    if not seconds:
        return numbers
    return pd.Series(dates_from_seconds(numbers * seconds, "1960-01-01"), numbers.index)


def _count_records(stream: IO[bytes], start: int, length: int) -> int:
    """The rows of a transport file. Pandas takes blank text in the last ones for padding."""
    end = stream.seek(0, io.SEEK_END)
    stream.seek(max(start, end - 79))  # spaces fill the file up to a multiple of 80 bytes
    tail = stream.read()
    stream.seek(start)
    padding = len(tail) - len(tail.rstrip(b" "))
    return min((end - start) // length, math.ceil((end - start - padding) / length))
