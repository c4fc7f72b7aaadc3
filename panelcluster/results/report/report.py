"""A report: its parts as text, as JSON and as files."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from panelcluster.results.report import as_json, page
from panelcluster.results.report.formats import as_csv, as_images
from panelcluster.results.report.part import Part, Question
from panelcluster.results.report.study import is_study
from panelcluster.results.report.views import Fit
from panelcluster.results.tables import SafeSummary, Table

_TABLES = (
    *("groups", "group_params", "unit_params", "dropped", "style_table"),
    *("range", "range_groups", "selection", "splits", "stability"),
    *("alphas", "copies", "forward", "explained", "separation", "membership"),
    *("track_groups", "track_centres", "track_transitions", "track_movers"),
)
_LATEX = ("group_params", "style_table", "alphas")
_PLOTS = (
    *("groups", "group_params", "range", "selection"),
    *("forward", "explained", "separation", "membership", "track"),
)
# Every file that a report may hold. A folder is checked for them before any work is done.
NAMES = (
    *("report.html", "results.json", "summary.txt"),
    *(f"{stem}.csv" for stem in _TABLES),
    *(f"{stem}.tex" for stem in _LATEX),
    *(f"{stem}.{kind}" for stem in _PLOTS for kind in ("png", "pdf")),
)


def title_of(fit: Fit | None) -> str:
    """A report's title: "Fund styles" or "Fund skill" for a fund study."""
    if fit is not None and is_study(fit):
        return fit._record.model_name
    return "Split-sample test of homogeneity"


@dataclass(frozen=True)
class Report:
    """Some results. `say` words their phrases, and `about` says what the data are."""

    title: str
    parts: Sequence[Part]
    warnings: Sequence[str]
    command: str | None = None
    say: Callable[[str], str] = str
    about: str = ""

    @cached_property
    def _worded_parts(self) -> list[Part]:
        """The parts, with each note worded, and only where it first appears."""
        parts, seen = [], set[str]()
        for part in self.parts:
            if part.summary is not None:
                notes = [self.say(note) for note in part.summary.notes]
                said = {str(phrase): self.say(phrase) for phrase in part.phrases}
                tables = [_reworded(table, said) for table in part.summary.tables]
                summary = SafeSummary(tables, [note for note in notes if note not in seen])
                part = replace(part, summary=summary)
                seen.update(notes)
            parts.append(part)
        return parts

    @cached_property
    def _answers(self) -> dict[Question, str]:
        found = {question: text for part in self.parts for question, text in part.answers.items()}
        return {each: self.say(found[each]) for each in Question if each in found}

    def text(self) -> str:
        """The summaries."""
        summaries = [str(part.summary) for part in self._worded_parts if part.summary is not None]
        return "\n\n".join(filter(None, [self.about, *summaries]))

    def json(self) -> str:
        """One object with the keys of all parts."""
        body: dict[str, Any] = {"about": self.about.replace("\n", " ")} if self.about else {}
        for part in self.parts:
            body |= part.keys
        if "verdict" in body:
            body["verdict"] = self.say(body["verdict"])
        body["answers"] = {question.name: text for question, text in self._answers.items()}
        return as_json.dumps(body, self.command, self.warnings)

    def files(self, origin: page.Origin) -> dict[str, str | bytes]:
        """The contents of each file, by name."""
        from panelcluster.results.plots.canvas import FileFigure

        files: dict[str, str | bytes] = {"summary.txt": f"{self.text()}\n"}
        files["results.json"] = f"{self.json()}\n"
        sections = []
        for part in self._worded_parts:
            files |= {f"{stem}.csv": as_csv(table) for stem, table in part.tables.items()}
            files |= {f"{stem}.tex": text for stem, text in part.latex.items()}
            figures = {}
            for stem, plot in part.plots.items():
                images = as_images(stem, plot.draw(fig=FileFigure()))
                files |= images
                figures[plot.caption] = images[f"{stem}.png"]
            if part.summary is not None or part.remark:
                sections.append(
                    page.Section(part.heading, part.remark, part.summary, figures, part.listed)
                )
        overviews = {question: part.overview for part in self.parts for question in part.answers}
        answers = [
            page.Answer(question.value, text, overviews[question])
            for question, text in self._answers.items()
        ]
        html = page.render(self.title, self.about, answers, self.warnings, sections, origin)
        return files | {"report.html": html}


def _reworded(table: Table, said: Mapping[str, str]) -> Table:
    rows = ([said.get(cell, cell) for cell in row] for row in table.cells)
    return Table(rows, table.column_names, table.caption) if said else table
