"""A report's tables for a paper."""

from collections.abc import Mapping, Sequence

from panelcluster.results.escaping import latex_text

Rows = Sequence[Sequence[str]]


def tabular(
    headers: Sequence[str], panels: Mapping[str, Rows], notes: Sequence[str], n_texts: int = 1
) -> str:
    """A booktabs table in titled panels, closed by notes. A row has `n_texts`, then its figures."""

    def across(text: str) -> str:
        return rf"\multicolumn{{{len(headers)}}}{{@{{}}l}}{{{text}}} \\"

    lines = [
        r"% Needs \usepackage{booktabs}.",
        rf"\begin{{tabular}}{{@{{}}{'l' * n_texts}{'r' * (len(headers) - n_texts)}@{{}}}}",
        r"\toprule",
        " & ".join(map(latex_text, headers)) + r" \\",
    ]
    for title, rows in panels.items():
        lines += [r"\midrule", across(rf"\emph{{{latex_text(title)}}}")]
        for row in rows:
            figures = (figure.replace("-", "$-$") for figure in row[n_texts:])
            cells = [*map(latex_text, row[:n_texts]), *figures]
            lines.append(" & ".join(cells) + r" \\")
    lines += [r"\midrule", *(across(latex_text(note)) for note in notes)]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])
