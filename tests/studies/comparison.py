"""The size of compare's p-value, and its false misfits: python -m tests.studies.comparison"""

from dataclasses import replace

import numpy as np
import pandas as pd

from panelcluster.clustering import nearest_centre
from tests.studies.common import arguments, mean_outcome, print_header, print_row
from tests.studies.structure_designs import Design

BASE = Design(120)
DESIGNS = {
    "two means": BASE,
    "T=24, N=400": Design(400, 24, spread=0.6),
    "AR(0.5) errors": replace(BASE, ar=0.5, spread=0.6, cov_type="ewc"),
    "a common shock": replace(BASE, shock=1.0, cov_type="ewc"),
    "two betas, a common shock, t(4), unbalanced": replace(
        BASE, model="ols", shock=1.0, t_df=4, ragged=True, cov_type="ewc"
    ),
}
QUARTER_TURN = np.array([[0, 1], [-1, 0]])


def one_panel(design, rng):
    """The true parameters form a cloud that is the same after a quarter turn.

    So the groups, turned by a quarter or a half, are labels that explain exactly as much as they
    do. The quarter turn gives unrelated labels, and the half turn nearly the same partition.
    """
    first = design.truth(rng)[: design.n_units // 4]
    truth = np.vstack([first @ np.linalg.matrix_power(QUARTER_TURN, n) for n in range(4)])
    res = design.draw(rng, truth)[0].fit(2, cov_type=design.cov_type, n_init=3)
    groups = res.groups.reindex(range(len(truth))).to_numpy()
    rejects = [res.compare(np.roll(groups, n * len(first))).pvalue < 0.05 for n in (1, 2)]

    # The labels are the quadrants, and a tenth of the units have a wrong one.
    labels = pd.Series(2 * (truth[:, 0] > 0) + (truth[:, 1] > 0))
    labels[::10] = 3 - labels[::10]
    centres = res.train_unit_params[res.group_params.columns].groupby(labels).mean().to_numpy()
    is_wrong = nearest_centre(truth, centres) != labels.to_numpy()
    marked = is_wrong[res.compare(labels).misfits.index]
    false_share = (~marked).sum() / max(len(marked), 1)

    # All units are alike, and the labels are arbitrary classes of three.
    alike = design.draw(rng, 0 * truth)[0].fit(2, cov_type=design.cov_type, n_init=3)
    any_marked = len(alike.compare(np.arange(len(truth)) // 3).misfits) > 0
    return *rejects, false_share, marked.sum() / is_wrong.sum(), any_marked


if __name__ == "__main__":
    chosen = arguments(__doc__, 400, ["all"])
    sizes = "size: unrelated labels", "similar labels"
    print_header("design", *sizes, "false misfits", "true ones found", "any misfit, units alike")
    for name, design in DESIGNS.items():
        rates = mean_outcome(lambda rng, design=design: one_panel(design, rng), name, chosen)
        print_row(name, *(f"{rate:.1%}" for rate in rates))
