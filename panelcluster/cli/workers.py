"""Where the simulations run: in processes on this machine, or on a Dask cluster."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import joblib

from panelcluster._arguments import import_extra
from panelcluster._workers import parallel
from panelcluster.cli.console import Console
from panelcluster.errors import InputError


def start_processes(n_jobs: int) -> None:
    """Start joblib's workers deaf to Ctrl-C, or each would print its own traceback.

    They inherit that from this process, which stops them when it is interrupted.
    """
    if threading.current_thread() is not threading.main_thread():
        return  # only it may set a handler
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        # This returns once the processes exist, so Ctrl-C is not ignored while they load.
        pending = parallel(n_jobs, return_as="generator")([joblib.delayed(int)()])
    finally:
        signal.signal(signal.SIGINT, handler)
    list(pending)


@contextmanager
def cluster(address: str, console: Console) -> Iterator[None]:
    """Send joblib's work to the Dask scheduler at `address`."""
    distributed = import_extra("distributed", "dask", "--scheduler")
    console.stage("Connecting to the scheduler")
    try:
        client = distributed.Client(address)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler cannot reach {address!r}: {str(error).rstrip('.')}. Give the address "
            "that `dask scheduler` prints, as tcp://HOST:PORT."
        ) from None
    with client, joblib.parallel_config(backend="dask"):
        yield
