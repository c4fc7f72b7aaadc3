"""This question's section of a report."""

from dataclasses import replace
from typing import Any

import numpy as np

from panelcluster._wording import listing
from panelcluster.questions.core import ReportRequest
from panelcluster.questions.split_test.record import FitRecord
from panelcluster.questions.tracking.method import track_groups
from panelcluster.questions.tracking.paths import best_match
from panelcluster.questions.tracking.results import TrackResults
from panelcluster.results.report import as_json
from panelcluster.results.report.part import Part, Plot, by_unit, file_names

FILES = file_names(
    tables="track_groups track_centres track_transitions track_movers track_drift track_returns",
    plots="track",
)


def answer(request: ReportRequest) -> Part:
    """Track as many groups as the fit has, with the fit's options, numbers and names."""
    fit, model, options = request.fit_for("track"), request.model_for("track"), request.options
    settings: dict[str, Any] = {
        name: fit._record.settings[name] for name in ("standardize", "n_init", "seed")
    }
    settings |= {"step": options.get("step"), "carry_over": bool(options.get("carry_over"))}
    results = track_groups(model, fit.n_groups, options["track"], robust=True, **settings)
    results, remark = labelled_like(fit._record, results)
    return replace(track_part(results), remark=remark)


def labelled_like(record: FitRecord, results: TrackResults) -> tuple[TrackResults, str]:
    """Give the tracked groups the fit's numbers and labels, and say how well the two agree.

    The groups are matched in the window where they agree best. A tracked group takes a name only
    if at least half of its units are in the fit's group of that name, or the name would mislead.
    """
    fitted, n_groups = record.grouping.labels, len(record.grouping.sizes)
    best = np.empty(0, dtype=bool), np.empty(0, dtype=np.intp), np.arange(n_groups), 0
    for window, tracked in enumerate(results._paths.labels[record.kept].T):
        ours, theirs = fitted[tracked >= 0], tracked[tracked >= 0]
        order = best_match(ours, theirs, np.zeros((n_groups, n_groups)))
        if (agree := order[ours] == theirs).sum() > best[0].sum():
            best = agree, np.argsort(order)[theirs], order, window
    agree, labels, order, window = best
    results = results._renumbered(order)
    remark = (
        "Each window is grouped anew, and its groups are numbered to match the fit's. In window "
        f"{as_json.period(results._windows[window])}, {agree.sum():,} of {len(agree):,} units are "
        "in the same group as in the fit."
    )
    names = record.group_key["label"]
    if names.tolist() == names.index.tolist():
        return results, remark
    alike = 2 * np.bincount(labels, agree, n_groups) >= np.bincount(labels, minlength=n_groups)
    if not alike.all():
        remark += f" No tracked group resembles {listing(names[~alike])}."
    shown = [
        str(name) if is_alike else f"unmatched {number}"
        for (number, name), is_alike in zip(names.items(), alike, strict=True)
    ]
    return replace(results, _group_names=tuple(shown)), remark


def track_part(results: TrackResults) -> Part:
    """The groups in each window, who moved, whose parameters drifted, and the groups' returns."""
    windows = [as_json.period(window) for window in results.groups.columns]
    groups = results.groups.set_axis(windows, axis=1)
    movers, drift = (
        table.assign(window=table["window"].map(as_json.period))
        for table in (results.movers, results.drift.reset_index())
    )
    centres = results.centres.rename(index=as_json.period, level=0)
    keys = {
        "groups": groups,
        "centres": {window: centres.loc[window] for window in windows},
        "transitions": results.transitions,
        "movers": movers.to_dict("records"),
        "drift": drift.to_dict("records"),
    }
    tables = {
        "track_groups": by_unit(groups),
        "track_centres": centres.reset_index(allow_duplicates=True),
        "track_transitions": results.transitions.add_prefix("to_").reset_index(),
        "track_movers": movers,
        "track_drift": drift,
    }
    if results._portfolios is not None:
        returns = results.group_returns().rename(index=as_json.period).rename_axis("period")
        if returns.columns.nlevels > 1:
            returns.columns = ["_".join(map(str, pair)) for pair in returns.columns]
        tables["track_returns"] = returns.reset_index(allow_duplicates=True)
    caption = "The centres' paths, and the share of the units that changed group."
    return Part(
        "Groups over time",
        results.summary(),
        {"track": results.verdict()},
        {"track": keys},
        tables,
        plots={"track": Plot(caption, results.plot)},
    )
