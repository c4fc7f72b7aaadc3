"""The parts for the questions that come before and after the paper's test."""

import pandas as pd

from panelcluster.results.explained import ExplainedResults
from panelcluster.results.forward import ForwardResults
from panelcluster.results.membership import MembershipResults
from panelcluster.results.report import as_json
from panelcluster.results.report.part import LEVEL, Part, Plot, Question, by_unit, doubt, outcome
from panelcluster.results.separation import SeparationResults
from panelcluster.results.tracking import TrackResults


def forward_part(results: ForwardResults, subject: str = "The units") -> Part:
    """Whether the units differ at all."""
    blocks = results.blocks
    keys = {
        **as_json.of_test(results),
        "n_groups": results.n_groups,
        "n_blocks": results.n_blocks,
        "gap": results.gap,
        "scores": {as_json.period(end): score for end, score in results.scores.items()},
    }
    answer = outcome(subject, results.pvalue, "forward test")
    if results.pvalue > LEVEL:
        answer += f" That rests on {len(blocks)} scores, and does not show that they are alike."
    caption = "The cumulative score. It climbs while groups found on the past keep predicting."
    return Part(
        "The forward test",
        results.summary(),
        {Question.forward: answer + doubt(results.findings)},
        {"forward": keys},
        {"forward": blocks},
        plots={"forward": Plot(caption, results.plot)},
    )


def explained_part(results: ExplainedResults) -> Part:
    """How much of the units' dispersion the groups explain."""
    keys = {"share": results.share, "conf_int": results.conf_int(), "by_param": results.by_param}
    caption = "The share of the true dispersion that the groups explain, with 95% intervals."
    return Part(
        "What the groups explain",
        results.summary(),
        {Question.explained: results.verdict()},
        {"explained": keys},
        {"explained": results.summary_frame().rename_axis("parameter").reset_index()},
        plots={"explained": Plot(caption, results.plot)},
    )


def separation_part(results: SeparationResults) -> Part:
    """Whether a valley divides the units."""
    keys = {name: getattr(results, name) for name in ("pvalue", "n_units", "centres", "counts")}
    caption = "The units along the line through the deepest valley that the search found."
    return Part(
        "Separation",
        results.summary(),
        {Question.separation: results.verdict()},
        {"separation": keys},
        {"separation": by_unit(results.places)},
        plots={"separation": Plot(caption, results.plot)},
    )


def membership_part(results: MembershipResults, groups: pd.Series) -> Part:
    """The groups that each unit may belong to. `groups` has its own."""
    names = results.columns.to_numpy()
    possible = dict(zip(results.index, (list(names[row]) for row in results.values), strict=True))
    keys = {"alpha": results.alpha, "status": results.status, "possible": possible}
    caption = "How many of each group's units surely belong to it."
    return Part(
        "Membership",
        results.summary(),
        {Question.membership: results.verdict()},
        {"membership": keys},
        {"membership": by_unit(groups, results.status, results.add_prefix("may_be_"))},
        plots={"membership": Plot(caption, results.plot)},
    )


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
        {Question.track: results.verdict()},
        {"track": keys},
        tables,
        plots={"track": Plot(caption, results.plot)},
        remark="Each window is grouped anew, so these groups are not numbered as the fit's are.",
    )
