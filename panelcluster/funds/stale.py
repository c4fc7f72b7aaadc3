"""Runs of repeated prices, which vendors write before a launch, after a closing and in gaps."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from panelcluster._typing import FloatArray
from panelcluster._wording import Option, Phrase, count, show
from panelcluster.errors import DataWarning, Finding
from panelcluster.estimators.sample import unit_slices
from panelcluster.panel.panel import describe_span

# A run is stale if rounding alone would give one so long to under this share of similar funds.
_CHANCE = 1e-3
# A price that is rounded to cents repeats in spells, when the market is quiet. So the chance that a
# run continues is taken to be this many times the chance that one starts, up to a limit.
_CLUSTERING, _MAX_CHANCE_TO_CONTINUE = 4, 0.7


class ZeroRun(NamedTuple):
    """A fund's zero returns, from position `first` to `last`."""

    fund: int
    first: int
    last: int
    length: int


def stale_runs(returns: FloatArray) -> list[ZeroRun]:
    """The runs of zeros in funds × periods that are too long to come from rounding."""
    runs = []
    for block in unit_slices(*returns.shape):
        zero = returns[block] == 0
        suspects = (zero[:, 2:] & zero[:, 1:-1] & zero[:, :-2]).any(axis=1)
        for fund in block.start + np.flatnonzero(suspects):
            runs += _runs_of(int(fund), returns[fund])
    return runs


def _runs_of(fund: int, returns: FloatArray) -> list[ZeroRun]:
    observed = np.flatnonzero(~np.isnan(returns))
    edges = np.diff((returns[observed] == 0).astype(int), prepend=0, append=0)
    starts, stops = np.flatnonzero(edges > 0), np.flatnonzero(edges < 0)
    lengths = stops - starts
    # The number of runs tells how often this price repeats, and no long run can inflate it.
    rate = (len(starts) - 0.5) / (len(observed) - lengths.sum() + 1)
    # A run inside the history could have begun on any date, and one at either end on only one.
    places = np.where((starts == 0) | (stops == len(observed)), 1, len(observed))
    chances = places * min(_CLUSTERING * rate, _MAX_CHANCE_TO_CONTINUE) ** lengths.astype(float)
    return [
        ZeroRun(fund, int(observed[starts[at]]), int(observed[stops[at] - 1]), int(lengths[at]))
        for at in np.flatnonzero((chances < _CHANCE) & (lengths >= 3))
    ]


def drop_runs(returns: FloatArray, runs: list[ZeroRun]) -> None:
    """Blank the runs, and the return after each, which makes up for the whole run."""
    for run in runs:
        later = np.flatnonzero(~np.isnan(returns[run.fund, run.last + 1 :]))
        returns[run.fund, run.first : run.last + 1 + (later[0] + 1 if len(later) else 0)] = np.nan


def stale_findings(
    runs: list[ZeroRun], funds: pd.Index, periods: pd.Index, dropped: bool
) -> list[Finding]:
    """A finding that names the longest runs, if there are any. Its facts list them all."""
    if not runs:
        return []
    runs = sorted(runs, key=lambda run: -run.length)
    examples = "; ".join(
        f"{show(funds[run.fund])} from {describe_span(periods[[run.first, run.last]])} "
        f"({count(run.length, 'period')})"
        for run in runs[:5]
    )
    more = f"; and {len(runs) - 5:,} more" if len(runs) > 5 else ""
    remedy = Phrase(
        "Zero returns pull betas toward zero. If the fund was not priced then, pass ",
        Option("drop_stale", True),
        " to treat them as missing.",
    )
    return [
        Finding(
            DataWarning,
            "stale prices",
            f"Found {count(len(runs), 'run')} of repeated prices: {examples}{more}.",
            "They are left out, with the return after each." if dropped else remedy,
            {"runs": [(funds[r.fund], periods[r.first], periods[r.last]) for r in runs]},
        )
    ]
