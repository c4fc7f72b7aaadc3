"""Checks of arguments, whose errors name the argument and what it takes."""

import importlib
from collections.abc import Iterable
from numbers import Integral, Real
from types import ModuleType
from typing import Any

from panelcluster._wording import Option, Phrase, listing
from panelcluster.errors import InputError


def as_list(value: object) -> list[Any]:
    """An option that takes one value or several, as a list."""
    if value is None:
        return []
    if isinstance(value, Iterable) and not isinstance(value, str):
        return list(value)
    return [value]


def _refusal(name: str, complaint: str) -> InputError:
    """An error whose subject is the argument `name`, or else some words that describe a value."""
    return InputError(
        Phrase(Option(name, bare=True) if name.isidentifier() else name, " ", complaint)
    )


def check_choice(name: str, value: object, choices: Iterable[str]) -> None:
    """Refuse an option that is not one of `choices`."""
    valid = list(choices)
    if value not in valid:
        given = Option(name, value) if isinstance(value, str) else f"{name}={value!r}"
        raise InputError(Phrase(given, f" is not known. Use one of {listing(valid, 20)}."))


def check_integer(name: str, value: object, minimum: int, maximum: int | None = None) -> int:
    """`value` as an int, if it is a whole number from `minimum` up to any `maximum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise _refusal(name, f"must be an integer of at least {minimum}, and it is {value!r}.")
    if maximum is not None and int(value) > maximum:
        raise _refusal(name, f"must be at most {maximum:,}, and it is {int(value):,}.")
    return int(value)


def check_jobs(n_jobs: object) -> None:
    """Refuse a number of workers that joblib does not take."""
    number = int(n_jobs) if isinstance(n_jobs, Integral) and not isinstance(n_jobs, bool) else 0
    if n_jobs is not None and not 0 < abs(number) <= 10_000:
        raise _refusal(
            "n_jobs", f"must be a number of workers, or -1 for all, and it is {n_jobs!r}."
        )


def check_level(name: str, value: object) -> float:
    """`value` as a float, if it lies strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise _refusal(name, f"must be a number between 0 and 1, and it is {value!r}.")
    return float(value)


def check_flag(name: str, value: object) -> bool:
    """`value` as a bool, if it is one. The text "False" would count as true."""
    if value not in (True, False):
        raise _refusal(name, f"must be True or False, and it is {value!r}.")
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
