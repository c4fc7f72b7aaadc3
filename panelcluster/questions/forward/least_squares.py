"""Steps 1, 3 and 5 of the forward test for a least-squares model: diagnose, estimate and score."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster._wording import Call, Option, Phrase, listing
from panelcluster.errors import UndefinedTestError
from panelcluster.estimators.design import Design
from panelcluster.estimators.estimates import LinearEstimates
from panelcluster.inference.autocorrelation import ResidualACF, first_autocorrelations, residual_acf
from panelcluster.inference.feedback import (
    MAX_LEADS,
    omitted_lag_variances,
    regressors_with_feedback,
)
from panelcluster.questions.forward.blocks import (
    MAX_SIZE,
    MIN_BLOCKS,
    Block,
    BlockLimits,
    NullForecast,
    check_length,
    choose_blocks,
)
from panelcluster.questions.forward.groups import (
    PastEstimates,
    Score,
    median,
    pooled,
    shrink,
    times,
)
from panelcluster.questions.forward.regression import COLLINEAR, CrossProducts, Regression

Number = TypeVar("Number", np.float64, np.intp)

# More blocks give the t-test more degrees of freedom, but each needs a run of k-means and wastes
# some periods on the free coefficients. Instruments waste still more of a short block.
MAX_BLOCKS, MAX_INSTRUMENTED_BLOCKS = 20, 12
# A model with one coefficient can afford more. Instruments that all units share need more, because
# their scores are skewed.
MANY_BLOCKS = 36
# A block should have this many periods beyond its free coefficients, or it wastes most of them.
SPARE_PERIODS = 3
# Below this share of the data's sum of squares, a residual sum of squares is rounding error.
_EXACT_FIT = 1e-14
# To save time and memory, drift in the slopes is sought in about this many values.
_DRIFT_VALUES = 2**19


@dataclass(frozen=True)
class RegressionEstimates(PastEstimates):
    """Past estimates, with what the instrumented score needs to know of the regressors."""

    on_free: FloatArray  # (free, grouped, units or 1): the grouped regressors' fit on the free ones
    nobs: IntArray  # (units or 1)

    def information(self, w: FloatArray, nobs: IntArray) -> float:
        """Σw'Bw as the past predicts it, for a block that has `nobs` periods of each unit."""
        return float((w * times(self.grams / self.nobs, w) * self.precisions * nobs).sum())


class LeastSquares:
    """The steps of the forward test for a model that is fitted by least squares."""

    def __init__(self, design: Design, positions: IntArray) -> None:
        _refuse_free_lags(design)
        self._design, self._sample = design, design.sample(positions)
        self._regression = Regression(design, design.data.at(self._sample.positions))
        self._moved = set(design.dynamics.lagged_outcome)  # the columns that earlier errors move
        self._unit_weights = np.ones(len(design.data.rows))
        self._past: CrossProducts | None = None
        self._n_past = 0
        self._on_shared: LinearEstimates | None = None  # the fits, if units share the regressors
        self.positions = self._sample.positions
        self.names = [design.names[column] for column in design.tested]

    @property
    def form(self) -> str:
        """The score is instrumented if earlier errors move some grouped regressor."""
        return "instrumented" if self._moved & {*self._design.tested} else "plain"

    @property
    def free_with_feedback(self) -> list[str]:
        """The regressors that earlier errors move, but that cannot be instrumented."""
        return [self._design.names[j] for j in sorted(self._moved - {*self._design.tested})]

    @property
    def can_difference(self) -> bool:
        """Whether the grouped coefficients would survive taking first differences of the data."""
        design = self._design
        return not (design.is_means or self._moved or any(map(design.is_constant, design.tested)))

    @property
    def limits(self) -> BlockLimits:
        """What the blocks must offer this regression."""
        design, n_free = self._design, self._regression.n_free
        k = n_free + self._regression.n_grouped
        most = MANY_BLOCKS if k == 1 else MAX_BLOCKS
        if self.form == "instrumented":
            shared = np.isin(design.tested, design.shared.columns).all()
            most = MANY_BLOCKS if shared else MAX_INSTRUMENTED_BLOCKS
        good_length = n_free + SPARE_PERIODS if k > 1 else 1
        return BlockLimits(len(self.positions), k + 1, n_free + 1, good_length, most)

    def examine_residuals(self, n_blocks: int | None, gap: int | None) -> ResidualACF:
        """Step 1: look for feedback and autocorrelation in each unit's residuals on all periods.

        This is the test's only use of periods that lie after the block being scored.
        """
        design, n_periods = self._design, len(self.positions)
        check_length(self.limits, n_blocks, gap)
        estimates = replace(design, bias_correction=False).estimate_on(self._sample)
        fitted = estimates.nobs > estimates.n_regressors
        fitted[list(estimates.failures)] = False
        if fitted.sum() < 2:
            return ResidualACF.white_noise(len(fitted), n_periods)
        estimates = estimates if fitted.all() else estimates.for_units(np.flatnonzero(fitted))
        # Feedback biases a score only if it acts within a block.
        longest_block = n_periods // (n_blocks or MIN_BLOCKS)
        self._moved.update(regressors_with_feedback(estimates, min(longest_block, MAX_LEADS)))
        # Where all units share the regressors, the residuals alone show what the units share.
        own_regressors = bool(np.isin(design.tested, design.shared.others(self._sample)).any())
        acf = residual_acf(
            estimates, times_regressors=own_regressors, has_lags=bool(self._moved), downweight=True
        )
        # The gap must outlast the errors of all units, also of those that lose weight.
        acf = replace(
            acf,
            correlations=acf.at_least_high_root(acf.correlations / acf.share_left),
            possible=acf.at_least_high_root(acf.possible / acf.share_left),
        )
        if not own_regressors:
            acf, self._on_shared = self._for_shared_regressors(acf), estimates
        # Choosing units by their residuals biases the test a little, so it is the last resort.
        if acf.share_left < 1:
            schedule = choose_blocks(self.limits, acf, n_blocks, gap)
            if NullForecast(acf).size(schedule) > MAX_SIZE:
                self._unit_weights[fitted] = acf.unit_weights
        return acf

    def _for_shared_regressors(self, acf: ResidualACF) -> ResidualACF:
        """Let each series of residuals stand for all the grouped coefficients.

        A slow component in the errors reaches a slope only if its regressor is slow too. So a
        merely possible one is multiplied by the regressors' largest first autocorrelation.
        """
        design, slowest = self._design, 1.0
        if not (design.is_means or any(map(design.is_constant, design.tested))):
            values = design.shared.values[np.isin(design.shared.columns, design.tested)]
            values = np.nan_to_num(values[:, None, self._sample.columns])
            if self._regression.n_free:
                values -= values.mean(axis=2, keepdims=True)
            slowest = first_autocorrelations(values).max(initial=0.0)
        return replace(
            acf,
            possible=acf.correlations + slowest * (acf.possible - acf.correlations),
            effective_series=acf.effective_series * self._regression.n_grouped,
        )

    def drift(self) -> ResidualACF | None:
        """The autocorrelation of the residuals' products with shared regressors, if there is any.

        A slope that wanders around its mean leaves the residuals white, and shows only in those.
        """
        design, fits = self._design, self._on_shared
        if fits is None or design.is_means or all(map(design.is_constant, design.tested)):
            return None
        few = fits.evenly_spaced(max(_DRIFT_VALUES / len(design.tested) / len(self.positions), 100))
        acf = residual_acf(few, times_regressors=True, has_lags=bool(self._moved))
        if not acf.correlations.any():
            return None
        # The units that were not read count for less if they share shocks. Dependence between the
        # units grows in proportion to their number, as with a common factor.
        more = len(fits.nobs) / len(few.nobs)
        more *= acf.design_effect / (1 + (acf.design_effect - 1) * more)
        return replace(acf, effective_series=acf.effective_series * more)

    def omitted_lag_variances(self) -> dict[str, float]:
        """By grouped coefficient, the variance of the bias that omitted lags give a block."""
        if not self._regression.n_free:  # The bias comes from refitting those in each block.
            return {}
        variances = omitted_lag_variances(self._design, self.positions)
        return {name: float(each) for name, each in zip(self.names, variances, strict=True) if each}

    def estimate_units(self, n_past: int) -> RegressionEstimates | None:
        """Step 3: fit each unit on the first `n_past` periods, which must grow from call to call.

        There is no result if fewer than two units have an estimate, or if none has any noise.
        """
        added = CrossProducts.of(self._regression.read(self._n_past, n_past))
        self._past = sums = added if self._past is None else self._past + added
        self._n_past, n_free, (k, _, n_units) = n_past, self._regression.n_free, sums.xy.shape
        partial, kept_free = sums.sweep(range(n_free), sums.squares)
        fit, kept = partial.sweep(range(n_free, k), sums.squares)
        df = np.broadcast_to(sums.nobs - kept_free.sum(axis=0) - len(kept), n_units)
        used = (df > 0) & kept.all(axis=0)
        if used.sum() < 2:
            return None
        variances = _of(np.where(fit.yy > _EXACT_FIT * sums.yy, fit.yy, 0.0), used) / df[used]
        typical = median(variances)
        typical = np.where(typical > 0, typical, variances.mean(axis=1))[:, None]
        if not typical.any():
            return None
        # A dependent variable that has not yet moved in any unit gets no weight.
        scale = (typical > 0) / np.where(typical > 0, typical, 1.0)
        relative = shrink(variances * scale, df[used]) / self._unit_weights[used]

        params, nobs = _of(fit.xy[n_free:], used), _of(sums.nobs, used)
        grams, inverses = (_of(each.xx[n_free:, n_free:], used) for each in (partial, fit))
        # Distances are measured by the mean X'X/n, so the regressors' scales do not matter.
        metric = (grams / nobs).mean(axis=2)
        points = times(np.linalg.cholesky(metric).T[:, :, None], params) * np.sqrt(scale)
        # A point's variance is the trace of metric × (X'X)⁻¹, times the unit's relative s².
        return RegressionEstimates(
            used=used,
            params=params,
            grams=grams,
            precisions=scale / relative,
            points=points.reshape(-1, points.shape[2]).T,
            variances=metric.ravel() @ inverses.reshape(metric.size, -1) * relative.sum(axis=0),
            noise=np.sqrt(typical.T / metric.diagonal()[:, None]).ravel(),
            on_free=_of(partial.xx[:n_free, n_free:], used),
            nobs=nobs,
        )

    def score_block(
        self, block: Block, past: RegressionEstimates, centres: FloatArray
    ) -> Score | None:
        """Step 5: S = Σw'r / √(Σw'Bw), after all w are shifted alike so that ΣBw = 0.

        There is no score if the block cannot tell the groups apart.
        """
        if self._design.time_effects or self.form == "instrumented":
            return self._score_by_period(block, past, centres)
        n_free, used, precisions = self._regression.n_free, past.used, past.precisions
        sums = CrossProducts.of(self._regression.read(block.start, block.stop))
        partial, kept = sums.sweep(range(n_free), sums.squares)
        xx, xy = _of(partial.xx[n_free:, n_free:], used), _of(partial.xy[n_free:], used)
        sizes = _of(sums.squares[n_free:, None], used) * precisions
        totals = (times(xx, centres) * precisions).sum(axis=2)
        systems = zip(pooled(xx, precisions), totals.T, sizes.sum(axis=2).T, strict=True)
        w = centres - np.array([_solve(*system) for system in systems]).T[:, :, None]
        variance = (w * times(xx, w) * precisions).sum()
        if not variance > COLLINEAR * (centres**2 * sizes).sum():
            return None
        score = (w * xy * precisions).sum() / np.sqrt(variance)
        efficiency = np.sqrt(variance / past.information(w, _of(sums.nobs, used)))
        return Score(float(score), used & (sums.nobs > kept.sum(axis=0)), efficiency)

    def _score_by_period(
        self, block: Block, past: RegressionEstimates, centres: FloatArray
    ) -> Score | None:
        """The same score as a sum over periods, which time effects and instruments need.

        It is Σh·y over its standard deviation. The contrast h is the fit that the centres predict,
        less all that the null explains: the free and the common coefficients, and time effects.
        """
        n_free, used, instrumented = self._regression.n_free, past.used, self.form != "plain"
        endog, exog, weights = self._regression.read(block.start, block.stop, raw_free=True)
        roots = np.broadcast_to(np.sqrt(weights), endog.shape[::2])
        endog, exog, roots = endog[used], (exog * roots[:, None])[used], roots[used]
        free, grouped = exog[:, :n_free], exog[:, n_free:]
        basis = _orthonormal(free)
        if instrumented:
            instruments = _on_forward_deviations(grouped - past.on_free.T @ free, basis)
        else:
            instruments = _less_fit(grouped, basis)
        total = response = variance = size = 0.0
        shifted = centres.copy()
        for variable, precision in enumerate(past.precisions):
            w = centres[:, variable].T
            rows = np.concatenate([w[:, None] @ instruments, instruments], axis=1)
            sizes = precision[:, None] * np.einsum("nbt,nbt->nb", grouped, grouped)
            if self._design.time_effects:
                rows = _less_time_effects(rows, basis, roots, precision)
            products = np.tensordot(precision, rows @ grouped.swapaxes(1, 2), 1)
            shift = _solve(products[1:].T, products[0], sizes.sum(axis=0))
            contrast = rows[:, 0] - shift @ rows[:, 1:]
            shifted[:, variable] -= shift[:, None]
            response += precision @ np.einsum("nt,nt->n", contrast, (w[:, None] @ grouped)[:, 0])
            total += precision @ np.einsum("nt,nt->n", contrast * roots, endog[:, variable])
            variance += precision @ np.einsum("nt,nt->n", contrast, contrast)
            size += (w**2 * sizes).sum()
        if not variance > COLLINEAR * size:
            return None
        nobs = np.count_nonzero(roots, axis=1)
        spare = nobs - basis.any(axis=2).sum(axis=1)
        if instrumented:
            # The block's own regressors hold its errors, so dividing by their size would bias the
            # score. The past's X'X/n predicts that size instead.
            variance = past.information(shifted, spare)
        scored = used.copy()
        scored[used] = spare > 0
        efficiency = response / np.sqrt(variance * past.information(shifted, nobs))
        return Score(float(total / np.sqrt(variance)), scored, efficiency)


def _refuse_free_lags(design: Design) -> None:
    free = [design.names[j] for j in design.dynamics.lagged_outcome if j not in design.tested]
    if free:
        problem = (
            f"The forward test cannot leave {listing(free)} free: a lagged dependent variable that "
            "is refitted in each block biases each unit's other coefficients by an amount of its "
            "own. Add it to "
        )
        remedy = Phrase(
            Option("cluster_on", bare=True), ", or test on one split with ", Call("fit")
        )
        raise UndefinedTestError(Phrase(problem, remedy, "."))


def _of(values: NDArray[Number], used: BoolArray) -> NDArray[Number]:
    """Select the used units on the last axis, unless one entry there stands for all units."""
    return values if values.shape[-1] == 1 or used.all() else values.compress(used, axis=-1)


def _solve(matrix: FloatArray, vector: FloatArray, sizes: FloatArray) -> FloatArray:
    """Solve a linear system, leaving out directions that are rounding error next to `sizes`."""
    scale = 1 / np.sqrt(np.where(sizes > 0, sizes, 1.0))
    left, values, right = np.linalg.svd(matrix * scale * scale[:, None])
    kept = values > COLLINEAR
    return np.asarray(scale * ((vector * scale) @ left[:, kept] / values[kept] @ right[kept]))


def _orthonormal(rows: FloatArray) -> FloatArray:
    """A basis of each unit's rows, by the Gram-Schmidt process. A collinear row becomes zeros."""
    basis = np.zeros_like(rows)
    for j in range(rows.shape[1]):
        row = rows[:, j : j + 1]
        left = _less_fit(_less_fit(row, basis[:, :j]), basis[:, :j])
        squares = (left**2).sum(axis=2, keepdims=True)
        kept = squares > COLLINEAR * (row**2).sum(axis=2, keepdims=True)
        basis[:, j : j + 1] = left * kept / np.sqrt(np.where(kept, squares, 1.0))
    return basis


def _less_fit(rows: FloatArray, basis: FloatArray) -> FloatArray:
    return rows - rows @ basis.swapaxes(1, 2) @ basis


def _on_forward_deviations(instruments: FloatArray, basis: FloatArray) -> FloatArray:
    """Find h such that Σh_t·y_t = Σz_t·y*_t, for instruments z and forward deviations y*.

    The forward orthogonal deviation y*_t is y_t's scaled residual from a fit of the free regressors
    on periods t and later. So h_t holds no instrument from after period t, which the error of
    period t could have moved, and the free coefficients still drop out.
    """
    n_units, n_free, n_periods = basis.shape
    if not n_free:
        return instruments
    # For each unit and period, regress that period's dummy on the free regressors from then on.
    free, cells = basis.swapaxes(0, 1), n_units * n_periods
    later = (free[:, None] * free)[..., ::-1].cumsum(axis=3)[..., ::-1]
    sums = CrossProducts(
        xx=later.reshape(n_free, n_free, cells),
        xy=free.reshape(n_free, 1, cells),
        yy=np.ones((1, cells)),
        nobs=np.ones(cells, dtype=np.intp),
    )
    fits, _ = sums.sweep(range(n_free), squares=np.ones((n_free, 1)))
    spare = fits.yy.reshape(n_units, 1, n_periods)  # one minus the period's leverage
    scaled = instruments * (spare > 1e-6) / np.sqrt(np.maximum(spare, 1e-6))
    gains = fits.xy.reshape(n_free, n_units, 1, n_periods)
    return np.asarray(scaled - (free[:, :, None] * (gains * scaled).cumsum(axis=3)).sum(axis=0))


def _less_time_effects(
    rows: FloatArray, basis: FloatArray, roots: FloatArray, precisions: FloatArray
) -> FloatArray:
    """Remove the fit of `rows` on period dummies, in a regression with the free regressors."""
    overlap = (basis * (roots * np.sqrt(precisions)[:, None])[:, None]).reshape(-1, roots.shape[1])
    sizes = precisions @ roots**2
    # The dummies are collinear with the units' constants. A ridge picks one of the equal fits.
    gram = np.diag(np.where(sizes > 0, sizes * (1 + COLLINEAR), 1.0)) - overlap.T @ overlap
    totals = np.tensordot(precisions, rows * roots[:, None], 1)
    effects = scipy.linalg.cho_solve(scipy.linalg.cho_factor(gram), totals.T).T
    return rows - _less_fit(effects * roots[:, None], basis)
