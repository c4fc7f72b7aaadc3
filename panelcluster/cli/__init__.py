"""The ``panelcluster`` command. The numerical libraries load only after the arguments are read."""

from argparse import Namespace
from collections.abc import Sequence

from panelcluster.cli.console import Console
from panelcluster.cli.parser import build_parser
from panelcluster.cli.wording import FlagSpelling
from panelcluster.errors import InputError

__all__ = ["main"]

# The last two are what a shell reports for a program stopped by SIGINT and by SIGPIPE.
_NO_MEMORY, _BAD_INPUT, _INTERRUPTED, _CLOSED_PIPE = 1, 2, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    console = Console()
    try:
        status = _parse_and_run(argv, console)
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


def _parse_and_run(argv: Sequence[str] | None, console: Console) -> int:
    try:
        args = build_parser().parse_args(argv)
    except SystemExit as stop:  # after help, the version or a mistake in the arguments
        return int(stop.code or 0)
    console.stage("Starting")
    console.spelling = FlagSpelling(vars(args).pop("flags"))
    with console.listening():
        _run(args, console)
    return 0


def _run(args: Namespace, console: Console) -> None:
    if args.command == "replicate":
        from panelcluster.cli.exhibits import run_exhibits

        run_exhibits(args, console)
    elif args.command == "panel":
        from panelcluster.cli.short_panel import run_panel

        run_panel(args, console)
    else:
        from panelcluster.cli.studies import run_study

        run_study(args, console)
