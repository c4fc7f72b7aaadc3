"""False moves and false drift in `track`: python -m tests.studies.tracking

No unit's parameters change in any of these panels. The part `real` needs the folder that
PANELCLUSTER_TEST_DATA names.
"""

import os
from dataclasses import replace

import panelcluster as pc
from tests.studies.common import arguments, mean_outcome, print_header, print_row
from tests.studies.placebo import draw_placebo
from tests.studies.structure_designs import Design

BETAS = Design(model="ols", n_periods=500)
# Each design, with the length of its windows and their step.
DESIGNS = {
    "means, ten windows of 30": (Design(60, 300), 30, None),
    "means, two windows of 12": (Design(150, 24), 12, None),
    "means, windows of 60 every 20": (Design(60, 240), 60, 20),
    "means, AR(0.2) errors, two windows of 250": (Design(n_periods=500, ar=0.2), 250, None),
    "means, AR(0.5) errors, two windows of 100": (Design(ar=0.5), 100, None),
    "betas, two windows of 250": (BETAS, 250, None),
    "betas, five windows of 12": (Design(60, 60, "ols"), 12, None),
    "betas, a common shock, t(4), unbalanced": (
        replace(BETAS, shock=1.0, t_df=4, ragged=True),
        250,
        None,
    ),
    "AR(1) slopes, two windows of 100": (Design(model="ar", spread=0.2), 100, None),
}
COLUMNS = "any move marked", "drift: p < 0.05", "drift: q < 0.05", "any drift marked"


def false_findings(tracked):
    drift = tracked.drift.dropna()
    marked = drift["qvalue"] < 0.05
    moved = tracked.movers["beyond_noise"].any()
    return moved, (drift["pvalue"] < 0.05).mean(), marked.mean(), marked.any()


def simulated(chosen):
    for name, (design, every, step) in DESIGNS.items():

        def outcome(rng, design=design, every=every, step=step):
            return false_findings(design.draw(rng)[0].track(3, every, step=step, n_init=3))

        print_row(name, *(f"{rate:.2%}" for rate in mean_outcome(outcome, name, chosen)))


def real(chosen):
    def outcome(rng):
        model = pc.GroupedOLS(*draw_placebo(rng, os.environ["PANELCLUSTER_TEST_DATA"], False))
        return false_findings(model.track(8, 251, n_init=3))

    name = "real fund residuals, two years"
    print_row(name, *(f"{rate:.2%}" for rate in mean_outcome(outcome, name, chosen)))


PARTS = {"simulated": simulated, "real": real}

if __name__ == "__main__":
    options = arguments(__doc__, 300, PARTS)
    print_header("design", *COLUMNS)
    for part in options.parts:
        PARTS[part](options)
