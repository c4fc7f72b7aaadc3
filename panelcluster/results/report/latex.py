"""A report's tables for a paper."""

from collections.abc import Mapping, Sequence

import pandas as pd

from panelcluster._wording import count, listing
from panelcluster.results import summary_text
from panelcluster.results.escaping import latex_text
from panelcluster.results.record import FitRecord
from panelcluster.results.tables import number, probability

Rows = Sequence[Sequence[str]]


def tabular(headers: Sequence[str], panels: Mapping[str, Rows], notes: Sequence[str]) -> str:
    """A booktabs table in titled panels. A row is a text and its figures, and notes close it."""

    def across(text: str) -> str:
        return rf"\multicolumn{{{len(headers)}}}{{@{{}}l}}{{{text}}} \\"

    lines = [
        r"% Needs \usepackage{booktabs}.",
        rf"\begin{{tabular}}{{@{{}}l{'r' * (len(headers) - 1)}@{{}}}}",
        r"\toprule",
        " & ".join(map(latex_text, headers)) + r" \\",
    ]
    for title, rows in panels.items():
        lines += [r"\midrule", across(rf"\emph{{{latex_text(title)}}}")]
        for name, *figures in rows:
            cells = [latex_text(name), *(figure.replace("-", "$-$") for figure in figures)]
            lines.append(" & ".join(cells) + r" \\")
    lines += [r"\midrule", *(across(latex_text(note)) for note in notes)]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def homogeneity_lines(record: FitRecord, pvalue: str | None = None) -> list[str]:
    """The test of equal groups, in short lines. A `pvalue` replaces the fit's own."""
    test, tested = record.test, record.grouping.tested
    which = "groups" if tested.all() else f"groups {listing(record.group_index[tested], 10)}"
    source = summary_text.fit_reference(record)
    if record.bootstrap is None:
        source = f"{record.options.name}, {source}"
    return [
        f"Equal {which}: W = {number(test.statistic, 2)}, {count(test.df, 'restriction')}",
        f"p-value {pvalue or f'{probability(test.pvalue)} ({source})'}",
    ]


def group_labels(record: FitRecord) -> list[str]:
    """Each group's name, or else its given label or its number."""
    return [str(label) for label in record.group_key["label"]]


def params_table(
    record: FitRecord, params: pd.DataFrame, errors: pd.DataFrame, notes: Sequence[str]
) -> str:
    """Each group's parameters, over their standard errors."""
    rows = []
    for label, size, values, spreads in zip(
        group_labels(record), record.grouping.sizes, params.values, errors.values, strict=True
    ):
        rows.append([label, f"{size:,}", *map(number, values)])
        rows.append(["", "", *(f"({number(spread)})" for spread in spreads)])
    headers = ["Group", "Units", *params.columns]
    return tabular(headers, {"Test sample (standard errors)": rows}, notes)
