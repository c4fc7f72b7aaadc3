"""Stata's .dta files. Labelled values stay numbers, except where they name units or dates."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import IO, Any

import pandas as pd

from panelcluster.io.file_options import FileOptions
from panelcluster.io.table import ColumnChoice
from panelcluster.io.typed import TypedSource, use_labels


def recognises(start: bytes) -> bool:
    """Whether a file starts as those of Stata do."""
    old = len(start) > 3 and 102 <= start[0] <= 115 and start[1:3] in (b"\1\1", b"\2\1")
    return old or start.startswith(b"<stata_dta>")


def open_table(stream: IO[bytes], options: FileOptions) -> TypedSource:
    """The table."""
    return TypedSource(_File(stream).read, options.get("encoding"))


class _File:
    """A Stata file, which is opened again for each pass over its rows."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self._stored = cache(lambda name: self._whole(name, convert_dates=False))
        with self._open(chunksize=1) as reader:
            self._names = list(reader.variable_labels())
            self._has_labels = bool(reader.value_labels())

    def read(self, n_rows: int, choice: ColumnChoice | None) -> Iterator[pd.DataFrame]:
        if choice is None:
            yield self._first_rows(n_rows)
            return
        labelled = {}
        for position in choice.labels if self._has_labels else ():
            name = self._names[position]
            with suppress(ValueError):  # two values share a label
                shown = self._whole(name, convert_categoricals=True)
                is_category = isinstance(shown.dtype, pd.CategoricalDtype)
                if is_category and use_labels(shown, self._stored(name), position in choice.times):
                    labelled[name] = shown
        with self._open(
            chunksize=n_rows, columns=[self._names[at] for at in choice.used]
        ) as reader:
            for frame in reader:
                frame = frame.assign(
                    **{name: cells[frame.index] for name, cells in labelled.items()}
                )
                yield self._with_years_as_numbers(frame)

    def _first_rows(self, n_rows: int) -> pd.DataFrame:
        """The first rows. A date that cannot be converted stays a number: it may not be needed."""

        def head(**how: Any) -> pd.DataFrame:
            with self._open(chunksize=n_rows, **how) as reader:
                return next(reader, pd.DataFrame(columns=self._names))

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            with suppress(ValueError, OverflowError):
                return self._with_years_as_numbers(head())
            frame = head(convert_dates=False)
            for name in self._names:
                with suppress(ValueError, OverflowError):
                    frame[name] = self._with_years_as_numbers(head(columns=[name]))[name]
            return frame

    def _with_years_as_numbers(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Give back the years of a %ty column as numbers, which pandas has turned into dates."""
        for name in [name for name, dtype in frame.dtypes.items() if dtype.kind in "MO"]:
            known = frame[name].dropna()
            if len(known) and str(known.iloc[0])[4:] == "-01-01 00:00:00":
                stored = self._stored(name)[frame.index]
                if stored[known.index[0]] == getattr(known.iloc[0], "year", None):
                    frame[name] = stored
        return frame

    def _whole(self, name: str, **how: Any) -> "pd.Series[Any]":
        with self._open(iterator=True, columns=[name], **how) as reader:
            column: pd.Series[Any] = reader.read()[name]
        return column

    def _open(self, **how: Any) -> Any:
        self._stream.seek(0)
        return pd.read_stata(self._stream, **{"convert_categoricals": False, **how})
