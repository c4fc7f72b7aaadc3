"""What a fund study adds to the part for its fit."""

from collections.abc import Sequence
from dataclasses import replace

from panelcluster._wording import Phrase, count
from panelcluster.panel.panel import describe_span
from panelcluster.results.report import as_json, latex
from panelcluster.results.report.part import Part, Question, doubt
from panelcluster.results.report.views import Fit


def is_study(fit: Fit) -> bool:
    """Whether these are `FundStudyResults`."""
    return hasattr(fit, "style_table")


def with_study(part: Part, study: Fit, test_rows: Sequence[str]) -> Part:
    """`part` with the verdict and the style table."""
    found = f"{count(study.n_units, 'unit')} in {study.n_groups} groups. "
    keys = {
        "verdict": study.verdict(),
        "paper_test": as_json.of_test(study.paper_test),
        "style_table": {sample: study.style_table(sample) for sample in ("train", "test")},
    }
    if (bootstrap := study._default_bootstrap()) is not None:
        keys["bootstrap"] = as_json.of_bootstrap(bootstrap)
    tables = {"style_table": study.style_table().reset_index(allow_duplicates=True)}
    return replace(
        part,
        answers={Question.groups: Phrase(found, study.verdict(), doubt(study.findings))},
        phrases=[keys["verdict"]],
        keys={**part.keys, **keys},
        tables={**part.tables, **tables},
        latex={**part.latex, "style_table": _styles_latex(study, test_rows)},
    )


def _styles_latex(study: Fit, notes: Sequence[str]) -> str:
    panels = {}
    for sample, periods in (("train", study.train_periods), ("test", study.test_periods)):
        table = study.style_table(sample).set_axis(list(latex.group_labels(study._record)))
        title = f"{sample.capitalize()}: {describe_span(periods)}; alpha and sigma in % a year"
        panels[title] = [
            [label, f"{size:,}", *(f"{b:z.3f}" for b in betas), f"{alpha:z.2f}", f"{sigma:.2f}"]
            for label, size, *betas, alpha, sigma in table.itertuples()
        ]
    return latex.tabular(["Group", "Count", *table.columns[1:-2], "Alpha", "Sigma"], panels, notes)
