"""Grouping the units in each window of time."""

from collections.abc import Iterator

import numpy as np

from panelcluster._arguments import check_flag, check_integer, check_level
from panelcluster._progress import track
from panelcluster._typing import IntArray
from panelcluster._wording import Call, Option, Phrase, count, listing
from panelcluster.diagnostics.dropped import dropped_units
from panelcluster.errors import InputError, UndefinedTestError, warn_of
from panelcluster.estimators.estimates import UnitEstimates
from panelcluster.inference.covariances import check_supported
from panelcluster.inference.unit_noise import formula_name
from panelcluster.panel.panel import describe_span
from panelcluster.panel.windows import cut_windows
from panelcluster.questions.core import ModelCore
from panelcluster.questions.split_test.samples import check_same_names
from panelcluster.questions.split_test.settings import MAX_GROUPS, FitSettings
from panelcluster.questions.tracking.paths import Tracker
from panelcluster.questions.tracking.results import RECUT, TrackResults
from panelcluster.results.tables import extent

_SHORT_WINDOW = 60  # observations beyond the coefficients


def track_groups(
    model: ModelCore,
    n_groups: int,
    every: str | int,
    *,
    alpha: float = 0.05,
    cov_type: str | None = None,
    standardize: bool,
    robust: bool = True,
    carry_over: bool,
    n_init: int,
    seed: int,
    progress: bool | None = None,
) -> TrackResults:
    """Group the units in each window, and test their moves. The model's `track` has the details."""
    n_groups = check_integer("n_groups", n_groups, 2, MAX_GROUPS)
    alpha = check_level("alpha", alpha)
    options = {"standardize": standardize, "robust": robust, "n_init": n_init, "seed": seed}
    settings = FitSettings.parse({"cov_type": cov_type or "ewc", **options})
    if not len(model.periods):
        raise InputError(
            "These estimates were made elsewhere, so there are no periods to divide into "
            "windows. Give GroupedParams the data and the estimator."
        )
    windows = cut_windows(model.periods, model._observed, every)
    tracker = Tracker(
        len(model.units),
        settings.clusterer(n_groups),
        settings.covariance,
        settings.standardize,
        settings.robust,
        check_flag("carry_over", carry_over),
    )
    used, first, reasons = list[int](), None, dict[int, str]()
    for at, estimates in _each_window(model, windows.positions, progress):
        reasons |= estimates.failures
        units = np.delete(np.arange(len(model.units)), list(estimates.failures))
        if len(units) >= n_groups:
            if cov_type is not None:
                check_supported(settings.covariance, estimates)
            first = first or estimates
            check_same_names(first, estimates, ("one window", "another"))
            tracker.add(units, estimates.restricted_to(units))
            used.append(at)
    if first is None or len(used) < 2:
        cause = "".join(f" {finding}" for finding in dropped_units(reasons, model.units))
        advice = "longer windows or fewer groups" if len(windows.labels) > 1 else "shorter ones"
        raise UndefinedTestError(
            Phrase(
                Call("track"),
                f" needs two windows in which {n_groups} units have an estimate, and ",
                Option("every", every),
                f" gives {len(used)} in {extent(model.periods, model._observed)}.{cause} Use "
                f"{advice}.",
            )
        )
    warn_of(findings := model._data_findings())
    notes = [
        f"Left out {describe_span(model.periods[stub])}, which is under half a window."
        for stub in windows.stubs
    ]
    if len(skipped := windows.labels.delete(used)):
        notes.append(f"Left out {listing(skipped)}: fewer than {n_groups} units have an estimate.")
    if not carry_over:
        notes.insert(0, RECUT)
    if (typical := np.median(first.nobs[first.nobs > 0])) - first.n_regressors < _SHORT_WINDOW:
        notes.append(
            f"A unit has about {typical:.0f} observations in a window, so only very large "
            "moves can be told from noise. Longer windows show smaller ones."
        )
    paths = tracker.paths()
    grouped = f"{np.count_nonzero((paths.labels >= 0).any(axis=1)):,} in some window"
    length = f"a {every}" if isinstance(every, str) else count(every, "period")
    search = f"{'standardized, ' * standardize}{'robust, ' * robust}{count(n_init, 'start')}"
    search += ", carried over" if carry_over else ""
    facts = [
        *model._head(first, grouped, np.concatenate([windows.positions[at] for at in used])),
        ("Windows", f"{len(used):,}, each of {length}"),
        ("Groups", f"{n_groups}, by k-means ({search})"),
        ("Units' covariance", formula_name(first, settings.covariance)),
    ]
    names, labels = tuple(first.tested_names), windows.labels[used]
    return TrackResults(paths, alpha, names, model.units, labels, facts, findings, notes)


def _each_window(
    model: ModelCore, windows: list[IntArray], progress: bool | None
) -> Iterator[tuple[int, UnitEstimates]]:
    """Estimate the units on each window in turn."""
    for at, positions in enumerate(track(windows, len(windows), "windows", progress)):
        yield at, model._estimate(positions)
