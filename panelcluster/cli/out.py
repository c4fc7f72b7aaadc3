"""The folder of --out, and what its report records of the run."""

import hashlib
import shlex
from argparse import Namespace
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from panelcluster._wording import count
from panelcluster.cli.console import Console
from panelcluster.cli.inputs import input_files
from panelcluster.cli.wording import flag
from panelcluster.errors import InputError
from panelcluster.io import list_files
from panelcluster.results.report.folder import Folder, local_path
from panelcluster.results.report.page import Origin

_NOT_OPTIONS = ("command", "file", "exhibits", "json", "out")


def folder(args: Namespace, patterns: Sequence[str]) -> Folder | None:
    """The folder, if one is asked for, once it is clear that these files can go there."""
    if args.out is None:
        return None
    target = local_path(args.out)
    for _, path in input_files(args):
        if target.is_dir() and local_path(path).is_dir() and target.samefile(local_path(path)):
            raise InputError(
                f"--out would add tables to {path!r}, whose files are all read as data. Choose "
                "another folder."
            )
    inputs = [file for _, path in input_files(args) for file in _files(path)]
    return Folder(args.out, patterns, "--out", inputs)


def finish(folder: Folder, files: Mapping[str, str | bytes], console: Console) -> None:
    """Write the last files, and say so."""
    folder.write(files)
    if leftovers := folder.leftovers():
        console.tell("warning", leftovers)
    report = folder.path / "report.html"
    console.tell("done", f"Wrote {count(len(folder.written), 'file')}. Open {report}")


def origin(args: Namespace) -> Origin:
    """The inputs and the options."""
    inputs = [(role, path, _fingerprint(_files(path))) for role, path in input_files(args)]
    return Origin(f"panelcluster {args.command}", _options(args), inputs)


def _files(path: str) -> list[Path]:
    return [local_path(file) for file in list_files(path) if isinstance(file, str | Path)]


def _fingerprint(files: Sequence[Path]) -> str:
    """The size and the SHA-256 of the files' bytes, end to end."""
    if not files or not all(file.is_file() for file in files):
        return ""
    digest = hashlib.sha256()
    for file in files:
        with file.open("rb") as stream:
            while block := stream.read(1 << 20):
                digest.update(block)
    number = f"{len(files):,} files, " if len(files) > 1 else ""
    size = sum(file.stat().st_size for file in files)
    return f"{number}{size:,} bytes, SHA-256 {digest.hexdigest()}"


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
