"""The tests of fund performance on real residuals: python -m tests.studies.performance

It needs the folder that PANELCLUSTER_TEST_DATA names. The parts are:

size    how often luck() and the p-values of fund_table() reject when every alpha is zero
dates   luck() beside Fama and French's resampling of dates, in size and in power
equal   how often the test of equal alphas rejects when every alpha is zero
real    the figures on the real funds: variance removed by peers, prediction, classify, and time

Each draw takes 400 of the real funds at random. It resamples their Carhart residuals on the same
dates for all funds, in blocks of 20 days or in single months, and pairs them with the factors of
a random earlier stretch. In a ragged design, each fund keeps one run of dates of random length.
"""

import os
import time
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import panelcluster as pc
from panelcluster.funds.luck.simulation import simulate_ratios
from panelcluster.funds.performance.method import regressions_of
from panelcluster.funds.performance.regressions import alpha_regressions, peer_returns
from panelcluster.inference.long_run import default_lags
from tests.real_funds import real_funds
from tests.studies.common import arguments, print_header, print_row

N_FUNDS, DRAWS, YEARS = 400, 99, {"train": "2022", "test": "2023"}
# The frequency, the number of test periods, and the shortest history if histories are ragged.
DESIGNS = {
    "250 days": ("daily", 250, None),
    "25 to 250 days": ("daily", 250, 25),
    "15 to 60 days": ("daily", 60, 15),
    "60 months": ("monthly", 60, None),
    "36 months": ("monthly", 36, None),
    "24 months": ("monthly", 24, None),
    "12 to 60 months": ("monthly", 60, 12),
    "12 to 24 months": ("monthly", 24, 12),
}


@cache
def real_study(folder):
    return pc.fund_study(*real_funds(folder), **YEARS, robust=True)


@cache
def population(folder, frequency):
    """The complete funds' residuals, betas, groups and share classes, and the factors' history."""
    returns, factors = real_funds(folder)
    groups, originals = (
        real_study(folder).groups,
        pc.funds.find_copies(returns, factors, train="2022"),
    )
    if frequency == "monthly":
        prices = pc.read_panel(Path(folder, "funds/monthly_prices.csv.gz"))
        returns = pc.funds.prices_to_returns(prices).to_period("M")
        files = (
            f"french/F-F_{name}_CSV.zip" for name in ("Research_Data_Factors", "Momentum_Factor")
        )
        tables = [pc.funds.read_french(Path(folder, file)) for file in files]
        factors = pd.concat(tables, axis=1, sort=True).dropna().to_period("M")
    returns = returns.dropna(how="all").reindex(columns=groups.index).dropna(axis=1)
    # As in the placebo study, funds with a plainly false return are left out.
    returns = returns.loc[:, returns.abs().max() < (0.25 if frequency == "daily" else 0.5)]
    excess = returns.sub(factors.pop("RF").loc[returns.index], axis=0).to_numpy()
    factors.insert(0, "const", 1.0)
    own = factors.loc[returns.index].to_numpy()
    coefficients = np.linalg.lstsq(own, excess, rcond=None)[0]
    labels = (pd.factorize(each[returns.columns])[0] for each in (groups, originals))
    history = factors.loc["1963":"2019"].to_numpy()
    return excess - own @ coefficients, coefficients[1:], *labels, history


def draw(rng, folder, frequency, n_periods, shortest):
    """Funds × periods of returns with no alpha, their regressors, and their peers' returns."""
    residuals, betas, groups, originals, history = population(folder, frequency)
    block = 20 if frequency == "daily" else 1
    starts = rng.integers(len(residuals), size=n_periods // block + 1)
    dates = (starts[:, None] + np.arange(block)).ravel()[:n_periods] % len(residuals)
    funds = rng.choice(residuals.shape[1], N_FUNDS, replace=False)
    first = rng.integers(len(history) - n_periods)
    regressors = history[first : first + n_periods].T.copy()
    returns = residuals[dates][:, funds].T + betas[:, funds].T @ regressors[1:]
    if shortest:
        lengths = rng.integers(shortest, n_periods + 1, N_FUNDS)
        age = np.arange(n_periods) - rng.integers(n_periods - lengths + 1)[:, None]
        returns[(age < 0) | (age >= lengths[:, None])] = np.nan
    peers = peer_returns(returns, pd.factorize(groups[funds])[0], originals[funds])
    return returns, regressors, peers


def rejects(actual, simulated, percentile):
    """Whether the percentile lies further out in the data than in 95% of the draws."""
    in_draws = np.nanpercentile if np.isnan(simulated).any() else np.percentile
    gaps = in_draws(simulated, percentile, axis=0) - np.percentile(actual, percentile)
    return (1 + np.sum(np.sign(percentile - 50) * gaps >= 0)) / (1 + len(gaps)) <= 0.05


def by_signs(rng, regressions, n_periods):
    """The t-ratios of luck(), and its draws of them."""
    block = default_lags(n_periods) + 1
    signs = rng.choice([-1.0, 1.0], size=(-(-n_periods // block), DRAWS))
    actual, simulated = simulate_ratios(regressions, signs, block)
    return actual[~np.isnan(actual)], simulated[~np.isnan(actual)]


def by_dates(rng, returns, regressors):
    """Fama and French's t-ratios and draws. A fund needs 8 distinct dates to be in a draw."""
    present, (k, n_periods) = ~np.isnan(returns), regressors.shape
    products = (regressors[:, None] * regressors).reshape(k * k, -1).T

    def fit(values, counts):
        weights = present * counts
        enough = np.count_nonzero(weights, axis=1) >= 8
        grams = np.where(enough[:, None, None], (weights @ products).reshape(-1, k, k), np.eye(k))
        inverses, moments = np.linalg.inv(grams), (weights * values) @ regressors.T
        estimates = np.einsum("nij,nj->ni", inverses, moments)
        ssr = (weights * values**2).sum(axis=1) - (estimates * moments).sum(axis=1)
        variances = np.where(enough, ssr / (weights.sum(axis=1) - k) * inverses[:, 0, 0], np.nan)
        return estimates[:, 0], estimates[:, 0] / np.sqrt(variances)

    alphas, actual = fit(np.nan_to_num(returns), np.ones(n_periods))
    without_alpha = np.nan_to_num(returns) - alphas[:, None]
    counts = rng.multinomial(n_periods, np.full(n_periods, 1 / n_periods), DRAWS)
    return actual, np.column_stack([fit(without_alpha, each)[1] for each in counts])


def size(rng, folder, design):
    returns, regressors, peers = draw(rng, folder, *DESIGNS[design])
    fits = list(alpha_regressions(returns, regressors))
    ratios = by_signs(rng, fits, returns.shape[1])
    peer_ratios = by_signs(rng, alpha_regressions(returns, regressors, peers), returns.shape[1])
    pvalues = 2 * stats.t.sf(np.abs(ratios[0]), np.concatenate([each.df for each in fits]))
    return {
        "luck, best funds": rejects(*ratios, 95),
        "luck, worst funds": rejects(*ratios, 5),
        "luck, peers": rejects(*peer_ratios, 95),
        "alpha_p": np.mean(pvalues <= 0.05),
        "any alpha_q": stats.false_discovery_control(pvalues).min() <= 0.05,
    }


def dates(rng, folder, design):
    """For power, a tenth of the funds get an alpha of three of their standard errors."""
    returns, regressors, _ = draw(rng, folder, *DESIGNS[design])
    errors = np.concatenate([fits.std_errors for fits in alpha_regressions(returns, regressors)])
    skilled = returns + (3 * errors * (np.arange(N_FUNDS) < N_FUNDS / 10))[:, None]
    signs = by_signs(rng, alpha_regressions(skilled, regressors), returns.shape[1])
    return {
        "size, resampled dates": rejects(*by_dates(rng, returns, regressors), 95),
        "power, resampled dates": rejects(*by_dates(rng, skilled, regressors), 95),
        "power, luck()": rejects(*signs, 95),
    }


def equal(rng, folder, design):
    frequency, n_periods, _ = DESIGNS[design]
    returns, regressors, _ = draw(rng, folder, frequency, 2 * n_periods, None)
    index = pd.date_range("2001", periods=2 * n_periods, freq="B" if frequency == "daily" else "MS")
    study = pc.fund_study(
        pd.DataFrame(returns.T, index),
        pd.DataFrame(regressors[1:].T, index, ["MKT", "SMB", "HML", "UMD"]),
        train=(index[0], index[n_periods - 1]),
        test=(index[n_periods], index[-1]),
        excess=True,
        n_init=5,
        cov_kwds={"reps": DRAWS},
        seed=int(rng.integers(2**31)),
    )
    return {"equal alphas": study.alphas().attrs["equal_alphas"]["pvalue"] <= 0.05}


def variance_removed(study):
    """The share of the average fund's residual variance that its peers remove."""
    state = study._record, study._study, study._cache
    alone, with_peers = (
        np.concatenate([np.square(fits.residuals).sum(axis=1) for fits in regressions])
        for regressions, _ in (regressions_of(*state, "", peers) for peers in (False, True))
    )
    return np.mean((1 - with_peers / alone)[study.fund_table()["peer_alpha"].notna()])


def seconds(work):
    times = []
    for _ in range(5):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def real(folder):
    returns, factors = real_funds(folder)
    study = pc.fund_study(returns, factors, **YEARS)
    boxes = pd.read_csv(Path(folder, "funds/styles.csv"), index_col=0).iloc[:, 0]
    table = study.fund_table()
    halves = {"train": ("2022-01", "2022-06"), "test": ("2022-07", "2022-12")}
    earlier = pc.fund_study(returns, factors, **halves, robust=True).fund_table()
    others = pc.funds.prices_to_returns(pc.read_panel(Path(folder, "funds/other_prices.csv.gz")))
    stock_like = others.corrwith(factors["Mkt-RF"]) > 0.5
    far = study.classify(others)["far"].astype(float)
    held_out = pc.fund_study(returns.iloc[:, ::2], factors, **YEARS, robust=True)
    figures = {
        "variance removed by eight groups": variance_removed(study),
        "variance removed by the style boxes": variance_removed(study.model.fit(groups=boxes)),
        "median peer_alpha_se / alpha_se": (table["peer_alpha_se"] / table["alpha_se"]).median(),
        **{
            f"rank correlation of late 2022's {name} with 2023's alpha": earlier[name].corr(
                table["alpha"], method="spearman"
            )
            for name in ("alpha", "peer_alpha")
        },
        "far, of held-out equity funds": held_out.classify(returns.iloc[:, 1::2])["far"].mean(),
        f"far, of {np.sum(~stock_like)} funds that correlate under 0.5 with stocks": far[
            ~stock_like
        ].mean(),
        "time of luck() / time of the study": seconds(study.luck)
        / seconds(lambda: pc.fund_study(returns, factors, **YEARS)),
    }
    print_header("on the real funds", "value")
    for name, value in figures.items():
        print_row(name, f"{value:.3f}")


PARTS = {
    "size": (size, list(DESIGNS)),
    "dates": (dates, ["250 days", "36 months", "12 to 60 months"]),
    "equal": (equal, ["250 days", "60 months"]),
}


def main():
    chosen, folder = (
        arguments(__doc__, 1000, [*PARTS, "real"]),
        os.environ["PANELCLUSTER_TEST_DATA"],
    )
    warnings.simplefilter("ignore", pc.PanelClusterWarning)
    for part in chosen.parts:
        if part == "real":
            real(folder)
            continue
        measure, designs = PARTS[part]
        for design in designs:
            rng = np.random.default_rng([list(DESIGNS).index(design), len(part)])
            rates = pd.DataFrame(measure(rng, folder, design) for _ in range(chosen.reps)).mean()
            if design == designs[0]:
                print_header("histories", *rates.index)
            print_row(design, *(f"{rate:.1%}" for rate in rates))


if __name__ == "__main__":
    main()
