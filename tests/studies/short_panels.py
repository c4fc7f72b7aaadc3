"""The figures of the manual's page on short panels: python -m tests.studies.short_panels"""

import argparse
import warnings
from dataclasses import replace

import numpy as np

import panelcluster as pc
from panelcluster.questions.grouped_panel.bootstrap import NullModel
from panelcluster.questions.grouped_panel.regression import clustered_covariance, estimate
from tests.studies.common import chosen_parts, print_header, print_row
from tests.studies.short_panel_designs import (
    MORE_GROUPS,
    POWER,
    SIZE,
    UNSEEN,
    Design,
    paths,
    rejection_rate,
)


def rates(designs, n_panels, reps):
    print_header(f"design ({n_panels} panels, {reps} draws each)", "rejections at 5%")
    for name, design in designs.items():
        print_row(name, f"{rejection_rate(design, n_panels, reps):.1%}")


def power():
    for name, design in POWER.items():
        n_panels, reps = (300, 99) if design.paths else (600, 399)
        rates({name: design}, n_panels, reps)


def as_model(regression):
    """The public model of a balanced design."""
    x, y = regression.values[:, :-1].transpose(1, 2, 0), regression.values[:, -1].T
    return pc.GroupedPanelOLS(
        y,
        x,
        entity_effects=regression.entity_effects,
        group_time_effects=regression.group_time_effects,
    )


def selection(n_panels):
    print_header(f"true groups ({n_panels} panels)", "tests: too few, right, too many", "BIC")
    designs = {
        "one": Design(),
        "one, AR(0.8) errors and regressors": Design(phi=0.8, x_phi=0.8),
        "two, slopes 0.5 apart": Design(true_groups=2, gap=0.5),
        "three paths, deviation 1": paths(true_groups=3, gap=1.0),
    }
    for name, design in designs.items():
        rng, chosen = np.random.default_rng(0), []
        for _ in range(n_panels):
            choice = as_model(design(rng)).select_groups(range(1, 5), reps=99, n_init=2)
            chosen.append([choice.n_groups, choice.table["bic"].idxmin()])
        signs = np.sign(np.array(chosen) - design.true_groups).T
        print_row(name, *(", ".join(f"{np.mean(s == k):.0%}" for k in (-1, 0, 1)) for s in signs))


def detectable(n_panels):
    """Plant the difference that a non-rejection names, in fresh panels, and test for it."""
    print_header(f"design ({n_panels} panels)", "difference named", "its true power")
    for name, design in {"slopes": Design(), "paths": paths(n_groups=2)}.items():
        rng, found = np.random.default_rng(0), []
        labels, column = np.zeros(design.n_units, dtype=np.intp), None if design.paths else 0
        named = [NullModel(design(rng), labels).detectable(2, column, seed) for seed in range(10)]
        for panel in range(n_panels):
            regression = design(rng)
            values = regression.values.copy()
            signal = rng.choice([-1, 1], design.n_periods) if design.paths else values[::2, 0]
            values[::2, -1] += named[panel % 10] * signal
            found.append(NullModel(replace(regression, values=values), labels).test(2, 99, panel))
        power = np.mean([pvalue <= 0.05 for _, _, pvalue in found])
        print_row(name, f"{min(named):.2f} to {max(named):.2f}", f"{power:.0%}")


def coverage(n_panels):
    """How often a 95% interval holds the true slope, if the groups are known."""
    print_header(f"design ({n_panels} panels)", "coverage", "with least squares' standard error")
    designs = {f"a group of {n} units": Design(n) for n in (5, 10, 30)}
    designs["lagged y at 0.5, jackknife"] = Design(lag=0.5)
    for name, design in designs.items():
        rng, covered = np.random.default_rng(0), []
        for _ in range(n_panels):
            regression, labels = design(rng), np.zeros(design.n_units, dtype=np.intp)
            fits = [estimate(r, labels) for r in (regression, replace(regression, jackknife=False))]
            variances = [clustered_covariance(fit, regression.nobs)[0, 0] for fit in fits]
            covered.append(abs(fits[0].params[0] - (design.lag or 1)) < 1.96 * np.sqrt(variances))
        print_row(name, *(f"{share:.0%}" for share in np.mean(covered, axis=0)))


def classification(n_panels):
    """Su, Shi and Phillips' static design."""
    print_header(f"periods ({n_panels} panels)", "units in the right group")
    rng, truth = np.random.default_rng(0), np.repeat([0, 1, 2], [30, 30, 40])
    slopes = np.array([[0.4, 1.6], [1, 1], [1.6, 0.4]])[truth].T[:, None]
    for n_periods in (15, 25):
        right = []
        for _ in range(n_panels):
            levels = rng.normal(size=100)
            x = 0.2 * levels + rng.normal(size=(2, n_periods, 100))
            y = (slopes * x).sum(axis=0) + levels + rng.normal(size=(n_periods, 100))
            res = pc.GroupedPanelOLS(y, x, entity_effects=True).fit(3, n_init=2)
            order = (res.group_params["x1"] - res.group_params["x2"]).rank() - 1
            right.append(np.mean(res.groups.map(order) == truth))
        print_row(n_periods, f"{np.mean(right):.0%}")


# With 39 draws, a p-value of at most 0.05 still has a chance of exactly 5% under exchangeability.
PARTS = {
    "size": lambda: rates(SIZE, 600, 39),
    "unseen": lambda: rates(UNSEEN, 400, 39),
    "more": lambda: rates(MORE_GROUPS, 300, 39),
    "power": power,
    "selection": lambda: selection(25),
    "detectable": lambda: detectable(100),
    "coverage": lambda: coverage(1000),
    "classification": lambda: classification(50),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", pc.PanelClusterWarning)
    for part in chosen_parts(argparse.ArgumentParser(description=__doc__), PARTS).parts:
        PARTS[part]()
