"""The parts for results that rest on several fits."""

from dataclasses import replace

from panelcluster._wording import count, listing
from panelcluster.questions.repeated.results import RangeResults, SplitsResults
from panelcluster.questions.split_test.record import findings_of
from panelcluster.questions.split_test.report import main_part, outcome_for_groups
from panelcluster.questions.split_test.results import GroupedResults
from panelcluster.results.report import as_json
from panelcluster.results.report.part import Part, Plot, by_unit, doubt, file_names
from panelcluster.results.tables import probability

FILES = file_names(tables="range range_groups splits stability", plots="range")


def range_parts(results: RangeResults, shown: GroupedResults) -> list[Part]:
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
        {"groups": answer},
        {"pvalue": results.pvalue, "range": rows},
        {
            "range": results.table.reset_index(),
            "range_groups": by_unit(*(fit.groups.rename(f"G={G}") for G, fit in fits.items())),
        },
        plots={"range": Plot("The p-value for each number of groups.", results.plot)},
    )
    title = f"The smallest p-value, before Bonferroni's correction: {count(n_groups, 'group')}"
    stated = f"{probability(results.pvalue)} (Bonferroni, {count(len(fits), 'test')})"
    part = main_part(shown, title, stated)
    # The fit was picked for its p-value, so its other tests would overstate the evidence.
    picked = ("pvalue", "verdict", "paper_test", "bootstrap")
    keys = {key: value for key, value in part.keys.items() if key not in picked}
    return [replace(joint, overview=part.overview), replace(part, answers={}, keys=keys)]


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
