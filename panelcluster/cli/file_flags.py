"""The flags that name files, and that settle what a file leaves open."""

from argparse import (
    SUPPRESS,
    Action,
    ArgumentError,
    ArgumentParser,
    BooleanOptionalAction,
    Namespace,
    _ActionsContainer,
)
from typing import Any

from panelcluster._arguments import as_list
from panelcluster.cli.values import non_empty, separator, table_key, whole_number
from panelcluster.cli.wording import flag

READING: dict[str, dict[str, Any]] = {
    "sep": {"type": separator, "metavar": "CHAR", "help": "the separator: a character, or tab"},
    "decimal": {"metavar": "CHAR", "help": "the decimal mark: a point or a comma"},
    "encoding": {"metavar": "NAME", "help": "the text's encoding, such as cp1251"},
    "header": {"type": whole_number(1), "metavar": "ROW", "help": "the row of names, from 1"},
    "sheet": {"metavar": "NAME", "help": "the sheet of a workbook"},
    "member": {"metavar": "NAME", "help": "the file in a zip archive"},
    "na_values": {
        "action": "append",
        "metavar": "MARK",
        "help": "one more mark of a missing value, such as -99; repeat it for several",
    },
    "dayfirst": {"action": BooleanOptionalAction, "help": "whether 01/02/2023 is 1 February"},
    "date_format": {
        "metavar": "FORMAT",
        "help": "such as %%d.%%m.%%y, or excel or sas for their day numbers",
    },
}
LIMITS = {
    "max_cells": "raise the limit on units times periods",
    "max_sparse_cells": "raise that limit for a panel that is nearly all holes",
    "max_unpacked_bytes": "raise the limit on a compressed file's unpacked size",
}
_LAYOUT: dict[str, dict[str, Any]] = {
    "entity": {},
    "time": {},
    "value": {},
    "columns": {"nargs": "+"},
}
_SCALES = ["decimals", "percent"]
_TABLE = "of a file with several: its number, from 0, or words of its title"


class _NewFactorFile(Action):
    """Starts a dict of the file's path and options."""

    def __call__(self, _: ArgumentParser, args: Namespace, path: Any, __: Any = None) -> None:
        args.factors = [*(args.factors or []), {"path": path}]


class _ForLastFactorFile(Action):
    def __call__(self, _: ArgumentParser, args: Namespace, value: Any, typed: Any = None) -> None:
        if not args.factors:
            raise ArgumentError(self, "put it after the --factors FILE that it is for")
        options, name = args.factors[-1], self.dest.removeprefix("factors_")
        if name in ("na_values", "time", "columns"):
            value = [*options.get(name, []), *as_list(value)]
        options[name] = not typed.startswith("--no-") if self.nargs == 0 else value


def add_files(parser: ArgumentParser, content: str) -> None:
    """The data: a file, or several that are read as one."""
    purpose = f"{content}; or a folder, a pattern or several files, such as one for each ticker"
    parser.add_argument("file", nargs="+", type=non_empty, metavar="FILE", help=purpose)


def add_layout(group: _ActionsContainer) -> None:
    """The flags that find the periods and the numbers."""
    add = group.add_argument
    add(
        "--time",
        action="append",
        metavar="COL",
        help="the column of periods (default: the dates); repeat it for a year and a month",
    )
    add("--value", metavar="NAME", help="the column or field of numbers, such as Close")
    add("--columns", action="extend", nargs="+", metavar="NAME", help="read only these units")
    add("--table", type=table_key, help=_TABLE)


def add_reading(parser: ArgumentParser) -> None:
    """The options of every reader, and the limits."""
    group = parser.add_argument_group(
        "reading the file", "These are found from the content. An error names the one to give."
    )
    for name, options in READING.items():
        group.add_argument(flag(name), **options)
    for name, purpose in LIMITS.items():
        group.add_argument(flag(name), type=whole_number(1), metavar="N", help=purpose)


def add_fund_files(parser: ArgumentParser, factors_required: bool) -> None:
    """The flags for a file of returns, its CRSP tables and the factors."""
    group = parser.add_argument_group(
        "returns", "A CRSP export is known by its columns. Other files are wide, or need --entity."
    )
    add = group.add_mutually_exclusive_group().add_argument
    add("--prices", action="store_true", help="the file holds prices, adjusted for distributions")
    add("--returns-in", choices=_SCALES, help="(default: decimals, unless the file says percent)")
    group.add_argument("--entity", metavar="COL", help="the column of funds in a long file")
    add_layout(group)
    _add_factors(parser, factors_required)
    _add_crsp(parser)
    add_reading(parser)


def _add_factors(parser: ArgumentParser, required: bool) -> None:
    add = parser.add_argument_group(
        "factors",
        'A --factors-* flag is for the --factors before it. Each option under "reading\n'
        'the file" has such a form too, as have --entity, --time, --value and --columns.',
    ).add_argument
    add(
        "--factors",
        action=_NewFactorFile,
        type=non_empty,
        required=required,
        metavar="FILE",
        help="Kenneth French's file, or WRDS's table; repeat it for several",
    )
    add(
        "--factors-table",
        action=_ForLastFactorFile,
        type=table_key,
        metavar="TABLE",
        help=_TABLE,
    )
    add("--factors-in", action=_ForLastFactorFile, choices=_SCALES, help="(default: found)")
    for name, options in (READING | _LAYOUT).items():
        flags = [flag(f"factors_{name}")]
        form: dict[str, Any] = {key: options.get(key) for key in ("type", "nargs")}
        if options.get("action") is BooleanOptionalAction:
            flags, form = [*flags, flag(f"no_factors_{name}")], {"nargs": 0}
        add(*flags, action=_ForLastFactorFile, help=SUPPRESS, **form)


def _add_crsp(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("CRSP").add_argument
    for name, purpose in (
        ("styles", "crsp_obj_cd, begdt and enddt: keep domestic equity funds"),
        ("share_classes", "crsp_cl_grp or wficn: merge each fund's share classes"),
        ("assets", "mtna: the weights of that merge"),
    ):
        add(flag(name), type=non_empty, metavar="FILE", help=f"a table with {purpose}")
    add("--merge-by", metavar="COL", help="crsp_cl_grp or wficn, if --share-classes has both")
    add(
        "--objective",
        action="append",
        metavar="CODE",
        help="keep codes that start with this; repeat it for several (default: ED)",
    )
    add("--drop-index-funds", action="store_true", default=None, help="by index_fund_flag")
    add("--drop-etfs", action="store_true", default=None, help="by et_flag")
    add("--start", metavar="DATE", help="the first year, month or day to keep, to save memory")
    add("--end", metavar="DATE", help="the last one")
