"""Does alpha persist? Group on one decade's alphas, and test the groups in the next.

The 30 stock portfolios stand in for funds. No one manages them, so any alpha that persists is what
the factors miss.
"""

import panelcluster as pc

returns, factors = pc.datasets.portfolios()
study = pc.fund_study(
    returns, factors, train=("1997", "2006"), test=("2007", "2016"), n_groups=3, cluster_on="alpha"
)
study = study.with_names(study.style_names)

print(study.verdict())

# In percent a year. The train alphas lie apart by construction, so only the test alphas count.
alphas = study.alphas()
alphas.insert(0, "train alpha", study.style_table("train")["alpha"])
print(alphas.round(3))
