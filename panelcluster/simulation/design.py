"""A grid of options, turned into one job for each of its cells."""

import inspect
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from panelcluster._wording import listing
from panelcluster.errors import InputError
from panelcluster.simulation.fingerprint import fingerprint

Function = Callable[..., Any]
Options = dict[str, Any]
Grid = Mapping[str, Any] | Sequence[Mapping[str, Any]]

UNNAMED = ""
RESULT_COLUMNS = ("test", "rate", "mc_error", "rejections", "undefined", "draws")
_MAX_CELLS = 100_000


@dataclass(frozen=True, slots=True)
class Call:
    """A user's function with the options that it gets in one cell."""

    function: Function
    options: Options
    takes_rng: bool


@dataclass(frozen=True, slots=True)
class Job:
    """All that a worker needs to run the draws of one cell.

    Draw number i takes its randomness from ``default_rng([*seed, i])``.
    """

    cell: int
    options: Options
    seed: tuple[int, int]
    generator: Call
    tests: dict[str, Call]


def named_tests(test: Function | Mapping[Any, Function]) -> dict[str, Function]:
    """The tests by name. A lone test has the name `UNNAMED`."""
    if not isinstance(test, Mapping):
        return {UNNAMED: test}
    tests = {str(name): function for name, function in test.items()}
    if not tests or UNNAMED in tests or len(tests) < len(test):
        raise InputError(
            f"The names of the tests are {list(test)!r}. Give at least one test, "
            "and give each a name that is not empty and is distinct as text."
        )
    return tests


def expand_grid(grid: Grid | None) -> list[Options]:
    """Every combination of each mapping's options. The last option varies fastest."""
    parts = [{}] if grid is None else [grid] if isinstance(grid, Mapping) else grid
    if not isinstance(parts, Sequence) or not all(isinstance(part, Mapping) for part in parts):
        raise InputError(
            f"grid must be a dict of options or a list of such dicts, and it is {grid!r}. "
            'An example is {"n_units": [30, 150], "n_periods": 50}.'
        )
    cells: list[Options] = []
    for part in parts:
        axes = {name: _axis(name, values) for name, values in part.items()}
        _check_cells(len(cells) + math.prod(map(len, axes.values())))
        cells += (dict(zip(axes, row, strict=True)) for row in itertools.product(*axes.values()))
    if not cells:
        raise InputError("grid is an empty list. Give it a dict of options, or leave it out.")
    return cells


def _check_cells(n_cells: int) -> None:
    if n_cells > _MAX_CELLS:
        raise InputError(
            f"The grid has at least {n_cells:,} cells, and the limit is {_MAX_CELLS:,}. Give fewer "
            "values. To pass a list or an array as one value, wrap it in a list."
        )


def _axis(name: str, values: object) -> list[Any]:
    if name in (*RESULT_COLUMNS, "rng"):
        raise InputError(f"The grid's option {name!r} has a reserved name. Give it another.")
    if isinstance(values, np.ndarray | pd.Index | pd.Series):
        values = values.tolist()
    if isinstance(values, range) and values[_MAX_CELLS:]:
        _check_cells((values[-1] - values[0]) // values.step + 1)  # len() can overflow
    axis = list(values) if isinstance(values, list | range) else [values]
    if not axis:
        raise InputError(f"The grid has no values for {name!r}. Give it at least one.")
    return axis


def jobs_for_cells(
    generator: Function, tests: dict[str, Function], cells: list[Options], seed: int
) -> list[Job]:
    """Hand each cell's options to the functions that take them, and give the cell its seed."""
    source = _Parameters("The generator", generator, "the random generator")
    takers = {
        name: _Parameters(f"The test {name!r}" if name else "The test", function, "the data")
        for name, function in tests.items()
    }
    functions = [source, *takers.values()]
    named = {name for function in functions for name in function.names} - {"rng"}
    jobs = []
    for cell, options in enumerate(cells):
        unnamed = [name for name in options if name not in named]
        if unnamed and not any(function.takes_any for function in functions):
            raise InputError(
                f"Neither the generator nor a test takes the grid's {listing(unnamed)}. "
                f"They take {listing(sorted(named), 30) or 'no options'}."
            )
        draw = source.call(options, unnamed)
        # The seed depends on the generator's options alone, so a cell's numbers do not depend on
        # the rest of the grid, and cells that differ in a test's option share their data.
        stream = int(fingerprint(draw.options).values[:16], 16)
        calls = {name: taker.call(options, unnamed) for name, taker in takers.items()}
        jobs.append(Job(cell, options, (seed, stream), draw, calls))
    return jobs


class _Parameters:
    """What a user's function takes after its first argument."""

    def __init__(self, role: str, function: Function, first: str) -> None:
        if not callable(function):
            raise InputError(
                f"{role} must be a function of {first}, and it is a {type(function).__name__}. "
                "Pass the function itself, without calling it."
            )
        self._role, self._function, self._first = role, function, first
        try:
            self._signature: inspect.Signature | None = inspect.signature(function)
        except ValueError:  # some compiled functions have none
            self._signature = None
        rest = list(self._signature.parameters.values())[1:] if self._signature else []
        self.names = {p.name for p in rest if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
        self.takes_any = any(p.kind is p.VAR_KEYWORD for p in rest)

    def call(self, options: Options, unnamed: list[str]) -> Call:
        """The call with the options that it names, and the `unnamed` ones if it takes any."""
        names = self.names.union(unnamed) if self.takes_any else self.names
        own = {name: value for name, value in options.items() if name in names}
        takes_rng = "rng" in self.names
        if self._signature is not None:
            try:
                self._signature.bind(None, **own, **({"rng": None} if takes_rng else {}))
            except TypeError as error:
                raise InputError(
                    f"{self._role} cannot be called: {error}. It must take {self._first} as its "
                    "first argument. Put its other arguments in the grid, or give them defaults."
                ) from None
        return Call(self._function, own, takes_rng)
