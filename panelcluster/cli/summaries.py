"""An analysis as the summaries that the terminal and the report both show."""

from collections.abc import Collection

from panelcluster._wording import count
from panelcluster.cli.analysis import Analysis
from panelcluster.cli.wording import in_flags
from panelcluster.inference.bootstrap import BootstrapTest
from panelcluster.results.tables import SafeSummary, Table, number, probability


def summaries(analysis: Analysis, keywords: Collection[str]) -> dict[str, SafeSummary]:
    """The summary of each part that was run, in reading order, with flags in its notes."""
    parts = {}
    if analysis.over_range is not None:
        parts["range"] = analysis.over_range.summary()
    if analysis.selection is not None:
        parts["selection"] = analysis.selection.summary()
    if analysis.fit is not None:
        title = None
        if analysis.over_range is not None:
            groups = count(analysis.fit.n_groups, "group")
            title = f"The smallest p-value, before Bonferroni's correction: {groups}"
        parts["fit"] = analysis.fit.summary(title=title)
        if "selection" in parts:
            parts["selection"] = _choice_only(parts["selection"], parts["fit"])
    if analysis.bootstrap is not None:
        parts["bootstrap"] = _bootstrap_summary(analysis.bootstrap)
    if analysis.splits is not None:
        parts["splits"] = analysis.splits.summary()
    for summary in parts.values():
        notes = (summary.extra_txt or "").splitlines()
        summary.extra_txt = "\n".join(in_flags(note, keywords) for note in notes)
    return parts


def _choice_only(selection: SafeSummary, fit: SafeSummary) -> SafeSummary:
    """The selection without its last table and its notes on the fit, which follows in full."""
    ours, theirs = (
        [note.partition("] ")[2] for note in summary.extra_txt.splitlines()]
        for summary in (selection, fit)
    )
    return SafeSummary(selection.tables[:-1], [note for note in ours if note not in theirs])


def _bootstrap_summary(test: BootstrapTest) -> SafeSummary:
    facts = [
        ("Draws", f"{len(test.draws):,}, in blocks of {count(test.block, 'period')}"),
        ("Wald statistic", number(test.statistic, 3)),
        ("P-value", probability(test.pvalue)),
    ]
    return SafeSummary([Table(facts, title="Wild bootstrap of the test")], [])
