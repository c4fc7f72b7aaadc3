import functools
import threading
import warnings
from types import SimpleNamespace

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from threadpoolctl import threadpool_info

from panelcluster import GroupedMeans, simulation
from panelcluster.errors import (
    Finding,
    InputError,
    PanelClusterWarning,
    SmallGroupWarning,
    UndefinedTestError,
    warn_of,
)
from panelcluster.simulation import UndefinedDrawsWarning, draw_panel

rejection_rates = functools.partial(simulation.rejection_rates, reps=200, progress=False)


def uniform(rng):
    return rng.random()


def itself(value):
    return value


def undefined_above_half(value):
    if value > 0.5:
        raise UndefinedTestError("The value is too large.")
    return value


def test_rates_are_the_known_power_of_a_z_test():
    grid = {"n_units": [4, 25], "n_periods": 1, "means": [0.0, 0.5]}
    rates = rejection_rates(
        draw_panel, lambda y, n_units: special.ndtr(-y.mean() * n_units**0.5), grid, reps=1000
    )
    assert rates[["n_units", "means"]].to_numpy().tolist() == [[4, 0], [4, 0.5], [25, 0], [25, 0.5]]
    power = stats.norm.sf(stats.norm.isf(0.05) - rates["means"] * rates["n_units"] ** 0.5)
    assert (abs(rates["rate"] - power) < 4 * np.sqrt(power * (1 - power) / 1000)).all()


def test_counts_are_those_of_the_draws():
    seen = []
    with pytest.warns(UndefinedDrawsWarning, match="The value is too large") as caught:
        rates = rejection_rates(
            uniform, lambda u: undefined_above_half(seen.append(u) or u), alpha=0.2
        )
    assert len(caught) == 1
    assert len(set(seen)) == 200
    rejected = np.array([u <= 0.2 for u in seen if u <= 0.5])
    assert rates.iloc[0].to_dict() == pytest.approx(
        {
            "rate": rejected.mean(),
            "mc_error": stats.sem(rejected, ddof=0),
            "rejections": rejected.sum(),
            "undefined": 200 - len(rejected),
            "draws": 200,
        }
    )


def test_a_model_without_a_test_is_counted_as_undefined():
    def with_outlier(rng):
        """In one draw of five, a unit is so far from the rest that it has a group of its own."""
        has_outlier.append(rng.random() < 0.2)
        means = [0] * 10 + [10] * 9 + [1000 if has_outlier[-1] else 10]
        return draw_panel(rng, n_units=20, n_periods=2, means=means)

    has_outlier = []
    with pytest.warns(UndefinedDrawsWarning, match="needs two groups of at least 2 units"):
        rates = rejection_rates(
            with_outlier, lambda y: GroupedMeans(y).fit(2, cov_type="cluster"), reps=30
        )
    assert 0 < sum(has_outlier) == rates["undefined"].item()
    assert rates["rate"].item() == 1


def test_a_pvalue_equal_to_alpha_rejects():
    assert rejection_rates(uniform, lambda _: 0.05)["rate"].item() == 1


def test_an_undefined_test_does_not_lose_the_others():
    tests = {
        "plain": itself,
        "raises": undefined_above_half,
        "many": lambda u: {2: SimpleNamespace(pvalue=u), "nan": np.nan if u > 0.5 else u},
        "series": lambda u: pd.Series({"a": u}),
    }
    with pytest.warns(UndefinedDrawsWarning):
        rates = rejection_rates(uniform, tests).set_index("test")
    assert list(rates.index) == ["plain", "raises", "many: 2", "many: nan", "series: a"]
    assert rates["rejections"].nunique() == 1
    above = 200 - rejection_rates(uniform, itself, alpha=0.5)["rejections"].item()
    assert rates["undefined"].tolist() == [0, above, 0, above, 0]


@pytest.mark.parametrize(
    ("pack", "unpack"),
    [
        (itself, itself),
        (pd.Series, itself),
        (lambda u: (pd.DataFrame(u), None), lambda data: data[0]),
        (lambda u: {"y": [u]}, lambda data: data["y"][0]),
    ],
)
def test_a_test_that_works_in_place_does_not_reach_the_others(pack, unpack):
    def spoiling(data):
        values = unpack(data)
        pvalue = np.array(values).item()
        values[:] = 0.0
        return pvalue

    tests = dict.fromkeys("abc", spoiling)
    rates = rejection_rates(lambda rng: pack(rng.random(1)), tests, reps=20, alpha=0.5)
    expected = rejection_rates(uniform, itself, reps=20, alpha=0.5)["rate"].item()
    assert rates["rate"].tolist() == [expected] * 3


def test_a_cell_without_any_defined_draw_keeps_its_rows():
    def test(u, shift):
        return {"a": undefined_above_half(u / 2 + shift), "b": u}

    with pytest.warns(UndefinedDrawsWarning, match="400 of 800"):
        rates = rejection_rates(uniform, test, {"shift": [1, 0]})
    assert rates["test"].tolist() == ["a", "b", "a", "b"]
    assert rates["undefined"].tolist() == [200, 200, 0, 0]
    assert rates["rate"].isna().tolist() == [True, True, False, False]


def test_other_errors_stop_the_run_and_say_how_to_repeat_the_draw():
    def test(u):
        if u > 0.9:
            raise InputError(repr(u))
        return u

    with pytest.raises(InputError) as caught:
        rejection_rates(uniform, test)
    recipe = caught.value.__notes__[0].partition("was given ")[2].removesuffix(".")
    assert repr(uniform(eval(recipe, {"numpy": np}))) == str(caught.value)


def test_a_cells_numbers_depend_on_the_seed_and_the_generators_options_alone():
    def draws(grid, seed=0):
        seen = {}

        def test(u, size, option):
            seen.setdefault((size, option), []).append(u)
            return u

        rejection_rates(lambda rng, size: rng.random(), test, grid, reps=5, seed=seed)
        return seen

    full = draws({"size": [1, 2], "option": ["a", "b"]})
    assert full[2, "a"] == full[2, "b"] == draws({"option": "c", "size": np.int64(2)})[2, "c"]
    assert not set(full[1, "a"]) & set(full[2, "a"])
    assert not set(full[1, "a"]) & set(draws({"size": 1, "option": "a"}, seed=1)[1, "a"])


def test_a_tests_rng_is_independent_of_the_data_and_of_other_tests():
    seen = []

    def test(u, rng):
        seen.append((u, rng.random()))
        return u

    rejection_rates(uniform, {"a": test, "b": test}, reps=10)
    assert seen[::2] == seen[1::2]
    assert len(set(np.ravel(seen))) == 20


def test_options_go_to_those_who_name_them_or_else_to_those_who_take_any():
    seen = []
    rates = rejection_rates(
        lambda rng, both, **rest: (rng.random(), both, rest),
        lambda data, both, own=None: seen.append((*data[1:], both, own)) or 1,
        [{"both": range(2), "own": "x", "pair": (1, 2)}, {"both": np.array([7])}],
        reps=1,
    )
    assert seen == [(0, {"pair": (1, 2)}, 0, "x"), (1, {"pair": (1, 2)}, 1, "x"), (7, {}, 7, None)]
    assert rates["pair"].tolist() == [(1, 2), (1, 2), None]


def test_only_the_packages_warnings_are_silenced_and_only_during_the_run():
    def test(u):
        warn_of([Finding(SmallGroupWarning, "small", "A group is small.")])
        warnings.warn("The user's own.", RuntimeWarning, stacklevel=1)
        return u

    with warnings.catch_warnings(record=True, action="always") as caught:
        rejection_rates(uniform, test, reps=3)
        test(0)
    assert [w.category for w in caught] == [RuntimeWarning] * 3 + [
        SmallGroupWarning,
        RuntimeWarning,
    ]


def test_a_generator_that_ignores_its_rng_gets_a_warning():
    own = np.random.default_rng(0)
    with pytest.warns(PanelClusterWarning, match="took nothing"):
        rejection_rates(lambda rng: own.random(), itself)
    with warnings.catch_warnings(action="error"):
        rejection_rates(lambda rng: rng.spawn(1)[0].random(), itself)


def test_draws_use_one_blas_thread_and_restore_the_rest():
    def threads():
        return [pool["num_threads"] for pool in threadpool_info()]

    def test(u):
        both_running.wait(timeout=60)
        during.extend(threads())
        return u

    before, during, both_running = threads(), [], threading.Barrier(2)
    # Either thread may be the last to end, so one run proves little.
    for _ in range(8):
        with joblib.parallel_config(backend="threading", n_jobs=2):
            rejection_rates(uniform, test, reps=2)
        assert threads() == before
    assert set(during) == {1}


def test_workers_give_the_numbers_of_one_process():
    shift = 0.3
    call = (
        lambda rng, n: rng.normal(shift, size=n),
        lambda x: special.ndtr(-x.sum()),
        {"n": [2, 9]},
    )
    pd.testing.assert_frame_equal(rejection_rates(*call, n_jobs=2), rejection_rates(*call))


def test_progress_goes_to_standard_error(capsys):
    rejection_rates(uniform, itself, progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert "200/200" in err


@pytest.mark.parametrize("answer", [True, np.True_, None, 1.5, -0.1, (2.0, 0.1), "0.1", {"a": {}}])
def test_an_answer_that_is_no_pvalue_is_refused(answer):
    with pytest.raises(InputError, match="must return a p-value"):
        rejection_rates(uniform, lambda _: answer)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reps": 0}, "reps must be an integer"),
        ({"seed": None}, "seed must be an integer"),
        ({"alpha": 5}, "between 0 and 1"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"grid": {"n_unit": 3}}, "takes the grid's 'n_unit'"),
        ({"grid": {"n": []}}, "no values for 'n'"),
        ({"grid": {"rate": 1}}, "reserved"),
        ({"grid": []}, "empty list"),
        ({"grid": [30, 150]}, "dict of options"),
        ({"generator": np.zeros(3)}, "without calling it"),
        ({"generator": draw_panel}, "missing a required.* 'n_units'"),
        ({"generator": lambda: 1}, "random generator as its first argument"),
        ({"test": {}}, "at least one test"),
        ({"test": {1: itself, "1": itself}}, "distinct as text"),
        ({"test": lambda u: {1: u, "1": u}}, "distinct as text"),
        ({"reps": 10**15}, "limit of 100,000,000 in all"),
        ({"grid": {"a": range(10**30)}}, "limit is 100,000"),
        ({"grid": dict.fromkeys("abcd", range(1000))}, "1,000,000,000,000 cells"),
        ({"checkpoint": True}, "path of a file"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(InputError, match=message):
        rejection_rates(**{"generator": uniform, "test": itself} | options)
