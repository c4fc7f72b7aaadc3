"""`read_values`: one variable from a file of any layout, with periods down and units across."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Unpack

import pandas as pd

from panelcluster._arguments import as_list
from panelcluster._wording import listing
from panelcluster.errors import InputError
from panelcluster.io.columns import Columns
from panelcluster.io.file_options import FileOptions, FilePath
from panelcluster.io.frames import check_long_size, identifiers, periods, pivot
from panelcluster.io.headers import locate
from panelcluster.io.reader import other_columns, read_wide, time_position, warn_of_codes
from panelcluster.io.sections import Section
from panelcluster.io.sources import open_section


@dataclass(frozen=True, slots=True)
class Values:
    """One variable of a panel, and what its file says about it.

    Attributes
    ----------
    frame : DataFrame
        With sorted periods down and units across.
    percent : frozenset
        The units whose numbers had percent signs. They are already divided by 100.
    section : Section
        Which of the file's tables this is.
    name : str
        The header of the variable, such as "Return (%)". A plain wide table has none.
    """

    frame: pd.DataFrame
    percent: frozenset[object]
    section: Section
    name: str = ""


def read_values(
    path: FilePath,
    *,
    entity: str | None = None,
    time: str | Iterable[str] | None = None,
    value: str | None = None,
    table: int | str | None = None,
    skip: Collection[str] = (),
    **options: Unpack[FileOptions],
) -> Values:
    """The arguments are `read_panel`'s. `skip` has folded names of wide columns to leave out."""
    wanted = [*as_list(entity), *as_list(time)]
    with open_section(path, wanted, options, table) as (
        source,
        section,
    ):
        if section.in_library_file:
            options["na_values"] = [*as_list(options.get("na_values")), -99.99, -999]
        if entity is None and value is not None:
            raise InputError("value= is for a long file. Name its column of funds with entity=.")
        taken = locate(source.names, as_list(entity))
        dates = section.time
        if time is not None or dates is None:
            dates = time_position(source, None if time is None else as_list(time)[0], taken)
        if entity is None:
            frame, percent = read_wide(source, dates, None, options, skip)
            warn_of_codes(frame)
            return Values(frame, frozenset(percent), section)
        values = [at for at in other_columns(source, [*taken, dates]) if source.names[at]]
        values = values if value is None else locate(source.names, [value])
        if len({*taken, dates, *values}) != 3 or len(values) != 1:
            raise InputError(
                "entity=, time= and value= must name three different columns, from "
                f"{listing(source.names, 12)}."
            )
        cells = Columns(source, [dates, *taken], values, options, check_long_size)
        index = periods(cells.distinct(dates), options)
        frame = pivot(cells, dates, taken[0], index, identifiers(cells, taken[0]))
        frame = frame.rename_axis(index=source.names[dates] or None, columns=entity)
        warn_of_codes(frame)
        percent_units = frozenset(frame.columns if cells.percent else ())
        return Values(frame, percent_units, section, source.names[values[0]])
