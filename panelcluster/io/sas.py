"""SAS data sets and transport files."""

import io
import math
from collections.abc import Iterator
from typing import IO, Any

import pandas as pd

from panelcluster.errors import InputError
from panelcluster.io.archives import first_bytes
from panelcluster.io.file_options import FileOptions
from panelcluster.io.spss import through_readstat
from panelcluster.io.table import Choice
from panelcluster.io.typed import TypedSource
from panelcluster.panel.dates import DAY_ZERO

_DATA_SET = bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
_TRANSPORT = b"HEADER RECORD*******LIB"
_DATES = ("DATE", "YYMMDD", "MMDDYY", "DDMMYY", "MONYY", "YYMM", "YYQ", "E8601DA", "B8601DA")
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
        return through_readstat(stream, options, "read_xport", "Reading this SAS transport file")

    def read(n_rows: int, choice: Choice | None) -> Iterator[pd.DataFrame]:
        return _corrected(reader(n_rows), stream) if transport else iter(reader(n_rows))

    return TypedSource(read, options.get("encoding"))


def _corrected(reader: Any, stream: IO[bytes]) -> Iterator[pd.DataFrame]:
    """Pandas reads the zero of a transport file as 5.4e-79, and leaves its dates as days."""
    reader.nobs = _count_records(stream, reader.record_start, reader.record_length)
    for frame in reader:
        for field, name in zip(reader.fields, frame.columns, strict=False):
            if field["ntype"] == "numeric":
                frame[name] = frame[name].mask(frame[name].abs() < 1e-78, 0.0)
                form = field["nform"].decode().upper()
                if form.startswith(_DATES):
                    seconds = frame[name] * (1 if form == "DATETIME" else 86_400)
                    # Whole seconds reach 9999-12-31, the usual end of a spell that still runs.
                    since = seconds.to_numpy().astype("timedelta64[s]")
                    frame[name] = pd.Timestamp(DAY_ZERO["sas"]).as_unit("s").to_numpy() + since
        yield frame


def _count_records(stream: IO[bytes], start: int, length: int) -> int:
    """The rows of a transport file. Pandas takes blank text in the last ones for padding."""
    end = stream.seek(0, io.SEEK_END)
    stream.seek(max(start, end - 79))  # spaces fill the file up to a multiple of 80 bytes
    tail = stream.read()
    stream.seek(start)
    padding = len(tail) - len(tail.rstrip(b" "))
    return min((end - start) // length, math.ceil((end - start - padding) / length))
