"""This question's section of a report."""

from panelcluster.questions.core import ReportRequest
from panelcluster.questions.separation.method import separation
from panelcluster.questions.separation.results import SeparationResults
from panelcluster.results.report.part import Part, Plot, by_unit, file_names

FILES = file_names(tables="separation", plots="separation")


def answer(request: ReportRequest) -> Part:
    """Test for separation with the default options."""
    model = request.model_for("separation")
    return separation_part(separation(model, 8, request.seed, merge_copies=True, progress=None))


def separation_part(results: SeparationResults) -> Part:
    """Whether a valley divides the units."""
    keys = {name: getattr(results, name) for name in ("pvalue", "n_units", "centres", "counts")}
    caption = (
        "The units along the line through the deepest valley that the search found. The numbers at "
        "the top count the held-out units near A, in the middle and near B."
    )
    return Part(
        "Separation",
        results.summary(),
        {"separation": results.verdict()},
        {"separation": keys},
        {"separation": by_unit(results.places)},
        plots={"separation": Plot(caption, results.plot)},
    )
