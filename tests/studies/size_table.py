"""The manual's table of size and warnings: python -m tests.studies.size_table --reps 1000

Each cell is the percentage of true nulls rejected with no warning, then the percentage rejected in
all, then in brackets the percentage of panels that got a warning. Refused panels are not counted.
"""

import argparse
import warnings
from collections import Counter
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

import panelcluster as pc
from tests.studies.common import chosen_parts, print_header, print_row
from tests.studies.fresh_designs import FRESH
from tests.studies.invented_designs import INVENTED
from tests.studies.size_designs import CLEAN, FURTHER, HARD, N_GROUPS

DESIGNS = {**HARD, **FURTHER, **INVENTED, **FRESH, **CLEAN}
# The options of `fit` for each column but the first. Fewer starts and draws only save time.
OPTIONS = {
    "fit": {},
    "bootstrap": {"cov_type": "bootstrap", "cov_kwds": {"reps": 199}},
    "cluster": {"cov_type": "cluster", "robust": True, "min_share": 0.1},
}
CALLS = ["fit_forward", *OPTIONS]


class Outcome(NamedTuple):
    pvalue: float  # NaN if the call was refused
    findings: list
    error: Exception | None = None


def attempt(method, **options):
    """Call `method`. The notice of dropped units casts no doubt on a p-value, so it is left out."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            pvalue = method(**options).pvalue
        except pc.UndefinedTestError as error:
            return Outcome(np.nan, [], error)
    findings = [getattr(each.message, "finding", None) for each in caught]
    return Outcome(pvalue, [each for each in findings if each and each.kind != "dropped"])


def run(model, call):
    if call == "fit_forward":
        return attempt(model.fit_forward, n_groups=N_GROUPS)
    return attempt(model.fit, n_groups=N_GROUPS, n_init=5, **OPTIONS[call])


def outcomes(draw, calls, reps, seed=0):
    """For each call, its outcomes on the same panels."""
    models = (draw(np.random.default_rng([seed, rep])) for rep in range(reps))
    by_panel = [[run(model, call) for call in calls] for model in models]
    return list(zip(*by_panel, strict=True))


def rates(column):
    """The shares of answered panels that were rejected in silence, rejected, and warned of."""
    answered = [each for each in column if each.error is None]
    rejected = np.array([each.pvalue <= 0.05 for each in answered])
    warned = np.array([bool(each.findings) for each in answered])
    return (rejected & ~warned).mean(), rejected.mean(), warned.mean()


def cell(column, with_kinds=False):
    refused = np.mean([each.error is not None for each in column])
    if refused > 0.9:
        return "refused"
    silent, rejected, warned = 100 * np.array(rates(column))
    text = f"**{silent:.1f}**" if round(silent, 1) > 7 else f"{silent:.1f}"
    text += f" / {rejected:.0f} ({warned:.0f})" + f", {refused:.0%} refused" * int(refused >= 0.05)
    if with_kinds:
        findings = (finding for each in column for finding in each.findings)
        kinds = Counter(finding.facts.get("where", finding.kind) for finding in findings)
        text += " " + ", ".join(f"{kind} {number}" for kind, number in kinds.most_common())
    return text


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--calls", default=",".join(CALLS), help="columns, separated by commas")
    parser.add_argument("--kinds", action="store_true", help="also count each kind of warning")
    chosen = chosen_parts(parser, DESIGNS)
    calls = chosen.calls.split(",")
    print_header("design (units × periods)", *(f"`{call}`" for call in calls))
    rows = Parallel(chosen.jobs, return_as="generator")(
        delayed(outcomes)(DESIGNS[name][1], calls, chosen.reps, chosen.seed)
        for name in chosen.parts
    )
    for name, columns in zip(chosen.parts, rows, strict=True):
        print_row(DESIGNS[name][0], *(cell(column, chosen.kinds) for column in columns))


if __name__ == "__main__":
    main()
