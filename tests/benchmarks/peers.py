"""The same work with statsmodels and scikit-learn, on NumPy arrays, which is their fastest form.

As a script, it is the paper's study on a pickled panel.
"""

import sys

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import linalg, special
from sklearn.cluster import KMeans


def wald_pvalue(labels, params, covariances):
    groups = [labels == group for group in range(labels.max() + 1)]
    means = np.concatenate([params[own].mean(axis=0) for own in groups])
    blocks = [covariances[own].mean(axis=0) / own.sum() for own in groups]
    others = len(groups) - 1
    rows = np.kron(np.hstack([np.ones((others, 1)), -np.eye(others)]), np.eye(params.shape[1]))
    variance = rows @ linalg.block_diag(*blocks) @ rows.T
    return special.chdtrc(len(rows), rows @ means @ np.linalg.solve(variance, rows @ means))


def group_and_test(train, test, n_groups, n_init):
    points = np.array([fit.params[1:] for fit in train])
    found = KMeans(n_groups, n_init=n_init, random_state=0).fit(points)
    params = np.array([fit.params[1:] for fit in test])
    covariances = np.array([fit.cov_params()[1:, 1:] for fit in test])
    return wald_pvalue(found.labels_, params, covariances), found.inertia_


def study(returns, exog):
    half, y, x = len(returns) // 2, returns.to_numpy().T, exog.to_numpy()
    hac = {"cov_type": "HAC", "cov_kwds": {"maxlags": 4, "use_correction": True}}
    train = [sm.OLS(fund[:half], x[:half]).fit() for fund in y]
    test = [sm.OLS(fund[half:], x[half:]).fit(**hac) for fund in y]
    return group_and_test(train, test, 8, 1000)


def table_cell(panel):
    train, test = np.split(panel.transpose(2, 0, 1), 2, axis=2)
    points, means = train.mean(axis=2), test.mean(axis=2)
    errors, n = test - means[:, :, None], test.shape[2]
    covariances = errors @ errors.swapaxes(1, 2) / (n * (n - 1))
    found = [KMeans(n_groups, n_init=10, random_state=0).fit(points) for n_groups in range(2, 6)]
    return min(1, 4 * min(wald_pvalue(fit.labels_, means, covariances) for fit in found))


def firms(data):
    def fit_each(sample):
        return [
            sm.OLS(rows[:, 0], rows[:, 1:]).fit()
            for _, firm in sample.groupby("firm")[["y", "const", "x1", "x2"]]
            for rows in [firm.to_numpy()]
        ]

    data, late = data.assign(const=1.0), data["period"] >= data["period"].nunique() // 2
    return group_and_test(fit_each(data[~late]), fit_each(data[late]), 2, 10)[0]


if __name__ == "__main__":
    study(*pd.read_pickle(sys.argv[1]))
