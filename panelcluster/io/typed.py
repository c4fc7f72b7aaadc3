"""Tables whose columns have types: those of Parquet, Stata, SAS, SPSS and R, and DataFrames."""

import shutil
import tempfile
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from panelcluster._wording import show
from panelcluster.errors import DataWarning, Finding, InputError, warn_of
from panelcluster.io.table import ColumnChoice, Source
from panelcluster.io.text import Decoder
from panelcluster.panel.cells import tidy
from panelcluster.panel.dates import all_dates, may_be_period

_CHUNK_CELLS = 2**22
_SAMPLE_ROWS = 20

#: Takes the number of rows in a chunk, and the columns that matter or None for a first look.
#: The frames hold all columns, or just the chosen ones.
Reader = Callable[[int, ColumnChoice | None], Iterator[pd.DataFrame]]


class TypedSource(Source):
    """The table that a format's `Reader` gives."""

    def __init__(self, reader: Reader, encoding: str | None = None) -> None:
        self._reader, self._encoding, self._skipped = reader, encoding, 0
        self._decode = Decoder()
        with damage_explained():
            head = next(reader(_SAMPLE_ROWS, None), pd.DataFrame())
            cells = self._plain(head, "replace").astype(object)
            sample = [list(map(tidy, row)) for row in cells.where(cells.notna(), "").to_numpy()]
        levels = range(head.columns.nlevels)
        *above, names = [list(map(tidy, head.columns.get_level_values(i))) for i in levels]
        for row in reversed(above):  # pandas puts the name of an index in the top row
            names = [name or higher for name, higher in zip(names, row, strict=True)]
        super().__init__(names, above, sample)

    def chunks(
        self, choice: ColumnChoice, decimal: str, missing: Collection[str]
    ) -> Iterator[pd.DataFrame]:
        """Yield blocks of rows. The file has types, so `decimal` and `missing` are not needed."""
        frames = self._reader(_CHUNK_CELLS // len(self.names) + 1, choice)
        used, first_row = choice.used, 1
        while True:
            with damage_explained():
                chunk = next(frames, None)
                if chunk is None:
                    return
                chunk = self._plain(chunk if chunk.shape[1] == len(used) else chunk.iloc[:, used])
            chunk.columns = pd.Index(used)
            chunk.index = pd.RangeIndex(first_row, first_row + len(chunk))
            first_row += len(chunk)
            for position in choice.labels:
                cells = chunk[position]
                if cells.dtype == "float32" and cells.max() > 2**24:
                    warn_of([_single_precision(self.names[position], float(cells.max()))])
            yield chunk.loc[self._skipped + 1 :].copy(deep=False)

    def skip(self, n_rows: int) -> None:
        """Leave out the first rows."""
        self._skipped += n_rows
        del self.sample[:n_rows]

    def _plain(self, frame: pd.DataFrame, errors: str = "strict") -> pd.DataFrame:
        """Copy a frame, with bytes and other objects turned into text, and weeks into dates."""

        def text(cell: object) -> str:
            if not isinstance(cell, bytes):
                return tidy(cell)
            if self._encoding or errors == "replace":
                return cell.decode(self._encoding or "utf-8", errors)
            return self._decode(cell.decode("utf-8", "surrogateescape"))

        frame = frame.copy(deep=False)
        for position, dtype in enumerate(frame.dtypes):
            if dtype.kind != "O":
                continue
            cells = frame.iloc[:, position]
            if isinstance(dtype, pd.PeriodDtype) and dtype.name.startswith("period[W"):
                # A week is dated by its last day, but the ISO week by the Monday that starts it.
                day = cells.dt.start_time if dtype.name == "period[W-SUN]" else cells.dt.end_time
                frame.isetitem(position, day.dt.normalize().to_numpy())
            elif infer_dtype(cells) in ("bytes", "mixed", "unknown-array"):
                frame.isetitem(
                    position, cells.astype(object).map(text, na_action="ignore").to_numpy()
                )
        return frame


def _single_precision(name: str, largest: float) -> Finding:
    problem = (
        f"Column {show(name)} is stored in single precision, which rounds numbers as large as "
        f"{largest:.0f}."
    )
    remedy = "If they are dates or identifiers, make them again as long or double."
    facts = {"column": name, "largest": largest}
    return Finding(DataWarning, "single precision", problem, remedy, facts)


def dates_from_seconds(seconds: Any, origin: str) -> Any:
    """Dates, from the seconds since the midnight that starts the day `origin`. NaN is missing.

    They are kept in milliseconds, because nanoseconds do not reach 9999-12-31, which is the usual
    end of a spell that still runs.
    """
    elapsed = np.round(1000 * np.asarray(seconds, dtype=float)).astype("timedelta64[ms]")
    return np.datetime64(origin, "ms") + elapsed


def in_memory(frame: pd.DataFrame, labels: Mapping[Any, Mapping[Any, str]] | None = None) -> Reader:
    """Make a `Reader` of a table that is in memory. `labels` has some columns' value labels."""

    def read(n_rows: int, choice: ColumnChoice | None) -> Iterator[pd.DataFrame]:
        table = frame
        for position in choice.labels if choice and labels else ():
            if words := (labels or {}).get(name := frame.columns[position]):
                shown = frame[name].map(
                    {value: value for value in frame[name].unique()} | dict(words)
                )
                if choice and use_labels(shown, frame[name], position in choice.times):
                    table = table.assign(**{name: shown})
        for start in range(0, max(len(table), 1), n_rows):
            yield table.iloc[start : start + n_rows]

    return read


def use_labels(shown: "pd.Series[Any]", stored: "pd.Series[Any]", is_time: bool) -> bool:
    """Whether to replace a column's stored numbers by their value labels, which are `shown`.

    Labels that name units are used, and so are labels that are dates. Other labels of periods, such
    as "1960-1964" or "before", would lose the time order, so the numbers are kept.
    """
    texts = [tidy(label) for label in shown.dropna().unique()]
    if len(texts) < stored.nunique():  # two values share a label
        return False
    numbered = (
        all(map(may_be_period, texts)) and len({text.rstrip("0123456789") for text in texts}) == 1
    )
    return not is_time or all_dates(texts) or numbered


def with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """`frame` with its index as its first columns, as a saved file would hold it."""
    names = ["" if name is None else str(name) for name in frame.index.names]
    levels = pd.DataFrame({i: frame.index.get_level_values(i) for i in range(len(names))})
    if isinstance(frame.columns, pd.MultiIndex):
        # The corner says which row of headings is which, as in Price, Ticker.
        corner = [str(name or "") for name in frame.columns.names[:-1]]
        levels.columns = pd.MultiIndex.from_tuples([(*corner, name) for name in names])
    else:
        levels.columns = pd.Index(names, dtype=object)
        frame = frame.set_axis(frame.columns.astype(object), axis=1)
    return pd.concat([levels, frame.reset_index(drop=True)], axis=1)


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


@contextmanager
def on_disk(stream: IO[bytes]) -> Iterator[str]:
    """The path of a copy of `stream`, for a library that takes nothing else."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table")
        stream.seek(0)
        with path.open("wb") as copy:
            shutil.copyfileobj(stream, copy)
        yield str(path)
