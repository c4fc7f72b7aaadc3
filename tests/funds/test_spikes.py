"""The residual screen, against one statsmodels regression for each fund."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from panelcluster.funds.spikes import find_spikes, spike_findings, without_spikes
from panelcluster.panel.inputs import as_panel, as_shared
from tests.firms import recorded
from tests.real_funds import real_funds

DAYS = pd.bdate_range("2022-01-03", periods=300)


def made(noise=0.002, n_funds=6):
    rng = np.random.default_rng(0)
    factors = pd.DataFrame({"const": 1.0, "MKT": rng.normal(0, 0.01, len(DAYS))}, DAYS)
    errors = pd.DataFrame(rng.normal(0, noise, (len(DAYS), n_funds)), DAYS).add_prefix("F")
    return errors.add(factors["MKT"], axis=0), factors


def screen(returns, factors):
    return find_spikes(as_panel(returns), as_shared(factors))


def test_a_distribution_and_a_false_price_are_found_and_removed():
    returns, factors = made()
    returns.iloc[:40, 1] = factors.iloc[7, 1] = np.nan
    returns.iloc[100, 1] -= 0.25
    returns.iloc[[50, 51], 4] += [0.1, -0.09]
    spikes = screen(returns, factors)
    cells = [("F1", DAYS[100]), ("F4", DAYS[50]), ("F4", DAYS[51])]
    assert list(zip(spikes["fund"], spikes["date"], strict=True)) == cells
    assert spikes["reversed"].tolist() == [False, True, True]
    for spike in spikes.itertuples():
        residuals = sm.OLS(returns[spike.fund], factors, missing="drop").fit().resid
        assert spike.residual == pytest.approx(residuals[spike.date])
        assert spike.deviations == pytest.approx(spike.residual / sm.robust.mad(residuals), 1e-4)

    (finding,) = spike_findings(spikes, dropped=False)
    assert finding.facts == {"count": 3, "n_funds": 2, "largest": cells[:2]}
    assert f"on {DAYS[100]:%Y-%m-%d}" in str(finding)

    panel = as_panel(returns)
    cleaned = without_spikes(panel, spikes)
    np.testing.assert_array_equal(panel.values[:, 0], returns.T)
    for fund, date in cells:
        returns.loc[date, fund] = np.nan
    np.testing.assert_array_equal(cleaned.values[:, 0], returns.T)


@pytest.mark.parametrize(
    ("noise", "jump", "n_spikes"),
    [(0.0001, 0.025, 0), (0.0001, 0.035, 1), (0.01, 0.07, 0), (0.01, 0.14, 1)],
)
def test_a_spike_must_pass_both_limits(noise, jump, n_spikes):
    returns, factors = made(noise)
    returns.iloc[9, 0] = factors["MKT"].iloc[9] + jump
    spikes = screen(returns, factors)
    assert len(spikes) == len(spike_findings(spikes, dropped=False)) == n_spikes


def test_short_histories_give_no_false_spikes():
    returns, factors = made(noise=0.04, n_funds=2000)
    lengths = 3 + np.arange(2000) % 30
    assert screen(returns.where(np.arange(len(DAYS))[:, None] < lengths), factors).empty


def test_the_complete_real_funds(real_data):
    with recorded():
        returns, factors = real_funds(real_data)
    factors = factors.loc[returns.index]
    excess = returns.dropna(axis=1).sub(factors.pop("RF"), axis=0)
    spikes = screen(excess, sm.add_constant(factors))
    assert (len(spikes), spikes["fund"].nunique()) == (90, 48)
    assert spikes.loc[0, ["fund", "date"]].tolist() == ["GGOCX", pd.Timestamp("2022-06-13")]
