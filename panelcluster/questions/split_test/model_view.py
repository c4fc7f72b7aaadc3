"""`results.model`, and the names of the group parameters."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from panelcluster.questions.split_test.record import FitRecord
from panelcluster.results.naming import identifiers


class ModelView:
    """`results.model`: the names that statsmodels looks for, then the model's own members.

    It has all the methods that ``help(pc.GroupedOLS)`` lists, such as `fit` and `select_groups`.
    One model gives results with any number of groups, so the names cannot live on the model.
    """

    _data_attr: ClassVar[list[str]] = []

    def __init__(self, record: FitRecord, source: object) -> None:
        self._record, self._source = record, source
        self.endog_names = ", ".join(record.endog_names)

    @property
    def data(self) -> "ModelView":
        return self

    @cached_property
    def exog_names(self) -> list[str]:
        record = self._record
        names = identifiers(record.tested_names)
        if record.group_names is None:
            return [f"g{group}_{name}" for group in record.group_index for name in names]
        # An identifier cannot start with a digit.
        groups = [f"g{name}" if name[0].isdigit() else name for name in record.group_names]
        return identifiers([f"{group}_{name}" for group in groups for name in names])

    def wrap_output(self, values: Any, how: str = "columns", names: Any = None) -> Any:
        """Label an array, as statsmodels' wrapper asks."""
        if np.ndim(values) == 1 and len(values) == len(self.exog_names):
            return pd.Series(values, self.exog_names, copy=True)
        if np.ndim(values) == 2 and len(values) == len(self.exog_names):
            columns = self.exog_names if how == "cov" else None
            return pd.DataFrame(values, self.exog_names, columns, copy=True)
        return values

    def __repr__(self) -> str:
        return "<the model was not saved>" if self._source is None else repr(self._source)

    def __dir__(self) -> list[str]:
        own = ("endog_names", "exog_names")
        return [*own, *(name for name in dir(self._source) if not name.startswith("_"))]

    def __getattr__(self, name: str) -> Any:
        if name in ("xnames", "param_names", "cov_names"):
            return self.exog_names
        if name == "ynames":
            return self.endog_names
        if name.startswith("_") or self._source is None:
            raise AttributeError(
                f"The model has no {name!r} here: saved and copied results do not keep the model."
            )
        return getattr(self._source, name)
