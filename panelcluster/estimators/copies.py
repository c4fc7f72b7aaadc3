"""Near-copies: units whose residuals are almost the same series, as a fund's share classes are.

The search has three steps.

1. Each unit's residuals are put on a common scale, cleared of outliers, and prewhitened if they are
   persistent.
2. Two units match if those residuals are highly correlated over the periods that they share.
3. The units are taken in turn, the longest history first, and among equals the least noisy. Each
   joins the earlier original that it matches best, or else becomes an original itself. So a chain
   of copies never joins unlike units, and the order of the input does not matter.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from panelcluster._progress import track
from panelcluster._threads import one_blas_thread, run_on_threads
from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster.estimators import least_squares
from panelcluster.estimators.sample import Sample, SampleBlock, unit_slices

Rows = NDArray[np.float32]  # units × periods, with zero where a unit has no observation

# The usual correlation from which two units are copies.
THRESHOLD = 0.95
# With fewer common periods than this, some of the many unrelated pairs would match by chance.
MIN_OVERLAP = 20
# A short overlap needs a higher correlation than the threshold. By Fisher's z, it must be this many
# standard errors above a correlation that is twice as far from 1 as the threshold is.
_STANDARD_ERRORS = 3
# A value more than this many robust standard deviations from its fit is an outlier, as after a
# false price. It would hide a true copy, and one on a date that two funds share would fake a copy.
_OUTLIER = 6.0
# Coefficients drift, so copies with different histories get different estimates, and that lowers
# their residuals' correlation. Histories differ if the overlap is less than `_SAME_HISTORY` of the
# longer one. A unit's `_REFITS` best such pairs within `_NEAR` of the threshold are fitted again.
_SAME_HISTORY, _NEAR, _REFITS = 0.98, 0.3, 4
# Residuals with an autocorrelation below the first number are left as they are, which is so for
# nearly all returns. From the second they are differenced. In between the filter grows steadily, so
# that two copies, whose autocorrelations differ a little, are filtered almost alike.
_PERSISTENT, _UNIT_ROOT = 0.4, 0.9
# Originals are settled for `_TILE` units at a time. One thread compares `_BATCH` of them with all
# the others, which is few enough for their residuals to stay in the processor's cache.
_TILE, _BATCH = 1024, 64


def copies_in(
    sample: Sample, threshold: float = THRESHOLD, progress: bool | None = None
) -> IntArray:
    """For each unit of a regression, the position of the unit that it copies, or else its own."""

    def residuals(units: slice) -> FloatArray:
        blocks = replace(sample, rows=sample.rows[units]).blocks(for_fitting=True)
        return np.concatenate([_robust_residuals(block) for block in blocks])

    shape = len(sample.rows), len(sample.columns)
    shared = sample.exog[0][:, sample.columns] if sample.shared else None
    return _originals(_Residuals.of(residuals, shape, shared), threshold, progress)


def label_copies(residuals: FloatArray) -> IntArray:
    """`copies_in` for given residuals: units × periods, with NaN or zero for no observation."""
    prepared = _Residuals.of(lambda units: np.nan_to_num(residuals[units]), residuals.shape, None)
    return _originals(prepared, THRESHOLD, progress=False)


@dataclass(frozen=True)
class _Residuals:
    """All units' residuals, ready to be compared."""

    rows: Rows
    signs: NDArray[np.uint64]  # the rows' signs as bits, for a quick first comparison
    nobs: IntArray  # the number of residuals in each row
    order: IntArray  # the units in the order of their turns
    basis: Rows | None  # orthonormal rows that span the regressors, if all units share them

    @classmethod
    def of(
        cls,
        read: Callable[[slice], FloatArray],
        shape: tuple[int, ...],
        regressors: FloatArray | None,
    ) -> "_Residuals":
        """Prepare the residuals that `read` gives for a slice of the units, on several threads."""
        from panelcluster.estimators.copy_loops import packed_signs

        rows = np.empty(shape, np.float32)
        history, noise, nobs = np.empty((3, len(rows)))
        blocks, signs = list(unit_slices(*shape)), {}

        def prepare(number: int) -> None:
            units = blocks[number]
            residuals = read(units)
            history[units] = _row_counts(residuals != 0)
            noise[units] = np.abs(residuals).sum(axis=1) / np.maximum(history[units], 1)
            rows[units] = _prewhitened(_standardized(residuals))
            nobs[units] = _row_counts(rows[units] != 0)
            signs[number] = packed_signs(rows[units])

        with one_blas_thread(rows.size):
            run_on_threads(prepare, range(len(blocks)))
        basis = None
        if regressors is not None and len(regressors):
            basis = np.linalg.qr(np.nan_to_num(regressors).T)[0].T.astype(np.float32)
        all_signs = np.concatenate([signs[number] for number in range(len(blocks))])
        return cls(rows, all_signs, nobs.astype(np.intp), np.lexsort((noise, -history)), basis)


def _originals(residuals: _Residuals, threshold: float, progress: bool | None) -> IntArray:
    """Step 3: for each unit, the position of its original."""
    turn = residuals.order.argsort()
    order = residuals.order[residuals.nobs[residuals.order] >= MIN_OVERLAP]
    labels, originals = np.arange(len(turn)), order[:0]
    starts = range(0, len(order), _TILE)
    for start in track(starts, len(starts), "blocks of units", progress):
        units = order[start : start + _TILE]
        earlier = _all_matches(residuals, units, originals, threshold)
        # Any of these units may be an original too, so each is searched for copies among the rest.
        among = _all_matches(residuals, units, units, threshold)[:, [1, 0, 2]]
        matches = np.concatenate([earlier, among])
        copy, other = matches[:, :2].T.astype(np.intp)
        ranked = np.lexsort((turn[other], -matches[:, 2], turn[copy]))
        ranked = ranked[turn[other[ranked]] < turn[copy[ranked]]]
        for own in np.split(ranked, np.flatnonzero(np.diff(copy[ranked])) + 1):
            if len(with_originals := own[labels[other[own]] == other[own]]):
                labels[copy[own[0]]] = other[with_originals[0]]
        # In sorted order the originals are read from memory twice as fast.
        originals = np.union1d(originals, units[labels[units] == units])
    return labels


def _all_matches(
    residuals: _Residuals, units: IntArray, others: IntArray, threshold: float
) -> FloatArray:
    """`_matches`, with the units shared among several threads."""
    parts = []

    def compare(start: int) -> None:
        parts.append(_matches(residuals, units[start : start + _BATCH], others, threshold))

    with one_blas_thread(residuals.rows.size):
        run_on_threads(compare, range(0, len(units), _BATCH))
    return np.concatenate(parts)


def _matches(
    residuals: _Residuals, units: IntArray, others: IntArray, threshold: float
) -> FloatArray:
    """Step 2: a row for each unit and other that match, with the two and their correlation."""
    from panelcluster.estimators.copy_loops import correlate_pairs, most_opposite_signs

    rows, basis = residuals.rows, residuals.basis
    # A stricter screen than the usual threshold's would lose the pairs that need refitting.
    most_opposite = most_opposite_signs(min(threshold, THRESHOLD), rows.shape[1])
    lowest = threshold if basis is None else threshold - _NEAR
    found = np.empty((len(units) * len(others), 4))
    signs, first_looks = residuals.signs, residuals.signs[units, 0].T.copy()
    n_found = correlate_pairs(rows, signs, first_looks, units, others, most_opposite, lowest, found)
    found = found[:n_found][found[:n_found, 3] >= MIN_OVERLAP]
    left, right = found[:, :2].T.astype(np.intp)
    correlations, overlaps = found[:, 2:].T
    if basis is not None:
        longer = np.maximum(residuals.nobs[left], residuals.nobs[right])
        doubtful = np.flatnonzero((overlaps < _SAME_HISTORY * longer) & (correlations < threshold))
        doubtful = doubtful[np.lexsort((-correlations[doubtful], left[doubtful]))]
        rank_in_unit = np.arange(len(doubtful)) - np.searchsorted(left[doubtful], left[doubtful])
        if len(best := doubtful[rank_in_unit < _REFITS]):
            correlations[best] = _refitted(rows[left[best]], rows[right[best]], basis)
    # Fisher's z has variance 1 / (n − 3), and each regressor but the constant takes one from n.
    df = np.maximum(overlaps - 3 - (0 if basis is None else len(basis) - 1), 1)
    needed = np.tanh(np.arctanh(2 * threshold - 1) + _STANDARD_ERRORS / np.sqrt(df))
    matches = np.column_stack([left, right, correlations])
    return matches.compress(correlations >= np.maximum(needed, threshold), axis=0)


def _refitted(left: Rows, right: Rows, basis: Rows) -> FloatArray:
    """Each pair's correlation after both are regressed on `basis` over their common periods."""
    common, k = (left != 0) & (right != 0), len(basis)
    products = (basis[:, None] * basis).reshape(k * k, -1)
    grams = (common.astype(np.float32) @ products.T).reshape(-1, k, k)
    pairs = np.stack([left, right], axis=1) * common[:, None]
    moments = pairs @ basis.T
    # The small ridge allows for a regressor that is zero in all the common periods.
    explained = moments @ np.linalg.solve(grams + 1e-6 * np.eye(k), moments.swapaxes(1, 2))
    left_over = np.einsum("nat,nbt->nab", pairs, pairs) - explained
    squares = np.maximum(left_over[:, 0, 0] * left_over[:, 1, 1], 1e-12)
    return np.asarray(left_over[:, 0, 1] / np.sqrt(squares))


def _robust_residuals(block: SampleBlock) -> FloatArray:
    """The residuals of regressions that leave out outliers.

    One false price moves a unit's coefficients, and through them every one of its OLS residuals. So
    the first fit leaves out the values that are far from the unit's median, and the second those
    that are far from the first fit.
    """
    values = block.endog[:, 0]
    deviations = values - _medians(values, block.present)
    if not block.complete:
        deviations *= block.present
    far_from_median = _outliers(deviations)
    residuals = _residuals(block, far_from_median)
    far_from_fit = _outliers(residuals)
    return residuals if (far_from_fit == far_from_median).all() else _residuals(block, far_from_fit)


def _residuals(block: SampleBlock, left_out: BoolArray) -> FloatArray:
    """All residuals of a fit to the values that are not `left_out`. An exact fit gets zeros."""
    fitted = block
    if left_out.any():
        keep = block.present & ~left_out
        exog = block.exog if len(block.exog) == 1 else block.exog * keep[:, None]
        endog = block.endog * keep[:, None]
        fitted = replace(block, endog=endog, exog=exog, present=keep, complete=False)
    solution = least_squares.solve(fitted)
    residuals = least_squares.residuals(block, solution.coefficients)
    exact = np.abs(residuals).max(axis=1) <= 1e-10 * np.abs(block.endog[:, 0]).max(axis=1)
    residuals[exact | solution.collinear] = 0.0
    return residuals


def _outliers(deviations: FloatArray) -> BoolArray:
    limits = _OUTLIER * _scales(deviations)
    return (deviations > limits) | (deviations < -limits)


def _standardized(residuals: FloatArray) -> Rows:
    """Residuals in units of their robust standard deviation, with zeros in place of outliers."""
    with np.errstate(over="ignore"):  # Whatever overflows is an outlier.
        scaled = (residuals * (1 / _scales(residuals))).astype(np.float32)
    scaled[np.abs(scaled) > _OUTLIER] = 0.0
    return scaled


def _prewhitened(rows: Rows) -> Rows:
    """Replace the persistent rows by their innovations, in place.

    Independent random walks are often highly correlated by chance, which is Yule's (1926) nonsense
    correlation. Their innovations are not, while those of true copies still are. The filter runs
    twice, because a series such as a price index can have persistent changes too.
    """
    from panelcluster.estimators.copy_loops import autocorrelate

    autocorrelations = np.empty(len(rows))
    for _ in range(2):
        autocorrelate(rows, autocorrelations)
        roots = np.interp(autocorrelations, [_PERSISTENT, _UNIT_ROOT], [0, 1])
        if not roots.any():
            break
        for unit in np.flatnonzero(roots):
            rows[unit] = _innovations(rows[unit], roots[unit])
    return rows


def _innovations(row: Rows, root: float) -> Rows:
    """Each observation less `root` times the one before, centred and standardized again.

    An observation that follows a gap is left out, since its copy may have no such gap.
    """
    periods = np.flatnonzero(row)
    steps = np.diff(periods)
    usual = steps < 2 * np.median(steps)
    changes = (row[periods[1:]] - root * row[periods[:-1]])[usual]
    innovations = np.zeros((1, len(row)))
    innovations[0, periods[1:][usual]] = changes - changes.mean()
    return np.asarray(_standardized(innovations)[0])


def _medians(values: FloatArray, present: BoolArray) -> FloatArray:
    """Each row's lower median, as a column. `values` is zero where it is not `present`."""
    n_present = _row_counts(present)
    middle = np.maximum(n_present - 1, 0) // 2
    # In sorted order, the zeros that stand for missing values come after the negative values.
    skipped = (middle >= _row_counts(values < 0)) * (values.shape[1] - n_present)
    return _order_statistics(values.copy(), middle + skipped)


def _scales(deviations: FloatArray) -> FloatArray:
    """Each row's robust standard deviation, as a column: its median absolute value over 0.6745.

    Zeros do not count, because they stand for missing values or for a price that did not move by a
    cent. A row of zeros gets an infinite scale.
    """
    n_nonzero = _row_counts(deviations != 0)
    medians = _order_statistics(np.abs(deviations), deviations.shape[1] - 1 - n_nonzero // 2)
    return np.where(medians > 0, medians / 0.6745, np.inf)


def _order_statistics(values: FloatArray, ranks: IntArray) -> FloatArray:
    """Each row's value of the given rank, as a column. This reorders the rows in place."""
    ranks = np.minimum(ranks, values.shape[1] - 1)
    if (ranks == ranks[0]).all():  # One call for all rows lets other threads run meanwhile.
        values.partition(ranks[0], axis=1)
    else:
        for row, rank in zip(values, ranks.tolist(), strict=True):
            row.partition(rank)
    return np.take_along_axis(values, ranks[:, None], axis=1)


def _row_counts(flags: BoolArray) -> IntArray:
    """`np.count_nonzero` along the rows, in half its time."""
    return np.asarray(flags.view(np.uint8).sum(axis=1, dtype=np.int32), np.intp)
