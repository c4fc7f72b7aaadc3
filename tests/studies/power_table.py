"""Size and power of the five tests side by side: python -m tests.studies.power_table --reps 500

Each panel has y = slope × x + error, with a level for each unit. For power, half of the units have
a slope that is higher by the stated amount. Every test asks for two groups. A cell is the size and
then the power, in percent, counting all rejections whether or not they came with a warning.
"""

from functools import partial

import numpy as np
from joblib import Parallel, delayed

import panelcluster as pc
from tests.studies.common import arguments, print_header, print_row
from tests.studies.size_designs import ar, regression
from tests.studies.size_table import OPTIONS, attempt


def draw(rng, n_units, n_periods, root=0.0, shared=False):
    """The regressor and the errors. `shared` gives all units one regressor and a common shock."""
    x, errors = (ar(rng, root, n_periods, n_units) for _ in range(2))
    if shared:
        x = np.broadcast_to(x[:, :1], x.shape)
        errors += rng.normal(size=(n_periods, 1)) * rng.normal(0, 0.5, n_units)
    return x, errors


DESIGNS = {
    "very-short": ("100 × 8, independent errors", partial(draw, n_units=100, n_periods=8), 0.6),
    "short": ("100 × 16, independent errors", partial(draw, n_units=100, n_periods=16), 0.35),
    "long": ("100 × 100, independent errors", partial(draw, n_units=100, n_periods=100), 0.14),
    "persistent": (
        "100 × 60, AR(0.5) errors and regressor",
        partial(draw, n_units=100, n_periods=60, root=0.5),
        0.25,
    ),
    "shared": (
        "100 × 100, one regressor and a shock shared by all",
        partial(draw, n_units=100, n_periods=100, shared=True),
        0.2,
    ),
}


def pvalues(x, y):
    model = regression(y, x)
    short = pc.GroupedPanelOLS(y, np.array(x)[None], entity_effects=True)
    outcomes = [
        attempt(model.fit_forward, n_groups=2),
        *(attempt(model.fit, n_groups=2, **options) for options in OPTIONS.values()),
        attempt(lambda: short.fit(2).test_groups(reps=39)),
    ]
    return [outcome.pvalue for outcome in outcomes]


def cells(name, reps):
    _, generator, apart = DESIGNS[name]
    found = []
    for rep in range(reps):
        x, errors = generator(np.random.default_rng([1, rep]))
        slopes = apart * (np.arange(x.shape[1]) % 2)
        found.append([pvalues(x, errors), pvalues(x, slopes * x + errors)])
    rates, refused = 100 * np.mean(np.less_equal(found, 0.05), axis=0), np.isnan(found).mean((0, 1))
    return [
        "refused" if share > 0.9 else f"{size:.0f} / {power:.0f}"
        for (size, power), share in zip(rates.T, refused, strict=True)
    ]


def main():
    chosen = arguments(__doc__, 500, DESIGNS)
    calls = ["fit_forward", *OPTIONS, "test_groups"]
    print_header("units × periods", "slopes apart", *(f"`{call}`" for call in calls))
    jobs = (delayed(cells)(name, chosen.reps) for name in chosen.parts)
    for name, row in zip(
        chosen.parts, Parallel(chosen.jobs, return_as="generator")(jobs), strict=True
    ):
        print_row(DESIGNS[name][0], DESIGNS[name][2], *row)


if __name__ == "__main__":
    main()
