"""Files of format 2 open, with the numbers that they were saved with.

The files must never be written again: each later release has to open them as they are. They were
made by `freeze()`, under pandas 2.1 with NumPy 1.26 and again under pandas 3 with NumPy 2.
"""

import json
import pickle
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import panelcluster as pc
from panelcluster._saving import SAVED_FORMS
from tests.firms import LABELS, long_table, wide_table
from tests.test_saving import SAVED, slope

KINDS = [
    "forward",
    "explained",
    "membership",
    "separation",
    "track",
    "selection",
    "named",
    "lean",
    "effects",
    "cce",
    "trend",
    "linearized",
    "funds",
    "lean-funds",
]


@cache
def every_kind():
    data, wide = long_table().assign(w=lambda table: 1 + table["z"] ** 2), wide_table()
    rng = np.random.default_rng(0)
    two_types = pc.GroupedMeans(rng.normal(size=(48, 60)) + np.repeat([0, 2], 30))
    market = wide_table("x")["firmA"] / 25
    returns = (wide / 200).add(market, axis=0)
    bootstrap = {"cov_type": "bootstrap", "cov_kwds": {"reps": 99}, "n_init": 10}

    def regression(formula, **options):
        return pc.GroupedOLS.from_formula(formula, data, **LABELS, **options)

    with warnings.catch_warnings(action="ignore"):
        named = regression("y ~ x").fit(robust=True, **bootstrap).with_names({1: "Value"})
        study = pc.fund_study(
            returns.assign(copy=returns["firmA"]),
            market.rename("MKT"),
            train=(2000, 2001),
            test=(2002, 2003),
            n_groups=2,
            excess=True,
            **{"merge_copies": True, **bootstrap},
        )
        str(study)  # so that the file holds all that a summary works out
        return {
            "forward": regression("y ~ x").fit_forward(2),
            "explained": named.explained(),
            "membership": named.membership(),
            "separation": two_types.separation(),
            "track": regression("y ~ x").track(2, every="year"),
            "selection": two_types.select_groups([1, 2, 3]),
            "named": named,
            "lean": named,
            "effects": pc.GroupedMeans(wide, weights=1 + wide**2, time_effects=True).fit(),
            "cce": regression("y ~ x + lag(y)", cce=True, weights="w").fit(),
            "trend": pc.GroupedAR(wide, trend="ct").fit(),
            "linearized": pc.GroupedParams(data, slope, **LABELS).fit(cov_type="ewc"),
            "funds": study,
            "lean-funds": study,
        }


def figures(kind, results):
    """Numbers that need the saved arrays, and not only a stored p-value."""
    match kind:
        case "forward":
            parts = [results.pvalue, results.scores, results.gap]
        case "explained":
            parts = [results.share, results.conf_int(0.1), results.by_param]
        case "membership":
            parts = [results]
        case "separation":
            parts = [results.pvalue, results.centres, results.counts]
        case "track":
            parts = [results.groups, results.centres, results.transitions]
        case "selection":
            parts = [results.pvalue, results.table]
        case _:
            parts = [results.pvalue, results.conf_int(0.1), results.train_group_params]
            if not kind.startswith("lean"):
                parts += [results.pairwise()["pvalue"], results.explained().share]
            if kind.endswith("funds"):
                parts += [results.forward.statistic, results.alphas(), results.style_table()]
    return [float(value) for part in parts for value in np.ravel(np.asarray(part, dtype=float))]


def freeze():
    writer, expected = f"pandas{pd.__version__[0]}", {}
    for kind, results in every_kind().items():
        with open(SAVED / f"format2-{kind}-{writer}.pickle", "xb") as file:
            results.save(file, remove_data=kind.startswith("lean"))
        expected[kind] = figures(kind, results)
    (SAVED / f"format2-{writer}.json").write_text(json.dumps(expected) + "\n")


@pytest.mark.filterwarnings("ignore::panelcluster.PanelClusterWarning")
@pytest.mark.parametrize("writer", ["pandas2", "pandas3"])
@pytest.mark.parametrize("kind", KINDS)
def test_format_2_still_opens(kind, writer):
    loaded = sm.load(str(SAVED / f"format2-{kind}-{writer}.pickle"))
    expected = json.loads((SAVED / f"format2-{writer}.json").read_text())[kind]
    assert figures(kind, loaded) == pytest.approx(expected, rel=1e-6, nan_ok=True)
    assert type(loaded) is type(every_kind()[kind])
    assert loaded.summary().tables[0].title == every_kind()[kind].summary().tables[0].title
    if kind in ("named", "lean"):
        assert list(loaded.group_params.index) == ["Value", "2"]


def tags_in(content):
    if isinstance(content, tuple | list):
        if len(content) == 2 and isinstance(content[0], str) and isinstance(content[1], tuple):
            yield content[0]
        for item in content:
            yield from tags_in(item)


def test_every_saved_class_is_in_some_frozen_file():
    class Payload(pickle.Unpickler):
        def find_class(self, module, name):
            return dict if name == "rebuild" else super().find_class(module, name)

    found = set()
    for path in SAVED.glob("*.pickle"):
        with path.open("rb") as file:
            found |= set(tags_in(Payload(file).load()["content"]))
    assert found >= SAVED_FORMS.keys()
