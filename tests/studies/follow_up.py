"""Many splits, the choice of G, and the standard tests: python -m tests.studies.follow_up"""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

import panelcluster as pc
from panelcluster.simulation import draw_factor_panel, draw_panel, rejection_rates
from tests.studies.common import arguments, percent, print_header, print_row
from tests.studies.designs import panel

RULES = ("cauchy", "bonferroni", "median")
ERRORS = ("normal", "mix")
# N, T, d, G and the errors. `splits` runs these corners of Table 1. `all-splits` takes hours.
CORNERS = [
    *((30, 50, *shape, errors) for shape in ((1, 2), (5, 5)) for errors in ERRORS),
    *((150, 50, *shape, errors) for shape in ((1, 2), (2, 3), (5, 5)) for errors in ERRORS),
    (150, 250, 1, 2, "normal"),
    (150, 250, 5, 5, "mix"),
    (150, 1000, 1, 3, "mix"),
    (600, 50, 1, 2, "mix"),
    (600, 50, 5, 5, "mix"),
]
TABLE_1 = list(product((30, 150, 600), (50, 250, 1000), (1, 2, 5), range(2, 6), ERRORS))


def each_rule(data, n_groups, rng):
    many = pc.GroupedMeans(data).fit_splits(
        n_groups, n_init=10, seed=int(rng.integers(2**31)), progress=False
    )
    return {
        "one split": many.split_pvalues.iloc[0],
        **{rule: replace(many, method=rule).pvalue for rule in RULES},
    }


def splits(run, cells=CORNERS):
    print_header(
        "N", "T", "d", "G", "errors", "means", "one split", *(f"`{rule}`" for rule in RULES)
    )
    names = ("n_units", "n_periods", "n_vars", "n_groups", "errors", "means")
    for cell in [*((*null, 0) for null in cells), (150, 250, 1, 2, "normal", (0, 0.075))]:
        rates = run(draw_panel, each_rule, dict(zip(names, cell, strict=True)))
        print_row(*cell, *map(percent, rates.itertuples()))


def separated(rng, n_true, n_vars, n_units):
    """Groups along a line, six standard errors of a quarter sample's mean apart."""
    means = np.arange(n_true) * 6 / np.sqrt(50 * n_vars)
    return draw_panel(rng, n_units=n_units, n_periods=200, n_vars=n_vars, means=means)


def chooses_right(data, n_true):
    """A test that "rejects" when the choice is right."""
    return float(pc.GroupedMeans(data).select_groups(n_init=10).n_groups != n_true)


def after_selection(data, fewest):
    return pc.GroupedMeans(data).select_groups(range(fewest, 9), n_init=10)


def selection(run):
    print_header("N", "d", *(f"G={g}" for g in range(1, 6)), "size, from 1", "size, from 2")
    for n_units, n_vars in ((30, 1), (150, 1), (150, 3)):
        shape = {"n_units": n_units, "n_vars": n_vars}
        right = run(separated, chooses_right, {**shape, "n_true": range(1, 6)})
        size = run(separated, after_selection, {**shape, "n_true": 1, "fewest": [1, 2]})
        print_row(n_units, n_vars, *map(percent, [*right.itertuples(), *size.itertuples()]))


def chooses_several(data):
    """A test that "rejects" when more than one group is chosen."""
    return float(pc.GroupedMeans(data).select_groups(n_init=10).n_groups == 1)


def close_groups(run):
    print_header("gap between two groups, N=100, T=30", "more than one group chosen")
    for gap in (0, 0.5, 1):
        grid = {"n_units": 100, "n_periods": 30, "means": (0, gap)}
        print_row(gap, *map(percent, run(draw_panel, chooses_several, grid).itertuples()))


GARCH_BETAS = partial(
    draw_factor_panel, n_units=150, n_periods=100, betas=(1, 0, 0), garch=(0.1, 0.85)
)
RIVAL_DESIGNS = [
    ("Two halves, means 0 and 0.075", panel(150, 250), {"means": (0, 0.075)}, {}),
    (
        "No groups: means spread evenly over 0.13",
        panel(150, 250),
        {"means": tuple(np.linspace(0, 0.13, 150))},
        {},
    ),
    ("4% of the units at 0.2", panel(150, 250), {"means": (0, 0.2), "shares": (0.96, 0.04)}, {}),
    ("T=10, N=600; means 0 and 0.3", panel(600, 10), {"means": (0, 0.3)}, {}),
    (
        "Three betas, GARCH errors, T=100; one beta 0.15 apart",
        GARCH_BETAS,
        {"betas": ((1, 0, 0), (1.15, 0, 0))},
        {"cov_type": "HC1"},
    ),
    (
        "MA(2) errors; means 0 and 0.15",
        panel(150, 250, ma=(0.6, 0.3)),
        {"means": (0, 0.15)},
        {"cov_type": "hansen", "cov_kwds": {"maxlags": 2}},
    ),
    (
        "A common shock; means 0 and 0.2",
        panel(150, 250, common_shock=1.0),
        {"means": (0, 0.2)},
        {"cov_type": "ewc"},
    ),
]


def all_tests(data, rng, options):
    model = pc.GroupedOLS(*data) if isinstance(data, tuple) else pc.GroupedMeans(data)
    standard, seed = model.slope_homogeneity(), int(rng.integers(2**31))
    return {
        "one split": model.fit(2, n_init=10, **options),
        "many": model.fit_splits(2, 5, n_init=10, seed=seed, progress=False, **options),
        "Swamy": standard.swamy,
        "delta": standard.delta_adj,
    }


def rivals(run):
    print_header("design", "`cov_type`", "one split", "five splits", "Swamy", "adjusted Δ")
    for description, generator, alternative, options in RIVAL_DESIGNS:
        test = partial(all_tests, options=options)
        size, power = (run(generator, test, grid).itertuples() for grid in (None, alternative))
        cells = [f"{percent(a)} / {percent(b)}" for a, b in zip(size, power, strict=True)]
        print_row(description, f"`{options.get('cov_type', 'nonrobust')}`", *cells)


PARTS = {
    "splits": splits,
    "selection": selection,
    "close-groups": close_groups,
    "rivals": rivals,
    "all-splits": partial(splits, cells=TABLE_1),
}


def main():
    chosen = arguments(__doc__, 1000, PARTS)
    run = partial(rejection_rates, reps=chosen.reps, n_jobs=chosen.jobs, progress=False)
    for part in chosen.parts:
        PARTS[part](run)


if __name__ == "__main__":
    main()
