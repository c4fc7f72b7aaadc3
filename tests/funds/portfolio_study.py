"""The fund study on the portfolios, with any input swapped."""

import panelcluster as pc

RETURNS, FACTORS = pc.datasets.portfolios()


def study(returns=RETURNS, factors=FACTORS, **options):
    usual = {"train": ("1997", "2006"), "test": ("2007", "2016"), "n_groups": 4, "n_init": 20}
    return pc.fund_study(returns, factors, **usual | options)
