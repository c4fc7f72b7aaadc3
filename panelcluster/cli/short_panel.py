"""The command ``panelcluster panel``: grouped regressions for short panels."""

from argparse import Namespace

import pandas as pd

from panelcluster._wording import listing
from panelcluster.cli import out
from panelcluster.cli.console import Console
from panelcluster.cli.inputs import given, given_limits, refuse
from panelcluster.cli.panel_model import read_formula_data, read_variables
from panelcluster.cli.values import group_names, group_numbers
from panelcluster.errors import InputError
from panelcluster.models.grouped_panel import GroupedPanelOLS
from panelcluster.panel.formula_text import formula_columns
from panelcluster.panel.inputs import as_rows
from panelcluster.questions.grouped_panel.fitting import MOST_GROUPS
from panelcluster.questions.grouped_panel.report import TITLE, panel_parts
from panelcluster.questions.grouped_panel.testing import check_reps
from panelcluster.results.report.report import Report, report_files


def run_panel(args: Namespace, console: Console) -> None:
    """Check the arguments, read, fit, test, print, and write the files."""
    candidates = None
    if args.select_groups is not None:
        candidates = group_numbers("--select-groups", args.select_groups, 1, MOST_GROUPS)
        refuse(args, ["test_groups", "null_groups"], "is for --groups")
    elif args.groups == 1:
        refuse(args, ["null_groups", "reps"], "is for a test, which needs two groups or more")
    elif args.test_groups is False:
        refuse(args, ["null_groups", "reps"], "does not go with --no-test-groups")
    if args.reps is not None:
        check_reps(args.reps)
    names, folder = args.names and group_names(args.names), out.folder(args, report_files())

    with given_limits(args):
        console.stage("Reading the panel")
        options = given(args, ["cluster_on", "weights", "bias_correction"])
        model = GroupedPanelOLS.from_formula(args.formula, _long_data(args), **options)
    console.stage("Searching for the groups")
    search, test, selection = given(args, ["seed", "n_init"]), None, None
    if candidates is None:
        results = model.fit(args.groups, **search)
        if args.test_groups or (args.test_groups is None and args.groups > 1):
            console.stage("")  # the bootstrap has a progress bar
            test = results.test_groups(**given(args, ["reps", "seed", "null_groups"]))
    else:
        selection = model.select_groups(candidates, **search, **given(args, ["reps"]))
        results = selection.results
    parts = panel_parts(results.with_names(names) if names else results, test, selection)

    report = Report(TITLE, parts, console.warnings, args.command, console.spelling.say)
    console.result(report.json() if args.json else report.text())
    if folder is not None:
        console.stage("Drawing the figures")
        out.finish(folder, report.files(out.origin(args)), console)


def _long_data(args: Namespace) -> pd.DataFrame:
    """The formula's columns. A formula of one variable can also name the values of a wide file."""
    columns = formula_columns(args.formula) or []
    if len(columns) != 1 or args.weights or not (args.entity is None or args.prices):
        refuse(args, ["prices", "value"], "is for a formula of one variable, without --weights")
        return read_formula_data(args, columns)
    data = read_variables(args, "--formula", columns if args.entity and not args.value else [])
    rows = as_rows(data)
    if rows.frame.shape[1] > 1:
        raise InputError(f"Choose among {listing(rows.frame.columns, 12)} with --value.")
    index = pd.MultiIndex.from_arrays(
        [rows.units[rows.unit_codes], rows.periods[rows.period_codes]]
    )
    return pd.DataFrame(rows.frame.to_numpy(), index, columns)
