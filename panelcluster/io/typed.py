"""Formats whose columns have types: Parquet, Stata and SAS."""

import io
import math
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

import pandas as pd
from pandas.api.types import infer_dtype

from panelcluster._arguments import import_extra
from panelcluster._wording import show
from panelcluster.errors import DataWarning, InputError, warn
from panelcluster.io.archives import check_unpacked, first_bytes
from panelcluster.io.cells import tidy
from panelcluster.io.text import Decoder
from panelcluster.panel.dates import DAY_ZERO

_CHUNK_CELLS = 2**22
_SAS_MARK = bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
_SAS_DATES = ("DATE", "YYMMDD", "MMDDYY", "DDMMYY", "MONYY", "YYMM", "YYQ", "E8601DA", "B8601DA")

# Takes the stream, the rows in a chunk, and the positions of the columns that are labels.
_Reader = Callable[[IO[bytes], int, Collection[int]], Iterator[pd.DataFrame]]


class TypedSource:
    """Column names, a sample of rows, and all rows in chunks."""

    sep, exact = ",", True

    def __init__(self, stream: IO[bytes], reader: _Reader, encoding: str | None) -> None:
        self._stream, self._reader, self._encoding = stream, reader, encoding
        self._decode = Decoder()
        head = next(self._frames(20, ()), pd.DataFrame())
        self.names = [tidy(name) for name in head.columns]
        cells = head.astype(object).where(head.notna(), "")
        self.sample = [[tidy(cell) for cell in row] for row in cells.to_numpy()]

    def chunks(
        self, text: Collection[int], decimal: str, missing: Collection[str]
    ) -> Iterator[pd.DataFrame]:
        """Frames indexed by row number. The types in the file make the other arguments moot."""
        first_row = 1
        for chunk in self._frames(_CHUNK_CELLS // len(self.names) + 1, text):
            chunk.columns = pd.RangeIndex(chunk.shape[1])
            chunk.index = pd.RangeIndex(first_row, first_row + len(chunk))
            first_row += len(chunk)
            for position in text:
                cells = chunk[position]
                if cells.dtype == "float32" and cells.max() > 2**24:
                    warn(
                        f"Column {show(self.names[position])} is stored in single precision, which "
                        f"rounds numbers as large as {cells.max():.0f}. If they are dates or "
                        "identifiers, make them again as long or double.",
                        DataWarning,
                    )
            yield chunk

    def _frames(self, n_rows: int, text: Collection[int]) -> Iterator[pd.DataFrame]:
        self._stream.seek(0)
        frames = self._reader(self._stream, n_rows, text)
        while True:
            with damage_explained():
                frame = next(frames, None)
                if frame is None:
                    return
                for position, dtype in enumerate(frame.dtypes):
                    kind = dtype.kind == "O" and infer_dtype(frame.iloc[:, position])
                    if kind in ("bytes", "mixed"):
                        cells = frame.iloc[:, position].map(self._text, na_action="ignore")
                        frame.isetitem(position, cells.to_numpy())
            yield frame

    def _text(self, cell: object) -> str:
        if not isinstance(cell, bytes):
            return str(cell)
        if self._encoding:
            return cell.decode(self._encoding)
        return self._decode(cell.decode("utf-8", "surrogateescape"))


def typed_reader(start: bytes) -> _Reader | None:
    """The reader for a file that starts with `start`, if it is Parquet, Stata or SAS."""
    if start.startswith(b"PAR1") and not start[4:5].isalnum() and start[4:5] not in b",;\t":
        return _parquet
    old_stata = len(start) > 3 and 102 <= start[0] <= 115 and start[1:3] in (b"\1\1", b"\2\1")
    if old_stata or start.startswith(b"<stata_dta>"):
        return _stata
    if start[12:32] == _SAS_MARK or start.startswith(b"HEADER RECORD*******LIB"):
        return _sas
    return None


@contextmanager
def damage_explained() -> Iterator[None]:
    """Turn the failure of another library's reader into an InputError."""
    try:
        yield
    except (InputError, ImportError, Warning):
        raise
    except Exception as error:  # these libraries meet damage with errors of every kind
        raise InputError(
            f"The file cannot be read ({type(error).__name__}: {error}). Export it again."
        ) from error


def _parquet(stream: IO[bytes], n_rows: int, text: Collection[int]) -> Iterator[pd.DataFrame]:
    arrow = import_extra("pyarrow", "parquet", "Reading Parquet")
    arrow.array(pd.PeriodIndex([], freq="M").array)  # teaches Arrow the period type of pandas
    file = import_extra("pyarrow.parquet", "parquet", "Reading Parquet").ParquetFile(stream)
    layout = file.metadata
    stored = sum(layout.row_group(group).total_byte_size for group in range(layout.num_row_groups))
    check_unpacked(max(stored, 8 * layout.num_rows * layout.num_columns))
    # Pandas stores evenly spaced labels, such as years, as a range and not as a column.
    indexes = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
    span = next((index for index in indexes if isinstance(index, dict)), None)
    done = 0
    for batch in file.iter_batches(n_rows):
        frame = batch.to_pandas()
        if span:
            labels = pd.RangeIndex(span["start"], span["stop"], span["step"], name=span["name"])
            if len(labels) == layout.num_rows:
                frame.index = labels[done : done + len(frame)]
        done += len(frame)
        names = ["" if name is None else str(name) for name in frame.index.names]
        # Under two rows of headings, such as (Close, IBM), the last names the unit.
        frame.columns = frame.columns.get_level_values(-1)
        yield frame.reset_index(names=names, allow_duplicates=True) if indexes else frame


def _stata(stream: IO[bytes], n_rows: int, text: Collection[int]) -> Iterator[pd.DataFrame]:
    """Labelled values stay numbers, as in Stata, except in the columns that identify a row."""
    labelled = None
    with pd.read_stata(stream, chunksize=n_rows, convert_categoricals=False) as reader:
        names = list(reader.variable_labels())
        formats = zip(names, reader._fmtlist, strict=True)  # type: ignore[attr-defined]
        yearly = [name for name, form in formats if form.startswith("%ty")]
        has_labels = bool(text and reader.value_labels())
    if has_labels:
        stream.seek(0)
        with suppress(ValueError):  # two values share a label, so only the values tell them apart
            labelled = pd.read_stata(stream, columns=[names[position] for position in text])
    stream.seek(0)
    with pd.read_stata(stream, chunksize=n_rows, convert_categoricals=False) as reader:
        for frame in reader:
            if labelled is not None:
                frame = frame.assign(**labelled.loc[frame.index])
            for name in yearly:  # years are numbers in every other format
                frame[name] = frame[name].map(lambda date: date.year)
            yield frame


def _sas(stream: IO[bytes], n_rows: int, text: Collection[int]) -> Iterator[pd.DataFrame]:
    start = first_bytes(stream)
    if b"LIBV8" in start:
        raise InputError(
            "This is a SAS transport file of version 8. Save it as version 5, .sas7bdat or CSV."
        )
    transport = start.startswith(b"HEADER")
    if transport and stream.seek(0, io.SEEK_END) % 80:
        raise InputError("The transport file is cut short or damaged. Export it again.")
    stream.seek(0)
    reader: Any = pd.read_sas(
        stream, format="xport" if transport else "sas7bdat", chunksize=n_rows, encoding=None
    )
    if transport:
        reader.nobs = _count_records(stream, reader.record_start, reader.record_length)
    for frame in reader:
        for field, name in zip(reader.fields if transport else [], frame.columns, strict=False):
            if field["ntype"] == "numeric":
                # Pandas reads the zero of a transport file as 5.4e-79, and leaves dates as days.
                frame[name] = frame[name].mask(frame[name].abs() < 1e-78, 0.0)
                form = field["nform"].decode().upper()
                if form.startswith(_SAS_DATES):
                    unit: Any = "s" if form == "DATETIME" else "D"
                    frame[name] = pd.to_datetime(frame[name], unit=unit, origin=DAY_ZERO["sas"])
        yield frame


def _count_records(stream: IO[bytes], start: int, length: int) -> int:
    """The rows of a transport file. Pandas takes blank text in the last ones for padding."""
    end = stream.seek(0, io.SEEK_END)
    stream.seek(max(start, end - 79))  # spaces fill the file up to a multiple of 80 bytes
    tail = stream.read()
    stream.seek(start)
    padding = len(tail) - len(tail.rstrip(b" "))
    return min((end - start) // length, math.ceil((end - start - padding) / length))
