"""The HTML report: one file that needs no other, and no network."""

import base64
import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib import metadata

import pandas as pd

from panelcluster._version import __version__
from panelcluster.results.tables import SafeSummary

_LIBRARIES = (
    "numpy",
    "scipy",
    "pandas",
    "statsmodels",
    "linearmodels",
    "formulaic",
    "numba",
    "matplotlib",
)


@dataclass(frozen=True)
class Answer:
    """A finding in plain words, with any table of text that it points to."""

    question: str
    text: str
    table: pd.DataFrame | None


@dataclass(frozen=True)
class Section:
    """A heading and what stands under it. `figures` holds a PNG for each caption."""

    heading: str
    remark: str = ""
    summary: SafeSummary | None = None
    figures: Mapping[str, bytes] = field(default_factory=dict)
    table: pd.DataFrame | None = None
    text: str = ""


@dataclass(frozen=True)
class Origin:
    """What it takes to repeat a run: the call, its options, and any files that are known."""

    call: str
    options: Sequence[tuple[str, str]]
    inputs: Sequence[tuple[str, str, str]] | None = None  # each one's role, path and fingerprint


def render(
    title: str,
    about: str,
    answers: Sequence[Answer],
    warnings: Sequence[str],
    sections: Sequence[Section],
    origin: Origin,
) -> str:
    """The page: each question's answer, the warnings, the sections, and the origin."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("panelcluster.results.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    versions = {"panelcluster": __version__, "Python": platform.python_version()}
    return environment.get_template("report.html").render(
        title=title,
        about=about.splitlines(),
        answers=answers,
        warnings=warnings,
        sections=sections,
        origin=origin,
        versions=versions | {name: metadata.version(name) for name in _LIBRARIES},
    )
