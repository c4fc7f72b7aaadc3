"""A shortcut for the commonest table: one column of dates, and nothing but numbers beside it.

pandas reads such a table as it stands. The general reader, `Columns`, keeps every date as text so
that it can tell data from notes and name a faulty row, and for a long series that costs many times
what the reading does. The shortcut gives up at the first thing that is not plain, and the general
reader then starts again, so both always give the same frame.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from panelcluster.io.columns import blank_codes, find_decimal, given_marks, known_marks
from panelcluster.io.delimited import DelimitedSource
from panelcluster.io.file_options import FileOptions
from panelcluster.io.table import ColumnChoice, Source
from panelcluster.panel.dates import is_plain_date, plain_dates
from panelcluster.panel.limits import check_grid


def read_plain(
    source: Source, time: int, values: Sequence[int], options: FileOptions
) -> pd.DataFrame | None:
    """The columns `values`, under their positions and on sorted dates, or None if not plain."""
    if not isinstance(source, DelimitedSource) or source.exact or options.get("date_format"):
        return None
    dayfirst, given = options.get("dayfirst"), given_marks(options)
    if not values or not is_plain_date(source.sample[0][time]):
        return None
    decimal = options.get("decimal") or find_decimal(source, values)
    labels, blocks = [], []
    for chunk in source.chunks(ColumnChoice(values=values), decimal, known_marks(given)):
        kinds = [dtype.kind for dtype in chunk.dtypes.tolist()]
        if any(kinds[at] not in "fi" for at in values) or chunk[time].hasnans:
            return None
        labels.append(pd.Index(chunk[time]))
        blocks.append(chunk.take(values, axis=1).to_numpy(float, copy=True))
        check_grid(len(values), sum(map(len, blocks)))
    dates = plain_dates(labels[0].append(labels[1:]), dayfirst) if labels else None
    if dates is None or not dates.is_unique:
        return None
    numbers = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
    blank_codes(numbers, given)
    for own, position in zip(numbers.T, values, strict=True):
        blank_codes(own, [mark for mark in source.marks.get(position, []) if mark not in given])
    frame = pd.DataFrame(numbers, dates.rename(source.names[time] or None), [*values], copy=False)
    return frame if dates.is_monotonic_increasing else frame.sort_index()
