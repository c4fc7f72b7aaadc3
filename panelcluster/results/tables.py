"""statsmodels' Summary and SimpleTable, with every cell escaped for its format."""

import csv
import html
import io
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from panelcluster._typing import IntArray
from panelcluster._wording import count
from panelcluster.panel.panel import describe_span
from panelcluster.results.escaping import latex_text, one_line, spreadsheet_text

WIDTH = 78


def number(value: float, decimals: int = 4) -> str:
    """A fixed-point figure, unless that would hide the value or be very long."""
    if np.isnan(value):
        return "n/a"
    readable = value == 0 or 10.0 ** (1 - decimals) / 2 <= abs(value) < 1e7
    return f"{value:.{decimals}f}" if readable else f"{value:.2e}"


def probability(value: float) -> str:
    """A p-value that never reads as exactly zero."""
    return "<1e-300" if value < 1e-300 else number(value)


class Table(SimpleTable):  # type: ignore[misc]
    """A table of text. Without `headers` it is a list of facts: a name and a value in each row."""

    def __init__(
        self, rows: Iterable[Sequence[object]], headers: Sequence[str] = (), title: str = ""
    ) -> None:
        self.cells = [[one_line(str(cell)) for cell in row] for row in rows]
        self.column_names = [one_line(name) for name in headers]
        self.caption = one_line(title)
        super().__init__(
            [row[1:] for row in self.cells],
            headers=self.column_names[1:] or None,
            stubs=[row[0] for row in self.cells],
            title=self.caption,
        )

    @property
    def _all_rows(self) -> list[list[str]]:
        return [self.column_names, *self.cells] if self.column_names else self.cells

    def as_text(self, **_: Any) -> str:
        widths = [max(map(_width, column)) for column in zip(*self._all_rows, strict=True)]
        if self.column_names:
            spacing = min(8, max(2, (WIDTH - sum(widths)) // (len(widths) - 1)))
            lines = [
                row[0]
                + " " * (widths[0] - _width(row[0]))
                + "".join(
                    " " * (width + spacing - _width(cell)) + cell
                    for cell, width in zip(row[1:], widths[1:], strict=True)
                )
                for row in self._all_rows
            ]
            lines.insert(1, "-" * max(WIDTH, _width(lines[0])))
        else:
            margin = widths[0] + 3
            lines = [_wrap(value, f"{name}:".ljust(margin)) for name, value in self.cells]
        heading = [self.caption.center(WIDTH)] if self.caption else []
        return "\n".join(line.rstrip() for line in [*heading, "=" * WIDTH, *lines])

    def as_html(self, **_: Any) -> str:
        # A notebook styles the table itself, and a bare page would run the columns together.
        style = f"border-spacing: 1em 0; text-align: {'right' if self.column_names else 'left'}"
        lines = [f'<table class="simpletable" style="{style}; margin-bottom: 1em">']
        if self.caption:
            lines.append(f"<caption>{html.escape(self.caption)}</caption>")
        for row in self._all_rows:
            tags = ["th"] + ["th" if row is self.column_names else "td"] * (len(row) - 1)
            cells = (f"<{t}>{html.escape(c)}</{t}>" for t, c in zip(tags, row, strict=True))
            lines.append(f"<tr>{''.join(cells)}</tr>")
        return "\n".join([*lines, "</table>"])

    def as_latex_tabular(self, center: bool = True, **_: Any) -> str:
        rows = [" & ".join(map(latex_text, row)) + r" \\" for row in self._all_rows]
        layout = r"lp{0.65\linewidth}"
        if self.column_names:
            layout = "l" + "r" * (len(self.column_names) - 1)
            rows.insert(1, r"\midrule")
        heading = [rf"\textbf{{{latex_text(self.caption)}}}\\*[1ex]"] if self.caption else []
        body = [rf"\begin{{tabular}}{{{layout}}}", r"\toprule", *rows, r"\bottomrule"]
        text = "\n".join([*heading, *body, r"\end{tabular}"])
        return f"\\begin{{center}}\n{text}\n\\end{{center}}" if center else text

    def as_csv(self, **_: Any) -> str:
        return _csv([[self.caption], *self._all_rows] if self.caption else self._all_rows)


class SafeSummary(Summary):  # type: ignore[misc]
    """Tables and notes. The LaTeX needs the booktabs package, as statsmodels' does."""

    def __init__(self, tables: Sequence[Table], notes: Sequence[str]) -> None:
        super().__init__()
        self.tables = list(tables)
        self.notes = list(dict.fromkeys(notes))  # as given: a Phrase can still be worded anew
        self.add_extra_txt([f"[{i}] {one_line(note)}" for i, note in enumerate(self.notes, 1)])

    @property
    def _notes(self) -> list[str]:
        return str(self.extra_txt or "").splitlines()

    def as_text(self) -> str:
        tables = "\n\n".join(table.as_text() for table in self.tables)
        notes = [
            textwrap.fill(note, WIDTH, subsequent_indent="    ", break_on_hyphens=False)
            for note in self._notes
        ]
        return "\n".join([tables, "=" * WIDTH, *notes])

    def as_html(self) -> str:
        notes = [f"<p>{html.escape(note)}</p>" for note in self._notes]
        return "\n".join([*(table.as_html() for table in self.tables), *notes])

    def as_latex(self) -> str:
        notes = [rf"\noindent {latex_text(note)}" for note in self._notes]
        return "\n\n".join([*(table.as_latex_tabular() for table in self.tables), *notes])

    def as_csv(self) -> str:
        notes = _csv([note] for note in self._notes)
        return "\n".join([*(table.as_csv() for table in self.tables), notes])


def _width(text: str) -> int:
    """The columns that `text` takes on a terminal, where a Chinese character takes two."""
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(character) in "WF" for character in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))


def _wrap(text: str, label: str) -> str:
    indent = " " * len(label)
    return textwrap.fill(
        text, WIDTH, initial_indent=label, subsequent_indent=indent, break_on_hyphens=False
    )


def _csv(rows: Iterable[Sequence[str]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(spreadsheet_text, row) for row in rows)
    return buffer.getvalue()


Facts = list[tuple[str, str]]


def extent(periods: pd.Index, positions: IntArray) -> str:
    """A sample's first and last period, and how many of those between them it holds."""
    spanned = int(positions[-1] - positions[0] + 1)
    share = "" if spanned == len(positions) else f"{len(positions):,} of "
    return f"{describe_span(periods[positions])} ({share}{count(spanned, 'period')})"
