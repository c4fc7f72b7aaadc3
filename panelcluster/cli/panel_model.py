"""The model and the split that ``panelcluster test`` is asked for."""

from argparse import Namespace
from typing import cast

import pandas as pd

from panelcluster._arguments import as_list, check_level
from panelcluster._wording import listing
from panelcluster.cli.file_flags import READING
from panelcluster.cli.inputs import given, layout, paths, refuse
from panelcluster.cli.values import sample
from panelcluster.errors import InputError
from panelcluster.funds import read_returns
from panelcluster.funds.crsp import is_crsp
from panelcluster.io import FileOptions, column_names, read_panel
from panelcluster.models.base import GroupedModel
from panelcluster.models.linear import GroupedAR, GroupedMeans, GroupedOLS
from panelcluster.panel.formula_text import formula_columns
from panelcluster.panel.split import Split

_NAME_THE_UNITS = "Name the column of units with --entity."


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
    options = given(args, ["weights", "time_effects", "cce", "lags", "trend", "bias_correction"])
    if args.ar is None:
        refuse(args, ["lags", "trend"], "is for --ar")
    if args.formula is not None:
        refuse(args, ["prices", "value"], "is for --means and --ar")
        data = read_formula_data(args, formula_columns(args.formula) or [])
        return GroupedOLS.from_formula(args.formula, data, args.cluster_on, **options)
    refuse(args, ["cluster_on"], "is for --formula")
    if args.ar is not None:
        return GroupedAR(read_variables(args, "--ar", [args.ar] if args.ar else []), **options)
    refuse(args, ["cce", "bias_correction"], "is for --ar and --formula")
    return GroupedMeans(read_variables(args, "--means", list(filter(None, args.means))), **options)


def read_formula_data(args: Namespace, columns: list[str]) -> pd.DataFrame:
    """These columns of a long file, or all of its columns if none is named."""
    data = _read(args, "--formula", columns)
    if not _is_long(data):
        raise InputError(f"--formula needs a long file. {_NAME_THE_UNITS}")
    return data


def read_variables(args: Namespace, flag: str, columns: list[str]) -> pd.DataFrame:
    """The variables that `flag` names, or else the only one, as ``funds`` would find it."""
    if columns:
        refuse(args, ["value"], f"names the variable, and so does {flag}. Give one of them")
    else:
        refuse(args, ["weights"], f"needs a long file, and the name of a column after {flag}")
    if args.prices or (args.entity is None and _is_crsp(args)):
        return _returns(args, flag, columns)
    data = _read(args, flag, columns)
    if columns and not _is_long(data):
        raise InputError(
            f"{_NAME_THE_UNITS} If the file is wide, with a column for each unit, give {flag} "
            "alone, and choose any of them with --columns."
        )
    if not columns and _is_long(data) and data.shape[1] > 1:
        raise InputError(f"{flag} needs the name of a column, from {listing(data.columns, 12)}.")
    return data


def _is_long(data: pd.DataFrame) -> bool:
    return isinstance(data.index, pd.MultiIndex)


def _is_crsp(args: Namespace) -> bool:
    options = cast(FileOptions, given(args, READING))
    return is_crsp(column_names(paths(args.file), args.time or [], options))


def _returns(args: Namespace, flag: str, columns: list[str]) -> pd.DataFrame:
    refuse(args, ["weights", "text"], "needs --entity, and does not go with --prices")
    if len(columns) > 1 or len(args.entity or []) > 1:
        raise InputError(f"Returns take one column in {flag}, and one in --entity.")
    options = layout(args) | {"entity": args.entity and args.entity[0]}
    if columns:
        options["value"] = columns[0]
    return read_returns(paths(args.file), prices=args.prices, **options)


def _read(args: Namespace, flag: str, columns: list[str]) -> pd.DataFrame:
    options = layout(args) | given(args, ["text"])
    if columns:
        refuse(args, ["columns"], f"is for a wide file. Here {flag} names the columns to read")
        options["columns"] = list(dict.fromkeys([*columns, *as_list(args.weights)]))
    return read_panel(paths(args.file), **options)
