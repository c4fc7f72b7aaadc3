"""The package's errors and warnings, the helpers that word them, and the checks of arguments."""

import importlib
import sys
import warnings
from collections.abc import Collection, Iterable
from itertools import islice
from numbers import Integral, Real
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any

_PACKAGE_FOLDER = str(Path(__file__).parent / "_")[:-1]


class InputError(ValueError):
    """The data or the options cannot be used. The message names the cause and the remedy."""


class UndefinedTestError(InputError):
    """The input is well formed, but the test does not exist for these values.

    A singular covariance is one case, and a group too small for its covariance is another.
    """


class PanelClusterWarning(UserWarning):
    """The base class of the package's warnings."""


class DependenceWarning(PanelClusterWarning):
    """The data show dependence that the chosen covariance ignores."""


class SplitWarning(PanelClusterWarning):
    """The train and test samples seem to share noise, which makes the p-value too small."""


class VarianceWarning(PanelClusterWarning):
    """The chosen covariance misses the true variance on this design, whatever the errors are."""


class DroppedUnitsWarning(PanelClusterWarning):
    """Some units were left out. The results list them in ``dropped``."""


class SmallGroupWarning(PanelClusterWarning):
    """A group is so small that it may be an outlier and not a type."""


class DataWarning(PanelClusterWarning):
    """Some values look wrong, or a file was read in a way that deserves a look."""


def warn(message: str, category: type[PanelClusterWarning]) -> None:
    """Issue a warning that points at the user's line, however deep the call."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def show(value: object) -> str:
    """A label as a message prints it: text in quotes, a date without its midnight."""
    if isinstance(value, tuple):
        return f"({', '.join(map(show, value))})"
    return repr(str(value)) if isinstance(value, str) else str(value).removesuffix(" 00:00:00")


def listing(values: Collection[object], limit: int = 5) -> str:
    """The first few of `values`, and how many more there are."""
    shown = ", ".join(show(value) for value in islice(values, limit))
    return shown if len(values) <= limit else f"{shown} and {len(values) - limit:,} more"


def count(number: int, noun: str) -> str:
    """A number with its noun: "1 unit", "1,066 units"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def as_list(value: object) -> list[Any]:
    """An option that takes one value or several, as a list."""
    if value is None:
        return []
    if isinstance(value, Iterable) and not isinstance(value, str):
        return list(value)
    return [value]


def check_choice(name: str, value: object, choices: Iterable[str]) -> None:
    """Refuse an option that is not one of `choices`."""
    valid = list(choices)
    if value not in valid:
        raise InputError(f"{name}={value!r} is not known. Use one of {listing(valid, 20)}.")


def check_integer(name: str, value: object, minimum: int) -> int:
    """`value` as an int, if it is a whole number of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(f"{name} must be an integer of at least {minimum}, and it is {value!r}.")
    return int(value)


def check_jobs(n_jobs: object) -> None:
    """Refuse a number of workers that joblib does not take."""
    whole = isinstance(n_jobs, Integral) and not isinstance(n_jobs, bool)
    if n_jobs is not None and not (whole and n_jobs):
        raise InputError(
            f"n_jobs must be a number of workers, or -1 for all, and it is {n_jobs!r}."
        )


def check_level(name: str, value: object) -> float:
    """`value` as a float, if it lies strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must be a number between 0 and 1, and it is {value!r}.")
    return float(value)


def check_flag(name: str, value: object) -> bool:
    """`value` as a bool, if it is one. The text "False" would count as true."""
    if value not in (True, False):
        raise InputError(f"{name} must be True or False, and it is {value!r}.")
    return bool(value)


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs the package {module}. Install it with "
            f'`pip install {module}`, or install panelcluster with its "{extra}" extra.'
        ) from error
