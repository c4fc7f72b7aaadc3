"""The flags for the options of `fit`, and for the fits that repeat it."""

from argparse import ArgumentParser, BooleanOptionalAction, _ActionsContainer
from typing import Any

from panelcluster._defaults import FIT, FIT_GROUPS, STUDY, STUDY_GROUPS, FitOptions
from panelcluster._registry import QUESTIONS
from panelcluster.cli.values import non_empty, whole_number, window

# Each command's number of groups, and its other defaults.
DEFAULTS = {"demo": (4, STUDY), "funds": (STUDY_GROUPS, STUDY), "test": (FIT_GROUPS, FIT)}
SAMPLE_HELP = "PERIODS is a label (1999), a span (1997:2006) or a list (1999,2001)."


def add_samples(group: _ActionsContainer, required: bool) -> None:
    """--train and --test."""
    for name, use in (("train", "group the units"), ("test", "test the groups")):
        group.add_argument(
            f"--{name}", required=required, metavar="PERIODS", help=f"on which to {use}"
        )


def add_split(parser: ArgumentParser) -> None:
    """A flag for each kind of `Split`."""
    group = parser.add_argument_group("the split", SAMPLE_HELP)
    add = group.add_mutually_exclusive_group().add_argument
    add(
        "--split",
        choices=["halves", "alternate", "random"],
        help="(default: halves; the others need independent periods)",
    )
    add("--split-at", metavar="PERIOD", help="the first test period")
    add("--split-fraction", type=float, metavar="SHARE", help="train on this first share")
    add_samples(group, required=False)
    group.add_argument(
        "--gap", type=whole_number(0), metavar="N", help="leave the last N train periods unused"
    )


def add_fit(parser: ArgumentParser, command: str) -> None:
    """The flags for the groups, the covariance and the further tests."""
    n_groups, defaults = DEFAULTS[command]
    _add_groups(parser, n_groups, defaults, command != "test")
    _add_covariance(parser, defaults)
    _add_questions(parser, command)
    _add_further_tests(parser)


def _add_groups(parser: ArgumentParser, n_groups: int, defaults: FitOptions, funds: bool) -> None:
    group = parser.add_argument_group("groups")
    add = group.add_mutually_exclusive_group().add_argument
    add(
        "--groups",
        metavar="G",
        help=f"how many (default: {n_groups}); a range such as 2-5 tests each, and joins "
        "the p-values by Bonferroni's rule",
    )
    add(
        "--select-groups",
        nargs="?",
        const="1-8",
        metavar="RANGE",
        help="choose how many on the train periods, from 1-8 or this range",
    )
    add(
        "--known-groups",
        type=non_empty,
        metavar="FILE",
        help="skip k-means: a table with a header row, the unit, then its group",
    )
    add = group.add_argument
    add(
        "--cluster-on",
        action="extend",
        nargs="+",
        metavar="NAME",
        help="the coefficients to group on and test (default: all but the constant)",
    )
    add(
        "--min-share",
        type=float,
        default=defaults.min_share,
        metavar="SHARE",
        help="leave groups with a smaller share of the units out of the test",
    )
    add("--standardize", action="store_true", help="give each parameter unit spread in k-means")
    add(
        "--robust",
        action=BooleanOptionalAction,
        help="give noisy units less weight in k-means (default: no, but --select-groups does "
        "where a few units are very noisy)",
    )
    add(
        "--names",
        action="extend",
        nargs="+",
        metavar="NAME",
        help="for the groups, in order; or for some of them, as in 1=Value 3=Growth",
    )
    if funds:
        purpose = "name the groups after their betas, as in small value"
        add("--style-names", action="store_true", default=None, help=purpose)
    add(
        "--n-init",
        type=whole_number(1),
        default=defaults.n_init,
        metavar="N",
        help="k-means starts (default: %(default)s)",
    )
    add(
        "--seed",
        type=whole_number(0),
        default=defaults.seed,
        metavar="N",
        help="for k-means, random splits and the bootstrap (default: %(default)s)",
    )


def _add_covariance(parser: ArgumentParser, defaults: FitOptions) -> None:
    add = parser.add_argument_group("covariance").add_argument
    add(
        "--cov-type",
        default=defaults.cov_type,
        metavar="TYPE",
        help="nonrobust, HC0, HC1, HC2, HC3, HAC, hansen, cluster, driscoll-kraay, ewc or "
        "bootstrap; only the last three allow shocks that units share (default: %(default)s)",
    )
    add("--maxlags", type=whole_number(0), metavar="N", help="for HAC, hansen and driscoll-kraay")
    add("--kernel", help="for HAC and driscoll-kraay: bartlett, parzen or quadratic-spectral")
    add("--n-terms", type=whole_number(1), metavar="N", help="cosines of ewc and bootstrap")
    add(
        "--small-sample",
        action=BooleanOptionalAction,
        default=defaults.small_sample,
        help="correct for small samples (default: yes); without it, the paper's formulas",
    )


def _add_questions(parser: ArgumentParser, command: str) -> None:
    group = parser.add_argument_group(
        "further questions",
        "The forward test, of whether the units differ at all, needs no flag. --out also\n"
        "asks the questions that can be switched off, where they have an answer.",
    )
    add = group.add_mutually_exclusive_group().add_argument
    add(
        "--forward-only",
        action="store_true",
        help="run the forward test alone, with no split and no fit",
    )
    if command == "test":  # a fund study's verdict cannot do without the forward test
        add("--no-forward", action="store_true", help="leave the forward test out")
    for question in QUESTIONS:
        if question.asked == "in reports" and not (question.is_about_funds and command == "test"):
            purpose = f"ask: {question.title}"
            group.add_argument(f"--{question.name}", action=BooleanOptionalAction, help=purpose)
    group.add_argument(
        "--compare",
        type=non_empty,
        metavar="FILE",
        help="are the stated labels right? A table with a header row, the unit, then its label",
    )
    group.add_argument(
        "--track",
        nargs="?",
        const="year",
        type=window,
        metavar="EVERY",
        help="who moved? Group each year, or each quarter, month or this many periods",
    )
    group.add_argument(
        "--step",
        type=window,
        metavar="STEP",
        help="for --track: roll the windows forward by a quarter, a month or this many periods",
    )
    group.add_argument(
        "--carry-over",
        action="store_true",
        default=None,
        help="for --track: start each window from the groups of the one before",
    )
    if command == "funds":
        _add_fund_questions(group)


def _add_fund_questions(group: Any) -> None:
    group.add_argument(
        "--luck-peers",
        action="store_true",
        default=None,
        help="ask --luck of the peer alphas in place of the alphas",
    )
    group.add_argument(
        "--style-weights",
        type=non_empty,
        metavar="FILE",
        help="weight the groups' returns by this table of dates and funds, such as lagged assets",
    )
    group.add_argument(
        "--classify",
        type=non_empty,
        metavar="FILE",
        help="place the new funds of this file, which is read as the main file is",
    )


def _add_further_tests(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("further tests").add_argument
    add(
        "--bootstrap",
        nargs="?",
        const=999,
        type=whole_number(1),
        metavar="REPS",
        help="the draws of --cov-type bootstrap (default: 999); with another type, add a "
        "bootstrap p-value",
    )
    add(
        "--bootstrap-block",
        type=whole_number(1),
        metavar="N",
        help="the consecutive test periods that share a sign",
    )
    add(
        "--n-splits",
        type=whole_number(1),
        metavar="N",
        help="add the test over N random splits, each used both ways",
    )
    add(
        "--splits-method",
        choices=["cauchy", "median", "bonferroni"],
        help="the rule that joins their p-values (default: cauchy)",
    )
    add(
        "--splits-scheme",
        choices=["random", "blocks"],
        help="(default: blocks if the model or covariance allows serial correlation)",
    )
    add("--splits-gap", type=whole_number(0), metavar="N", help="unused periods between blocks")
