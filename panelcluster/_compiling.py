"""How the package's inner loops are compiled by numba, and how the user is told of the pause.

A loop is compiled when it is first called, and the machine code is kept on disk for later runs.
Importing this module imports numba, which is slow. So a module with compiled loops should itself be
imported inside the function that needs it.

Three habits keep compilation short: the caller allocates every array, one compiled function seldom
calls another, and whatever runs only once in a search is left to NumPy.

numba renews a function's cached code only when the function's own file changes. After editing
something that it calls from another file, delete the ``.nbi`` files in ``__pycache__``.
"""

import inspect
import multiprocessing
import sys
import threading
import uuid
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import config, event
from numba.core.codegen import get_host_cpu_features
from numba.extending import lower_builtin, type_callable
from numba.misc.appdirs import AppDirs

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "nogil": True,
    # Sums may be reordered, which lets them use vector instructions. Infinities keep their meaning.
    "fastmath": {"reassoc", "nsz", "contract"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,  # The loops allocate nothing, so they need no reference counting.
}


def compiled(function: Function) -> Function:
    """Compile a loop that allocates no arrays. Several threads can run it at the same time."""
    return cached(function, **_OPTIONS)


def cached(function: Function, **options: Any) -> Function:
    """Compile on first use, and keep the result beside the source or in the user's cache."""
    usual, folder = config.CACHE_DIR, _cache_folder()
    try:
        config.CACHE_DIR = folder or ""
        return cast(Function, numba.njit(cache=folder is not None, **options)(function))
    except RuntimeError:  # numba has refused the folder
        return cast(Function, numba.njit(**options)(function))
    finally:
        config.CACHE_DIR = usual


def helper(function: Function) -> Function:
    """Compile a function that only compiled code calls, and that is cached with its caller.

    It gets no entry point for Python, which shortens compilation. A test must call its `py_func`.
    """
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def compiled_as(generate: Callable[..., Any], returns: Any) -> Callable[[Function], Function]:
    """Give a plain Python function a twin in LLVM instructions, which compiled callers use.

    `generate` receives an LLVM builder and the function's arguments, and writes the instructions.
    `returns` is the numba type of the result.
    """

    def register(plain: Function) -> Function:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            arguments = (
                context.make_array(kind)(context, builder, value)
                if isinstance(kind, numba.types.Array)
                else value
                for kind, value in zip(signature.args, values, strict=True)
            )
            return generate(builder, *arguments) or context.get_dummy_value()

        def typer(*arguments: Any) -> Any:
            return returns

        typer.pysig = inspect.signature(plain)  # type: ignore[attr-defined]
        type_callable(plain)(lambda context: typer)
        lower_builtin(plain, numba.types.VarArg(numba.types.Any))(lower)
        return plain

    return register


def has_avx512() -> bool:
    """Whether numba compiles for AVX-512 here. ``NUMBA_CPU_FEATURES`` can turn that off."""
    features = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    return "+avx512f" in features.split(",")


@cache
def _cache_folder() -> str | None:
    """The first of numba's cache folders that can be written.

    An empty string means the folder beside the source, and None means that there is no such folder.
    numba has a check of its own, but that uses `tempfile`, which on Windows retries almost without
    end in a folder to which access is denied (python/cpython#66305).
    """
    if config.CACHE_DIR and _can_write(Path(config.CACHE_DIR)):
        return str(config.CACHE_DIR)
    if _can_write(Path(__file__).with_name("__pycache__")):
        return ""
    users = str(AppDirs(appname="numba", appauthor=False).user_cache_dir)
    return users if _can_write(Path(users)) else None


def _can_write(folder: Path) -> bool:
    trial = folder / f".{uuid.uuid4().hex}.trial"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        trial.write_bytes(b"")
        trial.unlink()
    except OSError:
        return False
    return True


class _Notice(event.Listener):  # type: ignore[misc]
    """Tells the user why the first run pauses. Code that is read from the cache raises no event."""

    def on_start(self, compilation: Any) -> None:
        dispatcher = compilation.data["dispatcher"]
        if dispatcher.py_func.__module__.startswith(__package__):
            _say_once(kept=dispatcher.stats.cache_path is not None)

    def on_end(self, compilation: Any) -> None:
        pass


def _say_once(kept: bool) -> None:
    """Print the notice once in a process, and never in a worker process."""
    if _said.is_set():
        return
    _said.set()
    if multiprocessing.parent_process() is None and sys.stderr is not None:
        rest = (
            "This happens once."
            if kept
            else "Set NUMBA_CACHE_DIR to a folder that you can write, and it happens only once."
        )
        notice = "panelcluster is compiling its loops for this machine, which takes a few seconds."
        print(notice, rest, file=sys.stderr, flush=True)


_said = threading.Event()
event.register("numba:compile", _Notice())
