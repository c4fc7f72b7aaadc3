"""The folder of --out."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

from panelcluster._files import write_whole
from panelcluster._wording import count, listing
from panelcluster.cli.console import Console
from panelcluster.errors import InputError


class Folder:
    """A place for files whose names match known patterns. It is made when the first is written."""

    def __init__(self, path: Path, patterns: Sequence[str]) -> None:
        self._path, self._patterns = path, patterns
        self._written: set[str] = set()

    @classmethod
    def checked(
        cls, path: str | None, patterns: Sequence[str], inputs: Sequence[tuple[str, str]]
    ) -> Self | None:
        """The folder, if one is asked for, once it is clear that the files can go there."""
        if path is None:
            return None
        folder = cls(writable_folder("--out", path), patterns)
        sources = [source for _, name in inputs if (source := local_path(name)).exists()]
        for target in folder._existing():
            if not target.is_file():
                raise InputError(
                    f"--out would replace {str(target)!r}, which is not a file. Move it, or choose "
                    "another folder."
                )
            if any(target.samefile(source) for source in sources):
                raise InputError(
                    f"--out would overwrite the input {str(target)!r}. Choose another folder."
                )
        return folder

    def write(self, files: Mapping[str, str | bytes]) -> None:
        """Write each file whole."""
        self._path.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            # A file name in the report may hold bytes that are not UTF-8.
            data = (
                content.encode(errors="backslashreplace") if isinstance(content, str) else content
            )
            write_whole(self._path / name, data)
            self._written.add(name)

    def close(self, console: Console) -> None:
        """Say what was written, and point out files that could be taken for this run's."""
        others = [file.name for file in self._existing() if file.name not in self._written]
        if others:
            console.tell("warning", f"These files are not from this run: {listing(others, 10)}.")
        report = self._path / "report.html"
        console.tell("done", f"Wrote {count(len(self._written), 'file')}. Open {report}")

    def _existing(self) -> list[Path]:
        return sorted({file for pattern in self._patterns for file in self._path.glob(pattern)})


def local_path(text: str) -> Path:
    """A path, with the home folder for its ~. Unlike pathlib, it lets a name start with one."""
    return Path(os.path.expanduser(text))


def writable_folder(flag: str, path: str) -> Path:
    """`path`, if it is a folder that takes files or one can be made there."""
    folder = local_path(path)
    try:
        nearest = next(p for p in (folder, *folder.parents) if p.exists() or p.is_symlink())
        if not nearest.is_dir():
            raise InputError(f"{flag} needs a folder, and {str(nearest)!r} is not one.")
        # Permission bits do not tell of a read-only disk, or of a name that it cannot hold.
        with tempfile.TemporaryDirectory(dir=nearest) as trial:
            for number, part in enumerate(folder.relative_to(nearest).parts):
                Path(trial, str(number), part.replace("..", "up")).mkdir(parents=True)
    except OSError as error:
        raise InputError(
            f"{flag} cannot write to {path!r}: {error.strerror}. Choose another folder."
        ) from None
    return folder
