"""How many threads one fit may use."""

import multiprocessing
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

# BLAS keeps smaller products on one thread by itself.
_SMALL = 2**16
_blas_lock = threading.Lock()
_blas_limits: list[Any] = []  # one entry for each fit under way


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


@cache
def _cores() -> int:
    from joblib import cpu_count  # it knows about affinity and containers' quotas

    return int(cpu_count())


@contextmanager
def one_blas_thread(n_values: int) -> Iterator[None]:
    """Keep BLAS on one thread, for work on this many values.

    Our products are too small to gain from more. Its threads would change the last digits, and
    then spin on the cores that k-means needs.
    """
    if n_values < _SMALL:
        yield
        return
    with _blas_lock:
        # The limit is the whole process's, so the first fit sets it and the last one lifts it.
        _blas_limits.append(_blas_limits[0] if _blas_limits else _blas().limit(limits=1))
    try:
        yield
    finally:
        with _blas_lock:
            limit = _blas_limits.pop()
            if not _blas_limits:
                limit.restore_original_limits()


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
