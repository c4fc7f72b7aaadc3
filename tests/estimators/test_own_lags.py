"""Lags of the dependent variable that the user made."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import panelcluster as pc
from panelcluster.estimators.own_lags import find_own_lags


def standardized(values, axis):
    return (values - values.mean(axis, keepdims=True)) / values.std(axis, keepdims=True)


@pytest.mark.parametrize("axis", [None, 0, 1], ids=["overall", "by period", "by unit"])
@pytest.mark.parametrize("lag", [1, 2])
def test_a_standardized_and_rounded_lag_is_found_with_its_scale(axis, lag):
    rng = np.random.default_rng(0)
    series = rng.normal(size=(40, 7 + lag)) * rng.uniform(1, 3, (40, 1)) + 5
    y, column = series[:, lag:], standardized(series[:, :-lag], axis).round(3)
    found = find_own_lags(y, np.stack([np.ones(y.shape), rng.normal(size=y.shape), column], 1))
    assert {j: (own.lag, own.is_plain) for j, own in found.items()} == {2: (lag, False)}
    rebuilt = found[2].intercept + found[2].slope * series[:, :-lag]
    assert_allclose(rebuilt[:, lag:], column[:, lag:], atol=2e-3)


def test_trends_dummies_and_the_outcome_itself_are_not_lags():
    rng, time = np.random.default_rng(0), np.arange(30.0)
    y = time * rng.uniform(1, 2, (40, 1)) + 0.01 * rng.normal(size=(40, 30))
    others = [time + 0 * y, 2 * y, time > rng.integers(30, size=(40, 1)), y + rng.normal(size=30)]
    assert find_own_lags(y, np.stack(others, axis=1)) == {}


@pytest.mark.parametrize("scaled", [False, True])
def test_the_published_savings_lag_gets_the_warning(real_data, scaled):
    data = pd.read_csv(real_data / "macro/savings.csv").set_index(["country", "period"])
    if scaled:
        data = data.groupby("country").transform(lambda x: (x - x.mean()) / x.std(ddof=0))
    model = pc.GroupedOLS.from_formula("saving ~ lag_saving + growth", data)
    with pytest.warns(pc.PanelClusterWarning):
        findings = {finding.kind: finding for finding in model.fit(2).findings}
    assert findings["lagged_outcome"].facts["regressors"] == ["lag_saving"]
