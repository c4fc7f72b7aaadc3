"""The test of separation, and the checks for what can fake a valley: copies and shared shocks."""

from collections.abc import Iterator

import numpy as np

from panelcluster._arguments import check_flag, check_integer
from panelcluster._progress import track
from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import Call, Option, Phrase
from panelcluster.diagnostics.dropped import dropped_units
from panelcluster.errors import (
    DataWarning,
    DependenceWarning,
    Finding,
    UndefinedTestError,
    warn_of,
)
from panelcluster.estimators.copies import MIN_OVERLAP, copies_in, label_copies
from panelcluster.estimators.estimates import LinearEstimates, UnitEstimates
from panelcluster.inference.covariances.across_periods import EWC
from panelcluster.inference.grouping import Grouping
from panelcluster.inference.theorem import equal_groups_test
from panelcluster.questions.core import ModelCore
from panelcluster.questions.separation.results import SeparationResults
from panelcluster.questions.separation.valley import CELL_EDGES, MIN_UNITS, Valley, find_valley
from panelcluster.questions.split_test.settings import MAX_GROUPS

# Copies have similar estimates. So a large panel is divided into neighbourhoods of at most this
# many units, which are searched one at a time, and the work grows in line with the units.
_NEIGHBOURHOOD = 2500
# A common shock that explains more than this share of the median unit's variance is removed before
# the search for copies, because it would make all units look alike. A weaker one is kept: it may be
# nothing but a large set of copies, and removing it would hide them.
_STRONG_SHOCK = 0.5
# The level at which a valley is checked against shared shocks, and at which that check is made.
_LEVEL = 0.05


def separation(
    model: ModelCore, max_groups: int, seed: int, merge_copies: bool, progress: bool | None
) -> SeparationResults:
    """Estimate the units on all periods, and test for a valley among the distinct ones."""
    max_groups = check_integer("max_groups", max_groups, 2, MAX_GROUPS)
    seed, merge = check_integer("seed", seed, 0), check_flag("merge_copies", merge_copies)
    kept, estimates, dropped = model._whole_sample()
    distinct = distinct_units(estimates, progress) if len(kept) >= MIN_UNITS else None
    used = distinct if merge and distinct is not None else np.arange(len(kept))
    findings = [*model._data_findings(), *dropped_units(dropped, model.units)]
    if distinct is not None:
        findings += copies_counted_once(len(kept), len(distinct), merge)
    if len(used) < MIN_UNITS:
        raise UndefinedTestError(
            Phrase(
                Call("separation"),
                f" cannot show a valley among fewer than {MIN_UNITS} distinct units, and there "
                f"are {len(used)}.",
                *(Phrase(" ", finding.message) for finding in findings),
                " Use more units. To test whether these differ at all, use ",
                Call("fit_forward"),
                ".",
            )
        )
    points, variances = estimates.params[:, estimates.tested], estimates.variances()
    valley = find_valley(points[used], variances[used], max_groups, seed, progress)
    findings += valley_from_shocks(estimates.for_units(used), valley)
    warn_of(findings)
    units = f"{len(kept):,} used, {len(dropped):,} dropped"
    facts = model._head(estimates, units, model._observed)
    notes = []
    if distinct is None:
        notes.append(
            "Near-copies of a unit fake a valley, and there are too few residuals here to look "
            "for them. Make sure that the units are distinct."
        )
    names = tuple(estimates.tested_names)
    return SeparationResults(valley, names, model.units[kept[used]], facts, findings, notes)


def distinct_units(estimates: UnitEstimates, progress: bool | None) -> IntArray | None:
    """One unit from each set of near-copies, or None if there are too few residuals to tell.

    Copies pile up in one spot of the cloud, and the usual density beside them looks like a valley.
    """
    if len(estimates.positions) < MIN_OVERLAP:
        return None
    points = estimates.params[:, estimates.tested]
    parts = list(_neighbourhoods(points, np.arange(len(points))))
    regressions = isinstance(estimates, LinearEstimates) and estimates.sample.n_regressors > 0
    shocks = (
        None
        if regressions
        else [_strong_shock(terms) for terms in _influence_terms(estimates.thinned)]
    )
    kept = []
    for units in track(parts, len(parts), "blocks of units", progress):
        own = estimates.for_units(units) if len(parts) > 1 else estimates
        kept.append(units[_originals(own, shocks)])
    return np.sort(np.concatenate(kept))


def _originals(estimates: UnitEstimates, shocks: list[FloatArray] | None) -> IntArray:
    """The positions of the units that copy no other.

    Regressions are compared by their residuals, and then `shocks` is None. Other estimators are
    compared by their influence terms, less each parameter's common shock.
    """
    if shocks is None:
        assert isinstance(estimates, LinearEstimates)
        return np.unique(copies_in(estimates.sample, progress=False))
    labels = [
        label_copies(terms - _fitted_by(terms, shock))
        for terms, shock in zip(_influence_terms(estimates), shocks, strict=True)
    ]
    # A copy must match in every parameter.
    sets = np.unique(labels, axis=1, return_inverse=True)[1].ravel()
    order = np.argsort(labels[0] != np.arange(len(sets)), kind="stable")
    return order[np.unique(sets[order], return_index=True)[1]]


def _influence_terms(estimates: UnitEstimates) -> FloatArray:
    """The influence terms, shaped (b, units, periods)."""
    return np.concatenate([block for _, block in estimates.influence()]).swapaxes(0, 1)


def _strong_shock(terms: FloatArray) -> FloatArray:
    """Each period's mean of the standardized terms if that is a strong shock, or else zeros."""
    squares = np.maximum((terms**2).sum(axis=1), 1e-300)
    present = terms != 0
    scaled = terms * np.sqrt(present.sum(axis=1) / squares)[:, None]
    shock = scaled.sum(axis=0) / np.maximum(present.sum(axis=0), 1)
    return np.asarray(
        shock * (np.median((_fitted_by(terms, shock) ** 2).sum(axis=1) / squares) > _STRONG_SHOCK)
    )


def _fitted_by(terms: FloatArray, shock: FloatArray) -> FloatArray:
    """The fitted values from regressing each unit's terms on the shock."""
    present = terms != 0
    loadings = terms @ shock / np.maximum(present @ shock**2, 1e-300)
    return np.asarray(np.outer(loadings, shock) * present)


def _neighbourhoods(points: FloatArray, units: IntArray, depth: int = 0) -> Iterator[IntArray]:
    """Halve the units at the median of each parameter in turn, until the parts are small."""
    if len(units) <= _NEIGHBOURHOOD:
        yield np.sort(units)
        return
    order = units[np.argsort(points[units, depth % points.shape[1]], kind="stable")]
    for half in np.array_split(order, 2):
        yield from _neighbourhoods(points, half, depth + 1)


def copies_counted_once(n_units: int, n_distinct: int, merged: bool) -> list[Finding]:
    """A finding if some units are near-copies of others."""
    if n_distinct == n_units:
        return []
    problem = (
        f"The {n_units:,} units are only {n_distinct:,} distinct ones: the others' residuals are "
        "near-copies of theirs, as with share classes of one fund. Copies fake a valley"
    )
    problem += ", so each set counts once." if merged else ", and all were counted."
    remedy = Phrase(
        "If they are distinct, use " if merged else "To count each set once, use ",
        Option("merge_copies", not merged),
        ".",
    )
    facts = {"n_units": n_units, "n_distinct": n_distinct}
    return [Finding(DataWarning, "copies", problem, remedy, facts)]


def valley_from_shocks(estimates: UnitEstimates, valley: Valley) -> list[Finding]:
    """A finding if the valley's two sides do not differ once their shared shocks are allowed for.

    A shock to one sector or cohort moves all its estimates together and away from the rest. That
    makes a valley among the estimates where the true parameters have none.
    """
    if valley.pvalue >= _LEVEL or not estimates.has_influence:
        return []
    cells = np.digitize(valley.along, CELL_EDGES)
    on_sides = np.isin(cells, (1, 3)) & (estimates.nobs > estimates.n_regressors)
    if len(np.unique(cells[on_sides])) < 2:
        return []
    sides = Grouping.of(cells[on_sides] // 2, 0)
    try:
        test, _ = equal_groups_test(estimates.restricted_to(np.flatnonzero(on_sides)), sides, EWC())
    except UndefinedTestError:
        return []
    if test.pvalue < _LEVEL:
        return []
    problem = (
        "The valley's two sides are not shown to differ once the shocks that their units share "
        f"are allowed for (ewc, p-value {test.pvalue:.2g}). Such shocks part the estimates of "
        "sectors or cohorts whose true parameters are equal."
    )
    remedy = Phrase("Use ", Call("fit_forward"), " to test whether the units differ at all.")
    facts = {"pvalue": test.pvalue}
    return [Finding(DependenceWarning, "valley from shocks", problem, remedy, facts)]
