"""The caller's data, the model and the results never change one another."""

import copy

import numpy as np
import pandas as pd
import pytest

import panelcluster as pc
from tests.firms import FIRMS, LABELS, fit, indexed_table, long_table, regression, wide_table


def careless_mean(frame):
    estimate = frame["y"].mean(), frame["y"].var() / len(frame)
    frame["y"] = 0.0
    return estimate


def estimates():
    params = wide_table()[:4].T
    return [params.iloc[:, :2].copy(), params.iloc[:, 2:].set_axis(params.columns[:2], axis=1)]


MODELS = {
    "wide": (lambda: [wide_table()[::-1].copy()], pc.GroupedMeans),
    "array": (lambda: [wide_table().to_numpy(copy=True)], pc.GroupedAR),
    "index": (lambda: [indexed_table()["y"], indexed_table()[["x"]]], pc.GroupedOLS),
    "shared": (lambda: [wide_table(), wide_table("x")[["firmA"]].copy()], pc.GroupedOLS),
    "formula": (lambda: [long_table()], regression),
    "estimator": (lambda: [long_table()], lambda d: pc.GroupedParams(d, careless_mean, **LABELS)),
    "estimates": (
        lambda: [*estimates(), np.tile(np.eye(2), (12, 1, 1))],
        pc.GroupedParams.from_estimates,
    ),
}


def overwrite(data):
    if isinstance(data, np.ndarray):
        data[:] = 7.0
    else:
        data.iloc[:] = data.iloc[[0] * len(data)].to_numpy()
        for axis in data.axes:
            axis.names = [f"changed{level}" for level in range(axis.nlevels)]


def state(res):
    return str(res.summary()), res.groups.to_csv(), res.unit_params.to_csv(), res.test_periods.name


@pytest.mark.parametrize(("make_inputs", "make_model"), MODELS.values(), ids=MODELS)
def test_the_data_and_the_model_are_independent(make_inputs, make_model):
    inputs = make_inputs()
    originals = copy.deepcopy(inputs)
    model = make_model(*inputs)
    res = fit(model)
    before = state(res)
    for data, original in zip(inputs, originals, strict=True):
        assert np.array_equal(data, original)
        overwrite(data)
    assert state(res) == state(fit(model)) == before


@pytest.mark.parametrize(
    "member", ["params", "bse", "pvalues", "groups", "group_sizes", "unit_params", "restrictions"]
)
def test_changing_a_member_leaves_the_results_alone(member):
    res = fit(regression())
    before = state(res)
    overwrite(getattr(res, member))
    assert state(res) == before
    assert res.wald_test(res.restrictions).pvalue == res.pvalue


def test_known_groups_in_every_form():
    names = dict(zip(FIRMS, ["small"] * 4 + ["large"] * 8, strict=True))
    data = long_table().assign(size=lambda table: table["firm"].map(names))
    forms = [
        names,
        list(names.values()),
        pd.Series(names, dtype="category")[::-1],
        pd.Series({**names, "other": "tiny"}).to_frame(),
        data.set_index("firm")["size"],
        data.set_index(["firm", "date"])["size"],
    ]
    for groups in forms:
        res = fit(regression(), groups=groups)
        assert res.groups.tolist() == [2] * 4 + [1] * 8
        assert res.group_labels.to_dict() == {1: "large", 2: "small"}
