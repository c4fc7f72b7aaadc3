"""The parts for results that rest on several fits."""

from dataclasses import replace

from panelcluster._wording import Phrase, count, listing
from panelcluster.results.record import findings_of
from panelcluster.results.repeated import RangeResults, SelectionResults, SplitsResults
from panelcluster.results.report import as_json
from panelcluster.results.report.fit import fit_part
from panelcluster.results.report.part import (
    Part,
    Plot,
    Question,
    by_unit,
    doubt,
    outcome_for_groups,
)
from panelcluster.results.report.views import Fit
from panelcluster.results.tables import SafeSummary, probability


def range_parts(results: RangeResults, shown: Fit) -> list[Part]:
    """The joint test, then the fit with the smallest p-value."""
    fits, n_groups = results.results, len(shown.group_sizes)
    source = f"Bonferroni's rule for G = {listing(fits, 10)} with {shown.cov_type}"
    answer = (
        outcome_for_groups(shown._record, results.pvalue, source)
        + doubt(findings_of([fit._record for fit in fits.values()]))
        + f" The tables show {n_groups} groups, which had the smallest p-value. That does not "
        "estimate their number."
    )
    rows = [{"n_groups": G, **as_json.of_test(f), "groups": f.groups} for G, f in fits.items()]
    joint = Part(
        "A range of groups",
        results.summary(),
        {Question.groups: answer},
        {"pvalue": results.pvalue, "range": rows},
        {
            "range": results.table.reset_index(),
            "range_groups": by_unit(*(fit.groups.rename(f"G={G}") for G, fit in fits.items())),
        },
        plots={"range": Plot("The p-value for each number of groups.", results.plot)},
    )
    title = f"The smallest p-value, before Bonferroni's correction: {count(n_groups, 'group')}"
    stated = f"{probability(results.pvalue)} (Bonferroni, {count(len(fits), 'test')})"
    part = fit_part(shown, title, stated)
    # The fit was picked for its p-value, so its other tests would overstate the evidence.
    picked = ("pvalue", "verdict", "paper_test", "bootstrap")
    keys = {key: value for key, value in part.keys.items() if key not in picked}
    return [replace(joint, overview=part.overview), replace(part, answers={}, keys=keys)]


def selection_parts(results: SelectionResults, shown: Fit | None) -> list[Part]:
    """The choice of the number of groups, then its fit if it has one."""
    table, summary = results.table.reset_index(), results.summary()
    choice = Part(
        "The number of groups",
        summary,
        keys={"selection": table.to_dict("records")},
        tables={"selection": table},
        plots={"selection": Plot("The criterion for each number of groups.", results.plot)},
    )
    if shown is None:
        groups = dict.fromkeys([] if results._units is None else results._units, 1)
        untested = dict.fromkeys(["statistic", "df", "group_params"])
        keys = {"n_groups": 1, "n_units": len(groups), "groups": groups, **untested, "pvalue": 1.0}
        answer = "One group was chosen on the train periods, which leaves nothing to test."
        return [replace(choice, answers={Question.groups: answer}, keys={**keys, **choice.keys})]
    # The last table and the later notes are on the fit, which follows in full.
    assert results.results is not None
    on_the_fit = results.results.summary().notes
    notes = [note for note in summary.notes if note not in on_the_fit]
    part, tried = fit_part(shown), table["n_groups"]
    chosen = f" Their number was chosen on the train periods, from G = {listing(tried, 10)}."
    if len(tried) > 1 and results.n_groups == tried.max():
        chosen += " It is the largest on offer, as it tends to be for a continuum."
    return [
        replace(choice, summary=SafeSummary(summary.tables[:-1], notes)),
        replace(part, answers={Question.groups: Phrase(part.answers[Question.groups], chosen)}),
    ]


def splits_part(results: SplitsResults) -> Part:
    """The test over many splits."""
    pvalues = results.split_pvalues.reset_index()
    keys = {
        "pvalue": results.pvalue,
        "method": results.method,
        "split_pvalues": pvalues.to_dict("records"),
        "groups": results.groups,
        "stability": results.stability,
    }
    tables = {"splits": pvalues, "stability": by_unit(results.groups, results.stability)}
    return Part("Many splits", results.summary(), keys={"splits": keys}, tables=tables)
