"""The ``panelcluster`` command."""

import argparse
from collections.abc import Sequence

import panelcluster as pc

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = argparse.ArgumentParser(prog="panelcluster")
    parser.add_argument("--version", action="version", version=f"%(prog)s {pc.__version__}")
    commands = parser.add_subparsers(required=True, dest="command")
    commands.add_parser("demo", help="run the fund study on 30 real stock portfolios")
    parser.parse_args(argv)
    returns, factors = pc.datasets.portfolios()
    study = pc.fund_study(
        returns, factors, train=("1997", "2006"), test=("2007", "2016"), n_groups=4
    )
    print("The fund study on 30 US stock portfolios. They are portfolios, not funds.")
    print(f"Source: {returns.attrs['source']}.\n")
    print(study.summary())
    return 0
