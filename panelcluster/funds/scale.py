"""The scale of the numbers in a table of returns: percent or decimals, and missing-value codes.

Returns in percent are divided by 100 exactly once, whether the file, a header or an option says
that they are in percent. Codes such as -99 are removed first, so that they do not decide the scale.
"""

import re
from collections.abc import Collection, Hashable

import numpy as np
import pandas as pd

from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import Option, Phrase, count, listing, show
from panelcluster.errors import DataWarning, Finding, InputError, warn_of
from panelcluster.funds.factors import is_risk_free
from panelcluster.io import fold

# "Return (%)" and "ret_pct" state a unit. "Target 60%" is a name.
_IN_HEADER = re.compile(r"[(\[,]\s*(in )?(%|percent|pct)|[^\d ] (in )?(%|percent|pct)$")
# For one day, a typical return is 0.001 to 0.02 as a decimal, and 0.1 to 2 in percent.
_SMALL, _LARGE = 0.03, 0.07
_EITHER = Phrase(Option("percent", True), " or ", Option("percent", False))
# The codes that vendors use for a missing value. CRSP's run from -44 to -99.
_CODES = [-44, -55, -66, -77, -88, -99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -99999]
_CODES += [999, 999.99, 9999, 99999]
_CODES += [-0.9999, -9.99]  # French's codes, after the library's files were divided by 100


def missing_codes(
    values: FloatArray, funds: pd.Index, periods: pd.Index
) -> tuple[tuple[IntArray, ...], list[Finding]]:
    """The cells of `values`, shaped (funds, periods), that hold codes, and a finding for them.

    A return in percent can be -55 by chance. So such a number counts as a code only if it is over
    twice as large as any other of its sign, or if it is a loss of more than 100 percent.
    """
    ends = np.array([end.reduce(values, axis=None, initial=0.0) for end in (np.fmin, np.fmax)])
    # Rounding undoes Stata's single precision, which turns -99.99 into -99.989998.
    may_have_codes = ends[0] < -100 or np.isin(ends.round(4), _CODES).any()
    cells = np.nonzero(np.isin((values if may_have_codes else values[:0]).round(4), _CODES))
    candidates = values[cells].round(4)
    if not len(candidates):
        return cells, []
    others = np.nan_to_num(values)
    others[cells] = 0.0
    largest = {-1: -others.min(), 1: others.max()}
    codes = [
        float(code)
        for code in np.unique(candidates)
        if code < -100 or abs(code) > 2 * largest[int(np.sign(code))]
    ]
    rows, columns = (axis[np.isin(candidates, codes)] for axis in cells)
    if not codes:
        return (rows, columns), []
    problem = (
        f"Counted {count(len(rows), 'return')} as missing, because vendors use "
        f"{', '.join(f'{code:g}' for code in codes)} as {'codes' if codes[1:] else 'a code'} for a "
        f"missing value. The first is for {show(funds[rows[0]])} on {show(periods[columns[0]])}."
    )
    remedy = "Leave such cells blank, or NaN."
    facts = {"codes": codes, "count": len(rows), "funds": list(funds[np.unique(rows)])}
    return (rows, columns), [Finding(DataWarning, "missing-value codes", problem, remedy, facts)]


def without_codes(returns: pd.DataFrame) -> pd.DataFrame:
    """`returns` with NaN for each missing-value code, and a warning if there are any."""
    values = returns.to_numpy(float).T
    cells, findings = missing_codes(values, returns.columns, returns.index)
    if not findings:
        return returns
    warn_of(findings)
    values = values.copy()
    values[cells] = np.nan
    return pd.DataFrame(values.T, returns.index, returns.columns)


def says_percent(header: object) -> bool:
    """Whether a column's header states that its numbers are in percent."""
    return bool(_IN_HEADER.search(fold(str(header))))


def divided(frame: pd.DataFrame, columns: Collection[object]) -> pd.DataFrame:
    """`frame` with these columns turned from percent into decimals."""
    divisors = np.where(frame.columns.isin(list(columns)), 100, 1)
    if not len(columns):
        return frame
    return pd.DataFrame(frame.to_numpy(float) / divisors, frame.index, frame.columns, copy=False)


def headed_percent(frame: pd.DataFrame, columns: list[Hashable], value: str) -> list[Hashable]:
    """Those of `columns` whose header, or that of `value`, says percent, if their size agrees.

    A spreadsheet stores the cell that shows 1.2% as 0.012, under the same header.
    """
    stated = [name for name in columns if says_percent(value or name)]
    if stated and _daily_sizes(frame[stated]).median() < _SMALL:
        headers = [value] if value else stated
        problem = (
            f"The header of {listing(headers)} says percent, but the numbers are as small as "
            "decimals, and were kept as they are."
        )
        remedy = Phrase("To settle it, give ", _EITHER, ".")
        warn_of([Finding(DataWarning, "percent in header", problem, remedy, {"headers": headers})])
        return []
    return stated


def warn_if_small(percents: pd.DataFrame) -> None:
    """Point out numbers that are said to be in percent, and look like decimals."""
    if _daily_sizes(percents).median() < _SMALL:
        typical = float(percents.abs().median().median())
        problem = Phrase(
            f"The typical return is only {typical:.2g}% under ", Option("percent", True), "."
        )
        remedy = "Leave it out if the file has decimals."
        warn_of([Finding(DataWarning, "small percents", problem, remedy, {"typical": typical})])


def in_percent(returns: pd.DataFrame, in_library_file: bool) -> bool:
    """Whether `returns` are in percent. The two scales are too far apart to overlap."""
    two_places = _has_places(returns, 2)
    if in_library_file and two_places:
        return True
    sizes = _daily_sizes(returns)
    large, small = sizes.index[sizes > _LARGE], sizes.index[sizes < _SMALL]
    if in_library_file and not len(small):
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
        yearly = float(returns.max().max()) * 365 / _days_per_row(returns)
        if yearly > 0.3 or not _has_places(returns, 3):
            return yearly > 0.3
    raise InputError(Phrase("The numbers could be in percent or in decimals. Give ", _EITHER, "."))


def _has_places(returns: pd.DataFrame, places: int) -> bool:
    """Whether no number has more decimal places than this."""
    values = returns.to_numpy(float)
    with np.errstate(invalid="ignore"):  # an infinite value is refused later, by name
        return not (np.abs(values - values.round(places)) >= 1e-6).any()


def _days_per_row(returns: pd.DataFrame) -> float:
    """The usual number of days from one row to the next."""
    if not isinstance(returns.index, pd.DatetimeIndex) or len(returns) < 2:
        return 1.0
    return float(np.median(np.diff(returns.index.tz_localize(None)) / np.timedelta64(1, "D")))


def _daily_sizes(returns: pd.DataFrame) -> pd.Series:
    """Each risky column's typical move, scaled to one day."""
    risky = returns.loc[:, [not is_risk_free(name) for name in returns.columns]].abs()
    return (
        risky.where(risky > 0)
        .dropna(axis=1, how="all")
        .median()
        .div(np.sqrt(_days_per_row(returns)))
    )
