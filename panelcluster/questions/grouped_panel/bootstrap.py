"""The bootstrap test of fewer groups against more, and the difference that it could have found.

More groups always fit better, even in pure noise. The test measures how much better, by searching
for groups in panels that are drawn from the model with fewer groups.
"""

import math
import threading
from dataclasses import replace

import numpy as np

from panelcluster._progress import track
from panelcluster._threads import run_on_threads
from panelcluster._typing import FloatArray, IntArray
from panelcluster.questions.grouped_panel import loops
from panelcluster.questions.grouped_panel.regression import (
    CollinearError,
    PanelRegression,
    estimate,
    less_unit_means,
)
from panelcluster.questions.grouped_panel.search import MomentMaker, draw_uniforms, rough_groups
from panelcluster.questions.grouped_panel.serial import ErrorProcess

# The starts of each search. The test holds its size with any number, because the data get the same
# search as the draws. More would cost time and add little power, and less still in a large panel.
_STARTS, _STARTS_IF_LARGE, _LARGE = 5, 2, 50_000
# A batch of draws holds about this many values, which keeps it in the processor's cache.
_BATCH_VALUES = 100_000
# The search for the detectable difference tests this many simulated panels, with the fewest draws
# that allow a rejection at the 5% level, and aims at this power.
_TRIALS, _TRIAL_REPS, _POWER = 40, 19, 0.8


class Statistic:
    """log(SSR with fewer groups / SSR with more), from one light search for data and draws alike.

    A harder search on the data alone would make the test reject too often.
    """

    def __init__(
        self, regression: PanelRegression, null_groups: int, n_groups: int, rng: np.random.Generator
    ) -> None:
        self._regression, self._maker = regression, MomentMaker(regression)
        n_starts = _STARTS if regression.nobs < _LARGE else _STARTS_IF_LARGE
        # Two groups are found without restarts. Each further group gets one.
        self._uniforms = {
            groups: draw_uniforms(rng, n_starts, max(0, groups - 2), groups)
            for groups in (null_groups, n_groups)
        }
        # The statistic varies by about √N/n between samples. A descent stops at 1% of that.
        self._tolerance = 0.01 * math.sqrt(len(regression.weights)) / regression.nobs

    def __call__(self, panels: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Each panel's statistic, and its null residuals' autocorrelations and `_white_ratios`.

        `panels` is shaped (panels, units, variables, periods).
        """
        regression, maker = self._regression, self._maker
        values = maker.standardize(panels)
        moments = maker.moments(values)
        null, alternative = (loops.State.empty(moments[0], groups) for groups in self._uniforms)
        n_panels, n_units = values.shape[:2]
        labels = np.empty((n_panels, n_units), dtype=np.intp)
        coefficients = np.empty((n_panels, *null.coefficients.shape))
        paths, ssrs = (
            np.empty((n_panels, *null.paths.shape)),
            np.full((2, n_panels, _STARTS), np.inf),
        )
        scratch = np.empty((_STARTS, n_units), dtype=np.intp)
        for panel, data in enumerate(moments):
            for side, state in enumerate((null, alternative)):
                uniforms = self._uniforms[len(state.sizes)]
                loops.search(data, state, uniforms, self._tolerance, scratch, ssrs[side, panel])
            labels[panel], coefficients[panel] = null.labels, null.coefficients
            paths[panel] = null.paths
        lowest = np.maximum(ssrs.min(axis=2), 1e-14 * regression.nobs)  # an exact fit, rounded

        own_group = np.arange(n_panels)[:, None], labels
        residuals = coefficients[own_group][:, :, None] @ values
        if regression.time_effects:
            residuals -= paths[own_group][:, :, None]
        if regression.coupled:
            residuals = less_unit_means(residuals, maker.weights)
        errors = residuals[:, :, 0] * np.sqrt(maker.weights)
        products = [np.einsum("bnt,bnt->b", errors[..., h:], errors[..., :-h]) for h in (1, 2)]
        statistics, correlations = np.log(lowest[0] / lowest[1]), (products / lowest[0]).T
        return statistics, correlations, self._white_ratios(values, errors)

    def _white_ratios(self, values: FloatArray, errors: FloatArray) -> FloatArray:
        """White's variance of the group slopes over the classical one, where the ratio is largest.

        The gain from sorting noise into group slopes is in proportion to it. Beside unit effects,
        a draw keeps only part of the link between e² and x, and must be scaled up for the rest.
        """
        regression = self._regression
        if regression.group_time_effects or not regression.entity_effects:
            return np.ones(len(errors))
        x = values[:, :, : regression.n_grouped] * np.sqrt(self._maker.weights)[:, None]
        x = x.swapaxes(1, 2).reshape(len(x), regression.n_grouped, -1)
        scores = x * errors.reshape(len(x), 1, -1)
        ratios = np.linalg.pinv(x @ x.swapaxes(1, 2)) @ (scores @ scores.swapaxes(1, 2))
        largest, ssr = np.linalg.eigvals(ratios).real.max(axis=1), np.sum(errors**2, axis=(1, 2))
        # Demeaning has evened out a share 1/(T − 1) of the link in the residuals themselves.
        # The bounds only keep the result positive in panels of two or three periods.
        evened = min(0.5, errors.shape[1] / (regression.nobs - errors.shape[1]))
        ratio = regression.nobs * largest / np.maximum(ssr, np.finfo(float).tiny)
        return np.asarray(np.maximum(ratio - evened, 0.1))


class NullModel:
    """The fit with fewer groups, which new panels are drawn from."""

    def __init__(self, regression: PanelRegression, labels: IntArray) -> None:
        self.regression, self._labels, self.n_groups = regression, labels, int(labels.max()) + 1
        params = estimate(regression, labels).params
        self._slopes = params[regression.columns(self.n_groups)][labels]
        remainder = regression.less_slopes(params, labels)[:, None]
        self._residuals = regression.remove_effects(remainder, labels)[0][:, 0]
        self.errors = ErrorProcess.fit(regression, self._residuals)
        self._lags = [
            (column, lag, factor * regression.observed)
            for column, factors in regression.outcome_lags.items()
            for lag, factor in factors.items()
        ]

    def draw(
        self,
        rng: np.random.Generator,
        n_draws: int,
        slope_shifts: FloatArray | None = None,
        path_shifts: FloatArray | float = 0.0,
    ) -> FloatArray:
        """Panels with new errors, in which lags of y follow the new y from the same first values.

        The shifts plant a difference, in each unit's slopes or in each unit and period.
        """
        regression, slopes = self.regression, self._slopes
        changes = self.errors.draw_changes(rng, n_draws) + path_shifts
        if slope_shifts is not None:
            changes += np.einsum("nk,nkt->nt", slope_shifts, regression.values[:, :-1])
            slopes = slopes + slope_shifts
        changes *= regression.observed
        panels = np.repeat(regression.values[None], n_draws, axis=0)
        for t in range(1, changes.shape[2]):
            for column, lag, factor in self._lags:
                if lag <= t:
                    change = changes[:, :, t - lag] * factor[:, t]
                    panels[:, :, column, t] += change
                    changes[:, :, t] += slopes[:, column] * change
        panels[:, :, -1] += changes
        return panels

    def test(
        self, n_groups: int, reps: int, seed: int, progress: bool | None = False
    ) -> tuple[float, FloatArray, float]:
        """Test this model against `n_groups`. Return the statistic, its draws and the p-value."""
        regression = self.regression
        statistic = Statistic(regression, self.n_groups, n_groups, np.random.default_rng(seed))
        (observed,), correlations, white_ratio = statistic(regression.values[None])

        draws, drawn_correlations = np.empty(reps), np.empty((reps, 2))
        size = max(1, _BATCH_VALUES // regression.values.size)
        ticks, lock = iter(track(range(reps), reps, "draws", progress)), threading.Lock()

        def run_batch(first: int) -> None:
            batch = slice(first, min(first + size, reps))
            rng = np.random.default_rng([seed, 1 + first])  # the same on any thread
            found, drawn_correlations[batch], ratios = statistic(self.draw(rng, batch.stop - first))
            draws[batch] = found * white_ratio / ratios
            with lock:
                for _ in range(first, batch.stop):
                    next(ticks)

        run_on_threads(run_batch, range(0, reps, size))
        next(ticks, None)  # this closes the bar
        n_fitted = 2 if self.errors.theta else 1
        draws = _at_the_datas_correlation(draws, (drawn_correlations - correlations)[:, :n_fitted])
        reached = np.count_nonzero(draws >= observed - 1e-9)  # a tie counts, up to rounding
        return float(observed), draws, float((1 + reached) / (1 + reps))

    def detectable(
        self, n_groups: int, column: int | None, seed: int, progress: bool | None = False
    ) -> float:
        """The difference that the test finds four times in five, or NaN if none is found so often.

        Half of the largest group differs from the other half by this much: in the slope on
        `column`, or else in every period's effect, up or down at random. Each trial plants a
        difference in a new panel and runs the whole test on it. The difference shrinks after a
        rejection and grows after a miss, by steps that balance at the wanted power (Robbins and
        Monro, 1951).
        """
        regression, rng = self.regression, np.random.default_rng([seed, 0, 1])
        n_units, n_variables, n_periods = regression.values.shape
        members = np.flatnonzero(self._labels == np.bincount(self._labels).argmax())
        # The first guess is twice the standard error of what one unit's data say of the difference.
        regressor: FloatArray | float = 1.0
        if column is not None:
            regressor = regression.remove_effects(regression.values[:, [column]], self._labels)[0][
                :, 0
            ]
        ratio = np.sum(regression.weights * self._residuals**2) / np.sum(
            regression.weights * regressor**2
        )
        guess = 2 * math.sqrt(ratio * n_units / regression.nobs)

        # The new group moves away from the others, so that it does not just join one of them.
        halves = np.arange(len(members)) % 2 - 0.5
        if column is not None and self.n_groups > 1:
            halves += np.copysign(
                0.5, self._slopes[members[0], column] - self._slopes[:, column].mean()
            )

        difference, tried, n_turns, before = guess, [], 0, None
        for _ in track(range(_TRIALS), _TRIALS, "power trials", progress):
            sides = np.zeros((n_units, 1))
            sides[rng.permutation(members), 0] = halves * difference
            if column is None:
                (panel,) = self.draw(rng, 1, path_shifts=sides * rng.choice([-1, 1], n_periods))
            else:
                (panel,) = self.draw(rng, 1, sides * (np.arange(n_variables - 1) == column))
            planted, trial_seed = replace(regression, values=panel), int(rng.integers(2**32))
            try:
                null = NullModel(planted, rough_groups(planted, self.n_groups, rng))
                rejected = null.test(n_groups, _TRIAL_REPS, trial_seed)[2] <= 0.05
            except CollinearError:
                rejected = False
            # Steps start large, to find the range, and shrink as the outcomes begin to alternate.
            n_turns += before is not None and rejected != before
            before = rejected
            difference *= math.exp((_POWER - rejected) * max(0.25, 0.8 / (1 + n_turns / 2)))
            tried.append(difference)
            if difference > 10 * guess:  # then each unit's own data would show it plainly
                return math.nan
        # The first third of the trials still depend on the guess.
        return float(np.exp(np.log(tried[_TRIALS // 3 :]).mean()))


def _at_the_datas_correlation(draws: FloatArray, gaps: FloatArray) -> FloatArray:
    """Each draw's statistic, had its residuals been as autocorrelated as the data's.

    The error process was fitted to the data's autocorrelations, while those of the draws vary
    around them. That widens the draws' distribution, and the test would reject too seldom. A
    regression on the `gaps` takes the variation out. Each draw is left out of its own fit, as the
    data are.
    """
    design = np.column_stack([np.ones(len(draws)), gaps])
    solver = np.linalg.pinv(design)
    coefficients, leverages = solver @ draws, np.einsum("bk,kb->b", design, solver)
    residuals = (draws - design @ coefficients) / np.maximum(1 - leverages, 1e-6)
    return np.asarray(coefficients[0] + residuals)
