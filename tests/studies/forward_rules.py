"""Why the forward test has each of its rules: python -m tests.studies.forward_rules

`constants` switches off one rule at a time, on a design that needs it. `advice` follows each
warning's remedy. `power` measures the power at the difference that a summary says the test would
have had an 80% chance of finding. `bound` gives the most power that any test could have if it kept
its size against a faint, slow component. All run in one process, because they change the constants.
"""

import warnings
from functools import partial
from unittest.mock import patch

import numpy as np
from scipy.linalg import toeplitz

import panelcluster as pc
from panelcluster.clustering import Clusterer
from panelcluster.inference import autocorrelation, feedback
from panelcluster.questions.forward import any_estimator, blocks, groups, least_squares
from panelcluster.questions.forward.checks import detectable_differences
from panelcluster.questions.forward.method import forward_test
from panelcluster.simulation import draw_panel
from tests.studies import forward_designs as designs
from tests.studies.common import arguments, print_header, print_row
from tests.studies.forward_designs import ar, few_persistent_units, halves, on_own, size
from tests.studies.forward_options import unequal_skew
from tests.studies.invented_designs import drifting_betas, supply_chain
from tests.studies.size_designs import regression


def outcomes(draw, reps, **options):
    """The shares of the draws that reject, that warn, and that reject with no warning."""
    found = []
    for seed in range(reps):
        results = draw(np.random.default_rng(seed)).fit_forward(**options)
        warned = any(finding.kind != "dropped" for finding in results.findings)
        found.append((results.pvalue < 0.05, warned, results.pvalue < 0.05 and not warned))
    return [f"{share:.0%}" for share in np.mean(found, axis=0)]


def slopes(rng, apart, n_periods=40):
    x = rng.normal(size=(n_periods, 100))
    return on_own(x * (1 + halves(100, apart)) + rng.normal(size=x.shape), x)


def dynamics(rng, apart):
    return pc.GroupedAR(draw_panel(rng, n_units=100, n_periods=72, ar=((0.4,), (0.4 + apart,))))


FEW = partial(few_persistent_units, n_units=100, n_periods=20)
SLOW_FEW = partial(few_persistent_units, n_units=100, n_periods=30, root=0.9)
SHORT_APART = size(300, 12, means=(0, 0.3))
# The module, the constant, the value that switches its rule off, and the design that shows it.
CONSTANTS = [
    (autocorrelation, "DECAY_FOUND", np.inf, "null", size(100, 20, ar=0.1)),
    (autocorrelation, "DECAY_FOUND", 0, "power", SHORT_APART),
    (
        autocorrelation,
        "DECAY_POSSIBLE",
        np.inf,
        "null",
        partial(designs.faint_persistence, share=0.02),
    ),
    (autocorrelation, "DECAY_POSSIBLE", 0, "power", SHORT_APART),
    (autocorrelation, "SLOW_DECAY", 0, "null", designs.two_speeds),
    (autocorrelation, "MAX_ORDER", 0, "null", size(100, 80, ar=(1.0, -0.5))),
    (autocorrelation, "IRREGULAR_LAG_LEVEL", 0, "null", designs.seasons),
    (autocorrelation, "SHARE_BY_DISTANCE", 0, "null", FEW),
    (autocorrelation, "ANY_PERSISTENT_UNIT_LEVEL", -1, "null", SLOW_FEW),
    (autocorrelation, "FALSE_PERSISTENT_UNITS", 0, "null", SLOW_FEW),
    (blocks, "TOLERATED_BIAS", np.inf, "null", size(100, 40, ar=0.5)),
    (blocks, "TOLERATED_CORRELATION", np.inf, "null", size(100, 40, ar=0.5)),
    (feedback, "FEEDBACK_LEVEL", 0, "null", designs.late_feedback),
    (feedback, "FEEDBACK_LEVEL", 3, "power", partial(slopes, apart=0.25)),
    (least_squares, "MAX_LEADS", 1, "null", partial(designs.late_feedback, lag=2)),
    (least_squares, "SPARE_PERIODS", 1, "power", partial(slopes, apart=0.25)),
    (least_squares, "MAX_INSTRUMENTED_BLOCKS", 36, "power", partial(dynamics, apart=0.2)),
    (groups, "PRIOR_OBSERVATIONS", 1e-6, "power", SHORT_APART),
    (any_estimator, "MAX_JACKKNIFE_NOISE", 0, "null", unequal_skew),
]


def constants(reps):
    print_header("constant", "design", "rejects, warns, silent", "switched off")
    for module, name, off, kind, draw in CONSTANTS:
        with patch.object(module, name, off):
            without = outcomes(draw, reps)
        print_row(f"{name} = {off}", kind, ", ".join(outcomes(draw, reps)), ", ".join(without))


def walks(rng, difference=False):
    x, errors = rng.normal(size=(2, 30, 50)).cumsum(axis=1)
    x, errors = np.diff([x, errors], axis=1) if difference else (x, errors)
    return on_own(x + errors, x)


def persistent_regression(rng, difference=False):
    x, errors = ar(rng, 0.9, 24, 80), ar(rng, 0.8, 24, 80)
    x, errors = np.diff([x, errors], axis=1) if difference else (x, errors)
    return on_own(x + errors, x)


def carryover(rng, with_lag=False):
    x = rng.normal(size=(41, 300))
    y = x[1:] + rng.uniform(-0.8, 0.8, 300) * x[:-1] + 0.5 * rng.normal(size=(40, 300))
    return regression(y, x[1:], x[:-1], cluster_on="x1") if with_lag else regression(y, x[1:])


def advice(reps):
    print_header("warning and advice", "rejects, warns, silent", "after following it")

    def row(name, before, after, **options):
        print_row(
            name, ", ".join(outcomes(before, reps, **options)), ", ".join(outcomes(after, reps))
        )

    persistent = size(100, 60, ar=0.5)
    row("Leave out gap", persistent, persistent, gap=0)
    row("Leave out n_blocks", persistent, persistent, n_blocks=30)
    for draw in (walks, persistent_regression):
        row(f"Take first differences ({draw.__name__})", draw, partial(draw, difference=True))
    row("Use a longer panel (T=15, 60)", size(100, 15, ar=0.5), persistent)
    free, grouped = (
        partial(designs.late_feedback, cluster_on=on) for on in ("const", ["const", "x"])
    )
    row("Add it to cluster_on", free, grouped)
    row("Use the raw data", designs.demeaned, size(150, 60))
    row("Add lag(x)", carryover, partial(carryover, with_lag=True))
    print_row(
        "See whether it survives n_blocks=8",
        *(", ".join(outcomes(supply_chain, reps, n_blocks=number)) for number in (None, 8)),
    )
    found = (drifting_betas(np.random.default_rng(seed)).fit_forward() for seed in range(9))
    gaps = [each.facts["needed"] for fit in found for each in fit.findings if each.kind == "drift"]
    print_row(
        "See whether it survives the gap that drift needs",
        *(
            ", ".join(outcomes(drifting_betas, reps, gap=gap))
            for gap in (None, int(np.median(gaps)))
        ),
    )


def means_apart(rng, apart, **options):
    return pc.GroupedMeans(draw_panel(rng, means=(0, apart), **options))


def power(reps):
    print_header("design", "stated difference", "rejects, warns, silent")
    for name, draw in {
        "Means, N=600, T=10": partial(means_apart, n_units=600, n_periods=10),
        "Means, N=20, T=40": partial(means_apart, n_units=20, n_periods=40),
        "AR(0.5) errors, N=100, T=60": partial(means_apart, n_units=100, n_periods=60, ar=0.5),
        "A common shock": partial(means_apart, n_units=100, n_periods=30, common_shock=1.0),
        "Slopes, N=100, T=40": slopes,
        "Autoregressive roots, N=100, T=72": dynamics,
    }.items():
        stated = []
        for seed in range(9):
            model = draw(np.random.default_rng(seed), 0.0)
            estimator = least_squares.LeastSquares(model._design, model._observed)
            stated.append(detectable_differences(forward_test(estimator, Clusterer(4, 10, 0)))[0])
        apart = np.median(stated)
        print_row(name, f"{apart:.3g}", ", ".join(outcomes(partial(draw, apart=apart), reps)))


def bound(reps, n_units=150, n_periods=100, share=0.01, apart=0.135):
    """Neyman and Pearson's test of one AR component against normal differences between the units.

    No test that rejects 7% of the panels with that component has more power against those.
    """
    rng, identity, variance = np.random.default_rng(0), np.eye(n_periods), (apart / 2) ** 2
    differing = (1 - variance) * identity + variance

    def unequal_means(rng):
        means = rng.normal(0, variance**0.5, n_units)
        return pc.GroupedMeans(means + rng.normal(0, (1 - variance) ** 0.5, (n_periods, n_units)))

    print_header("root", "the most power of any test", "ours rejects, warns, silent")
    ours = ", ".join(outcomes(unequal_means, reps))
    for root in (0.9, 0.97, 0.99):
        alike = (1 - share) * identity + share * toeplitz(root ** np.arange(n_periods))
        # The log likelihood ratio is a quadratic form, and so a weighted sum of χ² variables.
        form = np.linalg.inv(alike) - np.linalg.inv(differing)
        null, other = (
            rng.chisquare(n_units, (20_000, n_periods)) @ np.linalg.eigvals(form @ each).real
            for each in (alike, differing)
        )
        print_row(root, f"{np.mean(other > np.quantile(null, 0.93)):.0%}", ours)


PARTS = {"constants": constants, "advice": advice, "power": power, "bound": bound}


def main():
    chosen = arguments(__doc__, 200, PARTS)
    warnings.simplefilter("ignore", pc.PanelClusterWarning)  # the tables count them
    for part in chosen.parts:
        PARTS[part](chosen.reps)


if __name__ == "__main__":
    main()
