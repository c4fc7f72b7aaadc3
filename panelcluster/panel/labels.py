"""Unit and time labels: checking them, and putting them in order."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from panelcluster._typing import IntArray
from panelcluster._wording import Phrase, count, listing
from panelcluster.errors import InputError
from panelcluster.panel.dates import is_date, parse_periods, plain_dates
from panelcluster.panel.names import is_time_name

_COUNTER = re.compile(r"(\D*)(\d+)")


def encode_units(labels: pd.Index) -> tuple[IntArray, pd.Index]:
    """Each row's position among the distinct units, and those units, sorted."""
    if isinstance(labels, pd.MultiIndex):
        levels = [encode_units(labels.get_level_values(i)) for i in range(labels.nlevels)]
        labels = pd.MultiIndex(
            levels=[list(units) for _, units in levels],
            codes=[codes for codes, _ in levels],  # type: ignore[misc]
            names=labels.names,
        )
    codes, distinct = _factorize(labels, "unit")
    try:
        order = distinct.argsort()
    except TypeError:  # a mix of numbers and text
        order = np.argsort([repr(label) for label in distinct])
    return np.argsort(order)[codes], distinct[order].set_names(labels.names)


def check_units(labels: pd.Index) -> None:
    """Refuse missing labels, where their order does not matter."""
    are_names = labels.inferred_type == "string" and not labels.hasnans
    if not (are_names and all(map(str.strip, labels.tolist()))):
        _factorize(labels, "unit")


def encode_periods(labels: pd.Index) -> tuple[IntArray, pd.Index]:
    """Put time labels in order. Return each row's position among the periods, and the periods."""
    if _mixes_zones(labels):  # as text, each keeps its local day
        labels = labels.map(str, na_action="ignore")
    codes, distinct = _factorize(labels, "time")
    if isinstance(labels.dtype, pd.CategoricalDtype) and labels.dtype.ordered:
        distinct = _in_declared_order(distinct, labels.dtype)
    else:
        distinct = _as_time(distinct)
    ranks, periods = distinct.factorize(sort=True)
    return ranks[codes], pd.Index(periods, name=labels.name)


def _mixes_zones(labels: pd.Index) -> bool:
    if labels.dtype != object or labels.inferred_type not in ("date", "datetime", "mixed"):
        return False
    return len({str(getattr(label, "tzinfo", None)) for label in labels.dropna()}) > 1


def _factorize(labels: pd.Index, role: str) -> tuple[IntArray, pd.Index]:
    codes, found = labels.factorize()
    distinct = found if isinstance(found, pd.MultiIndex) else _with_numpy_dtype(pd.Index(found))
    missing = codes < 0
    if distinct.inferred_type in ("string", "mixed-integer"):
        blank = [i for i, label in enumerate(distinct.tolist()) if not str(label).strip()]
        missing |= np.isin(codes, blank)
    if missing.any():
        rows = np.flatnonzero(missing)
        raise InputError(
            f"The {role} label is missing in {count(len(rows), 'place')}, at position "
            f"{listing(rows)}. Fill in the labels, or drop those entries."
        )
    return codes, distinct


def _with_numpy_dtype(labels: pd.Index) -> pd.Index:
    """Categorical, nullable and Arrow labels as plain ones, so that equal labels match."""
    if isinstance(labels.dtype, np.dtype) and labels.dtype != object:
        return labels
    plain: pd.Index = pd.Index(labels.tolist(), tupleize_cols=False)
    return plain


def _in_declared_order(labels: pd.Index, dtype: pd.CategoricalDtype) -> pd.Index:
    """Keep the order of an ordered Categorical, unless its categories are dates.

    pandas orders categories alphabetically by default, which would put April before January.
    """
    declared = pd.CategoricalIndex(labels, dtype=dtype)
    with suppress(InputError):
        plain = _as_time(labels)
        agrees = labels.dtype.kind in "fiu" and plain[declared.argsort()].is_monotonic_increasing
        if agrees or isinstance(plain, pd.DatetimeIndex | pd.PeriodIndex):
            return plain
    return declared


def _as_time(labels: pd.Index) -> pd.Index:
    """Distinct labels in a form that sorts as time."""
    if labels.inferred_type in ("date", "datetime"):
        return pd.DatetimeIndex(pd.to_datetime(labels))
    if labels.dtype.kind == "f" and (np.abs(labels) < 2**53).all() and (labels % 1 == 0).all():
        labels = labels.astype("int64")  # years, as Stata and statsmodels store them
    if labels.dtype.kind in "iu":
        dates = plain_dates(labels.astype("int64"))  # numbers such as 202301 and 20230131
        return labels if dates is None else dates
    if labels.inferred_type != "string" and labels.dtype != object:
        return labels
    try:
        return parse_periods(labels)
    except InputError as error:
        counters = [_COUNTER.fullmatch(str(label)) for label in labels]
        numbers = [int(match[2]) for match in counters if match]
        if len(set(numbers)) < len(labels) or len({match[1] for match in counters if match}) > 1:
            raise InputError(
                Phrase(
                    f"The time labels {listing(labels)} cannot be put in time order. Convert them "
                    "with pandas.to_datetime, stating their format, or to numbers or an ordered "
                    "Categorical. ",
                    error.args[0],
                )
            ) from None
        # Labels such as wave1, wave2, ..., wave10.
        return pd.CategoricalIndex(labels, categories=labels[np.argsort(numbers)], ordered=True)


def looks_like_time(labels: pd.Index) -> bool:
    """Whether labels are dates, or are named like periods."""
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        return True
    first = labels[0] if len(labels) else None
    # Digits alone could be a fund's number.
    spelled = isinstance(first, str) and not first.isdigit() and is_date(first)
    return spelled or is_time_name(labels.name)
