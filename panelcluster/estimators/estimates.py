"""The units' estimates on one sample, in the form that every test takes from any estimator."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np

from panelcluster._arguments import as_list
from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster._wording import Option, Phrase, listing
from panelcluster.errors import InputError
from panelcluster.estimators.sample import Sample, SampleBlock

# The fields that saved files hold for every kind of estimates.
SAVED_ESTIMATES = "names tested params nobs failures autoregressive"

# Below this share of the data's size, a residual is rounding error and the fit is exact.
ROUNDING = 1e-14
# An estimate's floating-point error is below this share of the data's size.
ROUNDING_BOUND = 1e-12
_CACHED_VALUES = 2**22
_ENOUGH_UNITS = 200

#: The name of one coefficient, or those of several.
Names: TypeAlias = str | int | Iterable[str | int] | None


class Reason(str):
    """Why a unit was left out. It reads as text, and keeps its parts as data.

    Code that needs to know the cause compares `cause` with a constant such as `COLLINEAR`. Saved
    files hold the text alone, so use `Reason.of` on a reason that may have come from one.

    Attributes
    ----------
    cause : str
        The part that many units can have in common.
    detail : str
        What is particular to this unit, if anything.
    sample : str
        The sample in which the unit failed, if that needs saying.

    Examples
    --------
    >>> Reason(TOO_FEW, "2, needs 3").in_sample("test sample")
    'test sample: too few observations (2, needs 3)'
    """

    cause: str
    detail: str
    sample: str

    def __new__(cls, cause: str, detail: str = "", sample: str = "") -> Self:
        text = (f"{sample}: " if sample else "") + cause + (f" ({detail})" if detail else "")
        reason = super().__new__(cls, text)
        reason.cause, reason.detail, reason.sample = cause, detail, sample
        return reason

    @staticmethod
    def of(reason: str) -> "Reason":
        """Return a `Reason` as it is, and take any other text to be a cause with no detail."""
        return reason if isinstance(reason, Reason) else Reason(reason)

    def in_sample(self, sample: str) -> "Reason":
        """The same reason, with the name of the sample in which it arose."""
        return Reason(self.cause, self.detail, sample)


TOO_FEW = "too few observations"
COLLINEAR = "collinear regressors"


@dataclass(frozen=True)
class UnitEstimates(ABC):
    """Each unit's estimates on one sample.

    Covariances and influence terms refer to the *working* parameters: the tested ones, in
    coordinates in which they are about uncorrelated. That keeps the test accurate when
    regressors are nearly collinear. `to_tested` turns working parameters back into tested ones.
    """

    names: tuple[str, ...]
    tested: IntArray  # the columns of `params` on which units are grouped
    params: FloatArray  # (units, coefficients); NaN for a unit in `failures`
    nobs: IntArray
    failures: dict[int, str]
    autoregressive: bool = field(default=False, kw_only=True)  # whether only own lags are tested

    per_unit_fields: ClassVar[tuple[str, ...]] = ("params", "nobs")
    own_covariance: ClassVar[bool] = False  # whether the user's estimator states the classical one

    @property
    @abstractmethod
    def positions(self) -> IntArray:
        """The periods of the influence terms, on the panel's time axis. Empty without any."""

    @abstractmethod
    def classical_covariances(self, small_sample: bool) -> FloatArray:
        """Each unit's covariance under independent errors, shaped (units, b, b)."""

    @abstractmethod
    def influence(self) -> Iterable[tuple[slice, FloatArray]]:
        """Blocks of units with their influence terms, shaped (units, b, periods)."""

    @property
    def n_regressors(self) -> int:
        """The degrees of freedom that each unit's fit uses up."""
        return len(self.names)

    @property
    def tested_names(self) -> list[str]:
        """The names of the coefficients on which units are grouped."""
        return [self.names[column] for column in self.tested]

    @cached_property
    def to_tested(self) -> FloatArray:
        """The (b, b) matrix that takes working parameters to tested ones."""
        return np.eye(len(self.tested))

    @cached_property
    def working_params(self) -> FloatArray:
        """The tested parameters in working coordinates, shaped (units, b)."""
        return self.params[:, self.tested]

    @cached_property
    def dof_factors(self) -> FloatArray:
        """n / (n − k) for each unit."""
        return self.nobs / (self.nobs - self.n_regressors)

    @property
    def has_influence(self) -> bool:
        """Whether the estimator gives influence terms."""
        return len(self.positions) > 0

    def variances(self) -> FloatArray:
        """Units × tested parameters: their classical variances, NaN where no residual is left."""
        with np.errstate(divide="ignore", invalid="ignore"):
            covariances = self.to_tested @ self.classical_covariances(small_sample=True)
        return np.asarray((covariances * self.to_tested).sum(axis=2))

    def rounding_errors(self) -> FloatArray:
        """Units × tested parameters: a generous bound on the estimates' floating-point error."""
        sizes = np.abs(self.params[:, self.tested])
        # The median enters because a unit's estimate may be a difference from the other units.
        return np.asarray(ROUNDING_BOUND * (sizes + np.median(sizes, axis=0)))

    def once(self, compute: Callable[..., FloatArray], *arguments: Hashable) -> FloatArray:
        """Return `compute(self, *arguments)`, and keep it. Callers must not alter it."""
        key = compute, *arguments
        if key not in self._computed:
            self._computed[key] = compute(self, *arguments)
        return self._computed[key]

    @cached_property
    def _computed(self) -> dict[Hashable, FloatArray]:
        return {}

    def squares_by_period(self) -> FloatArray:
        """The influence terms' outer products, summed over units: (periods, b, b)."""
        return np.asarray(sum(_squares_by_period(terms) for _, terms in self.influence()))

    def unfit_for_variance(self, min_nobs: int) -> dict[int, str]:
        """The units that have an estimate, but too little for its variance."""
        return too_few(self.nobs, min_nobs) if len(self.positions) else {}

    def restricted_to(self, keep: IntArray) -> Self:
        """Keep some units, none of them failures, and the periods in which any is observed."""
        return self.for_units(keep)

    def summed_influence(self, shares: FloatArray) -> FloatArray:
        """The influence terms summed over units, by each row of `shares`: (rows, b, periods)."""
        parts = (np.tensordot(shares[:, units], terms, 1) for units, terms in self.influence())
        return np.asarray(sum(parts))

    def for_units(self, keep: IntArray) -> Self:
        """Keep some units, none of them failures, and all the periods."""
        fields = {name: getattr(self, name) for name in self.per_unit_fields}
        taken = {name: None if value is None else value[keep] for name, value in fields.items()}
        return replace(self, failures={}, **taken)  # type: ignore[arg-type]

    @property
    def thinned(self) -> Self:
        """At most 200 units for a check to use."""
        return self if len(self.params) <= _ENOUGH_UNITS else self._thinned

    @cached_property
    def _thinned(self) -> Self:
        return self.evenly_spaced(_ENOUGH_UNITS)

    def evenly_spaced(self, n_units: float) -> Self:
        """At most about this many units, spread evenly whatever the order of the units."""
        if (step := len(self.params) / n_units) <= 1:
            return self
        order = np.lexsort([self.params[:, self.tested[0]], self.nobs])
        return self.for_units(np.sort(order[np.arange(step / 2, len(order), step).astype(int)]))

    def compact(self) -> Self:
        """The same estimates, holding no data beyond their own sample."""
        return self


@dataclass(frozen=True)
class FitBlock:
    """The regressors, weights and residuals of a block of units, with zeros in missing periods.

    A unit's working parameters are its `weights` times its dependent variable. A regression has
    b rows of weights and one of residuals, and b means have one row of weights and b of residuals.
    Units with the same regressors and no gaps share one `basis` and one set of `weights`.
    """

    units: slice
    present: BoolArray  # (units, periods)
    basis: FloatArray  # (units or 1, regressors, periods): orthonormal, spanning the regressors
    weights: FloatArray
    residuals: FloatArray

    @property
    def influence(self) -> FloatArray:
        """The influence terms, shaped (units, b, periods)."""
        return self.weights * self.residuals

    @property
    def shares_weights(self) -> bool:
        """Whether sums over the influence terms are plain products with the residuals."""
        return len(self.weights) == 1 and self.residuals.shape[1] == 1


@dataclass(frozen=True)
class LinearEstimates(UnitEstimates):
    """Least-squares estimates. They also support leverage, residual checks and the bootstrap."""

    sample: Sample
    # The fields of the `Design` that are not at their defaults.
    design_options: Mapping[str, Any] = field(default_factory=dict, kw_only=True)

    @abstractmethod
    def fit_block(self, block: SampleBlock) -> FitBlock:
        """Compute the weights and residuals of one block of the sample."""

    @abstractmethod
    def precisions(self) -> FloatArray:
        """The inverse of each unit's covariance, were its errors' variance 1: (units, b, b)."""

    @abstractmethod
    def restricted_residuals(self, fit: FitBlock, common: FloatArray) -> FloatArray:
        """Residuals with the working parameters held at `common` and the others refitted.

        `common` is one vector, or one for each unit of the block.
        """

    @property
    def positions(self) -> IntArray:
        return self.sample.positions

    def fits(self) -> Iterator[FitBlock]:
        """The units' fits, a block at a time. Those of a large sample are not kept."""
        if self._is_large:
            return map(self.fit_block, self.sample.blocks())
        return iter(self._kept_fits)

    @property
    def _is_large(self) -> bool:
        return self.params.size * len(self.positions) > _CACHED_VALUES

    @cached_property
    def _kept_fits(self) -> list[FitBlock]:
        return [self.fit_block(block) for block in self.sample.blocks()]

    @property
    def has_influence(self) -> bool:
        return True

    def influence(self) -> Iterable[tuple[slice, FloatArray]]:
        return ((fit.units, fit.influence) for fit in self.fits())

    def summed_influence(self, shares: FloatArray) -> FloatArray:
        total = sum(
            (shares[:, fit.units] @ fit.residuals[:, 0])[:, None] * fit.weights
            if fit.shares_weights
            else np.tensordot(shares[:, fit.units], fit.influence, 1)
            for fit in self.fits()
        )
        return np.asarray(total)

    def squares_by_period(self) -> FloatArray:
        def of_block(fit: FitBlock) -> FloatArray:
            if not fit.shares_weights:
                return _squares_by_period(fit.influence)
            scaled = (fit.weights[0] * np.linalg.norm(fit.residuals[:, 0], axis=0)).T
            return np.asarray(np.einsum("ti,tj->tij", scaled, scaled, order="C"))

        return np.asarray(sum(map(of_block, self.fits())))

    @cached_property
    def _unscaled_covariances(self) -> FloatArray:
        return np.concatenate([gram(fit.weights) * gram(fit.residuals) for fit in self.fits()])

    def classical_covariances(self, small_sample: bool) -> FloatArray:
        divisor = self.nobs - self.n_regressors if small_sample else self.nobs
        return np.asarray(self._unscaled_covariances / divisor[:, None, None])

    def restricted_to(self, keep: IntArray) -> Self:
        return replace(super().for_units(keep), sample=self.sample.restricted_to(keep))

    def for_units(self, keep: IntArray) -> Self:
        return replace(super().for_units(keep), sample=self.sample.for_units(keep))

    def compact(self) -> Self:
        return replace(self, sample=self.sample.compact())


def gram(rows: FloatArray) -> FloatArray:
    """The products of each matrix's rows with one another."""
    # Given the same array twice, NumPy picks a routine that is much slower on a few rows.
    return rows @ (rows.copy() if rows.shape[-2] > 1 else rows).swapaxes(-1, -2)


def some_coefficients(rows: FloatArray) -> FloatArray:
    """At most five of the coefficients of (units, b, periods), to stand for all in a check.

    Without this limit, a check's work would grow with the square of the number of regressors.
    """
    return rows[:, :: 1 + rows.shape[1] // 5]


def _squares_by_period(terms: FloatArray) -> FloatArray:
    return gram(np.ascontiguousarray(terms.T))


def too_few(nobs: IntArray, needed: int) -> dict[int, str]:
    """A reason for each unit with fewer than `needed` observations."""
    return {
        int(unit): Reason(TOO_FEW, f"{nobs[unit]}, needs {needed}")
        for unit in (nobs < needed).nonzero()[0]
    }


def choose_tested(names: Sequence[str], cluster_on: object, constants: Sequence[str]) -> IntArray:
    """The columns that `cluster_on` names. By default, all but the constant."""
    if cluster_on is None:
        chosen = [name for name in names if name not in constants] or list(names)
    else:
        chosen = [str(name) for name in as_list(cluster_on)]
    unknown = [name for name in chosen if name not in names]
    if unknown or not chosen or len(set(chosen)) < len(chosen):
        raise InputError(
            Phrase(
                Option("cluster_on", bare=True),
                " must name distinct coefficients, and it has "
                f"{listing(unknown or chosen) or 'none'}. Choose among {listing(names, 20)}.",
            )
        )
    return np.array([names.index(name) for name in chosen])
