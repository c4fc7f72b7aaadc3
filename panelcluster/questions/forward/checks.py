"""What the forward test warns of, and how large a difference it could have found."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from panelcluster._typing import BoolArray, FloatArray
from panelcluster._wording import Option, Phrase, count, listing
from panelcluster.diagnostics.dropped import dropped_units
from panelcluster.errors import DependenceWarning, Finding, SplitWarning, UndefinedTestError
from panelcluster.inference.autocorrelation import ResidualACF
from panelcluster.questions.forward.any_estimator import AnyEstimator
from panelcluster.questions.forward.blocks import (
    MAX_SIZE,
    Block,
    BlockSchedule,
    NullForecast,
    choose_blocks,
)
from panelcluster.questions.forward.groups import Score
from panelcluster.questions.forward.least_squares import LeastSquares

# A p-value this close to 1 arises by chance in one panel of 2,000.
DEMEANED_PVALUE = 0.9995


@dataclass(frozen=True)
class ForwardTest:
    """The outcome of the test, and what it rests on."""

    statistic: float
    pvalue: float
    scores: dict[Block, Score]
    schedule: BlockSchedule
    acf: ResidualACF
    noise: FloatArray  # for each grouped parameter, a typical unit's standard error from one period

    @cached_property
    def scored_units(self) -> BoolArray:
        """For each unit, whether some score rests on it."""
        return np.asarray(np.any([score.units for score in self.scores.values()], axis=0))

    def critical_value(self) -> float:
        """The t-ratio above which the test rejects at the 5% level."""
        return float(special.stdtrit(len(self.scores) - 1, 0.95))


def forward_findings(
    test: ForwardTest,
    estimator: LeastSquares | AnyEstimator,
    units: pd.Index,
    n_blocks: int | None,
    gap: int | None,
) -> list[Finding]:
    """All of the test's own findings. `n_blocks` and `gap` are the user's, if any were given."""
    reason = "too few periods for an estimate and a later block"
    return [
        *dropped_units(dict.fromkeys(np.flatnonzero(~test.scored_units).tolist(), reason), units),
        *(_persistence(test, estimator, n_blocks, gap) or _fragile_rejection(test, estimator)),
        *_free_feedback(estimator.free_with_feedback),
        *_demeaned(test),
    ]


def _persistence(
    test: ForwardTest, estimator: LeastSquares | AnyEstimator, n_blocks: int | None, gap: int | None
) -> list[Finding]:
    """Warn if the autocorrelation that was found outlasts the gap or the blocks."""
    schedule, forecast = test.schedule, NullForecast(test.acf)
    if (size := forecast.size(schedule)) <= MAX_SIZE:
        return []
    # Equal values of the bias and of the correlation raise the size by roughly the same amount.
    if forecast.bias(schedule) > forecast.correlation(schedule):
        kind = "persistence"
        problem = (
            f"The errors' autocorrelation outlasts the gap of {count(schedule.gap, 'period')}."
        )
    else:
        kind, length = "short blocks", schedule.limits.n_periods // schedule.n_blocks
        problem = f"The errors' autocorrelation outlasts the blocks of {count(length, 'period')}."
    problem += (
        f" That makes the p-value too small: a test at the 5% level could reject about {size:.0%} "
        "of such panels in which all units are alike."
    )
    given = [name for name, value in (("n_blocks", n_blocks), ("gap", gap)) if value is not None]
    default = _default_schedule(schedule, test.acf) if given else schedule
    if forecast.size(default) <= MAX_SIZE:
        names = [Option(name, bare=True) for name in given]
        remedy = Phrase("Leave out ", names[0], Phrase(" and ", names[1]) if names[1:] else "", ".")
    else:
        remedy = _too_few_periods(estimator)
    facts = {"reach": test.acf.last_significant_lag, "gap": schedule.gap, "needed": default.gap}
    return [Finding(DependenceWarning, kind, problem, remedy, facts | {"size": size})]


def _fragile_rejection(test: ForwardTest, estimator: LeastSquares | AnyEstimator) -> list[Finding]:
    """Warn if a slow decay that the residuals only suggest would explain the rejection.

    Allowing for every such decay by a longer gap would cost clean panels much of their power.
    """
    schedule, possible = test.schedule, replace(test.acf, correlations=test.acf.possible)
    bias = NullForecast(possible).bias(schedule) - NullForecast(test.acf).bias(schedule)
    # What a component adds averages out over independent units. If all units share it, it adds its
    # mean times a χ²(1) variable, which is taken here at its 95th percentile.
    shared = 1 - 1 / test.acf.design_effect
    bias *= 1 - shared + shared * special.chdtri(1, 0.05)
    if not test.statistic - bias <= test.critical_value() < test.statistic:
        return []
    problem = (
        "The residuals suggest a faint but slowly fading component in the errors. It is not "
        f"significant, but if it is real it can add {bias:.2g} to the t-ratio, and without that "
        "the test would not reject at the 5% level."
    )
    needed = _default_schedule(schedule, possible).gap
    if needed > schedule.gap:
        remedy = Phrase("See whether the rejection survives ", Option("gap", needed), ".")
    else:
        remedy = _too_few_periods(estimator)
    facts = {"bias": bias, "gap": schedule.gap, "needed": needed}
    return [Finding(DependenceWarning, "faint persistence", problem, remedy, facts)]


def _default_schedule(schedule: BlockSchedule, acf: ResidualACF) -> BlockSchedule:
    """The schedule that the test would choose, or the given one if the panel is too short."""
    try:
        return choose_blocks(schedule.limits, acf, None, None)
    except UndefinedTestError:
        return schedule


def _too_few_periods(estimator: LeastSquares | AnyEstimator) -> Phrase:
    remedy = "These periods are too few to tell such errors from differences between the units. "
    if isinstance(estimator, LeastSquares) and estimator.can_difference:
        return Phrase(remedy, "Take first differences of all the variables, or use a longer panel.")
    return Phrase(remedy, "Do not rely on a rejection until a longer panel confirms it.")


def _free_feedback(names: list[str]) -> list[Finding]:
    """Warn if earlier errors move a regressor that is not grouped, and so not instrumented."""
    if not names:
        return []
    problem = (
        f"The errors are correlated with later values of {listing(names)}. Refitting its "
        "coefficient in each block then biases the scores, and the p-value can be too small."
    )
    remedy = Phrase(
        "Add it to ", Option("cluster_on", bare=True), ", which lets the test instrument it."
    )
    return [Finding(DependenceWarning, "feedback", problem, remedy, {"params": names})]


def _demeaned(test: ForwardTest) -> list[Finding]:
    """Warn if the blocks contradict their pasts, as they must if each unit's values sum to zero."""
    if test.pvalue < DEMEANED_PVALUE:
        return []
    problem = (
        f"The blocks contradict their pasts far more than chance would (t = {test.statistic:.1f}). "
        "That happens when units were demeaned or standardized over all periods, which hides "
        "their differences."
    )
    remedy = "If they were, use the raw data."
    return [Finding(SplitWarning, "demeaned", problem, remedy, {"statistic": test.statistic})]


def detectable_differences(test: ForwardTest) -> FloatArray | None:
    """For each grouped parameter, the difference that the test would find in 80% of panels.

    The difference is between two halves of the units, in that parameter alone. A difference of 2c
    standard errors of one period acts like an autocorrelation of c² at every lag. There is no
    result if no difference of less than 20 such standard errors is enough.
    """
    pasts, starts, stops = np.array(list(test.scores)).T
    efficiency = np.median([score.efficiency for score in test.scores.values()])
    null, signal = NullForecast(test.acf), NullForecast(test.acf, np.ones_like(test.acf.coverage))
    # Each row is for one value of c, and each column for one score.
    halves = np.geomspace(1e-4, 10, 400)
    shares = halves[:, None] ** 2 / len(test.noise)
    means = shares * signal.covariance(pasts, test.schedule.gap, stops - starts)
    means *= efficiency * np.sqrt(test.acf.effective_series)
    of_pasts = null.variance(pasts) + shares * signal.variance(pasts)
    # The scores' means grow with the past, and that too adds to the t-ratio's denominator.
    spreads = (of_pasts * null.variance(stops - starts)).mean(axis=1) + means.var(axis=1)
    ratios = means.mean(axis=1) * np.sqrt(len(pasts) / spreads)
    enough = ratios >= test.critical_value() + special.stdtrit(len(pasts) - 1, 0.8)
    return 2 * halves[enough.argmax()] * test.noise if enough.any() else None
