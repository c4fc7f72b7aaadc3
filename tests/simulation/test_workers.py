"""Worker processes end with their parent."""

import subprocess
import sys
import time
from contextlib import suppress

import psutil

SCRIPT = """
import os, time, joblib
from panelcluster._workers import parallel

def report(word):
    os.write(1, f"{word} {os.getpid()}\\n".encode())

def work():
    report("busy")
    time.sleep(100)

with joblib.parallel_config("loky", initializer=report, initargs=("started",)):
    parallel(2)([joblib.delayed(work)()])
"""


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def test_busy_and_idle_workers_end_when_their_parent_is_killed():
    with subprocess.Popen([sys.executable, "-c", SCRIPT], stdout=subprocess.PIPE) as parent:
        reports = [parent.stdout.readline().split() for _ in range(3)]
        workers = {psutil.Process(int(pid)) for _, pid in reports}
        parent.kill()
        deadline = time.monotonic() + 30
        while any(map(is_running, workers)) and time.monotonic() < deadline:
            time.sleep(0.1)
    survivors = list(filter(is_running, workers))
    for worker in survivors:
        worker.kill()
    assert sorted(word for word, _ in reports) == [b"busy", b"started", b"started"]
    assert not survivors
