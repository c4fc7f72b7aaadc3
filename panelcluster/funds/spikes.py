"""The residual screen: single returns that the factors cannot explain, and that are probably false.

A spike is a residual from a fund's factor regression that is both far outside the fund's own
residuals and large in itself. A lone negative spike is usually a distribution for which the price
was not adjusted. A spike that the next return reverses is usually one false price. The screen is
this package's own method.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from panelcluster._threads import one_blas_thread
from panelcluster._typing import BoolArray, FloatArray
from panelcluster._wording import Option, Phrase, count, show
from panelcluster.errors import DataWarning, Finding
from panelcluster.estimators.sample import unit_slices
from panelcluster.funds.checks import NORMAL_MAD, absurd_outcome
from panelcluster.funds.inputs import StudyData
from panelcluster.panel.panel import Panel

# Fat tails alone seldom reach this many robust standard deviations.
MIN_DEVIATIONS = 10
# An index fund's residuals are so small that a rounded price would pass the first limit.
MIN_RESIDUAL = 0.03
# With fewer residual degrees of freedom, the robust standard deviation is often far too small.
MIN_DEGREES_OF_FREEDOM = 20
_N_NAMED = 5


def screened(data: StudyData, drop: bool) -> tuple[StudyData, pd.DataFrame]:
    """`data` with a finding about its spikes, and without them if `drop`; and their table."""
    spikes = find_spikes(data.returns, data.regressors)
    returns = without_spikes(data.returns, spikes) if drop else data.returns
    findings = list(data.findings)
    # An absurd return is usually a spike too, and then its finding must not say that it is kept.
    for at, finding in enumerate(findings):
        if drop and finding.kind == "absurd returns":
            left = returns.values[:, 0][data.absurd]
            outcome = absurd_outcome(len(left), int(np.isfinite(left).sum()))
            findings[at] = replace(finding, remedy=outcome)
    findings += spike_findings(spikes, drop)
    return replace(data, returns=returns, findings=findings), spikes


def find_spikes(returns: Panel, regressors: Panel) -> pd.DataFrame:
    """List the spikes in the funds' returns, the largest residual first.

    Parameters
    ----------
    returns : Panel
        The funds' excess returns, as decimals.
    regressors : Panel
        A constant and the factors, which all funds share, on the same periods.

    Returns
    -------
    DataFrame
        One row for each spike, with the columns ``fund``, ``date``, ``excess_return``,
        ``residual``, ``deviations`` (the residual in robust standard deviations) and ``reversed``
        (whether the fund's previous or next return is a spike of the opposite sign).
    """
    values, factors = returns.values[:, 0], regressors.values[0]
    rows = []
    for block in unit_slices(*values.shape):
        with one_blas_thread(values.size):
            residuals = _residuals(values[block], factors)
        large = np.abs(residuals) > MIN_RESIDUAL
        for at in np.flatnonzero(large.any(axis=1)):
            rows += [(block.start + at, *spike) for spike in _spikes_of(residuals[at])]
    funds, periods, residual, deviations, reverses = np.array(rows).reshape(-1, 5).T
    funds, periods = funds.astype(np.intp), periods.astype(np.intp)
    table = pd.DataFrame(
        {
            "fund": returns.units.to_flat_index()[funds],
            "date": returns.periods[periods],
            "excess_return": values[funds, periods],
            "residual": residual,
            "deviations": deviations,
            "reversed": reverses.astype(bool),
        }
    )
    return table.iloc[np.argsort(-np.abs(residual), kind="stable")].reset_index(drop=True)


def without_spikes(returns: Panel, spikes: pd.DataFrame) -> Panel:
    """A copy of `returns` in which those listed by `find_spikes` are missing."""
    if spikes.empty:
        return returns
    funds = returns.units.to_flat_index().get_indexer(pd.Index(spikes["fund"], tupleize_cols=False))
    values = returns.values.copy()
    values[funds, 0, returns.periods.get_indexer(pd.Index(spikes["date"]))] = np.nan
    return replace(returns, values=values)


def spike_findings(spikes: pd.DataFrame, dropped: bool) -> list[Finding]:
    """A finding that names the worst funds, each with its largest spike, if there are any."""
    if spikes.empty:
        return []
    worst = spikes.drop_duplicates("fund")
    named = worst.head(_N_NAMED)
    examples = "; ".join(
        f"{show(fund)} by {residual:+,.1%} on {show(date)}"
        for fund, date, residual in zip(
            named["fund"], named["date"], named["residual"], strict=True
        )
    )
    problem = (
        f"Found {count(len(spikes), 'spike')} in {count(len(worst), 'fund')}. A spike is a return "
        "that departs from what the factors explain by far more than is usual for its fund"
        f"{'. The worst are' if len(spikes) > len(named) else ':'} {examples}."
    )
    remedy = Phrase(
        "It is usually a false price, or a distribution that the price was not adjusted for, and "
        "it distorts the fund's alpha. Correct the data, or pass ",
        Option("drop_spikes", True),
        ".",
    )
    facts = {
        "count": len(spikes),
        "n_funds": len(worst),
        "largest": list(zip(named["fund"], named["date"], strict=True)),
    }
    outcome = "The spikes are left out." if dropped else remedy
    return [Finding(DataWarning, "spikes", problem, outcome, facts)]


def _residuals(returns: FloatArray, factors: FloatArray) -> FloatArray:
    """Least-squares residuals, funds by periods. They are NaN for a fund with too few returns."""
    present: BoolArray = ~np.isnan(returns) & ~np.isnan(factors).any(axis=0)
    n_regressors = len(factors)
    # An orthonormal basis of the factors keeps each fund's normal equations well conditioned.
    basis = np.linalg.qr(np.nan_to_num(factors).T)[0]
    products = (basis[:, :, None] * basis[:, None, :]).reshape(len(basis), -1)
    grams = (present @ products).reshape(len(returns), basis.shape[1], basis.shape[1])
    moments = np.where(present, returns, 0.0) @ basis
    coefficients = (np.linalg.pinv(grams, hermitian=True) @ moments[:, :, None])[:, :, 0]
    enough = present.sum(axis=1) >= n_regressors + MIN_DEGREES_OF_FREEDOM
    return np.where(present & enough[:, None], returns - coefficients @ basis.T, np.nan)


def _spikes_of(residuals: FloatArray) -> list[tuple[int, float, float, bool]]:
    """For each spike of one fund: its period, residual and size, and whether it is reversed."""
    periods = np.flatnonzero(~np.isnan(residuals))
    own = residuals[periods]
    deviation = np.median(np.abs(own - np.median(own))) / NORMAL_MAD
    is_spike = np.abs(own) > max(MIN_DEVIATIONS * deviation, MIN_RESIDUAL)
    signs = np.pad(np.sign(own) * is_spike, 1)
    reverses = (signs[1:-1] * signs[:-2] < 0) | (signs[1:-1] * signs[2:] < 0)
    with np.errstate(divide="ignore"):
        sizes = own[is_spike] / deviation
    return list(zip(periods[is_spike], own[is_spike], sizes, reverses[is_spike], strict=True))
