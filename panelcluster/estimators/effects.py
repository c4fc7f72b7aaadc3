"""What all units have in common in each period: time effects, and Pesaran's averages.

Both rest on the two-way fit v_it = λ_t + a_i's_t of each variable v, where s holds the regressors
that all units share, such as the constant. In a balanced panel λ is the period's mean. In an
unbalanced one that mean would also move as units enter and leave, and λ does not.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import listing
from panelcluster.errors import UndefinedTestError
from panelcluster.estimators import least_squares
from panelcluster.estimators.sample import Sample, SampleBlock

_TOLERANCE = 1e-13
# A series with less than this share of its size left by a fit is taken to be fitted exactly.
_EXACT = 1e-9


@dataclass(frozen=True)
class SharedColumns:
    """The regressors that are the same for all units in each period."""

    columns: IntArray
    values: FloatArray  # (columns, periods of the panel's arrays)

    @classmethod
    def of(cls, exog: FloatArray) -> "SharedColumns":
        """Find these regressors, even if each unit holds its own copy of them, as in long data."""
        # A few units are enough to rule out most regressors.
        columns = [j for j in range(exog.shape[1]) if _alike(exog[:8, j]) and _alike(exog[:, j])]
        values = np.array([np.fmax.reduce(exog[:, j]) for j in columns])
        return cls(np.array(columns, dtype=np.intp), values.reshape(len(columns), exog.shape[2]))

    def basis(self, sample: Sample) -> FloatArray:
        """An orthonormal basis of these regressors in the sample. For means it is the constant."""
        rows = self.values[:, sample.columns]
        if not sample.exog.shape[1]:
            rows = np.ones((1, len(sample.columns)))
        return _orthonormal(rows, np.linalg.norm(rows, axis=1))

    def others(self, sample: Sample) -> IntArray:
        """The regressors that differ between units."""
        return np.delete(np.arange(sample.exog.shape[1]), self.columns)


def _alike(values: FloatArray) -> bool:
    """Whether, in every period, all the units that have a value have the same one."""
    high, low = np.fmax.reduce(values), np.fmin.reduce(values)
    return not (high - low > _TOLERANCE * np.abs(high)).any()


def _orthonormal(rows: FloatArray, sizes: FloatArray) -> FloatArray:
    """A basis of the rows, without the directions that are rounding error next to `sizes`."""
    if not rows.size:
        return rows[:0]
    scaled = rows / np.where(sizes > 0, sizes, 1.0)[:, None]
    _, lengths, directions = np.linalg.svd(scaled, full_matrices=False)
    return np.asarray(directions[lengths > 100 * _TOLERANCE])


def remove_time_effects(sample: Sample, shared: SharedColumns, names: Sequence[str]) -> Sample:
    """The sample less each variable's time effects, which are fitted on this sample alone.

    Coefficients on shared regressors, and means, become distances from the units' average.
    """
    sample = periods_with_two_units(sample)
    if not len(sample.columns):
        return sample
    n_variables = sample.endog.shape[1]
    rows = np.concatenate([np.arange(n_variables), n_variables + shared.others(sample)])
    effects = np.zeros((n_variables + sample.exog.shape[1], sample.endog.shape[2]))
    effects[np.ix_(rows, sample.columns)] = _period_effects(sample, shared, names)[0]
    return replace(sample, effects=effects)


def add_averages(sample: Sample, shared: SharedColumns, names: Sequence[str]) -> Sample:
    """The sample with the period averages of its variables as further regressors (CCE)."""
    sample = periods_with_two_units(sample)
    if not len(sample.columns):
        return sample
    # Weights that move over time would also move the averages' loadings on the factors.
    roots = sample.root_weights
    plain = sample if roots is None else _unweighted(sample, roots)
    return _with_averages(sample, shared, *_period_effects(plain, shared, names))


def with_free_period_means(sample: Sample, shared: SharedColumns) -> Sample:
    """Time effects for a regression whose slopes differ between units. `sample` has the usual ones.

    Subtracting each variable's period effect is exact only if all units have the same slopes.
    Otherwise a unit's error keeps a multiple of the regressors' period effects, and a series that
    all units share. A lagged dependent variable is correlated with both. So the regressors'
    effects become regressors themselves, and the dependent variable's effects are chosen by least
    squares together with every unit's own coefficients.
    """
    assert sample.effects is not None
    means = sample.effects[np.ix_(1 + shared.others(sample), sample.columns)]
    sample = _with_averages(sample, shared, means, np.linalg.norm(means, axis=1))
    bases, squares = [], 0.0
    totals, right = np.zeros(len(sample.columns)), np.zeros(len(sample.columns))
    for block in sample.blocks():
        roots, endog = block_roots(block), block.endog[:, 0]
        basis = least_squares.solve(block).roots.swapaxes(1, 2) @ block.exog
        roots = roots * np.reshape(basis.any(axis=(1, 2)), (-1, 1))  # 0 for a unit with no fit
        fitted = np.einsum("nk,nkt->nt", np.einsum("nkt,nt->nk", basis, endog), basis)
        right += (roots * (endog - fitted)).sum(axis=0)
        totals += np.square(roots).sum(axis=0)
        squares += np.square(endog).sum()
        bases.append((basis * roots[:, None]).reshape(-1, len(right)))
    scale = np.sqrt(np.where(totals > 0, totals, 1.0))

    def product(rows: FloatArray) -> FloatArray:
        return np.asarray(rows - sum(rows / scale @ basis.T @ basis for basis in bases) / scale)

    tolerance = np.array([_EXACT * np.sqrt(squares)])
    change = _conjugate_gradients(product, right[None] / scale, tolerance)[0] / scale
    effects = np.array(sample.effects)
    effects[0, sample.columns] += change
    return replace(sample, effects=effects)


def with_lagged_averages(sample: Sample, shared: SharedColumns, n_lags: int) -> Sample:
    """Add lags of the CCE averages, which a dynamic model needs (Chudik and Pesaran 2015).

    A lag from outside the sample counts as zero, so that nothing outside it is read.
    """
    assert sample.averages is not None
    times = sample.positions - sample.positions[0] + n_lags
    series = np.zeros((len(sample.averages), times[-1] + 1))
    series[:, times] = sample.averages[:, sample.columns]
    lagged = np.concatenate([series[:, times - lag] for lag in range(n_lags + 1)])
    return _with_averages(sample, shared, lagged, np.ones(len(lagged)))


def _with_averages(
    sample: Sample, shared: SharedColumns, series: FloatArray, sizes: FloatArray
) -> Sample:
    """Give every unit these series as further regressors, less any that add nothing.

    A series adds nothing if what the shared regressors leave of it is rounding error next to its
    entry in `sizes`. That happens to the average of a variable standardized in each period.
    """
    basis = shared.basis(sample)
    directions = _orthonormal(series - series @ basis.T @ basis, sizes)
    averages = np.zeros((len(directions), sample.endog.shape[2]))
    averages[:, sample.columns] = directions
    return replace(sample, averages=averages)


def _unweighted(sample: Sample, roots: FloatArray) -> Sample:
    return replace(sample, root_weights=None if sample.complete else np.sign(roots))


def periods_with_two_units(sample: Sample) -> Sample:
    """Drop the periods with fewer than two units, since a period effect would fit them exactly."""
    if sample.complete:
        return sample
    return sample.at(np.sum([block.present.sum(axis=0) for block in sample.blocks()], axis=0) > 1)


class TwoWayFit:
    """The normal equations of the period effects, once each unit's own terms are partialled out.

    They are solved by conjugate gradients, so no matrix is larger than units × periods.
    """

    def __init__(self, weights: FloatArray, basis: FloatArray) -> None:
        self.weights, self.basis, self.totals = weights, basis, weights.sum(axis=0)
        products = (basis[:, None] * basis).reshape(-1, basis.shape[1])
        grams = (weights @ products.T).reshape(len(weights), len(basis), len(basis))
        self.inverses = np.linalg.pinv(grams, 1e-12, hermitian=True)

    def moments(self, series: FloatArray) -> FloatArray:
        """(units, series, basis): each unit's weighted products of some series with the basis."""
        products = (series[:, None] * self.basis).reshape(-1, series.shape[1])
        return (self.weights @ products.T).reshape(len(self.weights), len(series), len(self.basis))

    def fitted_sums(self, moments: FloatArray) -> FloatArray:
        """Fit each unit on the basis, and sum the weighted fits over units: (series, periods)."""
        sums = (moments @ self.inverses).reshape(len(moments), -1).T @ self.weights
        sums = sums.reshape(*moments.shape[1:], len(self.totals))
        return np.asarray((sums * self.basis).sum(axis=1))

    def solve(self, right: FloatArray, sizes: FloatArray) -> FloatArray:
        """Solve for each right-hand side in `right`, to the rounding error of data this large."""
        root = np.sqrt(self.totals)

        def product(rows: FloatArray) -> FloatArray:
            return np.asarray(rows - self.fitted_sums(self.moments(rows / root)) / root)

        return np.asarray(_conjugate_gradients(product, right / root, _TOLERANCE * sizes) / root)


def _conjugate_gradients(
    product: Callable[[FloatArray], FloatArray], right: FloatArray, tolerances: FloatArray
) -> FloatArray:
    """Solve ``product(x) = right`` for all rows at once, so that they share each pass over data."""
    solution, left, step = np.zeros(right.shape), right.copy(), right.copy()
    squares = np.square(left).sum(axis=1)
    for _ in range(100 + 20 * right.shape[1]):
        going = np.flatnonzero(squares > tolerances**2)
        if not len(going):
            return solution
        image = product(step[going])
        length = (squares[going] / (step[going] * image).sum(axis=1))[:, None]
        solution[going] += length * step[going]
        left[going] -= length * image
        before, squares[going] = squares[going], np.square(left[going]).sum(axis=1)
        step[going] = left[going] + (squares[going] / before)[:, None] * step[going]
    raise UndefinedTestError(
        "The units overlap in too few periods to tell their own levels from the time effects. "
        "Use longer periods, or leave out the units with the shortest histories."
    )


def _period_effects(
    sample: Sample, shared: SharedColumns, names: Sequence[str]
) -> tuple[FloatArray, FloatArray]:
    """The period effects λ of the dependent variables and of the regressors that are not shared.

    The second array gives each variable's size, against which a λ that is rounding error shows.
    """
    basis, own = shared.basis(sample), shared.others(sample)
    n_units, n_series = len(sample.rows), sample.endog.shape[1] + len(own)
    even = sample.complete and sample.root_weights is None
    weights = np.empty((0 if even else n_units, len(sample.columns)))
    moments = np.empty((len(weights), n_series, len(basis)))
    sums, squares = np.zeros((n_series, len(sample.columns))), np.zeros(n_series)
    for block in sample.blocks():
        values, roots = _series(block, own), block_roots(block)
        squares += np.einsum("nvt,nvt->v", values, values)
        if not even:
            values *= roots[:, None]
            weights[block.units], moments[block.units] = roots**2, values @ basis.T
        sums += values.sum(axis=0)
    if even:
        effects, mean_total = sums / n_units, float(n_units)
    else:
        fit = TwoWayFit(weights, basis)
        effects, mean_total = sums / fit.totals, fit.totals.mean()
        effects += fit.solve(fit.fitted_sums(fit.moments(effects) - moments), np.sqrt(squares))
    _refuse_absorbed(sample, basis, own, effects, names)
    return effects, np.sqrt(squares / mean_total)


def _series(block: SampleBlock, own: IntArray) -> FloatArray:
    return np.hstack([block.endog, block.exog[:, own]]) if len(own) else block.endog.copy()


def block_roots(block: SampleBlock) -> FloatArray:
    """(units, periods): the roots of the weights, which are 1 without any, and 0 in a gap."""
    return block.present.astype(float) if block.root_weights is None else block.root_weights


def _refuse_absorbed(
    sample: Sample, basis: FloatArray, own: IntArray, effects: FloatArray, names: Sequence[str]
) -> None:
    """Refuse a regressor such as age, of which the effects leave nothing but rounding error."""
    suspects = np.ones(len(own), dtype=bool)
    for block in sample.blocks() if len(own) else ():
        roots, raw = block_roots(block)[:, None], block.exog[:, own]
        left, terms = raw - effects[-len(own) :] * roots, basis * roots
        left -= left @ np.linalg.pinv(terms) @ terms
        suspects &= np.square(left).sum(axis=(0, 2)) <= _EXACT**2 * np.square(raw).sum(axis=(0, 2))
        if not suspects.any():
            return
    if suspects.any():
        raise UndefinedTestError(
            f"Nothing is left of {listing([names[j] for j in own[suspects]])} once each unit's "
            "level and each period's effect are removed from a sample. That happens to a variable "
            "such as age, or to a policy that starts after the sample. Leave it out."
        )
