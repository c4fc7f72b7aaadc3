"""How often `fit` warns of dependence: python -m tests.studies.warning"""

import warnings

import panelcluster as pc
from panelcluster.simulation import rejection_rates
from tests.studies.common import arguments, percent, print_header, print_row
from tests.studies.designs import DESIGNS, TWO_LAGS, means, panel, regression


def warns(test):
    """A test that "rejects" when the fit warns."""

    def pvalue(data):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            test(data)
        return float(not any(w.category is pc.DependenceWarning for w in caught))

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


def main():
    chosen = arguments(__doc__, 2000, PANELS)
    print_header("panel", "`nonrobust`", "`HAC`", "`hansen`", "`cluster`")
    for description, generator, tests in map(PANELS.get, chosen.parts):
        rates = rejection_rates(
            generator, tests, reps=chosen.reps, n_jobs=chosen.jobs, progress=False
        )
        print_row(description, *map(percent, rates.itertuples()))


if __name__ == "__main__":
    main()
