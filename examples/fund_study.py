"""The Carhart study of styles, on 30 real stock portfolios that stand in for funds."""

import panelcluster as pc

returns, factors = pc.datasets.portfolios()
study = pc.fund_study(returns, factors, train=("1997", "2006"), test=("2007", "2016"), n_groups=4)
study = study.with_names(study.style_names)

print(study.verdict())
print(study.style_table().round(2))
print(study.alphas().round(3))
print(study.pairwise())
