"""The fits that the arguments ask for, as the parts of a report."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

import pandas as pd

from panelcluster._registry import QUESTIONS
from panelcluster._wording import Phrase
from panelcluster.cli.console import Console
from panelcluster.cli.inputs import given, known_groups, refuse
from panelcluster.cli.values import group_names, group_numbers
from panelcluster.errors import InputError, UndefinedTestError
from panelcluster.funds.results import FundStudyResults
from panelcluster.inference.covariances import parse_covariance
from panelcluster.models.base import GroupedModel
from panelcluster.questions.repeated.method import SplitOptions
from panelcluster.questions.repeated.report import range_parts, splits_part
from panelcluster.questions.selection.report import selection_parts
from panelcluster.questions.split_test.report import (
    bootstrap_part,
    closing_parts,
    main_part,
    request_for,
    title_of,
)
from panelcluster.questions.split_test.results import GroupedResults
from panelcluster.questions.split_test.settings import MAX_GROUPS, FitSettings
from panelcluster.results.report.part import Part
from panelcluster.results.report.questions import ask
from panelcluster.results.tables import SafeSummary

_SPLITS_OPTIONS = ("splits_method", "splits_scheme", "splits_gap")
_NAMING = ("names", "style_names")
# Flags that ask a question by giving one of its options.
_OPTIONS_OF_QUESTIONS = {"luck_peers": "luck", "style_weights": "performance"}
_NEED_A_FIT = [
    *_OPTIONS_OF_QUESTIONS,
    "groups",
    "select_groups",
    "known_groups",
    "robust",
    "bootstrap",
    "n_splits",
    *_NAMING,
    "split",
    "split_at",
    "split_fraction",
    "gap",
    *(question.name for question in QUESTIONS if question.asked in ("in reports", "by option")),
]


class Analysis:
    """The arguments for the fits, checked before any file is read."""

    def __init__(self, args: Namespace, console: Console) -> None:
        self._args, self._console = args, console
        self._resamples = args.cov_type.lower() == "bootstrap"
        self._n_groups = self._numbers_of_groups()
        self._is_range = args.select_groups is None and len(self._n_groups) > 1
        self._names = args.names and group_names(args.names)
        self.options = self._fit_options()
        if self._is_range:
            refuse(args, _NAMING, "names one grouping. Give a single number in --groups")
        if self._is_range and not self._resamples:
            remedy = "Give a single number in --groups, or use --cov-type bootstrap"
            refuse(args, ["bootstrap"], f"tests one grouping. {remedy}")
        if args.bootstrap is None and not self._resamples:
            refuse(args, ["bootstrap_block"], "is for --bootstrap")
        if args.track is None:
            refuse(args, ["step", "carry_over"], "is for --track")
        for option, question in _OPTIONS_OF_QUESTIONS.items():
            if getattr(args, question, None) is False:
                refuse(args, [option], f"is for --{question}")
            elif given(args, [option]):
                setattr(args, question, True)
        self._asked = self._questions()
        #: What the questions are given in place of the file names among the arguments.
        self.tables: dict[str, Any] = {}
        self._check_splits()

    def _numbers_of_groups(self) -> list[int]:
        args = self._args
        if args.select_groups is not None:
            return group_numbers("--select-groups", args.select_groups, 1, MAX_GROUPS)
        return [] if args.groups is None else group_numbers("--groups", args.groups, 2, MAX_GROUPS)

    def _fit_options(self) -> dict[str, Any]:
        args = self._args
        draws = {"reps": args.bootstrap, "block": args.bootstrap_block}
        parse_covariance("bootstrap", draws, True)
        keywords = given(args, ["maxlags", "kernel", "n_terms"])
        if self._resamples:
            keywords |= {key: value for key, value in draws.items() if value is not None}
        names = ["cov_type", "small_sample", "min_share", "standardize", "robust", "n_init", "seed"]
        options = {**given(args, names), "cov_kwds": keywords}
        FitSettings.parse(options)
        return options

    def _check_splits(self) -> None:
        args = self._args
        if args.groups is None or self._is_range:
            refuse(args, ["n_splits"], "needs a single number in --groups")
        if args.n_splits is None:
            refuse(args, _SPLITS_OPTIONS, "is for --n-splits")
            return
        with self._console.listening("splits"):
            SplitOptions(args.n_splits, "cauchy", args.splits_scheme, args.splits_gap, None)

    def _questions(self) -> dict[str, bool]:
        """The questions to ask beside the fit, and whether each must have an answer."""
        args = self._args
        if args.forward_only:
            # A fund study's samples also say which periods the forward test takes.
            samples = ("train", "test") if args.command == "test" else ()
            refuse(args, [*_NEED_A_FIT, *samples], "needs a fit, which --forward-only leaves out")
            return {"forward": True}
        required = {}
        for question in QUESTIONS:
            wanted = getattr(args, question.name, None)
            by_default = question.asked == "always" or (question.asked == "in reports" and args.out)
            if question.asked and (wanted or (wanted is None and by_default)):
                required[question.name] = bool(wanted)
        if getattr(args, "no_forward", False):
            del required["forward"]
        return required

    def run(
        self, model: GroupedModel, groups: pd.Series | None, **options: Any
    ) -> tuple[str, list[Part]]:
        """Do all that was asked, and give a title and the parts in reading order.

        `options` are those of `fit` that the model does not hold already.
        """
        args, console = self._args, self._console
        labels = known_groups(args.compare, model.units, "--compare") if args.compare else None
        console.stage("Grouping and testing")
        fit, parts = (None, []) if args.forward_only else self._fit(model, options, groups)
        if args.bootstrap is not None and fit is not None and not self._resamples:
            console.stage("Bootstrapping")
            test = fit.bootstrap(args.bootstrap, args.bootstrap_block, args.seed)
            parts.append(bootstrap_part(test))
        if args.n_splits is not None:
            console.stage("Testing over many splits")
            parts.append(self._many_splits(model, options))
        request = request_for(fit, model, args.seed, vars(args) | self.tables | {"compare": labels})
        parts += ask(request, self._asked, console.stage)
        return title_of(fit), parts if fit is None else [*parts, *closing_parts(fit)]

    def _fit(
        self, model: GroupedModel, options: dict[str, Any], groups: pd.Series | None
    ) -> tuple[GroupedResults | None, list[Part]]:
        """The fit whose groups are shown, if there is one, and the parts up to its own."""
        if self._args.select_groups is not None:
            selection = model.select_groups(self._n_groups, **options)
            chosen = selection.results and self._named(selection.results)
            return chosen, selection_parts(selection, chosen)
        if self._is_range:
            fits = model.fit_range(self._n_groups, **options)
            fit = min(fits.results.values(), key=lambda fit: fit.pvalue)
            return fit, range_parts(fits, fit)
        fit = self._named(model.fit(*self._n_groups, groups=groups, **options))
        return fit, [main_part(fit)]

    def _named(self, fit: GroupedResults) -> GroupedResults:
        if isinstance(fit, FundStudyResults) and self._args.style_names:
            fit = fit.with_names(fit.style_names)
        return fit.with_names(self._names) if self._names else fit

    def _many_splits(self, model: GroupedModel, options: dict[str, Any]) -> Part:
        chosen = given(self._args, _SPLITS_OPTIONS)
        plan = {name.removeprefix("splits_"): value for name, value in chosen.items()}
        fit_options = {name: value for name, value in options.items() if name != "split"}
        with self._console.listening("splits"):
            try:
                splits = model.fit_splits(
                    self._n_groups[0], self._args.n_splits, **plan, **fit_options
                )
            except UndefinedTestError as error:
                where = "In one of the splits of --n-splits: "
                raise InputError(Phrase(where, error.args[0])) from error
        # In this summary's notes a gap is --splits-gap, so they are spelled before the others.
        spelling, summary = self._console.spelling.within("splits"), splits.summary()
        summary = SafeSummary(summary.tables, [spelling.say(note) for note in summary.notes])
        return replace(splits_part(splits), summary=summary)
