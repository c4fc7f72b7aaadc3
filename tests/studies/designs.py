"""The designs of the size study. The first test of each is the recommended one."""

from dataclasses import dataclass
from functools import partial

import panelcluster as pc
from panelcluster.simulation import draw_factor_panel, draw_panel


@dataclass(frozen=True)
class Design:
    description: str
    generator: partial
    alternative: dict
    tests: dict


def means(n_groups, **options):
    return lambda panel: pc.GroupedMeans(panel).fit(n_groups, n_init=10, **options)


def autoregression(n_groups, lags=1, bias_correction=True):
    return lambda panel: pc.GroupedAR(panel, lags, bias_correction).fit(n_groups, n_init=10)


def regression(n_groups, **options):
    return lambda data: pc.GroupedOLS(*data).fit(n_groups, n_init=10, **options)


def bootstrapped(test, **options):
    return lambda data, rng: test(data).bootstrap(seed=int(rng.integers(2**31)), **options)


def panel(n_units, n_periods, **options):
    return partial(draw_panel, n_units=n_units, n_periods=n_periods, **options)


PAPER = {"small_sample": False}
TWO_LAGS = {"cov_kwds": {"maxlags": 2}, "split": pc.Split.halves(gap=2)}

DESIGNS = {
    "short": Design(
        "N=150, T=10, d=2, G=3",
        panel(150, 10, n_vars=2),
        {"means": (0, 0.35)},
        {"`nonrobust`": means(3), "`nonrobust`, paper's form": means(3, **PAPER)},
    ),
    "moving-average": Design(
        "MA(2) errors (0.6, 0.3), N=150, T=50, G=2",
        panel(150, 50, ma=(0.6, 0.3)),
        {"means": (0, 0.4)},
        {
            "`hansen`, 2 lags": means(2, cov_type="hansen", **TWO_LAGS),
            "`cluster`": means(2, cov_type="cluster", split=TWO_LAGS["split"]),
            "`hansen`, paper's form": means(2, cov_type="hansen", **TWO_LAGS, **PAPER),
            "`HAC`, 2 lags": means(2, cov_type="HAC", **TWO_LAGS),
            "`nonrobust`, paper's form": means(2, **PAPER),
        },
    ),
    "very-short": Design(
        "N=150, T=4, d=2, G=5",
        panel(150, 4, n_vars=2),
        {"means": (0, 0.6)},
        {
            "`cluster`": means(5, cov_type="cluster"),
            "`cluster`, paper's form": means(5, cov_type="cluster", **PAPER),
        },
    ),
    "ar": Design(
        "AR(1) at 0.5, N=2,000, T=60, G=3, half the units with half the periods",
        panel(2000, 60, ar=0.5, short_histories=(0.5, 0.5)),
        {"ar": ((0.45,), (0.55,))},
        {
            "bias correction": autoregression(3),
            "no correction": autoregression(3, bias_correction=False),
        },
    ),
    "common-shock": Design(
        "One common shock with N(0, 1) loadings, N=150, T=250, G=2",
        panel(150, 250, common_shock=1.0),
        {"means": (0, 0.3)},
        {
            "`ewc`": means(2, cov_type="ewc"),
            "bootstrap": bootstrapped(means(2)),
            "`driscoll-kraay`": means(2, cov_type="driscoll-kraay"),
            "`nonrobust`, paper's form": means(2, **PAPER),
        },
    ),
    "many-restrictions": Design(
        "Independent units, N=150, T=504, d=4, G=8",
        panel(150, 504, n_vars=4),
        {"means": (0, 0.07)},
        {
            "`ewc`": means(8, cov_type="ewc"),
            "`nonrobust`": means(8),
            "`driscoll-kraay`": means(8, cov_type="driscoll-kraay"),
            "`driscoll-kraay`, paper's form": means(8, cov_type="driscoll-kraay", **PAPER),
        },
    ),
    "fat-tails": Design(
        "t(3) errors, N=150, T=50, d=2, G=3",
        panel(150, 50, n_vars=2, errors="t", df=3),
        {"means": (0, 0.15)},
        {"`nonrobust`": means(3), "`cluster`": means(3, cov_type="cluster")},
    ),
    "garch": Design(
        "GARCH errors (0.1, 0.85), N=150, T=250, d=2, G=3",
        panel(150, 250, n_vars=2, garch=(0.1, 0.85)),
        {"means": (0, 0.07)},
        {"`HC1`": means(3, cov_type="HC1"), "`nonrobust`": means(3)},
    ),
    "unbalanced": Design(
        "Two betas, N=150, T=100, G=3, 20% missing, half the units with half the periods",
        partial(
            draw_factor_panel,
            n_units=150,
            n_periods=100,
            betas=(1, 0.5),
            missing=0.2,
            short_histories=(0.5, 0.5),
        ),
        {"betas": ((1, 0.5), (1.2, 0.5))},
        {
            "`nonrobust`": regression(3),
            "`HC1`": regression(3, cov_type="HC1"),
            "`HC3`": regression(3, cov_type="HC3"),
            "`ewc`": regression(3, cov_type="ewc"),
            "bootstrap": bootstrapped(regression(3)),
            "`nonrobust`, paper's form": regression(3, **PAPER),
        },
    ),
    "ar-gaps": Design(
        "AR(2) at (0.4, 0.2), N=1,000, T=120, G=3, 10% missing, half the units with half the "
        "periods",
        panel(1000, 120, ar=(0.4, 0.2), missing=0.1, short_histories=(0.5, 0.5)),
        {"ar": ((0.35, 0.2), (0.47, 0.2))},
        {
            "bias correction": autoregression(3, lags=2),
            "no correction": autoregression(3, lags=2, bias_correction=False),
        },
    ),
    "everything": Design(
        "Two betas, a common shock, t(4) GARCH errors, 20% missing, N=150, T=250, G=4",
        partial(
            draw_factor_panel,
            n_units=150,
            n_periods=250,
            betas=(1, 0.5),
            common_shock=1.0,
            errors="t",
            df=4,
            garch=(0.1, 0.85),
            missing=0.2,
        ),
        {"betas": ((1, 0.5), (1.3, 0.5))},
        {
            "bootstrap": bootstrapped(regression(4)),
            "`ewc`": regression(4, cov_type="ewc"),
            "`HC1`": regression(4, cov_type="HC1"),
        },
    ),
}
