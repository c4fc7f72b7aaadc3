"""The panel regression, and its least-squares estimates when the groups are given."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import scipy.linalg

from panelcluster._saving import saved_as
from panelcluster._typing import BoolArray, FloatArray, IntArray

# A regressor with less than this share of its length left by the effects and the other regressors
# is collinear with them.
COLLINEAR = 1e-8


@saved_as(
    "panel regression",
    "values weights n_grouped entity_effects time_effects group_time_effects outcome_lags "
    "jackknife",
)
@dataclass(frozen=True)
class PanelRegression:
    """y_it = x_it'β_g(i) + w_it'θ + unit effect + time effect or group-time effect + e_it."""

    # Shaped (units, variables, periods), with zeros where a unit is not observed. The variables
    # are the x, then the w, then y.
    values: FloatArray
    weights: FloatArray  # (units, periods), zero where a unit is not observed
    n_grouped: int  # the number of x
    entity_effects: bool = False
    time_effects: bool = False  # true also when they differ by group
    group_time_effects: bool = False
    # For each regressor that is linear in y's past, its coefficient on y at each lag. One may be
    # an array that broadcasts to (units, periods), because a user may have rescaled the column.
    outcome_lags: Mapping[int, Mapping[int, FloatArray | float]] = field(default_factory=dict)
    jackknife: bool = False

    @cached_property
    def observed(self) -> BoolArray:
        """Which units have which periods."""
        return self.weights > 0

    @cached_property
    def nobs(self) -> int:
        """The number of observations."""
        return int(np.count_nonzero(self.weights))

    @cached_property
    def balanced(self) -> bool:
        """Whether all units have the same periods, with the same weight."""
        return bool(np.ptp(self.weights[:, self.observed.any(axis=0)]) == 0)

    @property
    def coupled(self) -> bool:
        """Whether the time effects solve a system of equations, and are not just period means."""
        return self.entity_effects and self.time_effects and not self.balanced

    def columns(self, n_groups: int) -> IntArray:
        """Shaped (groups, regressors): where each group's slopes lie among all the parameters."""
        regressors = np.arange(self.values.shape[1] - 1)
        owner = np.where(regressors < self.n_grouped, np.arange(n_groups)[:, None], n_groups - 1)
        return np.asarray(owner * self.n_grouped + regressors)

    def less_slopes(self, params: FloatArray, labels: IntArray) -> FloatArray:
        """y less the regressors' part, shaped (units, periods)."""
        slopes = params[self.columns(int(labels.max()) + 1)][labels]
        return np.asarray(self.values[:, -1] - np.einsum("nk,nkt->nt", slopes, self.values[:, :-1]))

    def remove_effects(
        self, values: FloatArray, labels: IntArray
    ) -> tuple[FloatArray, FloatArray, int]:
        """Regress `values`, shaped (units, variables, periods), on the model's dummies.

        It returns the residuals, the time effects shaped (groups, variables, periods), and the
        number of dummies that are not redundant. Time effects are at the level at which the unit
        effects average zero, in each group if the time effects differ by group.
        """
        residuals = less_unit_means(values, self.weights) if self.entity_effects else values.copy()
        rank = int(self.observed.any(axis=1).sum()) if self.entity_effects else 0
        paths = np.zeros((int(labels.max()) + 1, *values.shape[1:]))
        for group in range(len(paths) if self.group_time_effects else self.time_effects):
            members = labels == group if self.group_time_effects else slice(None)
            weights = self.weights[members]
            totals = np.einsum("nt,nkt->kt", weights, residuals[members])
            inverse, n_effects = period_inverse(weights, self.coupled)
            path = totals @ inverse if self.coupled else totals * inverse.T
            fitted = path * (weights > 0)[:, None]
            residuals[members] -= less_unit_means(fitted, weights) if self.coupled else fitted
            if self.entity_effects and weights.any():
                level = np.einsum("nt,nkt->k", weights, values[members] - fitted) / weights.sum()
                path = path + level[:, None]
                n_effects -= not self.coupled
            paths[group if self.group_time_effects else slice(None)] = path
            rank += n_effects
        return residuals, paths, rank

    def halves(self) -> tuple["PanelRegression", "PanelRegression"]:
        """The earlier and the later half of each unit's observations. An odd one goes later."""
        counts = self.observed.cumsum(axis=1)
        early = counts <= counts[:, -1:] // 2
        first, second = (
            replace(self, values=self.values * kept[:, None], weights=self.weights * kept)
            for kept in (early, ~early)
        )
        return first, second


def less_unit_means(values: FloatArray, weights: FloatArray) -> FloatArray:
    """`values`, shaped (..., units, variables, periods), less each unit's weighted means."""
    totals = weights.sum(axis=1, keepdims=True)
    shares = weights / np.where(totals > 0, totals, 1.0)
    centred = values - np.einsum("...nkt,nt->...nk", values, shares)[..., None]
    if not weights.all():
        centred *= (weights > 0)[:, None]
    return np.asarray(centred)


def period_inverse(weights: FloatArray, coupled: bool) -> tuple[FloatArray, int]:
    """A generalized inverse of the time dummies' normal matrix, and its rank.

    If the periods are not `coupled` by unit effects, the matrix is diagonal, and the diagonal is
    returned as one column.
    """
    totals = weights.sum(axis=0)
    reciprocals = np.divide(1.0, totals, out=np.zeros_like(totals), where=totals > 0)
    if not coupled:
        return reciprocals[:, None], int(np.count_nonzero(totals))
    weights, scale = weights[weights.any(axis=1)], np.sqrt(reciprocals)
    normal = np.diag(totals) - weights.T @ (weights / weights.sum(axis=1, keepdims=True))
    roots, vectors = np.linalg.eigh(normal * scale * scale[:, None])
    kept = roots > 1e-11  # the scaling puts them between 0 and 1
    vectors = vectors[:, kept] * scale[:, None]
    return (vectors / roots[kept]) @ vectors.T, int(kept.sum())


class CollinearError(Exception):
    """One parameter cannot be estimated. The caller knows its name, and words the message."""

    def __init__(self, column: int, absorbed: bool, in_half: bool = False) -> None:
        self.column = column
        self.absorbed = absorbed  # whether the effects alone are enough to explain the regressor
        self.in_half = in_half  # whether it fails only in one of the jackknife's halves


@dataclass(frozen=True)
class LeastSquares:
    """OLS with dummies, given the groups. Each group's slopes come before the common ones."""

    params: FloatArray
    influence: FloatArray  # (units, params): each unit's part in the estimation error
    residuals: FloatArray  # (units, periods)
    paths: FloatArray  # (groups, periods): the time effects
    ssr: float
    rank: int  # the number of parameters, with the effects


def least_squares(regression: PanelRegression, labels: IntArray) -> LeastSquares:
    """Remove the effects from every column, and regress by a QR decomposition."""
    n_groups, k = int(labels.max()) + 1, regression.n_grouped
    member = labels[:, None] == np.arange(n_groups)
    blocks = [regression.values[:, :k] * member[:, g, None, None] for g in range(n_groups)]
    columns = np.concatenate([*blocks, regression.values[:, k:]], axis=1)
    del blocks
    lengths = np.sqrt(np.einsum("nt,nkt,nkt->k", regression.weights, columns, columns))
    columns, paths, n_effects = regression.remove_effects(columns, labels)

    n_params = columns.shape[1] - 1
    stacked = np.multiply(columns.swapaxes(0, 1), np.sqrt(regression.weights), order="C")
    stacked = stacked.reshape(n_params + 1, -1)
    left_by_effects = np.linalg.norm(stacked, axis=1)
    triangle = np.zeros((n_params + 1, n_params + 1))
    upper = scipy.linalg.qr(stacked.T, mode="raw", overwrite_a=True, check_finite=False)[1]
    triangle[: len(upper)] = upper
    # Removing the effects leaves rounding errors in proportion to a column's length before.
    rounding = 1e-13 * lengths
    for column in range(n_params):
        if abs(triangle[column, column]) <= COLLINEAR * left_by_effects[column] + rounding[column]:
            raise CollinearError(column, absorbed=left_by_effects[column] <= rounding[column])

    inverse = np.linalg.inv(triangle[:-1, :-1])
    params = inverse @ triangle[:-1, -1]
    residuals = columns[:, -1] - np.einsum("k,nkt->nt", params, columns[:, :-1])
    weighted = regression.weights * residuals
    scores = np.einsum("nkt,nt->nk", columns[:, :-1], weighted)
    ssr = float(np.einsum("nt,nt", weighted, residuals))
    influence, path = scores @ inverse @ inverse.T, paths[:, -1] - params @ paths[:, :-1]
    return LeastSquares(params, influence, residuals, path, ssr, n_params + n_effects)


def estimate(regression: PanelRegression, labels: IntArray) -> LeastSquares:
    """Least squares, with the slopes corrected by the half-panel jackknife if the model asks.

    The corrected slopes are twice those of the whole panel less the mean of those of its halves
    (Dhaene and Jochmans, 2015). The same combination gives each unit's influence on them. The time
    effects follow the corrected slopes, and the residuals stay those of least squares.
    """
    whole = least_squares(regression, labels)
    if not regression.jackknife:
        return whole
    try:
        first, second = (least_squares(half, labels) for half in regression.halves())
    except CollinearError as error:
        raise CollinearError(error.column, error.absorbed, in_half=True) from None
    params = 2 * whole.params - (first.params + second.params) / 2
    influence = 2 * whole.influence - (first.influence + second.influence) / 2
    paths = regression.remove_effects(regression.less_slopes(params, labels)[:, None], labels)[1]
    return replace(whole, params=params, influence=influence, paths=paths[:, 0])


def clustered_covariance(fit: LeastSquares, nobs: int) -> FloatArray:
    """The covariance clustered by unit, with statsmodels' correction for OLS with dummies."""
    n_units = len(fit.influence)
    correction = n_units / (n_units - 1) * (nobs - 1) / (nobs - fit.rank)
    return correction * fit.influence.T @ fit.influence


def information_criterion(regression: PanelRegression, fit: LeastSquares, sizes: IntArray) -> float:
    """BIC of the regression with dummies, plus −2·Σ N_g·log(N_g/N) for choosing the groups.

    The second term makes it the classification criterion of Biernacki, Celeux and Govaert (2000).
    Without it, sorting noise into more groups would nearly always pay in a short panel.
    """
    nobs = regression.nobs
    with np.errstate(divide="ignore"):
        deviance = nobs * (1 + np.log(2 * np.pi * fit.ssr / nobs))
    deviance -= np.log(regression.weights[regression.observed]).sum()
    return float(deviance + fit.rank * np.log(nobs) - 2 * sizes @ np.log(sizes / sizes.sum()))
