"""Rewrite fitted statsmodels and linearmodels results as an equivalent OLS regression.

To first order, the error of each of these estimators is Σ_t w_t·e_t, for some weights w and
residuals e. An OLS regression on w(w'w)⁻¹ has exactly those weights. We call it the working
regression, as in a GLM. Every covariance and bootstrap that is written for OLS then applies.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from panelcluster._typing import FloatArray
from panelcluster.estimators.estimates import COLLINEAR, TOO_FEW

# Models are recognised by their exact class, since subclasses such as GEE solve other equations.
_LEAST_SQUARES = ("OLS", "WLS")
_LIKELIHOOD = ("GLM", "Logit", "Probit", "Poisson")
_K_CLASS = ("IV2SLS", "IVLIML", "_OLS")
_GMM = ("IVGMM", "IVGMMCUE")


@dataclass(frozen=True)
class WorkingRegression:
    """An OLS regression that has the same coefficients and influence terms as some other fit."""

    periods: pd.Index
    exog: FloatArray  # (periods, parameters)
    endog: FloatArray


def params_and_cov(results: Any) -> tuple[Any, Any] | None:
    """Return the estimates and their covariance, or None if this is not a fitted result."""
    if hasattr(results, "cov_params"):
        # After a fit on arrays only the model has the names, which we need to find the constant.
        params = results.params
        names = getattr(getattr(results, "model", None), "exog_names", None) or []
        if isinstance(params, np.ndarray) and params.shape == (len(names),):
            params = pd.Series(params, names)
        return params, results.cov_params()
    if hasattr(results, "params") and isinstance(getattr(results, "cov", None), pd.DataFrame):
        return results.params, results.cov
    return None


def failure_reason(results: Any) -> str | None:
    """Why a statsmodels fit cannot be used, or None if it converged and has full rank."""
    details = getattr(results, "mle_retvals", None) or {}
    if not (details.get("converged", True) and getattr(results, "converged", True)):
        return "the fit did not converge"
    # statsmodels goes on with a pseudo-inverse, which makes up the missing coefficients.
    exog = getattr(getattr(results, "model", None), "exog", None)
    if isinstance(exog, np.ndarray) and exog.ndim == 2 and exog.size:
        lengths = np.linalg.norm(exog, axis=0)
        if np.linalg.matrix_rank(exog / np.where(lengths > 0, lengths, 1)) < exog.shape[1]:
            return TOO_FEW if len(exog) < exog.shape[1] else COLLINEAR
    return None


def working_regression(results: Any, frame: pd.DataFrame) -> WorkingRegression | None:
    """The working regression of a fit to `frame`, or None if its model or rows are unknown."""
    kind = type(getattr(results, "model", None))
    package, params = kind.__module__.partition(".")[0], np.asarray(results.params, dtype=float)
    try:
        if package == "statsmodels" and kind.__name__ in _LEAST_SQUARES + _LIKELIHOOD:
            derive = _likelihood if kind.__name__ in _LIKELIHOOD else _least_squares
            (weights, residuals), labels = derive(results), results.model.data.row_labels
            if not _solves(weights, residuals, params):
                return None
        elif package == "linearmodels" and kind.__name__ in _K_CLASS + _GMM:
            weights, residuals = _instrumented(results, kind.__name__ in _GMM)
            labels = results.resids.index
        else:
            return None
        exog = _dual(weights)
    except (AttributeError, TypeError, ValueError):  # an unusual fit still has its estimates
        return None
    periods = _periods(labels, len(residuals), frame)
    if periods is None or not (np.isfinite(exog).all() and np.isfinite(residuals).all()):
        return None
    return WorkingRegression(periods, exog, exog @ params + residuals)


def _dual(columns: FloatArray) -> FloatArray:
    """Return X(X'X)⁻¹, which turns OLS regressors into weights, and weights into regressors."""
    basis, triangle = np.linalg.qr(columns)
    return np.asarray(basis @ np.linalg.inv(triangle).T)


def _solves(weights: FloatArray, residuals: FloatArray, params: FloatArray) -> bool:
    """Whether the first-order conditions hold. Under a penalty or a constraint they do not."""
    terms = weights * residuals[:, None]
    room = 0.05 * np.linalg.norm(terms, axis=0) + 1e-8 * np.abs(params).max()
    return bool((np.abs(terms.sum(axis=0)) <= room).all())


def _least_squares(results: Any) -> tuple[FloatArray, FloatArray]:
    return _dual(results.model.wexog), np.asarray(results.wresid, dtype=float)


def _likelihood(results: Any) -> tuple[FloatArray, FloatArray]:
    """Factor the influence terms, the scores over the Hessian, into weights and residuals.

    The factors are scaled so that the residuals have about equal variances, as Pearson's do.
    """
    model, params = results.model, np.asarray(results.params)
    # A GLM's scale cancels, provided that the score and both Hessians use the same one.
    scale = {"scale": 1.0} if type(model).__name__ == "GLM" else {}
    expected = {"observed": False} if scale else {}
    roots = np.sqrt(np.maximum(np.abs(model.hessian_factor(params, **scale, **expected)), 1e-30))
    weights = np.linalg.solve(-model.hessian(params, **scale), model.exog.T * roots).T
    return np.asarray(weights, dtype=float), model.score_factor(params, **scale) / roots


def _instrumented(results: Any, gmm: bool) -> tuple[FloatArray, FloatArray]:
    """Weights and residuals of k-class or GMM fits, each written as exactly identified IV."""
    model = results.model
    roots = np.sqrt(model.weights.ndarray)
    regressors = np.hstack([model.exog.ndarray, model.endog.ndarray]) * roots
    instruments = np.hstack([model.exog.ndarray, model.instruments.ndarray]) * roots
    if gmm:
        combined = instruments @ np.asarray(results.weight_matrix) @ (instruments.T @ regressors)
    else:
        basis = np.linalg.qr(instruments)[0]
        combined = regressors + results.kappa * (basis @ (basis.T @ regressors) - regressors)
    basis = np.linalg.qr(combined)[0]
    weights = np.linalg.solve(basis.T @ regressors, basis.T).T
    return np.asarray(weights, dtype=float), np.asarray(results.wresids, dtype=float)


def _periods(labels: pd.Index | None, n_rows: int, frame: pd.DataFrame) -> pd.Index | None:
    """The periods of a fit's rows: by label, or else by position if that leaves no doubt."""
    known = labels is not None and labels.is_unique and bool(labels.isin(frame.index).all())
    # Labels 0, 1, 2, ... may be mere row numbers, even if the periods are numbered in the same way.
    if labels is not None and known and not labels.equals(pd.RangeIndex(n_rows)):
        return labels
    if n_rows == len(frame):
        return frame.index
    complete = frame.dropna().index
    return complete if n_rows == len(complete) else labels if known else None
