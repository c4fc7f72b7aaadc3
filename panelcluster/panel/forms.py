"""The types of the arguments that hold data, and the conversion of other libraries' frames."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import pandas as pd
from numpy.typing import NDArray

from panelcluster._arguments import import_extra


class PanelData(Protocol):
    """linearmodels' ``PanelData``, which is slow to import."""

    @property
    def dataframe(self) -> pd.DataFrame:
        """The data, on an (entity, time) MultiIndex."""


class ArrowTable(Protocol):
    """A table that follows Arrow's interface, as those of polars, pyarrow and DuckDB do."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any:
        """The table's rows, as a stream."""


if TYPE_CHECKING:
    _Series: TypeAlias = pd.Series[Any]
else:
    _Series = pd.Series

#: Data with labels.
FrameLike: TypeAlias = pd.DataFrame | _Series | PanelData | ArrowTable
#: A panel in any form.
PanelLike: TypeAlias = FrameLike | NDArray[Any] | Sequence[Sequence[Any]]
#: The column that identifies a unit, or several that do so together.
Entity: TypeAlias = Hashable | list[Hashable] | list[str]
#: The column of periods, or several such as ``["year", "quarter"]``.
Time: TypeAlias = Entity


def to_pandas(data: Any) -> Any:
    """A polars or Arrow table as a pandas DataFrame. Anything else comes back as it is.

    A single column of those libraries has no row labels, so it is left to be read as an array.
    """
    library = type(data).__module__.partition(".")[0]
    if library == "polars" and type(data).__name__ in ("DataFrame", "LazyFrame"):
        data = data.lazy().collect()
        try:
            return data.to_pandas()
        except ImportError:  # that needs pyarrow, which polars does not install
            return pd.DataFrame(data.to_dict(as_series=False))
    if isinstance(data, pd.DataFrame | pd.Series) or not hasattr(data, "__arrow_c_stream__"):
        return data
    if not hasattr(data, "columns") and not hasattr(data, "schema"):
        return data
    return import_extra("pyarrow", "parquet", "Reading an Arrow table").table(data).to_pandas()
