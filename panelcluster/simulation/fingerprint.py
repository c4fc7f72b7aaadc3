"""Fingerprints of values and functions, the same in every process.

They seed the draws and they are stored in checkpoints, so what is hashed here is part of
checkpoint format 1 and must not change.
"""

import dataclasses
import dis
import functools
import hashlib
import json
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping, Set
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import pandas as pd


@dataclasses.dataclass(frozen=True, slots=True)
class Fingerprint:
    """Two SHA-256 digests of an object.

    Attributes
    ----------
    values : str
        Of its data: for a function, the defaults, closure values and globals that it reads.
    code : str
        Of the bytecode of the user's functions. It differs between versions of Python.
    """

    values: str
    code: str


def fingerprint(value: object) -> Fingerprint:
    """Hash `value`, following the user's functions and objects but not those of libraries."""
    walk = _Walk()
    description = walk.describe(value)
    return Fingerprint(_digest(description), _digest(sorted(walk.code)))


def _digest(description: object) -> str:
    return hashlib.sha256(json.dumps(description).encode()).hexdigest()


class _Walk:
    """Describes objects as JSON values, and collects the bytecode that it meets."""

    def __init__(self) -> None:
        self.code: set[str] = set()
        self._open: set[int] = set()

    def describe(self, value: object) -> object:
        if isinstance(value, np.number | np.bool_):
            value = value.item()
        if value is None or isinstance(value, int | float | str):
            return value
        if id(value) in self._open:
            return ["cycle"]
        self._open.add(id(value))
        description = self._data(value) or self._callable(value) or self._instance(value)
        self._open.remove(id(value))
        return description

    def _each(self, *values: object) -> list[object]:
        return [self.describe(value) for value in values]

    def _data(self, value: object) -> list[object] | None:
        if isinstance(value, list | tuple):
            return ["sequence", *self._each(*value)]
        if isinstance(value, Mapping):
            return ["mapping", *sorted(self._each(*value.items()), key=json.dumps)]
        if isinstance(value, Set):
            return ["set", *sorted(self._each(*value), key=json.dumps)]
        if isinstance(value, pd.DataFrame):
            return ["frame", *self._each(value.index, value.columns, value.to_numpy())]
        if isinstance(value, pd.Series):
            return ["series", *self._each(value.index, value.to_numpy())]
        if isinstance(value, pd.Index):
            return ["index", *self._each(*value)]
        if isinstance(value, np.ndarray):
            if value.dtype.kind not in "biuf":
                return ["array", self.describe(value.tolist())]
            data = np.ascontiguousarray(value, value.dtype.newbyteorder("<"))
            return ["array", value.shape, data.dtype.str, hashlib.sha256(data.data).hexdigest()]
        return None

    def _callable(self, value: object) -> list[object] | None:
        if isinstance(value, functools.partial):
            return ["partial", *self._each(value.func, value.args, value.keywords)]
        if isinstance(value, MethodType):
            return ["method", *self._each(value.__func__, value.__self__)]
        if isinstance(value, property):
            return ["property", self.describe(value.fget)]
        if isinstance(value, FunctionType) and _is_users(value.__code__.co_filename):
            return ["function", *self._function(value)]
        # Caches, compilers and other decorators from libraries keep the user's function here.
        if callable(value) and hasattr(value, "__wrapped__"):
            return ["wrapped", self.describe(value.__wrapped__)]
        if isinstance(value, type) and _is_users_class(value):
            members = {
                name: member
                for name, member in vars(value).items()
                if name in ("__init__", "__call__") or not name.startswith(("__", "_abc_"))
            }
            return ["class", *self._each(members, value.__bases__)]
        if isinstance(value, type | FunctionType):
            return ["library", _public_name(value)]
        return None

    def _function(self, function: FunctionType) -> list[object]:
        blocks = list(_code_blocks(function.__code__))
        for block in blocks:
            constants = [item for item in block.co_consts if not isinstance(item, CodeType)]
            self.code.add(_digest(self._each(block.co_code.hex(), block.co_names, constants)))
        names = {
            step.argval
            for block in blocks
            for step in dis.get_instructions(block)
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")
        }
        read = {name: function.__globals__[name] for name in names & function.__globals__.keys()}
        closure = function.__closure__ or ()
        for name, cell in zip(function.__code__.co_freevars, closure, strict=True):
            try:
                read[name] = cell.cell_contents
            except ValueError:  # a variable that has no value yet
                read[name] = None
        return self._each(function.__defaults__, function.__kwdefaults__, read)

    def _instance(self, value: Any) -> list[object]:
        if isinstance(value, ModuleType):
            return ["module", value.__name__.partition(".")[0]]
        kind = type(value)
        if _is_users_class(kind):
            return ["object", *self._each(kind, object.__getstate__(value))]
        # A library object's insides hold caches and random states, which change from run to run.
        text = repr(value)
        return ["object", _public_name(kind), None if " at 0x" in text else text]


def _code_blocks(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code_blocks(constant)


def _public_name(value: type | FunctionType) -> str:
    """The package and the name, which survive a move from one private module to another."""
    return f"{str(value.__module__).partition('.')[0]}.{value.__qualname__}"


def _is_users_class(kind: type) -> bool:
    if kind.__module__.partition(".")[0] in sys.stdlib_module_names - {"__main__"}:
        return False
    return _is_users(getattr(sys.modules.get(kind.__module__), "__file__", None) or "<input>")


@functools.cache
def _is_users(filename: str) -> bool:
    """Whether code comes from outside Python, its installed packages and panelcluster."""
    if filename.startswith("<"):
        return not filename.startswith("<frozen")
    libraries = [
        sysconfig.get_path("stdlib"),
        *site.getsitepackages(),
        site.getusersitepackages(),
        str(Path(__file__).parents[1]),
    ]
    path = Path(filename).resolve()
    return not any(path.is_relative_to(Path(folder).resolve()) for folder in libraries)
