"""Compare the cross-section of the funds' t-ratios of alpha with what chance alone would give."""

import numpy as np

from panelcluster._arguments import check_flag, check_integer
from panelcluster._threads import one_blas_thread
from panelcluster._typing import FloatArray
from panelcluster._wording import count
from panelcluster.errors import UndefinedTestError, warn_of
from panelcluster.funds.luck.results import PERCENTILES, LuckResults
from panelcluster.funds.luck.simulation import simulate_ratios
from panelcluster.funds.performance.method import regressions_of, share_class_findings
from panelcluster.funds.record import FundRecord, StudyCache
from panelcluster.inference.long_run import default_lags
from panelcluster.questions.split_test.record import FitRecord
from panelcluster.results.tables import extent

MAX_REPS = 100_000
# With fewer blocks there are too few patterns of signs for a p-value below 5%.
MIN_BLOCKS = 5
# Barras, Scaillet and Wermers' λ. Funds with larger p-values are taken to have no alpha.
THRESHOLD = 0.5


def luck(
    record: FitRecord, study: FundRecord, cache: StudyCache, reps: int, seed: int, peers: bool
) -> LuckResults:
    """Simulate the t-ratios with every alpha at zero, and compare them with the actual ones."""
    reps, seed = check_integer("reps", reps, 1, MAX_REPS), check_integer("seed", seed, 0)
    peers = check_flag("peers", peers)
    regressions, n_periods = regressions_of(record, study, cache, "luck", peers)
    # Dates that the standard errors treat as correlated mostly share a sign.
    block = default_lags(len(record.test_positions)) + 1
    if (n_blocks := -(-n_periods // block)) < MIN_BLOCKS:
        raise UndefinedTestError(
            f"The test of luck needs {MIN_BLOCKS} blocks of {count(block, 'period')}, and the test "
            f"sample has {count(n_periods, 'period')}. Use a longer test sample."
        )
    signs = np.random.default_rng(seed).choice([-1.0, 1.0], size=(reps, n_blocks)).T
    with one_blas_thread(len(record.kept) * n_periods):
        actual, simulated = simulate_ratios(regressions, signs, block)
    has_ratio = ~np.isnan(actual)
    if np.count_nonzero(has_ratio) < 2:
        cause = "the factors fit the others exactly" + (", or they have no peers" if peers else "")
        raise UndefinedTestError(f"Fewer than two funds have a t-ratio of alpha: {cause}.")
    actual, simulated = actual[has_ratio], simulated[has_ratio]

    findings = share_class_findings(record, study) if peers else []
    warn_of(findings)
    facts = [
        ("Alpha", "against the factors" + (" and the fund's peers" if peers else "")),
        ("Funds", f"{len(actual):,} of {len(record.all_units):,}"),
        ("Test sample", extent(record.periods, record.test_positions)),
        ("Reference", f"wild bootstrap, {reps:,} draws in blocks of {count(block, 'period')}"),
    ]
    return LuckResults(
        _actual=np.percentile(actual, PERCENTILES),
        _simulated=_percentiles_by_draw(simulated),
        _shares=_shares(actual, simulated),
        _peers=peers,
        _facts=facts,
        _findings=tuple(findings),
    )


def _percentiles_by_draw(simulated: FloatArray) -> FloatArray:
    """Percentiles × draws. Sorting first is several times quicker than NumPy's partial sorts."""
    ordered = np.ascontiguousarray(simulated.T)
    ordered.sort(axis=1)
    places = np.array(PERCENTILES) / 100 * (len(simulated) - 1)
    below, above = ordered[:, places.astype(int)], ordered[:, np.ceil(places).astype(int)]
    return np.asarray(below + places % 1 * (above - below)).T


def _shares(actual: FloatArray, simulated: FloatArray) -> tuple[float, float, float]:
    """The shares of funds with zero, positive and negative alpha, from their bootstrap p-values.

    Funds with no alpha have uniform p-values, so the number above `THRESHOLD` shows how many such
    funds there are. Half of the rest of them have a positive t-ratio by luck, and they are
    subtracted from the funds that have a small p-value and a positive t-ratio.
    """
    reached = np.count_nonzero(np.abs(simulated) >= np.abs(actual)[:, None], axis=1)
    significant = (1 + reached) / (1 + simulated.shape[1]) <= THRESHOLD
    zero = min(1.0, float(np.mean(~significant)) / (1 - THRESHOLD))
    positive = float(np.mean(significant & (actual > 0))) - zero * THRESHOLD / 2
    positive = min(max(positive, 0.0), 1 - zero)
    return zero, positive, 1 - zero - positive
