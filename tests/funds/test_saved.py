"""Saved studies of release 0.3.0 open, with the numbers that they were saved with.

The files were made by `freeze()`, and must never be written again.
"""

import json
import warnings

import numpy as np
import pytest
import statsmodels.api as sm

from tests.funds.portfolio_study import FACTORS, RETURNS, study
from tests.test_saving import SAVED

KINDS = ["performance", "lean-performance", "luck"]
FIGURES = SAVED / "release3-funds.json"

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.PanelClusterWarning")


def figures(kind, results):
    if kind == "luck":
        parts = [results.percentiles, results.share_zero, results.share_positive]
    else:
        parts = [results.fund_table().iloc[:3], results.group_returns().iloc[[0, -1]]]
        parts.append(results.alphas().attrs["equal_alphas"]["pvalue"])
    if kind == "performance":
        parts.append(results.group_returns(RETURNS.abs()).iloc[-1])
        parts.append(results.classify(RETURNS.loc["2011":"2014", ["Hlth", "S1V5"]]))
    return [float(value) for part in parts for value in np.ravel(np.asarray(part, dtype=float))]


def freeze():
    returns = RETURNS.iloc[:, :8].copy()
    returns.loc["2009-06", "NoDur"] = -0.6
    samples = {"train": ("2005", "2007"), "test": ("2008", "2010")}
    with warnings.catch_warnings(action="ignore"):
        options = {"n_groups": 2, "drop_spikes": True, "cov_kwds": {"reps": 99}}
        res = study(returns, FACTORS.loc["2005":"2014"], **samples, **options)
        made = dict(zip(KINDS, [res, res, res.luck(19)], strict=True))
        expected = {kind: figures(kind, results) for kind, results in made.items()}
    for kind, results in made.items():
        with open(SAVED / f"release3-{kind}.pickle", "xb") as file:
            results.save(file, remove_data=kind.startswith("lean"))
    FIGURES.write_text(json.dumps(expected) + "\n")


@pytest.mark.parametrize("kind", KINDS)
def test_the_file_still_opens(kind):
    loaded = sm.load(str(SAVED / f"release3-{kind}.pickle"))
    expected = json.loads(FIGURES.read_text())[kind]
    assert figures(kind, loaded) == pytest.approx(expected, rel=1e-6)
    assert str(loaded)
