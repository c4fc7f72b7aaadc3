"""Find the regressors that earlier errors move, as they move a lag of y or a dividend yield."""

import numpy as np
from scipy.special import chdtri

from panelcluster._typing import FloatArray
from panelcluster.estimators.estimates import FitBlock, LinearEstimates
from panelcluster.estimators.sample import SampleBlock
from panelcluster.inference.autocorrelation import design_effect, typical_units

# The chance of finding feedback where there is none. It is small because instruments cost power,
# and feedback that is strong enough to bias the test is found at any level.
FEEDBACK_LEVEL = 0.001
# Feedback is sought up to this many periods later, which covers a year of monthly data.
MAX_LEADS = 12


def regressors_with_feedback(estimates: LinearEstimates, n_leads: int) -> set[int]:
    """The columns whose news, 1 to `n_leads` periods later, is correlated with the error.

    For each lead, every unit gives a t-ratio of that correlation. Their mean square is tested
    against χ², so that the correlations may have either sign.
    """
    n_columns = estimates.sample.exog.shape[1]
    if not n_columns:
        return set()
    few = typical_units(estimates)
    fits = list(few.fits())
    errors = np.concatenate([fit.residuals[:, 0] for fit in fits])
    news = np.concatenate([_news(*pair) for pair in zip(few.sample.blocks(), fits, strict=True)])
    sums, squares = _lead_sums(errors, news, n_leads), _lead_sums(errors**2, news**2, n_leads)
    # Residuals are smaller than errors, so in a short panel the t-ratios' variance exceeds 1.
    k = estimates.n_regressors
    allowance = np.median((estimates.nobs + k) / (estimates.nobs - k))
    moved = set()
    for column in range(n_columns):
        if not (live := squares[:, column, 0] > 0).any():
            continue
        ratios = sums[live, column] ** 2 / np.maximum(squares[live, column], 1e-300)
        # Units that share shocks have similar t-ratios, and so count as fewer units.
        terms = errors[live, :-1] * news[live, column, 1:] / np.sqrt(squares[live, column, :1])
        df = live.sum() / design_effect(terms[:, None], np.arange(1, terms.shape[1] // 2))
        limit = chdtri(df, FEEDBACK_LEVEL / (n_columns * n_leads)) / df
        if ratios.mean(axis=0).max() > allowance * limit:
            moved.add(column)
    return moved


def _news(block: SampleBlock, fit: FitBlock) -> FloatArray:
    """The part of each regressor that a constant and its own lag do not predict."""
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
    news = now - before * (np.einsum("nkt,nkt->nk", now, before) / squares)[:, :, None]
    # A constant or a trend is predicted exactly, up to rounding error.
    news *= np.abs(news).max(axis=2, keepdims=True) > 1e-10 * np.abs(exog).max(2, keepdims=True)
    return np.pad(news, [(0, 0), (0, 0), (1, 0)])


def _lead_sums(errors: FloatArray, news: FloatArray, n_leads: int) -> FloatArray:
    """The sums of errors[t]·news[t + j], shaped (units, regressors, leads j from 1)."""
    leads = range(1, n_leads + 1)
    return np.concatenate([news[:, :, j:] @ errors[:, :-j, None] for j in leads], axis=2)
