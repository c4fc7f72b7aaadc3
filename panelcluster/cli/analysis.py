"""The fits that the arguments ask for, and what they found."""

from argparse import Namespace
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from panelcluster.cli.console import Console
from panelcluster.cli.inputs import given, refuse
from panelcluster.cli.values import group_numbers
from panelcluster.errors import InputError, UndefinedTestError
from panelcluster.inference.bootstrap import BootstrapTest
from panelcluster.models.base import GroupedModel
from panelcluster.models.settings import FitSettings
from panelcluster.panel.split import Split
from panelcluster.results.grouped import GroupedResults
from panelcluster.results.repeated import RangeResults, SelectionResults, SplitsResults

_SPLITS_OPTIONS = ("splits_method", "splits_scheme", "splits_gap")


@dataclass
class Analysis:
    """One run's results.

    `fit` is the one whose groups are shown. Of a range it has the smallest p-value, and it is None
    if the selection chose one group.
    """

    fit: GroupedResults | None
    over_range: RangeResults | None = None
    selection: SelectionResults | None = None
    splits: SplitsResults | None = None
    bootstrap: BootstrapTest | None = None
    units: tuple[Any, ...] = ()  # those of the model, which stand in for `fit`'s

    @property
    def pvalue(self) -> float:
        """The p-value to report: corrected for the search, if there was one that needs it."""
        results = self.over_range or self.selection or self.fit
        assert results is not None
        return results.pvalue


def std_errors(fit: GroupedResults) -> pd.DataFrame:
    """The standard errors, laid out as `group_params` is."""
    params = fit.group_params
    return pd.DataFrame(np.asarray(fit.bse).reshape(params.shape), params.index, params.columns)


class Plan:
    """The arguments for the fits, checked before any file is read."""

    def __init__(self, args: Namespace) -> None:
        self._args = args
        self.options: dict[str, Any] = {
            **given(args, ["cov_type", "small_sample", "min_share", "standardize"]),
            **given(args, ["n_init", "seed"]),
            "cov_kwds": given(args, ["maxlags", "kernel", "n_terms"]),
        }
        FitSettings.parse(self.options)
        self.n_groups = [2]  # known groups bring their own number
        if args.select_groups is not None:
            self.n_groups = group_numbers("--select-groups", args.select_groups, 1)
        elif args.groups is not None:
            self.n_groups = group_numbers("--groups", args.groups, 2)
        self.searches = args.select_groups is not None or len(self.n_groups) > 1
        if self.searches or args.known_groups is not None:
            refuse(args, ["n_splits"], "needs a single number in --groups")
        if self.searches and args.select_groups is None:
            refuse(args, ["bootstrap"], "tests one grouping. Give a single number in --groups")
        if args.n_splits is None:
            refuse(args, _SPLITS_OPTIONS, "is for --n-splits")
        if args.splits_gap and args.splits_scheme == "random":
            raise InputError("--splits-gap is for --splits-scheme blocks.")
        if args.bootstrap is None:
            refuse(args, ["bootstrap_block"], "is for --bootstrap")

    def search(self, model: GroupedModel, split: Split | None = None) -> Analysis:
        """Choose among the numbers of groups, or test them all."""
        if self._args.select_groups is not None:
            selection = model.select_groups(self.n_groups, split=split, **self.options)
            return Analysis(selection.results, selection=selection, units=tuple(model.units))
        fits = model.fit_range(self.n_groups, split=split, **self.options)
        return Analysis(min(fits.results.values(), key=lambda fit: fit.pvalue), over_range=fits)

    def add_further_tests(self, analysis: Analysis, model: GroupedModel, console: Console) -> None:
        """The bootstrap and the many splits, if they were asked for."""
        args = self._args
        if args.bootstrap is not None and analysis.fit is not None:
            console.stage("Bootstrapping")
            analysis.bootstrap = analysis.fit.bootstrap(
                args.bootstrap, args.bootstrap_block, args.seed
            )
        if args.n_splits is None:
            return
        console.stage("Testing over many splits")
        chosen = given(args, _SPLITS_OPTIONS)
        plan = {name.removeprefix("splits_"): value for name, value in chosen.items()}
        try:
            analysis.splits = model.fit_splits(
                self.n_groups[0], args.n_splits, **plan, **self.options
            )
        except UndefinedTestError as error:
            raise InputError(f"In one of the splits of --n-splits: {error}") from error
