"""The commands that test one data set: demo, funds and test."""

from argparse import Namespace

import pandas as pd

from panelcluster import datasets
from panelcluster.cli import inputs, out
from panelcluster.cli.analysis import Analysis
from panelcluster.cli.console import Console
from panelcluster.cli.fit_flags import DEFAULTS
from panelcluster.cli.panel_model import chosen_split, read_model
from panelcluster.cli.values import sample
from panelcluster.funds.study import study_model
from panelcluster.results.report.part import Part
from panelcluster.results.report.report import Report, report_files

_STUDY_OPTIONS = (
    "cluster_on",
    "drop_absurd",
    "drop_spikes",
    "drop_stale",
    "excess",
    "frequency",
    "max_return",
    "merge_copies",
    "min_coverage",
    "periods_per_year",
)


def run_study(args: Namespace, console: Console) -> None:
    """Check the arguments, read, fit, print, and write the files."""
    if not (args.forward_only or inputs.given(args, ["groups", "select_groups", "known_groups"])):
        args.groups = str(DEFAULTS[args.command][0])
    analysis, folder, about = Analysis(args, console), out.folder(args, report_files()), ""
    with inputs.given_limits(args):
        if args.command == "test":
            title, parts = _test(args, analysis, console)
        elif args.command == "funds":
            returns, tables = inputs.fund_data(args.file, args, console)
            analysis.tables = inputs.further_fund_tables(args)
            title, parts = _funds(returns, tables, args, analysis)
        else:
            returns, factors = datasets.portfolios()
            about = (
                f"The fund study on {returns.shape[1]} US stock portfolios. They are portfolios, "
                f"not funds.\nSource: {returns.attrs['source']}."
            )
            title, parts = _funds(returns, [factors], args, analysis)
    report = Report(title, parts, console.warnings, args.command, console.spelling.say, about)
    console.result(report.json() if args.json else report.text())
    if folder is not None:
        console.stage("Drawing the figures")
        out.finish(folder, report.files(out.origin(args)), console)


def _test(args: Namespace, analysis: Analysis, console: Console) -> tuple[str, list[Part]]:
    split = chosen_split(args)
    console.stage("Reading the panel")
    model = read_model(args)
    groups = args.known_groups and inputs.known_groups(args.known_groups, model.units)
    return analysis.run(model, groups, split=split, **analysis.options)


def _funds(
    returns: pd.DataFrame, factors: list[pd.DataFrame], args: Namespace, analysis: Analysis
) -> tuple[str, list[Part]]:
    options = inputs.given(args, _STUDY_OPTIONS) | analysis.options
    groups = args.known_groups and inputs.known_groups(args.known_groups, returns.columns)
    train, test = sample(args.train), sample(args.test)
    return analysis.run(study_model(returns, factors, train=train, test=test, **options), groups)
