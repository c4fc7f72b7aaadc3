"""Percent to decimals, exactly once, whether the file, a header or an option says so."""

import re
from collections.abc import Collection, Hashable

import numpy as np
import pandas as pd

from panelcluster._wording import Option, Phrase, listing
from panelcluster.errors import DataWarning, InputError, warn
from panelcluster.funds.factors import is_risk_free
from panelcluster.io import fold

# "Return (%)" and "ret_pct" state a unit. "Target 60%" is a name.
_IN_HEADER = re.compile(r"[(\[,]\s*(in )?(%|percent|pct)|[^\d ] (in )?(%|percent|pct)$")
# For one day, a typical return is 0.001 to 0.02 as a decimal, and 0.1 to 2 in percent.
_SMALL, _LARGE = 0.03, 0.07
_EITHER = Phrase(Option("percent", True), " or ", Option("percent", False))


def says_percent(header: object) -> bool:
    """Whether a column's header states that its numbers are in percent."""
    return bool(_IN_HEADER.search(fold(str(header))))


def divided(frame: pd.DataFrame, columns: Collection[object]) -> pd.DataFrame:
    """`frame` with these columns turned from percent into decimals."""
    divisors = np.where(frame.columns.isin(list(columns)), 100, 1)
    return frame.div(divisors, axis=1) if len(columns) else frame


def headed_percent(frame: pd.DataFrame, columns: list[Hashable], value: str) -> list[Hashable]:
    """Those of `columns` whose header, or that of `value`, says percent, if their size agrees.

    A spreadsheet stores the cell that shows 1.2% as 0.012, under the same header.
    """
    stated = [name for name in columns if says_percent(value or name)]
    if stated and _sizes(frame[stated]).median() < _SMALL:
        warn(
            Phrase(
                f"The header of {listing([value] if value else stated)} says percent, but the "
                "numbers are as small as decimals, and were kept as they are. To settle it, give ",
                _EITHER,
                ".",
            ),
            DataWarning,
        )
        return []
    return stated


def warn_if_small(percents: pd.DataFrame) -> None:
    """Point out numbers that are said to be in percent, and look like decimals."""
    if _sizes(percents).median() < _SMALL:
        warn(
            Phrase(
                f"The typical return is only {percents.abs().median().median():.2g}% under ",
                Option("percent", True),
                ". Leave it out if the file has decimals.",
            ),
            DataWarning,
        )


def in_percent(returns: pd.DataFrame, in_library_file: bool) -> bool:
    """Whether `returns` are in percent. The two scales are too far apart to overlap."""
    sizes = _sizes(returns)
    large, small = sizes.index[sizes > _LARGE], sizes.index[sizes < _SMALL]
    two_places = _has_places(returns, 2)
    if in_library_file and (two_places or not len(small)):
        return True
    if len(large) and len(small) and len(returns) >= 20:
        raise InputError(
            Phrase(
                f"{listing(large)} seem to be in percent, and {listing(small)} in decimals. Put "
                "them on one scale, or give ",
                _EITHER,
                " if they are.",
            )
        )
    if sizes.median() > _LARGE or (returns < -1).any(axis=None):
        return True
    if sizes.median() < _SMALL and not two_places and not in_library_file:
        return False
    if sizes.empty:  # the risk-free rate alone, which has never reached 30% a year
        yearly = float(returns.max().max()) * 365 / _step(returns)
        if yearly > 0.3 or not _has_places(returns, 3):
            return yearly > 0.3
    raise InputError(Phrase("The numbers could be in percent or in decimals. Give ", _EITHER, "."))


def _has_places(returns: pd.DataFrame, places: int) -> bool:
    return bool(((returns - returns.round(places)).abs().fillna(0) < 1e-6).all(axis=None))


def _step(returns: pd.DataFrame) -> float:
    """The usual number of days from one row to the next."""
    if not isinstance(returns.index, pd.DatetimeIndex) or len(returns) < 2:
        return 1.0
    return float(np.median(np.diff(returns.index.tz_localize(None)) / np.timedelta64(1, "D")))


def _sizes(returns: pd.DataFrame) -> pd.Series:
    """Each risky column's typical move, scaled to one day."""
    risky = returns.loc[:, [not is_risk_free(name) for name in returns.columns]].abs()
    return risky.where(risky > 0).dropna(axis=1, how="all").median().div(np.sqrt(_step(returns)))
