"""A report: its parts as text, as JSON and as files."""

import os
import textwrap
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from panelcluster._registry import QUESTIONS, Question
from panelcluster.errors import DataWarning, Finding, InputError, PanelClusterWarning, warn_of
from panelcluster.results.escaping import one_line
from panelcluster.results.report import as_json, page
from panelcluster.results.report.folder import Folder
from panelcluster.results.report.formats import as_csv, as_images
from panelcluster.results.report.part import Part, Plot
from panelcluster.results.report.second_process import run_shared
from panelcluster.results.tables import WIDTH, SafeSummary, Table


def report_files() -> list[str]:
    """Every file that a report may hold. A folder is checked for them before any work is done."""
    modules = filter(None, (question.module("report") for question in QUESTIONS))
    own = [name for module in modules for name in module.FILES]
    return ["report.html", "results.json", "summary.txt", *own]


@dataclass(frozen=True)
class Report:
    """The results of one run, ready to be printed or written to files.

    Attributes
    ----------
    title : str
    parts : list of Part
        One for each result, in the order in which they are read.
    warnings : list of str
    command : str, optional
        The name of the command that made the report, if one did.
    say : callable
        Spells the options that a message names. The command passes one that gives flags.
    about : str
        What the data are, if the user did not supply them.
    """

    title: str
    parts: Sequence[Part]
    warnings: Sequence[str]
    command: str | None = None
    say: Callable[[str], str] = str
    about: str = ""

    @cached_property
    def _worded_parts(self) -> list[Part]:
        """The parts with their notes spelled by `say`. A note appears only the first time."""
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
        return {each: self.say(found[each.name]) for each in QUESTIONS if each.name in found}

    def text(self) -> str:
        """The answers in plain sentences, followed by the summaries that they rest on."""
        answers = [
            f"{question.title}\n{textwrap.indent(_wrapped(text), '  ')}"
            for question, text in self._answers.items()
        ]
        summaries = [str(part.summary) for part in self._worded_parts if part.summary is not None]
        return "\n\n".join(filter(None, [self.about, *answers, *summaries]))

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
        files: dict[str, str | bytes] = {"summary.txt": f"{self.text()}\n"}
        files["results.json"] = f"{self.json()}\n"
        images, sections = self._images(), []
        for part in self._worded_parts:
            files |= {f"{stem}.csv": as_csv(table) for stem, table in part.tables.items()}
            files |= {f"{stem}.tex": text for stem, text in part.latex.items()}
            figures = {plot.caption: images[f"{stem}.png"] for stem, plot in part.plots.items()}
            if part.summary is not None or part.remark:
                sections.append(
                    page.Section(part.heading, part.remark, part.summary, figures, part.listed)
                )
        overviews = {question: part.overview for part in self.parts for question in part.answers}
        answers = [
            page.Answer(question.title, text, overviews[question.name])
            for question, text in self._answers.items()
        ]
        html = page.render(self.title, self.about, answers, self.warnings, sections, origin)
        return {**files, **images, "report.html": html}

    def _images(self) -> dict[str, bytes]:
        """The files of all figures, by name."""
        from panelcluster.results.plots.canvas import FileFigure

        def draw(stem: str, plot: Plot) -> dict[str, bytes]:
            return as_images(stem, plot.draw(fig=FileFigure()))

        tasks = [partial(draw, *item) for part in self.parts for item in part.plots.items()]
        # Only the command forks. A caller's own process may hold things that a fork would disturb.
        drawn = run_shared(tasks) if self.command else [task() for task in tasks]
        return {name: content for images in drawn for name, content in images.items()}


def _wrapped(text: str) -> str:
    return textwrap.fill(one_line(text), WIDTH - 2, break_on_hyphens=False)


def _reworded(table: Table, said: Mapping[str, str]) -> Table:
    rows = ([said.get(cell, cell) for cell in row] for row in table.cells)
    return Table(rows, table.column_names, table.caption) if said else table


def write_folder(
    path: str | os.PathLike[str],
    title: str,
    make_parts: Callable[[], Sequence[Part]],
    findings: Sequence[Finding],
    origin: page.Origin,
) -> Path:
    """Write a report for a result's `report` method, and return the path of its page.

    The folder is checked before `make_parts` does its work. The page lists the `findings`, and
    any warnings that the work gives.
    """
    if not isinstance(path, str | os.PathLike) or not os.fspath(path).strip():
        raise InputError(f'report() needs a folder, such as "results", and it got {path!r}.')
    folder = Folder(path, report_files(), "report()")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PanelClusterWarning)
        parts = make_parts()
    ours = [each.message for each in caught if issubclass(each.category, PanelClusterWarning)]
    messages = list(dict.fromkeys(map(str, [*findings, *ours])))
    folder.write(Report(title, parts, messages).files(origin))
    if leftovers := folder.leftovers():
        warn_of([Finding(DataWarning, "earlier report", leftovers)])
    return folder.path / "report.html"
