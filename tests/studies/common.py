"""What the study scripts share: their arguments, and Markdown tables."""

import argparse


def arguments(description, reps, parts):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--reps", type=int, default=reps)
    parser.add_argument("--jobs", type=int, default=-1)
    return chosen_parts(parser, parts)


def chosen_parts(parser, parts):
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    chosen = parser.parse_args()
    unknown = set(chosen.parts) - set(parts)
    if unknown:
        parser.error(f"unknown part: {', '.join(sorted(unknown))}")
    chosen.parts = chosen.parts or list(parts)
    return chosen


def percent(row):
    """A rate, with the number of draws that had no test."""
    return f"{row.rate:.1%}" + (f" ({row.undefined} undefined)" if row.undefined else "")


def print_header(*names):
    print()
    print_row(*names)
    print_row(*["---"] * len(names))


def print_row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)
