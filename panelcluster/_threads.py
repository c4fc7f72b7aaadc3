"""How many threads our work may use, and the settings that overlapping threads share."""

import multiprocessing
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import cache, lru_cache
from typing import Any, TypeAlias

# BLAS keeps smaller products on one thread by itself.
_SMALL = 2**16

#: Work that can be done early, while other threads are busy. It may never be called, so it must
#: only compute and keep what its owner would otherwise compute later.
Meanwhile: TypeAlias = Callable[[], None] | None


class SharedSetting:
    """A setting of the whole process, which the first thread to ask sets and the last restores."""

    def __init__(self, apply: Callable[[], AbstractContextManager[object]]) -> None:
        self._apply = apply
        self._lock = threading.Lock()
        self._n_holders = 0
        self._undo = ExitStack()

    @contextmanager
    def held(self) -> Iterator[None]:
        """A context in which the setting holds."""
        with self._lock:
            if not self._n_holders:
                self._undo.enter_context(self._apply())
            self._n_holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._n_holders -= 1
                if not self._n_holders:
                    self._undo.close()


def thread_count() -> int:
    """All the cores, unless the caller already runs in parallel or has set a limit.

    joblib and Dask set these variables in their worker processes. Other workers are told by not
    being the main thread of the main process.
    """
    if threading.current_thread() is not threading.main_thread():
        return 1
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        limit = os.environ.get(name, "").split(",")[0].strip()
        if limit.isdecimal() and int(limit) > 0:
            return int(limit)
    return 1 if multiprocessing.parent_process() else _cores()


def run_on_threads(
    work: Callable[[int], None], tasks: Sequence[int], meanwhile: Meanwhile = None
) -> None:
    """Call `work` on each task. The calling thread takes a share, and hears Ctrl-C between them.

    If other threads help, the calling thread first runs `meanwhile` while they begin.
    """
    left = deque(tasks)

    def drain() -> None:
        try:
            while (task := _next_or_none(left)) is not None:
                work(task)
        finally:
            left.clear()  # an error in one thread stops the others

    work(left.popleft())  # whatever must be compiled is compiled here
    if len(left) < 2 or (n_threads := min(thread_count(), len(left))) == 1:
        drain()
        return
    # A pool of our own, gone when we return, is safe after a fork and from several threads.
    with ThreadPoolExecutor(n_threads - 1) as pool:
        try:
            helpers = [pool.submit(drain) for _ in range(n_threads - 1)]
            if meanwhile is not None:
                meanwhile()
            drain()
        finally:
            left.clear()
    for helper in helpers:
        helper.result()


def _next_or_none(tasks: deque[int]) -> int | None:
    try:
        return tasks.popleft()
    except IndexError:
        return None


@cache
def _cores() -> int:
    from joblib import cpu_count  # it knows about affinity and containers' quotas

    return int(cpu_count())


def one_blas_thread(n_values: int) -> AbstractContextManager[None]:
    """Keep BLAS on one thread, for work on this many values.

    Our matrix products are too small to gain from more threads. More would also make the last
    digits depend on the machine, and would keep the cores busy while k-means needs them.
    """
    return nullcontext() if n_values < _SMALL else _BLAS_LIMIT.held()


@contextmanager
def one_thread_in_every_pool() -> Iterator[None]:
    """Keep BLAS, and any thread pool that a user's code has loaded, off other workers' cores."""
    with _BLAS_LIMIT.held(), _thread_pools(len(sys.modules)).limit(limits=1):
        yield


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  # it brings a second BLAS

    return _thread_pools(len(sys.modules)).select(user_api="blas")


@lru_cache(maxsize=1)
def _thread_pools(n_modules: int) -> Any:
    """The loaded thread pools. The search is slow, so it is repeated only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


_BLAS_LIMIT = SharedSetting(lambda: _blas().limit(limits=1))
