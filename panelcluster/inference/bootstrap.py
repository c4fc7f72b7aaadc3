"""The wild bootstrap over dates, with the null imposed.

One draw multiplies the restricted residuals by signs, refits every unit and recomputes the `ewc`
statistic. Each draw is one small matrix product: see `sign_effects`.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from panelcluster._saving import saved_as
from panelcluster._typing import FloatArray
from panelcluster.estimators.estimates import LinearEstimates, gram
from panelcluster.inference.covariances import GroupCovariance
from panelcluster.inference.grouping import Grouping
from panelcluster.inference.sign_effects import SignEffects

_VALUES_AT_ONCE = 2**20
# A draw of all-equal signs is the data again, and rounding must not break that tie.
_TIE = 1 - 1e-9


@saved_as("bootstrap", "statistic pvalue draws block")
@dataclass(frozen=True, eq=False)
class BootstrapTest:
    """The homogeneity test, with its p-value from the wild bootstrap.

    Attributes
    ----------
    statistic : float
        The `ewc` Wald statistic of the data.
    pvalue : float
        (1 + the draws that are at least as large) / (1 + the draws).
    draws : ndarray
        The statistic in each draw.
    block : int
        The number of consecutive test periods that share a sign.
    """

    statistic: float
    pvalue: float
    draws: FloatArray = field(repr=False)
    block: int

    @property
    def at_floor(self) -> bool:
        """Whether no draw reached the statistic, so that more draws could lower the p-value."""
        return self.pvalue <= 1 / (1 + len(self.draws))

    @property
    def _is_extreme(self) -> bool:
        """Whether no draw exceeds the statistic, apart from draws that reproduce the data."""
        return not (self.draws * _TIE > self.statistic).any()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, BootstrapTest):
            return NotImplemented
        same_draws = np.array_equal(self.draws, other.draws)
        return same_draws and (self.statistic, self.block) == (other.statistic, other.block)

    def __hash__(self) -> int:
        return hash((self.statistic, self.block))

    def __str__(self) -> str:
        floor = ", the smallest that they can give" if self.at_floor else ""
        return (
            f"Wild bootstrap of equal groups: W = {self.statistic:.6g}, p-value {self.pvalue:.3g} "
            f"({len(self.draws):,} draws in blocks of {self.block}{floor})"
        )


@saved_as("ratio draws", "numerators variances")
@dataclass(frozen=True)
class RatioDraws:
    """The draws of some t-ratios, under any null value for each.

    Let the null lie z standard errors below the estimate. A draw's numerator is linear in z and
    its variance quadratic, so five numbers for each draw give the test of every null.
    """

    numerators: FloatArray  # (2, ratios, draws): the coefficients of 1 and z
    variances: FloatArray  # (3, ratios, draws): those of 1, z and z²

    def pvalues(self, ratios: FloatArray) -> FloatArray:
        """The two-sided p-values of the nulls that give these t-ratios."""
        z = ratios[:, None]
        squares = np.square(self.numerators[0] + z * self.numerators[1])
        variances = self.variances[0] + z * (self.variances[1] + z * self.variances[2])
        reached = np.count_nonzero(squares >= _TIE * z**2 * variances, axis=1)
        return np.where(np.isnan(ratios), np.nan, (1 + reached) / (1 + squares.shape[1]))

    def critical_ratios(self, alpha: float) -> FloatArray:
        """(ratios, 2): the t-ratios above and below zero at which the test starts to reject."""
        return np.column_stack([self._first_rejected(alpha, side) for side in (1.0, -1.0)])

    def _first_rejected(self, alpha: float, side: float) -> FloatArray:
        # Bisection on the angle covers the whole half-line, and ends on infinity if none rejects.
        low = np.zeros(self.numerators.shape[1])
        high = np.full(len(low), np.pi / 2)
        for _ in range(30):
            middle = (low + high) / 2
            rejected = self.pvalues(side * np.tan(middle)) <= alpha
            low, high = np.where(rejected, low, middle), np.where(rejected, middle, high)
        return side * np.where(high < np.pi / 2, np.tan(high), np.inf)


@dataclass(frozen=True)
class WildBootstrap:
    """The reference distribution of any Wald test on one fit's groups, which stay fixed."""

    estimates: LinearEstimates
    grouping: Grouping
    covariance: GroupCovariance  # that of cov_type="bootstrap", whose settings it takes
    seed: int

    @cached_property
    def _effects(self) -> SignEffects:
        n_terms, block = (int(self.covariance.settings[key]) for key in ("n_terms", "block"))
        return SignEffects(self.estimates, self.grouping, n_terms, block)

    @property
    def reps(self) -> int:
        """The number of draws, unless a test asks for more."""
        return int(self.covariance.settings["reps"])

    def equal_groups(self, statistic: float) -> BootstrapTest:
        """The test that the tested groups are equal, whose W in the data is `statistic`."""
        params, grouping = self.estimates.working_params, self.grouping
        common = params[grouping.tested[grouping.labels]].mean(axis=0)
        null = np.tile(common, (1, len(grouping.sizes), 1))
        rows = grouping.restrictions(len(common))

        def pieces() -> Iterator[FloatArray]:
            return (np.tensordot(rows, piece[0], 1) for piece in self._effects.pieces(null))

        draws = self._draws(pieces, len(rows), self.reps)
        return BootstrapTest(statistic, _pvalue(statistic, draws), draws, self._effects.block)

    def pvalue(self, rows: FloatArray, gaps: FloatArray, statistic: float, reps: int) -> float:
        """For the null that the combinations `rows` of working parameters lie `gaps` lower."""
        effects = self._base(rows) + self._shifted(rows, self._nearest_null(rows, gaps))
        return _pvalue(statistic, self._draws(lambda: [effects], len(rows), reps))

    def ratios(self, rows: FloatArray, errors: FloatArray) -> RatioDraws:
        """The t-ratio of each row by itself, whose standard errors are `errors`."""
        numerators, variances = [], []
        for row, error in zip(rows[:, None], np.nan_to_num(errors), strict=True):
            shift = self._nearest_null(row, np.array([error]))
            parts = [self._base(row), self._shifted(row, shift)]
            base, slope = np.concatenate(parts) @ self._all_signs.T
            numerators.append([base[0], slope[0]])
            pairs = [(base, base), (2 * base, slope), (slope, slope)]
            variances.append([(left[1:] * right[1:]).mean(axis=0) for left, right in pairs])
        return RatioDraws(np.swapaxes(numerators, 0, 1), np.swapaxes(variances, 0, 1))

    def _nearest_null(self, rows: FloatArray, gaps: FloatArray) -> FloatArray:
        """Groups × b: the least change, summed over the units, that takes `gaps` away."""
        weighted = rows / np.repeat(self.grouping.sizes, len(self.estimates.tested))
        change = np.linalg.solve(weighted @ rows.T, gaps) @ weighted
        return np.reshape(change, (len(self.grouping.sizes), -1))

    @cached_property
    def _affine(self) -> tuple[FloatArray, FloatArray]:
        """The effects with each group at its own mean, and their slopes in the null's distance."""
        means = self.grouping.means(self.estimates.working_params)
        # The effects are linear in the null, so any step gives their slopes. A step of one standard
        # error loses the fewest digits to rounding.
        steps = np.sqrt(self.covariance.matrix.diagonal()).reshape(means.shape)
        steps = np.where(steps > 0, steps, 1.0)
        nulls = np.stack([means, *(means - steps * unit for unit in np.eye(means.shape[1]))])
        effects = np.concatenate(list(self._effects.pieces(nulls)), axis=2)
        effects[1:] -= effects[0]
        effects[1:] /= np.repeat(steps.T, means.shape[1], axis=1)[:, :, None, None]
        return effects[0], effects[1:]

    def _base(self, rows: FloatArray) -> FloatArray:
        """(rows, 1 + terms, blocks): the effects under a null that the estimates satisfy."""
        used = np.flatnonzero(rows.any(axis=0))
        return np.tensordot(rows[:, used], self._affine[0][used], 1)

    def _shifted(self, rows: FloatArray, shift: FloatArray) -> FloatArray:
        """What a null that lies `shift` below the means adds to those effects."""
        used, slopes = np.flatnonzero(rows.any(axis=0)), self._affine[1]
        effects = np.einsum("uj,jutb->utb", shift[used // shift.shape[1]], slopes[:, used])
        return np.tensordot(rows[:, used], effects, 1)

    @cached_property
    def _all_signs(self) -> FloatArray:
        return next(self._signs(self.reps, self.reps))

    def _signs(self, reps: int, at_once: int) -> Iterator[FloatArray]:
        rng = np.random.default_rng(self.seed)
        for first in range(0, reps, at_once):
            shape = (min(at_once, reps - first), self._effects.n_blocks)
            yield 2.0 * rng.integers(2, size=shape) - 1

    def _draws(self, pieces: Callable[[], Iterable[FloatArray]], q: int, reps: int) -> FloatArray:
        """W in each draw. The pieces are (q, terms, blocks), and the first term is the means'."""
        statistics = []
        at_once = max(1, 8 * _VALUES_AT_ONCE // max(q * q, self._effects.n_blocks))
        for signs in self._signs(reps, at_once):
            gaps, variances = np.empty((len(signs), q, 1)), np.zeros((len(signs), q, q))
            for number, piece in enumerate(pieces()):
                step = max(1, _VALUES_AT_ONCE // (q * piece.shape[1]))
                for some in (slice(first, first + step) for first in range(0, len(signs), step)):
                    terms = np.tensordot(signs[some], piece, (1, 2))
                    if number == 0:
                        gaps[some], terms = terms[:, :, :1], terms[:, :, 1:]
                    variances[some] += gram(terms)
            statistics.append(_statistics(gaps, variances / self._effects.n_terms))
        return np.concatenate(statistics)


def _pvalue(statistic: float, draws: FloatArray) -> float:
    return (1 + int(np.count_nonzero(draws >= statistic * _TIE))) / (1 + len(draws))


def _statistics(gaps: FloatArray, variances: FloatArray) -> FloatArray:
    try:
        solved = np.linalg.solve(variances, gaps)
    except np.linalg.LinAlgError:
        # Discrete data can give a draw no variance. It counts against rejecting.
        if len(gaps) == 1:
            return np.array([np.inf])
        pairs = zip(gaps[:, None], variances[:, None], strict=True)
        return np.concatenate([_statistics(*pair) for pair in pairs])
    return np.asarray(np.abs((gaps * solved).sum(axis=(1, 2))))
