"""Rejection rates of any test on any generator."""

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from panelcluster._arguments import check_integer, check_jobs, check_level
from panelcluster._threads import one_thread_in_every_pool
from panelcluster._typing import BoolArray, FloatArray
from panelcluster._wording import Option, Phrase, count
from panelcluster._workers import parallel
from panelcluster.errors import Finding, InputError, PanelClusterWarning, warn_of
from panelcluster.simulation.checkpoint import Checkpoint
from panelcluster.simulation.design import (
    UNNAMED,
    Function,
    Grid,
    Job,
    expand_grid,
    jobs_for_cells,
    named_tests,
)
from panelcluster.simulation.draws import Batch, run_batch

# Large batches spread the cost of reaching a worker. Small ones keep all workers busy to the end.
_MAX_BATCH = 50
_MIN_BATCHES_PER_WORKER = 10

# At this many draws, the p-values of one test take about 4 GB.
_MAX_DRAWS = 100_000_000

_Task = tuple[Job, int, int]


class UndefinedDrawsWarning(PanelClusterWarning):
    """In some draws a test did not exist. The column ``undefined`` counts them."""


def rejection_rates(
    generator: Function,
    test: Function | Mapping[Any, Function],
    grid: Grid | None = None,
    *,
    reps: int = 1000,
    alpha: float = 0.05,
    seed: int = 0,
    n_jobs: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """How often a test rejects on simulated data, in each cell of a grid.

    Each draw has its own seed, so the numbers do not depend on the workers, on the rest of the
    grid, or on interruptions. The package's warnings are silenced in the draws.

    Parameters
    ----------
    generator : callable
        ``generator(rng, **options)`` returns the data, with all its randomness from `rng`.
    test : callable or dict of callables
        ``test(data, **options)`` returns a p-value, an object with a ``pvalue``, or a dict of
        these. Several named tests see the same data, each with its own copy of arrays and frames.
        A test that has a parameter ``rng`` gets a random generator of its own. NaN, or an
        `UndefinedTestError`, marks the draw as undefined for that test alone. Any other error stops
        the run.
    grid : dict or list of dicts, optional
        Options by name. A list, a range or an array gives the values to go through; anything else,
        a tuple too, is one fixed value. Each option goes to the functions that name it, or, if
        none does, to those that take ``**options``. A list of dicts joins their cells.
    reps : int
        The draws in each cell. The grid may have 100,000 cells, and 100 million draws in all.
    alpha : float
        A p-value of at most `alpha` is a rejection.
    seed : int
        Another seed gives independent draws.
    n_jobs : int, optional
        joblib's number of workers; −1 is all. The default is one, or what
        ``joblib.parallel_config`` has set, which also chooses the back end.
    checkpoint : path, optional
        A file that keeps the p-values as they come in. The same call resumes from it, also with
        another `reps` or `alpha`. A file of another generator, test, grid or seed is refused.
    progress : bool
        Whether to show a progress bar on standard error.

    Returns
    -------
    DataFrame
        One row for each cell and test: the grid's options; ``test``, if the tests have names;
        ``rate``, the share of rejections among the defined draws; ``mc_error``, its standard error;
        and the counts ``rejections``, ``undefined`` and ``draws``.

    Examples
    --------
    >>> from scipy.stats import ttest_1samp
    >>> from panelcluster.simulation import draw_panel, rejection_rates
    >>> rejection_rates(
    ...     draw_panel,
    ...     lambda panel: ttest_1samp(panel.ravel(), 0),
    ...     {"n_units": 10, "n_periods": 10, "means": [0.2, 1.0]},
    ...     reps=100,
    ...     progress=False,
    ... )
       n_units  n_periods  means  rate  mc_error  rejections  undefined  draws
    0       10         10    0.2  0...      0...         ...          0    100
    1       10         10    1.0  1.00  0.000000         100          0    100
    """
    from tqdm.auto import tqdm

    reps, seed = check_integer("reps", reps, 1), check_integer("seed", seed, 0)
    alpha = check_level("alpha", alpha)
    n_workers = _count_workers(n_jobs)
    tests, cells = named_tests(test), expand_grid(grid)
    _check_draws(reps, len(cells))
    jobs = jobs_for_cells(generator, tests, cells, seed)

    store, batches = None, []
    if checkpoint is not None:
        design = {"generator": generator, "test": tests, "grid": cells, "seed": seed}
        store = Checkpoint(checkpoint, design)
        batches = [old for old in store.batches if old.start < reps and old.cell < len(jobs)]
        stored = {batch.cell: batch for batch in reversed(batches)}  # each cell's oldest batch
        replays = [(jobs[cell], old.start, old.start + 1) for cell, old in stored.items()]
        store.check_replays([(stored[replay.cell], replay) for replay in _run(replays, n_jobs)])

    pending = np.ones((len(jobs), reps), dtype=bool)
    for batch in batches:
        pending[batch.cell, batch.start : batch.stop] = False
    n_done = pending.size - int(pending.sum())
    with tqdm(total=pending.size, initial=n_done, unit=" draws", disable=not progress) as bar:
        for batch in _run(_tasks(jobs, pending, n_workers), n_jobs):
            if store is not None:
                store.append(batch)
            batches.append(batch)
            bar.update(batch.stop - batch.start)

    batches.sort(key=lambda batch: (batch.cell, batch.start))
    rates = _tabulate(jobs, batches, reps, alpha)
    _report_undefined(rates, batches)
    if all(batch.ignored_rng for batch in batches):
        problem = (
            "The generator took nothing from the random generator that it was given, so workers "
            "may have repeated each other's draws."
        )
        remedy = "Draw from its first argument alone."
        warn_of([Finding(PanelClusterWarning, "unused_rng", problem, remedy)])
    return rates


def _check_draws(reps: int, n_cells: int) -> None:
    if reps * n_cells > _MAX_DRAWS:
        raise InputError(
            Phrase(
                f"{count(reps, 'draw')} in each of {count(n_cells, 'cell')} pass the limit of "
                f"{_MAX_DRAWS:,} in all. Use at most ",
                Option("reps", _MAX_DRAWS // n_cells),
                ".",
            )
        )


def _count_workers(n_jobs: int | None) -> int:
    from joblib import effective_n_jobs

    check_jobs(n_jobs)
    # A Dask cluster has no workers while they are starting.
    return max(1, int(effective_n_jobs(n_jobs)))


def _tasks(jobs: list[Job], pending: BoolArray, n_workers: int) -> Iterator[_Task]:
    """The pending draws, cut into batches of consecutive ones."""
    size = int(np.clip(pending.sum() // (n_workers * _MIN_BATCHES_PER_WORKER), 1, _MAX_BATCH))
    for job, row in zip(jobs, pending, strict=True):
        edges = np.flatnonzero(np.diff(row, prepend=False, append=False))
        for first, end in edges.reshape(-1, 2).tolist():
            for start in range(first, end, size):
                yield job, start, min(start + size, end)


def _run(tasks: Iterable[_Task], n_jobs: int | None) -> Iterator[Batch]:
    """The batches, each as soon as it is finished."""
    from joblib import delayed

    calls = [delayed(run_batch)(*task) for task in tasks]
    if calls:
        # Workers that are threads share one limit on BLAS. Setting it here restores it once, at
        # the end, in whatever order they finish.
        with one_thread_in_every_pool():
            yield from parallel(n_jobs, return_as="generator_unordered", batch_size=1)(calls)


def _tabulate(jobs: list[Job], batches: list[Batch], reps: int, alpha: float) -> pd.DataFrame:
    # P-values are placed by cell and draw, so a draw that was stored twice counts once.
    pvalues: dict[tuple[int, str], dict[str, FloatArray]] = {}
    names: dict[str, dict[str, None]] = {}
    for batch in batches:
        for test, columns in batch.pvalues.items():
            found = pvalues.setdefault((batch.cell, test), {})
            names.setdefault(test, {}).update(dict.fromkeys(columns))
            for name, column in columns.items():
                if name not in found:
                    found[name] = np.full(reps, np.nan)
                found[name][batch.start : batch.stop] = column[: reps - batch.start]

    labels, counts = [], []
    for job in jobs:
        for test in job.tests:
            # A test that never answered in this cell takes its names from the other cells.
            nothing = dict.fromkeys(names[test] or [UNNAMED], np.full(reps, np.nan))
            for name, values in (pvalues[job.cell, test] or nothing).items():
                labels.append((job.options, ": ".join(filter(None, (test, name)))))
                counts.append(((values <= alpha).sum(), np.isnan(values).sum()))

    options = dict.fromkeys(name for job in jobs for name in job.options)
    table: dict[str, Any] = {
        name: pd.Series([cell.get(name) for cell, _ in labels]) for name in options
    }
    if any(name for _, name in labels):
        table["test"] = [name for _, name in labels]
    rejections, undefined = np.array(counts).T
    defined = np.where(undefined < reps, reps - undefined, np.nan)
    rate = rejections / defined
    table |= {"rate": rate, "mc_error": np.sqrt(rate * (1 - rate) / defined)}
    return pd.DataFrame(table | {"rejections": rejections, "undefined": undefined, "draws": reps})


def _report_undefined(rates: pd.DataFrame, batches: list[Batch]) -> None:
    undefined = int(rates["undefined"].sum())
    if undefined:
        reasons = (batch.reason for batch in batches if batch.reason)
        problem = (
            f"A test was undefined in {undefined:,} of {count(int(rates['draws'].sum()), 'run')}. "
            "The rates leave these out, and the column 'undefined' counts them. The first reason: "
            + next(reasons, "the test returned NaN, or left out a name.")
        )
        facts = {"undefined": undefined}
        warn_of([Finding(UndefinedDrawsWarning, "undefined_draws", problem, facts=facts)])
