"""The flags for the options of `fit`, and for the fits that repeat it."""

from argparse import ArgumentParser, BooleanOptionalAction, _ActionsContainer
from typing import NamedTuple

from panelcluster.cli.values import non_empty, whole_number


class Defaults(NamedTuple):
    """The library's defaults, which the help shows without importing it."""

    n_groups: int
    cov_type: str
    n_init: int


DEFAULTS = {
    "demo": Defaults(4, "ewc", 1000),
    "funds": Defaults(8, "ewc", 1000),
    "test": Defaults(2, "nonrobust", 100),
}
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
    _add_groups(parser, DEFAULTS[command])
    _add_covariance(parser, DEFAULTS[command])
    _add_further_tests(parser)


def _add_groups(parser: ArgumentParser, defaults: Defaults) -> None:
    group = parser.add_argument_group("groups")
    add = group.add_mutually_exclusive_group().add_argument
    add(
        "--groups",
        metavar="G",
        help=f"how many (default: {defaults.n_groups}); a range such as 2-5 tests each, and joins "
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
        default=0.0,
        metavar="SHARE",
        help="leave groups with a smaller share of the units out of the test",
    )
    add("--standardize", action="store_true", help="give each parameter unit spread in k-means")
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
        default=0,
        metavar="N",
        help="for k-means, random splits and --bootstrap (default: %(default)s)",
    )


def _add_covariance(parser: ArgumentParser, defaults: Defaults) -> None:
    add = parser.add_argument_group("covariance").add_argument
    add(
        "--cov-type",
        default=defaults.cov_type,
        metavar="TYPE",
        help="nonrobust, HC0, HC1, HC2, HC3, HAC, hansen, cluster, driscoll-kraay or ewc; only "
        "the last two allow shocks that units share (default: %(default)s)",
    )
    add("--maxlags", type=whole_number(0), metavar="N", help="for HAC, hansen and driscoll-kraay")
    add("--kernel", help="for HAC and driscoll-kraay: bartlett, parzen or quadratic-spectral")
    add("--n-terms", type=whole_number(1), metavar="N", help="for ewc: the number of cosines")
    add(
        "--small-sample",
        action=BooleanOptionalAction,
        default=True,
        help="correct for small samples (default: yes); without it, the paper's formulas",
    )


def _add_further_tests(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("further tests").add_argument
    add(
        "--bootstrap",
        nargs="?",
        const=999,
        type=whole_number(1),
        metavar="REPS",
        help="add a wild bootstrap p-value, from 999 draws or this many",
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
