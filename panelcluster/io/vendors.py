"""The codes for a missing value that some vendors' files have, and those that look like such."""

import re
from string import ascii_uppercase

import numpy as np
import pandas as pd

from panelcluster._wording import listing
from panelcluster.errors import DataWarning, warn
from panelcluster.io.sections import Section
from panelcluster.io.table import Source
from panelcluster.panel.cells import fold

_FRENCH = ["-99.99", "-999"]
# WRDS writes the special missing values of SAS, such as .R, as bare letters.
_CRSP = [*ascii_uppercase, "-99"]
_CRSP_NUMBERS = re.compile(r"[dm](ret|nav|tna)$|.*(return|net asset)")
_USUAL_CODES = [-99.0, -99.99, -999.0, -9999.0, -99999.0]


def add_vendor_marks(source: Source, section: Section) -> None:
    """Tell `source` of the codes that French's files and CRSP's fund tables have."""
    names = list(map(fold, source.names))
    if section.in_library_file:
        source.marks = dict.fromkeys(range(len(names)), _FRENCH)
    elif not {"crsp fundno", "fund identifier"}.isdisjoint(names):
        source.marks = {at: _CRSP for at, name in enumerate(names) if _CRSP_NUMBERS.match(name)}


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
    suspects = numbers.loc[:, lowest.round(4).isin(_USUAL_CODES)]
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
