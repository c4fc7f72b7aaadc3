"""Findings about a forward test: what its plan could not keep out of the scores."""

import numpy as np
import pandas as pd

from panelcluster._wording import Option, Phrase, count, listing
from panelcluster.diagnostics.dropped import dropped_units
from panelcluster.errors import DataWarning, DependenceWarning, Finding, SplitWarning
from panelcluster.panel.panel import describe_span
from panelcluster.questions.forward.procedure import ForwardTest

# Either of these, were it as large as it could be, would turn a size of 5% into 6.5%.
_MAX_BIAS, _MAX_OVERLAP = 0.13, 0.1
_MIRRORED_PVALUE = 0.9995
# Among this many normal scores, one has this share of the sum of squares about once in 1,000 times.
_ENOUGH_SCORES, _OUTLYING_SHARE = 8, 0.9
_NO_SCORE = "too few periods for an estimate and a later block"


def forward_findings(
    test: ForwardTest, units: pd.Index, periods: pd.Index, n_blocks: int | None, gap: int | None
) -> list[Finding]:
    """All of them. `n_blocks` and `gap` are the user's, if any."""
    left_out = dict.fromkeys(np.flatnonzero(~test.scored).tolist(), _NO_SCORE)
    return [
        *dropped_units(left_out, units),
        *_persistence(test, n_blocks, gap),
        *_feedback(test),
        *_mirrored(test),
        *_outlying_block(test, periods),
    ]


def _persistence(test: ForwardTest, n_blocks: int | None, gap: int | None) -> list[Finding]:
    leak, plan = test.leak, test.plan
    short_gap = leak.bias > _MAX_BIAS or not leak.settled
    if not leak.reach or not (short_gap or leak.overlap > _MAX_OVERLAP):
        return []
    lasts = f"The errors' autocorrelation shows up to lag {leak.reach}"
    if short_gap:
        kind, fades = "persistence", " and fades so slowly that it may outlast"
        problem = (
            f"{lasts}{', past' if leak.reach > plan.gap else fades} the gap of "
            f"{count(plan.gap, 'period')}. Noise that a block shares with its past makes the "
            "p-value too small."
        )
    else:
        kind = "short blocks"
        problem = (
            f"{lasts}, and the blocks' mean length is {plan.length:.3g}. Neighbouring scores then "
            "correlate, which makes the p-value too small."
        )
    if (gap if short_gap else n_blocks) is not None and leak.settled:
        remedy = Phrase("Leave out ", Option("gap" if short_gap else "n_blocks", bare=True), ".")
    else:
        remedy = Phrase(
            "These periods are too few to tell such errors from differences between the units. "
            "Use a longer panel, or model the persistence with lags or differences."
        )
    facts = {"reach": leak.reach, "gap": plan.gap, "needed": leak.needed_gap}
    return [Finding(DependenceWarning, kind, problem, remedy, facts)]


def _feedback(test: ForwardTest) -> list[Finding]:
    if not test.feedback:
        return []
    problem = (
        f"The errors are correlated with the next change in {listing(test.feedback)}. Refitting "
        "its coefficient in each block then biases the scores, and the p-value can be too small."
    )
    remedy = Phrase(
        "Add it to ", Option("cluster_on", bare=True), ", which lets the test instrument it."
    )
    return [Finding(DependenceWarning, "feedback", problem, remedy, {"params": [*test.feedback]})]


def _mirrored(test: ForwardTest) -> list[Finding]:
    if test.pvalue < _MIRRORED_PVALUE:
        return []
    problem = (
        f"The blocks contradict their pasts far more than chance would (t = {test.statistic:.1f}). "
        "That happens when units were demeaned or standardized over all periods, which hides "
        "their differences."
    )
    remedy = "If they were, use the raw data."
    return [Finding(SplitWarning, "demeaned", problem, remedy, {"statistic": test.statistic})]


def _outlying_block(test: ForwardTest, periods: pd.Index) -> list[Finding]:
    shares = test.scores**2 / (test.scores @ test.scores)
    if len(shares) < _ENOUGH_SCORES or shares.max() < _OUTLYING_SHARE:
        return []
    _, start, stop = test.steps[shares.argmax()]
    span = describe_span(periods[test.positions[start:stop]])
    problem = (
        f"One block, {span}, has {shares.max():.0%} of the scores' sum of squares. That keeps the "
        "t-ratio small, whatever the other blocks show."
    )
    remedy = "Look for a false value in those periods."
    facts = {"share": float(shares.max()), "periods": span}
    return [Finding(DataWarning, "outlying block", problem, remedy, facts)]
