"""Warnings for panels whose units are hardly ever observed in consecutive periods.

That happens when `calendar.py` cannot give the units one calendar, as with fiscal years that end in
different months. The time axis then holds the dates of all the units, each unit has only a few of
them, and a lag, which looks one place back on that axis, is nearly always missing.
"""

import numpy as np

from panelcluster._typing import BoolArray, IntArray
from panelcluster._wording import Option, Phrase, count
from panelcluster.errors import DataWarning, Finding, InputError
from panelcluster.panel.limits import limits

# A unit keeps to the calendar if this share of its observations directly follow another.
_MIN_SHARE_OF_STEPS = 1 / 4
SHARE_PERIODS = Phrase(
    "Give ",
    Option("time"),
    " a column that the units share, such as the fiscal year, or round the dates to the day, "
    "month or year.",
)


def few_consecutive(observed: BoolArray) -> list[Finding]:
    """A finding if most units have gaps between nearly all their periods, so that lags are empty.

    `observed` is shaped (units, periods). Call this before anything that uses lags.
    """
    adjacent = np.count_nonzero(observed[:, 1:] & observed[:, :-1], axis=1)
    return _findings(adjacent, np.count_nonzero(observed, axis=1) - 1, observed.shape[1])


def few_consecutive_rows(units: IntArray, periods: IntArray) -> list[Finding]:
    """`few_consecutive` for long data, from the number of each row's unit and period."""
    n_periods = int(periods.max()) + 1
    cells = np.sort(units.astype(np.int64) * (n_periods + 1) + periods)
    n_rows = np.bincount(units)
    followers = cells[1:][np.diff(cells) == 1] // (n_periods + 1)
    return _findings(np.bincount(followers, minlength=len(n_rows)), n_rows - 1, n_periods)


def check_sparse_grid(units: IntArray, periods: IntArray) -> None:
    """Refuse to spread long data over a large grid that their own dates would leave empty."""
    n_cells = (int(units.max()) + 1) * (int(periods.max()) + 1)
    if n_cells <= max(limits.max_sparse_cells, 20 * len(units)):
        return
    for finding in few_consecutive_rows(units, periods):
        raise InputError(
            Phrase(
                f"{finding.problem} The {len(units):,} rows would take {n_cells:,} cells. ",
                finding.remedy,
                " To go on as they are, raise ",
                Option("pc.limits.max_sparse_cells"),
                ".",
            )
        )


def _findings(n_adjacent: IntArray, n_steps: IntArray, n_periods: int) -> list[Finding]:
    n_units = int(np.count_nonzero(n_steps > 0))
    n_regular = int(np.count_nonzero((n_steps > 0) & (n_adjacent >= _MIN_SHARE_OF_STEPS * n_steps)))
    if 2 * n_regular >= n_units:
        return []
    problem = (
        f"The units do not share a calendar: {n_regular:,} of {n_units:,} are observed in "
        f"consecutive periods, among the {count(n_periods, 'period')} of the time axis. Lags count "
        "places on that axis, so most of them are empty."
    )
    facts = {"n_consecutive": n_regular, "n_units": n_units, "n_periods": n_periods}
    return [Finding(DataWarning, "few_consecutive", problem, SHARE_PERIODS, facts)]
