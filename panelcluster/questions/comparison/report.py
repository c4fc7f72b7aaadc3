"""This question's section of a report."""

from panelcluster.questions.comparison.results import ComparisonResults
from panelcluster.questions.core import ReportRequest
from panelcluster.results.report.part import Part, Plot, by_unit, file_names

FILES = file_names(tables="compare_crosstab compare_misfits", plots="compare")


def answer(request: ReportRequest) -> Part:
    """Compare the fit's groups with the labels that the option ``compare`` holds."""
    return comparison_part(request.fit_for("compare").compare(request.options["compare"]))


def comparison_part(results: ComparisonResults) -> Part:
    """The cross table, the two shares explained, and the units whose label does not fit."""
    misfits = by_unit(results.misfits)
    keys = {
        "ari": results.ari,
        "share": results.share,
        "label_share": results.label_share,
        "pvalue": results.pvalue,
        "crosstab": results.crosstab,
        "misfits": results.misfits,
    }
    tables = {
        "compare_crosstab": results.crosstab.reset_index(allow_duplicates=True),
        "compare_misfits": misfits,
    }
    caption = "The units by stated label and group. Darker cells hold more of the label's units."
    return Part(
        "The groups against the stated labels",
        results.summary(),
        {"compare": results.verdict()},
        {"compare": keys},
        tables,
        plots={"compare": Plot(caption, results.plot)},
    )
