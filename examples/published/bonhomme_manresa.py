"""Reproduce Table S.XI of the supplement to Bonhomme and Manresa (2015), on income and democracy.

The data are those of Acemoglu, Johnson, Robinson and Yared (2008), which this package may not
redistribute. Give the path of your own copy of the balanced sample: 90 countries from 1970 to 2000
in steps of five years, one row for each country and year, in any format that pc.read_panel reads.

    python examples/published/bonhomme_manresa.py democracy.csv
"""

import argparse

import pandas as pd

import panelcluster as pc

PUBLISHED = pd.DataFrame(
    {
        "ssr": [24.301, 19.847, 16.599, 14.319, 12.593, 11.132, 10.059, 9.251, 8.426, 7.749],
        "lag_democracy": [0.665, 0.601, 0.407, 0.302, 0.255, 0.465, 0.403, 0.333, 0.312, 0.277],
        "lag_income": [0.083, 0.061, 0.089, 0.082, 0.079, 0.064, 0.065, 0.070, 0.069, 0.075],
    },
    pd.RangeIndex(1, 11, name="groups"),
)
COLUMNS = {
    "country": "the country",
    "year": "the year",
    "democracy": "Freedom House's index, scaled from 0 to 1",
    "lag_democracy": "that index five years earlier",
    "lag_income": "log income per head five years earlier",
}

parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
parser.add_argument("file")
for name, content in COLUMNS.items():
    flag = f"--{name.replace('_', '-')}"
    parser.add_argument(flag, default=name, metavar="COL", help=f"the column of {content}")
args = parser.parse_args()

names = {getattr(args, name): name for name in ("democracy", "lag_democracy", "lag_income")}
data = pc.read_panel(args.file, entity=args.country, time=args.year, columns=list(names))
model = pc.GroupedPanelOLS.from_formula(
    "democracy ~ lag_democracy + lag_income + GroupTimeEffects", data.rename(columns=names)
)
fits = {n_groups: model.fit(n_groups) for n_groups in PUBLISHED.index}

found = pd.DataFrame({n: {"ssr": fit.ssr, **fit.params} for n, fit in fits.items()}).T
errors = pd.DataFrame({n: fit.bse for n, fit in fits.items()}).T
table = pd.concat({"found": found, "published": PUBLISHED, "std err": errors}, axis=1)
print(table.rename_axis("groups").to_string(float_format="%.3f"))
print(f"\nThe largest gap to a published figure is {(found - PUBLISHED).abs().max().max():.4f}.\n")
print(fits[4].test_groups())
