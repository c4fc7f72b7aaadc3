"""This question's section of a report."""

from panelcluster.questions.core import ReportRequest
from panelcluster.questions.explained.results import ExplainedResults
from panelcluster.results.report.part import Part, Plot, file_names

FILES = file_names(tables="explained", plots="explained")


def answer(request: ReportRequest) -> Part:
    """Measure what the fit's groups explain."""
    return explained_part(request.fit_for("explained").explained())


def explained_part(results: ExplainedResults) -> Part:
    """How much of the units' dispersion the groups explain."""
    keys = {"share": results.share, "conf_int": results.conf_int(), "by_param": results.by_param}
    caption = "The share of the true dispersion that the groups explain, with 95% intervals."
    return Part(
        "What the groups explain",
        results.summary(),
        {"explained": results.verdict()},
        {"explained": keys},
        {"explained": results.summary_frame().rename_axis("parameter").reset_index()},
        plots={"explained": Plot(caption, results.plot)},
    )
