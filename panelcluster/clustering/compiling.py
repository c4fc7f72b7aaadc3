"""How the inner loops are compiled.

Compilation is kept short by three habits: the callers allocate every array, one compiled function
seldom calls another, and whatever runs only once in a search is left to NumPy.

numba renews a function's cache only when its own file changes. After editing `vectors.py`, delete
the ``.nbi`` files in ``__pycache__``.
"""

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
from numba.misc.appdirs import AppDirs

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "nogil": True,
    "fastmath": {"reassoc", "nsz", "contract"},  # sums vectorize; infinities keep their meaning
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,  # nothing is allocated, so no references need counting
}


def compiled(function: Function) -> Function:
    """Compile a loop of k-means."""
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
    """Compile a function that only compiled code calls, and that is cached with its caller."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


@cache
def _cache_folder() -> str | None:
    """The first of numba's places that can be written: "" is beside the source, and None is none.

    numba's own trial uses `tempfile`, which on Windows retries almost without end in a folder that
    is denied (python/cpython#66305).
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
    """Explains the pause to someone at a terminal. Code read from the cache raises no event."""

    def on_start(self, compilation: Any) -> None:
        dispatcher = compilation.data["dispatcher"]
        if dispatcher.py_func.__module__.startswith(__package__):
            _say_once(kept=dispatcher.stats.cache_path is not None)

    def on_end(self, compilation: Any) -> None:
        pass


def _say_once(kept: bool) -> None:
    if _said.is_set():
        return
    _said.set()
    if multiprocessing.parent_process() is None and sys.stderr is not None and sys.stderr.isatty():
        rest = (
            "This happens once."
            if kept
            else "Set NUMBA_CACHE_DIR to a folder that you can write, and it happens only once."
        )
        print(f"Compiling k-means for this machine, in a few seconds. {rest}", file=sys.stderr)


_said = threading.Event()
event.register("numba:compile", _Notice())
