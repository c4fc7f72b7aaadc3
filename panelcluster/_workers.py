"""joblib's worker processes, which end when the process that started them is killed."""

import multiprocessing
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

_POLL_SECONDS = 0.5


def parallel(n_jobs: int | None, **options: Any) -> Any:
    """`joblib.Parallel`. The workers of a cluster are not ours, and are left as they are."""
    from joblib import Parallel
    from joblib.parallel import LokyBackend, get_active_backend

    backend, _ = get_active_backend()
    if isinstance(backend, LokyBackend):
        own = backend.backend_kwargs  # what the user gave to joblib.parallel_config
        arguments = os.getpid(), own.get("initializer"), own.get("initargs", ())
        options |= {"initializer": _start_worker, "initargs": arguments}
    return Parallel(n_jobs, **options)


def _start_worker(parent: int, initializer: Callable[..., None] | None, arguments: Any) -> None:
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    if initializer is not None:
        initializer(*arguments)


def _end_with(parent: int) -> None:
    """A killed process cannot dismiss its workers, so each one watches for itself."""
    process = multiprocessing.parent_process()
    if process is not None and process.sentinel is not None:
        process.join()
    elif sys.platform == "win32":  # there an orphan keeps its parent's number
        return
    else:
        first = os.getppid()  # not `parent`, if a launcher stands between or it has died already
        with suppress(ProcessLookupError):
            while os.getppid() == first:
                os.kill(parent, 0)  # sends nothing, and fails if there is no such process
                time.sleep(_POLL_SECONDS)
    os._exit(1)
