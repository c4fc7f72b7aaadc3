"""Files with the results that release 0.3.0 added open, with the numbers they were saved with.

The files were made by `freeze()`. They must never be written again.
"""

import json

import numpy as np
import pytest
import statsmodels.api as sm

import panelcluster as pc
from tests.firms import LABELS, long_table
from tests.test_saving import SAVED

FIGURES = {
    "comparison": lambda r: [r.crosstab, r.ari, r.share, r.label_share, r.pvalue, r.misfits.qvalue],
    "rolling-track": lambda r: [r.groups, r.transitions, r.drift, r.group_returns()],
    "dynamic-homogeneity": lambda r: [r.delta_adj.statistic, r.delta_adj.pvalue],
}


def figures(kind, results):
    return np.concatenate([np.ravel(np.asarray(x, float)) for x in FIGURES[kind](results)]).tolist()


def freeze():
    values = np.random.default_rng(0).normal(size=(40, 12)) + np.repeat([0, 3], 6)
    dynamic = pc.GroupedOLS.from_formula("y ~ lag(y) + x", long_table(), **LABELS)
    made = {
        "comparison": pc.GroupedMeans(values).fit(2).compare(["low"] * 7 + ["high"] * 5),
        "rolling-track": pc.GroupedMeans(values).track(2, 16, step=8),
        "dynamic-homogeneity": dynamic.slope_homogeneity(),
    }
    for kind, results in made.items():
        with open(SAVED / f"format2-{kind}.pickle", "xb") as file:
            results.save(file)
    expected = {kind: figures(kind, results) for kind, results in made.items()}
    (SAVED / "format2-structure.json").write_text(json.dumps(expected) + "\n")


@pytest.mark.parametrize("kind", FIGURES)
def test_the_frozen_file_opens(kind):
    loaded = sm.load(str(SAVED / f"format2-{kind}.pickle"))
    expected = json.loads((SAVED / "format2-structure.json").read_text())[kind]
    assert figures(kind, loaded) == pytest.approx(expected)
    assert loaded.summary().tables


def test_a_track_of_the_release_before_says_what_it_lacks():
    loaded = sm.load(str(SAVED / "format2-track-pandas3.pickle"))
    assert "drift" not in str(loaded)
    for member in (lambda: loaded.drift, loaded.group_returns):
        with pytest.raises(pc.InputError, match="saved without"):
            member()
