"""Running the user's own estimator on each unit."""

import threading
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from panelcluster._progress import track
from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import listing
from panelcluster.errors import InputError, UndefinedTestError
from panelcluster.estimators.estimates import choose_tested
from panelcluster.estimators.given import CONSTANT_NAMES, GivenEstimates
from panelcluster.panel.long import LongData

Estimator = Callable[[pd.DataFrame], Any]

_FATAL_WARNINGS = {"ConvergenceWarning", "PerfectSeparationWarning", "HessianInversionWarning"}
# The warnings module keeps its state in globals, so two threads must not record at once.
_RECORDING = threading.RLock()


@dataclass(frozen=True)
class _UnitFit:
    names: tuple[str, ...]
    params: FloatArray
    cov: FloatArray
    influence: pd.DataFrame | None
    nobs: int


def estimate_custom(
    data: LongData,
    positions: IntArray,
    estimator: Estimator,
    cluster_on: Any,
    n_jobs: int | None,
    progress: bool | None,
) -> GivenEstimates:
    """Call `estimator` on each unit's rows in the sample. A failure costs only that unit."""
    from joblib import Parallel, delayed

    calls = (delayed(_fit_unit)(estimator, frame) for frame in _unit_frames(data, positions))
    running = Parallel(n_jobs, return_as="generator")(calls)
    outcomes = list(track(running, len(data.units), "units", progress))
    fits = {unit: fit for unit, fit in enumerate(outcomes) if isinstance(fit, _UnitFit)}
    if not fits:
        raise UndefinedTestError(
            f"The estimator failed for every unit: {listing(Counter(outcomes), 3)}. Try it on one "
            "unit's rows of one sample."
        )
    names = Counter(fit.names for fit in fits.values()).most_common(1)[0][0]
    failures = {unit: reason for unit, reason in enumerate(outcomes) if isinstance(reason, str)}
    for unit in [unit for unit, fit in fits.items() if sorted(fit.names) != sorted(names)]:
        failures[unit] = (
            f"the estimator returned other parameters ({listing(fits.pop(unit).names)})"
        )
    estimates = _stack(fits, names, choose_tested(names, cluster_on, CONSTANT_NAMES), data)
    return replace(estimates, failures=estimates.failures | failures)


def _unit_frames(data: LongData, positions: IntArray) -> Iterator[pd.DataFrame]:
    """Each unit's rows in time order, indexed by period."""
    rows = np.flatnonzero(np.isin(data.period_codes, positions))
    rows = rows[np.lexsort((data.period_codes[rows], data.unit_codes[rows]))]
    starts = np.searchsorted(data.unit_codes[rows], np.arange(1, len(data.units)))
    # pandas refuses a name that is both a column and the index.
    periods = data.periods.rename(None) if data.periods.name in data.frame else data.periods
    for own in np.split(rows, starts):
        yield data.frame.iloc[own].set_axis(periods[data.period_codes[own]])


def _fit_unit(estimator: Estimator, frame: pd.DataFrame) -> _UnitFit | str:
    """One unit's fit, or the reason that it has none."""
    if frame.empty:
        return "no observations"
    with _RECORDING, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            outcome = estimator(frame)
            trouble = None if isinstance(outcome, tuple) else _trouble(outcome)
            if trouble is None and hasattr(outcome, "cov_params"):
                nobs = int(getattr(outcome, "nobs", len(frame)))
                outcome = _read((_named_params(outcome), outcome.cov_params()), frame, nobs)
        except Exception as error:
            return f"the estimator raised {type(error).__name__}: {error}"
    for warning in caught:
        if warning.category.__name__ in _FATAL_WARNINGS:
            return f"the fit did not converge ({warning.category.__name__})"
    if trouble is not None:
        return trouble
    return outcome if isinstance(outcome, _UnitFit) else _read(outcome, frame, len(frame))


def _named_params(results: Any) -> Any:
    """A fit on arrays has its names on the model alone. They tell which is the constant."""
    names = getattr(getattr(results, "model", None), "exog_names", None) or []
    if isinstance(results.params, np.ndarray) and results.params.shape == (len(names),):
        return pd.Series(results.params, names)
    return results.params


def _trouble(results: Any) -> str | None:
    """What a fitted statsmodels result says against itself."""
    details = getattr(results, "mle_retvals", None) or {}
    if not (details.get("converged", True) and getattr(results, "converged", True)):
        return "the fit did not converge"
    # statsmodels goes on with a pseudo-inverse, which makes up the missing coefficients.
    exog = getattr(getattr(results, "model", None), "exog", None)
    if isinstance(exog, np.ndarray) and exog.ndim == 2 and exog.size:
        lengths = np.linalg.norm(exog, axis=0)
        if np.linalg.matrix_rank(exog / np.where(lengths > 0, lengths, 1)) < exog.shape[1]:
            return "too few observations" if len(exog) < exog.shape[1] else "collinear regressors"
    return None


def _read(outcome: Any, frame: pd.DataFrame, nobs: int) -> _UnitFit:
    try:
        if not isinstance(outcome, tuple | list) or len(outcome) not in (2, 3):
            raise ValueError(f"it returned a {type(outcome).__name__}")
        params, cov, *rest = outcome
        if not isinstance(params, pd.Series | dict):
            params = {f"p{i + 1}": value for i, value in enumerate(np.ravel(params))}
        params = pd.Series(params, dtype=float)
        size = len(params)
        if not size or params.index.has_duplicates:
            raise ValueError("the parameters need distinct names")
        if isinstance(cov, pd.DataFrame) and set(cov.index) == set(params.index):
            cov = cov.loc[params.index, params.index]
        cov = np.asarray(cov, dtype=float).reshape(size, size)
        influence = _read_influence(rest[0], params.index, frame) if rest else None
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            "The estimator must return fitted statsmodels results, (params, cov) or (params, cov, "
            f"influence), with a square cov of the parameters' size: {error}."
        ) from None
    nobs = nobs if influence is None else len(influence)
    return _UnitFit(tuple(map(str, params.index)), params.to_numpy(float), cov, influence, nobs)


def _read_influence(influence: Any, names: pd.Index, frame: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(influence, pd.DataFrame | pd.Series):
        influence = pd.DataFrame(influence, index=frame.index)
    table = pd.DataFrame(influence)
    if table.index.has_duplicates or not table.index.isin(frame.index).all():
        raise ValueError("influence must be indexed like the frame that the estimator is given")
    table = table[names] if set(table.columns) == set(names) else table.set_axis(names, axis=1)
    return table.astype(float).replace([np.inf, -np.inf], np.nan).dropna()


def _stack(
    fits: dict[int, _UnitFit], names: tuple[str, ...], tested: IntArray, data: LongData
) -> GivenEstimates:
    n_units, size = len(data.units), len(tested)
    params = np.full((n_units, len(names)), np.nan)
    covariances = np.full((n_units, size, size), np.nan)
    nobs = np.zeros(n_units, dtype=np.intp)
    has_terms = all(fit.influence is not None for fit in fits.values())
    terms = np.zeros((n_units, size, len(data.periods) if has_terms else 0))
    for unit, fit in fits.items():
        order = np.array([fit.names.index(name) for name in names])
        params[unit], nobs[unit] = fit.params[order], fit.nobs
        covariances[unit] = fit.cov[np.ix_(order[tested], order[tested])]
        if has_terms and fit.influence is not None:
            when = data.periods.get_indexer(fit.influence.index)
            terms[unit][:, when] = fit.influence.to_numpy()[:, order[tested]].T
    used = np.flatnonzero(terms.any(axis=(0, 1)))
    estimates = GivenEstimates.without_influence(names, tested, params, covariances)
    return replace(estimates, nobs=nobs, terms=terms[:, :, used], term_positions=used)
