"""Reading the files that the arguments name."""

import re
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from panelcluster._wording import count
from panelcluster.cli.console import Console
from panelcluster.cli.file_flags import LIMITS, READING
from panelcluster.cli.wording import flag
from panelcluster.errors import DataWarning, InputError, warn
from panelcluster.funds import read_crsp, read_french, read_returns
from panelcluster.io.sources import open_file
from panelcluster.io.text import Text
from panelcluster.panel.limits import limits
from panelcluster.results.escaping import spreadsheet_text

_CRSP_TABLES = ("styles", "share_classes", "assets", "merge_by")
_CRSP_ONLY = ("objective", "start", "end")
_NOT_CRSP = ("prices", "returns_in", "entity", "time", "value")
RETURNS_FLAGS = (*_CRSP_TABLES, *_CRSP_ONLY, *_NOT_CRSP, *READING)


def given(args: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """The options among `names` that have a value, so that the library's defaults fill the rest."""
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}


def refuse(args: Namespace, names: Iterable[str], reason: str) -> None:
    """Refuse flags that would have no effect. `reason` follows the flag in the message."""
    for name, value in given(args, names).items():
        if value is not False or name != "prices":
            raise InputError(f"{flag('no_' * (value is False) + name)} {reason}.")


def input_files(args: Namespace) -> list[tuple[str, str]]:
    """The role and the path of each file that is read."""
    roles = ("file", "returns", "styles", "share_classes", "assets", "known_groups")
    files = [(role.replace("_", " "), path) for role, path in given(args, roles).items()]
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


def fund_data(path: str, args: Namespace, console: Console) -> tuple[pd.DataFrame, Any]:
    """Decimal returns, and the list of factor tables. The small files are read first."""
    console.stage("Reading the factors")
    with console.listening(vars(args), prefix="factors_"):
        factors = [_factors(**file) for file in args.factors]
    console.stage("Reading the returns")
    options = given(args, [*_CRSP_TABLES, *READING])
    if crsp_only := given(args, _CRSP_ONLY):
        refuse(args, _NOT_CRSP, f"is not for a CRSP export, as {flag(next(iter(crsp_only)))} is")
        return read_crsp(path, **crsp_only, **options), factors
    columns = given(args, ["entity", "time", "value"])
    returns = read_returns(path, prices=args.prices, **columns, **options)
    return _from_percent(returns) if args.returns_in == "percent" else returns, factors


def _factors(path: str, table: str = "0", **options: Any) -> pd.DataFrame:
    percent = options.pop("in") == "percent" if "in" in options else None
    number = int(table) if table.isdecimal() else table
    return read_french(path, number, percent=percent, **options)


def _from_percent(returns: pd.DataFrame) -> pd.DataFrame:
    # In percent, even a day's typical move of an equity fund is ten times this.
    if (typical := returns.abs().median().median()) < 0.05:
        warn(
            f"The typical return is only {typical:.2g}% under --returns-in percent. Leave it out "
            "if the file has decimals, or percent signs, which are read as decimals.",
            DataWarning,
        )
    return returns / 100


def known_groups(path: str, units: pd.Index) -> pd.Series:
    """Each unit's label, from a table such as the groups.csv that --out writes."""
    try:
        rows = _rows(path, units.nlevels + 1)
    except InputError as error:
        # The reader's remedies name options, which on the command line are the main file's.
        cause = re.split(r"(?<=\.) (?=[A-Z])", str(error))[0]
        raise InputError(
            f"{cause} --known-groups takes CSV or Excel with a header row: "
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
    with open_file(path, {}) as content:
        if not isinstance(content, Text):
            raise InputError("This is Parquet, Stata or SAS.")
        rows = [tuple(row[:width]) for row in content.rows(content.lines()) if any(row)]
        filled = [row for row in rows[1:] if len(row) == width and all(row)]
        if not filled:
            raise InputError("No row has both a unit and a group.")
        return filled
