"""This question's section of a report."""

from typing import Any

from panelcluster.questions.core import ReportRequest
from panelcluster.questions.tracking.method import track_groups
from panelcluster.questions.tracking.results import TrackResults
from panelcluster.results.report import as_json
from panelcluster.results.report.part import Part, Plot, by_unit, file_names

FILES = file_names(
    tables="track_groups track_centres track_transitions track_movers", plots="track"
)


def answer(request: ReportRequest) -> Part:
    """Track as many groups as the fit has, with the fit's options for k-means."""
    fit, model = request.fit_for("track"), request.model_for("track")
    settings: dict[str, Any] = {
        name: fit._record.settings[name] for name in ("standardize", "n_init", "seed")
    }
    every, carry_over = request.options["track"], bool(request.options.get("carry_over"))
    return track_part(track_groups(model, fit.n_groups, every, carry_over=carry_over, **settings))


def track_part(results: TrackResults) -> Part:
    """The groups in each window, and who moved."""
    windows = [as_json.period(window) for window in results.groups.columns]
    groups = results.groups.set_axis(windows, axis=1)
    movers = results.movers.assign(window=lambda table: table["window"].map(as_json.period))
    centres = results.centres.rename(index=as_json.period, level=0)
    keys = {
        "groups": groups,
        "centres": {window: centres.loc[window] for window in windows},
        "transitions": results.transitions,
        "movers": movers.to_dict("records"),
    }
    tables = {
        "track_groups": by_unit(groups),
        "track_centres": centres.reset_index(allow_duplicates=True),
        "track_transitions": results.transitions.add_prefix("to_").reset_index(),
        "track_movers": movers,
    }
    caption = "The centres' paths, and the share of the units that changed group."
    return Part(
        "Groups over time",
        results.summary(),
        {"track": results.verdict()},
        {"track": keys},
        tables,
        plots={"track": Plot(caption, results.plot)},
        remark="Each window is grouped anew, so these groups are not numbered as the fit's are.",
    )
