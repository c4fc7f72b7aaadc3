"""The model and the split that ``panelcluster test`` is asked for."""

import re
from argparse import Namespace

import pandas as pd

from panelcluster._arguments import check_level
from panelcluster.cli.file_flags import READING
from panelcluster.cli.inputs import given, refuse
from panelcluster.cli.values import sample
from panelcluster.errors import InputError
from panelcluster.io import read_panel
from panelcluster.models.base import GroupedModel
from panelcluster.models.linear import GroupedAR, GroupedMeans, GroupedOLS
from panelcluster.panel.split import Split

_AR_OPTIONS = ("lags", "bias_correction")
_FORMULA_TOKEN = re.compile(
    r"""`(?P<backticked>[^`]+)`
      | \bQ\(\s*(?P<quote>['"])(?P<quoted>.+?)(?P=quote)\s*\)
      | '[^']*' | "[^"]*"
      | (?<![\w.)\]])(?P<name>[^\W\d][\w.]*)(?P<call>\s*(?:\(|=(?!=)))?
      | (?<![\w.)\]`])(?P<all>\.)(?!\w)""",
    re.VERBOSE,
)
_NOT_COLUMNS = {"np", "contr", "True", "False", "None", "and", "or", "not", "in", "if", "else"}


def chosen_split(args: Namespace) -> Split | None:
    """The split, or None for the model's default."""
    if args.train is not None or args.test is not None:
        if args.train is None or args.test is None:
            raise InputError("--train and --test go together. Give both, or use --split-at.")
        others = ("split", "split_at", "split_fraction", "gap")
        refuse(args, others, "does not go with --train and --test, which name all the periods")
        return Split.periods(sample(args.train), sample(args.test))
    if args.split in ("alternate", "random"):
        refuse(args, ["gap"], f"does not go with --split {args.split}, which mixes the periods")
        return Split.random(args.seed) if args.split == "random" else Split.alternate()
    if args.split_at is not None:
        return Split.at(args.split_at, args.gap or 0)
    if args.split_fraction is not None:
        return Split.fraction(check_level("split_fraction", args.split_fraction), args.gap or 0)
    return None if args.gap is None else Split.halves(args.gap)


def read_model(args: Namespace) -> GroupedModel:
    """The model, on the columns that it needs. Faults in the others do not matter."""
    if args.ar is None:
        refuse(args, _AR_OPTIONS, "is for --ar")
    if args.formula is not None:
        if args.entity is None:
            raise InputError("--formula needs a long file. Name its column of units with --entity.")
        data = _read(args, formula_columns(args.formula))
        return GroupedOLS.from_formula(args.formula, data, args.cluster_on)
    refuse(args, ["cluster_on"], "is for --formula")
    name, columns = ("--means", args.means) if args.ar is None else ("--ar", [args.ar])
    columns = [column for column in columns if column]
    if args.entity is None and columns:
        raise InputError(
            "Name the column of units with --entity. If the file is wide, with a column for each "
            f"unit, give {name} alone."
        )
    if args.entity is not None and not columns:
        raise InputError(f"{name} needs the name of a column, because the file is long.")
    data = _read(args, columns or None)
    return GroupedMeans(data) if args.ar is None else GroupedAR(data, **given(args, _AR_OPTIONS))


def _read(args: Namespace, columns: list[str] | None) -> pd.DataFrame:
    options = given(args, ["entity", "time", "text", *READING])
    return read_panel(args.file, columns=columns, **options)


def formula_columns(formula: str) -> list[str] | None:
    """The columns that a formula names, or None if it takes them all with a dot."""
    names = []
    for token in _FORMULA_TOKEN.finditer(formula):
        if token["all"]:
            return None
        name = token["name"] or ""
        if name.partition(".")[0] in _NOT_COLUMNS:
            continue
        # Of a call, only the object before the dot can be a column: x in x.abs().
        name = name.rpartition(".")[0] if token["call"] else name
        names.append(token["backticked"] or token["quoted"] or name)
    return list(dict.fromkeys(filter(None, names))) or None
