"""The commands that test one data set: demo, funds and test."""

import warnings
from argparse import Namespace
from typing import Any, cast

import pandas as pd

from panelcluster import datasets
from panelcluster.cli import as_json, inputs, study_files
from panelcluster.cli.analysis import Analysis, Plan
from panelcluster.cli.console import Console
from panelcluster.cli.fit_flags import DEFAULTS
from panelcluster.cli.folder import Folder
from panelcluster.cli.panel_model import chosen_split, read_model
from panelcluster.cli.summaries import summaries
from panelcluster.cli.values import sample
from panelcluster.errors import DataWarning, DroppedUnitsWarning
from panelcluster.funds.study import fund_study
from panelcluster.models.base import GroupedModel

_FITTING = "Grouping and testing"
_STUDY_OPTIONS = (
    "cluster_on",
    "drop_absurd",
    "excess",
    "max_return",
    "min_coverage",
    "periods_per_year",
)


def run_study(args: Namespace, console: Console) -> None:
    """Check the arguments, read, fit, print, and write the files."""
    if not inputs.given(args, ["groups", "select_groups", "known_groups"]):
        args.groups = str(DEFAULTS[args.command].n_groups)
    plan = Plan(args)
    folder = Folder.checked(args.out, study_files.NAMES, inputs.input_files(args))
    about = ""
    with inputs.given_limits(args):
        if args.command == "test":
            analysis, model = _test(args, plan, console)
        elif args.command == "funds":
            analysis, model = _funds(
                *inputs.fund_data(args.file, args, console), args, plan, console
            )
        else:
            returns, factors = datasets.portfolios()
            about = (
                f"The fund study on {returns.shape[1]} US stock portfolios. They are portfolios, "
                f"not funds.\nSource: {returns.attrs['source']}."
            )
            analysis, model = _funds(returns, factors, args, plan, console)
    plan.add_further_tests(analysis, model, console)
    sections = summaries(analysis, vars(args))
    texts = {
        "summary.txt": "\n\n".join(filter(None, [about, *map(str, sections.values())])),
        "results.json": as_json.dumps(as_json.study(analysis, about), args, console.warnings),
    }
    console.result(texts["results.json" if args.json else "summary.txt"])
    if folder is not None:
        console.stage("Drawing the figures")
        files = study_files.contents(analysis, sections, about, args, console.warnings)
        folder.write({name: f"{text}\n" for name, text in texts.items()} | files)
        folder.close(console)


def _test(args: Namespace, plan: Plan, console: Console) -> tuple[Analysis, GroupedModel]:
    split = chosen_split(args)
    console.stage("Reading the panel")
    model = read_model(args)
    groups = args.known_groups and inputs.known_groups(args.known_groups, model.units)
    console.stage(_FITTING)
    if plan.searches:
        return plan.search(model, split), model
    return Analysis(
        model.fit(
            None if groups is not None else plan.n_groups[0],
            groups=groups,
            split=split,
            **plan.options,
        )
    ), model


def _funds(
    returns: pd.DataFrame, factors: Any, args: Namespace, plan: Plan, console: Console
) -> tuple[Analysis, GroupedModel]:
    options = inputs.given(args, _STUDY_OPTIONS)
    options |= {"train": sample(args.train), "test": sample(args.test)}
    groups = args.known_groups and inputs.known_groups(args.known_groups, returns.columns)
    console.stage(_FITTING)
    if not plan.searches:
        study = fund_study(
            returns, factors, n_groups=plan.n_groups[0], groups=groups, **options, **plan.options
        )
        return Analysis(study), cast(GroupedModel, study.model)
    # A study's model comes with a fit. Take the cheapest, and heed only what it says of the data.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for category in (DataWarning, DroppedUnitsWarning):
            warnings.simplefilter("always", category)
        study = fund_study(returns, factors, n_groups=2, cov_type="nonrobust", n_init=1, **options)
    model = cast(GroupedModel, study.model)
    return plan.search(model), model
