"""Times taken side by side."""

import statistics
import time


def medians(*sides, rounds=7):
    """The median time of each side, in seconds. The sides take turns, after one warm-up each."""
    times = [[] for _ in sides]
    for _ in range(rounds + 1):
        for side, taken in zip(sides, times, strict=True):
            # The other side's idle threads spin for a while, and must not count against this one.
            time.sleep(0.25)
            start = time.perf_counter()
            side()
            taken.append(time.perf_counter() - start)
    return [statistics.median(taken[1:]) for taken in times]


def duration(seconds):
    return f"{seconds:.2f} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"
