"""Every question, under every option of a regression: what must not change its answer."""

import io
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import panelcluster as pc
from tests.panels import long_frame

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.PanelClusterWarning")

N_PERIODS, N_UNITS = 80, 41
OPTIONS = {
    "plain": {},
    "weights": {"weights": "w"},
    "time_effects": {"time_effects": True},
    "cce": {"cce": True},
}
# Each question's call, the numbers that it gives, and what it gives for each unit.
QUESTIONS = {
    "forward": (
        lambda model: model.fit_forward(n_blocks=8, n_init=2),
        lambda found: ([found.pvalue, found.gap, *found.scores], None),
    ),
    "bootstrap": (
        lambda model: model.fit(4, cov_type="bootstrap", cov_kwds={"reps": 99}, n_init=2),
        lambda found: ([*found.bootstrap().draws, *found.pvalues], found.groups),
    ),
    "robust": (
        lambda model: model.fit(4, robust=True, standardize=True, n_init=2),
        lambda found: ([found.pvalue, found.inertia], found.groups),
    ),
    "explained": (
        lambda model: model.fit(2).explained(),
        lambda found: ([found.share, *found.conf_int(), *found.by_param], None),
    ),
    "membership": (
        lambda model: model.fit(3, cov_type="ewc").membership(),
        lambda found: ([found.sum(axis=None).sum()], found.pvalues),
    ),
    "separation": (
        lambda model: model.separation(2),
        lambda found: ([found.pvalue, *found.counts], found.places["place"]),
    ),
    "track": (
        lambda model: model.track(3, every=40, n_init=2),
        lambda found: (np.sort(found.movers["pvalue"]), found.groups.astype(float)),
    ),
}
every_case = pytest.mark.parametrize(
    ("question", "option"), [(question, option) for question in QUESTIONS for option in OPTIONS]
)


def table(option):
    """A ragged panel with two types of unit, from a seed of its own for each option."""
    rng, shape = np.random.default_rng(list(OPTIONS).index(option)), (N_PERIODS, N_UNITS)
    x, z, noise = rng.normal(size=(3, *shape))
    slopes = 2.0 * (np.arange(N_UNITS) % 2) + rng.normal(0, 0.2, N_UNITS)
    y = slopes * x + z + noise * rng.uniform(0.5, 2, N_UNITS)
    y[rng.random(shape) < 0.03] = np.nan
    return long_frame(np.dstack([y, x, z, rng.uniform(0.5, 2, shape)]), ["y", "x", "z", "w"])


def model_of(data, option):
    return pc.GroupedOLS.from_formula("y ~ x + z", data, **OPTIONS[option])


@cache
def usual(question, option):
    return QUESTIONS[question][0](model_of(table(option), option))


def assert_same_answer(found, question, option, names=slice(None)):
    """`names` are the labels that `found` has for the usual units."""
    read = QUESTIONS[question][1]
    (numbers, by_unit), (expected, expected_by_unit) = read(found), read(usual(question, option))
    assert len(expected)
    assert_allclose(numbers, expected, rtol=1e-6)
    if by_unit is not None:
        assert_allclose(by_unit.loc[names], expected_by_unit, rtol=1e-6)


@every_case
def test_names_order_scale_and_levels(question, option):
    rng, data = np.random.default_rng(5), table(option).reset_index()
    names = np.array([f"firm {number}" for number in rng.permutation(N_UNITS)])
    data["y"] = 1e-4 * (data["y"] + 100 * rng.normal(size=N_UNITS)[data["unit"]])
    data[["x", "z"]] = 50 * (data[["x", "z"]] + 3)
    data["w"] *= 1e6
    data["unit"], data["time"] = names[data["unit"]], 1901 + data["time"]
    data = data.dropna().sample(frac=1, random_state=rng).set_index(["unit", "time"])
    assert_same_answer(QUESTIONS[question][0](model_of(data, option)), question, option, names)


@every_case
def test_arrays_give_what_a_formula_gives(question, option):
    y, x, z, w = (column.unstack("unit").to_numpy() for _, column in table(option).items())
    options = {"weights": w} if option == "weights" else OPTIONS[option]
    model = pc.GroupedOLS(y, np.stack([np.ones(x.shape), x, z]), **options)
    assert_same_answer(QUESTIONS[question][0](model), question, option)


@every_case
@pytest.mark.parametrize("remove_data", [False, True])
def test_saved_results(question, option, remove_data):
    results, file = usual(question, option), io.BytesIO()
    results.save(file, remove_data=remove_data)
    loaded = pc.GroupedResults.load(io.BytesIO(file.getvalue()))
    assert_same_answer(loaded, question, option)
    assert str(loaded.summary()) == str(results.summary())
