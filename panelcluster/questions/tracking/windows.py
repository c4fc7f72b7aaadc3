"""Rolling windows, which overlap because they start less than their length apart."""

import numpy as np
import pandas as pd

from panelcluster._arguments import check_integer
from panelcluster._typing import IntArray
from panelcluster._wording import Option, Phrase, listing
from panelcluster.errors import InputError
from panelcluster.panel.windows import Windows, cut_windows

_MONTHS_IN = {"year": 12, "quarter": 3, "month": 1}


def rolling_windows(
    periods: pd.Index, observed: IntArray, every: str | int, step: str | int | None
) -> Windows:
    """Windows of length `every` that start `step` apart, each labelled by its start.

    Without a step, each window starts where the last one ends. With one, a window that would run
    past the end of the data is left out.
    """
    consecutive = cut_windows(periods, observed, every)
    if step is None or step == every:
        return consecutive
    if isinstance(every, str):
        return _calendar_windows(periods, observed, every, step)
    if isinstance(step, str):
        remedy = Option("step", max(1, every // 4))
        problem = Phrase(
            Option("every", every), " counts periods, so the windows must also move by periods. "
        )
        raise InputError(Phrase(problem, "Use a number, such as ", remedy, "."))
    starts = list(range(0, len(observed) - every + 1, check_integer("step", step, 1, every)))
    labels = periods[observed[np.array(starts, dtype=np.intp)]].rename("window")
    return Windows(labels, [observed[start : start + every] for start in starts], [])


def _calendar_windows(
    periods: pd.Index, observed: IntArray, every: str, step: str | int
) -> Windows:
    allowed = [name for name, months in _MONTHS_IN.items() if months <= _MONTHS_IN[every]]
    if step not in allowed:
        raise InputError(
            Phrase(
                "With ",
                Option("every", every),
                ", ",
                Option("step", bare=True),
                f" must be one of {listing(allowed)}, and it is {step!r}. To count periods, give "
                "both as numbers.",
            )
        )
    steps = cut_windows(periods, observed, step)
    length = _MONTHS_IN[every] // _MONTHS_IN[str(step)]
    numbers = np.array([label.ordinal for label in steps.labels])
    starts = np.flatnonzero(numbers + length - 1 <= numbers[-1])
    stops = np.searchsorted(numbers, numbers[starts] + length)
    positions = [
        np.concatenate(steps.positions[start:stop])
        for start, stop in zip(starts, stops, strict=True)
    ]
    return Windows(steps.labels[starts], positions, [])
