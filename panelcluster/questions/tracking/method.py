"""Group the units in each window of time, and test who moved and whose parameters changed."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from panelcluster._arguments import check_flag, check_integer, check_level
from panelcluster._progress import track
from panelcluster._threads import one_blas_thread
from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import Call, Option, Phrase, count, listing
from panelcluster.clustering import Clusterer
from panelcluster.diagnostics.dropped import dropped_units
from panelcluster.errors import DataWarning, Finding, InputError, UndefinedTestError, warn_of
from panelcluster.estimators.estimates import UnitEstimates
from panelcluster.inference.covariances import check_supported
from panelcluster.inference.false_discovery import qvalues
from panelcluster.inference.train_points import noise_weights, point_scale
from panelcluster.inference.unit_noise import NoisyPoints, formula_name, noisy_points
from panelcluster.panel.panel import describe_span
from panelcluster.panel.windows import Windows
from panelcluster.questions.core import ModelCore
from panelcluster.questions.membership.method import change_of_origin
from panelcluster.questions.split_test.samples import check_same_names
from panelcluster.questions.split_test.settings import MAX_GROUPS, FitSettings
from panelcluster.questions.tracking import drift
from panelcluster.questions.tracking.paths import (
    Grouped,
    Paths,
    carried_over,
    in_both,
    matched,
    move_pvalues,
)
from panelcluster.questions.tracking.results import CARRY_OVER_NOTE, Portfolios, TrackResults
from panelcluster.questions.tracking.windows import rolling_windows
from panelcluster.results.tables import extent

_SHORT_WINDOW = 60  # observations beyond the coefficients, below which the verdict warns of power
# The first window's groups are not those of `fit` if a smaller share of the units than this agree,
# and the cause is clear if some unit has a smaller weight than this in robust k-means.
_MIN_AGREEMENT, _NOISY_WEIGHT = 0.85, 1 / 50


@dataclass(frozen=True)
class Window:
    """What is kept of a window until the last window that is compared with it."""

    number: int  # its place among the windows that are used
    last_position: int
    estimates: UnitEstimates
    groups: Grouped
    noise: NoisyPoints  # for the test of drift, on the parameters' own scale
    moments: drift.Moments | None


def track_groups(
    model: ModelCore,
    n_groups: int,
    every: str | int,
    *,
    step: str | int | None = None,
    alpha: float = 0.05,
    cov_type: str | None = None,
    standardize: bool,
    robust: bool | None = None,
    carry_over: bool,
    n_init: int,
    seed: int,
    progress: bool | None = None,
) -> TrackResults:
    """Group the units in each window, and test the changes. The model's `track` has the details."""
    n_groups = check_integer("n_groups", n_groups, 2, MAX_GROUPS)
    alpha, carry_over = check_level("alpha", alpha), check_flag("carry_over", carry_over)
    options: dict[str, object] = {"standardize": standardize, "n_init": n_init, "seed": seed}
    options |= {"robust": True if robust is None else robust, "cov_type": cov_type or "HAC"}
    settings = FitSettings.parse(options)
    if not len(model.periods):
        raise InputError(
            "These estimates were made elsewhere, so there are no periods to divide into "
            "windows. Give GroupedParams the data and the estimator."
        )
    windows = rolling_windows(model.periods, model._observed, every, step)
    like_plain_fit = robust is None and not model._robust_by_default
    clusterer = model._own_settings(settings).clusterer(n_groups)
    tracker = Tracker(model, clusterer, settings, carry_over, like_plain_fit)
    used, typical_nobs, first, reasons = list[int](), list[int](), None, dict[int, str]()
    for at, estimates in _each_window(model, windows.positions, progress):
        reasons |= estimates.failures
        units = np.delete(np.arange(len(model.units)), list(estimates.failures))
        if len(units) >= n_groups:
            if cov_type is not None:
                check_supported(settings.covariance, estimates)
            first = first or estimates
            check_same_names(first, estimates, ("one window", "another"))
            tracker.add(windows.positions[at], units, estimates.restricted_to(units))
            used.append(at)
            typical_nobs.append(int(np.median(estimates.nobs[units])))
    if first is None or max(tracker.compared_with) < 0:
        raise _too_few_windows(model, n_groups, every, windows, len(used), reasons)
    warn_of(findings := [*model._data_findings(), *tracker.findings])

    paths, positions = tracker.paths(), [windows.positions[at] for at in used]
    grouped = f"{np.count_nonzero((paths.labels >= 0).any(axis=1)):,} in some window"
    rolling = "" if step in (None, every) else f", starting {_length(step)} apart"
    search = ["standardized"] * standardize + ["robust"] * settings.robust
    search += [count(n_init, "start")] + ["carried over"] * carry_over
    facts = [
        *model._head(first, grouped, np.unique(np.concatenate(positions))),
        ("Windows", f"{len(used):,}, each of {_length(every)}{rolling}"),
        ("Groups", f"{n_groups}, by k-means ({', '.join(search)})"),
        ("Units' covariance", formula_name(first, settings.covariance)),
    ]
    if tracker.n_newey_west:
        rest = "" if tracker.n_newey_west == len(used) else ", or ewc where errors are persistent"
        facts.append(("For drift", f"Newey-West{rest}"))
    fewest = min(typical_nobs)
    return TrackResults(
        paths,
        alpha,
        tuple(first.tested_names),
        model.units,
        windows.labels[used],
        facts,
        findings,
        [*[CARRY_OVER_NOTE] * (not carry_over), *_notes(model, windows, used, n_groups)],
        _drift=tracker.drift(),
        _portfolios=walk_forward(model, paths, positions),
        _in_percent=model._periods_per_year is not None,
        _few_nobs=fewest if fewest - first.n_regressors < _SHORT_WINDOW else None,
    )


def _each_window(
    model: ModelCore, windows: list[IntArray], progress: bool | None
) -> Iterator[tuple[int, UnitEstimates]]:
    """Estimate the units on each window in turn, so that only one is in memory."""
    for at, positions in enumerate(track(windows, len(windows), "windows", progress)):
        yield at, model._estimate(positions)


@dataclass
class Tracker:
    """Takes the windows in order. Nothing that it finds in one depends on any later window."""

    model: ModelCore
    clusterer: Clusterer
    settings: FitSettings
    carry_over: bool
    like_plain_fit: bool  # whether the first groups are numbered like those of unweighted k-means

    def __post_init__(self) -> None:
        self.findings: list[Finding] = []
        self.compared_with: list[int] = []
        self.n_newey_west = 0
        self._recent: list[Window] = []
        self._labels: list[IntArray] = []
        self._centres: list[FloatArray] = []
        self._moves: list[tuple[IntArray, FloatArray]] = []
        self._drifts: list[drift.Drift] = []

    def add(self, positions: IntArray, units: IntArray, estimates: UnitEstimates) -> None:
        """Group the `units` that have `estimates` in the next window, and test their changes."""
        with one_blas_thread(len(units) * len(positions)):
            kept = replace(estimates)  # Residuals that this copy keeps are freed with it.
            noise, is_newey_west = drift.drift_noise(kept, self.settings.covariance)
            weighted = self.settings.robust and not noise.unknown.all()
            variances = kept.variances() if weighted else None
            moments = drift.regressor_moments(kept)
        self.n_newey_west += is_newey_west

        def noise_of(rows: IntArray) -> NoisyPoints:
            # A move has a single direction, so it loses little by the cosines' safer tail.
            if is_newey_west:
                own = noisy_points(estimates.for_units(rows), self.settings.covariance, False)
                return own.scaled(self._scale)
            return noise.for_units(rows).scaled(self._scale)

        groups = self._group(units, noise.points, variances, noise_of)
        window = Window(len(self._labels), int(positions[-1]), estimates, groups, noise, moments)
        self._labels.append(np.full(len(self.model.units), -1))
        self._labels[-1][units] = groups.labels
        self._centres.append(groups.centres * self._scale)
        # Overlapping windows share their noise, so a test needs one that ended before this began.
        ended = [each for each in self._recent if each.last_position < positions[0]]
        self.compared_with.append(ended[-1].number if ended else -1)
        if ended:
            self._compare(ended[-1], window)
        self._recent = [*self._recent[max(len(ended) - 1, 0) :], window]

    def _group(
        self,
        units: IntArray,
        points: FloatArray,
        variances: FloatArray | None,
        noise_of: Callable[[IntArray], NoisyPoints],
    ) -> Grouped:
        if not self._recent:
            # All windows take the first one's scale, so that a change of scale moves no unit.
            self._scale = point_scale(points, variances, self.settings.standardize)
        scaled = points / self._scale
        weights = None if variances is None else noise_weights(variances, self._scale)
        found = self.clusterer.fit(scaled, weights)
        groups = Grouped(units, scaled, noise_of, found.labels, found.centres)
        if not self._recent:
            if weights is None or not self.like_plain_fit:
                return groups
            return self._numbered_like_fit(groups, points, weights)
        if self.carry_over:
            groups = carried_over(self._recent[-1].groups, groups, weights, found.inertia)
        return matched(self._recent[-1].groups, groups)

    def _numbered_like_fit(
        self, groups: Grouped, points: FloatArray, weights: FloatArray
    ) -> Grouped:
        """Number the first window's groups as `fit` does, whose k-means is not robust by default.

        Both number their groups by size, so a single unit could otherwise swap two numbers.
        """
        scale = point_scale(points, None, self.settings.standardize)
        plain = self.clusterer.fit(points / scale)
        centres = plain.centres * scale / self._scale
        renumbered = matched(replace(groups, labels=plain.labels, centres=centres), groups)
        agreement = float(np.mean(renumbered.labels == plain.labels))
        if agreement >= _MIN_AGREEMENT or weights.min() >= _NOISY_WEIGHT:
            return renumbered
        noisy = self.model.units[groups.units[weights < _NOISY_WEIGHT]]
        problem = Phrase(
            Call("track"),
            f" gives less weight to very noisy units ({listing(noisy)}), and by default ",
            Call("fit"),
            f" does not. On the first window they put {1 - agreement:.0%} of the units in "
            "different groups, so a fit's numbers and names do not apply here.",
        )
        remedy = Phrase("Fit with ", Option("robust", True), " to get the same groups.")
        facts = {"agreement": agreement}
        self.findings.append(Finding(DataWarning, "unlike fit", problem, remedy, facts))
        return groups

    def _compare(self, earlier: Window, later: Window) -> None:
        movers, pvalues = move_pvalues(earlier.groups, later.groups)
        self._moves.append((_with_window(movers, later.number), pvalues))
        units, before, after = in_both(earlier.groups, later.groups)
        first, second = earlier.noise.for_units(before), later.noise.for_units(after)
        # Under time effects a mean is relative to the average unit, which moves as units enter.
        shift = change_of_origin(first.points, later.estimates.for_units(after))
        first, moments = replace(first, points=first.points + shift), None
        if earlier.moments is not None and later.moments is not None:
            moments = earlier.moments.for_units(before), later.moments.for_units(after)
        changes = second.points - first.points
        distances = drift.distances(changes, moments, self.model._periods_per_year)
        pairs = _with_window(units, later.number)
        self._drifts.append(drift.Drift(pairs, distances, drift.equality_pvalues(first, second)))

    def paths(self) -> Paths:
        """The groups and moves. The moves' p-values are adjusted over all units and windows."""
        moves, pvalues = map(np.concatenate, zip(*self._moves, strict=True))
        n_chances = sum(len(each.pairs) for each in self._drifts)
        return Paths(
            np.column_stack(self._labels),
            np.array(self._centres),
            moves,
            qvalues(pvalues, n_chances),
            int(np.isnan(pvalues).sum()),
            np.array(self.compared_with),
        )

    def drift(self) -> drift.Drift:
        """The tests of drift in all pairs of windows."""
        columns = zip(*((d.pairs, d.distances, d.pvalues) for d in self._drifts), strict=True)
        return drift.Drift(*map(np.concatenate, columns))


def _with_window(units: IntArray, window: int) -> IntArray:
    return np.column_stack([units, np.full(len(units), window)])


def walk_forward(model: ModelCore, paths: Paths, windows: Iterable[IntArray]) -> Portfolios | None:
    """Average the dependent variable over each window's groups, until the next window ends.

    A unit counts in every such period in which it has a value, whether or not it survives long
    enough to have an estimate in the next window. Models of the user's own estimator have no
    dependent variable that we know of, and give None.
    """
    if model._design is None:
        return None
    endog, n_groups = model._design.data.endog, paths.centres.shape[1]
    starts = np.searchsorted(model._observed, [window[-1] for window in windows], side="right")
    means = []
    for labels, held in zip(paths.labels.T, np.split(model._observed, starts)[1:], strict=True):
        values = endog[:, :, held[0] : held[-1] + 1] if len(held) else endog[:, :, :0]
        members = (labels == np.arange(n_groups)[:, None]).astype(float)
        for variable in values.swapaxes(0, 1):
            missing = np.isnan(variable)
            if missing.any():
                sums, counts = members @ np.where(missing, 0.0, variable), members @ ~missing
            else:
                sums, counts = members @ variable, members.sum(axis=1, keepdims=True)
            means.append((sums / np.where(counts > 0, counts, np.nan))[:, held - held[:1]])
    n_variables = endog.shape[1]
    by_variable = [np.hstack(means[variable::n_variables]).T for variable in range(n_variables)]
    dates = model.periods[model._observed[starts[0] :]]
    return Portfolios(dates, model.endog_names, np.stack(by_variable, axis=1))


def _length(span: str | int | None) -> str:
    return f"a {span}" if isinstance(span, str) else count(span or 0, "period")


def _notes(model: ModelCore, windows: Windows, used: list[int], n_groups: int) -> list[str]:
    """The summary's notes on the periods that were left out."""
    notes = [
        f"Left out {describe_span(model.periods[stub])}, which is under half a window."
        for stub in windows.stubs
    ]
    if len(skipped := windows.labels.delete(used)):
        notes.append(f"Left out {listing(skipped)}: fewer than {n_groups} units have an estimate.")
    return notes


def _too_few_windows(
    model: ModelCore,
    n_groups: int,
    every: str | int,
    windows: Windows,
    n_used: int,
    reasons: dict[int, str],
) -> UndefinedTestError:
    causes = [Phrase(" ", finding.message) for finding in dropped_units(reasons, model.units)]
    too_long = n_used == len(windows.labels)
    advice = "shorter ones" if too_long else "longer windows or fewer groups"
    return UndefinedTestError(
        Phrase(
            Call("track"),
            f" needs two windows that do not overlap, in which {n_groups} units have an estimate. ",
            Option("every", every),
            f" gives {min(n_used, 1)} in {extent(model.periods, model._observed)}.",
            *causes,
            f" Use {advice}.",
        )
    )
