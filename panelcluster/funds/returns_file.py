"""Fund returns from a file of any layout."""

from typing import Unpack

import pandas as pd

from panelcluster._arguments import as_list
from panelcluster.errors import InputError
from panelcluster.funds.crsp import read_crsp
from panelcluster.funds.crsp_tables import DATE, FUND
from panelcluster.funds.french import in_decimals
from panelcluster.funds.prices import prices_to_returns
from panelcluster.io import FileOptions, FilePath, column_names, fold, naming, read_values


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
    names = set(map(fold, column_names(path, [*as_list(entity), *as_list(time)], options)))
    crsp = tables or ({fold(FUND), DATE} <= names and not names.isdisjoint(["dret", "mret"]))
    # Naming CRSP's own columns must not turn its codes for missing returns into numbers.
    named = {fold(name) for name in (entity, time, value) if name is not None}
    crsp = crsp and named <= set(map(fold, [FUND, DATE, "dret", "mret"]))
    if (tables and not crsp) or (crsp and prices):
        raise InputError(
            "Only a CRSP export takes styles=, share_classes= or assets=. It holds returns in "
            "known columns, so it takes no prices=, entity=, time= or value=."
        )
    if crsp:
        return read_crsp(
            path,
            styles=styles,
            share_classes=share_classes,
            assets=assets,
            merge_by=merge_by,
            **options,
        )
    values = read_values(path, entity=entity, time=time, value=value, **options)
    if values.section.in_library_file and not prices:
        with naming(path):
            return in_decimals(values)
    return prices_to_returns(values.frame) if prices else values.frame
