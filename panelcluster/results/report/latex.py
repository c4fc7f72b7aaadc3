"""A report's tables for a paper."""

from collections.abc import Mapping, Sequence

from panelcluster.results.escaping import latex_text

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
