"""The forward test. `forward_test` has the steps of docs/forward.md as its calls."""

from typing import Any

import numpy as np
from scipy.special import stdtr

from panelcluster._arguments import check_integer
from panelcluster._progress import track
from panelcluster._threads import one_blas_thread
from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import Option, Phrase, count
from panelcluster.clustering import Clusterer
from panelcluster.errors import UndefinedTestError
from panelcluster.inference.covariances.base import USE_SHORT_PANEL_MODEL
from panelcluster.questions.core import ModelCore
from panelcluster.questions.forward.any_estimator import AnyEstimator
from panelcluster.questions.forward.blocks import (
    USE_CLUSTER,
    Block,
    choose_blocks,
)
from panelcluster.questions.forward.checks import ForwardTest, forward_findings
from panelcluster.questions.forward.groups import Score, expected_centres
from panelcluster.questions.forward.least_squares import LeastSquares
from panelcluster.questions.forward.results import ForwardResults
from panelcluster.questions.split_test.settings import MAX_GROUPS

# k-means runs before each block, so the work is the product of these two options.
_MAX_STARTS, _MAX_BLOCKS = 10_000, 1000


def forward_test(
    estimator: LeastSquares | AnyEstimator,
    clusterer: Clusterer,
    n_blocks: int | None = None,
    gap: int | None = None,
) -> ForwardTest:
    """Group the units on the past, score the groups on the next block, and t-test the scores."""
    # Step 1: examine the residuals. This also settles the estimator's limits and form of score.
    acf = estimator.examine_residuals(n_blocks, gap)

    # Step 2: choose the blocks and the gap.
    schedule = choose_blocks(estimator.limits, acf, n_blocks, gap)

    scores: dict[Block, Score] = {}
    for block in track(schedule.blocks, len(schedule.blocks), "blocks", None):
        # Step 3: estimate each unit on the past.
        past: Any = estimator.estimate_units(block.n_past)
        if past is None:
            continue

        # Step 4: group the estimates.
        centres = expected_centres(past, clusterer)

        # Step 5: score the block. Groups from a longer past are better, and count for more.
        score = estimator.score_block(block, past, centres)
        if score is not None:
            scores[block] = score._replace(value=np.sqrt(block.n_past) * score.value)
            noise = past.noise

    # Step 6: test whether the scores' mean is positive.
    statistic, pvalue = one_sided_t_test(np.array([score.value for score in scores.values()]))
    return ForwardTest(statistic, pvalue, scores, schedule, acf, noise)


def one_sided_t_test(scores: FloatArray) -> tuple[float, float]:
    """The t-ratio of the scores, and the chance of a larger one if their mean is zero."""
    if len(scores) < 2 or not scores.std() > 0:
        problem = (
            "The forward test needs two scores that differ, and its blocks gave "
            f"{count(len(scores), 'score')}. To give one, a block needs grouped regressors that "
            "vary inside it, and units that have earlier periods with some noise, no collinear "
            "regressors and unequal estimates. Leave out any regressor at fault, or use "
        )
        raise UndefinedTestError(Phrase(problem, USE_CLUSTER, ". ", USE_SHORT_PANEL_MODEL))
    statistic = float(scores.mean() / scores.std(ddof=1) * np.sqrt(len(scores)))
    return statistic, float(stdtr(len(scores) - 1, -statistic))


def fit_forward(
    model: ModelCore,
    n_groups: int = 4,
    *,
    n_blocks: int | None = None,
    gap: int | None = None,
    n_init: int = 10,
    seed: int = 0,
    positions: IntArray | None = None,
) -> ForwardResults:
    """Check the options, and run the test on some periods. The caller warns of its findings."""
    clusterer = Clusterer(
        check_integer("n_groups", n_groups, 2, MAX_GROUPS),
        check_integer("n_init", n_init, 1, _MAX_STARTS),
        check_integer("seed", seed, 0),
    )
    n_blocks = None if n_blocks is None else check_integer("n_blocks", n_blocks, 3, _MAX_BLOCKS)
    gap = None if gap is None else check_integer("gap", gap, 0)
    positions = model._observed if positions is None else np.intersect1d(positions, model._observed)
    if clusterer.n_groups > len(model.units):
        has = f"The panel has {count(len(model.units), 'unit')}, too few for "
        raise UndefinedTestError(Phrase(has, Option("n_groups", n_groups), ". Use fewer."))
    if model._design is not None:
        with one_blas_thread(len(model.units) * len(positions)):
            estimator: LeastSquares | AnyEstimator = LeastSquares(model._design, positions)
            test = forward_test(estimator, clusterer, n_blocks, gap)
    elif model._rows is not None:
        estimator = AnyEstimator(model._estimate, model._rows, positions)
        test = forward_test(estimator, clusterer, n_blocks, gap)
    else:
        problem = "These estimates were made elsewhere, so there are no periods to go through. "
        remedy = ", or give GroupedParams the data and the estimator."
        raise UndefinedTestError(Phrase(problem, "Use ", USE_CLUSTER, remedy))
    findings = [
        *model._data_findings(),
        *forward_findings(test, estimator, model.units, n_blocks, gap),
    ]
    return ForwardResults._of(test, estimator, model._labels(), clusterer.n_groups, findings)
