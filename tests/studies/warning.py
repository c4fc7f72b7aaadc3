"""How often `fit` warns, with and without cause: python -m tests.studies.warning"""

import warnings

import panelcluster as pc
from panelcluster.simulation import rejection_rates
from tests.studies.common import arguments, percent, print_header, print_row
from tests.studies.designs import DESIGNS, TWO_LAGS, means, panel, regression


def warns(test, category=pc.DependenceWarning):
    """A test that "rejects" when the fit warns."""

    def pvalue(data):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            test(data)
        return float(not any(w.category is category for w in caught))

    return pvalue


def cases(model, n_groups):
    return {
        "nonrobust": warns(model(n_groups)),
        "HAC": warns(model(n_groups, cov_type="HAC", **TWO_LAGS)),
        "hansen": warns(model(n_groups, cov_type="hansen", **TWO_LAGS)),
        "cluster": warns(model(n_groups, cov_type="cluster")),
    }


PANELS = {
    "clean": ("Clean, N=150, T=250, G=2", panel(150, 250), cases(means, 2)),
    "small": ("Clean, N=30, T=50, G=2", panel(30, 50), cases(means, 2)),
    "wide": ("Clean, N=600, T=50, d=5, G=5", panel(600, 50, n_vars=5), cases(means, 5)),
    **{
        name: (DESIGNS[name].description, DESIGNS[name].generator, cases(model, n_groups))
        for name, model, n_groups in [
            ("fat-tails", means, 3),
            ("garch", means, 3),
            ("unbalanced", regression, 3),
            ("common-shock", means, 2),
            ("moving-average", means, 2),
        ]
    },
}


def autoregression(data):
    return pc.GroupedAR(data).fit(cov_type="HC1")


def demeaned(rng):
    y = panel(40, 80)(rng)
    return y - y.mean(axis=0)


def one_false_value(rng):
    y = panel(60, 60)(rng)
    y[3, 0] = 200
    return y


ALTERNATE = means(2, split=pc.Split.alternate())
RAGGED = {"n_vars": 3, "short_histories": (0.5, 0.3)}
# Each check's class and test, with a panel that should trip it and one that should not.
CHECKS = {
    "persistent errors": (
        pc.SplitWarning,
        means(2, cov_type="cluster"),
        panel(2000, 60, ar=0.5),
        panel(50, 200, ar=0.5),
    ),
    "persistent series": (
        pc.SplitWarning,
        autoregression,
        panel(2000, 60, ar=0.9),
        panel(200, 60, ar=0.85),
    ),
    "interleaved samples": (pc.SplitWarning, ALTERNATE, panel(150, 100, ar=0.2), panel(150, 100)),
    "demeaned units": (pc.SplitWarning, means(2), demeaned, panel(40, 80)),
    "short histories": (
        pc.VarianceWarning,
        means(4, cov_type="ewc"),
        panel(150, 200, **RAGGED),
        panel(150, 200, n_vars=3, missing=0.1),
    ),
    "outlier group": (
        pc.SmallGroupWarning,
        means(2),
        one_false_value,
        panel(60, 60, errors="t", df=4),
    ),
}


def rates_of(check, reps, **run):
    """How often the check warns, and its test rejects: with cause, and without."""
    category, test, *generators = CHECKS[check]
    tests = {"warns": warns(test, category), "rejects": test}
    return [rejection_rates(each, tests, reps=reps, progress=False, **run) for each in generators]


def main():
    chosen = arguments(__doc__, 2000, [*PANELS, "checks"])
    if "checks" in chosen.parts:
        chosen.parts.remove("checks")
        print_header("check", "with cause: warns", "size", "without: warns", "size")
        for check in CHECKS:
            tables = rates_of(check, chosen.reps, n_jobs=chosen.jobs)
            print_row(check, *(percent(row) for table in tables for row in table.itertuples()))
    print_header("panel", "`nonrobust`", "`HAC`", "`hansen`", "`cluster`")
    for description, generator, tests in map(PANELS.get, chosen.parts):
        rates = rejection_rates(
            generator, tests, reps=chosen.reps, n_jobs=chosen.jobs, progress=False
        )
        print_row(description, *map(percent, rates.itertuples()))


if __name__ == "__main__":
    main()
