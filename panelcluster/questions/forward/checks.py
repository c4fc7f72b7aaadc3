"""What the forward test warns of, and how large a difference it could have found."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from panelcluster._typing import BoolArray, FloatArray
from panelcluster._wording import Option, Phrase, count, listing
from panelcluster.diagnostics.dropped import dropped_units
from panelcluster.diagnostics.feedback import ADD_LAGS
from panelcluster.errors import DependenceWarning, Finding, SplitWarning, UndefinedTestError
from panelcluster.inference.autocorrelation import ResidualACF, first_autocorrelations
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
# The formulas for the bias from omitted lags and from drift fall short by up to a quarter in
# simulations, so they are multiplied by this.
BIAS_MARGIN = 4 / 3
# Independent units seldom have a design effect as large as this.
SHARED_SHOCKS = 1.25
# With this many blocks the t-test still has power, and the blocks outlast most delays.
FEW_BLOCKS = 8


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

    def survives(self, bias: float, spread: float = 1.0) -> bool:
        """Whether it still rejects if the t-ratio's numerator has this mean and deviation."""
        # SciPy's noncentral t can return NaN far in its tails, where the plain shift decides.
        ratio, df = self.statistic / spread, len(self.scores) - 1
        below = special.nctdtr(df, max(bias, 0) / spread, ratio)
        return bool(ratio - max(bias, 0) / spread > self.critical_value() and not below < 0.95)


def forward_findings(
    test: ForwardTest,
    estimator: LeastSquares | AnyEstimator,
    units: pd.Index,
    n_blocks: int | None,
    gap: int | None,
) -> list[Finding]:
    """All of the test's own findings. `n_blocks` and `gap` are the user's, if any were given."""
    reason = "too few periods, or too little variation, for an estimate and a later block"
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
    """Warn if a rejection would not survive a fault that the schedule does not allow for."""
    if not test.statistic > test.critical_value():
        return []
    found = _slow_decay(test, estimator)
    if isinstance(estimator, LeastSquares):
        found = found or _omitted_lags(test, estimator) or _drift(test, estimator)
    return found or _delayed_shocks(test)


def _drift(test: ForwardTest, estimator: LeastSquares) -> list[Finding]:
    """Warn if slopes that wander around one mean would explain the rejection."""
    if (acf := estimator.drift()) is None:
        return []
    schedule, forecast = test.schedule, NullForecast(acf)
    bias = forecast.bias(schedule) - NullForecast(test.acf).bias(schedule)
    # Large real differences make the scores vary far more than noise does, and drift then counts
    # for little beside them. Twice the noise allows for the error in both figures.
    pasts, starts, stops = np.array(list(test.scores)).T
    lengths, scores = stops - starts, [score.value for score in test.scores.values()]
    noise = acf.design_effect * np.mean(pasts * forecast.variance(lengths) / lengths)
    bias *= min(1.0, 2 * float(np.sqrt(noise / np.var(scores, ddof=1))))
    spread = np.sqrt(1 + 2 * max(forecast.correlation(schedule), 0))
    if test.survives(BIAS_MARGIN * bias, spread):
        return []
    problem = (
        "The units' coefficients wander over time. Differences that fade again can add "
        f"{bias:.2g} to the t-ratio, so the rejection does not show that the units differ in the "
        "long run."
    )
    needed = _default_schedule(schedule, acf).gap
    remedy = Phrase("See whether it survives ", Option("gap", max(needed, schedule.gap + 1)), ".")
    facts = {"bias": bias, "gap": schedule.gap, "needed": needed}
    return [Finding(DependenceWarning, "drift", problem, remedy, facts)]


def _omitted_lags(test: ForwardTest, estimator: LeastSquares) -> list[Finding]:
    """Warn if omitted lags of a regressor would explain the rejection.

    They bias a unit's slope on n periods by B/√n standard errors, in the past and in the block
    alike. So the product of the two, which is the score, has a mean of var(B) / √(past × block).
    """
    if not (found := estimator.omitted_lag_variances()):
        return []
    pasts, starts, stops = np.array(list(test.scores)).T
    n_terms = test.scored_units.sum() * len(pasts) / len(estimator.names)
    bias = sum(found.values()) * np.sqrt(n_terms / (pasts.mean() * (stops - starts).mean()))
    if test.survives(BIAS_MARGIN * bias):
        return []
    problem = (
        f"The errors are correlated with earlier values of {listing(found)}, by amounts that "
        f"differ between the units. That adds about {bias:.2g} to the t-ratio, which could explain "
        "the rejection."
    )
    facts = {"params": list(found), "bias": float(bias)}
    return [Finding(DependenceWarning, "omitted lags", problem, ADD_LAGS, facts)]


def _delayed_shocks(test: ForwardTest) -> list[Finding]:
    """Warn if the scores' own autocorrelation would explain the rejection.

    A shock that reaches some units later than others links one score to the next, although each
    unit's errors are serially uncorrelated.
    """
    scores = np.array([score.value for score in test.scores.values()])
    root = first_autocorrelations((scores - scores.mean())[None, None])[0] + 1 / len(scores)
    if test.acf.design_effect < SHARED_SHOCKS or root < 1 / np.sqrt(len(scores)):
        return []
    statistic = test.statistic * np.sqrt(max(1 - root, 0) / (1 + root))
    if statistic > test.critical_value() or test.schedule.n_blocks <= FEW_BLOCKS:
        return []
    problem = (
        f"The units share shocks, and the scores have an autocorrelation of {root:.2g}, as when a "
        f"shock reaches some units late. Allowing for that, the t-ratio is about {statistic:.2g}, "
        "and the test would not reject at the 5% level."
    )
    remedy = Phrase("See whether the rejection survives ", Option("n_blocks", FEW_BLOCKS), ".")
    facts = {"autocorrelation": float(root), "statistic": float(statistic)}
    return [Finding(DependenceWarning, "delayed shocks", problem, remedy, facts)]


def _slow_decay(test: ForwardTest, estimator: LeastSquares | AnyEstimator) -> list[Finding]:
    """Warn if a slow decay that the residuals only suggest would explain the rejection.

    Allowing for every such decay by a longer gap would cost clean panels much of their power.
    """
    schedule, possible = test.schedule, replace(test.acf, correlations=test.acf.possible)
    bias = NullForecast(possible).bias(schedule) - NullForecast(test.acf).bias(schedule)
    # What a component adds averages out over independent units. If all units share it, it adds its
    # mean times a χ²(1) variable, which is taken here at its 95th percentile.
    shared = 1 - 1 / test.acf.design_effect
    bias *= 1 - shared + shared * special.chdtri(1, 0.05)
    if test.survives(bias):
        return []
    problem = (
        "The residuals suggest that a part of the errors fades very slowly. It is not "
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
