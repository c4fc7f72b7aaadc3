"""Telling an interest rate from a factor, and turning a quoted rate into a return."""

import re

import numpy as np
import pandas as pd

from panelcluster._wording import Option, Phrase, show
from panelcluster.errors import InputError
from panelcluster.funds import calendar

RISK_FREE = "RF"
# The codes of FRED, and Yahoo's ^IRX, for short rates in percent a year.
_QUOTED = re.compile(
    r"[dw]?tb(4wk|[36](ms)?|1yr)|[dw]?gs[136]mo?|dff|fedfunds|effr|sofr|irx", re.IGNORECASE
)
_HIGHEST_RATE = 0.25  # a year


def is_quoted_rate(name: object) -> bool:
    """Whether `name` is the code of a rate that is published in percent a year."""
    return bool(_QUOTED.fullmatch(str(name).strip(" ^")))


def behaves_like_a_rate(column: pd.Series, periods_per_year: float) -> bool:
    """Whether a series is a level that earns steadily or moves slowly, as no factor does.

    A squared or truncated market return is never negative either, but it is neither steady nor
    slow. A series less its mean never counts, which lets a user keep one as a regressor.
    """
    values = column.dropna()
    if len(values) < 12 or values.isin([0, 1]).all() or values.median() > 0.5:
        return False
    yearly = values.abs().max() * periods_per_year
    mean, deviation, positive = values.mean(), values.std(), (values >= 0).mean() > 0.97
    steady = positive and (deviation < mean or yearly < 0.02)
    slow = values.diff().std() ** 2 < 0.2 * deviation**2 and abs(mean) > 0.1 * deviation
    return bool(steady or slow) if yearly < _HIGHEST_RATE else bool(positive and slow)


def quoted_as_returns(rate: pd.Series, labels: pd.Index, frequency: str) -> pd.Series:
    """A rate in percent a year, quoted at any frequency, as a return for each of `labels`."""
    rate = rate.dropna()
    if not (rate.max() > 2 or np.allclose(rate, rate.round(2), rtol=0, atol=1e-7)):
        raise InputError(
            Phrase(
                f"{show(rate.name)} is published in percent a year, and these numbers seem to have "
                "been rescaled. Give it as published, or name it RF and give it as a decimal "
                "return for one period, or pass ",
                Option("excess", True),
                " if the returns are excess returns already.",
            )
        )
    dates = pd.DatetimeIndex(rate.index)
    own = calendar.frequency(dates)
    if own == frequency == "daily":
        # The bond market closes on some days when stocks trade.
        rate = rate.reindex(labels, method="ffill", tolerance=pd.Timedelta(days=5))
    else:
        coarser = min(own, frequency, key=calendar.periods_in_a_year)
        means = rate.groupby(calendar.periods_of(dates, coarser)).mean()
        wanted = calendar.periods_of(calendar.as_dates(labels, "factors"), coarser)
        rate = means.reindex(wanted).set_axis(labels)
    return rate / 100 / calendar.periods_in_a_year(frequency)
