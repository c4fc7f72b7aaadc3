"""How many threads one fit may use."""

import multiprocessing
import os
import threading
from functools import cache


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
