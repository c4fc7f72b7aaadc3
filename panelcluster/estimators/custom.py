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
from panelcluster._workers import parallel
from panelcluster.errors import InputError, UndefinedTestError
from panelcluster.estimators import fitted
from panelcluster.estimators.estimates import Reason, UnitEstimates, choose_tested
from panelcluster.estimators.given import CONSTANT_NAMES, GivenEstimates, LinearizedEstimates
from panelcluster.estimators.ols import estimate_ols
from panelcluster.estimators.sample import Sample
from panelcluster.panel.long import LongData

Estimator = Callable[[pd.DataFrame], Any]

_FATAL_WARNINGS = {"ConvergenceWarning", "PerfectSeparationWarning", "HessianInversionWarning"}
# The warnings module keeps its state in globals, so two threads must not record at once.
_RECORDING = threading.RLock()


class NoEstimatesError(UndefinedTestError):
    """The user's estimator failed for every unit. `problem` says how, without the remedy."""

    problem: str = ""


@dataclass(frozen=True)
class _UnitFit:
    names: tuple[str, ...]
    params: FloatArray
    cov: FloatArray
    influence: pd.DataFrame | None
    nobs: int
    working: fitted.WorkingRegression | None = None


def estimate_custom(
    data: LongData,
    positions: IntArray,
    estimator: Estimator,
    cluster_on: Any,
    n_jobs: int | None,
    progress: bool | None,
) -> UnitEstimates:
    """Call `estimator` on each unit's rows in the sample. A unit whose fit fails is left out."""
    from joblib import delayed

    calls = (delayed(_fit_unit)(estimator, frame) for frame in _unit_frames(data, positions))
    running = parallel(n_jobs, return_as="generator")(calls)
    outcomes = list(track(running, len(data.units), "units", progress))
    fits = {unit: fit for unit, fit in enumerate(outcomes) if isinstance(fit, _UnitFit)}
    if not fits:
        problem = f"The estimator failed for every unit: {listing(Counter(outcomes), 3)}."
        error = NoEstimatesError(f"{problem} Try it on one unit's rows of one sample.")
        error.problem = problem
        raise error
    names = Counter(fit.names for fit in fits.values()).most_common(1)[0][0]
    failures = {unit: reason for unit, reason in enumerate(outcomes) if isinstance(reason, str)}
    for unit in [unit for unit, fit in fits.items() if sorted(fit.names) != sorted(names)]:
        returned = listing(fits.pop(unit).names)
        failures[unit] = Reason("the estimator returned other parameters", returned)
    estimates = _stack(fits, names, choose_tested(names, cluster_on, CONSTANT_NAMES), data)
    estimates = replace(estimates, failures=estimates.failures | failures)
    working = {unit: fit.working for unit, fit in fits.items() if fit.working is not None}
    if len(working) < len(fits):
        return estimates
    orders = {unit: [fit.names.index(name) for name in names] for unit, fit in fits.items()}
    sample = _working_sample(working, orders, data, positions)
    return LinearizedEstimates.of(estimates, estimate_ols(sample, names, estimates.tested))


def _working_sample(
    regressions: dict[int, fitted.WorkingRegression],
    orders: dict[int, list[int]],
    data: LongData,
    positions: IntArray,
) -> Sample:
    """Stack the units' working regressions, with their parameters put in one order."""
    size = len(next(iter(orders.values())))
    endog, exog = (np.full((len(data.units), k, len(positions)), np.nan) for k in (1, size))
    periods = data.periods[positions]
    for unit, regression in regressions.items():
        when = periods.get_indexer(regression.periods)
        endog[unit, 0, when] = regression.endog
        exog[unit][:, when] = regression.exog[:, orders[unit]].T
    sample = replace(Sample.of(endog, exog), positions=positions)
    return sample.at(sample.observed())


def _unit_frames(data: LongData, positions: IntArray) -> Iterator[pd.DataFrame]:
    """Yield each unit's rows in time order, indexed by period."""
    rows = np.flatnonzero(np.isin(data.period_codes, positions))
    rows = rows[np.lexsort((data.period_codes[rows], data.unit_codes[rows]))]
    starts = np.searchsorted(data.unit_codes[rows], np.arange(1, len(data.units)))
    # pandas refuses a name that is both a column and the index.
    periods = data.periods.rename(None) if data.periods.name in data.frame else data.periods
    for own in np.split(rows, starts):
        yield data.frame.iloc[own].set_axis(periods[data.period_codes[own]])


def _fit_unit(estimator: Estimator, frame: pd.DataFrame) -> _UnitFit | str:
    """Return one unit's fit, or the reason that it has none."""
    if frame.empty:
        return "no observations"
    with _RECORDING, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            outcome = estimator(frame)
            failure = None if isinstance(outcome, tuple) else fitted.failure_reason(outcome)
            if failure is None and (pair := fitted.params_and_cov(outcome)):
                fit = _read(pair, frame, int(getattr(outcome, "nobs", len(frame))))
                outcome = replace(fit, working=fitted.working_regression(outcome, frame))
        except Exception as error:
            return f"the estimator raised {type(error).__name__}: {error}"
    for warning in caught:
        if warning.category.__name__ in _FATAL_WARNINGS:
            return Reason("the fit did not converge", warning.category.__name__)
    if failure is not None:
        return failure
    return outcome if isinstance(outcome, _UnitFit) else _read(outcome, frame, len(frame))


def _read(outcome: Any, frame: pd.DataFrame, nobs: int) -> _UnitFit:
    """Check the estimator's ``(params, cov)`` or ``(params, cov, influence)``, and unpack it."""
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
            "The estimator must return fitted statsmodels or linearmodels results, (params, cov) "
            f"or (params, cov, influence), with a square cov of the parameters' size: {error}."
        ) from None
    nobs = nobs if influence is None else len(influence)
    return _UnitFit(tuple(map(str, params.index)), params.to_numpy(float), cov, influence, nobs)


def _read_influence(influence: Any, names: pd.Index, frame: pd.DataFrame) -> pd.DataFrame:
    """Return the influence terms as periods × parameters, without the rows that are not finite."""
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
    """Gather the units' fits in arrays. Influence terms are kept only if every unit has them."""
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
