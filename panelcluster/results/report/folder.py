"""Writing a report's folder safely.

After an interruption the files are either all from the earlier run or all from this one. Where
that cannot be so, a file called REPORT-INCOMPLETE.txt stands beside them.
"""

import os
import shutil
import uuid
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

from panelcluster._files import clear_partial_files, staged, write_whole
from panelcluster._wording import listing
from panelcluster.errors import InputError

MARKER = "REPORT-INCOMPLETE.txt"
_MARKER_TEXT = (
    b"panelcluster is writing to this folder, or was stopped while it did.\n"
    b"The report, tables and figures here may come from different runs. Run it again.\n"
)


class Folder:
    """A place for files whose names match `patterns`. It is made when the first is written.

    The path is checked at once, before any long work. Errors begin with `asker`, such as "--out".
    A report that would replace one of the `inputs` is refused.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        patterns: Sequence[str],
        asker: str,
        inputs: Sequence[Path] = (),
    ) -> None:
        self.path, self._patterns = writable_folder(asker, path), patterns
        self.written: set[str] = set()
        for target in self._existing():
            if not target.is_file():
                raise InputError(
                    f"{asker} would replace {str(target)!r}, which is not a file. Move it, or "
                    "choose another folder."
                )
            if any(source.exists() and target.samefile(source) for source in inputs):
                raise InputError(
                    f"{asker} would overwrite the input {str(target)!r}. Choose another folder."
                )

    def write(self, files: Mapping[str, str | bytes], last: bool = True) -> None:
        """Replace these files once all are on the disk. The marker stays until the `last` lot."""
        self.path.mkdir(parents=True, exist_ok=True)
        clear_partial_files(self.path)
        with ExitStack() as stack:
            moves = [
                stack.enter_context(staged(self.path / name, _as_bytes(content)))
                for name, content in files.items()
            ]
            write_whole(self.path / MARKER, _MARKER_TEXT)
            for move in moves:
                move()
        self.written.update(files)
        if last:
            (self.path / MARKER).unlink(missing_ok=True)

    def leftovers(self) -> str:
        """A sentence on any files that could be taken for this run's."""
        others = [file.name for file in self._existing() if file.name not in self.written]
        return f"These files are not from this run: {listing(others, 20)}." if others else ""

    def _existing(self) -> list[Path]:
        return sorted({file for pattern in self._patterns for file in self.path.glob(pattern)})


def _as_bytes(content: str | bytes) -> bytes:
    # A file name in the report may hold bytes that are not UTF-8.
    return content.encode(errors="backslashreplace") if isinstance(content, str) else content


def local_path(text: str | os.PathLike[str]) -> Path:
    """A path, with the home folder for its ~. Unlike pathlib, it lets a name start with one."""
    return Path(os.path.expanduser(text))


def writable_folder(asker: str, path: str | os.PathLike[str]) -> Path:
    """`path`, if it is a folder that takes files or one can be made there."""
    folder = local_path(path)
    try:
        nearest = next(p for p in (folder, *folder.parents) if p.exists() or p.is_symlink())
        if not nearest.is_dir():
            raise InputError(f"{asker} needs a folder, and {str(nearest)!r} is not one.")
        _try_making(nearest, folder.relative_to(nearest).parts)
    except OSError as error:
        raise InputError(
            f"{asker} cannot write to {os.fspath(path)!r}: {error.strerror}. Choose another folder."
        ) from None
    return folder


def _try_making(parent: Path, names: Sequence[str]) -> None:
    """Make and remove a trial folder. Permissions do not show a read-only disk or a bad name."""
    # On Windows, tempfile tries new names almost without end in a denied folder (cpython#66305).
    trial = parent / f".{uuid.uuid4().hex}.trial"
    trial.mkdir()
    try:
        for name in names:
            (trial / name.replace("..", "up")).mkdir(exist_ok=True)
    finally:
        shutil.rmtree(trial, ignore_errors=True)
