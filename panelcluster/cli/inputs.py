"""Reading the files that the arguments name."""

import warnings
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from panelcluster._arguments import as_list
from panelcluster._wording import Option, Phrase, count, listing
from panelcluster.cli.console import Console
from panelcluster.cli.file_flags import LIMITS, READING
from panelcluster.cli.wording import flag
from panelcluster.errors import InputError
from panelcluster.funds import read_french, read_returns
from panelcluster.io import read_panel, read_rows
from panelcluster.panel.limits import limits
from panelcluster.results.escaping import spreadsheet_text

_CRSP = (
    "styles",
    "share_classes",
    "assets",
    "merge_by",
    "objective",
    "drop_index_funds",
    "drop_etfs",
    "start",
    "end",
)
_LAYOUT = ("entity", "time", "value", "columns", "table", *READING)
RETURNS_FLAGS = (*_CRSP, "prices", "returns_in", *_LAYOUT)


def given(args: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """The options among `names` that have a value, so that the library's defaults fill the rest."""
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}


def refuse(args: Namespace, names: Iterable[str], reason: str) -> None:
    """Refuse flags that would have no effect. `reason` follows the flag in the message."""
    for name, value in given(args, names).items():
        if value is not False:
            raise InputError(f"{flag(name)} {reason}.")
        if name != "prices":  # --prices is False when it is not given, and has no --no form
            raise InputError(f"{flag(f'no_{name}')} {reason}.")


def input_files(args: Namespace) -> list[tuple[str, str]]:
    """The role and the path of each file that is read."""
    roles: tuple[str, ...] = (
        "file",
        "returns",
        "styles",
        "share_classes",
        "assets",
        "known_groups",
        "compare",
    )
    roles += ("style_weights", "classify")
    files = [
        (role.replace("_", " "), path)
        for role, typed in given(args, roles).items()
        for path in as_list(typed)
    ]
    return files + [("factors", file["path"]) for file in getattr(args, "factors", None) or []]


@contextmanager
def given_limits(args: Namespace) -> Iterator[None]:
    """The size limits of the arguments, while the command runs."""
    before = {name: getattr(limits, name) for name in LIMITS}
    for name, value in given(args, LIMITS).items():
        setattr(limits, name, value)
    try:
        yield
    finally:
        for name, value in before.items():
            setattr(limits, name, value)


def paths(typed: str | list[str]) -> str | list[str]:
    """One path or several, as the readers take them."""
    return typed[0] if isinstance(typed, list) and len(typed) == 1 else typed


def layout(args: Namespace) -> dict[str, Any]:
    """The options that every reader takes."""
    return _one_time(given(args, _LAYOUT))


def _one_time(options: dict[str, Any]) -> dict[str, Any]:
    return options | {"time": options["time"][0]} if len(options.get("time", ())) == 1 else options


def fund_data(
    typed: str | list[str], args: Namespace, console: Console
) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
    """Decimal returns, and the factor tables. The small files are read first."""
    console.stage("Reading the factors")
    with console.listening("factors"):
        factors = [_factors(**file) for file in args.factors]
    console.stage("Reading the returns")
    return _returns(typed, args), factors


def further_fund_tables(args: Namespace) -> dict[str, pd.DataFrame]:
    """The new funds' returns and the weights of the groups' returns, where files are given."""
    tables = {}
    if args.classify is not None:
        tables["classify"] = _returns(args.classify, args)
    if args.style_weights is not None:
        # A long file of weights names its funds and dates as the main file does.
        labels = _one_time(given(args, ["entity", "time"]))
        tables["style_weights"] = read_panel(args.style_weights, **labels)
    return tables


def _returns(typed: str | list[str], args: Namespace) -> pd.DataFrame:
    options = layout(args) | given(args, _CRSP)
    percent = args.returns_in and args.returns_in == "percent"
    with warnings.catch_warnings():
        # The study finds stale prices too, as runs of zeros, and names the flag that drops them.
        warnings.showwarning = _without_stale(warnings.showwarning)
        return read_returns(paths(typed), prices=args.prices, percent=percent, **options)


def _without_stale(show: Callable[..., None]) -> Callable[..., None]:
    def show_others(message: Warning | str, *rest: Any) -> None:
        finding = getattr(message, "finding", None)
        if finding is None or finding.kind != "stale prices":
            show(message, *rest)

    return show_others


def _factors(**options: Any) -> pd.DataFrame:
    percent = options.pop("in") == "percent" if "in" in options else None
    return read_french(**_one_time(options), percent=percent)


def known_groups(path: str, units: pd.Index, typed: str = "--known-groups") -> pd.Series:
    """Each unit's label, from a table such as the groups.csv that --out writes."""
    try:
        rows = _rows(path, units.nlevels + 1)
    except InputError as error:
        # The reader's options are flags for the main file only, so its remedy would mislead.
        message = Phrase(error.args[0])
        options = [term.name for term in message.terms if isinstance(term, Option)]
        needs = f"{path!r} cannot be read without the option {listing(options)}."
        raise InputError(
            f"{needs if options else message} {typed} takes CSV or Excel with a header row: "
            f"{count(units.nlevels, 'column')} for the unit, then one for its group."
        ) from error
    spelled = {}
    for unit in units:
        parts = tuple(map(str, unit if isinstance(unit, tuple) else [unit]))
        spelled[tuple(map(spreadsheet_text, parts))] = spelled[parts] = unit
    names = [spelled.get(row[:-1], row[0] if len(row) == 2 else row[:-1]) for row in rows]
    labels = pd.Series([row[-1] for row in rows], pd.Index(names))
    # The labels 1 to G keep their numbers, if they are numbers.
    return labels.map(int) if labels.str.fullmatch("[1-9][0-9]{0,8}").all() else labels


def _rows(path: str, width: int) -> list[tuple[str, ...]]:
    """The first `width` cells of each row below the header, unless one of them is blank."""
    rows = [tuple(row[:width]) for row in read_rows(path)[1:]]
    filled = [row for row in rows if len(row) == width and all(row)]
    if not filled:
        raise InputError(f"No row of {path!r} has both a unit and a group.")
    return filled
