"""The commands, and their help."""

import argparse
from typing import Any, NoReturn

from panelcluster._version import __version__
from panelcluster.cli import file_flags, fit_flags
from panelcluster.cli.values import non_empty, whole_number

_OVERVIEW = """\
Are these units really different, or did k-means just cluster noise?
Patton and Weller's test groups the units on some periods, and tests the
groups' equality on the others."""

_EXAMPLES = {
    "panelcluster": """\
  panelcluster demo --out demo
  panelcluster test firms.csv --entity firm --time year --formula "y ~ x"
  panelcluster funds --help""",
    "demo": """\
  panelcluster demo
  panelcluster demo --out demo
  panelcluster demo --select-groups 1-6 --json""",
    "funds": """\
  panelcluster funds prices.csv --prices --train 2022 --test 2023 \\
      --factors F-F_Research_Data_Factors_daily_CSV.zip \\
      --factors F-F_Momentum_Factor_daily_CSV.zip --drop-absurd --out study
  panelcluster funds crsp_daily.csv --factors wrds_factors.csv \\
      --styles fund_style.csv --share-classes fund_names.csv \\
      --assets monthly_tna.csv --train 1999 --test 2000""",
    "test": """\
  panelcluster test firms.csv --entity firm --time year \\
      --formula "invest ~ value + capital" --split-at 1945 --time-effects
  panelcluster test firms.csv --entity firm --time year \\
      --means invest value --standardize --groups 2-4 --json
  panelcluster test wide.csv --ar --cov-type bootstrap --out persistence""",
    "panel": """\
  panelcluster panel countries.csv --entity country --time year \\
      --formula "y ~ lag(y) + x + GroupTimeEffects" --groups 4 --out paths
  panelcluster panel firms.csv --entity firm --time year \\
      --formula "invest ~ q + cash + EntityEffects" --select-groups 1-6
  panelcluster panel wide.csv --formula "ret ~ GroupTimeEffects" --groups 8""",
    "replicate": """\
  panelcluster replicate table2
  panelcluster replicate figure2 --reps 100 --out paper
  panelcluster replicate all --checkpoint draws --out paper
  panelcluster replicate table3 --returns crsp_daily.csv \\
      --factors wrds_factors.csv --styles fund_style.csv""",
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(
            allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options
        )

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"panelcluster: error: {message}\nSee '{self.prog} --help'.\n")


def build_parser() -> argparse.ArgumentParser:
    """The parser. Each flag is stored under its own name, and `flags` has all of a command's."""
    parser = _Parser(
        prog="panelcluster", description=_OVERVIEW, epilog=f"examples:\n{_EXAMPLES['panelcluster']}"
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(
        required=True, dest="command", title="commands", metavar="{demo,funds,test,panel,replicate}"
    )
    for name, (add_flags, summary, usage) in _COMMANDS.items():
        command = commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            usage=f"%(prog)s {usage}[options]",
            epilog=f"examples:\n{_EXAMPLES[name]}",
        )
        command.add_argument("--json", action="store_true", help="print one JSON object")
        command.add_argument(
            "--out",
            type=non_empty,
            metavar="DIR",
            help="also write tables, figures and an HTML report to this folder",
        )
        add_flags(command)
        flags = {flag: action for action in command._actions for flag in action.option_strings}
        command.set_defaults(flags=flags)
    return parser


def _demo(parser: argparse.ArgumentParser) -> None:
    samples = parser.add_argument_group("samples", fit_flags.SAMPLE_HELP)
    for name, years in (("train", "1997:2006"), ("test", "2007:2016")):
        samples.add_argument(
            f"--{name}", default=years, metavar="PERIODS", help="(default: %(default)s)"
        )
    fit_flags.add_fit(parser, "demo")


def _funds(parser: argparse.ArgumentParser) -> None:
    file_flags.add_files(parser, "returns or prices: wide, long or from CRSP")
    fit_flags.add_samples(parser.add_argument_group("samples", fit_flags.SAMPLE_HELP), True)
    add = parser.add_argument_group("the study").add_argument
    add("--excess", action="store_true", help="the risk-free rate is already subtracted")
    add(
        "--min-coverage",
        type=float,
        default=0.5,
        metavar="SHARE",
        help="of each sample's periods, in which a fund needs a return (default: %(default)s)",
    )
    add(
        "--frequency",
        choices=["weekly", "monthly", "quarterly", "annual"],
        help="compound the returns and the factors to whole periods of this length",
    )
    add("--merge-copies", action="store_true", help="average near-copies, such as share classes")
    add("--drop-stale", action="store_true", help="treat runs of unchanged prices as missing")
    add("--drop-spikes", action="store_true", help="treat spikes in the residuals as missing")
    add("--drop-absurd", action="store_true", help="treat absurd returns as missing")
    add(
        "--max-return",
        type=float,
        metavar="DECIMAL",
        help="a larger gain is absurd, and so is the loss that undoes it (default: 1, or 100%%)",
    )
    add(
        "--periods-per-year",
        type=float,
        metavar="N",
        help="to annualize alpha and sigma (default: 252 daily, 12 monthly)",
    )
    fit_flags.add_fit(parser, "funds")
    file_flags.add_fund_files(parser, factors_required=True)


def _panel_file(parser: argparse.ArgumentParser) -> None:
    file_flags.add_files(parser, "text, a workbook, Parquet, Stata, SAS, SPSS or R")
    panel = parser.add_argument_group(
        "the panel", "Without --entity the file is wide: periods down, and one column a unit."
    )
    panel.add_argument(
        "--entity",
        action="append",
        metavar="COL",
        help="the column of units; repeat it if several columns identify a unit",
    )
    file_flags.add_layout(panel)
    panel.add_argument("--prices", action="store_true", help="turn one variable into returns")
    panel.add_argument(
        "--text", action="append", metavar="COL", help="read this column of codes as text"
    )


def _test(parser: argparse.ArgumentParser) -> None:
    _panel_file(parser)
    model = parser.add_argument_group("the model", "For a wide file, give --means or --ar alone.")
    add = model.add_mutually_exclusive_group(required=True).add_argument
    add("--formula", help='group on regression coefficients, as in "y ~ np.log(x) + lag(z)"')
    add("--means", nargs="*", metavar="COL", help="group on the means of these columns")
    add("--ar", nargs="?", const="", metavar="COL", help="group on this column's AR coefficients")
    model.add_argument("--lags", type=whole_number(1), metavar="N", help="for --ar (default: 1)")
    model.add_argument(
        "--bias-correction",
        action=argparse.BooleanOptionalAction,
        help="for --ar and a lagged outcome: remove OLS's first-order bias (default: yes)",
    )
    add = model.add_argument
    add("--trend", choices=["c", "ct"], help="for --ar: ct adds a linear trend (default: c)")
    add("--weights", metavar="COL", help="weighted least squares, with this column of a long file")
    add("--time-effects", action="store_true", default=None, help="remove each period's effect")
    add(
        "--cce",
        action="store_true",
        default=None,
        help="for --formula and --ar: Pesaran's common correlated effects",
    )
    fit_flags.add_split(parser)
    fit_flags.add_fit(parser, "test")
    file_flags.add_reading(parser)


def _panel(parser: argparse.ArgumentParser) -> None:
    _panel_file(parser)
    add = parser.add_argument_group(
        "the model", "For a wide file, write a formula of one variable, under any name."
    ).add_argument
    add(
        "--formula",
        required=True,
        help="the regression; add EntityEffects, TimeEffects or GroupTimeEffects as terms",
    )
    add(
        "--cluster-on",
        action="extend",
        nargs="+",
        metavar="NAME",
        help="the slopes that differ by group (default: all, or none with GroupTimeEffects)",
    )
    add("--weights", metavar="COL", help="weighted least squares, with this column of a long file")
    add(
        "--bias-correction",
        action=argparse.BooleanOptionalAction,
        help="for a lagged outcome beside EntityEffects: the jackknife (default: yes)",
    )
    groups = parser.add_argument_group("the groups")
    add = groups.add_mutually_exclusive_group(required=True).add_argument
    add("--groups", type=whole_number(1), metavar="G", help="the number of groups")
    add("--select-groups", metavar="RANGE", help="choose that number by tests, as in 1-8")
    add = groups.add_argument
    add("--names", action="extend", nargs="+", metavar="NAME", help="for the groups, in order")
    add("--n-init", type=whole_number(1), metavar="N", help="starts (default: 20 to 100)")
    add("--seed", type=whole_number(0), default=0, metavar="N", help="(default: %(default)s)")
    add = parser.add_argument_group("the test").add_argument
    add(
        "--test-groups",
        action=argparse.BooleanOptionalAction,
        help="test that the groups are more than noise (default: yes)",
    )
    add("--null-groups", type=whole_number(1), metavar="G", help="under the null (default: 1)")
    add("--reps", type=whole_number(1), metavar="N", help="bootstrap draws (default: 999)")
    file_flags.add_reading(parser)


def _replicate(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "exhibits",
        nargs="+",
        metavar="EXHIBIT",
        help="table1, table2, table3, table-sa1, figure1 to figure6, or all",
    )
    add = parser.add_argument_group("simulations").add_argument
    add("--reps", type=whole_number(1), metavar="N", help="draws a cell (default: 1000)")
    add("--seed", type=whole_number(0), default=0, metavar="N", help="(default: %(default)s)")
    add("--jobs", type=int, metavar="N", help="worker processes (default: -1, one for each core)")
    add(
        "--checkpoint",
        type=non_empty,
        metavar="DIR",
        help="keep the draws in this folder, so that the same command resumes",
    )
    add(
        "--scheduler",
        type=non_empty,
        metavar="ADDRESS",
        help="run on the Dask cluster whose scheduler is at tcp://HOST:PORT",
    )
    funds = parser.add_argument_group(
        "table3", "Without --returns and --factors, its funds are simulated."
    )
    funds.add_argument(
        "--returns", type=non_empty, metavar="FILE", help="daily fund returns for 1999 and 2000"
    )
    file_flags.add_fund_files(parser, factors_required=False)


_MORE = "\n" + " " * 11
_COMMANDS = {
    "demo": (_demo, "run the fund study on 30 real stock portfolios", ""),
    "funds": (
        _funds,
        "group funds on their factor betas, and test the styles",
        f"FILE... --factors FILE [--factors FILE]{_MORE}--train PERIODS --test PERIODS ",
    ),
    "test": (
        _test,
        "test whether the units of a panel differ",
        f"FILE... [--entity COL] [--time COL]{_MORE}"
        "(--formula FORMULA | --means COL... | --ar COL) ",
    ),
    "panel": (
        _panel,
        "estimate groups and their regressions in a short panel",
        f"FILE... [--entity COL] [--time COL] --formula FORMULA{_MORE}"
        "(--groups G | --select-groups RANGE) ",
    ),
    "replicate": (_replicate, "replicate the paper's tables and figures", "EXHIBIT... "),
}
