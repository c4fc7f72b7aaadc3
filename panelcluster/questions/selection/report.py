"""The section of a report on the choice of the number of groups."""

from dataclasses import replace

from panelcluster._wording import Phrase, listing
from panelcluster.questions.selection.results import SelectionResults
from panelcluster.questions.split_test.report import main_part
from panelcluster.questions.split_test.results import GroupedResults
from panelcluster.results.report.part import Part, Plot, file_names
from panelcluster.results.tables import SafeSummary

FILES = file_names(tables="selection", plots="selection")


def selection_parts(results: SelectionResults, shown: GroupedResults | None) -> list[Part]:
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
        return [replace(choice, answers={"groups": answer}, keys={**keys, **choice.keys})]
    # The summary's last table and notes describe the fit, which gets a section of its own.
    assert results.results is not None
    on_the_fit = results.results.summary().notes
    notes = [note for note in summary.notes if note not in on_the_fit]
    part, tried = main_part(shown), table["n_groups"]
    chosen = f" Their number was chosen on the train periods, from G = {listing(tried, 10)}."
    if len(tried) > 1 and results.n_groups == tried.max():
        chosen += " It is the largest on offer, as it tends to be for a continuum."
    return [
        replace(choice, summary=SafeSummary(summary.tables[:-1], notes)),
        replace(part, answers={"groups": Phrase(part.answers["groups"], chosen)}),
    ]
