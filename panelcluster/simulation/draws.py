"""What a worker does: it runs a batch of consecutive draws of one cell."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from panelcluster._threads import SharedSetting, one_thread_in_every_pool
from panelcluster.errors import InputError, PanelClusterWarning, UndefinedTestError
from panelcluster.simulation.design import UNNAMED, Job

# The filters belong to the process, and a Dask worker runs batches in several threads.
_SILENCE = SharedSetting(
    lambda: warnings.catch_warnings(action="ignore", category=PanelClusterWarning)
)


@dataclass(slots=True)
class Batch:
    """The p-values of the draws from `start` up to `stop`. A line of a checkpoint holds one.

    Attributes
    ----------
    pvalues : dict
        By test, then by the name in the test's answer: one p-value for each draw, None where it
        is undefined. A test that was undefined in every draw has no names.
    reason : str or None
        The message of the first `UndefinedTestError`.
    ignored_rng : bool
        Whether the first draw took nothing from its random generator. It is not stored.
    """

    cell: int
    start: int
    stop: int
    pvalues: dict[str, dict[str, list[float | None]]]
    reason: str | None = None
    ignored_rng: bool = False


def run_batch(job: Job, start: int, stop: int) -> Batch:
    """Run the draws of `job` from `start` up to `stop`."""
    batch = Batch(job.cell, start, stop, {name: {} for name in job.tests})
    with one_thread_in_every_pool(), _SILENCE.held():
        for draw in range(start, stop):
            seed = [*job.seed, draw]
            try:
                _run_draw(job, seed, batch, draw - start)
            except Exception as error:
                error.add_note(
                    f"This was draw {draw} of the cell {job.options}. "
                    f"The generator was given numpy.random.default_rng({seed})."
                )
                raise
    return batch


def _run_draw(job: Job, seed: list[int], batch: Batch, position: int) -> None:
    source = np.random.default_rng(seed)
    data = job.generator.function(source, **job.generator.options)
    if position == 0 and not any(call.takes_rng for call in job.tests.values()):
        batch.ignored_rng = _is_unused(source, seed)
    for number, (test, call) in enumerate(job.tests.items(), start=1):
        # A test may work in place, so only the last one gets the original.
        own = data if number == len(job.tests) else _copy(data)
        # A fresh stream for each test, so that adding a test does not change the others.
        rng = {"rng": np.random.default_rng([*seed, 1])} if call.takes_rng else {}
        try:
            answer = call.function(own, **call.options, **rng)
            pvalues = _named_pvalues(answer)
        except UndefinedTestError as error:
            batch.reason = batch.reason or str(error)
            continue
        columns = batch.pvalues[test]
        for name, pvalue in pvalues.items():
            if name not in columns:
                columns[name] = [None] * (batch.stop - batch.start)
            columns[name][position] = pvalue


def _copy(data: Any) -> Any:
    """A copy of an array or a frame, or of those in a tuple, list or dict."""
    if isinstance(data, np.ndarray):
        return data.copy(order="K")
    if isinstance(data, pd.DataFrame | pd.Series):
        return data.copy()
    if type(data) in (tuple, list):
        return type(data)(map(_copy, data))
    if type(data) is dict:
        return {key: _copy(value) for key, value in data.items()}
    return data


def _is_unused(rng: np.random.Generator, seed: list[int]) -> bool:
    has_children = getattr(rng.bit_generator.seed_seq, "n_children_spawned", 0) > 0
    fresh = np.random.default_rng(seed)
    return not has_children and rng.bit_generator.state == fresh.bit_generator.state


def _named_pvalues(answer: Any) -> dict[str, float | None]:
    if not isinstance(answer, Mapping | pd.Series):
        return {UNNAMED: _pvalue(answer)}
    pvalues = {str(name): _pvalue(value) for name, value in answer.items()}
    if len(pvalues) < len(answer):
        raise InputError(
            f"The test returned the names {list(answer.keys())!r}. Make them distinct as text."
        )
    return pvalues


def _pvalue(answer: Any) -> float | None:
    value = getattr(answer, "pvalue", answer)
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    # True is a number to Python, but "reject" would be read as a p-value of 1.
    if isinstance(value, bool) or not isinstance(value, Real) or value < 0 or float(value) > 1:
        raise InputError(
            f"The test returned {value!r:.200}. It must return a p-value from 0 to 1 (NaN if there "
            "is none), an object with a .pvalue, or a dict of these."
        )
    return None if math.isnan(value) else float(value)
