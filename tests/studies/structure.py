"""Levels and coverages of explained, membership, separation and track: see docs/groups.md."""

import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from panelcluster.clustering import nearest_centre
from panelcluster.inference.unit_noise import noisy_points
from panelcluster.questions.membership.method import membership_pvalues
from tests.studies.common import arguments, print_header, print_row
from tests.studies.structure_designs import CLOUDS, PANELS, TRACKED, cloud_model


def one_fit(design, rng):
    """Whether the interval covers, and the rate at which a unit's true group is ruled out."""
    model, truth = design.draw(rng)
    res = model.fit(3, cov_type=design.cov_type, n_init=3)
    explained = res.explained()
    truth = pd.DataFrame(truth).loc[res.groups.index]
    counted = truth.drop(explained.dropped.index)
    between = counted.groupby(res.groups).transform("mean").var()
    shares = [*(between / counted.var()), between.sum() / counted.var().sum()]
    lower, upper = explained.summary_frame()[["lower", "upper"]].to_numpy().T
    covered = np.where([*counted.var(), 1], (lower <= shares) & (shares <= upper), np.nan)
    nearest = nearest_centre(truth.to_numpy(), res._record.train_centres)
    ruled_out = ~res.membership().to_numpy()[np.arange(len(truth)), nearest]
    return covered[-1], np.nanmean(covered[:-1]), np.isnan(explained.share), ruled_out.mean()


def on_the_border(design, rng):
    """Membership's worst case: the rate for a unit exactly between two centres."""
    model, _ = design.draw(rng, np.full_like(design.truth(rng), 0.4))
    record = model.fit(2, cov_type=design.cov_type, n_init=3)._record
    centres = 0.4 + np.outer([-1, 1], record.train_centres[0] - record.train_centres[1])
    pvalues = membership_pvalues(noisy_points(record.estimates, record.options), centres)
    return [np.mean(pvalues < 0.05)]


def one_valley(cloud, rng):
    return [cloud_model(cloud, rng).separation().pvalue < 0.05]


def one_track(design, rng):
    """With no true move: the shares that change group and are marked, and whether any is.

    Then with a tenth of the units moved far: the false share of the marked, and the share found.
    """
    truth = design.truth(rng)
    options = {"n_groups": 3, "every": design.n_periods // 2, "n_init": 3}
    still = design.draw(rng, truth)[0].track(**options).movers
    paths, movers = np.tile(truth, (design.n_periods, 1, 1)), np.arange(design.n_units // 10)
    paths[design.n_periods // 2 :, movers] = -np.sign(truth[movers]) * design.spread * 2
    marked = design.draw(rng, paths)[0].track(**options).movers.query("beyond_noise")["unit"]
    true = marked.isin(movers).sum()
    false_share = (len(marked) - true) / max(1, len(marked))
    return len(still) / design.n_units, still["beyond_noise"].any(), false_share, true / len(movers)


def quietly(function, design, seeds):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return [function(design, np.random.default_rng([13, seed])) for seed in seeds]


PARTS = {
    "explained": (one_fit, PANELS, 1, "covers", "by parameter", "undefined", "true group lost"),
    "border": (on_the_border, PANELS, 10, "ruled out"),
    "separation": (one_valley, CLOUDS, 10, "rejects"),
    "track": (one_track, TRACKED, 2, "noise moves", "any marked", "false share", "found"),
}

if __name__ == "__main__":
    chosen = arguments(__doc__, 1000, PARTS)
    for part in chosen.parts:
        function, designs, fewer, *names = PARTS[part]
        seeds = np.array_split(range(chosen.reps // fewer), 8)
        print_header(f"{part}, {chosen.reps // fewer} draws", *names)
        for name, design in designs.items():
            draws = Parallel(chosen.jobs)(delayed(quietly)(function, design, s) for s in seeds)
            rates = np.mean([draw for batch in draws for draw in batch], axis=0)
            print_row(name, *(f"{rate:.1%}" for rate in rates))
