"""The parts for the questions that come before and after the paper's test."""

from panelcluster.results.forward import ForwardResults
from panelcluster.results.report import as_json
from panelcluster.results.report.part import Part, Plot, Question, doubt, outcome


def forward_part(results: ForwardResults) -> Part:
    """Whether the units differ at all."""
    blocks = results.blocks
    keys = {
        **as_json.of_test(results),
        "n_groups": results.n_groups,
        "n_blocks": results.n_blocks,
        "gap": results.gap,
        "scores": {as_json.period(end): score for end, score in results.scores.items()},
    }
    answer = outcome("The units' parameters", results.pvalue, "forward test")
    caption = "The cumulative score. It climbs while groups found on the past keep predicting."
    return Part(
        "The forward test",
        results.summary(),
        {Question.forward: answer + doubt(results.findings)},
        {"forward": keys},
        {"forward": blocks},
        plots={"forward": Plot(caption, results.plot)},
    )
