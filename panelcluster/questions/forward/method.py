"""The forward test of a model."""

import numpy as np

from panelcluster._arguments import check_integer
from panelcluster._typing import IntArray
from panelcluster._wording import Option, Phrase, count
from panelcluster.clustering import Clusterer
from panelcluster.errors import UndefinedTestError
from panelcluster.questions.core import ModelCore
from panelcluster.questions.forward.any_estimator import forward_test_by_refitting, rows_present
from panelcluster.questions.forward.checks import forward_findings
from panelcluster.questions.forward.plan import USE_CLUSTER
from panelcluster.questions.forward.procedure import forward_test
from panelcluster.questions.forward.results import ForwardResults
from panelcluster.questions.split_test.settings import MAX_GROUPS

# k-means runs before each block, so these multiply.
_MAX_STARTS, _MAX_BLOCKS = 10_000, 1000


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
    """Run the test on some periods, by default all. The caller warns of its findings."""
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
        test = forward_test(model._design, positions, clusterer, n_blocks, gap)
    elif model._rows is not None:
        test = forward_test_by_refitting(
            model._estimate, positions, rows_present(model._rows), clusterer, n_blocks, gap
        )
    else:
        problem = "These estimates were made elsewhere, so there are no periods to go through. "
        remedy = ", or give GroupedParams the data and the estimator."
        raise UndefinedTestError(Phrase(problem, "Use ", USE_CLUSTER, remedy))
    findings = forward_findings(test, model.units, model.periods, n_blocks, gap)
    labels = model._labels()
    return ForwardResults._of(
        test,
        clusterer.n_groups,
        [*model._data_findings(), *findings],
        name=labels.name,
        endog_names=labels.endog_names,
        units=labels.units,
        periods=labels.periods,
        facts=labels.facts,
    )
