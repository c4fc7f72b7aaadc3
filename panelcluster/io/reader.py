"""`read_panel`."""

from collections.abc import Collection, Iterable, Sequence
from typing import Unpack

import numpy as np
import pandas as pd

from panelcluster._arguments import as_list
from panelcluster._wording import listing, show
from panelcluster.errors import DataWarning, InputError, warn
from panelcluster.io.cells import fold
from panelcluster.io.columns import Columns, code_columns
from panelcluster.io.file_options import FileOptions, FilePath
from panelcluster.io.frames import check_long_size, long_frame, wide_frame
from panelcluster.io.headers import find_time, locate
from panelcluster.io.sources import Source, find_table, open_file
from panelcluster.panel.limits import check_grid

_MISSING_CODES = [-99.0, -99.99, -999.0, -9999.0, -99999.0]


def read_panel(
    path: FilePath,
    *,
    entity: str | Iterable[str] | None = None,
    time: str | None = None,
    columns: str | Iterable[str] | None = None,
    text: str | Iterable[str] | None = None,
    **options: Unpack[FileOptions],
) -> pd.DataFrame:
    """Read a long or wide panel from CSV, TSV, Excel, Parquet, Stata or SAS, compressed or not.

    The format, encoding, separator, header row and spelling of numbers and dates are found from
    the content. Where a file is ambiguous, the error names the option that settles it.

    Parameters
    ----------
    path : str or path-like
    entity : str or list of str, optional
        The columns that identify a unit in a long file. Leave it out for a wide file.
    time : str, optional
        The time column. By default, the one that holds dates.
    columns : list of str, optional
        The other columns to read. By default, all. Names match whatever their letter case, and
        come back spelled as you gave them.
    text : list of str, optional
        Columns of a long file to keep as text although they hold numbers.
    sep, encoding : str, optional
        The separator and encoding of a text file.
    decimal : {".", ","}, optional
        The decimal mark. The other is then taken to separate thousands.
    header : int, optional
        The row of column names, counted from 1 as in a spreadsheet.
    sheet, member : str, optional
        The sheet of a workbook, and the file in a zip archive.
    na_values : list of str or float, optional
        More marks of a missing value, such as -99.
    dayfirst : bool, optional
        Whether 01/02/2023 is 1 February.
    date_format : str, optional
        A ``strptime`` format, or "excel" or "sas" for their day numbers.

    Returns
    -------
    DataFrame
        For a long file, on a sorted (entity, time) MultiIndex. For a wide file, with sorted
        periods down and units across.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "firms.csv")
    >>> _ = path.write_text("Firm;Year;Sales\\n007;2021;1.234,5\\n007;2020;998,0\\n")
    >>> read_panel(path, entity="firm", time="year", columns="sales")
                sales
    firm year
    007  2020   998.0
         2021  1234.5
    """
    entities, chosen, texts = ([str(name) for name in as_list(x)] for x in (entity, columns, text))
    if texts and not entities:
        raise InputError("text= is for a long file. Name its column of units with entity=.")
    asked = [*entities, *map(str, as_list(time)), *chosen, *texts]
    with open_file(path, options) as content:
        source = find_table(content, asked, options)
        keys = locate(source.names, entities)
        keys.append(time_position(source, time, keys))
        if len(set(keys)) < len(keys):
            raise InputError("entity= and time= must name different columns.")
        kept = None if columns is None else locate(source.names, chosen)
        as_text = locate(source.names, texts)
        names = list(source.names)
        for position, name in zip(locate(source.names, asked), asked, strict=True):
            names[position] = name
        source.names = names
        if entities:
            frame = _read_long(source, keys, kept, as_text, options)
        else:
            frame = read_wide(source, keys[0], kept, options)[0]
        warn_of_codes(frame)
        return frame


def time_position(source: Source, time: str | None, taken: Sequence[int] = ()) -> int:
    """The position of the column called `time`, or of the one that holds the periods."""
    if time is None:
        return find_time(source.names, source.sample, taken)
    return locate(source.names, [str(time)])[0]


def other_columns(source: Source, keys: Sequence[int]) -> list[int]:
    """All columns but `keys` and the row numbers that R and pandas write."""
    names = source.names
    numbered = not names[0] and all(row[0].isdigit() for row in source.sample[:3])
    others = [at for at in range(int(numbered), len(names)) if at not in keys]
    locate(names, [names[at] for at in [*keys, *others] if names[at]])  # refuses repeated names
    return others


def read_wide(
    source: Source,
    time: int,
    kept: Sequence[int] | None,
    options: FileOptions,
    skip: Collection[str] = (),
) -> tuple[pd.DataFrame, set[str]]:
    """A frame with periods down and units across; and the columns with percent signs."""
    values = other_columns(source, [time]) if kept is None else _distinct(kept, [time])
    values = [position for position in values if fold(source.names[position]) not in skip]
    n_units = sum(bool(source.names[position]) for position in values)
    table = Columns(source, [time], values, options, lambda _, n_rows: check_grid(n_units, n_rows))
    frame = wide_frame(table, time, options)
    if words := table.text_columns(allowed=kept is None):
        names = [source.names[position] for position in words]
        warn(f"These columns hold text, and were left out: {listing(names)}.", DataWarning)
        frame = frame.drop(columns=words)
    percent = {source.names[position] for position in table.percent}
    return _named(frame, source.names, [time], _distinct(values, words)), percent


def warn_of_codes(frame: pd.DataFrame) -> None:
    """Point out numbers that probably stand for something else: missing values, and dates."""
    labels = frame.index.levels[-1] if isinstance(frame.index, pd.MultiIndex) else frame.index
    if labels.dtype.kind in "if" and 10_000 < labels.min() <= labels.max() < 80_000:
        warn(
            f"Periods such as {labels[0]} were read as counters. If they are day numbers, give "
            'date_format="excel", or date_format="sas" for SAS and Stata.',
            DataWarning,
        )
    numbers = frame.select_dtypes(float)
    lowest = numbers.min()
    suspects = numbers.loc[:, lowest.round(4).isin(_MISSING_CODES)]
    apart = [
        name
        for name, cells in suspects.items()
        if not cells.between(cells.min(), cells.min() / 2, "right").any()
    ]
    if apart:
        code = np.round(suspects[apart[0]].min(), 4)
        warn(
            f"{code:g} lies far below the other values of {listing(apart)}. If it marks a missing "
            f"value, give na_values={code:g}.",
            DataWarning,
        )


def _read_long(
    source: Source,
    keys: list[int],
    kept: list[int] | None,
    text: list[int],
    options: FileOptions,
) -> pd.DataFrame:
    others = other_columns(source, keys) if kept is None else _distinct([*kept, *text], keys)
    text = _distinct([*text, *code_columns(source, others)], keys)
    table = Columns(
        source,
        [keys[-1], *keys[:-1], *text],
        _distinct(others, text),
        options,
        lambda n_distinct, n_rows: check_long_size(n_distinct[: len(keys)], n_rows),
    )
    return _named(long_frame(table, keys, text, options)[others], source.names, keys, others)


def _distinct(positions: Sequence[int], taken: Sequence[int]) -> list[int]:
    return [position for position in dict.fromkeys(positions) if position not in taken]


def _named(
    frame: pd.DataFrame, names: Sequence[str], keys: Sequence[int], columns: Sequence[int]
) -> pd.DataFrame:
    """`frame` with names in place of positions, less the blank columns that have no name."""
    nameless = [position for position in columns if not names[position]]
    for position in nameless:
        if len(cells := frame[position].dropna()):
            raise InputError(
                f"Column {position + 1} has values, such as {show(cells.iloc[0])}, but no name. "
                "Name it, give header=, or choose the others with columns=."
            )
    if len(nameless) == frame.shape[1]:
        raise InputError("There is no column of values. Check the file, or give sep= or header=.")
    frame = frame.drop(columns=nameless) if nameless else frame
    frame.columns = pd.Index([names[position] for position in columns if names[position]])
    frame.index.names = [names[position] or None for position in keys]
    return frame
