"""Our side of each comparison. As a script, it is the paper's study on a pickled panel."""

import sys
import warnings

import pandas as pd

import panelcluster as pc

warnings.simplefilter("ignore", pc.PanelClusterWarning)


def study(returns, exog, cov_type="HAC"):
    results = pc.GroupedOLS(returns, exog).fit(8, cov_type=cov_type, n_init=1000)
    return results.pvalue, results.inertia


def table_cell(panel):
    return pc.GroupedMeans(panel).fit_range(range(2, 6), n_init=10).pvalue


def firms(data):
    model = pc.GroupedOLS.from_formula("y ~ x1 + x2", data, entity="firm", time="period")
    return model.fit(2, n_init=10).pvalue


if __name__ == "__main__":
    study(*pd.read_pickle(sys.argv[1]))
