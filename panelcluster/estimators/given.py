"""Estimates that were made outside this package."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from panelcluster._saving import saved_as
from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import listing
from panelcluster.errors import InputError
from panelcluster.estimators.estimates import SAVED_ESTIMATES, UnitEstimates, choose_tested
from panelcluster.estimators.ols import RegressionEstimates
from panelcluster.estimators.sample import unit_slices
from panelcluster.panel.forms import to_pandas
from panelcluster.panel.labels import encode_units
from panelcluster.panel.long import check_columns
from panelcluster.panel.numbers import as_floats

CONSTANT_NAMES = ("const", "Intercept")


@saved_as("given", f"{SAVED_ESTIMATES} covariances terms term_positions")
@dataclass(frozen=True)
class GivenEstimates(UnitEstimates):
    """Parameters with their covariances, and influence terms if the estimator gave them."""

    covariances: FloatArray  # (units, b, b)
    terms: FloatArray  # (units, b, periods), with no periods if there are none
    term_positions: IntArray

    per_unit_fields: ClassVar[tuple[str, ...]] = (
        *UnitEstimates.per_unit_fields,
        "covariances",
        "terms",
    )
    own_covariance: ClassVar[bool] = True

    @classmethod
    def without_influence(
        cls, names: tuple[str, ...], tested: IntArray, params: FloatArray, covariances: FloatArray
    ) -> Self:
        """Build estimates from parameters and covariances alone. Each unit's `nobs` is then 1."""
        missing = np.flatnonzero(~np.isfinite(params[:, tested]).all(axis=1))
        failures = dict.fromkeys(missing.tolist(), "the estimate is missing or infinite")
        nobs = np.ones(len(params), dtype=np.intp)
        terms = np.empty((len(params), len(tested), 0))
        return cls(names, tested, params, nobs, failures, covariances, terms, np.arange(0))

    @property
    def positions(self) -> IntArray:
        return self.term_positions

    def classical_covariances(self, small_sample: bool) -> FloatArray:
        return self.covariances

    def influence(self) -> Iterable[tuple[slice, FloatArray]]:
        blocks = unit_slices(len(self.terms), self.terms[0].size)
        return ((units, self.terms[units]) for units in blocks)

    def unfit_for_variance(self, min_nobs: int) -> dict[int, str]:
        return _invalid(self.covariances) | super().unfit_for_variance(min_nobs)

    def restricted_to(self, keep: IntArray) -> Self:
        taken = super().restricted_to(keep)
        used = taken.terms.any(axis=(0, 1))
        return replace(taken, terms=taken.terms[:, :, used], term_positions=taken.positions[used])


@saved_as("linearized", f"{SAVED_ESTIMATES} sample ols_params roots covariances")
@dataclass(frozen=True)
class LinearizedEstimates(RegressionEstimates):
    """A user's fitted results. The sample holds their working regressions, and not the data."""

    covariances: FloatArray = field(kw_only=True)  # (units, b, b), as the estimator states them

    per_unit_fields: ClassVar[tuple[str, ...]] = (
        *RegressionEstimates.per_unit_fields,
        "covariances",
    )
    own_covariance: ClassVar[bool] = True

    @classmethod
    def of(cls, given: GivenEstimates, working: RegressionEstimates) -> Self:
        """Combine the estimator's own parameters and covariances with its working regressions."""
        failures = working.failures | given.failures
        return cls(
            given.names,
            given.tested,
            given.params,
            working.nobs,
            failures,
            working.sample,
            working.ols_params,
            working.roots,
            covariances=given.covariances,
        )

    def classical_covariances(self, small_sample: bool) -> FloatArray:
        return np.asarray(self._to_working @ self.covariances @ self._to_working.T)

    def unfit_for_variance(self, min_nobs: int) -> dict[int, str]:
        return super().unfit_for_variance(min_nobs) | _invalid(self.covariances)


def _invalid(covariances: FloatArray) -> dict[int, str]:
    """Give a reason for each unit whose matrix is not a valid covariance."""
    finite = np.asarray(np.isfinite(covariances).all(axis=(1, 2)))
    matrices = np.where(finite[:, None, None], covariances, 0.0)
    spread = np.sqrt(np.abs(np.einsum("nii->ni", matrices)))
    spread[spread == 0] = 1.0
    scaled = matrices / spread[:, :, None] / spread[:, None, :]
    symmetric = np.abs(scaled - scaled.swapaxes(1, 2)).max(axis=(1, 2)) < 1e-3
    valid = finite & symmetric & (np.linalg.eigvalsh(scaled)[:, 0] > -1e-6)
    reason = "the covariance is missing, or not symmetric and positive semidefinite"
    return dict.fromkeys(np.flatnonzero(~valid).tolist(), reason)


def read_estimates(
    train_params: object, test_params: object, test_cov: object, cluster_on: object
) -> tuple[pd.Index, GivenEstimates, GivenEstimates]:
    """The units, and their train and test estimates, from two tables and an array."""
    train, test = _table(train_params, "train_params"), _table(test_params, "test_params")
    if set(train.columns) != set(test.columns):
        raise InputError(
            f"train_params has the columns {listing(train.columns)}, and test_params has "
            f"{listing(test.columns)}. Give both the same parameters."
        )
    if not train.index.isin(test.index).any():
        raise InputError(
            f"train_params and test_params have no units in common: one has "
            f"{listing(train.index, 3)}, and the other {listing(test.index, 3)}. Label both alike."
        )
    names = tuple(map(str, test.columns))
    tested = choose_tested(names, cluster_on, ())
    units = test.index.append(train.index[~train.index.isin(test.index)])
    covariances = np.full((len(units), len(tested), len(tested)), np.nan)
    covariances[: len(test)] = _covariances(test_cov, test.shape)[:, tested][:, :, tested]
    first, second = (
        GivenEstimates.without_influence(
            names, tested, as_floats(table[test.columns].reindex(units)).T, covariances
        )
        for table in (train, test)
    )
    return units, first, second


def _table(params: object, name: str) -> pd.DataFrame:
    params = to_pandas(params)
    if isinstance(params, np.ndarray) and params.ndim in (1, 2):
        params = pd.DataFrame(params).rename(columns=lambda column: f"p{column + 1}")
    if not isinstance(params, pd.DataFrame | pd.Series) or params.empty:
        raise InputError(f"{name} must be a DataFrame with units down and parameters across.")
    table = pd.DataFrame(params)
    check_columns(table)
    encode_units(table.index)
    if table.index.has_duplicates:
        repeated = table.index[table.index.duplicated()]
        raise InputError(f"{name} has duplicate units: {listing(repeated)}. Keep one row for each.")
    return table


def _covariances(test_cov: object, shape: tuple[int, int]) -> FloatArray:
    n_units, size = shape
    try:
        array = np.asarray(test_cov, dtype=float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.shape != (n_units, size, size) and (size, array.shape) != (1, (n_units,)):
        raise InputError(
            f"test_cov must be an array of numbers shaped {(n_units, size, size)}, and its shape "
            f"is {array.shape}. Stack one covariance matrix for each row of test_params, in order."
        )
    return array.reshape(n_units, size, size)
