"""The constants of tests/funds/test_reference.py: python tests/studies/reference.py

It imports nothing from panelcluster. Each unit gets one statsmodels OLS, scikit-learn finds the
groups, and the Wald tests are written out. The real funds need PANELCLUSTER_TEST_DATA.
"""

import os
import re
import zipfile
from pathlib import Path
from pprint import pprint

import numpy as np
import pandas as pd
import statsmodels.api as sm
from linearmodels.datasets import french
from scipy import stats
from scipy.linalg import block_diag
from sklearn.cluster import KMeans

FACTORS = ["MKT", "SMB", "HML", "UMD"]
BY_UNIT = ["nonrobust", "HC0", "HC1", "HC3", "HAC"]


def portfolios():
    """The excess returns and the factors, in the train sample and in the test sample."""
    data = french.load().set_index("dates").rename(columns={"MktRF": "MKT", "Mom": "UMD"})
    excess = data.drop(columns=[*FACTORS, "RF"]).sub(data["RF"], axis=0)
    spans = slice("1997", "2006"), slice("2007", "2016")
    return [(excess[span], data[FACTORS][span]) for span in spans]


def french_file(path, names):
    with zipfile.ZipFile(path) as archive:
        lines = archive.read(archive.namelist()[0]).decode("latin-1").splitlines()
    rows = [line.split(",")[: 1 + len(names)] for line in lines if re.match(r"\d{8},", line)]
    table = pd.DataFrame(rows, columns=["date", *names]).set_index("date").astype(float)
    return table.set_axis(pd.to_datetime(table.index)) / 100


def funds(folder):
    """The same, for the funds that have a return on at least half the days of each year."""
    prices = pd.read_csv(folder / "funds/prices.csv.gz", index_col=0, parse_dates=True)
    prices = prices.dropna(how="all")
    three = french_file(
        folder / "french/F-F_Research_Data_Factors_daily_CSV.zip", [*FACTORS[:3], "RF"]
    )
    momentum = french_file(folder / "french/F-F_Momentum_Factor_daily_CSV.zip", ["UMD"])
    factors = three.join(momentum).loc[prices.index]
    excess = (prices / prices.shift() - 1).sub(factors["RF"], axis=0)
    years = "2022", "2023"
    kept = np.all([excess.loc[year].notna().mean() >= 0.5 for year in years], axis=0)
    return [(excess.loc[year, kept], factors.loc[year, FACTORS]) for year in years]


def regressions(excess, factors):
    x = sm.add_constant(factors).to_numpy()
    return [sm.OLS(y, x, missing="drop").fit() for y in excess.to_numpy().T]


def kmeans_groups(betas, n_groups, n_init):
    """Numbered from 1, largest first."""
    labels = KMeans(n_groups, n_init=n_init, tol=0, random_state=0).fit_predict(betas)
    return 1 + np.argsort(np.argsort(-np.bincount(labels), kind="stable"))[labels]


def unit_covariance(fit, cov_type, maxlags):
    if cov_type != "nonrobust":
        options = {"maxlags": maxlags, "use_correction": True} if cov_type == "HAC" else {}
        fit = fit.get_robustcov_results(cov_type, **options)
    return fit.cov_params()[1:, 1:]


def influence(fit, present):
    """Periods × betas: (X'X)⁻¹x·e times √(n / (n − k)), and zero where the unit is missing."""
    terms = np.zeros((len(present), len(FACTORS)))
    terms[present] = (fit.model.exog @ fit.normalized_cov_params * fit.resid[:, None])[:, 1:]
    return terms * np.sqrt(fit.nobs / fit.df_resid)


def wald_tests(fits, present, groups, cov_types):
    """Each covariance's statistic and p-value, for the null that the groups' betas are equal."""
    members = [groups == group for group in np.unique(groups)]
    betas = np.array([fit.params[1:] for fit in fits])
    a = np.concatenate([betas[member].mean(axis=0) for member in members])
    differences = np.column_stack([np.ones(len(members) - 1), -np.eye(len(members) - 1)])
    A = np.kron(differences, np.eye(len(FACTORS)))
    q, P = len(A), present.shape[1]
    maxlags = int(4 * (P / 100) ** (2 / 9))
    terms = np.array([influence(*pair) for pair in zip(fits, present, strict=True)])
    h = np.hstack([terms[member].mean(axis=0) for member in members])
    tests = {}
    for cov_type in cov_types:
        if cov_type in BY_UNIT:
            own = np.array([unit_covariance(fit, cov_type, maxlags) for fit in fits])
            V, B = block_diag(*(own[m].sum(axis=0) / m.sum() ** 2 for m in members)), None
        elif cov_type == "driscoll-kraay":
            lags = np.abs(np.subtract.outer(np.arange(P), np.arange(P)))
            V, B = h.T @ np.maximum(1 - lags / (maxlags + 1), 0) @ h, 1.5 * P / (maxlags + 1)
        else:
            B = min(P - 1 - len(FACTORS), q + int(0.4 * P ** (2 / 3)))
            angles = np.pi * np.outer(np.arange(1, B + 1), np.arange(P) + 0.5) / P
            projections = np.sqrt(2 / P) * np.cos(angles) @ h
            V = P / B * projections.T @ projections
        W = A @ a @ np.linalg.solve(A @ V @ A.T, A @ a)
        if B is None:
            pvalue = stats.chi2.sf(W, q)
        else:
            pvalue = stats.f.sf(W * (B - q + 1) / (B * q), q, B - q + 1)
        tests[cov_type] = float(W), float(pvalue)
    return tests


def constants(samples, periods_a_year, cov_types, n_groups, n_init=1000):
    """A study's figures, with the table's alpha and sigma in percent a year."""
    train, test = (regressions(*sample) for sample in samples)
    units, present = samples[1][0].columns, samples[1][0].notna().to_numpy().T
    betas = pd.DataFrame([fit.params[1:] for fit in train])
    groups = kmeans_groups(betas, n_groups, n_init)
    to_percent = 100 * np.array([periods_a_year, np.sqrt(periods_a_year)])
    rows = [[*fit.params[1:], *to_percent * [fit.params[0], np.sqrt(fit.scale)]] for fit in test]
    return {
        "groups": {int(g): " ".join(units[groups == g]) for g in np.unique(groups)},
        "inertia": float(np.square(betas - betas.groupby(groups).transform("mean")).sum().sum()),
        "table": pd.DataFrame(rows).groupby(groups).mean().round(6).to_numpy().tolist(),
        "tests": wald_tests(test, present, groups, cov_types),
    }


def main():
    across_periods = ["driscoll-kraay", "ewc"]
    pprint(constants(portfolios(), 12, BY_UNIT + across_periods, 4), width=100, sort_dicts=False)
    if folder := os.environ.get("PANELCLUSTER_TEST_DATA"):
        found = constants(funds(Path(folder)), 252, ["nonrobust", "HC1", *across_periods], 8)
        found["groups"] = [len(units.split()) for units in found["groups"].values()]
        pprint(found, width=100, sort_dicts=False)


if __name__ == "__main__":
    main()
