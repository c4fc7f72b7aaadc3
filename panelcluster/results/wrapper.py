"""statsmodels' wrapper, which puts the parameters' names on the arrays."""

from functools import cache, wraps
from inspect import isfunction, ismethod
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodResultsWrapper


class NamedModel:
    """`results.model`: the names that statsmodels looks for, then the model's own members.

    One model gives results with any number of groups, so the names cannot live on the model.
    """

    _data_attr: ClassVar[list[str]] = []

    def __init__(self, endog_names: str, exog_names: list[str], source: object) -> None:
        self.endog_names, self.exog_names, self._source = endog_names, exog_names, source

    @property
    def data(self) -> "NamedModel":
        return self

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


class _Wrapper(LikelihoodResultsWrapper):  # type: ignore[misc]
    @property  # type: ignore[misc]
    def __class__(self) -> Any:
        # This makes isinstance(results, pc.GroupedResults) true.
        return type(self._results)

    def __reduce__(self) -> Any:
        return self._results.__reduce__()

    def __repr__(self) -> str:
        return repr(self._results)

    def __str__(self) -> str:
        return str(self._results)


def wrap(results: object) -> Any:
    """`results` in the wrapper that table makers such as `summary_col` expect."""
    cls: type = type(results)
    return _wrapper_for(cls)(results)


@cache
def _wrapper_for(cls: type) -> type:
    """Make a wrapper class that lists the members of `cls`, so that `help` shows them."""
    own = [base for base in cls.__mro__ if base.__module__.startswith("panelcluster.")]
    names = {"cov_params"} | {
        name for base in own for name in vars(base) if not name.startswith("_")
    }
    members = {name: _forwarded(name, getattr(cls, name)) for name in names}
    return type(
        cls.__name__, (_Wrapper,), {**members, "__doc__": cls.__doc__, "__module__": cls.__module__}
    )


def _forwarded(name: str, member: Any) -> Any:
    if ismethod(member):
        return staticmethod(member)
    if not isfunction(member):
        return property(_only_in_the_results, doc=member.__doc__)

    @wraps(member)
    def method(self: Any, *args: Any, **kwargs: Any) -> Any:
        output, how = member(self._results, *args, **kwargs), self._wrap_methods.get(name)
        return self._results.model.wrap_output(output, how) if how else output

    return method


def _only_in_the_results(_: object) -> None:
    raise AttributeError  # the wrapper then takes it from the results, and labels it
