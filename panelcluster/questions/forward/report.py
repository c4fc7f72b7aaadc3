"""This question's section of a report."""

from panelcluster._defaults import LEVEL
from panelcluster.errors import warn_of
from panelcluster.questions.core import ReportRequest
from panelcluster.questions.forward.method import fit_forward
from panelcluster.questions.forward.results import ForwardResults
from panelcluster.results.report import as_json
from panelcluster.results.report.part import Part, Plot, doubt, file_names, outcome

FILES = file_names(tables="forward", plots="forward")


def answer(request: ReportRequest) -> Part:
    """Run the forward test with its default options."""
    model = request.model_for("fit_forward")
    results = fit_forward(model, max(2, min(4, len(model.units))), seed=request.seed)
    warn_of(results.findings)
    return forward_part(results)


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
        answer += f" {results._power}" if results._power else ""
    caption = "The cumulative score. It climbs while groups found on the past keep predicting."
    return Part(
        "The forward test",
        results.summary(),
        {"forward": answer + doubt(results.findings)},
        {"forward": keys},
        {"forward": blocks},
        plots={"forward": Plot(caption, results.plot)},
    )
