"""One false value is named, with its unit and date, and ordinary fat tails are not."""

import numpy as np
import pandas as pd
import pytest

import panelcluster as pc
from panelcluster.diagnostics.false_values import extreme_cells
from tests.findings import by_kind, finds
from tests.firms import recorded
from tests.frequencies import frequency
from tests.studies.size_designs import regression

MONTHS = pd.date_range("2010-01-31", periods=60, freq=frequency("ME"))


def two_kinds():
    values = np.random.default_rng(0).normal(size=(60, 40)) + np.repeat([0, 0.6], 20)
    return pd.DataFrame(values, MONTHS).add_prefix("u")


@pytest.mark.parametrize("date", ["2010-06-30", "2013-10-31"])
@pytest.mark.parametrize("time_effects", [False, True])
@pytest.mark.parametrize("method", ["fit", "fit_forward", "slope_homogeneity"])
def test_the_unit_and_the_date_are_named(date, time_effects, method):
    data = two_kinds()
    data.loc[date, "u7"] = 1e3
    with finds(pc.DataWarning, "false value", cells=[("u7", pd.Timestamp(date))]) as found:
        getattr(pc.GroupedMeans(data, time_effects=time_effects), method)()
    assert f"1000 for unit 'u7' in period {date}" in found["false value"].problem


def test_setting_the_value_to_missing_restores_the_difference():
    data = two_kinds()
    data.loc["2013-10-31", "u7"] = np.nan
    res = pc.GroupedMeans(data).fit(cov_type="bootstrap")
    assert res.pvalue < 0.01
    assert not res.findings


def test_a_false_regressor_is_named_although_its_residual_is_small():
    x, noise = np.random.default_rng(0).normal(size=(2, 30, 40))
    y = x + noise
    x[20, 3] = 1e4
    with finds(pc.DataWarning, "false value", cells=[(3, 20)]) as found:
        regression(y, x).fit()
    assert "'x1'" in found["false value"].problem


def test_a_value_that_only_the_residuals_show_is_named():
    x, noise = np.random.default_rng(0).normal(size=(2, 40, 40))
    y = 100 * x + noise
    y[25, 3] += 50
    with finds(pc.DataWarning, "false value", cells=[(3, 25)]):
        regression(y, x).fit()


def test_a_users_estimator_has_its_data_screened():
    data = two_kinds()
    data.loc["2013-10-31", "u7"] = 1e3
    model = pc.GroupedParams(data, lambda rows: (rows.mean(), rows.cov() / len(rows)))
    with finds(pc.DataWarning, "false value", cells=[("u7", pd.Timestamp("2013-10-31"))]):
        model.fit()


def test_repeated_codes_for_missing_values_do_not_hide_one_another():
    values = np.random.default_rng(0).normal(size=(50, 30))
    cells = [(unit, unit + 1) for unit in range(12)]
    values[tuple(zip(*cells, strict=True))] = -999
    assert sorted(extreme_cells(values)[0]) == cells


@pytest.mark.parametrize(("value", "n_found"), [(7.9, 0), (8.1, 1)])
def test_a_value_is_suspect_from_four_times_the_next_largest(value, n_found):
    values = np.tile([-0.1, 0, 0.1, 0, 0], (20, 4))
    values[:, 7] = values[:, 12] = 1
    values[0, 2], values[1, 2] = 2, value
    assert len(extreme_cells(values)[0]) == n_found


def test_a_large_unit_a_rare_dummy_and_a_value_of_little_weight_are_not_suspected():
    rng = np.random.default_rng(0)
    large, dummy = rng.normal(size=(50, 12)), np.zeros((50, 12))
    large[0] = 1000 * np.linspace(-1, 1, 12)
    dummy[:8, 3] = 1
    assert extreme_cells(large)[0] == extreme_cells(dummy)[0] == []
    y, weights = rng.normal(size=(2, 30, 40))[0], np.ones((30, 40))
    y[4, 5], weights[4, 5] = 100, 1e-4
    with recorded() as caught:
        pc.GroupedMeans(y, weights=weights).fit()
    assert "false value" not in by_kind(caught)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(20, 8), (100, 40), (30, 500)])
def test_fat_tails_are_seldom_suspected(shape):
    rng = np.random.default_rng(0)
    rate = np.mean([bool(extreme_cells(rng.standard_t(3, shape))[0]) for _ in range(1000)])
    assert rate < 0.03
