"""From a file of prices and Kenneth French's factor files to the tables of a paper.

    python examples/fund_performance.py prices.csv F-F_Research_Data_Factors_daily_CSV.zip \
        F-F_Momentum_Factor_daily_CSV.zip --train 2022 --test 2023 --groups 8

The file of prices has dates down and one column for each fund, adjusted for distributions. With no
arguments, 30 stock portfolios stand in for the funds. The tables go to the folder `paper`.
"""

import argparse

import panelcluster as pc

parser = argparse.ArgumentParser(description="Styles and performance of funds.")
parser.add_argument("prices", nargs="?")
parser.add_argument("factors", nargs="*")
parser.add_argument("--train", nargs="+", default=["1997", "2006"], help="a year, or two")
parser.add_argument("--test", nargs="+", default=["2007", "2016"], help="a year, or two")
parser.add_argument("--groups", type=int, default=4)
args = parser.parse_args()

if args.prices:
    returns = pc.funds.read_returns(args.prices, prices=True)
    factors = [pc.funds.read_french(path) for path in args.factors]
else:
    returns, factors = pc.datasets.portfolios()

study = pc.fund_study(
    returns,
    factors,
    train=(args.train[0], args.train[-1]),
    test=(args.test[0], args.test[-1]),
    n_groups=args.groups,
    # Free price files have many share classes of each fund, and some false prices.
    merge_copies=True,
    robust=True,
    drop_stale=True,
    drop_absurd=True,
    drop_spikes=True,
)
study = study.with_names(study.style_names)
funds, luck = study.fund_table(), study.luck()

print(study.verdict(), end="\n\n")
print(study.style_table("test").round(2), end="\n\n")
print(study.alphas().round(3), end="\n\n")
columns = ["group", "alpha", "alpha_t", "alpha_q", "peer_alpha", "peer_alpha_t", "peer_alpha_q"]
print(funds.nlargest(5, "alpha_t")[columns].round(2).to_string(), end="\n\n")
print(luck.verdict(), end="\n\n")
print("The LaTeX tables and the figures are beside", study.report("paper"))
