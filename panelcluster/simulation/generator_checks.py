"""Checks of the generators' options, and the division of the units into groups."""

import math
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import count, listing
from panelcluster.errors import InputError
from panelcluster.panel.limits import limits


def check_rng(rng: np.random.Generator | int) -> np.random.Generator:
    """The random generator itself, or a new one with this seed."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"rng must be a numpy.random.Generator or a seed of at least 0, and it is {rng!r}."
        ) from None


def check_size(n_vars: int, n_periods: int, n_units: int) -> None:
    """Refuse a panel that is past the limit, before its memory is asked for."""
    if (n_cells := n_vars * n_periods * n_units) > limits.max_cells:
        raise InputError(
            f"{count(n_units, 'unit')}, {count(n_periods, 'period')} (with any burn-in) and "
            f"{count(n_vars, 'variable')} make {n_cells:,} cells, and the limit is "
            f"{limits.max_cells:,}. Draw a smaller panel, or raise pc.limits.max_cells."
        )


def check_number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a float, if it is a finite number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, and it is {value!r}.")
    if not low <= float(value) <= high:
        bounds = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{name} must be {bounds}, and it is {value!r}.")
    return float(value)


def check_array(name: str, value: ArrayLike, max_ndim: int) -> FloatArray:
    """`value` as an array of finite numbers, with at most `max_ndim` dimensions."""
    try:
        array = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if array.ndim > max_ndim or not np.isfinite(array).all():
        rows = ", in one sequence" if max_ndim == 1 else ", in one sequence or in equal rows"
        raise InputError(f"{name} must hold finite numbers{rows}, and it is {value!r}.")
    return array


def coefficient_rows(name: str, value: ArrayLike) -> FloatArray:
    """A row of coefficients for each group. A flat sequence is the one row that all share."""
    return np.atleast_2d(check_array(name, value, 2))


def group_values(name: str, value: ArrayLike, n_vars: int) -> FloatArray:
    """A row for each group, with one value for all variables or one for each."""
    array = check_array(name, value, 2)
    rows = array if array.ndim == 2 else array.reshape(-1, 1)
    if rows.shape[1] not in (1, n_vars):
        raise InputError(
            f"Each row of {name} has {rows.shape[1]} values, and n_vars is {n_vars}. "
            "Give each group one value, or one for each variable."
        )
    return rows


def group_sizes(n_units: int, shares: ArrayLike | None, **by_group: FloatArray) -> IntArray:
    """The units in each group. Each of `by_group` has one row, or one for each group."""
    counts = {name: len(rows) for name, rows in by_group.items() if len(rows) != 1}
    if shares is not None:
        weights = np.atleast_1d(check_array("shares", shares, 1))
        if (weights < 0).any() or abs(weights.sum() - 1) > 1e-8:
            raise InputError(f"shares must be at least 0 and add up to 1, and they are {shares!r}.")
        counts["shares"] = len(weights)
    if len(set(counts.values())) > 1 or 0 in counts.values():
        raise InputError(
            f"The options give these numbers of groups: {listing(counts.items(), 10)}. "
            "Give each option one entry for all groups, or one for each group."
        )
    n_groups = max(counts.values(), default=1)
    exact = n_units * (np.full(n_groups, 1 / n_groups) if shares is None else weights)
    # Hamilton's rule: round down, and give the units left over to the largest remainders.
    sizes = np.floor(exact).astype(np.intp)
    sizes[np.argsort(sizes - exact, kind="stable")[: n_units - sizes.sum()]] += 1
    return sizes


def by_unit(rows: FloatArray, sizes: IntArray) -> FloatArray:
    """The groups' rows as the columns of their units. A row that all share stays one column."""
    return (rows if len(rows) == 1 else np.repeat(rows, sizes, axis=0)).T
