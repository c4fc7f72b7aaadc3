"""SPSS files, and the call of pyreadstat that SAS transport files share."""

import re
from collections.abc import Callable
from typing import IO

import pandas as pd

from panelcluster._arguments import import_extra
from panelcluster.io.archives import check_unpacked
from panelcluster.io.file_options import FileOptions
from panelcluster.io.typed import TypedSource, dates_from_seconds, in_memory, on_disk

# Under every date format, SPSS stores the seconds since 14 October 1582.
_DATE_FORMAT = re.compile(r"([AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR)[\d.]*")
_CLOCK_FORMAT = re.compile(r"(TIME|TIMEAMPM|HHMM|TOD|(B|E|IS)8601TM)[\d.]*")


def recognises(start: bytes) -> bool:
    """Whether a file starts as SPSS's .sav and .zsav do."""
    return start.startswith((b"$FL2", b"$FL3"))


def open_table(stream: IO[bytes], options: FileOptions) -> TypedSource:
    """The table. Values that the file declares missing are missing."""
    return through_readstat(stream, options, "read_sav", "Reading SPSS", _as_dates)


def _as_dates(numbers: pd.Series, form: str) -> pd.Series:
    if not _DATE_FORMAT.fullmatch(form):
        return numbers
    return pd.Series(dates_from_seconds(numbers, "1582-10-14"), numbers.index)


def through_readstat(
    stream: IO[bytes],
    options: FileOptions,
    function: str,
    purpose: str,
    as_dates: Callable[[pd.Series, str], pd.Series],
) -> TypedSource:
    """The table that a `function` of pyreadstat reads.

    pyreadstat misses some date formats and misreads others, so the dates are converted here.
    `as_dates` takes a column of numbers and its format, and converts it if that is one for dates.
    """
    read = getattr(import_extra("pyreadstat", "stats", purpose), function)
    with on_disk(stream) as path:
        _, layout = read(path, metadataonly=True, encoding=options.get("encoding"))
        check_unpacked(8 * (layout.number_rows or 0) * layout.number_columns)
        frame, layout = read(
            path, encoding=options.get("encoding"), disable_datetime_conversion=True
        )
    for name in frame.select_dtypes(float):
        form = str(layout.original_variable_types[name]).upper()
        if _CLOCK_FORMAT.fullmatch(form):
            frame[name] = pd.DatetimeIndex(dates_from_seconds(frame[name], "1970-01-01")).time
        else:
            frame[name] = as_dates(frame[name], form)
    return TypedSource(in_memory(frame, layout.variable_value_labels))
