"""A model of the errors' serial correlation, and new errors that are drawn from it.

The errors follow one pooled process, e_t = φ·e_{t−1} + u_t + θ·u_{t−1}. A Kalman filter turns each
unit's residuals into uncorrelated innovations, across any gaps. A draw gives these random signs and
runs the filter backwards, which keeps the differences in variance between units and periods.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from panelcluster._compiling import compiled
from panelcluster._typing import BoolArray, FloatArray
from panelcluster.questions.grouped_panel.regression import PanelRegression

# φ and θ stay this far inside the unit circle. A short panel cannot tell 0.99 from a unit root.
_BOUND = 0.99
# θ joins the model if it lowers the deviance by more than this: Akaike's rule for one parameter.
_WORTH_A_PARAMETER = 2.0
# Signs that units share give 2^(n − 1) distinct draws, for n signs. With fewer than this many signs
# no p-value could fall below 0.01, so the units are split into blocks with signs of their own.
_FEWEST_SIGNS = 8


@compiled
def _filter(
    errors: FloatArray, roots: FloatArray, levels: bool, phi: float, theta: float, out: FloatArray
) -> float:
    """Whiten each unit's errors, and return −2 times their restricted Gaussian log-likelihood.

    The restricted likelihood is that of the errors' contrasts. If units have `levels` of their own,
    it is free of the bias of order 1/T that demeaning puts in an autocorrelation. `roots` are the
    weights' square roots. `out` gets the innovations, the whitened dummy for the unit's level, the
    innovations' standard deviations, and the filter's gains.
    """
    squares = log_determinant = count = 0.0
    impact = phi + theta
    for unit in range(len(errors)):
        error_forecast = level_forecast = cross = level_squares = 0.0
        uncertainty, determinant = impact**2 / (1 - phi**2), 1.0
        for t in range(errors.shape[1]):
            gain = error_surprise = level_surprise = 0.0
            variance = 1 + uncertainty
            if roots[unit, t] > 0:
                gain = (phi * uncertainty + impact) / variance
                error_surprise = errors[unit, t] - error_forecast
                level_surprise = roots[unit, t] - level_forecast
                squares += error_surprise**2 / variance
                cross += error_surprise * level_surprise / variance
                level_squares += level_surprise**2 / variance
                determinant *= variance
                count += 1
            if determinant > 1e200:
                log_determinant, determinant = log_determinant + math.log(determinant), 1.0
            deviation = math.sqrt(variance)
            out[0, unit, t] = error_surprise / deviation
            out[1, unit, t] = level_surprise / deviation
            out[2, unit, t] = deviation
            out[3, unit, t] = gain
            error_forecast = phi * error_forecast + gain * error_surprise
            level_forecast = phi * level_forecast + gain * level_surprise
            uncertainty = phi**2 * uncertainty + impact**2 - gain**2 * variance
        log_determinant += math.log(determinant)
        if levels:
            squares -= cross**2 / level_squares
            log_determinant += math.log(level_squares)
            count -= 1
    return log_determinant + count * math.log(max(squares, 1e-300))


@dataclass(frozen=True)
class ErrorProcess:
    """The fitted process and the innovations. The arrays are shaped (units, periods)."""

    phi: float
    theta: float
    innovations: FloatArray  # net of any unit effects
    flipped: FloatArray  # what gets the random signs
    mirror: FloatArray  # each row m makes a matrix I − mm' that turns `flipped` into innovations
    deviations: FloatArray
    gains: FloatArray
    inverse_roots: FloatArray  # of the weights, and zero where a unit is not observed
    # Shaped (blocks, periods): the chance that a sign is positive. Units join the blocks in turn.
    chances: FloatArray

    @classmethod
    def fit(cls, regression: PanelRegression, residuals: FloatArray) -> "ErrorProcess":
        """Estimate φ and θ from the residuals of the null model, and whiten those."""
        roots, levels = np.sqrt(regression.weights), regression.entity_effects
        errors, out = residuals * roots, np.empty((4, *roots.shape))

        def deviance(phi: float, theta: float) -> float:
            return _filter(errors, roots, levels, float(phi), float(theta), out)

        bounds = (-_BOUND, _BOUND)
        ar = optimize.minimize_scalar(deviance, args=(0,), bounds=bounds, options={"xatol": 1e-3})
        phi, theta = float(ar.x), 0.0
        # Two parameters need three periods, and one more for the unit effects.
        if roots.shape[1] >= 3 + levels:
            # The starts are an AR(1), an MA(1), and a persistent part hidden in noise.
            starts = [(phi, 0.0), (0.0, phi), (0.8, max(phi - 0.7, -0.9))]
            start = np.array(min(starts, key=lambda pair: deviance(*pair)))
            simplex = start - 0.1 * np.copysign(np.eye(3, 2), start)
            arma = optimize.minimize(
                lambda pair: deviance(*pair),
                start,
                method="Nelder-Mead",
                bounds=[bounds, bounds],
                options={"initial_simplex": simplex, "xatol": 0.01, "fatol": 0.05},
            )
            # Correlation that outlasts an AR(1) is what different paths or levels look like. If
            # the model is there to find those, its null must not explain them away.
            allowed = not _seeks_paths_or_levels(regression) or abs(arma.x[0]) < abs(phi)
            if allowed and ar.fun - arma.fun > _WORTH_A_PARAMETER:
                phi, theta = map(float, arma.x)
        deviance(phi, theta)
        innovations, level, deviations, gains = out

        flipped, mirror = innovations, np.zeros_like(level)
        if levels:
            level = level / np.linalg.norm(level, axis=1, keepdims=True)
            innovations = _apply(innovations, level)
            prepare = _rescaled_by_period if regression.group_time_effects else _uncorrelated
            flipped, mirror = prepare(innovations, level)

        if regression.group_time_effects:
            # A sign that all units share would keep the groups' paths in every draw.
            flipped, chances = np.abs(flipped), _positive_shares(flipped, regression.observed)
        else:
            n_signs = max(1, int(regression.observed.any(axis=0).sum()) - levels)
            chances = np.full((-(-_FEWEST_SIGNS // n_signs), roots.shape[1]), 0.5)
        inverse_roots = np.divide(1.0, roots, out=np.zeros_like(roots), where=roots > 0)
        return cls(
            phi, theta, innovations, flipped, mirror, deviations, gains, inverse_roots, chances
        )

    def draw_changes(self, rng: np.random.Generator, n_draws: int) -> FloatArray:
        """New errors less the present ones, shaped (draws, units, periods)."""
        n_units, n_periods = self.innovations.shape
        signs = np.where(rng.random((n_draws, *self.chances.shape)) < self.chances, 1.0, -1.0)
        signs = signs[:, np.arange(n_units) % len(self.chances)]
        changes = _apply(signs * self.flipped, self.mirror)
        changes = (changes - self.innovations) * self.deviations
        forecast = np.zeros((n_draws, n_units))
        for t in range(n_periods):
            following = self.phi * forecast + self.gains[:, t] * changes[:, :, t]
            changes[:, :, t] += forecast
            forecast = following
        return np.asarray(changes * self.inverse_roots)


def _seeks_paths_or_levels(regression: PanelRegression) -> bool:
    """Whether the groups have time effects of their own, or constants of their own."""
    grouped = regression.values[:, : regression.n_grouped].swapaxes(0, 1)[:, regression.observed]
    return regression.group_time_effects or bool((np.ptp(grouped, axis=1) == 0).any())


def _positive_shares(innovations: FloatArray, observed: BoolArray) -> FloatArray:
    """For each innovation, the share of positive ones among the √n of about its size.

    Signs drawn with these chances keep the errors' skewness. Fair signs would remove it, and the
    search would then take the data's long tail for a group.
    """
    values = innovations[observed]
    bins, n_bins = np.empty(len(values), dtype=np.intp), math.isqrt(len(values))
    bins[np.argsort(np.abs(values))] = np.arange(len(values)) * n_bins // len(values)
    shares = np.zeros(innovations.shape)
    shares[observed] = (np.bincount(bins, values > 0) / np.bincount(bins))[bins]
    return shares


def _uncorrelated(demeaned: FloatArray, level: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Theil's (1965) BLUS residuals, and the reflection that leads back from them.

    The reflection sends the whole of a unit's level to its first period. What is left in the others
    is uncorrelated, which demeaned residuals are not, so new signs keep their distribution.
    """
    first = np.arange(len(level)), (level != 0).argmax(axis=1)
    mirror = level.copy()
    mirror[first] += 1
    mirror /= np.sqrt(mirror[first])[:, None]
    return _apply(demeaned, mirror), mirror


def _rescaled_by_period(demeaned: FloatArray, level: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Residuals that have the data's variance in each period, once given signs and demeaned again.

    A search for paths is drawn to the periods of high variance, and demeaning evens those out.
    """
    leverages, target = level**2, np.sum(demeaned**2, axis=0)
    scaled = demeaned / np.sqrt(np.maximum(1 - leverages, 1e-6))
    for _ in range(10):  # each turn closes most of the gap that is left
        squares = scaled**2
        spread = np.sum(leverages * squares, axis=1, keepdims=True)
        implied = np.sum(squares * (1 - 2 * leverages) + leverages * spread, axis=0)
        scaled *= np.sqrt(np.divide(target, implied, out=np.ones_like(target), where=implied > 0))
    return scaled, level


def _apply(values: FloatArray, mirror: FloatArray) -> FloatArray:
    """Multiply each unit's values by I − mm', where m is its row of `mirror`."""
    return np.asarray(values - mirror * np.einsum("...nt,nt->...n", values, mirror)[..., None])
