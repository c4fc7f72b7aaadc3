"""Sharing the report's figures with a second process, since matplotlib cannot use threads."""

import multiprocessing
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import Any, TypeVar

from panelcluster._threads import thread_count

Result = TypeVar("Result")


def run_shared(tasks: Sequence[Callable[[], Result]]) -> list[Result]:
    """Return the tasks' results in order, and let a fork of this process do every second task.

    The fork only saves time. If it cannot start, or meets any error or warning, its tasks are done
    again here, so that the user sees just what a single process would have shown.
    """
    if len(tasks) < 2 or not _can_fork():
        return [task() for task in tasks]
    results: dict[int, Result] = {}
    with ExitStack() as stack:
        receiver, sender = map(stack.enter_context, multiprocessing.Pipe(duplex=False))

        def in_fork() -> None:
            receiver.close()  # so that sending fails, and does not wait, if the parent has gone
            with suppress(BaseException), warnings.catch_warnings(record=True) as caught:
                done = {index: tasks[index]() for index in range(1, len(tasks), 2)}
                sender.send({} if caught else done)

        context: Any = multiprocessing.get_context("fork")
        fork = context.Process(target=in_fork)
        with suppress(OSError):
            fork.start()
            stack.callback(fork.join)
            stack.callback(fork.kill)
        sender.close()
        results |= {index: tasks[index]() for index in range(0, len(tasks), 2)}
        with suppress(EOFError, OSError):
            results |= receiver.recv()
    return [results[index] if index in results else task() for index, task in enumerate(tasks)]


def _can_fork() -> bool:
    """Whether there is a second core to use, and forking is safe.

    Windows cannot fork, and the system libraries of macOS may crash in a fork. A lock that another
    thread holds would never be released in it. A new process is no substitute, because its imports
    would take longer than the figures do.
    """
    alone = threading.active_count() == 1 and multiprocessing.parent_process() is None
    return sys.platform == "linux" and alone and thread_count() > 1
