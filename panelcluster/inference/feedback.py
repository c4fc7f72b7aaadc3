"""How a unit's errors move with its regressors at other dates, which biases its slopes.

Earlier errors may move a regressor, as they move a lag of y or a dividend yield (Stambaugh, 1999).
Or the errors may hold a lag of a regressor that the model omits. On n periods, a slope then has a
bias of about B/√n standard errors, where B sums the error's correlations with the regressor's
values at the other dates. A bias that differs between units looks like a real difference.
"""

from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from panelcluster._typing import FloatArray, IntArray
from panelcluster.estimators.design import Design
from panelcluster.estimators.estimates import FitBlock, LinearEstimates
from panelcluster.estimators.sample import SampleBlock
from panelcluster.inference.autocorrelation import design_effect, significant_sums, typical_units

# The chance of finding feedback where there is none. It is small because instruments cost power,
# and feedback that is strong enough to bias the test is found at any level.
FEEDBACK_LEVEL = 0.001
# Feedback is sought up to this many periods later, which covers a year of monthly data.
MAX_LEADS = 12
# To save time, omitted lags are sought in about this many observations of a large panel.
_OBSERVATIONS_READ = 2**18


def regressors_with_feedback(estimates: LinearEstimates, n_leads: int) -> dict[int, float]:
    """The columns whose news, 1 to `n_leads` periods later, is correlated with the error.

    For each lead, every unit gives a t-ratio of that correlation. Their mean square is tested
    against χ², so that the correlations may have either sign. Each column comes with the units'
    mean of B².
    """
    n_columns = estimates.sample.exog.shape[1]
    if not n_columns:
        return {}
    few = typical_units(estimates)
    fits = list(few.fits())
    errors = np.concatenate([fit.residuals[:, 0] for fit in fits])
    parts = [_news(*pair) for pair in zip(few.sample.blocks(), fits, strict=True)]
    news, roots = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    sums, squares = _lead_sums(errors, news, n_leads), _lead_sums(errors**2, news**2, n_leads)
    # Residuals are smaller than errors, so in a short panel the t-ratios' variance exceeds 1.
    k = estimates.n_regressors
    allowance = np.median((estimates.nobs + k) / (estimates.nobs - k))
    moved = {}
    for column in range(n_columns):
        if not (live := squares[:, column, 0] > 0).any():
            continue
        ratios = sums[live, column] ** 2 / np.maximum(squares[live, column], 1e-300)
        # Units that share shocks have similar t-ratios, and so count as fewer units.
        terms = errors[live, :-1] * news[live, column, 1:] / np.sqrt(squares[live, column, :1])
        effect = design_effect(terms[:, None], np.arange(1, terms.shape[1] // 2))
        df, largest = live.sum() / effect, ratios.mean(axis=0).max()
        if largest > allowance * chdtri(df, FEEDBACK_LEVEL / (n_columns * n_leads)) / df:
            # This is Stambaugh's bias, for the squared correlation of an error with later news.
            root = np.clip(np.median(roots[live, column]), 0, 1 - 1 / few.nobs.mean())
            square = (largest - allowance) / few.nobs.mean() * (1 + 3 * root) ** 2 / (1 - root**2)
            moved[column] = float(square)
    return moved


def _news(block: SampleBlock, fit: FitBlock) -> tuple[FloatArray, FloatArray]:
    """What a constant and its own lag do not predict of each regressor, and that lag's slope."""
    exog, present = block.exog, fit.present[:, None]
    if block.root_weights is not None:
        exog = exog / np.where(present, block.root_weights[:, None], 1.0)
    paired = present[..., 1:] & present[..., :-1]
    n_pairs = np.maximum(paired.sum(axis=2, keepdims=True), 1)
    now, before = (
        (values - (values * paired).sum(axis=2, keepdims=True) / n_pairs) * paired
        for values in (exog[..., 1:], exog[..., :-1])
    )
    squares = np.maximum(np.einsum("nkt,nkt->nk", before, before), 1e-300)
    roots = np.einsum("nkt,nkt->nk", now, before) / squares
    news = now - before * roots[:, :, None]
    # A constant or a trend is predicted exactly, up to rounding error.
    news *= np.abs(news).max(axis=2, keepdims=True) > 1e-10 * np.abs(exog).max(2, keepdims=True)
    return np.pad(news, [(0, 0), (0, 0), (1, 0)]), roots


def _lead_sums(errors: FloatArray, news: FloatArray, n_leads: int) -> FloatArray:
    """The sums of errors[t]·news[t + j], shaped (units, regressors, leads j from 1)."""
    leads = range(1, n_leads + 1)
    return np.concatenate([news[:, :, j:] @ errors[:, :-j, None] for j in leads], axis=2)


def omitted_lag_variances(design: Design, positions: IntArray) -> FloatArray:
    """For each grouped coefficient, the variance across units of the B that omitted lags cause.

    B is measured on each half of the periods, so that its noise drops out of the product. The
    result is 0 where it is not significant, and for a regressor that all units share, whose omitted
    lag is a common shock.
    """
    own = np.isin(design.tested, design.shared.others(design.data))
    if not own.any() or design.dynamics.lagged_outcome or len(positions) < 2:
        return np.zeros(len(own))
    rows = design.data.rows
    step = 1 + len(rows) // max(_OBSERVATIONS_READ // len(positions), 100)
    few = replace(design, data=design.data.for_units(np.arange(0, len(rows), step)))
    if (halves := few.estimate_halves(positions)) is None:
        return np.zeros(len(own))
    first, second = map(_biases_from_lags, halves)
    products = first * second
    significant = significant_sums(products.sum(axis=0), np.square(products).sum(axis=0))
    return np.asarray(np.maximum(products.mean(axis=0), 0) * (own & significant))


def _biases_from_lags(estimates: LinearEstimates) -> FloatArray:
    """Units × grouped coefficients: each unit's B from the regressor's lags, less the mean one."""
    nobs, periods = np.median(estimates.nobs), np.arange(len(estimates.positions))
    # Further lags would add more noise than they hold of the bias.
    n_lags, parts = int(np.clip(nobs // 5, 1, MAX_LEADS)), []
    for fit in estimates.fits():
        totals = (estimates.to_tested @ fit.weights).cumsum(axis=2)
        totals = np.pad(totals, [(0, 0), (0, 0), (1, 0)])
        earlier = totals[..., periods] - totals[..., np.maximum(periods - n_lags, 0)]
        parts.append((earlier * fit.residuals).sum(axis=2))
    # The residuals sum to zero, which hides about this share of a sum over the lags.
    sums = np.concatenate(parts) / (1 - min((n_lags + 1) / nobs, 0.5))
    errors = np.sqrt((estimates.variances() * estimates.nobs[:, None]).mean(axis=0))
    return np.asarray((sums - sums.mean(axis=0)) / np.where(errors > 0, errors, np.inf))
