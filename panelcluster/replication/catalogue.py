"""The one entry to all the exhibits."""

import os
from pathlib import Path

import pandas as pd

from panelcluster._arguments import check_choice, check_integer
from panelcluster._wording import Option, Phrase
from panelcluster.errors import InputError
from panelcluster.replication import figures, fund_styles, makers, printed, size_tables
from panelcluster.replication.exhibit import Exhibit
from panelcluster.replication.runs import Run

_SIMULATIONS = {
    "table1": size_tables.table1,
    "table-sa1": size_tables.table_sa1,
    "figure1": figures.figure1,
    "figure2": figures.figure2,
    "figure3": figures.figure3,
    "figure4": figures.figure4,
    "figure5": figures.figure5,
    "figure6": figures.figure6,
}

EXHIBITS = ("table1", "table2", "table3", *list(_SIMULATIONS)[1:])
"""The names that `replicate` takes."""


def replicate(
    name: str,
    *,
    reps: int | None = None,
    seed: int = 0,
    n_jobs: int | None = -1,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = True,
    returns: pd.DataFrame | None = None,
    factors: pd.DataFrame | None = None,
) -> Exhibit:
    """Replicate one table or figure of Patton and Weller (2019).

    Parameters
    ----------
    name : str
        "table1", "table2", "table3", "table-sa1", or "figure1" to "figure6".
    reps : int, optional
        The draws in each cell of a simulation; by default the paper's 1,000. Tables 2 and 3 are
        single fits, and do not use `reps`, `n_jobs`, `checkpoint` or `progress`.
    seed : int
        Seeds the draws, and k-means in Tables 2 and 3.
    n_jobs : int, optional
        joblib's number of workers; −1 is all. ``joblib.parallel_config`` chooses the back end.
    checkpoint : path, optional
        A folder, which all exhibits can share. The same call resumes from its file there.
    progress : bool
        Whether to show a progress bar on standard error.
    returns, factors : DataFrame, optional
        For "table3": daily fund returns and factors for 1999 and 2000, as ``pc.fund_study`` takes
        them. Without them the funds are simulated from the printed table, and labelled so.

    Returns
    -------
    Exhibit

    Examples
    --------
    >>> from panelcluster.replication import replicate
    >>> exhibit = replicate("figure2", reps=5, n_jobs=1, progress=False)
    >>> exhibit.tables["rates"].loc[0, ["true_G", "N", "T", "G", "paper"]].tolist()
    [2.0, 30.0, 50.0, 2.0, 0.21]
    """
    check_choice("name", name, EXHIBITS)
    reps = printed.REPS if reps is None else check_integer("reps", reps, 1)
    seed = check_integer("seed", seed, 0)
    if name == "table3":
        return fund_styles.table3(returns, factors, seed)
    if returns is not None or factors is not None:
        raise InputError(f"Only table3 takes returns and factors. Leave them out for {name}.")
    if name == "table2":
        return makers.table2(seed)
    if not isinstance(checkpoint, str | os.PathLike | None):
        complaint = f" must be the path of a folder, and it is {checkpoint!r}."
        raise InputError(Phrase(Option("checkpoint", bare=True), complaint))
    file = None if checkpoint is None else Path(checkpoint, f"{name}.checkpoint")
    return _SIMULATIONS[name](Run(reps, seed, n_jobs, file, progress))
