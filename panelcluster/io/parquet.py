"""Read Parquet files, through pyarrow."""

from collections.abc import Iterator
from typing import IO

import pandas as pd

from panelcluster._arguments import import_extra
from panelcluster.io.archives import check_unpacked
from panelcluster.io.file_options import FileOptions
from panelcluster.io.table import ColumnChoice
from panelcluster.io.typed import TypedSource, with_index_as_columns


def recognises(start: bytes) -> bool:
    """Whether a file starts as Parquet does, and not as a text whose first name is PAR1."""
    return start.startswith(b"PAR1") and not start[4:5].isalnum() and start[4:5] not in b",;\t"


def open_table(stream: IO[bytes], options: FileOptions) -> TypedSource:
    """The table, with any index that pandas saved as its first columns."""
    arrow = import_extra("pyarrow", "parquet", "Reading Parquet")
    arrow.array(pd.PeriodIndex([], freq="M").array)  # teaches Arrow the period type of pandas
    file = import_extra("pyarrow.parquet", "parquet", "Reading Parquet").ParquetFile(stream)
    layout = file.metadata
    stored = sum(layout.row_group(group).total_byte_size for group in range(layout.num_row_groups))
    check_unpacked(max(stored, 8 * layout.num_rows * layout.num_columns))
    # Pandas stores evenly spaced labels, such as years, as a range and not as a column.
    indexes = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
    span = next((index for index in indexes if isinstance(index, dict)), None)

    def read(n_rows: int, choice: ColumnChoice | None) -> Iterator[pd.DataFrame]:
        done = 0
        for batch in file.iter_batches(n_rows):
            frame = batch.to_pandas()
            if span:
                labels = pd.RangeIndex(span["start"], span["stop"], span["step"], name=span["name"])
                if len(labels) == layout.num_rows:
                    frame.index = labels[done : done + len(frame)]
            done += len(frame)
            yield with_index_as_columns(frame) if indexes else frame

    return TypedSource(read, options.get("encoding"))
