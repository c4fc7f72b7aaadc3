"""The forward test itself: one pass over the blocks, and the t-ratio of their scores."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtr

from panelcluster._progress import track
from panelcluster._threads import one_blas_thread
from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster._wording import Call, Option, Phrase, count, listing
from panelcluster.clustering import Clusterer
from panelcluster.errors import UndefinedTestError
from panelcluster.estimators.design import Design
from panelcluster.questions.forward.past import guess_from
from panelcluster.questions.forward.plan import (
    MOST_BLOCKS,
    USE_CLUSTER,
    Layout,
    Leak,
    Plan,
    Step,
    check_length,
    choose_plan,
)
from panelcluster.questions.forward.regression import Regression
from panelcluster.questions.forward.residuals import Residuals
from panelcluster.questions.forward.scoring import Score, score_periods, score_sums
from panelcluster.questions.forward.sums import Sums

# Forward deviations lose most on short blocks. One instrument that all units share still needs
# many, because its scores are skewed.
_MOST_INSTRUMENTED_BLOCKS = 12
# More blocks give a little more power, and cost little where k-means needs no starts.
_MOST_BLOCKS_ON_A_LINE = 36


@dataclass(frozen=True)
class ForwardTest:
    """The scores of the blocks that gave one, and their one-sided t-test."""

    scores: FloatArray
    steps: IntArray  # (scores, 3): each one's periods of past, and its block's start and stop
    n_units: IntArray  # the units behind each score
    scored: BoolArray  # for each unit, whether some score rests on it
    plan: Plan
    leak: Leak
    positions: IntArray  # the periods that the plan counts, on the panel's time axis
    names: tuple[str, ...]  # the grouped parameters
    form: str  # "plain", "instrumented", "refitted" or "jackknifed"
    feedback: tuple[str, ...] = ()  # the free regressors that earlier errors seem to move

    @classmethod
    def of(
        cls,
        found: dict[Step, Score],
        plan: Plan,
        leak: Leak,
        positions: IntArray,
        names: Iterable[str],
        form: str,
    ) -> "ForwardTest":
        """Weight each score by √n, as the groups from a past of n periods improve with it."""
        steps = np.array(list(found), dtype=np.intp).reshape(-1, 3)
        scores = np.sqrt(steps[:, 0]) * [score.value for score in found.values()]
        if len(scores) < 2 or not scores.std() > 0:
            raise UndefinedTestError(
                Phrase(
                    f"The forward test needs two scores that differ, and its {plan.n_blocks} "
                    f"blocks gave {count(len(scores), 'score')}. To give one, a block needs "
                    "grouped regressors that vary inside it, and units that have earlier periods "
                    "with some noise, no collinear regressors and unequal estimates. Leave out "
                    "any regressor at fault, or for short histories use ",
                    USE_CLUSTER,
                    ".",
                )
            )
        units = np.array([score.units for score in found.values()])
        return cls(
            scores,
            steps,
            units.sum(axis=1),
            np.asarray(units.any(axis=0)),
            plan,
            leak,
            positions,
            tuple(names),
            form,
        )

    @property
    def df(self) -> int:
        """One less than there are scores."""
        return len(self.scores) - 1

    @property
    def statistic(self) -> float:
        """The scores' t-ratio."""
        return float(self.scores.mean() / self.scores.std(ddof=1) * np.sqrt(len(self.scores)))

    @property
    def pvalue(self) -> float:
        """The chance of a larger t-ratio."""
        return float(stdtr(self.df, -self.statistic))


def _layout_of(regression: Regression) -> Layout:
    """What a regression's blocks need: three periods beyond its free coefficients, or one."""
    design = regression.design
    k, n_free = regression.n_free + regression.n_grouped, regression.n_free
    most = _MOST_BLOCKS_ON_A_LINE if len(design.tested) == 1 else MOST_BLOCKS
    if regression.instrumented and not np.isin(design.tested, design.shared.columns).all():
        most = _MOST_INSTRUMENTED_BLOCKS
    return Layout(
        n_periods=len(regression.sample.columns),
        to_estimate=k + 1,
        shortest=n_free + 1,
        preferred=n_free + 3 if k > 1 else 1,
        most_blocks=most,
    )


def forward_test(
    design: Design,
    positions: IntArray,
    clusterer: Clusterer,
    n_blocks: int | None = None,
    gap: int | None = None,
) -> ForwardTest:
    """The test of a least-squares model on these periods.

    Residuals from all the periods choose the plan and the form of the score, and nothing else.
    """
    _refuse_free_lags(design)
    with one_blas_thread(len(design.data.rows) * len(positions)):
        sample = design.sample(positions)
        regression = Regression(design, design.data.at(sample.positions), False)
        check_length(_layout_of(regression), n_blocks, gap)
        residuals = Residuals(design, sample)
        moved = {*design.dynamics.lagged_outcome, *residuals.feedback()}
        regression = replace(regression, instrumented=bool(moved & {*design.tested}))
        layout, memory = _layout_of(regression), residuals.memory(lags=bool(moved))
        plan = choose_plan(layout, memory, n_blocks, gap)
        unscored = plan.unscored(layout)
        found = _scores(regression, plan.steps(layout.to_estimate, unscored), clusterer)
    leak = Leak.of(memory, plan.gap, plan.length, unscored)
    names = (design.names[column] for column in design.tested)
    form = "instrumented" if regression.instrumented else "plain"
    test = ForwardTest.of(found, plan, leak, sample.positions, names, form)
    free = tuple(design.names[column] for column in sorted(moved - {*design.tested}))
    return replace(test, feedback=free)


def _refuse_free_lags(design: Design) -> None:
    free = [design.names[j] for j in design.dynamics.lagged_outcome if j not in design.tested]
    if free:
        raise UndefinedTestError(
            Phrase(
                f"The forward test cannot leave {listing(free)} free: a lagged dependent variable "
                "that is refitted in each block biases each unit's other coefficients by an "
                "amount of its own. Add it to ",
                Option("cluster_on", bare=True),
                ", or test on one split with ",
                Call("fit"),
                ".",
            )
        )


def _scores(regression: Regression, steps: list[Step], clusterer: Clusterer) -> dict[Step, Score]:
    """Score each block against groups from the running sums of the periods before its gap."""
    sums, found = _RunningSums(regression, steps), {}
    for n_past, start, stop in track(steps, len(steps), "blocks", None):
        guess = guess_from(sums.before(n_past), regression.n_free, clusterer)
        if guess is None:
            continue
        if regression.design.time_effects or regression.instrumented:
            score = score_periods(regression.read(start, stop, raw_free=True), guess, regression)
        else:
            score = score_sums(sums.between(start, stop), guess, regression.n_free)
        if score is not None:
            found[n_past, start, stop] = score
    return found


class _RunningSums:
    """Sums over pieces of the time axis, cut where blocks and gaps start. Each is read once."""

    def __init__(self, regression: Regression, steps: list[Step]) -> None:
        self._regression = regression
        self._cuts = np.union1d([0], steps)
        self._waiting: dict[int, Sums] = {}  # read for a block, and not yet part of the past
        self._past: list[Sums] = []
        self._n_past = 0

    def before(self, stop: int) -> Sums:
        """The sums up to `stop`, which never decreases."""
        for piece in self._pieces(self._n_past, stop):
            sums = self._waiting.pop(piece, None) or self._read(piece)
            self._past = [sum(self._past, sums)]
        self._n_past = stop
        return self._past[0]

    def between(self, start: int, stop: int) -> Sums:
        """The sums over a block that lies after the past."""
        pieces = {piece: self._read(piece) for piece in self._pieces(start, stop)}
        self._waiting |= pieces
        first, *others = pieces.values()
        return sum(others, first)

    def _pieces(self, start: int, stop: int) -> range:
        return range(*self._cuts.searchsorted([start, stop]))

    def _read(self, piece: int) -> Sums:
        return Sums.of(self._regression.read(*self._cuts[piece : piece + 2]))
