"""What the study scripts share: their arguments, and Markdown tables."""

import argparse
import warnings

import numpy as np
from joblib import Parallel, delayed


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


def mean_outcome(outcome, name, chosen):
    """The mean of `outcome(rng)` over the chosen number of draws, which are seeded by `name`."""

    def one(rep):
        with warnings.catch_warnings(action="ignore"):
            return outcome(np.random.default_rng([rep, *name.encode()]))

    return np.mean(Parallel(chosen.jobs)(map(delayed(one), range(chosen.reps))), axis=0)


def percent(row):
    """A rate, with the number of draws that had no test."""
    return f"{row.rate:.1%}" + (f" ({row.undefined} undefined)" if row.undefined else "")


def print_header(*names):
    print()
    print_row(*names)
    print_row(*["---"] * len(names))


def print_row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)
