"""The two streams: results on standard output; progress, warnings and errors on standard error."""

import errno
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from panelcluster.cli.wording import FlagSpelling
from panelcluster.errors import InputError
from panelcluster.results.escaping import one_line

# These are for programmers: nothing that a user of the command types can cure them.
_NOT_FOR_USERS = (
    DeprecationWarning,
    FutureWarning,
    ImportWarning,
    PendingDeprecationWarning,
    ResourceWarning,
)


class _SpelledError(InputError):
    """An error that is spelled with the command's flags already."""


class Console:
    """Writes to both streams, and keeps the warnings for the report."""

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self.closed = False  # whether the reader of standard output has gone
        self.on_terminal = sys.stderr is not None and sys.stderr.isatty()
        self.spelling = FlagSpelling({})
        self._stage = ""

    def result(self, text: str) -> None:
        """Print a result. A closed pipe is only noted, so that the files are still written."""
        self.stage("")
        self._write_out(f"{text}\n")

    def flush(self) -> None:
        """Send what argparse has printed."""
        self._write_out("")

    def tell(self, kind: str, message: str) -> None:
        """Print a warning, an error or a notice on one line."""
        self.stage("")
        self._write_error(f"panelcluster: {kind}: {one_line(message)}\n")

    def stage(self, text: str) -> None:
        """On a terminal, say what is being done, in place of the stage before."""
        if self.on_terminal and (text or self._stage):
            wipe = f"\r{' ' * len(self._stage)}\r"
            self._stage = text and f"{text}..."
            self._write_error(wipe + self._stage)

    @contextmanager
    def listening(self, scope: str = "") -> Iterator[None]:
        """Print each warning once, and spell warnings and errors with the flags of this `scope`."""
        spelling = self.spelling.within(scope)

        def show(message: Warning | str, *_: object, **__: object) -> None:
            text = spelling.say(_message(message))
            if text.startswith("Glyph "):  # matplotlib warns once for each missing character
                text = "The figures' font lacks some characters of the names, and shows boxes."
            if text not in self.warnings:
                self.warnings.append(text)
                self.tell("warning", text)

        with warnings.catch_warnings():
            warnings.simplefilter("always")
            for category in _NOT_FOR_USERS:
                warnings.simplefilter("ignore", category)
            warnings.showwarning = show
            try:
                yield
            except _SpelledError:
                raise
            except InputError as error:
                raise _SpelledError(spelling.say(_message(error))) from error

    def _write_out(self, text: str) -> None:
        try:
            _write(sys.stdout, text)
        except OSError as error:
            # Windows reports a closed pipe as an invalid argument.
            if not isinstance(error, BrokenPipeError) and error.errno != errno.EINVAL:
                raise
            self.closed = True

    def _write_error(self, text: str) -> None:
        with suppress(OSError):
            _write(sys.stderr, text)


def _message(raised: BaseException | str) -> str:
    """The text of an error or a warning, with its terms if it is a Phrase."""
    arguments = list(getattr(raised, "args", []))
    return arguments[0] if len(arguments) == 1 and isinstance(arguments[0], str) else str(raised)


def _write(stream: TextIO | None, text: str) -> None:
    """Write and flush, with escapes for what the stream's encoding lacks."""
    if stream is None:
        return
    encoding = stream.encoding or "utf-8"
    try:
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()
    except OSError:
        # Python flushes again as it exits, and would print the failure.
        with suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        raise
