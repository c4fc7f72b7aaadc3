"""Whether each warning's advice works: python -m tests.studies.advice --reps 500

Each row draws panels under a true null, and makes a call that warns or is refused. It then does
what the message says, reading the options from the message's terms. A further warning or refusal is
followed in the same way. The size is that of the whole procedure, on all panels: among those that
warned it would mislead, because a fragile rejection gets a warning only if it is a rejection.
"""

from collections import Counter
from functools import partial
from itertools import pairwise

import numpy as np
from joblib import Parallel, delayed

import panelcluster as pc
from panelcluster._wording import Call, Gap, Option
from panelcluster.simulation import draw_panel
from tests.studies.common import arguments, print_header, print_row
from tests.studies.size_designs import N_GROUPS, ar, independent
from tests.studies.size_table import DESIGNS as SIZE_DESIGNS
from tests.studies.size_table import attempt

MAX_STEPS = 3
BOOTSTRAP, CLUSTER = {"cov_type": "bootstrap"}, {"cov_type": "cluster"}


def means(rng, **options):
    return pc.GroupedMeans(draw_panel(rng, **options))


def equal_shock(rng):
    return pc.GroupedMeans(rng.normal(size=(40, 100)) + 0.4 * rng.normal(size=(40, 1)))


def size_weights(rng):
    return pc.GroupedMeans(ar(rng, 0, 40, 100), weights=rng.lognormal(size=(40, 100)))


DESIGNS = {
    **SIZE_DESIGNS,
    "equal-shock": ("Means, one shock to all units alike (100 × 40)", equal_shock),
    "weights": ("Means, weights that are not inverse variances (100 × 40)", size_weights),
    "noisy-units": (
        "Means, very unequal variances (100 × 30)",
        partial(independent, n_units=100, n_periods=30, spread=1.2),
    ),
    "short-histories": (
        "Three means, half the units with short histories (150 × 200)",
        partial(means, n_units=150, n_periods=200, n_vars=3, short_histories=(0.5, 0.3)),
    ),
}
# Each case is a design, the options of the first call, and whether the units share shocks.
CASES = {
    "heteroskedastic": ("heteroskedastic", {}, False),
    "persistent-regression": ("persistent-regression", {}, False),
    "random-walks": ("random-walks", BOOTSTRAP, False),
    "persistent-means": ("persistent-means", {}, False),
    "persistent-means-short": ("persistent-means-short", BOOTSTRAP, False),
    "few-persistent": ("few-persistent", {}, False),
    "persistent-part": ("persistent-part", {}, False),
    "moving-average": ("moving-average", CLUSTER, False),
    "seasonal": ("seasonal", {}, False),
    "long-memory": ("long-memory", {}, False),
    "interleaved": ("moving-average", {"split": pc.Split.alternate()}, False),
    "persistent-factor": ("persistent-factor", {}, True),
    "copies": ("copies", {}, True),
    "weak-factor": ("weak-factor-short", {}, True),
    "mild-heteroskedastic": ("mild-heteroskedastic", {}, False),
    "year-on-year": ("year-on-year", BOOTSTRAP, False),
    "equal-shock": ("equal-shock", {}, True),
    "late-feedback": ("late-feedback", {}, False),
    "mixed-feedback": ("mixed-feedback", {}, False),
    "factor-in-both": ("factor-in-both", {}, True),
    "exit": ("exit", {}, False),
    "skewed": ("skewed", {}, False),
    "high-root": ("high-root", {}, False),
    "weights": ("weights", {}, False),
    "short-histories": ("short-histories", {"cov_type": "ewc"}, False),
    "outlier-group": ("noisy-units", {}, False),
    "tiny-group": ("noisy-units", {**CLUSTER, "n_groups": 2}, False),
    "tiny-group-short": ("short", CLUSTER, False),
}


def follow(outcome, shared_shocks):
    """The options of `fit` that the messages name, or None if they lead to `fit_forward`."""
    messages = outcome.error.args if outcome.error else [each.remedy for each in outcome.findings]
    options = {}
    for message in messages:
        terms = getattr(message, "terms", [])
        named = {t.name: t.value for t in terms if isinstance(t, Option) and t.value is not None}
        if gaps := [term.periods for term in terms if isinstance(term, Gap)]:
            named["split"] = pc.Split.halves(gaps[0])
        if Call("fit_forward") in terms and (shared_shocks or not named):
            return None
        options = named | options
    return options


def trial(case, rng_seed):
    """The outcomes of the first call and of each step of advice, and the last call's name."""
    design, options, shared_shocks = CASES[case]
    draw, options = DESIGNS[design][1], {"n_groups": N_GROUPS, "n_init": 5, **options}
    model = draw(np.random.default_rng(rng_seed))
    steps = [attempt(model.fit, **options)]
    while (steps[-1].error or steps[-1].findings) and len(steps) <= MAX_STEPS:
        advice = follow(steps[-1], shared_shocks)
        if advice is None:
            return [*steps, attempt(model.fit_forward)], "fit_forward"
        if not advice or ("cce" in advice and design != "factor-in-both"):
            break  # Only that design can be built again with CCE.
        if advice.pop("cce", False):
            model = draw(np.random.default_rng(rng_seed), cce=True)
        options |= advice
        steps.append(attempt(model.fit, **options))
    return steps, options.get("cov_type", "nonrobust")


def cells(case, reps):
    trials = [trial(case, [0, rep]) for rep in range(reps)]
    lasts = [steps[-1] for steps, _ in trials]
    trials = [(steps, call) for steps, call in trials if steps[0].error or steps[0].findings]
    firsts = [steps[0] for steps, _ in trials]
    kinds = Counter("refusal" if each.error else each.findings[0].kind for each in firsts)
    calls = Counter(call for _, call in trials).most_common()
    rejected = np.array([each.pvalue <= 0.05 for each in lasts])
    warned = np.array([bool(each.error or each.findings) for each in lasts])
    refused_twice = sum(any(a.error and b.error for a, b in pairwise(steps)) for steps, _ in trials)
    design, options, _ = CASES[case]
    return [
        DESIGNS[design][0],
        "alternating split" if "split" in options else f"`{options.get('cov_type', 'nonrobust')}`",
        f"{kinds.most_common(1)[0][0]} ({len(trials)})",
        " or ".join(f"`{call}`" for call, number in calls if number >= len(trials) / 10),
        *(f"{100 * each.mean():.1f}" for each in (rejected, rejected & ~warned)),
        f"{100 * warned.mean():.0f}",
        refused_twice,
    ]


def main():
    chosen = arguments(__doc__, 500, CASES)
    print_header(
        "design",
        "first call",
        "message (panels)",
        "leads to",
        "size",
        "silent",
        "still warned",
        "refused twice",
    )
    jobs = (delayed(cells)(case, chosen.reps) for case in chosen.parts)
    for row in Parallel(chosen.jobs, return_as="generator")(jobs):
        print_row(*row)


if __name__ == "__main__":
    main()
