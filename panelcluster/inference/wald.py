"""Wald tests on the group parameters."""

from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.linalg import lapack

from panelcluster._saving import saved_as
from panelcluster._typing import FloatArray
from panelcluster._wording import Option, Phrase, count
from panelcluster.errors import InputError, UndefinedTestError
from panelcluster.inference.covariances.base import (
    GroupCovariance,
    VarianceParts,
    block_diagonal,
    diagonal_blocks,
)
from panelcluster.inference.covariances.by_unit import NOT_DEFINITE

# If less than this share of a contrast's variance is left once the other contrasts are known, what
# is left is rounding error, and the covariance counts as singular.
_MIN_OWN_VARIANCE = 1e-11
# SciPy's F distributions need finite arguments. Beyond these values their tails no longer change.
_LARGE_DF, _LARGE_SHIFT = 1e6, 1e4


@saved_as("wald", "statistic df pvalue fvalue df_denom")
@dataclass(frozen=True)
class WaldTest:
    """A Wald test and its reference distribution.

    Attributes
    ----------
    statistic : float
        The Wald statistic W.
    df : int
        The number of restrictions.
    pvalue : float
    fvalue : float
        W, scaled to follow F(`df`, `df_denom`).
    df_denom : float
        Infinite when W is referred to χ²(`df`).
    """

    statistic: float
    df: int
    pvalue: float
    fvalue: float
    df_denom: float

    def __str__(self) -> str:
        restrictions = count(self.df, "restriction")
        return f"Wald test of {restrictions}: W = {self.statistic:.6g}, p-value {self.pvalue:.3g}"


def whitening(matrix: FloatArray) -> FloatArray | None:
    """L⁻¹, where LL' = `matrix`, or None if it is not safely positive definite."""
    factor, failed = lapack.dpotrf(matrix, lower=True)
    if failed:
        return None
    inverse: FloatArray = lapack.dtrtri(factor, lower=True)[0]
    inflation = np.einsum("ij,ij,jj->j", inverse, inverse, matrix)
    return inverse if (inflation * _MIN_OWN_VARIANCE < 1).all() else None


def sandwich(rows: FloatArray, matrix: FloatArray) -> FloatArray:
    """rows @ matrix @ rows'. NaN in `matrix` counts only where the rows reach it."""
    missing = np.isnan(matrix.diagonal())
    if missing.any() and not rows[:, missing].any():
        matrix = np.where(np.isnan(matrix), 0.0, matrix)
    return np.asarray(rows @ matrix @ rows.T)


def wald(rows: FloatArray, gaps: FloatArray, covariance: GroupCovariance) -> WaldTest:
    """Test that the combinations `rows` of working parameters, estimated at `gaps`, are zero."""
    q = len(rows)
    if covariance.hotelling_df is not None and covariance.hotelling_df < q:
        raise UndefinedTestError(
            Phrase(
                f"This covariance supports at most {int(covariance.hotelling_df)} restrictions, "
                f"and the test has {q}. Test fewer, or refit with more ",
                Option("n_terms", bare=True),
                " or fewer ",
                Option("maxlags", bare=True),
                ".",
            )
        )
    variance = sandwich(rows, covariance.matrix)
    # Where groups move as one, their variances cancel, and rounding error is all that is left.
    before = np.square(rows) @ np.fmax(covariance.matrix.diagonal(), 0)
    cancelled = np.abs(variance.diagonal()) < _MIN_OWN_VARIANCE * before
    if cancelled.any():
        variance[cancelled] = variance[:, cancelled] = 0.0
    whiten = whitening(variance)
    if whiten is None:
        raise _no_variance(variance, covariance.matrix.diagonal())
    standardized = whiten @ gaps
    statistic = float(standardized @ standardized)
    if covariance.hotelling_df is not None:
        df_denom = covariance.hotelling_df - q + 1
        fvalue = statistic * df_denom / (covariance.hotelling_df * q)
    elif (parts := covariance.parts) is not None:
        a = _johansen_term(whiten @ rows, parts)
        fvalue, df_denom = statistic / _divisor(q, a), q * (q + 2) / (3 * a)
    else:
        return chi2_test(statistic, q)
    pvalue = float(special.fdtrc(q, df_denom, fvalue))
    return WaldTest(statistic, q, pvalue, fvalue, float(df_denom))


def chi2_test(statistic: float, q: int) -> WaldTest:
    """Refer the Wald statistic of `q` restrictions to the χ² distribution."""
    return WaldTest(statistic, q, float(special.chdtrc(q, statistic)), statistic / q, np.inf)


def critical_f(q: int, df_denom: float, level: float) -> float:
    """The value that F(`q`, `df_denom`) exceeds with probability `level`."""
    return float(special.fdtri(q, min(df_denom, _LARGE_DF), 1 - level))


def true_pvalue(fvalue: float, q: int, df_denom: float, ratio: float, shift: float = 0.0) -> float:
    """The chance of a larger F if the true variance is `ratio` times the assumed one.

    `shift` is the noncentrality that a bias in the estimates gives the statistic.
    """
    df_denom, shift = min(df_denom, _LARGE_DF), min(shift, _LARGE_SHIFT)
    return float(1 - special.ncfdtr(q, df_denom, shift, fvalue / ratio))


def size_of_chi2(test: WaldTest) -> float:
    """How often a 5% test would reject with a χ² reference, if Johansen's F is the right one."""
    q, a = test.df, test.df * (test.df + 2) / (3 * test.df_denom)
    return float(special.fdtrc(q, test.df_denom, special.chdtri(q, 0.05) / _divisor(q, a)))


def _divisor(q: int, a: float) -> float:
    """What W is divided by to follow Johansen's F."""
    return q + 2 * a - 6 * a / (q + 2)


def _johansen_term(rows: FloatArray, parts: VarianceParts) -> float:
    """Johansen's (1980) a, which grows as the tested variance rests on fewer degrees of freedom.

    It is Σ [tr(M²) + tr(M)²] / (2·df) over the parts, where M is a part's share of the variance of
    the combinations `rows`.
    """
    size = parts.matrices.shape[1]
    members = parts.groups == np.arange(rows.shape[1] // size)[:, None]
    blocks = (members @ parts.matrices.reshape(-1, size * size)).reshape(-1, size, size)
    precision = rows.T @ np.linalg.solve(rows @ block_diagonal(blocks) @ rows.T, rows)
    shares = parts.matrices @ diagonal_blocks(precision, len(blocks))[parts.groups]
    terms = np.einsum("nij,nji->n", shares, shares) + np.einsum("nii->n", shares) ** 2
    return float((terms / (2 * parts.df)).sum())


def _no_variance(variance: FloatArray, diagonal: FloatArray) -> UndefinedTestError:
    # Averaging by group turns one unit's overflow into NaN for every other group.
    if np.isinf(variance).any() or np.isinf(diagonal).any() or np.isnan(diagonal).all():
        return UndefinedTestError("The covariance overflows. Rescale the data.")
    if np.isnan(variance).any():
        return UndefinedTestError(
            Phrase(
                "The restriction involves a group of one unit, whose variance ",
                Option("cov_type", "cluster"),
                " cannot estimate. Leave that group out, or use another covariance.",
            )
        )
    eigenvalues = np.linalg.eigvalsh(variance)
    if eigenvalues[0] < -1e-8 * abs(eigenvalues[-1]):
        return UndefinedTestError(
            Phrase(
                "The covariance is not positive definite, as ",
                Option("cov_type", "hansen"),
                " can be with many lags or small groups. ",
                NOT_DEFINITE,
            )
        )
    return UndefinedTestError(
        "The covariance of the group differences is singular. A variable may be constant over the "
        "test periods, fitted exactly, or a combination of the others, or units may be copies of "
        "one another. Drop such variables or units, or use fewer groups."
    )


def orthonormal(rows: FloatArray, gaps: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The same hypothesis with orthonormal rows, so that only the data can make it singular."""
    used = rows.any(axis=0)
    basis, triangle = np.linalg.qr(rows[:, used].T)
    if len(rows) > used.sum() or not np.all(
        np.abs(triangle.diagonal()) > 1e-13 * np.linalg.norm(rows, axis=1)
    ):
        raise InputError(
            "The restrictions are redundant or contradict one another: one is empty or a "
            "combination of the others. Remove it."
        )
    result = np.zeros(rows.shape)
    result[:, used] = basis.T
    return result, np.asarray(lapack.dtrtrs(triangle, gaps, trans=1)[0])
