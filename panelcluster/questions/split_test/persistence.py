"""The warnings that serial correlation makes a split-sample p-value too small.

`serial_effects` measures the harm. This module works out how often the test would then reject a
true null, and warns if that is too often.
"""

from typing import NamedTuple

import numpy as np

from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import Call, Gap, Option, Phrase, count
from panelcluster.errors import DependenceWarning, Finding, SplitWarning, VarianceWarning
from panelcluster.estimators.estimates import (
    UnitEstimates,
)
from panelcluster.inference.covariances import Covariance
from panelcluster.inference.wald import critical_f, true_pvalue
from panelcluster.questions.split_test.serial_effects import (
    Persistence,
    SerialEffects,
    counted_as_lags,
    measure_persistence,
    noncentrality,
    sample_correlations,
    serial_effects,
)

# A fit warns if a 5% test would, by the approximation in `_size`, reject more than this.
TOLERATED_SIZE = 0.07
# The advised gap aims lower, so that the advice also works where the decay was underestimated.
ADVISED_SIZE = 0.053
# Nearly every real panel has some slight persistence. A variance that is too small by less than
# this factor takes a 5% test of one restriction to under 7%, and is let pass.
HARMLESS_RATIO = 1.15
# An autoregression's estimates vary about a fifth more than the formulas say once its root passes
# the first number, unless n(1 − root) exceeds the second.
HIGH_ROOT, LONG_ENOUGH = 0.82, 15

_CLUSTER, _BLOCKS = Option("cov_type", "cluster"), Option("scheme", "blocks")
_SHARED_NOISE = " Noise that both samples share makes the p-value too small."


def persistence_findings(
    train: IntArray,
    test: IntArray,
    estimates: UnitEstimates,
    persistence: Persistence | None,
    effects: SerialEffects,
    covariance: Covariance,
    many_splits: bool,
) -> list[Finding]:
    """Check the samples at the positions `train` and `test`, given the test sample's estimates."""
    if not len(test):
        return []
    positions = np.concatenate([train, test])
    order = np.argsort(positions)
    unused = np.diff(positions[order])[np.diff(order < len(train))] - 1
    split = _SplitFacts(
        train, test, int(unused.min()), bool(np.count_nonzero(unused == 0) > 1), many_splits
    )
    findings = _high_roots(estimates, covariance)
    if covariance.allows_serial and split.interleaved:
        but = " allows serial correlation, but the train and test periods are interleaved."
        problem, gap = Phrase(covariance.option, but), max(covariance.lags(len(test)), 1)
        return [*findings, _shared_noise("interleaved", problem, gap, split)]
    if split.gap < (gap := covariance.required_gap(len(test))):
        needs = f" needs {count(gap, 'unused period')} between the samples, and has {split.gap}."
        return [*findings, _shared_noise("short gap", Phrase(covariance.option, needs), gap, split)]
    by_errors = _correlated_errors(persistence, effects, covariance, split) if persistence else []
    return findings + (by_errors or _correlated_roots(estimates, split, unused))


def ignored_persistence(
    train: IntArray, estimates: UnitEstimates, covariance: Covariance
) -> list[Finding]:
    """Check a further covariance after a fit, when only the test sample's residuals are at hand."""
    test = estimates.positions
    persistence = measure_persistence(estimates.thinned, len(estimates.nobs))
    effects = serial_effects(train, test, estimates, persistence, covariance)
    found = persistence_findings(train, test, estimates, persistence, effects, covariance, False)
    return [finding for finding in found if finding.kind == "dependence"]


class _SplitFacts(NamedTuple):
    """How the two samples lie on the time axis."""

    train: IntArray
    test: IntArray
    gap: int  # the fewest unused periods at any boundary between them
    interleaved: bool
    many_splits: bool  # whether this is one of the splits of `fit_splits`

    def with_gap(self, gap: int) -> Phrase | None:
        """The option that leaves this gap, or None if it would take over half the train sample."""
        if 2 * gap > len(self.train):
            return None
        if self.many_splits:
            return Phrase(_BLOCKS, " with ", Option("gap", gap))
        return Phrase(Gap(gap))


def _correlated_errors(
    persistence: Persistence, effects: SerialEffects, covariance: Covariance, split: _SplitFacts
) -> list[Finding]:
    """Warn if the errors' autocorrelation would make this covariance and split reject too often."""
    correlations, n_units = persistence.correlations, persistence.n_independent
    if not correlations.any():
        return []
    train, test = counted_as_lags(persistence, split.train, split.test)
    q, df_denom = 2 * len(correlations), covariance.denominator_df(len(test))
    ratio = 1.0 if 1 < effects.ratio < HARMLESS_RATIO else effects.ratio
    if _size(ratio, effects.shift, q, df_denom) <= TOLERATED_SIZE:
        return []
    n_train, gap = len(train), 0 if split.interleaved else split.gap
    while 2 * gap <= n_train:
        halves = np.arange(n_train - gap), n_train + np.arange(len(test))
        if (
            _size(1.0, noncentrality(sample_correlations(correlations, *halves), n_units), q)
            <= ADVISED_SIZE
        ):
            break
        gap += 1 + gap // 8
    if split.many_splits:  # Blocks have several boundaries, and each of them leaks.
        gap = max(gap, covariance.lags(len(test)))
    first = float(correlations[np.abs(correlations[:, 0]).argmax(), 0])
    if split.interleaved:
        problem = "The errors are serially correlated, and the samples are interleaved."
        return [_shared_noise("interleaved", problem, max(gap, 1), split)]
    if _size(ratio, 0.0, q, df_denom) <= TOLERATED_SIZE and gap > split.gap:
        between = count(split.gap, "unused period") if split.gap else "no gap"
        problem = (
            f"The errors are serially correlated, and the samples have {between} between them."
        )
        return [_shared_noise("persistence", problem, gap, split, persistence=first)]
    problem = Phrase(
        "The errors are serially correlated, which makes the estimates' variance about "
        f"{ratio:.2g} times what ",
        covariance.option,
        " allows. The p-value is too small.",
    )
    remedy = Phrase("Use ", Call("fit_forward"), ".")
    if (option := split.with_gap(gap)) is not None:
        remedy = Phrase(
            "If the units are independent, use ",
            _CLUSTER,
            Phrase(" with ", option) if gap else "",
            ". If they share shocks, use ",
            Call("fit_forward"),
            ".",
        )
    facts = {"where": "over time", "ratio": ratio, "persistence": first, "needed": gap}
    return [Finding(DependenceWarning, "dependence", problem, remedy, facts)]


def _size(ratio: float, shift: float, q: int, df_denom: float = np.inf) -> float:
    """The size of a 5% F test whose variance is too small by `ratio`, and noncentral by `shift`."""
    return true_pvalue(critical_f(q, df_denom, 0.05), q, df_denom, ratio, shift)


def root_correlation(root: float, nobs: float, gap: IntArray | int) -> FloatArray:
    """The correlation between the train and test estimates of an autoregression's root.

    It is about the square of that between two means, which is φ^(gap+1) / (n(1 − φ²)). The factor
    in front was found by simulation, and a test checks it.
    """
    return np.asarray(1.3 * (root ** (gap + 1) / (nobs * (1 - root**2))) ** 2)


def fixed_lags_ratio(estimates: UnitEstimates) -> float:
    """The true variance of an autoregression's root, over the one that the bootstrap allows.

    The draws keep the lags fixed, although new errors would have moved them. The formula was fitted
    to simulations with 9 to 119 observations and roots up to 0.9, and a test checks it.
    """
    root = float(np.clip(_mean_root(estimates), 0, 1))
    return 1 + 0.45 * root / (1 + float(estimates.nobs.mean()) * (1 - root) / 20)


def _mean_root(estimates: UnitEstimates) -> float:
    """The units' mean sum of autoregressive coefficients, or 0 for any other model."""
    if not estimates.autoregressive:
        return 0.0
    return float(estimates.params[:, estimates.tested].sum(axis=1).mean())


def _correlated_roots(
    estimates: UnitEstimates, split: _SplitFacts, unused: IntArray
) -> list[Finding]:
    """Warn if the series of an autoregression are persistent enough to link the two samples."""
    if not (root := _mean_root(estimates)):
        return []
    n_units, nobs = len(estimates.params), float(estimates.nobs.mean())
    capped = min(abs(root), 1 - 1 / nobs)  # A sample cannot tell roots closer to 1 apart.

    def size(gap: int) -> float:
        leak = root_correlation(capped, nobs, np.maximum(unused, gap)).sum(keepdims=True)
        return _size(1.0, noncentrality(leak, n_units), q=2)

    if size(0) <= TOLERATED_SIZE:
        return []
    gap = split.gap + 1
    while size(gap) > ADVISED_SIZE:
        gap += 1
    problem = (
        f"The {n_units:,} units' autocorrelation is {root:.2g}, and the samples have "
        f"{count(split.gap, 'unused period')} between them."
    )
    return [_shared_noise("persistence", problem, gap, split, persistence=root)]


def _high_roots(estimates: UnitEstimates, covariance: Covariance) -> list[Finding]:
    """Warn where every covariance that rests on an autoregression's residuals is too small."""
    root, nobs = _mean_root(estimates), float(estimates.nobs.mean())
    if root <= HIGH_ROOT or nobs * (1 - root) > LONG_ENOUGH or covariance.name == _CLUSTER.value:
        return []
    problem = Phrase(
        f"The units' autocorrelation is {root:.2g}. On {nobs:.0f} test periods, estimates of so "
        "high a root vary more than ",
        covariance.option,
        " allows, so the p-value is too small.",
    )
    remedy = Phrase("Use ", _CLUSTER, ", or ", Call("fit_forward"), " if the units share shocks.")
    return [Finding(VarianceWarning, "high root", problem, remedy, {"persistence": root})]


def _shared_noise(kind: str, problem: str, gap: int, split: _SplitFacts, **facts: float) -> Finding:
    """A finding that the samples are too close, with the gap that would part them."""
    remedy = Phrase(
        f"The panel is too short to spare a gap of {gap} or more. Use ", Call("fit_forward"), "."
    )
    if (option := split.with_gap(gap)) is not None:
        remedy = Phrase("Use ", option, ".")
    facts |= {"gap": split.gap, "needed": gap}
    return Finding(SplitWarning, kind, Phrase(problem, _SHARED_NOISE), remedy, facts)
