"""statsmodels' wrapper, which puts the parameters' names on the arrays."""

from functools import cache, wraps
from inspect import isfunction, ismethod
from typing import Any

from statsmodels.base.model import LikelihoodResultsWrapper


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
