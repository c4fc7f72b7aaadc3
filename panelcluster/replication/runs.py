"""How the paper's simulations are run, and how their rates are compared with the printed ones."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from panelcluster._typing import FloatArray
from panelcluster._wording import count
from panelcluster.clustering import Clusterer
from panelcluster.inference.grouping import Grouping
from panelcluster.inference.theorem import equal_groups_test
from panelcluster.models.base import GroupedModel
from panelcluster.models.linear import GroupedMeans
from panelcluster.panel.split import Split
from panelcluster.questions.repeated.combining import bonferroni
from panelcluster.questions.split_test.settings import FitSettings
from panelcluster.replication import printed
from panelcluster.simulation import rejection_rates
from panelcluster.simulation.design import Function, Grid

# Under the null any grouping gives a valid test, and in one dimension k-means is exact.
N_INIT = 10


@dataclass(frozen=True, slots=True)
class Run:
    """The options of one exhibit's simulation."""

    reps: int
    seed: int
    n_jobs: int | None
    checkpoint: Path | None
    progress: bool

    def rates(self, generator: Function, test: Function, grid: Grid) -> pd.DataFrame:
        """The rejection rates at the paper's level."""
        return rejection_rates(
            generator,
            test,
            grid,
            reps=self.reps,
            alpha=printed.LEVEL,
            seed=self.seed,
            n_jobs=self.n_jobs,
            checkpoint=self.checkpoint,
            progress=self.progress,
        )

    def note(self, rates: pd.DataFrame) -> str:
        """What was run, and how many draws had no test."""
        undefined = int(rates["undefined"].sum())
        text = (
            f"Rejection rates at the 5% level in {count(self.reps, 'draw')} a cell, with seed "
            f"{self.seed}. The paper has {printed.REPS:,} draws. "
        )
        if not undefined:
            return text + "The test was defined in every draw."
        return text + (
            f"The test was undefined in {count(undefined, 'draw')}, at most "
            f"{rates['undefined'].max():,} in a cell. The rates leave these out."
        )


def theorem_pvalues(
    model: GroupedModel, candidates: Iterable[int], split: Split | None = None, **options: Any
) -> list[float]:
    """The p-value of `fit` for each number of groups, without its results objects and checks."""
    settings = FitSettings.parse(options)
    samples, pvalues = model._samples(split, settings), []
    points, clusterer = samples.points(settings), Clusterer(2, N_INIT, settings.seed)
    for found in clusterer.fit_each(candidates, points.coordinates, points.weights):
        grouping = Grouping.of(found.labels, settings.min_share)
        pvalues.append(equal_groups_test(samples.test, grouping, settings.covariance)[0].pvalue)
    return pvalues


def two_to_five_groups(panel: FloatArray, split: Split | None = None) -> dict[str, float]:
    """The p-values for G = 2 to 5, and their Bonferroni combination."""
    pvalues = theorem_pvalues(GroupedMeans(panel), range(2, 6), split)
    joint = bonferroni(np.array(pvalues))
    return dict(zip(["2", "3", "4", "5", "Bonf."], [*pvalues, joint], strict=True))


def gap_error(rate: Any, n_draws: Any, paper: Any) -> Any:
    """The standard error of our rate less the paper's, if both estimate the same number."""
    pooled = (rate * n_draws + paper * printed.REPS) / (n_draws + printed.REPS)
    return np.sqrt(pooled * (1 - pooled) * (1 / n_draws + 1 / printed.REPS))
