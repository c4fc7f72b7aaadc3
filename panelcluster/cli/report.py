"""The HTML report: one file that needs no other, and no network."""

import base64
import hashlib
import platform
import shlex
from argparse import Namespace
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib import metadata
from typing import Any

import pandas as pd

from panelcluster._version import __version__
from panelcluster.cli.folder import local_path
from panelcluster.cli.inputs import input_files
from panelcluster.cli.wording import flag
from panelcluster.results.tables import SafeSummary

_LIBRARIES = (
    *("numpy", "scipy", "pandas", "statsmodels"),
    *("linearmodels", "formulaic", "numba", "matplotlib"),
)
_NOT_OPTIONS = ("command", "file", "exhibits", "json", "out")


@dataclass(frozen=True)
class Section:
    """A heading and what stands under it. `figures` holds a PNG for each caption."""

    heading: str
    notes: Sequence[str] = ()
    summary: SafeSummary | None = None
    figures: Mapping[str, bytes] = field(default_factory=dict)
    table: pd.DataFrame | None = None
    text: str = ""


def render(
    title: str,
    lead: Sequence[str],
    sections: Sequence[Section],
    args: Namespace,
    warnings: Sequence[str],
) -> str:
    """The page: the finding, the warnings, the sections, and what it takes to repeat the run."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("panelcluster.cli", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    versions = {"panelcluster": __version__, "Python": platform.python_version()}
    return environment.get_template("report.html").render(
        title=title,
        command=args.command,
        lead=lead,
        warnings=warnings,
        sections=sections,
        inputs=[(role, path, _fingerprint(path)) for role, path in input_files(args)],
        options=_options(args),
        versions=versions | {name: metadata.version(name) for name in _LIBRARIES},
    )


def _fingerprint(path: str) -> str:
    file = local_path(path)
    if not file.is_file():
        return ""
    with file.open("rb") as stream:
        digest = hashlib.file_digest(stream, "sha256").hexdigest()
    return f"{file.stat().st_size:,} bytes, SHA-256 {digest}"


def _options(args: Namespace) -> list[tuple[str, str]]:
    """Each flag that has a value, given or by default."""
    options: list[tuple[str, Any]] = []
    for name, value in vars(args).items():
        if name == "factors":
            options += [
                (name if key == "path" else f"{name}_{key}", setting)
                for file in value or []
                for key, setting in file.items()
            ]
        elif name not in _NOT_OPTIONS and value is not None:
            options.append((name, value))
    return [(flag(name), _spelled(value)) for name, value in options]


def _spelled(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return shlex.join(value) or "yes"
    return "tab" if value == "\t" else str(value) or "yes"
