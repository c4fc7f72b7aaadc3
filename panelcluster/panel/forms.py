"""The types of the arguments that hold data, or that name its labels."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import pandas as pd
from numpy.typing import NDArray


class PanelData(Protocol):
    """linearmodels' ``PanelData``, which is slow to import."""

    @property
    def dataframe(self) -> pd.DataFrame:
        """The data, on an (entity, time) MultiIndex."""


if TYPE_CHECKING:
    _Series: TypeAlias = pd.Series[Any]
else:
    _Series = pd.Series

#: Data with labels.
FrameLike: TypeAlias = pd.DataFrame | _Series | PanelData
#: A panel in any form.
PanelLike: TypeAlias = FrameLike | NDArray[Any] | Sequence[Sequence[Any]]
#: The column that identifies a unit, or several that do so together.
Entity: TypeAlias = Hashable | list[Hashable] | list[str]
#: The column of periods, or several such as ``["year", "quarter"]``.
Time: TypeAlias = Entity
