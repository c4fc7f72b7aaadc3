"""Fund returns from a file of any layout."""

from typing import Unpack

import pandas as pd

from panelcluster._arguments import as_list
from panelcluster._wording import listing
from panelcluster.errors import InputError
from panelcluster.funds.crsp import is_crsp, read_crsp
from panelcluster.funds.crsp_tables import DATE, FUND
from panelcluster.funds.french import is_library_file, read_french
from panelcluster.funds.prices import prices_to_returns
from panelcluster.io.cells import fold
from panelcluster.io.columns import Columns
from panelcluster.io.file_options import FileOptions, FilePath
from panelcluster.io.frames import check_long_size, identifiers, periods, pivot
from panelcluster.io.headers import locate
from panelcluster.io.reader import other_columns, read_wide, time_position, warn_of_codes
from panelcluster.io.sources import Source, find_table, open_file


def read_returns(
    path: FilePath,
    *,
    entity: str | None = None,
    time: str | None = None,
    value: str | None = None,
    prices: bool = False,
    styles: FilePath | None = None,
    share_classes: FilePath | None = None,
    assets: FilePath | None = None,
    merge_by: str | None = None,
    **options: Unpack[FileOptions],
) -> pd.DataFrame:
    """Read fund returns or prices from a CRSP export, another long file, or a wide file.

    Parameters
    ----------
    path : str or path-like
        A CRSP export is known by its columns, and a file of Kenneth French's portfolios, whose
        first table is read, by its preamble. Any other file is wide, unless `entity` is given.
    entity, time, value : str, optional
        The columns of funds, dates and numbers in a long file. `time` is found if it is left out,
        and so is `value` if there is only one other column.
    prices : bool
        Whether the numbers are prices, to be turned into returns.
    styles, share_classes, assets, merge_by : optional
        As for `read_crsp`.
    **options
        As for `read_panel`.

    Returns
    -------
    DataFrame
        Returns, with dates down and funds across.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "navs.csv")
    >>> _ = path.write_text("fund,date,nav\\nA,2023-01-03,10.0\\nA,2023-01-04,10.1\\n")
    >>> read_returns(path, entity="fund", prices=True)
    fund           A
    date
    2023-01-04  0.01
    """
    tables = any(table is not None for table in (styles, share_classes, assets, merge_by))
    with open_file(path, options) as content:
        if not (tables or prices or entity or time or value) and is_library_file(content):
            return read_french(path, **options)
        source = find_table(content, [*as_list(entity), *as_list(time)], options)
        crsp = tables or is_crsp(source)
        # Naming CRSP's own columns must not turn its codes for missing returns into numbers.
        named = {fold(name) for name in (entity, time, value) if name is not None}
        crsp = crsp and named <= set(map(fold, [FUND, DATE, "dret", "mret"]))
        if (tables and not crsp) or (crsp and prices):
            raise InputError(
                "Only a CRSP export takes styles=, share_classes= or assets=. It holds returns in "
                "known columns, so it takes no prices=, entity=, time= or value=."
            )
        if not crsp and entity is not None:
            frame = _read_long(source, entity, time, value, options)
        elif not crsp and value is not None:
            raise InputError("value= is for a long file. Name its column of funds with entity=.")
        elif not crsp:
            frame = read_wide(source, time_position(source, time), None, options)[0]
    if crsp:
        return read_crsp(
            path,
            styles=styles,
            share_classes=share_classes,
            assets=assets,
            merge_by=merge_by,
            **options,
        )
    warn_of_codes(frame)
    return prices_to_returns(frame) if prices else frame


def _read_long(
    source: Source, entity: str, time: str | None, value: str | None, options: FileOptions
) -> pd.DataFrame:
    funds = locate(source.names, [entity])[0]
    dates = time_position(source, time, [funds])
    if value is None:
        values = [at for at in other_columns(source, [funds, dates]) if source.names[at]]
    else:
        values = locate(source.names, [value])
    if len({funds, dates, *values}) != 3 or len(values) != 1:
        raise InputError(
            "entity=, time= and value= must name three different columns, from "
            f"{listing(source.names, 12)}."
        )
    table = Columns(source, [dates, funds], values, options, check_long_size)
    index = periods(table.distinct(dates), options)
    frame = pivot(table, dates, funds, index, identifiers(table, funds))
    return frame.rename_axis(index=source.names[dates] or None, columns=entity)
