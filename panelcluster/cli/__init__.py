"""The ``panelcluster`` command. The numerical libraries load only after the arguments are read."""

import gc
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence

from panelcluster.cli.console import Console
from panelcluster.cli.parser import build_parser
from panelcluster.cli.wording import FlagSpelling
from panelcluster.errors import InputError

__all__ = ["main"]

# The last two are what a shell reports for a program stopped by SIGINT and by SIGPIPE.
_NO_MEMORY, _BAD_INPUT, _INTERRUPTED, _CLOSED_PIPE = 1, 2, 130, 141

# Python looks for garbage after every 700 new objects, and a single figure creates thousands.
_OBJECTS_BETWEEN_COLLECTIONS = 10_000

_Command = Callable[[Namespace, Console], None]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    return _main(argv, _load)


def _program() -> int:
    """Run the command in a process of its own, which ends when this returns.

    It does what `main` does, but starts and ends faster. To do so it changes settings of the
    whole process, which would be out of place in a caller's script.
    """
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    status = _main(None, _load_quickly)
    gc.freeze()  # Otherwise Python searches every object for garbage before it exits.
    return status


def _main(argv: Sequence[str] | None, load: Callable[[str], _Command]) -> int:
    console = Console()
    try:
        status = _parse_and_run(argv, load, console)
        console.flush()
    except (InputError, ImportError) as error:
        console.tell("error", str(error))
        return _BAD_INPUT
    except OSError as error:
        named = error.filename is not None and error.strerror
        console.tell("error", f"{error.filename}: {error.strerror}." if named else str(error))
        return _BAD_INPUT
    except MemoryError:
        console.tell("error", "There is not enough memory. Use fewer units or periods.")
        return _NO_MEMORY
    except KeyboardInterrupt:
        console.tell("stopped", "Interrupted.")
        return _INTERRUPTED
    finally:
        console.stage("")
    return _CLOSED_PIPE if console.closed else status


def _parse_and_run(
    argv: Sequence[str] | None, load: Callable[[str], _Command], console: Console
) -> int:
    try:
        args = build_parser().parse_args(argv)
    except SystemExit as stop:  # after help, the version or a mistake in the arguments
        return int(stop.code or 0)
    console.stage("Starting")
    console.spelling = FlagSpelling(vars(args).pop("flags"))
    with console.listening():
        load(args.command)(args, console)
    return 0


def _load(name: str) -> _Command:
    """Import the function that runs the command of this name."""
    if name == "replicate":
        from panelcluster.cli.exhibits import run_exhibits

        return run_exhibits
    if name == "panel":
        from panelcluster.cli.short_panel import run_panel

        return run_panel
    from panelcluster.cli.studies import run_study

    return run_study


def _load_quickly(name: str) -> _Command:
    """Do as `_load` does, without two costs that bring the command nothing.

    The libraries create several hundred thousand objects that last as long as the process, so the
    garbage collector is told to leave them alone. And statsmodels imports polars wherever it is
    installed, only to recognize its tables, which the command never has.
    """
    gc.disable()
    sys.modules.setdefault("polars", None)  # type: ignore[arg-type]  # None makes the import fail
    try:
        return _load(name)
    finally:
        if sys.modules["polars"] is None:
            del sys.modules["polars"]
        gc.freeze()
        gc.enable()
