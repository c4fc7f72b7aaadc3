"""Times taken side by side, and peaks of memory."""

import functools
import os
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from types import SimpleNamespace

settings = SimpleNamespace(cpu=False, calls="", rounds=None)


def clock():
    """Seconds on the wall, or the CPU seconds of this process and of its children that ended."""
    if not settings.cpu:
        return time.perf_counter()
    return time.process_time() + os.times().children_user + os.times().children_system


def seconds(work):
    start = clock()
    work()
    return clock() - start


def medians(*sides, rounds=7):
    """The median time of each side, in seconds. The sides take turns, after one warm-up each."""
    times = [[] for _ in sides]
    for _ in range((settings.rounds or rounds) + 1):
        for side, taken in zip(sides, times, strict=True):
            # The other side's idle threads spin for a while, and must not count against this one.
            time.sleep(0.25)
            taken.append(seconds(side))
    return [statistics.median(taken[1:]) for taken in times]


def python(*arguments, **variables):
    """Run Python in a new process, with these further environment variables.

    An installed package has its bytecode on disk. Without that, importing takes several times as
    long, and would flatter every comparison with it. So the warm-up run may always write bytecode.
    """
    environment = os.environ | variables
    if environment.pop("PYTHONDONTWRITEBYTECODE", None):
        environment.setdefault("PYTHONPYCACHEPREFIX", _bytecode_folder().name)
    command = [sys.executable, *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True, env=environment)


@functools.cache
def _bytecode_folder():
    return tempfile.TemporaryDirectory()


def peak_bytes(work):
    """The most memory that `work` holds at once, beyond what was held before."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def duration(seconds):
    return f"{seconds:.2f} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"
