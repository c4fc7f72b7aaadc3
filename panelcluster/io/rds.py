"""R's .rds and .RData files, which hold a data frame, a matrix or a zoo series."""

import warnings
from collections.abc import Mapping
from datetime import datetime
from typing import IO, Any

import numpy as np
import pandas as pd

from panelcluster._arguments import import_extra
from panelcluster._wording import Option, Phrase, listing
from panelcluster.errors import InputError
from panelcluster.io.file_options import FileOptions
from panelcluster.io.typed import TypedSource, dates_from_seconds, in_memory, with_index_as_columns

_WORKSPACE = (b"RDX2\n", b"RDX3\n")


def recognises(start: bytes) -> bool:
    """Whether a file starts as those of R do, once they are unpacked."""
    return start.startswith((b"X\n\0\0\0\2", b"X\n\0\0\0\3", *_WORKSPACE))


def open_table(stream: IO[bytes], options: FileOptions) -> TypedSource:
    """The file's one table, or the one called `member`."""
    rdata = import_extra("rdata", "stats", "Reading R's files")
    content = stream.read()
    classes = {"Date": _days, "POSIXct": _instants, "integer64": _long_integers, "zoo": _series}
    classes |= {"yearmon": _months, "yearqtr": _months}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of classes such as tbl_df, which add nothing to the data
        extension = ".rda" if content.startswith(_WORKSPACE) else ".rds"
        found = rdata.conversion.convert(
            rdata.parser.parse_data(content, extension=extension),
            {**rdata.conversion.DEFAULT_CLASS_MAP, **classes},
            default_encoding=options.get("encoding"),
        )
    objects = found if isinstance(found, dict) else {options.get("member"): found}
    tables = {name: table for name, item in objects.items() if (table := _table(item)) is not None}
    if not tables:
        raise InputError("The file holds no table. Save a data frame in it.")
    chosen = [name for name in tables if options.get("member") in (None, name)]
    if len(chosen) != 1:
        raise InputError(
            Phrase(
                f"The file holds the tables {listing(tables, 10)}. Name one with ",
                Option("member"),
                ".",
            )
        )
    return TypedSource(in_memory(with_index_as_columns(tables[chosen[0]])))


def _table(item: Any) -> pd.DataFrame | None:
    if isinstance(item, pd.DataFrame):
        return item
    if getattr(item, "ndim", 0) == 2 and hasattr(item, "to_pandas"):  # a matrix with names
        frame: pd.DataFrame = item.to_pandas().rename_axis(index=None, columns=None)
        return frame
    return None


def _numbers(cells: Any) -> Any:
    return pd.Series(cells).to_numpy(float, na_value=np.nan)


def _days(cells: Any, attributes: Mapping[str, Any]) -> Any:
    """Convert R's Date, which counts the days since 1970."""
    seconds = np.floor(_numbers(cells)) * 86_400
    return pd.DatetimeIndex(dates_from_seconds(seconds, "1970-01-01")).array


def _months(cells: Any, attributes: Mapping[str, Any]) -> Any:
    """zoo stores a month or a quarter as the year plus the fraction of it that has passed."""
    months = np.round(12 * (_numbers(cells) - 1970)).astype("timedelta64[M]")
    return pd.DatetimeIndex((np.datetime64("1970-01") + months).astype("datetime64[s]")).array


def _instants(cells: Any, attributes: Mapping[str, Any]) -> Any:
    """Convert R's POSIXct to local times. Without a zone, R too uses that of the computer."""
    seconds = _numbers(cells)
    if zone := str(next(iter(attributes.get("tzone", [])), "")):
        return pd.to_datetime(seconds, unit="s", utc=True).tz_convert(zone).array
    return pd.DatetimeIndex(
        [None if np.isnan(x) else datetime.fromtimestamp(x) for x in seconds]
    ).array


def _long_integers(cells: Any, attributes: Mapping[str, Any]) -> Any:
    """Convert bit64's integer64, which stores each integer in the bits of a double."""
    whole = np.asarray(cells, dtype=float).view(np.int64)
    return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)


def _series(cells: Any, attributes: Mapping[str, Any]) -> Any:
    """Convert a zoo series to a frame on its index. An xts series is refused."""
    frame, index = _table(cells), attributes["index"]
    if frame is None or "xts" in attributes["class"]:
        raise InputError("This is a time series. Save data.frame(date = index(x), coredata(x)).")
    return frame.set_axis(pd.Index(index))
